"""Ways for the links of one request, mostly read from what was found once and kept.

The atlas is of the substrate as it was before this request. Virtual links of similar need form a
band, which shares the trees of its thinnest member, and hosts share those of their gate. A distance
in the atlas is therefore never more than the true one, and its way is the cheapest whenever it
still has room.
"""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, spliced, subroutine
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats, Graph, Ints, Ledger
from vne_orchestrator.embedding.paths.bridges import protectable_parts
from vne_orchestrator.embedding.paths.router import (
    NO_WAY,
    Demands,
    Router,
    Terms,
    add_access,
    between_gates,
    join_gates,
    new_router,
    terms_of,
)
from vne_orchestrator.embedding.paths.shortest import arcs_of, is_leaf, trace_back

MOST_BANDS = 32
MOST_CELLS = 2**22  # 64 MiB
MOST_WAYS, LONGEST_WAY = 2**15, 31

# What a tree measures.
PRICE, DELAY = range(2)


class Trees(NamedTuple):
    graph: Graph  # each node's arcs by falling free bandwidth
    page: Ints  # by measure, band and gate: the row that holds its tree, or NONE
    pages_used: Ints  # one number
    distance: Floats  # by page and substrate node
    via: Ints
    queue: Ints  # a ring whose length is a power of two
    queued: Flags


class Ways(NamedTuple):
    """A hash table of ways between gates, for links with constraints. A newer entry evicts."""

    key: Ints  # of band, protection and gates, or NONE
    bound: Floats
    hops: Ints  # by slot: how many there are, and then those


class Atlas(NamedTuple):
    router: Router
    free: Ints  # by substrate link, before this request
    toll: Floats  # by substrate node: the price of its access link, or 0
    demands: Demands
    band: Ints  # by virtual link
    band_need: Ints
    part: Ints  # by band and substrate node: the same where a protected link can join them
    trees: Trees
    ways: Ways


