"""An embedding in the making. It never overbooks, but some nodes may have no host yet."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.compiled import inlined, spliced
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats, Ints
from vne_orchestrator.embedding.paths.atlas import Atlas, look_up_way
from vne_orchestrator.embedding.paths.router import CUT_OFF
from vne_orchestrator.embedding.paths.shortest import arcs_of
from vne_orchestrator.embedding.problem import Problem

# Widest first is the best order in which to route a node's links, but not always one that works.
OTHER_ORDER_CHANCE = 0.2


class Plan(NamedTuple):
    host: Ints  # by virtual node, or NONE
    hops: Ints  # by step and virtual link, so that only the first rows take up memory
    hop_count: Ints
    link_cost: Floats  # by virtual link; 0 while it has no way


class Layout(NamedTuple):
    """A plan, and what it leaves of the substrate."""

    plan: Plan
    moved: Flags  # by virtual node: lifted or settled since the plan was last saved
    free: Ints  # by substrate link
    access: Ints  # by substrate node: what is free on its links
    # These are kept only if nodes may share a host.
    left: Ints  # by substrate node and resource
    outward: Ints  # by substrate node: what its guests need to all nodes that are not on it


def empty_plan(problem: Problem) -> Plan:
    (nodes, size), links = problem.fits.shape, len(problem.need)
    return Plan(
        host=np.full(nodes, NONE, np.int64),
        hops=np.empty((2 * size + 2, links), np.int32),
        hop_count=np.zeros(links, np.int64),
        link_cost=np.zeros(links),
    )


def empty_layout(problem: Problem, instance: Instance) -> Layout:
    return Layout(
        plan=empty_plan(problem),
        moved=np.zeros(len(problem.fits), np.bool_),
        free=problem.free_bandwidth.copy(),
        access=instance.access.copy(),
        left=problem.free.copy(),
        outward=np.zeros(len(problem.free), np.int64),
    )


@inlined
def has_room(instance: Instance, layout: Layout, node: int, host: int) -> bool:
    """On a host that has another node of this request."""
    room = instance.colocate
    for resource in range(instance.demand.shape[1] if room else 0):
        room &= instance.demand[node, resource] <= layout.left[host, resource]
    return room


@spliced
def settle(
    instance: Instance, atlas: Atlas, layout: Layout, node: int, host: int
) -> tuple[float, bool]:
    """Put a node on a host with room, and route its links to placed nodes. Returns the cost.

    If a link finds no way, the cost is infinite and the node is to be lifted. Also returns whether
    that was because the host is cut off.
    """
    virtual, plan, cost = instance.virtual, layout.plan, instance.rent[node, host]
    _seat(instance, atlas, layout, node, host)
    first, degree = virtual.first[node], virtual.first[node + 1] - virtual.first[node]
    draw = np.random.random() / OTHER_ORDER_CHANCE
    turn = int(draw * degree) if draw < 1 else 0
    for step in range(turn, turn + degree):
        arc = np.uintp(first + (step if step < degree else step - degree))
        link, peer = np.uintp(virtual.link[arc]), plan.host[np.uintp(virtual.neighbour[arc])]
        if peer == NONE:
            continue
        count = look_up_way(atlas, layout.free, link, host, peer)
        if count < 0:
            return np.inf, count == CUT_OFF
        price = 0.0
        for position in range(count):
            hop = plan.hops[position, link] = atlas.router.way[position]
            price += atlas.router.price[np.uintp(hop)]
        plan.hop_count[link], plan.link_cost[link] = count, instance.weight[link] * price
        _reserve(atlas, layout, link, atlas.demands.need[link])
        cost += plan.link_cost[link]
    return cost, False


@inlined
def lift(instance: Instance, atlas: Atlas, layout: Layout, node: int) -> None:
    """Take a node off its host, if it has one, and give back its links' bandwidth."""
    plan = layout.plan
    if plan.host[node] == NONE:
        return
    for arc in arcs_of(instance.virtual, node):
        link = np.uintp(instance.virtual.link[arc])
        _reserve(atlas, layout, link, -atlas.demands.need[link])
        plan.hop_count[link], plan.link_cost[link] = 0, 0.0
    if instance.colocate:
        _share(instance, atlas, layout, node, -1)
    plan.host[node], layout.moved[node] = NONE, True


@inlined
def save(instance: Instance, layout: Layout, saved: Plan) -> None:
    """Bring `saved` up to date. It differs from the layout only in the nodes that have moved."""
    for node in range(len(saved.host)):
        if layout.moved[node]:
            saved.host[node], layout.moved[node] = layout.plan.host[node], False
            for arc in arcs_of(instance.virtual, node):
                _copy_way(layout.plan, saved, np.uintp(instance.virtual.link[arc]))


@inlined
def restore(instance: Instance, atlas: Atlas, layout: Layout, saved: Plan) -> None:
    """Put the nodes that have moved, and their links, back as `saved` has them."""
    for node in range(len(saved.host)):
        if layout.moved[node]:
            lift(instance, atlas, layout, node)
    for node in range(len(saved.host)):
        if layout.moved[node] and saved.host[node] != NONE:
            _seat(instance, atlas, layout, node, saved.host[node])
            for arc in arcs_of(instance.virtual, node):
                link = np.uintp(instance.virtual.link[arc])
                if not layout.plan.hop_count[link]:
                    _copy_way(saved, layout.plan, link)
                    _reserve(atlas, layout, link, atlas.demands.need[link])
        layout.moved[node] = False


@inlined
def copy_plan(source: Plan, target: Plan) -> None:
    for node in range(len(source.host)):
        target.host[node] = source.host[node]
    for link in range(len(source.hop_count)):
        _copy_way(source, target, np.uintp(link))


@inlined
def _copy_way(source: Plan, target: Plan, link: int) -> None:
    target.hop_count[link], target.link_cost[link] = source.hop_count[link], source.link_cost[link]
    for step in range(source.hop_count[link]):
        target.hops[step, link] = source.hops[step, link]


@inlined
def _seat(instance: Instance, atlas: Atlas, layout: Layout, node: int, host: int) -> None:
    layout.plan.host[node], layout.moved[node] = host, True
    if instance.colocate:
        _share(instance, atlas, layout, node, 1)


@inlined
def _share(instance: Instance, atlas: Atlas, layout: Layout, node: int, sign: int) -> None:
    """Count a node among the guests of its host, or no longer."""
    virtual, host, outward = instance.virtual, layout.plan.host[node], instance.node_need[node]
    for resource in range(instance.demand.shape[1]):
        layout.left[host, resource] -= sign * instance.demand[node, resource]
    for arc in arcs_of(virtual, node):
        if layout.plan.host[virtual.neighbour[arc]] == host:
            outward -= 2 * atlas.demands.need[virtual.link[arc]]
    layout.outward[host] += sign * outward


@inlined
def _reserve(atlas: Atlas, layout: Layout, link: int, amount: int) -> None:
    ends = atlas.router.graph.ends
    for step in range(layout.plan.hop_count[link]):
        hop = np.uintp(layout.plan.hops[step, link])
        layout.free[hop] -= amount
        layout.access[np.uintp(ends[hop, 0])] -= amount
        layout.access[np.uintp(ends[hop, 1])] -= amount
