"""What stays fixed during one search: the request, and what hosts cost."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus import prices
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Floats, Graph, Ints
from vne_orchestrator.embedding.paths.atlas import Atlas
from vne_orchestrator.embedding.problem import Problem

# A link with a constraint leaves its ends few hosts to choose from, so they are placed early.
CONSTRAINT_PULL = 1.0


class Instance(NamedTuple):
    virtual: Graph  # each node's arcs by falling need
    weight: Floats  # by virtual link
    pull: Floats  # by virtual link: how much it hastens the placing of its ends
    node_need: Ints  # by virtual node: the sum over its links
    demand: Ints  # by virtual node and resource
    rent: Floats  # by virtual node and substrate node; infinite where the node cannot go
    access: Ints  # by substrate node: what is free on its links before this request
    colocate: bool
    fewest_hops: int  # that any link can have


def instance_of(problem: Problem, atlas: Atlas, colocate: bool) -> Instance:
    ledger, need = problem.ledger, problem.need
    access = ledger.graph.sum_at_nodes(np.maximum(ledger.free_bandwidth, 0))
    weight = prices.link_weights(need)
    is_host = ledger.is_host[ledger.graph.ends]
    hosts_touch = (is_host[:, 0] & is_host[:, 1]).any()
    instance = Instance(
        virtual=problem.graph.sorted_by(-need),
        weight=weight,
        pull=weight * (1 + CONSTRAINT_PULL * atlas.demands.strict),
        node_need=problem.graph.sum_at_nodes(need),
        demand=problem.demand,
        rent=prices.host_rents(problem, access, switched=not hosts_touch),
        access=access,
        colocate=colocate,
        fewest_hops=0 if colocate else 1 if hosts_touch else 2,
    )
    if not colocate:
        substrate = atlas.trees.graph
        _rule_out_narrow_hosts(instance.virtual, need, substrate, atlas.free, instance.rent)
    if not colocate and atlas.demands.protected.any():
        _rule_out_lone_hosts(problem, atlas, instance.rent)
    return instance


def _rule_out_lone_hosts(problem: Problem, atlas: Atlas, rent: Floats) -> None:
    """The end of a protected link needs another host to which it has two ways."""
    protected = atlas.demands.protected
    for band in set(atlas.band[protected].tolist()):
        part = atlas.part[band]
        alone = np.bincount(part[problem.ledger.is_host], minlength=len(part))[part] < 2
        ends = np.unique(problem.graph.ends[protected & (atlas.band == band)])
        rent[np.ix_(ends, alone)] = np.inf


@kernel
def _rule_out_narrow_hosts(
    virtual: Graph, need: Ints, substrate: Graph, free: Ints, rent: Floats
) -> None:
    for node in range(rent.shape[0]):
        links = virtual.link[virtual.first[node] : virtual.first[node + 1]]
        for host in range(rent.shape[1]):
            exits = substrate.link[substrate.first[host] : substrate.first[host + 1]]
            if rent[node, host] < np.inf and _too_narrow(links, need, exits, free):
                rent[node, host] = np.inf


@inlined
def _too_narrow(links: Ints, need: Ints, exits: Ints, free: Ints) -> bool:
    """For each b, a node's links of b or more must fit into the host's links with b free.

    Both come with the widest first.
    """
    used = spare = 0
    for link in links:
        spare -= need[link]
        while spare < 0:
            if used == len(exits) or free[exits[used]] < need[link]:
                return True
            spare += free[exits[used]]
            used += 1
    return False
