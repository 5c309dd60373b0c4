"""New paths for links that are broken or in the way of a drain. No VM moves here."""

import dataclasses
from collections.abc import Mapping, Set

from vne_orchestrator.embedding.ledger import Ledger, loads_of
from vne_orchestrator.embedding.paths.rerouting import Breakage, mend_route
from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.view import DOWN, NARROW, View
from vne_orchestrator.model.embedding import Embedding, Path, Route
from vne_orchestrator.model.fields import remembered
from vne_orchestrator.model.network import Network
from vne_orchestrator.model.request import VirtualLink

# More links than this are mended by a worker, and get one event for all.
FEW_LINKS = 16


def dead_link(view: View, path: Path) -> str | None:
    return next((link for link in path.links if view.link_status(link) in (DOWN, NARROW)), None)


def working_paths(view: View, route: Route) -> list[Path]:
    return [path for path in (*route.paths, route.backup) if path and not dead_link(view, path)]


def lacks_protection(link: VirtualLink, paths: list[Path]) -> bool:
    """Between hosts on one switch there is no fabric link to protect."""
    return bool(link.protected) and len(paths) == 1 and len(paths[0].links) > 2


def is_in_the_way(view: View, route: Route, unfit: Set[str] = frozenset()) -> bool:
    """Whether it crosses something drained or unfit, other than its hosts' access links."""
    return bool(view.drains or unfit) and any(
        link in unfit or view.is_drained(*view.ends(link))
        for path in (*route.paths, route.backup)
        if path
        for link in path.links[1:-1]
    )


def drop_stale_paths(draft: Draft, network: Network) -> Network:
    """Those that end at a port where the inventory no longer has their host.

    They go even if no other is found: they lead to a stranger, and hold the room of another host.
    """
    embedding, plugs = network.placed.embedding, draft.view.access_links
    stale = {link for host, link in _plugs(embedding) if plugs.get(host, link) != link}
    if not stale:
        return network
    links = tuple(
        Route(source=route.source, target=route.target, paths=())
        if any(link in stale for link, _ in route.loads())
        else route
        for route in embedding.links
    )
    draft.note(network, "recabled", "the inventory has one of its hosts on another port")
    return draft.place(network, embedding=dataclasses.replace(embedding, links=links))


def breakages(view: View, network: Network, unfit: Set[str] = frozenset()) -> dict[int, Breakage]:
    """By the link's position, the widest first. `unfit` links work, but are to be left."""
    embedding = network.placed.embedding
    if _is_routed(network) and not any(
        view.link_status(link) in (DOWN, NARROW)
        or link in unfit
        or (view.drains and view.is_drained(*view.ends(link)))
        for link in loads_of(embedding)
    ):
        return {}
    found = {}
    for index, link in sorted(enumerate(network.request.links), key=lambda e: -e[1].bandwidth):
        route = embedding.links[index]
        working = working_paths(view, route)
        broken = not working or lacks_protection(link, working)
        if broken or is_in_the_way(view, route, unfit):
            hosts = embedding.nodes[link.source], embedding.nodes[link.target]
            found[index] = Breakage(link, hosts, route, working, broken)
    return found


def ledger_without(draft: Draft, network: Network, unfit: Set[str]) -> Ledger:
    """These links have no room in it, even once the network has given back its own."""
    ledger, own = draft.ledger(network), loads_of(network.placed.embedding)
    for link in ledger.link_index.keys() & unfit:
        ledger.free_bandwidth[ledger.link_index[link]] = -1 - own.get(link, 0)
    return ledger


def repair_routes(
    draft: Draft, network: Network, broken: Mapping[int, Breakage], unfit: Set[str]
) -> None:
    ledger = ledger_without(draft, network, unfit)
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
def _plugs(embedding: Embedding) -> set[tuple[str, str]]:
    """Each host with the access link that paths have for it."""
    paths = (path for route in embedding.links for path in route.paths if path.links)
    return {(path.nodes[end], path.links[end]) for path in paths for end in (0, -1)}


@remembered
def _is_routed(network: Network) -> bool:
    """Whether each link has a path, and a backup if it should."""
    routes = network.placed.embedding.links
    return all(
        route.paths and (route.backup or not lacks_protection(link, list(route.paths)))
        for link, route in zip(network.request.links, routes, strict=True)
    )
