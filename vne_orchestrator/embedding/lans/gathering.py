"""Compiled: hosts for a LAN's members around a root, the nearest first, and the tree to them."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import kernel, subroutine
from vne_orchestrator.embedding.lans.exchange import Hose, Rooted
from vne_orchestrator.embedding.ledger import NONE, Flags, Floats, Ints
from vne_orchestrator.embedding.paths.heap import Heap, pop, push
from vne_orchestrator.embedding.paths.shortest import across, arcs_of, is_leaf


class Members(NamedTuple):
    """In the order in which they get the first pick of a host."""

    fits: Flags  # by substrate node and member
    demand: Ints  # by member and resource
    free: Ints  # by substrate node and resource
    rent: Floats  # by substrate node; infinite if no member fits
    colocate: bool


class Gathering(NamedTuple):
    host: Ints  # by member
    tree: Rooted
    taken: Ints  # by substrate node and resource
    guests: Ints  # by substrate node
    distance: Floats
    heap: Heap
    ticket_node: Ints  # a node to go on from, or its complement for a host to fill


@kernel
def gather(hose: Hose, members: Members, root: int, found: Gathering) -> bool:
    """False if some member finds no host.

    A link with k members beyond it is taken to need room for k, and for at most half of all. That
    is exact if the root is in the middle of the tree, as that of some best tree is.
    """
    found.host[:], found.tree.via[:], found.tree.beyond[:] = NONE, NONE, 0
    found.taken[:], found.guests[:] = 0, 0
    while found.tree.beyond[root] < hose.size:
        if not _spread(hose, members, root, found):
            return False
    for node in range(len(found.guests)):
        if not found.tree.beyond[node]:
            found.tree.via[node] = NONE
    return True


@subroutine
def _spread(hose: Hose, members: Members, root: int, found: Gathering) -> bool:
    """Dijkstra, until all have a host or a link is full. False if it runs out of hosts."""
    (via, beyond), distance, heap = found.tree, found.distance, found.heap
    distance[:] = np.inf
    distance[root], found.ticket_node[0] = 0.0, root
    push(heap, 0, 0.0, 0)
    size = issued = 1
    while size:
        size -= 1
        reached, node = heap.keys[0], found.ticket_node[pop(heap, size)]
        if node < 0:
            if _fill(hose, members, ~node, found):
                return True
        elif reached <= distance[node]:
            if members.rent[node] < np.inf:
                found.ticket_node[issued] = ~node
                push(heap, size, reached + members.rent[node], issued)
                size, issued = size + 1, issued + 1
            for arc in arcs_of(hose.graph, node):
                link, far = hose.graph.link[arc], hose.graph.neighbour[arc]
                further = reached + hose.price[link]
                is_open = not beyond[far] or via[far] == link
                if further < distance[far] and is_open and _has_room(hose, link, beyond[far]):
                    distance[far], via[far], found.ticket_node[issued] = further, link, far
                    push(heap, size, further, issued)
                    size, issued = size + 1, issued + 1
    return False


@subroutine
def _fill(hose: Hose, members: Members, host: int, found: Gathering) -> bool:
    """Gives it all that it can take. True if the search is over, or has to begin again."""
    via, beyond = found.tree
    for member in range(hose.size):
        if found.guests[host] and not members.colocate:
            break
        if found.host[member] == NONE and _fits(members, member, host, found):
            found.host[member] = node = host
            found.guests[host] += 1
            for resource in range(members.demand.shape[1]):
                found.taken[host, resource] += members.demand[member, resource]
            is_stale = is_full = False
            while via[node] != NONE:
                beyond[node] += 1
                if not _has_room(hose, via[node], beyond[node]):
                    is_full, is_stale = True, is_stale or not is_leaf(hose.graph, node)
                node = across(hose.graph, via[node], node)
            beyond[node] += 1
            if is_full or beyond[node] == hose.size:
                return bool(is_stale or beyond[node] == hose.size)
    return False


@subroutine
def _fits(members: Members, member: int, host: int, found: Gathering) -> bool:
    if not members.fits[host, member]:
        return False
    for resource in range(members.demand.shape[1]):
        amount = members.demand[member, resource]
        if amount > 0 and found.taken[host, resource] + amount > members.free[host, resource]:
            return False
    return True


@subroutine
def _has_room(hose: Hose, link: int, beyond: int) -> bool:
    """For one more."""
    return bool(min(beyond + 1, hose.size // 2) <= hose.carries[link])
