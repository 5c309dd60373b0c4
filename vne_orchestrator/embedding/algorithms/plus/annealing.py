"""Local search: lift a few nodes, grow them again, and keep the result if it is not much worse."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.growth import MISSING, Growth, grow
from vne_orchestrator.embedding.algorithms.plus.layout import (
    Plan,
    copy_plan,
    has_room,
    lift,
    restore,
    save,
)
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph

MOST_LIFTED = 10
NEIGHBOUR_CHANCE = 0.7
JUMP_CHANCE = 0.5
LONGEST_JUMP = 8
LANDING_CHANCE = 0.7


class Search(NamedTuple):
    growth: Growth  # its layout is that of `current` between steps
    current: Plan
    best: Plan
    least: Floats  # one number: the cost of `best`


@kernel
def anneal(search: Search, first: int, root: int, steps: int, heat: float, cools: bool) -> float:
    """One round, from a new layout with the node `first` on `root`, or from the best for NONE.

    A step may raise the cost by Δ with probability exp(−Δ/T). T is `heat`, and either falls to
    nothing or stays until every node has a host. Returns the least cost of the round.
    """
    growth, current = search.growth, search.current
    instance, atlas, layout = growth.instance, growth.atlas, growth.layout
    for node in range(len(current.host)):
        lift(instance, atlas, layout, node)
        layout.moved[node] = True
    if root == NONE:
        copy_plan(search.best, current)
    cost = least = bound = np.inf
    rejected = root == NONE
    for step in range(steps + 1):
        if rejected:
            restore(instance, atlas, layout, current)
        if step:
            if growth.alarm[0] or (least < MISSING and not cools):
                break
            first, root = _shake(growth)
            temperature = heat * (steps + 1 - step) / steps if cools else heat
            bound = cost - temperature * np.log(1 - np.random.random())
        trial = grow(growth, first, root, bound)
        rejected = trial == np.inf
        if not rejected:
            cost, least = trial, min(least, trial)
            save(instance, layout, current)
            if cost < search.least[0]:
                search.least[0] = cost
                copy_plan(current, search.best)
    return least


@inlined
def _shake(growth: Growth) -> tuple[int, int]:
    """Lift the nodes of a random walk. Returns the first, and sometimes a host to force it onto."""
    instance, layout = growth.instance, growth.layout
    nodes = len(layout.moved)
    first = node = _below(nodes)
    anchor = layout.plan.host[_next_to(instance.virtual, first)]
    for _ in range(1 + _below(min(nodes, MOST_LIFTED))):
        lift(instance, growth.atlas, layout, node)
        stays_near = np.random.random() < NEIGHBOUR_CHANCE
        node = _next_to(instance.virtual, node) if stays_near else _below(nodes)
    jumps = anchor != NONE and np.random.random() < JUMP_CHANCE
    return first, _clear_nearby(growth, first, anchor) if jumps else NONE


@inlined
def _clear_nearby(growth: Growth, node: int, host: int) -> int:
    """A host for a lifted node, a short random walk from `host`, whose guests make room for it."""
    instance, layout, nodes = growth.instance, growth.layout, len(growth.waiting)
    for step in range(LONGEST_JUMP):
        if step or not instance.colocate:
            host = _next_to(growth.atlas.router.graph, host)
        if instance.rent[node, host] < np.inf and np.random.random() < LANDING_CHANCE:
            start = _below(nodes) if instance.colocate else 0
            for guest in range(start - nodes, start):
                if layout.plan.host[guest] == host and not has_room(instance, layout, node, host):
                    lift(instance, growth.atlas, layout, guest % nodes)
            wide = instance.colocate or layout.access[host] >= instance.node_need[node]
            return host if wide else NONE
    return NONE


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _next_to(graph: Graph, node: int) -> int:
    """A neighbour drawn at random, or the node itself if it has none."""
    degree = graph.first[node + 1] - graph.first[node]
    return graph.neighbour[graph.first[node] + _below(degree)] if degree else node
