"""Local search: lift a few nodes, grow them again, and keep the result if it is not much worse."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.growth import Scratch, grow, new_scratch
from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.algorithms.plus.layout import (
    Layout,
    copy_layout,
    empty_layout,
    lift,
    settle,
)
from vne_orchestrator.embedding.algorithms.plus.routing import Atlas, new_atlas
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Floats, Graph
from vne_orchestrator.embedding.paths.shortest import NONE

MOST_LIFTED = 10
NEIGHBOUR_CHANCE = 0.7
JUMP_CHANCE = 0.5
LONGEST_JUMP = 8
LANDING_CHANCE = 0.7

# The places in `Search.cost`.
CURRENT, BEST_OF_ROUND, BEST = range(3)


class Search(NamedTuple):
    instance: Instance
    atlas: Atlas
    scratch: Scratch
    trial: Layout  # the same as `current` between steps
    current: Layout
    best: Layout
    cost: Floats


def new_search(instance: Instance, seed: int) -> Search:
    _seed(seed % 2**32)
    trial, current, best = (empty_layout(instance) for _ in range(3))
    atlas, scratch = new_atlas(instance), new_scratch(instance)
    return Search(instance, atlas, scratch, trial, current, best, np.full(3, np.inf))


@kernel
def _seed(seed: int) -> None:
    """Numba has a generator for each thread, apart from numpy's."""
    np.random.seed(seed)


@kernel
def begin_round(search: Search, node: int, root: int) -> None:
    """Grow a new layout with `node` on `root`; or, if that is NONE, go back to the best one."""
    instance, atlas, scratch, trial = search.instance, search.atlas, search.scratch, search.trial
    search.cost[BEST_OF_ROUND] = np.inf
    if root == NONE:
        copy_layout(search.best, trial)
    else:
        for placed in range(len(trial.host)):
            lift(instance, trial, placed)
        settle(instance, atlas, trial, node, root)
    _keep(search, grow(instance, atlas, trial, scratch, np.inf))


@kernel
def anneal(search: Search, heats: Floats) -> None:
    """One step for each heat T. It may raise the cost by Δ with probability exp(-Δ/T)."""
    instance, atlas, scratch, trial = search.instance, search.atlas, search.scratch, search.trial
    for heat in heats:
        _shake(instance, atlas, trial)
        bound = search.cost[CURRENT] - heat * np.log(1 - np.random.random())
        cost = grow(instance, atlas, trial, scratch, bound)
        if cost < np.inf:
            _keep(search, cost)
        else:
            copy_layout(search.current, trial)


@inlined
def _keep(search: Search, cost: float) -> None:
    copy_layout(search.trial, search.current)
    search.cost[CURRENT] = cost
    search.cost[BEST_OF_ROUND] = min(search.cost[BEST_OF_ROUND], cost)
    if cost < search.cost[BEST]:
        copy_layout(search.trial, search.best)
        search.cost[BEST] = cost


@inlined
def _shake(instance: Instance, atlas: Atlas, layout: Layout) -> None:
    """Lift the nodes of a random walk, and sometimes force the first onto another host."""
    nodes = len(layout.host)
    first = node = _below(nodes)
    anchor = layout.host[_next_to(instance.virtual, first)]
    for _ in range(1 + _below(min(nodes, MOST_LIFTED))):
        lift(instance, layout, node)
        stays_near = np.random.random() < NEIGHBOUR_CHANCE
        node = _next_to(instance.virtual, node) if stays_near else _below(nodes)
    if anchor != NONE and np.random.random() < JUMP_CHANCE:
        _jump(instance, atlas, layout, first, anchor)


@inlined
def _jump(instance: Instance, atlas: Atlas, layout: Layout, node: int, host: int) -> None:
    """Settle a lifted node a short random walk away from `host`, evicting whoever is there."""
    for _ in range(LONGEST_JUMP):
        host = _next_to(instance.substrate, host)
        if instance.rent[node, host] < np.inf and np.random.random() < LANDING_CHANCE:
            if layout.guest[host] != NONE:
                lift(instance, layout, layout.guest[host])
            if layout.access[host] >= instance.node_need[node]:
                settle(instance, atlas, layout, node, host)
            return


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _next_to(graph: Graph, node: int) -> int:
    """A neighbour drawn at random, or the node itself if it has none."""
    degree = graph.first[node + 1] - graph.first[node]
    return graph.neighbour[graph.first[node] + _below(degree)] if degree else node
