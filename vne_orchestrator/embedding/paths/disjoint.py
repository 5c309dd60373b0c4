"""Two paths that share no link, as a cheapest flow of two units (Suurballe, Bhandari).

Taking the shortest path and then looking for another fails where the first blocks the second.
A flow can push the first aside, and so finds a pair wherever one exists.
"""

from collections import deque
from collections.abc import Sequence

import networkx as nx

from vne_orchestrator.embedding.ledger import Flags, Graph

Arcs = list[list[tuple[int, int]]]  # by node: its links, each with the node at the other end

_RESOLUTION = 10**6
_NO_LINK = -1


def disjoint_pair(
    arcs: Arcs, length: Sequence[float], source: int, target: int
) -> list[list[int]] | None:
    """The links of each path. The pair shares the fewest nodes, and is then the shortest."""
    scale = _RESOLUTION / (max(length, default=0) or 1)
    shared_node = 2 * (_RESOLUTION + 1) * len(arcs)
    # Node n is entered at 2n and left at 2n + 1. Edge e ^ 1 is the reverse of edge e.
    leaving: list[list[int]] = [[] for _ in range(2 * len(arcs))]
    edges: list[tuple[int, int, int]] = []  # head, cost, link

    def add(tail: int, head: int, cost: int, link: int = _NO_LINK) -> None:
        leaving[tail].append(len(edges))
        leaving[head].append(len(edges) + 1)
        edges.extend(((head, cost, link), (tail, -cost, link)))

    for node, exits in enumerate(arcs):
        if len(exits) > 1:
            add(2 * node, 2 * node + 1, 0)
            add(2 * node, 2 * node + 1, shared_node)
            for link, far in exits:
                add(2 * node + 1, 2 * far, round(length[link] * scale) + 1, link)
    is_open = [edge % 2 == 0 for edge in range(len(edges))]
    start, end = 2 * source + 1, 2 * target
    if not all(_push_one(leaving, edges, is_open, start, end) for _ in range(2)):
        return None

    def take_path() -> list[int]:
        hops, at = [], start
        while at != end:
            edge = next(e for e in leaving[at] if e % 2 == 0 and not is_open[e])
            is_open[edge], (at, _, link) = True, edges[edge]
            hops.append(link)
        return [link for link in hops if link != _NO_LINK]

    return [take_path(), take_path()]


def _push_one(
    leaving: list[list[int]],
    edges: list[tuple[int, int, int]],
    is_open: list[bool],
    start: int,
    end: int,
) -> bool:
    """Send one unit the cheapest way. Reverse edges cost less than nothing, hence Bellman-Ford."""
    cost, via, queue = {start: 0}, {}, deque([start])
    while queue:
        at = queue.popleft()
        for edge in leaving[at]:
            head, step, _ = edges[edge]
            if is_open[edge] and (head not in cost or cost[at] + step < cost[head]):
                cost[head], via[head] = cost[at] + step, edge
                queue.append(head)
    if end not in cost:
        return False
    while end != start:
        is_open[via[end]], is_open[via[end] ^ 1] = False, True
        end = edges[via[end] ^ 1][0]
    return True


def doubly_connected_parts(graph: Graph, usable: Flags) -> list[int]:
    """A label for each node. Two nodes have the same one if two disjoint paths join them."""
    network = nx.MultiGraph(graph.ends[usable].tolist())
    network.remove_edges_from(list(nx.bridges(network)))
    label = list(range(len(graph.first) - 1))
    for part in nx.connected_components(network):
        least = min(part)
        for node in part:
            label[node] = least
    return label
