"""The ids of live links. An id names the link's ports, so a stored path is all a rule needs."""

import functools
from typing import NamedTuple
from urllib.parse import quote, unquote

from vne_orchestrator.embedding.ledger import loads_of
from vne_orchestrator.model.embedding import Embedding, Path
from vne_orchestrator.model.fields import remembered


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


@remembered
def plugs_of(embedding: Embedding) -> set[tuple[str, str]]:
    """Each host with the access link that paths and trees have for it."""
    paths = (path for route in embedding.links for path in route.paths if path.links)
    found = {(path.nodes[end], path.links[end]) for path in paths for end in (0, -1)}
    for tree in embedding.lans:
        hosts = set(tree.members.values())
        found.update((n, each.link) for each in tree.branches for n in each.nodes if n in hosts)
    return found
