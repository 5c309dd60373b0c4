"""Changing a network in place. What the new request leaves alone stays exactly where it is."""

import dataclasses
from collections.abc import Callable

from vne_orchestrator.embedding.algorithm import Algorithm
from vne_orchestrator.embedding.reembedding import reembed
from vne_orchestrator.engine.allocation import Pools
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.model.embedding import Embedding, Reason, Route
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.network import Network, Order, Placement, Status
from vne_orchestrator.model.request import Request, VirtualLink, VirtualNode


def next_order(
    network: Network, asked: Request, size: Callable[[Request], Request], now: float
) -> Order:
    """Raises InvalidInput for what cannot change. Only new nodes go through `size`."""
    before = network.order.asked
    if asked.name not in (None, network.name):
        raise InvalidInput(f"cannot change; the network is called {network.name!r}", ("name",))
    if bool(asked.colocate) != bool(before.colocate):
        raise InvalidInput("cannot change on a network that exists", ("colocate",))
    if asked.lifetime is not None and (network.started_at or now) + asked.lifetime <= now:
        raise InvalidInput("has already passed; it counts from the admission", ("lifetime",))
    known = {n.id: (n, sized) for n, sized in zip(before.nodes, network.request.nodes, strict=True)}
    nodes = []
    for index, node in enumerate(asked.nodes):
        if node.id in known:
            _require_same(known[node.id][0], node, index)
            nodes.append(known[node.id][1])
        else:
            try:
                nodes += size(Request(nodes=(node,))).nodes
            except InvalidInput as error:
                raise InvalidInput(error.cause, ("nodes", index, *error.location[2:])) from None
    ends = {(link.source, link.target) for link in before.links}
    links = tuple(
        dataclasses.replace(link, source=link.target, target=link.source)
        if (link.target, link.source) in ends
        else link
        for link in asked.links
    )
    asked = dataclasses.replace(asked, name=network.name, links=links)
    return Order(asked=asked, sized=dataclasses.replace(asked, nodes=tuple(nodes)))


def _require_same(before: VirtualNode, after: VirtualNode, index: int) -> None:
    for field in dataclasses.fields(after):
        if getattr(before, field.name) != getattr(after, field.name):
            cause = "cannot change on a node that exists; to replace its VM, give it another id"
            raise InvalidInput(cause, ("nodes", index, field.name))


def plan_update(
    draft: Draft, algorithm: Algorithm, pools: Pools, network: Network, request: Request
) -> Placement | Reason:
    before, ledger = network.placed.embedding, draft.ledger()
    ledger.release(network.request, before)
    earlier = {
        (link.source, link.target): (link, route)
        for link, route in zip(network.request.links, before.links, strict=True)
    }
    nodes = {node.id: before.nodes[node.id] for node in request.nodes if node.id in before.nodes}
    kept: list[Route] = []
    resized: list[Route] = []
    for link in request.links:
        old_link, route = earlier.get((link.source, link.target), (None, None))
        if old_link and route and _same_terms(old_link, link):
            grown = link.bandwidth > old_link.bandwidth
            (resized if grown else kept).append(_at(route, link.bandwidth))
    ledger.book(request, Embedding(nodes=nodes, links=tuple(kept)))
    for route in resized:
        if ledger.has_room(route):
            ledger.book_route(route)
            kept.append(route)
    decision = reembed(algorithm, ledger, request, Embedding(nodes=nodes, links=tuple(kept)))
    if decision.embedding is None:
        assert decision.reason is not None
        return decision.reason
    return pools.allocate(decision.embedding, draft.holdings, before=network.placement)


def apply_update(draft: Draft, algorithm: Algorithm, pools: Pools, network: Network) -> None:
    order = network.update
    assert order is not None
    plan = plan_update(draft, algorithm, pools, network, order.sized)
    if isinstance(plan, Reason):
        draft.change(network, update=None, update_refusal=plan)
        draft.note(network, "update_refused", plan.detail)
    else:
        draft.change(network, update=None, order=order, placement=plan, built=False, failure=None)
        changes = differences(network.request, order.sized)
        draft.note(network, "updated", "; ".join(changes) or "nothing differs")


def differences(before: Request, after: Request) -> list[str]:
    """In words that name no host."""

    def links(request: Request) -> dict[str, VirtualLink]:
        return {f"{link.source}-{link.target}": link for link in request.links}

    old_nodes, new_nodes = ([node.id for node in r.nodes] for r in (before, after))
    old_links, new_links = links(before), links(after)
    found = [f"add node {node}" for node in new_nodes if node not in old_nodes]
    found += [f"remove node {node}" for node in old_nodes if node not in new_nodes]
    found += [f"add link {name}" for name in new_links if name not in old_links]
    found += [f"remove link {name}" for name in old_links if name not in new_links]
    for name in filter(old_links.__contains__, new_links):
        fields = ("bandwidth", "max_latency", "protected")
        found += [f"link {name}: {c}" for c in _changed(old_links[name], new_links[name], fields)]
    return found + _changed(before, after, ("lifetime", "evacuate"))


def _changed(before: object, after: object, fields: tuple[str, ...]) -> list[str]:
    def show(value: object) -> str:
        return f"{value:.12g}" if isinstance(value, float) else str(value).lower()

    values = ((field, getattr(before, field), getattr(after, field)) for field in fields)
    return [f"{field} from {show(old)} to {show(new)}" for field, old, new in values if old != new]


def _same_terms(before: VirtualLink, after: VirtualLink) -> bool:
    looser = after.max_latency is None or (
        before.max_latency is not None and before.max_latency <= after.max_latency
    )
    return looser and bool(before.protected) == bool(after.protected)


def _at(route: Route, bandwidth: float) -> Route:
    paths = tuple(dataclasses.replace(path, bandwidth=bandwidth) for path in route.paths)
    backup = route.backup and dataclasses.replace(route.backup, bandwidth=bandwidth)
    return dataclasses.replace(route, paths=paths, backup=backup)


def is_updatable(network: Network) -> bool:
    return network.status in (Status.ACTIVE, Status.DEGRADED)
