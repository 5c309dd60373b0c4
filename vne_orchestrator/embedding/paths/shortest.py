"""Compiled Dijkstra over the links that have room for a demand."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Floats, Graph, Ints

NONE = -1


class Tree(NamedTuple):
    """The result of a search, and the heap that the next search uses again."""

    distance: Floats  # by node
    via: Ints  # by node: the link over which it was reached
    heap_distance: Floats
    heap_ticket: Ints  # equal distances leave in the order in which they came
    ticket_node: Ints
    target: Ints  # room for one, as a kernel cannot allocate


def new_tree(graph: Graph) -> Tree:
    nodes, pushes = len(graph.first) - 1, len(graph.link) + 1
    return Tree(
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(pushes),
        np.empty(pushes, np.int64),
        np.empty(pushes, np.int64),
        np.empty(1, np.int64),
    )


@inlined
def arcs_of(graph: Graph, node: int) -> range:
    """Unsigned, which spares each array access the test for an index from the end."""
    return range(np.uintp(graph.first[node]), np.uintp(graph.first[node + 1]))


@inlined
def _before(distance: float, ticket: int, other_distance: float, other_ticket: int) -> bool:
    return distance < other_distance or (distance == other_distance and ticket < other_ticket)


@inlined
def _push(keys: Floats, tickets: Ints, size: int, key: float, ticket: int) -> None:
    slot = size
    while slot > 0:
        parent = (slot - 1) >> 1
        if not _before(key, ticket, keys[parent], tickets[parent]):
            break
        keys[slot], tickets[slot] = keys[parent], tickets[parent]
        slot = parent
    keys[slot], tickets[slot] = key, ticket


@inlined
def _drop_least(keys: Floats, tickets: Ints, size: int) -> None:
    """`size` is that of the heap afterwards."""
    key, ticket, slot = keys[size], tickets[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and _before(
            keys[child + 1], tickets[child + 1], keys[child], tickets[child]
        ):
            child += 1
        if _before(key, ticket, keys[child], tickets[child]):
            break
        keys[slot], tickets[slot] = keys[child], tickets[child]
        slot = child
    keys[slot], tickets[slot] = key, ticket


@kernel
def grow_tree(
    graph: Graph, length: Floats, free: Ints, need: int, source: int, target: int, tree: Tree
) -> None:
    """Shortest paths from `source` over links with `free >= need`, to `target` or (NONE) to all."""
    tree.target[0] = target
    targets = tree.target[: 0 if target == NONE else 1]
    grow_tree_to(graph, length, free, need, source, targets, tree, False)


@kernel
def grow_tree_to(
    graph: Graph,
    length: Floats,
    free: Ints,
    need: int,
    source: int,
    targets: Ints,
    tree: Tree,
    shortest_arcs_first: bool,
) -> None:
    """`grow_tree` until the paths to all `targets` are final; without any, to every node.

    If the graph's arcs are sorted by length, most of them need no look.
    """
    distance, via, keys, tickets, ticket_node, _ = tree
    first, neighbour, link_of, _ = graph
    distance[:] = np.inf
    distance[source] = 0.0
    keys[0], tickets[0], ticket_node[0] = 0.0, 0, source
    size = issued = 1
    farthest, horizon = _farthest(distance, targets)
    while size and keys[0] < horizon:
        reached, node = keys[0], ticket_node[tickets[0]]
        size -= 1
        _drop_least(keys, tickets, size)
        if reached > distance[node]:
            continue
        for arc in arcs_of(graph, node):
            link, far = np.uintp(link_of[arc]), np.uintp(neighbour[arc])
            further = reached + length[link]
            if shortest_arcs_first and further >= horizon:
                break
            if further < distance[far] and free[link] >= need:
                distance[far], via[far] = further, link
                if first[neighbour[arc] + 1] - first[far] > 1:  # nothing lies beyond a leaf
                    ticket_node[issued] = far
                    _push(keys, tickets, size, further, issued)
                    size += 1
                    issued += 1
        if farthest != NONE and distance[farthest] < horizon:
            farthest, horizon = _farthest(distance, targets)


@inlined
def _farthest(distance: Floats, targets: Ints) -> tuple[int, float]:
    farthest, horizon = NONE, np.inf
    for target in targets:
        if farthest == NONE or distance[target] > horizon:
            farthest, horizon = target, distance[target]
    return farthest, horizon


@kernel
def guided_search(
    graph: Graph, length: Floats, free: Ints, need: int, source: int, rest: Floats, tree: Tree
) -> None:
    """A*: `grow_tree` to the one node where `rest`, a shortest distance on more links, is 0."""
    distance, via, keys, tickets, ticket_node, _ = tree
    _, neighbour, link_of, _ = graph
    distance[:] = np.inf
    distance[source] = 0.0
    keys[0], tickets[0], ticket_node[0] = rest[source], 0, source
    size = issued = 1
    least = np.inf
    while size and keys[0] < least:
        key, node = keys[0], ticket_node[tickets[0]]
        size -= 1
        _drop_least(keys, tickets, size)
        reached = distance[node]
        if key > reached + rest[node]:
            continue
        for arc in arcs_of(graph, node):
            link, far = np.uintp(link_of[arc]), np.uintp(neighbour[arc])
            further = reached + length[link]
            # The margin keeps rounding from opening a node twice, which the heap has no room for.
            shorter = further + 1e-9 < distance[far]
            if shorter and free[link] >= need and further + rest[far] < least:
                distance[far], via[far] = further, link
                if rest[far] == 0:
                    least = further
                else:
                    ticket_node[issued] = far
                    _push(keys, tickets, size, further + rest[far], issued)
                    size += 1
                    issued += 1


@inlined
def trace_back(graph: Graph, tree: Tree, source: int, target: int, hops: Ints) -> int:
    """Write the links from `target` back to `source` into `hops`, and return their number."""
    count, node = 0, target
    while node != source:
        link = tree.via[node]
        hops[count] = link
        count += 1
        node = graph.ends[link, 0] + graph.ends[link, 1] - node
    return count
