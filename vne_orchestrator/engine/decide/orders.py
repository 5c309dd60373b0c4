"""The request that replaces a network's own: what may change, and what does."""

import dataclasses
from collections.abc import Callable

from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.network import Network, Order
from vne_orchestrator.model.request import Request, VirtualLink, VirtualNode

_ALL_FIELDS = tuple(field.name for field in dataclasses.fields(VirtualNode))
_SEEN_FIELDS = ("cpu", "ram", "disk", "host")


def next_order(
    network: Network, asked: Request, size: Callable[[Request], Request], now: float
) -> Order:
    """Raises InvalidInput for what cannot change. Only new and adopted nodes go through `size`."""
    before = network.order.asked
    if asked.name not in (None, network.name):
        raise InvalidInput(f"cannot change; the network is called {network.name!r}", ("name",))
    if bool(asked.colocate) != bool(before.colocate):
        raise InvalidInput("cannot change on a network that exists", ("colocate",))
    cidr = network.placed.cidr
    if asked.cidr not in (None, cidr):
        raise InvalidInput(f"cannot change; the network has {cidr}", ("cidr",))
    is_new = asked.lifetime not in (None, before.lifetime)
    if is_new and (network.started_at or now) + (asked.lifetime or 0) <= now:
        raise InvalidInput("has already passed; it counts from the admission", ("lifetime",))
    known = {n.id: (n, sized) for n, sized in zip(before.nodes, network.request.nodes, strict=True)}
    nodes = []
    for index, node in enumerate(asked.nodes):
        old, sized = known.get(node.id, (None, None))
        if old and sized and (node == old or node.id not in network.order.adopted):
            _require_same(old, node, index, _ALL_FIELDS)
            nodes.append(sized)
            continue
        try:
            nodes += size(Request(nodes=(node,), cidr=cidr)).nodes
        except InvalidInput as error:
            raise InvalidInput(error.cause, ("nodes", index, *error.location[2:])) from None
        if sized:  # any description of the VM that runs will do
            host = node.host and network.placed.embedding.nodes[node.id]
            _require_same(dataclasses.replace(sized, host=host), nodes[-1], index, _SEEN_FIELDS)
    ends = {(link.source, link.target) for link in before.links}
    links = tuple(
        dataclasses.replace(link, source=link.target, target=link.source)
        if (link.target, link.source) in ends
        else link
        for link in asked.links
    )
    asked = dataclasses.replace(asked, name=network.name, links=links)
    as_before = {node.id for node in asked.nodes if (node,) == known.get(node.id, ())[:1]}
    adopted = tuple(node for node in network.order.adopted if node in as_before)
    return Order(asked=asked, sized=dataclasses.replace(asked, nodes=tuple(nodes)), adopted=adopted)


def _require_same(
    before: VirtualNode, after: VirtualNode, index: int, fields: tuple[str, ...]
) -> None:
    for field in fields:
        if getattr(before, field) != getattr(after, field):
            cause = "cannot change on a node that exists; to replace its VM, give it another id"
            raise InvalidInput(cause, ("nodes", index, field))


def same_shape(one: Request, other: Request) -> bool:
    """Whether they differ at most in terms, which take effect with nothing built."""
    return (one.nodes, one.links) == (other.nodes, other.links)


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
