"""The cheapest way to carry one virtual link, within its latency bound and with its backup.

A way is all the substrate links to book, in this order: the path between the two hosts' gates, the
backup between them if there is one, and the hosts' access links. A path may run from either end.
"""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, kernel, subroutine
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats, Gates, Graph, Ints, Ledger
from vne_orchestrator.embedding.paths.bounded import cheapest_within
from vne_orchestrator.embedding.paths.disjoint import Flow, disjoint_pair, new_flow
from vne_orchestrator.embedding.paths.labels import Labels, new_labels
from vne_orchestrator.embedding.paths.shortest import (
    EVERYWHERE,
    Tree,
    grow_tree,
    guided_search,
    is_leaf,
    new_tree,
    total,
    trace_back,
)

# In place of a way's length. After CUT_OFF, the router's tree has all that the first end reaches.
NO_WAY, CUT_OFF = -1, -2
# Two disjoint paths that are both within a bound are NP-hard to find. When neither the cheapest
# nor the quickest pair will do, this many steps go to trying first paths one by one.
ENUMERATION_STEPS = 2000

_CLOSED = 2**61
_SLIGHT = 1e-6  # of the least latency that there is


class Terms(NamedTuple):
    """What one virtual link asks. A substrate link of unknown latency counts as having none."""

    need: int
    bound: float  # of its latency; infinite without one
    protected: bool


class Demands(NamedTuple):
    """The terms of a request, by virtual link."""

    need: Ints
    bound: Floats
    protected: Flags
    strict: Flags  # bounded or protected


class Router(NamedTuple):
    graph: Graph
    gates: Gates
    price: Floats  # by link
    latency: Floats
    way: Ints  # the latest that was found
    tree: Tree
    labels: Labels
    flow: Flow
    trail: Ints  # the arcs of a path that is being tried
    ahead: Floats  # two rows, of price and of delay, for `find_way`
    detour: float  # more than the price or the delay of any pair of paths


def new_router(ledger: Ledger, price: Floats) -> Router:
    graph, size = ledger.graph, len(ledger.graph.first) - 1
    return Router(
        graph=graph,
        gates=ledger.gates,
        price=price,
        latency=ledger.latency,
        way=np.empty(2 * size + 2, np.int64),
        tree=new_tree(graph),
        labels=new_labels(graph),
        flow=new_flow(graph),
        trail=np.empty(size + 1, np.int64),
        ahead=np.empty((2, size)),
        detour=float(price.sum() + ledger.latency.sum() + 1),
    )


@inlined
def terms_of(demands: Demands, link: int) -> Terms:
    return Terms(demands.need[link], demands.bound[link], demands.protected[link])


@kernel
def find_way(router: Router, free: Ints, terms: Terms, source: int, target: int) -> int:
    """Write the way between two hosts into `router.way` and return its length, or less than 0."""
    if source == target:
        return 0
    inner = between_gates(router, free, terms, source, target)
    if inner.bound < 0:
        return NO_WAY
    near, far = router.gates.node[source], router.gates.node[target]
    for row in range(1 + (terms.bound < np.inf)):
        tree = Tree(router.ahead[row], router.tree.via, router.tree.heap, router.tree.ticket_node)
        length = router.latency if row else router.price
        grow_tree(router.graph, length, free, terms.need, far, router.way[:0], tree, EVERYWHERE)
    count = join_gates(router, free, inner, (near, far), (router.ahead[0], router.ahead[1]))
    return int(count if count < 0 else add_access(router, source, target, count))


@inlined
def between_gates(router: Router, free: Ints, terms: Terms, source: int, target: int) -> Terms:
    """The terms that are left after two hosts' access links: a bound below 0 if those fail."""
    bound = terms.bound
    for host in (source, target):
        link = router.gates.link[host]
        if link != NONE:
            bound -= router.latency[link]
            if free[link] < terms.need or (terms.protected and router.gates.exposed[host]):
                bound = -1.0
    return Terms(terms.need, bound, terms.protected)


