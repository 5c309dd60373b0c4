"""Hosts, trees and paths for a request with LANs. It adds LANs to an algorithm for links.

Several candidates are completed, and the cheapest wins. Most begin with the LANs, each around
another root, and the algorithm then arranges the members on those hosts and places all else. One
begins with the links, and gathers the other members around the nodes that those have placed.
"""

import copy
import dataclasses
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.interface import Algorithm, Undecided
from vne_orchestrator.embedding.lans.exchange import Hose, Rooted, new_rooted, tally
from vne_orchestrator.embedding.lans.gathering import Gathering, Members, gather
from vne_orchestrator.embedding.lans.hose import tree_over
from vne_orchestrator.embedding.lans.trees import (
    cheapest,
    distance_sums,
    hose_of,
    named,
    tree_prices,
)
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats, Ints, Ledger, loads_of
from vne_orchestrator.embedding.paths.finder import PathFinder
from vne_orchestrator.embedding.paths.heap import new_heap
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding, Tree
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import VirtualLan

CANDIDATES, ENOUGH = 8, 3  # that begin with the LANs: tried, and completed
MOST_ROOTS, ROOTS_NEAR_PLACED = 400, 16
FULL_HOST_RENT = 0.02  # of a hop

Links = Callable[[Algorithm, Problem], Embedding | None]


class _Partial(NamedTuple):
    ledger: Ledger  # with its hosts, its trees and its routes booked
    host: Ints  # by virtual node, or NONE
    trees: dict[str, Tree]


def search_with_lans(
    algorithm: Algorithm, problem: Problem, links: Links, enough: int = ENOUGH
) -> Embedding | None:
    """`links` is how the algorithm embeds a problem without LANs."""
    search = _Search(algorithm, problem, links)
    found = list(itertools.islice(search.lans_first(), enough))
    if problem.request.links and not (found and enough == 1):
        found += search.links_first()
    if not found and search.is_late():
        raise Undecided.after(algorithm.settings.deadline or 0)
    return min(found, key=search.cost, default=None)


