"""A virtual network as the daemon keeps it."""

import enum
import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from vne_orchestrator.model.embedding import Decision, Embedding, Reason
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.vm import Leaving, Vm, VmState


class Status(enum.StrEnum):
    QUEUED = "QUEUED"
    BUILDING = "BUILDING"
    ACTIVE = "ACTIVE"
    DEGRADED = "DEGRADED"
    UPDATING = "UPDATING"
    REJECTED = "REJECTED"
    ERROR = "ERROR"
    DELETING = "DELETING"


HOLDING_NOTHING = (Status.REJECTED, Status.ERROR)


@dataclass(frozen=True, kw_only=True)
class Owner:
    """Empty without Keystone. The trust lets the daemon boot servers as the user."""

    project_id: str = ""
    user_id: str = ""
    trust_id: str = ""
    by_role: bool = False  # there is no trust, but the daemon's own user is in the project


@dataclass(frozen=True, kw_only=True)
class LanIds:
    """The numbers in a LAN's rules. They stay through repairs and updates."""

    slot: int  # its bit among the network's LANs
    own: tuple[int, int]  # its rules' id, and that of the meter towards a migrating VM's next host
    # For each member: that of the meter of what it sends, and of those of what goes towards it.
    members: Mapping[str, tuple[int, int]]


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where a request runs. It is stored, and so released, with the network's row."""

    embedding: Embedding
    vlan: int
    cidr: str
    vms: Mapping[str, Vm]
    # For each link, the id of the meter and the groups of each direction.
    rule_ids: tuple[tuple[int, int], ...]
    lan_ids: Mapping[str, LanIds] = field(default_factory=dict)
    cidr6: str | None = None
    next_serial: int
    # While a VM migrates: the embedding afterwards, which is booked as well.
    destination: Embedding | None = None
    evacuates: bool = False  # that VM leaves a dead host
    # Hosts that would not take one of its VMs.
    avoided: tuple[str, ...] = ()

    def all_rule_ids(self) -> Iterator[int]:
        of_lans = (
            pair for ids in self.lan_ids.values() for pair in (ids.own, *ids.members.values())
        )
        return (each for pair in (*self.rule_ids, *of_lans) for each in pair)

    def nodes_in(self, *states: VmState) -> list[str]:
        return [node for node, vm in self.vms.items() if vm.state in states]

    def with_vms(self, nodes: Iterable[str], **fields: Any) -> "Placement":
        changed = {node: replace(self.vms[node], **fields) for node in nodes}
        return replace(self, vms={**self.vms, **changed})

    @functools.cached_property
    def is_built(self) -> bool:
        """Whether every VM has come to run, behind a port that is set up for its links."""
        return all(vm.wired and vm.has_run for vm in self.vms.values())


@dataclass(frozen=True, kw_only=True)
class Booking:
    """Room that is held outside any placement, in the ledger's thousandths."""

    hosts: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # cpu, ram and disk
    links: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """An update whose new VMs are booting. Until they all run, the network stays as it was."""

    placement: Placement
    booking: Booking  # what it needs beyond the network's own placement
    # Serials of servers that ran before a restore, and so may have been handed to the user.
    inherited: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Order:
    """A request as it was given; and written out, with each node as large as its VM."""

    asked: Request
    sized: Request
    adopted: tuple[str, ...] = ()  # nodes that are known only from their servers

    def on_terms_of(self, other: Request) -> "Order":
        """With the other's lifetime and `evacuate`, for which nothing has to be built."""
        terms: dict[str, Any] = {"lifetime": other.lifetime, "evacuate": other.evacuate}
        if all(getattr(self.asked, name) == value for name, value in terms.items()):
            return self
        return replace(self, asked=replace(self.asked, **terms), sized=replace(self.sized, **terms))