@inlined
def add_access(router: Router, source: int, target: int, count: int) -> int:
    for host in (source, target):
        if router.gates.link[host] != NONE:
            router.way[count] = router.gates.link[host]
            count += 1
    return count


@kernel
def join_gates(
    router: Router, free: Ints, terms: Terms, ends: tuple[int, int], ahead: tuple[Floats, Floats]
) -> int:
    """The part of a way between two gates, as `find_way` gives it.

    `ahead` has the least price and, if there is a bound, the least delay from each node to the
    second gate, over the links with room or over more.
    """
    graph, way, (near, far), (need, bound, protected) = router.graph, router.way, ends, terms
    if near == far:
        return 0
    if bound < np.inf and ahead[1][near] > bound:
        return NO_WAY
    # The cheapest, the quickest, and the quickest pair even if it shares nodes.
    for attempt in range(3):
        length, rest = (router.latency, ahead[1]) if attempt else (router.price, ahead[0])
        if not guided_search(graph, length, free, need, near, far, rest, router.tree):
            return CUT_OFF
        if not protected:
            count = trace_back(graph, router.tree.via, near, far, way)
            if total(router.latency, way[:count]) > bound:
                if attempt:
                    return NO_WAY
                continue
            cheaper = _within(router, free, terms, ends, ahead, way) if attempt else NONE
            return int(count if cheaper == NONE else cheaper)
        sharing = _SLIGHT if attempt == 2 else router.detour
        middle, count = disjoint_pair(
            graph, length, free, need, sharing, ends, rest,
            router.tree, router.labels, router.flow, way,
        )  # fmt: skip
        if count == NONE:
            return NO_WAY
        delays = total(router.latency, way[:middle]), total(router.latency, way[middle:count])
        if delays[0] <= bound and delays[1] <= bound:
            return int(count)
        if attempt == 2 and delays[0] + delays[1] > 2 * bound:
            return NO_WAY
    return int(_try_first_paths(router, free, terms, ends, ahead))


@inlined
def _within(
    router: Router,
    free: Ints,
    terms: Terms,
    ends: tuple[int, int],
    ahead: tuple[Floats, Floats],
    hops: Ints,
) -> int:
    graph, price, latency, labels = router.graph, router.price, router.latency, router.labels
    need, bound, _ = terms
    return int(cheapest_within(graph, price, latency, free, need, bound, ends, ahead, labels, hops))


@subroutine
def _try_first_paths(
    router: Router, free: Ints, terms: Terms, ends: tuple[int, int], ahead: tuple[Floats, Floats]
) -> int:
    """Go through the paths within the bound, depth first, until one leaves room for a second."""
    graph, way, trail, (near, far) = router.graph, router.way, router.trail, ends
    depth, steps, trail[0] = 0, 0, graph.first[near]
    while depth >= 0 and steps < ENUMERATION_STEPS:
        node, arc = graph.neighbour[trail[depth - 1] - 1] if depth else near, trail[depth]
        if arc == graph.first[node + 1]:
            depth -= 1
            continue
        trail[depth] += 1
        way[depth], head, path = graph.link[arc], graph.neighbour[arc], way[: depth + 1]
        usable = free[way[depth]] >= terms.need and head != near and not is_leaf(graph, head)
        for earlier in trail[:depth]:
            usable &= graph.neighbour[earlier - 1] != head
        if not usable or total(router.latency, path) + ahead[1][head] > terms.bound:
            continue
        steps += 1
        if head != far:
            depth += 1
            trail[depth] = graph.first[head]
            continue
        for hop in path:
            free[hop] -= _CLOSED
        second = _within(router, free, terms, ends, ahead, way[depth + 1 :])
        for hop in path:
            free[hop] += _CLOSED
        if second != NONE:
            return int(depth + 1 + second)
    return NO_WAY
