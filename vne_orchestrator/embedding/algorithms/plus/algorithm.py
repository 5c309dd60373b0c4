"""The rounds of one search, and how many steps each gets."""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.interface import ALL_CONSTRAINTS, Algorithm, Undecided
from vne_orchestrator.embedding.algorithms.plus import annealing
from vne_orchestrator.embedding.algorithms.plus.annealing import BEST, BEST_OF_ROUND, Search
from vne_orchestrator.embedding.algorithms.plus.growth import LOOK_AHEAD, MISSING
from vne_orchestrator.embedding.algorithms.plus.instance import Instance, instance_of
from vne_orchestrator.embedding.algorithms.plus.layout import paths_of
from vne_orchestrator.embedding.paths.shortest import NONE
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

MOST_STEPS = 4000
SHORTEST_ROUND = 16
# What only a longer search finds takes long paths, and crowds out about as much as it adds.
ROOTS_BEFORE_REFUSING = 6
STEPS_BETWEEN_CLOCK_READINGS = 64
HEAT = 0.25  # at the start of a round, as a share of one node's part of the cost
SAME_COST = 0.01
CONFIRMATIONS = 3


class Effort(NamedTuple):
    rounds: int
    round_steps: int
    final_steps: int


class RtVnePlus(Algorithm):
    honours = ALL_CONSTRAINTS

    def search(self, problem: Problem) -> Embedding | None:
        give_up = time.monotonic() + (self.settings.deadline or np.inf)
        found = self._anneal(problem, give_up)
        if problem.request.constraints:
            from vne_orchestrator.embedding.algorithms.plus import under_constraints

            found = under_constraints.search(problem, found, self.settings.candidates, give_up)
        if found is None and self.settings.deadline and time.monotonic() > give_up:
            raise Undecided.after(self.settings.deadline)
        return found

    def _anneal(self, problem: Problem, give_up: float) -> Embedding | None:
        if not problem.ledger.is_host.any():
            return None
        instance = instance_of(problem)
        if np.isinf(instance.rent).all(axis=1).any():
            return None
        search = annealing.new_search(instance, self.settings.seed)
        node, candidates = int(instance.node_need.argmax()), self.settings.candidates
        if not _find(search, node, max(candidates or 0, ROOTS_BEFORE_REFUSING), give_up):
            return None
        _improve(search, node, _effort(instance, candidates), give_up)
        return problem.embedding(search.best.host, paths_of(instance, search.best))


def _effort(instance: Instance, candidates: int | None) -> Effort:
    """Half of the steps go to rounds from different roots, and half to the best of those."""
    nodes, links = len(instance.rent), min(max(len(instance.free), 64), 512)
    # On a sparse substrate the search soon has nothing left to find.
    richness = links + max(links - 200, 0)
    half = min(nodes**2 * richness // 20, MOST_STEPS) // 2
    # Small requests gain more from new starts, and large ones from longer rounds.
    rounds = max(min(120 // nodes, half // SHORTEST_ROUND, 12), 2)
    return Effort(candidates or rounds, max(half // rounds, SHORTEST_ROUND), half)


def _roots(instance: Instance, node: int, count: int) -> Iterator[int]:
    """Hosts that can hold `node`, the most promising first, and round again if they are few."""
    score = instance.rent[node] + LOOK_AHEAD * instance.node_need[node] / (instance.access + 1)
    hosts = np.argsort(score, kind="stable")[: np.isfinite(score).sum()]
    return itertools.islice(itertools.cycle(hosts), count)


def _find(search: Search, node: int, roots: int, give_up: float) -> bool:
    """A short round from each root, until every node has a host."""
    nodes = len(search.best.host)
    steps = max(min(nodes**2, MOST_STEPS) // ROOTS_BEFORE_REFUSING, SHORTEST_ROUND)
    heats = np.full(SHORTEST_ROUND, HEAT / nodes)
    for root in _roots(search.instance, node, roots):
        annealing.begin_round(search, node, root)
        for _ in range(steps // SHORTEST_ROUND):
            if search.cost[BEST] >= MISSING and time.monotonic() <= give_up:
                annealing.anneal(search, heats)
        if search.cost[BEST] < MISSING or time.monotonic() > give_up:
            break
    return bool(search.cost[BEST] < MISSING)


def _improve(search: Search, node: int, effort: Effort, give_up: float) -> None:
    """An easy request ends early, when several rounds have come to the same cost."""
    cost, final_steps, confirmations = search.cost, effort.final_steps, 0
    for root in _roots(search.instance, node, effort.rounds):
        before = cost[BEST]
        if not _round(search, node, root, effort.round_steps, give_up):
            return
        if cost[BEST] < before - SAME_COST:
            confirmations = 0
        elif cost[BEST_OF_ROUND] < before + SAME_COST:
            confirmations += 1
        if confirmations == CONFIRMATIONS:
            final_steps = effort.round_steps
            break
    _round(search, node, NONE, final_steps, give_up)


def _round(search: Search, node: int, root: int, steps: int, give_up: float) -> bool:
    """Cool from HEAT to nothing. False once the time is up."""
    annealing.begin_round(search, node, root)
    heats = np.arange(steps, 0.0, -1) * (HEAT / len(search.best.host) / max(steps, 1))
    for start in range(0, steps, STEPS_BETWEEN_CLOCK_READINGS):
        if time.monotonic() > give_up:
            break
        annealing.anneal(search, heats[start : start + STEPS_BETWEEN_CLOCK_READINGS])
    return time.monotonic() <= give_up