class _Search:
    def __init__(self, algorithm: Algorithm, problem: Problem, links: Links) -> None:
        self._algorithm, self._problem, self._links = algorithm, problem, links
        self._request, ledger = problem.request, problem.ledger
        self._ends_at = time.monotonic() + (algorithm.settings.deadline or math.inf)
        self._price = tree_prices(ledger)
        self._lans = sorted(self._request.lans, key=lambda lan: -lan.bandwidth * len(lan.nodes))
        self._row = {node.id: row for row, node in enumerate(self._request.nodes)}
        self._kind = np.zeros(len(self._row), np.int64)  # its LANs, as bits
        for bit, lan in enumerate(reversed(self._lans)):
            self._kind[self._rows(lan)] |= 1 << bit
        self._fits = problem.fits
        if not self._request.colocate:
            access = ledger.graph.sum_at_nodes(ledger.free_bandwidth.clip(0))
            self._fits = problem.fits & (problem.node_needs()[:, None] <= access)

    def is_late(self) -> bool:
        return time.monotonic() > self._ends_at

    def cost(self, embedding: Embedding) -> float:
        index = self._problem.ledger.link_index
        return sum(self._price[index[link]] * (n + 1) for link, n in loads_of(embedding).items())

    def lans_first(self) -> Iterator[Embedding]:
        nothing = _Partial(self._problem.ledger, np.full(len(self._row), NONE), {})
        for begun in itertools.islice(self._with_lan(nothing, self._lans[0]), CANDIDATES):
            if (partial := self._with_lans(begun)) and (whole := self._with_links(partial)):
                yield whole

    def links_first(self) -> Iterator[Embedding]:
        problem, request = self._problem, self._request
        rows = np.flatnonzero((np.diff(problem.graph.first) > 0) | (self._kind == 0))
        found = self._embed_links(problem.ledger, rows, self._fits[rows])
        if found is None:
            return
        ledger, host = problem.ledger.copy(), np.full(len(self._row), NONE)
        ledger.book(request, found)
        host[rows] = [ledger.node_index[found.nodes[request.nodes[row].id]] for row in rows]
        if partial := self._with_lans(_Partial(ledger, host, {})):
            yield self._embedding(self._hosts(partial.host), found, partial)

    def _with_lans(self, partial: _Partial | None) -> _Partial | None:
        for lan in self._lans:
            if partial and lan.id not in partial.trees:
                partial = next(self._with_lan(partial, lan), None)
        return partial

    def _with_lan(self, partial: _Partial, lan: VirtualLan) -> Iterator[_Partial]:
        """Ways to add it, the cheapest first."""
        rows = self._rows(lan)
        fits = self._open_hosts(partial, rows)
        order = np.lexsort((-self._kind[rows], -self._problem.demand[rows, 0], fits.sum(axis=1)))
        rows, fits = rows[order], fits[order]
        hose = hose_of(partial.ledger, self._price, lan.bandwidth, len(rows))
        demand = self._problem.demand[rows] * (partial.host[rows] == NONE)[:, None]
        load = 1 - partial.ledger.free[:, 0] / np.maximum(partial.ledger.capacity[:, 0], 1)
        rent = np.where(fits.any(axis=0), FULL_HOST_RENT * load.clip(0, 1), np.inf)
        rent += self._pull(lan, rows)
        colocate = bool(self._request.colocate)
        members = Members(fits.T.copy(), demand, partial.ledger.free, rent, colocate)
        for hosts, tree in self._gatherings(hose, members):
            host, ledger = partial.host.copy(), partial.ledger.copy()
            host[rows] = hosts
            np.subtract.at(ledger.free, hosts, demand)
            names = self._hosts(host)
            found = named(ledger, lan, {node: names[node] for node in lan.nodes}, tree)
            ledger.book_route(found)
            yield _Partial(ledger, host, partial.trees | {lan.id: found})

    def _pull(self, lan: VirtualLan, rows: Ints) -> Floats:
        """By host: a member's share of the cost of links from members to nodes that are pinned."""
        problem, is_member = self._problem, np.isin(np.arange(len(self._row)), rows)
        is_pinned, needs = problem.fits.sum(axis=1) == 1, Counter[int]()
        for ends, need in zip(problem.graph.ends.tolist(), problem.need.tolist(), strict=True):
            for near, far in (ends, ends[::-1]):
                if is_member[near] and is_pinned[far] and not is_pinned[near]:
                    needs[int(problem.fits[far].argmax())] += need
        finder = PathFinder(problem.ledger.graph, problem.free_bandwidth, self._price)
        pull = np.zeros(problem.fits.shape[1])
        for host, need in needs.items():
            pull += need * finder.distances(host, 0).clip(max=len(pull))
        return pull / (max(milli(lan.bandwidth), 1) * len(rows))

    def _open_hosts(self, partial: _Partial, rows: Ints) -> Flags:
        fits, placed = self._fits[rows], partial.host[rows] != NONE
        if not self._request.colocate:
            fits[:, partial.host[partial.host != NONE]] = False
        fits[placed] = False
        fits[placed, partial.host[rows][placed]] = True
        return fits

    def _gatherings(self, hose: Hose, members: Members) -> Iterator[tuple[Ints, Rooted]]:
        """Different sets of hosts, each with its best tree."""
        found, sets = (
            _new_gathering(hose, members),
            dict[bytes, tuple[float, Ints, Rooted | None]](),
        )
        # Growth settles each link before it knows how many will come that way. So hosts are also
        # chosen as if any link that can carry one member could carry all.
        lenient = hose._replace(carries=np.where(hose.carries > 0, hose.size, hose.carries))
        roots = _roots(hose, members)
        for terms in (hose, lenient):
            for root in itertools.takewhile(lambda _: not self.is_late(), roots):
                if gather(terms, members, root, found):
                    cost = tally(terms, found.tree, found.host) + members.rent[found.host].sum()
                    key = np.sort(found.host).tobytes()
                    if key not in sets or (terms is hose and cost < sets[key][0]):
                        tree = copy.deepcopy(found.tree) if terms is hose else None
                        sets[key] = cost, found.host.copy(), tree
                if terms is lenient and len(sets) >= CANDIDATES:
                    break
            if np.array_equal(hose.carries, lenient.carries):
                break
        for cost, hosts, tree in sorted(sets.values(), key=lambda each: each[0])[: 2 * CANDIDATES]:
            best = None if self.is_late() else cheapest(hose, hosts)
            if best and (tree is None or best[0] < cost - members.rent[hosts].sum()):
                tree = best[1]
            if tree:
                yield hosts, tree

    def _with_links(self, partial: _Partial) -> Embedding | None:
        """Members of the same LANs may change places, as that changes no tree."""
        problem, placed = self._problem, partial.host != NONE
        if placed.all() and not self._request.links:
            return self._embedding(self._hosts(partial.host), None, partial)
        ledger, fits = partial.ledger.copy(), problem.fits.copy()
        ledger.free[:] = problem.free
        if self._request.colocate:
            fits[placed] = np.arange(fits.shape[1]) == partial.host[placed, None]
        else:
            kind_at = np.zeros(fits.shape[1], np.int64)
            kind_at[partial.host[placed]] = self._kind[placed]
            fits &= self._kind[:, None] == kind_at
        found = self._embed_links(ledger, np.arange(len(fits)), fits)
        return found and self._embedding(dict(found.nodes), found, partial)

    def _embed_links(self, ledger: Ledger, rows: Ints, fits: Flags) -> Embedding | None:
        settings, left = self._algorithm.settings, self._ends_at - time.monotonic()
        if left <= 0 or not fits.any(axis=1).all():
            return None
        nodes = tuple(self._request.nodes[row] for row in rows)
        problem = Problem(ledger, dataclasses.replace(self._request, nodes=nodes, lans=()))
        problem.fits &= fits
        hurried = copy.copy(self._algorithm)
        hurried.settings = dataclasses.replace(settings, deadline=settings.deadline and left)
        try:
            return self._links(hurried, problem)
        except Undecided:
            self._ends_at = -math.inf
            return None

    def _embedding(
        self, hosts: dict[str, str], routed: Embedding | None, partial: _Partial
    ) -> Embedding:
        trees = (
            tree_over(
                lan.id,
                lan.bandwidth,
                {n: hosts[n] for n in lan.nodes},
                partial.trees[lan.id].branches,
            )
            for lan in self._request.lans
        )
        return Embedding(nodes=hosts, links=routed.links if routed else (), lans=tuple(trees))

    def _rows(self, lan: VirtualLan) -> Ints:
        return np.array([self._row[node] for node in lan.nodes], np.int64)

    def _hosts(self, host: Ints) -> dict[str, str]:
        nodes = self._problem.substrate.nodes
        return {name: nodes[host[row]].id for name, row in self._row.items() if host[row] != NONE}


