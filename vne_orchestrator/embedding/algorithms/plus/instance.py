"""What stays fixed during one search: the two graphs, and the prices."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus import prices
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Floats, Graph, Ints
from vne_orchestrator.embedding.paths.prices import link_prices
from vne_orchestrator.embedding.paths.shortest import arcs_of
from vne_orchestrator.embedding.problem import Problem


class Instance(NamedTuple):
    substrate: Graph  # each node's arcs by falling free bandwidth
    free: Ints  # by substrate link, before this request
    access: Ints  # by substrate node: what is free on its links
    price: Floats  # by substrate link
    virtual: Graph  # each node's arcs by falling need
    need: Ints  # by virtual link
    weight: Floats  # by virtual link
    node_need: Ints  # by virtual node: the sum over its links
    rent: Floats  # by virtual node and substrate node; infinite where the node cannot go


def instance_of(problem: Problem) -> Instance:
    ledger, need = problem.ledger, problem.need
    access = ledger.graph.sum_at_nodes(np.maximum(ledger.free_bandwidth, 0))
    instance = Instance(
        substrate=ledger.graph.sorted_by(-ledger.free_bandwidth),
        free=ledger.free_bandwidth,
        access=access,
        price=link_prices(ledger),
        virtual=problem.graph.sorted_by(-need),
        need=need,
        weight=prices.link_weights(need),
        node_need=problem.graph.sum_at_nodes(need),
        rent=prices.host_rents(problem, access),
    )
    _rule_out_narrow_hosts(instance)
    return instance


@kernel
def _rule_out_narrow_hosts(instance: Instance) -> None:
    for node in range(len(instance.rent)):
        for host in range(len(instance.access)):
            if instance.rent[node, host] < np.inf and _too_narrow(instance, node, host):
                instance.rent[node, host] = np.inf


@inlined
def _too_narrow(instance: Instance, node: int, host: int) -> bool:
    """For each b, the node's links of b or more must fit into the host's links with b free."""
    first, _, link_of, _ = instance.substrate
    exits, used, spare = link_of[first[host] : first[host + 1]], 0, 0
    for arc in arcs_of(instance.virtual, node):
        need = instance.need[instance.virtual.link[arc]]
        spare -= need
        while spare < 0:
            if used == len(exits) or instance.free[exits[used]] < need:
                return True
            spare += instance.free[exits[used]]
            used += 1
    return False
