"""New paths for links that are broken or in the way of a drain. No VM moves here."""

import dataclasses

from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.rerouting import reroute
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.view import DOWN, View
from vne_orchestrator.model.embedding import Path, Route
from vne_orchestrator.model.network import Network
from vne_orchestrator.model.request import VirtualLink


def dead_link(view: View, path: Path) -> str | None:
    return next((link for link in path.links if view.link_status(link) == DOWN), None)


def working_paths(view: View, route: Route) -> list[Path]:
    return [path for path in (*route.paths, route.backup) if path and not dead_link(view, path)]


def lacks_protection(link: VirtualLink, paths: list[Path]) -> bool:
    """Between hosts on one switch there is no fabric link to protect."""
    return bool(link.protected) and len(paths) == 1 and len(paths[0].links) > 2


def is_in_the_way(view: View, route: Route) -> bool:
    """Whether it crosses something drained, other than the access links that go with a host."""
    return bool(view.drains) and any(
        view.is_drained(*view.ends(link))
        for path in (*route.paths, route.backup)
        if path
        for link in path.links[1:-1]
    )


def repair_routes(draft: Draft, network: Network) -> bool:
    """False if something is left that more capacity could mend."""
    view, embedding = draft.view, network.placed.embedding
    routes, whole = list(embedding.links), True
    ledger = None
    for index, link in sorted(enumerate(network.request.links), key=lambda e: -e[1].bandwidth):
        route = routes[index]
        working = working_paths(view, route)
        broken = not working or lacks_protection(link, working)
        if not broken and not is_in_the_way(view, route):
            continue
        ledger = ledger or draft.ledger()
        hosts = embedding.nodes[link.source], embedding.nodes[link.target]
        ledger.book_route(route, -1)
        found = reroute(ledger, link, *hosts)
        whole &= found is not None
        if found is None and link.protected and broken:
            found = _unprotected(ledger, link, hosts, route, working)
        routes[index] = found or route
        ledger.book_route(routes[index])
        if routes[index] != route:
            way = " > ".join(routes[index].paths[0].nodes)
            kind = "repaired" if broken else "rerouted"
            draft.note(network, kind, f"{link.source}-{link.target} now takes {way}")
    if ledger:
        draft.place(network, embedding=dataclasses.replace(embedding, links=tuple(routes)))
    return whole


def _unprotected(
    ledger: Ledger, link: VirtualLink, hosts: tuple[str, str], route: Route, working: list[Path]
) -> Route | None:
    """With no disjoint pair to be had, one path is better than none.

    A surviving backup becomes the path, because switches fail over only when a port goes down.
    The broken one stays booked as its backup, to serve again when it returns.
    """
    if not working:
        return reroute(ledger, dataclasses.replace(link, protected=False), *hosts)
    if working[0] is route.backup:
        return dataclasses.replace(route, paths=(route.backup,), backup=route.paths[0])
    return None
