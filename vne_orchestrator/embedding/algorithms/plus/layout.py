"""An embedding in the making. It never overbooks, but some nodes may have no host yet."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.algorithms.plus.routing import Atlas, find_path
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Floats, Ints
from vne_orchestrator.embedding.paths.shortest import NONE, arcs_of

# Widest first is the best order in which to route a node's links, but not always one that works.
OTHER_ORDER_CHANCE = 0.2


class Layout(NamedTuple):
    host: Ints  # by virtual node, or NONE
    guest: Ints  # by substrate node, or NONE
    free: Ints  # by substrate link
    access: Ints  # by substrate node: what is free on its links
    hops: Ints  # by virtual link: its substrate links, from either end
    hop_count: Ints
    link_cost: Floats  # by virtual link; 0 while it has no path


def empty_layout(instance: Instance) -> Layout:
    (nodes, size), links = instance.rent.shape, len(instance.need)
    return Layout(
        host=np.full(nodes, NONE, np.int64),
        guest=np.full(size, NONE, np.int64),
        free=instance.free.copy(),
        access=instance.access.copy(),
        hops=np.empty((links, size), np.int64),
        hop_count=np.zeros(links, np.int64),
        link_cost=np.zeros(links),
    )


def paths_of(instance: Instance, layout: Layout) -> list[list[int]]:
    """The hops of each link of a complete layout, from its source to its target."""
    sources = layout.host[instance.virtual.ends[:, 0], None]
    forward = (instance.substrate.ends[layout.hops[:, 0]] == sources).any(axis=1)
    return [
        hops[:count].tolist()[:: 1 if ahead else -1]
        for hops, count, ahead in zip(layout.hops, layout.hop_count, forward, strict=True)
    ]


@kernel
def copy_layout(source: Layout, target: Layout) -> None:
    _copy(source.host, target.host)
    _copy(source.guest, target.guest)
    _copy(source.free, target.free)
    _copy(source.access, target.access)
    for link, count in enumerate(source.hop_count):
        target.hop_count[link], target.link_cost[link] = count, source.link_cost[link]
        for step in range(count):
            target.hops[link, step] = source.hops[link, step]


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def settle(instance: Instance, atlas: Atlas, layout: Layout, node: int, host: int) -> float:
    """Put a node on a vacant host and route its links to placed nodes. Returns what that costs.

    If a link finds no path, nothing changes and the cost is infinite.
    """
    virtual, cost = instance.virtual, instance.rent[node, host]
    layout.host[node], layout.guest[host] = host, node
    first, degree = virtual.first[node], virtual.first[node + 1] - virtual.first[node]
    turn = int(np.random.random() * degree) if np.random.random() < OTHER_ORDER_CHANCE else 0
    for step in range(turn, turn + degree):
        arc = first + (step if step < degree else step - degree)
        link, peer = virtual.link[arc], layout.host[virtual.neighbour[arc]]
        if peer == NONE:
            continue
        count, price = find_path(instance, atlas, layout.free, link, peer, host, layout.hops[link])
        if price == np.inf:
            lift(instance, layout, node)
            return np.inf
        layout.hop_count[link], layout.link_cost[link] = count, instance.weight[link] * price
        _reserve(instance, layout, link, instance.need[link])
        cost += layout.link_cost[link]
    return cost


@kernel
def lift(instance: Instance, layout: Layout, node: int) -> None:
    """Take a node off its host, if it has one, and give back its links' bandwidth."""
    if layout.host[node] == NONE:
        return
    for arc in arcs_of(instance.virtual, node):
        link = instance.virtual.link[arc]
        _reserve(instance, layout, link, -instance.need[link])
        layout.hop_count[link], layout.link_cost[link] = 0, 0.0
    layout.guest[layout.host[node]] = NONE
    layout.host[node] = NONE


@inlined
def _reserve(instance: Instance, layout: Layout, link: int, amount: int) -> None:
    for step in range(layout.hop_count[link]):
        hop = layout.hops[link, step]
        layout.free[hop] -= amount
        layout.access[instance.substrate.ends[hop, 0]] -= amount
        layout.access[instance.substrate.ends[hop, 1]] -= amount
