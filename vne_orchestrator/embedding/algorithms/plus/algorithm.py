"""The rounds of one search, and how many steps each gets."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.deadline import alarm_after
from vne_orchestrator.embedding.algorithms.interface import ALL_CONSTRAINTS, Algorithm, Undecided
from vne_orchestrator.embedding.algorithms.plus.annealing import MOST_LIFTED, Search, anneal
from vne_orchestrator.embedding.algorithms.plus.growth import LOOK_AHEAD, MISSING
from vne_orchestrator.embedding.algorithms.plus.preparation import kept_apart, new_search
from vne_orchestrator.embedding.algorithms.with_lans import search_with_lans
from vne_orchestrator.embedding.ledger import NONE
from vne_orchestrator.embedding.paths.ways import embedding_of
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

MOST_STEPS = 4000
# Which nodes share a host decides most of the cost, however few they are.
FEWEST_SHARING_STEPS = 600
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


class Start(NamedTuple):
    """A search, the node that its rounds begin with, and that node's hosts, the best first."""

    search: Search
    node: int
    hosts: list[int]

    def roots(self, count: int) -> Iterator[int]:
        """They come round again if there are too few."""
        return itertools.islice(itertools.cycle(self.hosts), count)


class RtVnePlus(Algorithm):
    honours = ALL_CONSTRAINTS

    def search(self, problem: Problem) -> Embedding | None:
        if problem.request.lans:
            return search_with_lans(self, problem, lambda algorithm, rest: algorithm.search(rest))
        return self._embed(problem, self.settings.deadline, improve=True)

    def sketch(self, problem: Problem) -> Embedding | None:
        if problem.request.lans:
            return search_with_lans(
                self, problem, lambda algorithm, rest: algorithm.sketch(rest), 1
            )
        deadline = self.settings.deadline
        return self._embed(problem, deadline and SKETCH_SHARE * deadline, improve=False)

    def _embed(self, problem: Problem, deadline: float | None, improve: bool) -> Embedding | None:
        if not problem.ledger.is_host.any():
            return None
        with alarm_after(deadline, problem) as alarm:
            search, candidates = (
                new_search(problem, self.settings.seed, alarm),
                self.settings.candidates,
            )
            attempts = _attempts(problem, search, max(candidates or 0, ROOTS_BEFORE_REFUSING))
            found = next((each for each, *effort in attempts if _find(each, *effort)), None)
            if found is None:
                if deadline and alarm[0]:
                    raise Undecided.after(deadline)
                return None
            if improve:
                _improve(found, search, _effort(problem, candidates))
        host, hops, hop_count, _ = search.best
        return embedding_of(problem.ledger, problem.request, host, hops, hop_count)


def _effort(problem: Problem, candidates: int | None) -> Effort:
    """Half of the steps go to rounds from different roots, and half to the best of those."""
    nodes, links = len(problem.fits), min(max(len(problem.free_bandwidth), 128), 512)
    # On a sparse substrate the search soon has nothing left to find.
    richness = links + max(links - 200, 0)
    half = min(nodes**2 * richness // 20, MOST_STEPS) // 2
    if problem.request.colocate:
        half = max(half, FEWEST_SHARING_STEPS // 2)
    # Small requests gain more from new starts, and large ones from longer rounds.
    rounds = max(min(120 // nodes, half // SHORTEST_ROUND, 12), 2)
    return Effort(candidates or rounds, max(half // rounds, SHORTEST_ROUND), half)


def _attempts(problem: Problem, search: Search, roots: int) -> Iterator[tuple[Start, int, int]]:
    """Searches for any embedding, each with its number of roots and the steps from each.

    Growth packs nodes that may share hosts, and so can overload the links around them beyond what
    steps mend. Such nodes are also tried on a host each, and early if there are many.
    """
    nodes = len(problem.fits)
    steps = max(min(nodes**2, MOST_STEPS // ROOTS_BEFORE_REFUSING), 2 * SHORTEST_ROUND)
    may_part = problem.request.colocate and problem.fits.any(axis=0).sum() >= nodes
    early = may_part and nodes > MOST_LIFTED
    start = _start(search)
    yield (start, 1, SHORTEST_ROUND) if early else (start, roots, steps)
    if may_part:
        yield _start(kept_apart(problem, search)), roots, steps
    if early:
        yield start, roots, steps


def _start(search: Search) -> Start:
    """With the widest of the nodes that have about the fewest hosts."""
    instance = search.growth.instance
    choices = np.isfinite(instance.rent).sum(axis=1)
    node = int(np.where(choices <= 2 * choices.min(), instance.node_need, -1).argmax())
    score = instance.rent[node] + LOOK_AHEAD * instance.node_need[node] / (instance.access + 1)
    return Start(search, node, score.argsort(kind="stable")[: choices[node]].tolist())


def _find(start: Start, roots: int, steps: int) -> bool:
    """A short round from each root, until every node has a host."""
    search, node, _ = start
    for root in start.roots(roots):
        if anneal(search, node, root, steps, HEAT / len(search.best.host), False) < MISSING:
            return True
        if search.growth.alarm[0]:
            break
    return False


def _improve(found: Start, search: Search, effort: Effort) -> None:
    """Rounds from new roots in the search that has found an embedding, then one from the best.

    An easy request ends early, when several rounds have come to the same cost.
    """
    heat, final_steps, confirmations = HEAT / len(search.best.host), effort.final_steps, 0
    for root in found.roots(effort.rounds):
        if search.growth.alarm[0]:
            return
        before = search.least[0]
        cost = anneal(found.search, found.node, root, effort.round_steps, heat, True)
        if cost < before - SAME_COST:
            confirmations = 0
        elif cost < before + SAME_COST:
            confirmations += 1
        if confirmations == CONFIRMATIONS:
            final_steps = effort.round_steps
            break
    anneal(search, 0, NONE, final_steps, heat, True)