def _roots(hose: Hose, members: Members) -> list[int]:
    """Near the members that have only one host, or else anywhere; a leaf only if it holds many."""
    bound = members.fits.argmax(axis=0)[members.fits.sum(axis=0) == 1]
    if 2 * len(bound) >= hose.size:
        return list(
            np.argsort(distance_sums(hose, bound), kind="stable")[:ROOTS_NEAR_PLACED].tolist()
        )
    worth: Floats = hose.graph.sum_at_nodes(hose.carries.clip(0)).astype(np.float64)
    inner = np.diff(hose.graph.first) > 1
    if members.colocate or hose.size <= 2:
        inner |= members.rent < np.inf
    roots = np.flatnonzero(inner)
    roots = roots[np.argsort(-worth[roots], kind="stable")]
    return list(roots[:: max(math.ceil(len(roots) / MOST_ROOTS), 1)].tolist())


def _new_gathering(hose: Hose, members: Members) -> Gathering:
    nodes = len(members.rent)
    pushes = len(hose.graph.link) + nodes + 1
    return Gathering(
        host=np.empty(hose.size, np.int64),
        tree=new_rooted(hose),
        taken=np.empty_like(members.free),
        guests=np.empty(nodes, np.int64),
        distance=np.empty(nodes),
        heap=new_heap(pushes),
        ticket_node=np.empty(pushes, np.int64),
    )