def new_atlas(ledger: Ledger, price: Floats, demands: Demands) -> Atlas:
    size, free, needs = len(ledger.free), ledger.free_bandwidth.copy(), np.sort(demands.need)
    floors = needs[:: len(needs) // MOST_BANDS + 1]
    # Two bands between which no link's free bandwidth lies would have the same trees.
    too_thin = np.sort(free).searchsorted(floors)
    floors = floors[too_thin != np.concatenate(([NONE], too_thin[:-1]))]
    band = floors.searchsorted(demands.need, side="right") - 1
    part = np.empty((len(floors), size), np.int64)
    for each in set(band[demands.protected].tolist()):
        part[each] = protectable_parts(ledger, floors[each])
    pages = max(min(2 * len(floors) * size, MOST_CELLS // size), 2)
    trees = Trees(
        graph=ledger.graph.sorted_by(-free),
        page=np.full((2, len(floors), size), NONE, np.int64),
        pages_used=np.zeros(1, np.int64),
        distance=np.empty((pages, size)),
        via=np.empty((pages, size), np.int64),
        queue=np.empty(1 << size.bit_length(), np.int64),
        queued=np.zeros(size, np.bool_),
    )
    slots = min(len(floors) * size**2, MOST_WAYS) + 1 if demands.strict.any() else 0
    ways = Ways(
        np.full(slots, NONE, np.int64),
        np.empty(slots),
        np.empty((slots, LONGEST_WAY + 1), np.int64),
    )
    toll = np.append(price, 0)[ledger.gates.link]
    return Atlas(new_router(ledger, price), free, toll, demands, band, floors, part, trees, ways)


@inlined
def add_prices(atlas: Atlas, link: int, peer: int, weight: float, score: Floats) -> None:
    """Add to each host's score `weight` times the least that a way to the host `peer` can cost.

    That is infinite where there surely is none, and nothing for `peer` itself.
    """
    gates, band, toll, kept = atlas.router.gates, atlas.band[link], atlas.toll, score[peer]
    gate, own = gates.node[peer], toll[peer]
    distance = atlas.trees.distance[_page(atlas, PRICE, band, gate)]
    if atlas.demands.protected[link]:
        part = atlas.part[band]
        joined = part[peer]
        for host in range(len(score)):
            both = 2 * distance[host] - toll[host] + own
            score[host] += weight * both if part[host] == joined else np.inf
    else:
        for host in range(len(score)):
            score[host] += weight * (distance[host] + own)
    bound = atlas.demands.bound[link]
    if bound < np.inf:
        bound -= 0.0 if gate == peer else atlas.router.latency[gates.link[peer]]
        delay = atlas.trees.distance[_page(atlas, DELAY, band, gate)]
        for host in range(len(score)):
            score[host] = score[host] if delay[host] <= bound else np.inf
    score[peer] = kept


@spliced
def look_up_way(atlas: Atlas, free: Ints, link: int, host: int, peer: int) -> int:
    """As the router's `find_way`, for one of the request's links."""
    if host == peer:
        return 0
    router, demands, band = atlas.router, atlas.demands, atlas.band[link]
    terms = between_gates(router, free, terms_of(demands, link), host, peer)
    if terms.bound < 0:
        return NO_WAY
    near, far = router.gates.node[host], router.gates.node[peer]
    if demands.strict[link]:
        count = _kept_way(atlas, band, terms, near, far)
    else:
        page = _page(atlas, PRICE, band, far)
        if atlas.trees.distance[page, near] == np.inf:
            return NO_WAY
        count = trace_back(router.graph, atlas.trees.via[page], far, near, router.way)
    for step in range(count):
        if free[np.uintp(router.way[step])] < terms.need:
            count = _search(atlas, free, band, terms, near, far)
            break
    return int(count if count < 0 else add_access(router, host, peer, count))


@inlined
def _kept_way(atlas: Atlas, band: int, terms: Terms, near: int, far: int) -> int:
    ways, way, size = atlas.ways, atlas.router.way, len(atlas.toll)
    key = ((2 * band + terms.protected) * size + min(near, far)) * size + max(near, far)
    slot = (key + 7919 * int(min(terms.bound, 1e12))) % len(ways.key)
    if ways.key[slot] == key and ways.bound[slot] == terms.bound:
        for step in range(ways.hops[slot, 0]):
            way[step] = ways.hops[slot, step + 1]
        return int(ways.hops[slot, 0])
    thinnest = Terms(atlas.band_need[band], terms.bound, terms.protected)
    count = max(_search(atlas, atlas.free, band, thinnest, near, far), NO_WAY)
    if count <= LONGEST_WAY:
        ways.key[slot], ways.bound[slot], ways.hops[slot, 0] = key, terms.bound, count
        for step in range(count):
            ways.hops[slot, step + 1] = way[step]
    return int(count)


@inlined
def _search(atlas: Atlas, free: Ints, band: int, terms: Terms, near: int, far: int) -> int:
    trees = atlas.trees
    _reserve_pages(trees, 2)
    by_price = _page(atlas, PRICE, band, far)
    by_delay = _page(atlas, DELAY, band, far) if terms.bound < np.inf else by_price
    ahead = trees.distance[by_price], trees.distance[by_delay]
    return int(join_gates(atlas.router, free, terms, (near, far), ahead))


@inlined
def _page(atlas: Atlas, measure: int, band: int, gate: int) -> int:
    """The row of a tree. It holds until the next call."""
    trees = atlas.trees
    if trees.page[measure, band, gate] == NONE:
        length = atlas.router.latency if measure == DELAY else atlas.router.price
        page = _draw(trees, length, atlas.free, atlas.band_need[band], gate)
        trees.page[measure, band, gate] = page
    return int(trees.page[measure, band, gate])


@subroutine
def _reserve_pages(trees: Trees, count: int) -> None:
    """Forget all trees, if fewer pages than that are left."""
    if trees.pages_used[0] + count > len(trees.distance):
        trees.page[:] = NONE
        trees.pages_used[0] = 0


@subroutine
def _draw(trees: Trees, length: Floats, free: Ints, need: int, source: int) -> int:
    """Bellman-Ford with a queue: lengths differ so little that this beats Dijkstra's heap."""
    _reserve_pages(trees, 1)
    page, graph, queue, queued = trees.pages_used[0], trees.graph, trees.queue, trees.queued
    trees.pages_used[0] += 1
    distance, via = trees.distance[page], trees.via[page]
    distance[:] = np.inf
    distance[source], queue[0] = 0.0, source
    head, tail, wrap = 0, 1, len(queue) - 1
    while head < tail:
        node = queue[np.uintp(head & wrap)]
        head += 1
        queued[node], reached = False, distance[node]
        for arc in arcs_of(graph, node):
            link, far = np.uintp(graph.link[arc]), np.uintp(graph.neighbour[arc])
            if free[link] < need:
                break
            further = reached + length[link]
            if further < distance[far]:
                distance[far], via[far] = further, link
                if not (queued[far] or is_leaf(graph, graph.neighbour[arc])):
                    queued[far], queue[np.uintp(tail & wrap)] = True, far
                    tail += 1
    return int(page)
