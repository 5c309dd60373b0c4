"""What the ids in a request stand for. A node with a count is several, as worker-1 and worker-2."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vne_orchestrator.model.errors import InvalidInput, suggestion
from vne_orchestrator.model.fields import LONGEST_NAME, require_unique

Meanings = Mapping[str, tuple[str, ...]]  # by an id that links and LANs may use, its VMs' ids


def ids_of(node: Any) -> tuple[str, ...]:
    if node.count is None:
        return (node.id,)
    return tuple(f"{node.id}-{number}" for number in range(1, node.count + 1))


def meanings(nodes: Sequence[Any], most: int) -> Meanings:
    require_unique((node.id for node in nodes), "nodes")
    counts = itertools.accumulate(node.count or 1 for node in nodes)
    for index in (index for index, total in enumerate(counts) if total > most):
        raise InvalidInput(f"a request may have at most {most} nodes", ("nodes", index, "count"))
    found = {node.id: ids_of(node) for node in nodes}
    for index, node in enumerate(nodes):
        for each in found[node.id] if node.count else ():
            if each in found:
                cause = f"gives a node the id {each!r}, which another has"
                raise InvalidInput(cause, ("nodes", index, "count"))
            if len(each) > LONGEST_NAME:
                cause = f"must be at most {LONGEST_NAME} characters long, with its number"
                raise InvalidInput(cause, ("nodes", index, "id"))
            found[each] = (each,)
    return found


def pairs_of(link: Any, known: Meanings) -> Iterator[tuple[str, str]]:
    return itertools.product(known[link.source], known[link.target])


def require_distinct_pairs(links: Sequence[Any], known: Meanings, most: int) -> None:
    first: dict[frozenset[str], int] = {}
    for index, link in enumerate(links):
        for source, target in pairs_of(link, known):
            if source == target:
                cause = f"a link cannot join {source!r} to itself"
                raise InvalidInput(cause, ("links", index, "target"))
            if (earlier := first.setdefault(frozenset((source, target)), index)) != index:
                cause = (
                    f"duplicate link: links[{earlier}] already joins {source!r} and"
                    f" {target!r}, in both directions"
                )
                raise InvalidInput(cause, ("links", index))
            if len(first) > most:
                cause = f"a request may have at most {most} links, with every count written out"
                raise InvalidInput(cause, ("links", index))


def require_members(lans: Sequence[Any], known: Meanings, most: int) -> None:
    require_unique((lan.id for lan in lans), "lans")
    total = 0
    for index, lan in enumerate(lans):
        members: set[str] = set()
        for position, name in enumerate(lan.nodes):
            place = "lans", index, "nodes", position
            if name not in known:
                raise InvalidInput(f"unknown node {name!r}{suggestion(name, known)}", place)
            for twice in sorted(members.intersection(known[name])):
                raise InvalidInput(f"{twice!r} is on this LAN already", place)
            members.update(known[name])
        if (total := total + len(members)) > most:
            cause = f"the LANs of a request may have at most {most} members together"
            raise InvalidInput(cause, ("lans", index, "nodes"))
