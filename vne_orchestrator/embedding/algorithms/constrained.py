"""Joint growth for requests with latency bounds, protected links or shared hosts.

These are RT-VNE's steps with a router that knows the constraints, so a constraint shapes the
choice of hosts and is never just checked afterwards. The algorithm supplies order and prices.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.ledger import Flags, Floats, Ints
from vne_orchestrator.embedding.paths.router import Carriage, Router
from vne_orchestrator.embedding.paths.shortest import NONE
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding


class Guide(NamedTuple):
    """An embedding costs Σ rent(node, host) + Σ weight(link)·price(path)."""

    order: Ints  # virtual nodes, in the order of placing
    ranked: Ints  # hosts; among those of equal score, the earlier is taken
    price: Floats  # by substrate link
    weight: Floats  # by virtual link
    rent: Floats  # by virtual node and substrate node


class Growth:
    """Keeps the cheapest embedding of all that it grows."""

    def __init__(self, problem: Problem, guide: Guide) -> None:
        self.best: Embedding | None = None
        self._least = np.inf
        self._problem = problem
        self._guide = guide
        self._links = problem.request.links
        self._free = problem.ledger.free_bandwidth.copy()
        self._left = problem.ledger.free.copy()
        self._router = Router(problem.ledger, guide.price, self._free)
        self._host = np.full(len(guide.order), NONE)
        self._carriages: dict[int, Carriage] = {}
        # A link is routed when its later end is placed, the widest first.
        step = np.argsort(guide.order)[problem.graph.ends].max(axis=1)
        self._due: list[list[int]] = [[] for _ in guide.order]
        for link in np.argsort(-problem.need, kind="stable").tolist():
            self._due[step[link]].append(link)

    def from_roots(self, count: int, give_up: float = np.inf) -> None:
        """One candidate from each of the first `count` hosts that can hold the first node."""
        guide, root = self._guide, self._guide.order[0]
        hosts = guide.ranked[self._problem.fits[root, guide.ranked]]
        for host in hosts[np.argsort(guide.rent[root, hosts], kind="stable")][:count]:
            fits = self._problem.fits.copy()
            fits[root] = np.arange(fits.shape[1]) == host
            if time.monotonic() < give_up or self.best is None:
                self._explore(fits)

    def on_hosts(self, hosts: Ints) -> None:
        """The candidate with these hosts, if its links can be routed."""
        fits = self._problem.fits
        self._explore(fits & (np.arange(fits.shape[1]) == hosts[:, None]))

    def with_backtracking(self, steps: int, give_up: float = np.inf) -> None:
        """Branch and bound over all hosts, which on a small instance is exhaustive."""
        self._explore(self._problem.fits, steps, give_up)

    def _explore(self, fits: Flags, steps: int | None = None, give_up: float = np.inf) -> None:
        """Without `steps`, it ends at the first dead end or the first complete embedding."""
        stack = [self._placements(fits, 0, 0.0)]
        while stack and (steps is None or (steps > 0 and time.monotonic() < give_up)):
            cost = next(stack[-1], None)
            if steps is not None:
                steps -= 1
            if cost is not None and len(stack) < len(self._host):
                stack.append(self._placements(fits, len(stack), cost))
                continue
            if cost is None:
                stack.pop()
            else:
                self.best, self._least = self._embedding(), cost
            if steps is None:
                break
        self._host[:] = NONE
        self._free[:] = self._problem.ledger.free_bandwidth
        self._left[:] = self._problem.ledger.free

    def _placements(self, fits: Flags, step: int, cost: float) -> Iterator[float]:
        """Put this step's node on each host in turn, yielding the cost while it is there."""
        node, due = self._guide.order[step], self._due[step]
        score = self._scores(fits, node, due)[self._guide.ranked]
        for rank in np.argsort(score, kind="stable"):
            if cost + score[rank] >= self._least:
                return
            host = self._host[node] = self._guide.ranked[rank]
            routed, total = self._route(due), cost + self._guide.rent[node, host]
            for link in routed:
                total += self._guide.weight[link] * self._router.price_of(self._carriages[link])
            if len(routed) == len(due) and total < self._least:
                self._left[host] -= self._problem.demand[node]
                yield total
                self._left[host] += self._problem.demand[node]
            for link in routed:
                self._free[self._carriages[link].links] += self._problem.need[link]
            self._host[node] = NONE

    def _scores(self, fits: Flags, node: int, due: list[int]) -> Floats:
        """rent + Σ weight(u, v)·distance(host(u), s), for each host s with room."""
        problem = self._problem
        usable = fits[node] & (problem.demand[node] <= self._left).all(axis=1)
        if not problem.request.colocate:
            usable[self._host[self._host != NONE]] = False
        score = np.where(usable, self._guide.rent[node], np.inf)
        for link in due:
            start = int(self._host[problem.graph.ends[link].sum() - node])
            distance = self._router.distances(self._links[link], start)
            reachable = np.isfinite(distance)
            score[reachable] += self._guide.weight[link] * distance[reachable]
            score[~reachable] = np.inf
        return score

    def _route(self, due: list[int]) -> list[int]:
        """Reserve a way for each link until one has none. Returns those that have."""
        for done, link in enumerate(due):
            source, target = self._host[self._problem.graph.ends[link]].tolist()
            carriage = self._router.carry(self._links[link], source, target)
            if carriage is None:
                return due[:done]
            self._carriages[link] = carriage
            self._free[carriage.links] -= self._problem.need[link]
        return due

    def _embedding(self) -> Embedding:
        problem, hosts = self._problem, self._host.tolist()
        names = [problem.ledger.substrate.nodes[host].id for host in hosts]
        routes = (
            self._router.route(link, hosts[problem.graph.ends[index, 0]], self._carriages[index])
            for index, link in enumerate(self._links)
        )
        nodes = {node.id: name for node, name in zip(problem.request.nodes, names, strict=True)}
        return Embedding(nodes=nodes, links=tuple(routes))
