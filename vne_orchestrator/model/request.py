"""A virtual network as a user asks for it."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic.dataclasses import dataclass

from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.fields import (
    STRICT,
    Bandwidth,
    Cidr,
    Cpu,
    Disk,
    Duration,
    Latency,
    Many,
    Name,
    Ram,
    at_most,
    remembered,
    require_ends,
    require_unique,
)
from vne_orchestrator.model.quantities import HOST_RESOURCES, milli

MOST_NODES, MOST_LINKS = 1000, 20000
# Nova takes 65,535 bytes of user data after base64.
LARGEST_USER_DATA = 65535 // 4 * 3


Makeup = tuple[str | None, str | None]  # a flavor and an image: they decide which hosts will do


@dataclass(frozen=True, kw_only=True, config=STRICT)
class VirtualNode:
    """A VM. A flavor is turned into cpu, ram and disk by the daemon's compute driver."""

    id: Name
    cpu: Cpu | None = None
    ram: Ram | None = None
    disk: Disk | None = None
    zone: Name | None = None
    host: Name | None = None
    flavor: Name | None = None
    image: Name | None = None
    key_name: Name | None = None
    user_data: str | None = None
    network: Name | None = None  # a network of the tenant's, joined as a second interface

    def __post_init__(self) -> None:
        if self.cpu is None and self.flavor is None:
            raise InvalidInput("is required, unless the node has a flavor", ("cpu",))
        if len((self.user_data or "").encode()) > LARGEST_USER_DATA:
            raise InvalidInput(f"must be at most {LARGEST_USER_DATA} bytes", ("user_data",))

    def of_flavor(self, flavor: str, size: Sequence[float], index: int) -> "VirtualNode":
        """This node, the `index`th of its request, as large as a flavor that must hold it."""
        amounts = dict(zip(HOST_RESOURCES, size, strict=True))
        for resource, amount in amounts.items():
            if amount < (getattr(self, resource) or 0):
                cause = f"flavor {self.flavor!r} has only {HOST_RESOURCES[resource].show(amount)}"
                raise InvalidInput(cause, ("nodes", index, resource))
        return dataclasses.replace(self, flavor=flavor, **amounts)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True, config=STRICT)
class VirtualLink:
    """A guarantee of `bandwidth` in each direction between two VMs."""

    source: Name
    target: Name
    bandwidth: Bandwidth
    max_latency: Latency | None = None
    protected: bool | None = None


@dataclass(frozen=True, kw_only=True, config=STRICT)
class Request:
    """Without a lifetime, the network stays until it is deleted."""

    name: Name | None = None
    lifetime: Duration | None = None
    colocate: bool | None = None  # nodes may share a host
    evacuate: bool | None = None  # nodes on a dead host are rebuilt elsewhere, without their disks
    cidr: Cidr | None = None  # from which its VMs get their addresses
    nodes: Annotated[Many[VirtualNode], at_most(MOST_NODES, "request")]
    links: Annotated[Many[VirtualLink], at_most(MOST_LINKS, "request")] = ()

    def __post_init__(self) -> None:
        if not self.nodes:
            raise InvalidInput("must hold at least one node", ("nodes",))
        require_ends(self.links, require_unique((node.id for node in self.nodes), "nodes"))
        first: dict[frozenset[str], int] = {}
        for index, link in enumerate(self.links):
            earlier = first.setdefault(frozenset((link.source, link.target)), index)
            if earlier != index:
                cause = (
                    f"duplicate link: links[{earlier}] already joins {link.source!r} and"
                    f" {link.target!r}, in both directions"
                )
                raise InvalidInput(cause, ("links", index))

    @property
    def constraints(self) -> set[str]:
        """What it asks of an algorithm beyond capacity and the choice of hosts for each node."""
        found = {"colocate"} if self.colocate else set()
        for link in self.links:
            if link.max_latency is not None:
                found.add("max_latency")
            if link.protected:
                found.add("protected")
        return found

    @property
    def kbits(self) -> int:
        """The sum of its links, in kbit/s."""
        return sum(milli(link.bandwidth) for link in self.links)


def makeup(node: VirtualNode) -> Makeup:
    return node.flavor, node.image


class Totals(NamedTuple):
    """What quotas count. Amounts are thousandths."""

    networks: int = 0
    bandwidth: int = 0
    cpu: int = 0
    ram: int = 0
    nodes: int = 0
    links: int = 0


@remembered
def totals(request: Request) -> Totals:
    cpu, ram = (sum(milli(getattr(n, r) or 0) for n in request.nodes) for r in ("cpu", "ram"))
    return Totals(1, request.kbits, cpu, ram, len(request.nodes), len(request.links))