@dataclass(frozen=True, kw_only=True)
class Network:
    id: str
    name: str
    owner: Owner
    order: Order
    created_at: float
    updated_at: float
    # By node, whose key pair it has, if that is not the owner's: a key pair belongs to one user.
    key_owners: Mapping[str, Owner] = field(default_factory=dict)
    status: Status = Status.QUEUED
    reason: Reason | None = None  # why it is not ACTIVE
    deferrals: int = 0
    started_at: float | None = None
    placement: Placement | None = None
    leaving: tuple[Leaving, ...] = ()  # VMs that serve no node any more
    failure: Reason | None = None  # why its VMs, or its first rules, could not be made
    update: Order | None = None  # waiting to be decided, or being built
    stage: Stage | None = None  # of that update, once it is decided
    removes_first: bool = False  # its new VMs need the room or the quota of those that go
    update_refusal: Reason | None = None  # of the latest update
    generation: int = 1  # of the order: the ETag
    revision: int = 0  # of the row: the database's serial when it was last written

    @property
    def request(self) -> Request:
        return self.order.sized

    @property
    def placed(self) -> Placement:
        """The placement of a network that is known to have one."""
        assert self.placement is not None
        return self.placement

    @property
    def expires_at(self) -> float | None:
        """An update's lifetime counts from the moment that it is acknowledged."""
        lifetime = (self.update or self.order).sized.lifetime
        return None if self.started_at is None or lifetime is None else self.started_at + lifetime

    @property
    def staged_nodes(self) -> list[str]:
        """Those that its update adds, once that is being built."""
        vms = self.stage.placement.vms if self.stage else {}
        return [node for node in vms if node not in self.placed.vms]

    @property
    def vms(self) -> list[Vm]:
        """All that it answers for: its nodes', its update's, and those that are leaving."""
        vms = list(self.placement.vms.values()) if self.placement else []
        if self.stage:
            vms += (self.stage.placement.vms[node] for node in self.staged_nodes)
        return vms + [each.vm for each in self.leaving]

    @functools.cached_property
    def inner_lan_rates(self) -> Mapping[str, float]:
        """By node, the Mbit/s of its LANs that are not booked on its host's link.

        Where most members share a host, that books only what the others can receive.
        """
        hosts = self.placed.embedding.nodes
        rates: dict[str, float] = dict.fromkeys(hosts, 0)
        for lan in self.request.lans:
            counts = Counter(hosts[node] for node in lan.nodes)
            for node in lan.nodes:
                here = counts[hosts[node]]
                rates[node] += lan.bandwidth * max(2 * here - len(lan.nodes), 0) / here
        return rates

    @functools.cached_property
    def inner_rates(self) -> Mapping[str, float]:
        """By node, the Mbit/s of its links and LANs that stay within its host."""
        hosts, rates = self.placed.embedding.nodes, dict(self.inner_lan_rates)
        for link in self.request.links if len(set(hosts.values())) < len(hosts) else ():
            for node in (link.source, link.target):
                rates[node] += link.bandwidth if hosts[link.source] == hosts[link.target] else 0
        return rates

    def allowance(self, node: str) -> float:
        """Until one is decided, the rate of its links within its host."""
        vm = self.placed.vms.get(node)
        return self.inner_rates.get(node, 0) if vm is None or vm.allowance is None else vm.allowance

    @property
    def is_at_rest(self) -> bool:
        """None of its VMs is coming, going or moving."""
        placement = self.placement
        busy = self.update or self.leaving or (placement and placement.destination)
        return placement is not None and placement.is_built and not busy

    @property
    def is_leaving(self) -> bool:
        """Its VMs and rules are being removed: it was deleted, or its first build failed."""
        failed = self.status is Status.BUILDING and self.failure is not None
        return failed or self.status is Status.DELETING

    @property
    def decision(self) -> Decision | None:
        if self.placement:
            start = self.started_at or 0
            return Decision(request=self.name, start=start, embedding=self.placement.embedding)
        if self.status is Status.REJECTED:
            return Decision(request=self.name, reason=self.reason)
        return None


@dataclass(frozen=True, kw_only=True)
class Event:
    network_id: str
    time: float
    kind: str
    detail: str
    id: int = 0


@dataclass(frozen=True, kw_only=True)
class Drain:
    """A host, a switch, or all links between two nodes, taken out of use."""

    id: str
    kind: str
    names: tuple[str, ...]
    created_at: float


@dataclass(frozen=True, kw_only=True)
class Quota:
    """None is no limit."""

    networks: int | None = None
    bandwidth: float | None = None
    cpu: float | None = None
    nodes: int | None = None
    links: int | None = None
