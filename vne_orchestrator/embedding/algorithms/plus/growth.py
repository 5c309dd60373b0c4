"""Joint growth: give each node without a host the cheapest one to which its links can be routed."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.deadline import must_stop_growing
from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.algorithms.plus.layout import Layout, has_room, lift, settle
from vne_orchestrator.embedding.compiled import inlined, spliced
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats
from vne_orchestrator.embedding.paths.atlas import Atlas, add_prices
from vne_orchestrator.embedding.paths.shortest import arcs_of, index_of_least

MISSING = 1e6  # the cost of a node without a host: more than that of any embedding
LOOK_AHEAD = 0.3
OVERLOAD = 20  # hops, for bandwidth that the guests of a host may not be able to get out
UNPLACED_PULL = 0.3
ORDER_NOISE = 0.5
HOSTS_TRIED = 3


class Growth(NamedTuple):
    instance: Instance
    atlas: Atlas
    layout: Layout
    score: Floats  # by substrate node
    caution: Floats  # by substrate node: the part of its score that is no cost yet
    waiting: Flags  # by virtual node
    alarm: Flags


@spliced
def grow(growth: Growth, first: int, host: int, bound: float) -> float:
    """Place all that can be placed and return the cost, or infinity once it passes `bound`.

    Unless `host` is NONE, the node `first` is tried there before all else.
    """
    instance, layout, waiting = growth.instance, growth.layout, growth.waiting
    for node in range(len(waiting)):
        waiting[node] = layout.plan.host[node] == NONE
    cost = _least_cost(instance, layout)
    while cost <= bound and not must_stop_growing(growth.alarm, len(instance.weight)):
        node = _most_attached(instance, layout, waiting) if host == NONE else first
        if node == NONE:
            return float(cost)
        rise = _place(growth, node, host, bound - cost)
        if host == NONE or rise < MISSING:
            waiting[node] = False
            cost += rise
        host = NONE
    return np.inf


@inlined
def _least_cost(instance: Instance, layout: Layout) -> float:
    """Σ rent + Σ weight·price(way), with the fewest idle hops for each link that has no way yet."""
    cost = 0.0
    for node, host in enumerate(layout.plan.host):
        if host != NONE:
            cost += instance.rent[node, host]
    for link, weight in enumerate(instance.weight):
        cost += max(layout.plan.link_cost[link], weight * instance.fewest_hops)
    return cost


@inlined
def _sums(instance: Instance, layout: Layout, by_link: Floats, node: int) -> tuple[float, float]:
    """The sum over a node's links to placed nodes, and that over its other links."""
    virtual, due, ahead = instance.virtual, 0.0, 0.0
    for arc in arcs_of(virtual, node):
        amount = by_link[np.uintp(virtual.link[arc])]
        placed = layout.plan.host[np.uintp(virtual.neighbour[arc])] != NONE
        due += amount * placed
        ahead += amount * (not placed)
    return due, ahead


@inlined
def _most_attached(instance: Instance, layout: Layout, waiting: Flags) -> int:
    """The waiting node that is most tightly linked to placed ones, give or take some noise."""
    chosen, most = NONE, -1.0
    for node in range(len(waiting)):
        if waiting[node]:
            due, ahead = _sums(instance, layout, instance.pull, node)
            pull = (due + UNPLACED_PULL * ahead) * (1 + ORDER_NOISE * np.random.random())
            if pull > most:
                chosen, most = node, pull
    return chosen


@spliced
def _place(growth: Growth, node: int, forced: int, slack: float) -> float:
    """Settle a node on `forced` or else the host of lowest score; return the rise in least cost.

    Scores do not know what this request has reserved, so each is corrected once it is tried.
    """
    instance, atlas, layout, score = growth.instance, growth.atlas, growth.layout, growth.score
    due, ahead = _sums(instance, layout, instance.weight, node)
    counted, host, tries = due * instance.fewest_hops, forced, 1
    if forced == NONE:
        _weigh_risks(growth, node, due, ahead)
        _score_hosts(growth, node)
        host, tries = index_of_least(score), HOSTS_TRIED
    for tries_left in range(tries - 1, -1, -1):
        look_ahead = growth.caution[host]
        if forced == NONE and (score[host] == np.inf or score[host] - look_ahead - counted > slack):
            break
        cost, cut_off = settle(instance, atlas, layout, node, host)
        if cost < np.inf and (not tries_left or cost + look_ahead < score[host] + 1e-9):
            return float(cost - counted)
        if tries_left:
            if cut_off:
                _rule_out_cut_off(atlas, score)
            score[host] = cost + look_ahead
            tried, host = host, index_of_least(score)
            if host == tried and cost < np.inf:
                return float(cost - counted)
        lift(instance, atlas, layout, node)
    # A node with much bandwidth is the hardest to fit in later.
    return MISSING * (1 + int(4 * (due + ahead) + 0.5))


@inlined
def _weigh_risks(growth: Growth, node: int, due: float, ahead: float) -> None:
    """Set `caution`: against hosts that may lack the bandwidth for links that are yet to come."""
    instance, layout, caution = growth.instance, growth.layout, growth.caution
    virtual, wanted, access = instance.virtual, instance.node_need[node], layout.access
    crowding = LOOK_AHEAD * ahead * wanted
    if not instance.colocate:
        for host in range(len(caution)):
            caution[host] = crowding / (access[host] + 1) if access[host] >= wanted else np.inf
        return
    for host in range(len(caution)):
        caution[host] = layout.outward[host] + wanted - instance.access[host]
    for arc in arcs_of(virtual, node):
        peer = layout.plan.host[virtual.neighbour[arc]]
        if peer != NONE:
            caution[peer] -= 2 * growth.atlas.demands.need[virtual.link[arc]]
    overload = OVERLOAD * (due + ahead) / (wanted + 1)
    for host in range(len(caution)):
        caution[host] = overload * max(caution[host], 0.0) + crowding / (access[host] + wanted + 1)


@inlined
def _score_hosts(growth: Growth, node: int) -> None:
    """rent + Σ weight(u, v)·distance(host(u), s) + caution, for each host s."""
    instance, layout, score = growth.instance, growth.layout, growth.score
    virtual, rent, caution = instance.virtual, instance.rent[node], growth.caution
    for host in range(len(score)):
        score[host] = rent[host] + caution[host]
    for host in layout.plan.host:
        if host != NONE and not has_room(instance, layout, node, host):
            score[host] = np.inf
    for arc in arcs_of(virtual, node):
        link, peer = np.uintp(virtual.link[arc]), layout.plan.host[virtual.neighbour[arc]]
        if peer != NONE:
            add_prices(growth.atlas, link, peer, instance.weight[link], score)


@inlined
def _rule_out_cut_off(atlas: Atlas, score: Floats) -> None:
    """A search for a detour has just failed, and all that it reached lies behind the same cut."""
    reached = atlas.router.tree.distance
    for host in range(len(score)):
        score[host] = np.inf if reached[host] < np.inf else score[host]
