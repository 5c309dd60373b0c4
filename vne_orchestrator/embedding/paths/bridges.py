"""Which nodes stay connected when any one link is cut."""

import numpy as np

from vne_orchestrator.embedding.compiled import kernel
from vne_orchestrator.embedding.ledger import NONE, Flags, Graph, Ints, Ledger
from vne_orchestrator.embedding.paths.shortest import across


def doubly_connected_parts(graph: Graph, usable: Flags) -> Ints:
    """A label for each node. Two nodes have the same one if two disjoint paths join them."""
    part, via, order, rank, low = np.full((5, len(graph.first) - 1), NONE, np.int64)
    _search_in_depth(graph, usable, graph.first.copy(), via, order, rank, low, part)
    return np.asarray(part)


def protectable_parts(ledger: Ledger, need: int) -> Ints:
    """A label for each node. Two hosts have the same one if a protected link can join them."""
    usable, gates = ledger.free_bandwidth >= need, ledger.gates
    part = doubly_connected_parts(ledger.graph, usable)
    return np.where(np.append(usable, True)[gates.link] & ~gates.exposed, part[gates.node], part)


@kernel
def _search_in_depth(
    graph: Graph,
    usable: Flags,
    next_arc: Ints,
    via: Ints,
    order: Ints,
    rank: Ints,
    low: Ints,
    part: Ints,
) -> None:
    """Tarjan: `low` is the least rank to which a subtree has a link. If that is its root's own,
    the link above it is a bridge, and a new part begins.
    """
    seen = 0
    for root in range(len(part)):
        node = root if rank[root] == NONE else NONE
        while node != NONE:
            if rank[node] == NONE:
                order[seen], rank[node], low[node] = node, seen, seen
                seen += 1
            arc = next_arc[node]
            if arc == graph.first[node + 1]:
                child, node = node, NONE if node == root else across(graph, via[node], node)
                if node != NONE:
                    low[node] = min(low[node], low[child])
                continue
            next_arc[node] += 1
            link, far = graph.link[arc], graph.neighbour[arc]
            if usable[link] and rank[far] == NONE:
                via[far], node = link, far
            elif usable[link] and link != via[node]:
                low[node] = min(low[node], rank[far])
    for node in order:
        part[node] = node if low[node] == rank[node] else part[across(graph, via[node], node)]
