"""The request that replaces a network's own: what may change, and what does."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.names import ids_of
from vne_orchestrator.model.network import Network, Order
from vne_orchestrator.model.request import Request, VirtualLink, VirtualNode, written_out

_FREE_FIELDS = ("count", "extra_addresses")
_FIXED_FIELDS = tuple(f.name for f in dataclasses.fields(VirtualNode) if f.name not in _FREE_FIELDS)
_SEEN_FIELDS = ("cpu", "ram", "disk", "host")


def next_order(
    network: Network, asked: Request, size: Callable[[Request], Request], now: float
) -> Order:
    """Raises InvalidInput for what cannot change. Only new and adopted nodes go through `size`."""
    before = written_out(network.order.asked)
    if asked.name not in (None, network.name):
        raise InvalidInput(f"cannot change; the network is called {network.name!r}", ("name",))
    for field in ("colocate", "ipv6"):
        if bool(getattr(asked, field)) != bool(getattr(before, field)):
            raise InvalidInput("cannot change on a network that exists", (field,))
    cidr = network.placed.cidr
    if asked.cidr not in (None, cidr):
        raise InvalidInput(f"cannot change; the network has {cidr}", ("cidr",))
    is_new = asked.lifetime not in (None, before.lifetime)
    if is_new and (network.started_at or now) + (asked.lifetime or 0) <= now:
        raise InvalidInput("has already passed; it counts from the admission", ("lifetime",))
    _require_same_numbering(network.order.asked, asked)
    known = {n.id: (n, sized) for n, sized in zip(before.nodes, network.request.nodes, strict=True)}

    @functools.cache
    def size_of(index: int) -> VirtualNode:
        try:
            return size(Request(nodes=(asked.nodes[index],), cidr=cidr, ipv6=asked.ipv6)).nodes[0]
        except InvalidInput as error:
            raise InvalidInput(error.cause, ("nodes", index, *error.location[2:])) from None

    whole, nodes = written_out(asked), []
    indexes = (index for index, node in enumerate(asked.nodes) for _ in ids_of(node))
    for index, node in zip(indexes, whole.nodes, strict=True):
        old, sized = known.get(node.id, (None, None))
        if old and sized and (node == old or node.id not in network.order.adopted):
            _require_same(old, node, index, _FIXED_FIELDS)
            nodes.append(dataclasses.replace(sized, extra_addresses=node.extra_addresses))
            continue
        nodes.append(dataclasses.replace(size_of(index), id=node.id, count=None))
        if sized:  # any description of the VM that runs will do
            host = node.host and network.placed.embedding.nodes[node.id]
            _require_same(dataclasses.replace(sized, host=host), nodes[-1], index, _SEEN_FIELDS)
    as_before = {node.id for node in whole.nodes if (node,) == known.get(node.id, ())[:1]}
    return Order(
        asked=_in_line(asked, network.order.asked, network.name),
        sized=_in_line(
            dataclasses.replace(whole, nodes=tuple(nodes)), network.request, network.name
        ),
        adopted=tuple(node for node in network.order.adopted if node in as_before),
    )


def _in_line(request: Request, before: Request, name: str) -> Request:
    """With the network's name, and each link's ends in the order that they had."""
    ends = {(link.source, link.target) for link in before.links}
    links = tuple(
        dataclasses.replace(link, source=link.target, target=link.source)
        if (link.target, link.source) in ends
        else link
        for link in request.links
    )
    return dataclasses.replace(request, name=name, links=links)


def _require_same_numbering(before: Request, after: Request) -> None:
    """`web` and `web-1` are different nodes, so one's VM would be deleted to make the other's."""
    is_numbered = {node.id: bool(node.count) for node in before.nodes}
    for index, node in enumerate(after.nodes):
        if is_numbered.get(node.id, bool(node.count)) != bool(node.count):
            cause = (
                "cannot be added to a node that exists, since its VM would be replaced;"
                " add the further VMs under another id"
                if node.count
                else "cannot be removed, since all the node's VMs would be replaced;"
                " to keep the first, set it to 1"
            )
            raise InvalidInput(cause, ("nodes", index, "count"))


def _require_same(
    before: VirtualNode, after: VirtualNode, index: int, fields: tuple[str, ...]
) -> None:
    for field in fields:
        if getattr(before, field) != getattr(after, field):
            cause = "cannot change on a node that exists; to replace its VM, give it another id"
            raise InvalidInput(cause, ("nodes", index, field))


def same_shape(one: Request, other: Request) -> bool:
    """Whether they differ at most in terms, which take effect with nothing built."""
    return (one.nodes, one.links, one.lans) == (other.nodes, other.links, other.lans)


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
    extras = {node.id: node.extra_addresses or () for node in before.nodes}
    for node in after.nodes:
        if extras.get(node.id, now := node.extra_addresses or ()) != now:
            found.append(f"node {node.id}: extra_addresses {', '.join(now) or 'none'}")
    return [
        *found,
        *_lan_changes(before, after),
        *_changed(before, after, ("lifetime", "evacuate")),
    ]


def _lan_changes(before: Request, after: Request) -> Iterator[str]:
    old, new = ({lan.id: lan for lan in request.lans} for request in (before, after))
    yield from (f"add LAN {name}" for name in new if name not in old)
    yield from (f"remove LAN {name}" for name in old if name not in new)
    for name in (both := [name for name in new if name in old]):
        changes = [f"add {node}" for node in new[name].nodes if node not in old[name].nodes]
        changes += [f"remove {node}" for node in old[name].nodes if node not in new[name].nodes]
        changes += _changed(old[name], new[name], ("bandwidth",))
        yield from (f"LAN {name}: {change}" for change in changes)
    if both != [name for name in old if name in new]:
        yield "the LANs are in another order"


def _changed(before: object, after: object, fields: tuple[str, ...]) -> list[str]:
    def show(value: object) -> str:
        return f"{value:.12g}" if isinstance(value, float) else str(value).lower()

    values = ((field, getattr(before, field), getattr(after, field)) for field in fields)
    return [f"{field} from {show(old)} to {show(new)}" for field, old, new in values if old != new]
