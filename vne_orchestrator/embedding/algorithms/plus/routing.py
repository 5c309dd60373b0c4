"""The cheapest path for one virtual link, mostly read from trees that are grown once and kept.

The trees are those of the substrate as it was before this request. Virtual links of similar need
form a band, which shares the trees of its thinnest member. A distance in the atlas is therefore
never more than the true one, and its path is the cheapest whenever it still has room.
"""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.instance import Instance
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Flags, Floats, Ints
from vne_orchestrator.embedding.paths.shortest import (
    NONE,
    Tree,
    arcs_of,
    guided_search,
    new_tree,
    trace_back,
)

MOST_BANDS = 32
MOST_CELLS = 2**22  # 64 MiB


class Atlas(NamedTuple):
    band: Ints  # by virtual link
    band_need: Ints
    page: Ints  # by band and substrate node: the row that holds its tree, or NONE
    pages_used: Ints  # one number
    distance: Floats  # by page and substrate node
    via: Ints
    queue: Ints  # a ring whose length is a power of two
    queued: Flags
    detour: Tree  # the latest search around a link that this request has filled


def new_atlas(instance: Instance) -> Atlas:
    size, needs = len(instance.access), np.sort(instance.need)
    floors = needs[:: len(needs) // MOST_BANDS + 1]
    # Two bands between which no link's free bandwidth lies would have the same trees.
    too_thin = np.sort(instance.free).searchsorted(floors)
    floors = floors[too_thin != np.concatenate(([NONE], too_thin[:-1]))]
    pages = max(min(len(floors) * size, MOST_CELLS // size), 1)
    return Atlas(
        band=floors.searchsorted(instance.need, side="right") - 1,
        band_need=floors,
        page=np.full((len(floors), size), NONE, np.int64),
        pages_used=np.zeros(1, np.int64),
        distance=np.empty((pages, size)),
        via=np.empty((pages, size), np.int64),
        queue=np.empty(1 << size.bit_length(), np.int64),
        queued=np.zeros(size, np.bool_),
        detour=new_tree(instance.substrate),
    )


@inlined
def find_path(
    instance: Instance, atlas: Atlas, free: Ints, link: int, start: int, end: int, hops: Ints
) -> tuple[int, float]:
    """Write the cheapest path with room into `hops`, from either end; return its length and price.

    Without a path the price is infinite.
    """
    graph, need = instance.substrate, instance.need[link]
    known = tree_from(instance, atlas, link, start)
    if known.distance[end] == np.inf:
        return 0, np.inf
    count = trace_back(graph, known, start, end, hops)
    for hop in hops[:count]:
        if free[hop] < need:
            break
    else:
        return count, known.distance[end]
    guided_search(graph, instance.price, free, need, end, known.distance, atlas.detour)
    if atlas.detour.distance[start] == np.inf:
        return 0, np.inf
    return trace_back(graph, atlas.detour, end, start, hops), atlas.detour.distance[start]


@inlined
def tree_from(instance: Instance, atlas: Atlas, link: int, source: int) -> Tree:
    """The tree for a virtual link that starts at `source`. It holds until the next call."""
    band = atlas.band[link]
    if atlas.page[band, source] == NONE:
        _draw(instance, atlas, band, source)
    page = atlas.page[band, source]
    return Tree(atlas.distance[page], atlas.via[page], *atlas.detour[2:])


@kernel
def _draw(instance: Instance, atlas: Atlas, band: int, source: int) -> None:
    """Bellman-Ford with a queue: prices differ so little that this beats Dijkstra's heap."""
    if atlas.pages_used[0] == len(atlas.distance):
        atlas.page[:] = NONE
        atlas.pages_used[0] = 0
    page = atlas.page[band, source] = atlas.pages_used[0]
    atlas.pages_used[0] += 1
    _, neighbour, link_of, _ = instance.substrate
    distance, via, need = atlas.distance[page], atlas.via[page], atlas.band_need[band]
    distance[:] = np.inf
    distance[source], atlas.queue[0] = 0.0, source
    head, tail, wrap = 0, 1, len(atlas.queue) - 1
    while head < tail:
        node = atlas.queue[head & wrap]
        head += 1
        atlas.queued[node], reached = False, distance[node]
        for arc in arcs_of(instance.substrate, node):
            link, far = np.uintp(link_of[arc]), np.uintp(neighbour[arc])
            if instance.free[link] < need:
                break
            further = reached + instance.price[link]
            if further < distance[far]:
                distance[far], via[far] = further, link
                if not atlas.queued[far]:
                    atlas.queued[far], atlas.queue[tail & wrap] = True, far
                    tail += 1
