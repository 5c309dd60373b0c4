"""New paths for links that are broken or in the way of a drain. No VM moves here."""

import dataclasses
from collections.abc import Mapping

from vne_orchestrator.embedding.ledger import loads_of
from vne_orchestrator.embedding.paths.rerouting import Breakage, mend_route
from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.view import DOWN, View
from vne_orchestrator.model.embedding import Path, Route
from vne_orchestrator.model.fields import remembered
from vne_orchestrator.model.network import Network
from vne_orchestrator.model.request import VirtualLink

# More links than this are mended by a worker, and get one event for all.
FEW_LINKS = 16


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


def breakages(view: View, network: Network) -> dict[int, Breakage]:
    """By the link's position, the widest first."""
    embedding = network.placed.embedding
    if _is_routed(network) and not any(
        view.link_status(link) == DOWN or (view.drains and view.is_drained(*view.ends(link)))
        for link in loads_of(embedding)
    ):
        return {}
    found = {}
    for index, link in sorted(enumerate(network.request.links), key=lambda e: -e[1].bandwidth):
        route = embedding.links[index]
        working = working_paths(view, route)
        broken = not working or lacks_protection(link, working)
        if broken or is_in_the_way(view, route):
            hosts = embedding.nodes[link.source], embedding.nodes[link.target]
            found[index] = Breakage(link, hosts, route, working, broken)
    return found


def repair_routes(draft: Draft, network: Network, broken: Mapping[int, Breakage]) -> None:
    ledger = draft.ledger(network)
    take_routes(draft, network, broken, [mend_route(ledger, each) for each in broken.values()])


def take_routes(
    draft: Draft, network: Network, broken: Mapping[int, Breakage], routes: list[Route]
) -> bool:
    """`routes` are for the first of `broken`. False if they no longer fit."""
    found = zip(broken.items(), routes, strict=False)
    changed = {index: route for (index, breakage), route in found if route != breakage.route}
    if not changed:
        return True
    placement = draft.networks[network.id].placed
    links = tuple(changed.get(*each) for each in enumerate(placement.embedding.links))
    embedding = dataclasses.replace(placement.embedding, links=links)
    after = dataclasses.replace(placement, embedding=embedding)
    if not draft.change_if_room(network, (), placement=after):
        return False
    kinds = {index: "repaired" if broken[index].broken else "rerouted" for index in changed}
    if len(changed) > FEW_LINKS:
        draft.note(network, min(kinds.values()), f"{len(changed)} links take new paths")
        return True
    for index, route in changed.items():
        way = " > ".join(route.paths[0].nodes)
        draft.note(network, kinds[index], f"{route.source}-{route.target} now takes {way}")
    return True


@remembered
def _is_routed(network: Network) -> bool:
    """Whether each link has a path, and a backup if it should."""
    routes = network.placed.embedding.links
    return all(
        route.paths and (route.backup or not lacks_protection(link, list(route.paths)))
        for link, route in zip(network.request.links, routes, strict=True)
    )
