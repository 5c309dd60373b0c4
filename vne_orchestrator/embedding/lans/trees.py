"""The tree for members whose hosts are chosen."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from vne_orchestrator.embedding.lans.exchange import (
    OVERFLOW,
    Hose,
    Rooted,
    improve,
    new_rooted,
    tally,
)
from vne_orchestrator.embedding.lans.hose import tree_over
from vne_orchestrator.embedding.ledger import NONE, Floats, Ints, Ledger
from vne_orchestrator.embedding.paths.finder import PathFinder
from vne_orchestrator.embedding.paths.prices import link_prices
from vne_orchestrator.model.embedding import Branch, Tree
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import VirtualLan

# Of a link's surcharges. A LAN books a link many times over, so hops count for more than load.
SURCHARGE = 0.2
MOST_ROOTS = 16
_ALMOST_FREE = 1e-6


def tree_prices(ledger: Ledger) -> Floats:
    return 1 + SURCHARGE * (link_prices(ledger) - 1)


def hose_of(ledger: Ledger, price: Floats, bandwidth: float, size: int) -> Hose:
    free, need = ledger.free_bandwidth, milli(bandwidth)
    carries = np.minimum(free // need, size) if need else np.full(len(free), size)
    return Hose(ledger.graph, price, np.where(free < 0, -1, carries), size)


def distance_sums(hose: Hose, hosts: Ints) -> Floats:
    """By node, to all of these hosts, over links that have room for one member."""
    finder, counts = PathFinder(hose.graph, hose.carries, hose.price), Counter(hosts.tolist())
    sums = np.zeros(len(hose.graph.first) - 1)
    for host, count in counts.items():
        sums += count * finder.distances(host, 1)
    return sums


def cheapest(hose: Hose, hosts: Ints) -> tuple[float, Rooted] | None:
    """With its cost.

    Where no link is short of room, the shortest paths from the node that is nearest to all members
    are the best tree (Gupta et al., 2001). Otherwise links are exchanged, from several roots.
    """
    sums, least, best = distance_sums(hose, hosts), OVERFLOW, None
    roots = np.argsort(sums, kind="stable")[:MOST_ROOTS].tolist()
    for root in (root for root in roots if sums[root] < math.inf):
        tree = _shortest_paths(hose, root)
        if (cost := tally(hose, tree, hosts)) >= OVERFLOW or root != roots[0]:
            improve(hose, tree, root)
            cost = tally(hose, tree, hosts)
        if cost < least:
            least, best = cost, tree
        if least < sums[roots[0]] + _ALMOST_FREE:
            break
    return None if best is None else (least, best)


def span(
    ledger: Ledger, lan: VirtualLan, members: Mapping[str, str], like: Tree | None = None
) -> Tree | None:
    """The cheapest that fits. Of equal ones, that which has most of the links of `like`."""
    if (hosts := _hosts(ledger, members)) is None:
        return None
    price = tree_prices(ledger)
    price[_links(ledger, like)] = 1 - SURCHARGE / 100
    found = cheapest(hose_of(ledger, price, lan.bandwidth, len(hosts)), hosts)
    return found and named(ledger, lan, members, found[1])


def regrow(ledger: Ledger, lan: VirtualLan, members: Mapping[str, str], old: Tree) -> Tree | None:
    """With new branches only where the old tree does not reach, so that the two make no loop."""
    hosts, kept = _hosts(ledger, members), [n for n in members if old.members.get(n) == members[n]]
    if hosts is None or not kept:
        return None
    price = tree_prices(ledger)
    price[_links(ledger, old)] = _ALMOST_FREE
    hose, root = hose_of(ledger, price, lan.bandwidth, len(hosts)), members[kept[0]]
    tree = _shortest_paths(hose, ledger.node_index[root])
    fits = tally(hose, tree, hosts) < OVERFLOW
    is_whole = tree.beyond[ledger.node_index[root]] == len(hosts)
    return named(ledger, lan, members, tree) if fits and is_whole else None


def largest_part(ledger: Ledger, lan: VirtualLan, members: Mapping[str, str]) -> dict[str, str]:
    """The most members that links with room join."""
    finder, best = PathFinder(ledger.graph, ledger.free_bandwidth), dict[str, str]()
    left = {node: host for node, host in members.items() if host in ledger.node_index}
    while len(left) > len(best):
        start = ledger.node_index[next(iter(left.values()))]
        reach = finder.distances(start, milli(lan.bandwidth)) < math.inf
        part = {node: host for node, host in left.items() if reach[ledger.node_index[host]]}
        left = {node: host for node, host in left.items() if node not in part}
        best = max(best, part, key=len)
    return best


def named(ledger: Ledger, lan: VirtualLan, members: Mapping[str, str], tree: Rooted) -> Tree:
    used = tree.via[(tree.via != NONE) & (tree.beyond > 0)]
    links = (ledger.substrate.links[link] for link in used.tolist())
    branches = (
        Branch(link=each.id, nodes=(each.source, each.target), bandwidth=0) for each in links
    )
    return tree_over(lan.id, lan.bandwidth, members, branches)


def _shortest_paths(hose: Hose, root: int) -> Rooted:
    tree = new_rooted(hose)
    tree.via[:] = PathFinder(hose.graph, hose.carries, hose.price).tree(root, 1)
    return tree


def _hosts(ledger: Ledger, members: Mapping[str, str]) -> Ints | None:
    rows = [ledger.node_index.get(host, NONE) for host in members.values()]
    return None if NONE in rows or not rows else np.array(rows, np.int64)


def _links(ledger: Ledger, tree: Tree | None) -> list[int]:
    names = (branch.link for branch in (tree.branches if tree else ()))
    return [ledger.link_index[name] for name in names if name in ledger.link_index]
