"""Shortest paths between hosts that are already chosen."""

import numpy as np

from vne_orchestrator.embedding.compiled import kernel
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph, Ints, Ledger
from vne_orchestrator.embedding.paths.shortest import EVERYWHERE, grow_tree, new_tree, trace_back

Hops = list[int]
Demand = tuple[int, int, int, int]  # a virtual link's number, its two hosts and its need

_trace_back = kernel(trace_back)


class PathFinder:
    """Searches over the links that have room, as `free` has it at the time."""

    def __init__(self, graph: Graph, free: Ints, length: Floats | None = None) -> None:
        self.free = free
        self.length = np.ones(len(free)) if length is None else length
        self._graph = graph
        self._tree = new_tree(graph)
        self._hops = np.empty(len(graph.first), np.int64)

    def distances(self, source: int, need: int) -> Floats:
        """By node; infinite where no path has room."""
        self._grow(source, need)
        return self._tree.distance.copy()

    def tree(self, source: int, need: int) -> Ints:
        """By node, the last link of its path; NONE at the source, and where no path has room."""
        distance = self.distances(source, need)
        distance[source] = np.inf
        return np.where(distance < np.inf, self._tree.via, NONE)

    def path(self, source: int, target: int, need: int) -> Hops | None:
        self._grow(source, need, target)
        if self._tree.distance[target] == np.inf:
            return None
        count = _trace_back(self._graph, self._tree.via, source, target, self._hops)
        hops: Hops = self._hops[:count][::-1].tolist()
        return hops

    def _grow(self, source: int, need: int, *targets: int) -> None:
        wanted = np.array(targets, np.int64)
        grow_tree(self._graph, self.length, self.free, need, source, wanted, self._tree, EVERYWHERE)

    def reserve(self, hops: Hops, amount: int) -> None:
        for hop in hops:
            self.free[hop] -= amount


def widest_first(virtual: Graph, need: Ints, hosts: Ints) -> list[Demand]:
    """The links of a request's graph, by falling bandwidth."""
    order = np.argsort(-need, kind="stable")
    rows = np.column_stack((order, hosts[virtual.ends[order]], need[order]))
    return [tuple(row) for row in rows.tolist()]


def fewest_hops(ledger: Ledger, demands: list[Demand]) -> list[Hops] | None:
    """By link number: each in turn on the path of fewest hops that has room.

    That is where a k-shortest-path search ends when k has no limit.
    """
    finder = PathFinder(ledger.graph, ledger.free_bandwidth.copy())
    paths: dict[int, Hops] = {}
    for link, source, target, need in demands:
        if (hops := finder.path(source, target, need)) is None:
            return None
        finder.reserve(hops, need)
        paths[link] = hops
    return [paths[link] for link in sorted(paths)]
