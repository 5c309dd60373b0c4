"""The ids of live links. An id names the link's ports, so a stored path is all a rule needs."""

import functools
from typing import NamedTuple
from urllib.parse import quote, unquote

from vne_orchestrator.embedding.ledger import loads_of
from vne_orchestrator.model.embedding import Embedding, Path


class End(NamedTuple):
    dpid: str
    port: str  # its name: numbers change when a port is added again


class Hop(NamedTuple):
    dpid: str
    inward: str
    outward: str


def link_id(*ends: End) -> str:
    """Of a link between two switches, or with one end of a host's access link."""
    return "+".join(f"{dpid}:{quote(port, safe='/:')}" for dpid, port in sorted(ends))


@functools.lru_cache(maxsize=2**16)
def ends_of(link: str) -> tuple[End, ...]:
    parts = (end.split(":", 1) for end in link.split("+"))
    return tuple(End(dpid, unquote(port)) for dpid, port in parts)


def hops_of(path: Path) -> list[Hop]:
    """The switches from the path's first host to its last. Within one host there are none."""
    if not path.links:
        return []
    hops, entry = [], ends_of(path.links[0])[0]
    for link in path.links[1:]:
        near, *far = sorted(ends_of(link), key=lambda end: end.dpid != entry.dpid)
        hops.append(Hop(entry.dpid, entry.port, near.port))
        entry = far[0] if far else near
    return hops


def ports_of(embedding: Embedding) -> set[End]:
    return {end for link in loads_of(embedding) for end in ends_of(link)}


def switches_of(embedding: Embedding) -> set[str]:
    return {end.dpid for end in ports_of(embedding)}
