"""Moving the paths of other networks aside, so that a request fits."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.paths.bridges import doubly_connected_parts
from vne_orchestrator.embedding.paths.rerouting import reroute
from vne_orchestrator.model.embedding import Embedding
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import Request

Bookings = Mapping[Hashable, tuple[Request, Embedding]]
Moves = dict[Hashable, Embedding]

# The newcomer is embedded as if these shares of the movable load were gone, the least first.
SHARES_LIFTED = (0.1, 0.3, 1.0)


def make_room(
    ledger: Ledger,
    request: Request,
    bookings: Bookings,
    search: Callable[[Ledger], Embedding | None],
) -> tuple[Embedding, Moves] | None:
    """An embedding that fits once some booked paths have moved, with those moves. No VM moves."""
    crossing: dict[int, list[tuple[float, Hashable, int]]] = {}
    part = doubly_connected_parts(ledger.graph, np.ones(len(ledger.bandwidth), bool))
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
