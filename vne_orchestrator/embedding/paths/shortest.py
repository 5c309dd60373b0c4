"""Compiled Dijkstra and A* over the links that have room for a demand."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, kernel, subroutine
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph, Ints
from vne_orchestrator.embedding.paths.heap import Heap, new_heap, pop, push

# A* weighs the way ahead by this, so that of equally good paths it follows one to its end.
EAGERNESS = 1 + 1e-12
# A path must be shorter by this to count, or rounding would open a node twice.
MARGIN = 1e-9


class Scope(NamedTuple):
    """How far a search looks."""

    radius: float  # only shorter paths are found
    shortest_link: float  # no link with room is shorter
    arcs_rise: bool  # each node's arcs are sorted by length, so that most need no look


EVERYWHERE = Scope(np.inf, 0.0, False)


class Tree(NamedTuple):
    """The result of a search, and the heap that the next search uses again."""

    distance: Floats  # by node
    via: Ints  # by node: the link over which it was reached
    heap: Heap
    ticket_node: Ints


def new_tree(graph: Graph) -> Tree:
    nodes, pushes = len(graph.first) - 1, len(graph.link) + 1
    return Tree(
        np.empty(nodes), np.empty(nodes, np.int64), new_heap(pushes), np.empty(pushes, np.int64)
    )


@inlined
def arcs_of(graph: Graph, node: int) -> range:
    """Unsigned, which spares each array access the test for an index from the end."""
    return range(np.uintp(graph.first[node]), np.uintp(graph.first[node + 1]))


@inlined
def is_leaf(graph: Graph, node: int) -> bool:
    return graph.first[np.uintp(node + 1)] - graph.first[np.uintp(node)] <= 1


@inlined
def across(graph: Graph, link: int, node: int) -> int:
    """The link's other end."""
    return graph.ends[np.uintp(link), 0] + graph.ends[np.uintp(link), 1] - node


@inlined
def total(by_link: Floats, hops: Ints) -> float:
    result = 0.0
    for hop in hops:
        result += by_link[np.uintp(hop)]
    return result


@inlined
def index_of_least(values: Floats) -> int:
    """Several times as fast as numba's argmin, which looks out for NaN."""
    chosen, least = 0, np.inf
    for index in range(len(values)):
        if values[index] < least:
            chosen, least = index, values[index]
    return chosen


@kernel
def grow_tree(
    graph: Graph,
    length: Floats,
    free: Ints,
    need: int,
    source: int,
    targets: Ints,
    tree: Tree,
    scope: Scope,
) -> None:
    """Shortest paths from `source` over links with `free >= need`, to `targets` or else to all.

    The horizon is the distance of the farthest target. No path goes on from a node that is within
    one link of it.
    """
    (distance, via, heap, ticket_node), (radius, shortest_link, arcs_rise) = tree, scope
    distance[:] = np.inf
    distance[source], ticket_node[0] = 0.0, source
    push(heap, 0, 0.0, 0)
    size = issued = 1
    farthest, horizon = _farthest(distance, targets, radius)
    while size and heap.keys[0] + shortest_link < horizon:
        size -= 1
        reached, node = heap.keys[0], ticket_node[pop(heap, size)]
        if reached > distance[node]:
            continue
        for arc in arcs_of(graph, node):
            link, far = np.uintp(graph.link[arc]), graph.neighbour[arc]
            further = reached + length[link]
            if arcs_rise and further >= horizon:
                break
            if further < distance[np.uintp(far)] and free[link] >= need:
                distance[np.uintp(far)], via[np.uintp(far)] = further, link
                if further + shortest_link < horizon and not is_leaf(graph, far):
                    ticket_node[issued] = far
                    push(heap, size, further, issued)
                    size += 1
                    issued += 1
        if farthest != NONE and distance[farthest] < horizon:
            farthest, horizon = _farthest(distance, targets, radius)


@inlined
def _farthest(distance: Floats, targets: Ints, radius: float) -> tuple[int, float]:
    farthest, horizon = NONE, -1.0
    for target in targets:
        if distance[np.uintp(target)] > horizon:
            farthest, horizon = target, distance[np.uintp(target)]
            if horizon >= radius:
                break
    return farthest, radius if farthest == NONE else min(horizon, radius)


@subroutine
def guided_search(
    graph: Graph,
    length: Floats,
    free: Ints,
    need: int,
    source: int,
    target: int,
    ahead: Floats,
    tree: Tree,
) -> bool:
    """A*, where `ahead` is the distance to `target` over these links or more. False if cut off."""
    distance, via, heap, ticket_node = tree
    distance[:] = np.inf
    distance[source], ticket_node[0] = 0.0, source
    push(heap, 0, EAGERNESS * ahead[source], 0)
    size = issued = 1
    while size and heap.keys[0] < distance[target]:
        size -= 1
        key, node = heap.keys[0], ticket_node[pop(heap, size)]
        reached = distance[node]
        if key > reached + EAGERNESS * ahead[node]:
            continue
        for arc in arcs_of(graph, node):
            link, far = np.uintp(graph.link[arc]), graph.neighbour[arc]
            further = reached + length[link]
            if further + MARGIN < distance[np.uintp(far)] and free[link] >= need:
                distance[np.uintp(far)], via[np.uintp(far)] = further, link
                key = further + EAGERNESS * ahead[np.uintp(far)]
                if key < distance[target] and not is_leaf(graph, far) and issued < len(ticket_node):
                    ticket_node[issued] = far
                    push(heap, size, key, issued)
                    size += 1
                    issued += 1
    return bool(distance[target] < np.inf)


@inlined
def trace_back(graph: Graph, via: Ints, source: int, target: int, hops: Ints) -> int:
    """Write the links from `target` back to `source` into `hops`, and return their number."""
    count, node = 0, target
    while node != source:
        link = hops[np.uintp(count)] = via[np.uintp(node)]
        count += 1
        node = across(graph, link, node)
    return count
