"""A new way for one virtual link whose hosts stay, and moving others aside to make room."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.disjoint_paths import doubly_connected_parts
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.plus.prices import link_prices
from vne_orchestrator.embedding.routing import Router
from vne_orchestrator.embedding.verifier import verify_route
from vne_orchestrator.model.embedding import Embedding, Path, Route
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import Request, VirtualLink

Bookings = Mapping[Hashable, tuple[Request, Embedding]]
Moves = dict[Hashable, Embedding]

# The newcomer is embedded as if these shares of the movable load were gone, the least first.
SHARES_LIFTED = (0.1, 0.3, 1.0)


def reroute(ledger: Ledger, link: VirtualLink, source: str, target: str) -> Route | None:
    """A verified route between two hosts, preferring idle links. Books nothing."""
    if source not in ledger.node_index or target not in ledger.node_index:
        return None
    router = Router(ledger, link_prices(ledger), ledger.free_bandwidth)
    start = ledger.node_index[source]
    carriage = router.carry(link, start, ledger.node_index[target])
    if carriage is None:
        return None
    route = router.route(link, start, carriage)
    verify_route(ledger, link, (source, target), route)
    return route


class Breakage(NamedTuple):
    """A link that needs another route."""

    link: VirtualLink
    hosts: tuple[str, str]
    route: Route
    working: list[Path]  # those of its paths that still carry
    broken: bool  # otherwise it is only in the way


def mend_route(ledger: Ledger, breakage: Breakage) -> Route:
    """The best route that there is, booked in place of the old one, which it may be.

    With no disjoint pair to be had, one path is better than none. A surviving backup becomes the
    path, because switches fail over only when a port goes down. The broken one stays booked as
    its backup, to serve again when it returns.
    """
    link, hosts, route, working, broken = breakage
    ledger.book_route(route, -1)
    found = reroute(ledger, link, *hosts)
    if found is None and link.protected and broken:
        if not working:
            found = reroute(ledger, dataclasses.replace(link, protected=False), *hosts)
        elif working[0] == route.backup != route.paths[0]:
            found = dataclasses.replace(route, paths=(working[0],), backup=route.paths[0])
    ledger.book_route(found or route)
    return found or route


def make_room(
    ledger: Ledger,
    request: Request,
    bookings: Bookings,
    search: Callable[[Ledger], Embedding | None],
) -> tuple[Embedding, Moves] | None:
    """An embedding that fits once some booked paths have moved, with those moves. No VM moves."""
    crossing: dict[int, list[tuple[float, Hashable, int]]] = {}
    part = np.array(doubly_connected_parts(ledger.graph, np.ones(len(ledger.bandwidth), bool)))
    has_detour = part[ledger.graph.ends[:, 0]] == part[ledger.graph.ends[:, 1]]
    movable = np.zeros_like(ledger.bandwidth)
    for key, (_, embedding) in bookings.items():
        for index, route in enumerate(embedding.links):
            for name, bandwidth in route.loads() if len(route.paths) == 1 else ():
                hop = ledger.link_index.get(name)
                if hop is not None and has_detour[hop] and bandwidth:
                    crossing.setdefault(hop, []).append((bandwidth, key, index))
                    movable[hop] += milli(bandwidth)
    for share in SHARES_LIFTED if crossing else ():
        lifted = ledger.copy()
        lifted.free_bandwidth += (movable * share).astype(np.int64)
        if embedding_found := search(lifted):
            trial = ledger.copy()
            trial.book(request, embedding_found)
            overbooked = trial.free_bandwidth < np.minimum(ledger.free_bandwidth, 0)
            moves: Moves = {}
            hops = np.flatnonzero(overbooked).tolist()
            if all(_clear(trial, hop, crossing[hop], bookings, moves) for hop in hops):
                return embedding_found, moves
    return None


def _clear(
    ledger: Ledger,
    hop: int,
    routes: list[tuple[float, Hashable, int]],
    bookings: Bookings,
    moves: Moves,
) -> bool:
    """Move routes off an overbooked link, the widest first, until it holds what is left."""
    name = ledger.substrate.links[hop].id
    for _, key, index in sorted(routes, key=lambda route: -route[0]):
        if ledger.free_bandwidth[hop] >= 0:
            break
        request, embedding = bookings[key][0], moves.get(key, bookings[key][1])
        link, old = request.links[index], embedding.links[index]
        if name not in dict(old.loads()):
            continue
        ledger.book_route(old, -1)
        new = reroute(ledger, link, embedding.nodes[link.source], embedding.nodes[link.target])
        ledger.book_route(new or old)
        if new:
            links = (*embedding.links[:index], new, *embedding.links[index + 1 :])
            moves[key] = dataclasses.replace(embedding, links=links)
    return bool(ledger.free_bandwidth[hop] >= 0)
