"""The cheapest way to carry one virtual link, within its latency bound and with its backup."""

import functools
import heapq
import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.ledger import Floats, Ints, Ledger
from vne_orchestrator.embedding.paths.disjoint import Arcs, disjoint_pair
from vne_orchestrator.embedding.paths.finder import PathFinder
from vne_orchestrator.model.embedding import Route
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import VirtualLink

# Two disjoint paths that are both within a bound are NP-hard to find. When neither the cheapest
# nor the quickest pair will do, this many steps go to trying first paths one by one.
ENUMERATION_STEPS = 2000


class Carriage(NamedTuple):
    """Substrate links by number, from the virtual link's source."""

    hops: list[int]
    backup: list[int] | None = None

    @property
    def links(self) -> list[int]:
        """What is booked: the access links that both paths share count once."""
        return list(dict.fromkeys(self.hops + (self.backup or [])))


class Router:
    """`free` may change between calls. A link of unknown latency counts as having none."""

    def __init__(self, ledger: Ledger, price: Floats, free: Ints) -> None:
        self._ledger = ledger
        self._price = price
        self._free = free
        self._by_price = PathFinder(ledger.graph, free, price)
        self._by_latency = PathFinder(ledger.graph, free, ledger.latency)

    def distances(self, link: VirtualLink, start: int) -> Floats:
        """For each node, no more than the price of carrying `link` there; infinite if it is sure
        that it cannot be."""
        need = milli(link.bandwidth)
        distance = self._by_price.distances(start, need)
        if link.max_latency is not None:
            distance[self.latencies(need, start) > milli(link.max_latency)] = np.inf
        return distance

    def latencies(self, need: int, start: int) -> Floats:
        return self._by_latency.distances(start, need)

    def carry(self, link: VirtualLink, source: int, target: int) -> Carriage | None:
        need = milli(link.bandwidth)
        bound = math.inf if link.max_latency is None else milli(link.max_latency)
        if source == target:
            return Carriage([])
        if link.protected:
            return self._protected(need, bound, source, target)
        hops = self._by_price.path(source, target, need)
        if hops is not None and self._delay(hops) > bound:
            hops = self._cheapest_within(need, bound, source, target)
        return None if hops is None else Carriage(hops)

    def price_of(self, carriage: Carriage) -> float:
        return float(self._price[carriage.links].sum())

    def route(self, link: VirtualLink, start: int, carriage: Carriage) -> Route:
        name = self._ledger.substrate.nodes[start].id
        path, backup = (
            None if hops is None else self._ledger.path(name, hops, link.bandwidth)
            for hops in carriage
        )
        assert path is not None
        return Route(source=link.source, target=link.target, paths=(path,), backup=backup)

    @functools.cached_property
    def _arcs(self) -> Arcs:
        first, neighbour, link, _ = (array.tolist() for array in self._ledger.graph)
        return [
            list(zip(link[a:b], neighbour[a:b], strict=True)) for a, b in itertools.pairwise(first)
        ]

    def _with_room(self, need: int) -> Arcs:
        room = (self._free >= need).tolist()
        return [[arc for arc in arcs if room[arc[0]]] for arcs in self._arcs]

    def _delay(self, hops: list[int]) -> float:
        return float(self._ledger.latency[hops].sum())

    def _cheapest_within(
        self, need: int, bound: float, source: int, target: int, without: Collection[int] = ()
    ) -> list[int] | None:
        """Exact. Partial paths leave by price, so a later one counts only if it is quicker."""
        ahead, arcs = self.latencies(need, target).tolist(), self._with_room(need)
        price, latency = self._price.tolist(), self._ledger.latency.tolist()
        quickest: dict[int, float] = {}
        heap: list[tuple[float, float, int, list[int]]] = [(0, 0, source, [])]
        while heap:
            paid, delay, node, hops = heapq.heappop(heap)
            if node == target:
                return hops
            if delay >= quickest.get(node, math.inf):
                continue
            quickest[node] = delay
            for link, far in arcs[node]:
                later = delay + latency[link]
                if later + ahead[far] <= bound and link not in without:
                    heapq.heappush(heap, (paid + price[link], later, far, [*hops, link]))
        return None

    def _protected(self, need: int, bound: float, source: int, target: int) -> Carriage | None:
        (head, near), (tail, far) = map(self._ledger.way_in, (source, target))
        bound -= self._delay(head + tail)
        if bound < 0 or (self._free[head + tail] < need).any():
            return None
        if near == far:
            return Carriage(head + tail)
        pair = self._pair(need, bound, near, far)
        if pair is None:
            return None
        first, second = sorted(pair, key=lambda hops: self._price[hops].sum())
        return Carriage(head + first + tail, head + second + tail)

    def _pair(self, need: int, bound: float, near: int, far: int) -> list[list[int]] | None:
        arcs = self._with_room(need)
        for length in (self._price, self._ledger.latency):
            pair = disjoint_pair(arcs, length.tolist(), near, far)
            if pair is None or max(map(self._delay, pair)) <= bound:
                return pair
        for first in self._paths_within(arcs, need, bound, near, far):
            if second := self._cheapest_within(need, bound, near, far, without=first):
                return [first, second]
        return None

    def _paths_within(
        self, arcs: Arcs, need: int, bound: float, source: int, target: int
    ) -> Iterator[list[int]]:
        ahead, latency = self.latencies(need, target).tolist(), self._ledger.latency.tolist()
        stack: list[tuple[list[int], list[int], float]] = [([source], [], 0)]
        for _ in range(ENUMERATION_STEPS):
            if not stack:
                return
            nodes, hops, delay = stack.pop()
            if nodes[-1] == target:
                yield hops
                continue
            for link, far in arcs[nodes[-1]]:
                if far not in nodes and delay + latency[link] + ahead[far] <= bound:
                    stack.append(([*nodes, far], [*hops, link], delay + latency[link]))
