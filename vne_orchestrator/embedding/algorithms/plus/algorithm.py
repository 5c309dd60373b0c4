"""The rounds of one search, and how many steps each gets."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.deadline import alarm_after
from vne_orchestrator.embedding.algorithms.interface import ALL_CONSTRAINTS, Algorithm, Undecided
from vne_orchestrator.embedding.algorithms.plus.annealing import Search, anneal, new_search
from vne_orchestrator.embedding.algorithms.plus.growth import LOOK_AHEAD, MISSING
from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.ledger import NONE
from vne_orchestrator.embedding.paths.ways import embedding_of
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

MOST_STEPS = 4000
SHORTEST_ROUND = 16
ROOTS_BEFORE_REFUSING = 6
HEAT = 0.25  # at the start of a round, as a share of one node's part of the cost
SAME_COST = 0.01
CONFIRMATIONS = 3
SKETCH_SHARE = 0.1  # of the deadline


class Effort(NamedTuple):
    rounds: int
    round_steps: int
    final_steps: int


class RtVnePlus(Algorithm):
    honours = ALL_CONSTRAINTS

    def search(self, problem: Problem) -> Embedding | None:
        return self._embed(problem, self.settings.deadline, improve=True)

    def sketch(self, problem: Problem) -> Embedding | None:
        deadline = self.settings.deadline
        return self._embed(problem, deadline and SKETCH_SHARE * deadline, improve=False)

    def _embed(self, problem: Problem, deadline: float | None, improve: bool) -> Embedding | None:
        if not problem.ledger.is_host.any():
            return None
        with alarm_after(deadline, problem) as alarm:
            search = new_search(problem, self.settings.seed, alarm)
            instance, candidates = search.growth.instance, self.settings.candidates
            choices = np.isfinite(instance.rent).sum(axis=1)
            if not choices.all():
                return None
            # The widest of the nodes that have about the fewest hosts.
            node = int(np.where(choices <= 2 * choices.min(), instance.node_need, -1).argmax())
            if not _find(search, node, max(candidates or 0, ROOTS_BEFORE_REFUSING)):
                if deadline and alarm[0]:
                    raise Undecided.after(deadline)
                return None
            if improve:
                _improve(search, node, _effort(problem, candidates))
        host, hops, hop_count, _ = search.best
        return embedding_of(problem.ledger, problem.request, host, hops, hop_count)


def _effort(problem: Problem, candidates: int | None) -> Effort:
    """Half of the steps go to rounds from different roots, and half to the best of those."""
    nodes, links = len(problem.fits), min(max(len(problem.free_bandwidth), 128), 512)
    # On a sparse substrate the search soon has nothing left to find.
    richness = links + max(links - 200, 0)
    half = min(nodes**2 * richness // 20, MOST_STEPS) // 2
    # Small requests gain more from new starts, and large ones from longer rounds.
    rounds = max(min(120 // nodes, half // SHORTEST_ROUND, 12), 2)
    return Effort(candidates or rounds, max(half // rounds, SHORTEST_ROUND), half)


def _roots(instance: Instance, node: int, count: int) -> Iterator[int]:
    """Hosts that can hold `node`, the most promising first, and round again if they are few."""
    score = instance.rent[node] + LOOK_AHEAD * instance.node_need[node] / (instance.access + 1)
    hosts = np.argsort(score, kind="stable")[: min(np.isfinite(score).sum(), count)]
    return itertools.islice(itertools.cycle(hosts.tolist()), count)


def _find(search: Search, node: int, roots: int) -> bool:
    """A short round from each root, until every node has a host."""
    nodes = len(search.best.host)
    steps = max(min(nodes**2, MOST_STEPS // ROOTS_BEFORE_REFUSING), 2 * SHORTEST_ROUND)
    for root in _roots(search.growth.instance, node, roots):
        if anneal(search, node, root, steps, HEAT / nodes, False) < MISSING:
            return True
        if search.growth.alarm[0]:
            break
    return False


def _improve(search: Search, node: int, effort: Effort) -> None:
    """An easy request ends early, when several rounds have come to the same cost."""
    heat, final_steps, confirmations = HEAT / len(search.best.host), effort.final_steps, 0
    for root in _roots(search.growth.instance, node, effort.rounds):
        if search.growth.alarm[0]:
            return
        before = search.least[0]
        cost = anneal(search, node, root, effort.round_steps, heat, True)
        if cost < before - SAME_COST:
            confirmations = 0
        elif cost < before + SAME_COST:
            confirmations += 1
        if confirmations == CONFIRMATIONS:
            final_steps = effort.round_steps
            break
    anneal(search, node, NONE, final_steps, heat, True)
