"""Joint growth: give each node without a host the cheapest one to which its links can be routed."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.algorithms.plus.layout import Layout, lift, settle
from vne_orchestrator.embedding.algorithms.plus.routing import Atlas, tree_from
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Flags, Floats
from vne_orchestrator.embedding.paths.shortest import NONE, arcs_of

MISSING = 1e6  # the cost of a node without a host: more than that of any embedding
LOOK_AHEAD = 0.3
UNPLACED_PULL = 0.3
ORDER_NOISE = 0.5
HOSTS_TRIED = 3


class Scratch(NamedTuple):
    score: Floats  # by substrate node
    waiting: Flags  # by virtual node


def new_scratch(instance: Instance) -> Scratch:
    nodes, size = instance.rent.shape
    return Scratch(np.empty(size), np.empty(nodes, np.bool_))


@kernel
def grow(instance: Instance, atlas: Atlas, layout: Layout, scratch: Scratch, bound: float) -> float:
    """Place all that can be placed and return the cost, or infinity once it passes `bound`."""
    for node, host in enumerate(layout.host):
        scratch.waiting[node] = host == NONE
    cost = _least_cost(instance, layout)
    while cost <= bound:
        node = _most_attached(instance, layout, scratch.waiting)
        if node == NONE:
            return cost
        scratch.waiting[node] = False
        cost += _place(instance, atlas, layout, scratch.score, node, bound - cost)
    return np.inf


@inlined
def _least_cost(instance: Instance, layout: Layout) -> float:
    """Σ rent + Σ weight·price(path), with one idle hop for each link that has no path yet."""
    cost = 0.0
    for node, host in enumerate(layout.host):
        if host != NONE:
            cost += instance.rent[node, host]
    for link, weight in enumerate(instance.weight):
        cost += max(layout.link_cost[link], weight)
    return cost


@inlined
def _weights(instance: Instance, layout: Layout, node: int) -> tuple[float, float]:
    """The weight of a node's links to placed nodes, and that of its other links."""
    virtual, due, ahead = instance.virtual, 0.0, 0.0
    for arc in arcs_of(virtual, node):
        if layout.host[virtual.neighbour[arc]] == NONE:
            ahead += instance.weight[virtual.link[arc]]
        else:
            due += instance.weight[virtual.link[arc]]
    return due, ahead


@inlined
def _most_attached(instance: Instance, layout: Layout, waiting: Flags) -> int:
    """The waiting node that is most tightly linked to placed ones, give or take some noise."""
    chosen, most = NONE, -1.0
    for node in range(len(waiting)):
        if waiting[node]:
            due, ahead = _weights(instance, layout, node)
            pull = (due + UNPLACED_PULL * ahead) * (1 + ORDER_NOISE * np.random.random())
            if pull > most:
                chosen, most = node, pull
    return chosen


@kernel
def _place(
    instance: Instance, atlas: Atlas, layout: Layout, score: Floats, node: int, slack: float
) -> float:
    """Settle a node on the host of lowest score, and return by how much the least cost rises.

    Scores do not know what this request has reserved, so each is corrected once it is tried.
    """
    due, ahead = _weights(instance, layout, node)
    crowding = LOOK_AHEAD * ahead * instance.node_need[node]
    _score_hosts(instance, atlas, layout, score, node, crowding)
    host = _argmin(score)
    for tries_left in range(HOSTS_TRIED - 1, -1, -1):
        look_ahead = crowding / (layout.access[host] + 1)
        if score[host] == np.inf or score[host] - look_ahead - due > slack:
            break
        cost = settle(instance, atlas, layout, node, host)
        if cost == np.inf:
            _rule_out_cut_off(atlas, score)
        elif not tries_left or cost + look_ahead < score[host] + 1e-9:
            return cost - due
        score[host] = cost + look_ahead
        tried, host = host, _argmin(score)
        if host == tried and cost < np.inf:
            return cost - due
        lift(instance, layout, node)
    # A node with much bandwidth is the hardest to fit in later.
    # With np.round, loading this kernel from the cache would import much of numba's compiler.
    return MISSING * (1 + np.rint(4 * (due + ahead)))


@inlined
def _score_hosts(
    instance: Instance, atlas: Atlas, layout: Layout, score: Floats, node: int, crowding: float
) -> None:
    """rent + Σ weight(u, v)·distance(host(u), s) + crowding / access(s), for each host s."""
    virtual, wanted = instance.virtual, instance.node_need[node]
    rent, guest, access = instance.rent[node], layout.guest, layout.access
    for host in range(len(score)):
        usable = (guest[host] == NONE) & (access[host] >= wanted)
        score[host] = rent[host] + crowding / (access[host] + 1) if usable else np.inf
    for arc in arcs_of(virtual, node):
        link, peer = virtual.link[arc], layout.host[virtual.neighbour[arc]]
        if peer != NONE:
            weight, distance = (
                instance.weight[link],
                tree_from(instance, atlas, link, peer).distance,
            )
            for host in range(len(score)):
                score[host] += weight * distance[host]


@inlined
def _rule_out_cut_off(atlas: Atlas, score: Floats) -> None:
    """A search for a detour has just failed, and all that it reached lies behind the same cut."""
    for host in range(len(score)):
        if atlas.detour.distance[host] < np.inf:
            score[host] = np.inf


@inlined
def _argmin(values: Floats) -> int:
    """Several times as fast as numba's own, which looks out for NaN."""
    chosen, least = 0, np.inf
    for index in range(len(values)):
        if values[index] < least:
            chosen, least = index, values[index]
    return chosen
