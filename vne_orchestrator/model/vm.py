"""A node's VM: as the daemon keeps it, and as the cloud shows it."""

import enum
from dataclasses import dataclass

# The last addresses of a subnet are for the cloud's own ports, unless a network needs them all.
SPARE_ADDRESSES = 3


class VmState(enum.StrEnum):
    PLANNED = "PLANNED"  # booked; no server of it has been seen
    BOOTING = "BOOTING"  # it has a server, which has not run yet
    REFUSED = "REFUSED"  # its host would not take it, and it needs another
    RUNNING = "RUNNING"  # its server has run, and so has a disk to lose
    MIGRATING = "MIGRATING"


@dataclass(frozen=True, kw_only=True)
class Vm:
    """A rebuilt node keeps its addresses and gets a new serial."""

    mac: str
    address: str
    address6: str | None = None
    serial: int
    state: VmState = VmState.PLANNED
    server_id: str | None = None
    wired: bool = False  # its port has the limit and the filters of its present links
    allowance: float | None = None  # Mbit/s that its port may send beyond its links off the host
    port_fault: str | None = None  # as of a PortState
    refusal: str | None = None  # what the cloud said, while it is REFUSED
    held: str | None = None  # why it cannot migrate now, as in "is SUSPENDED"
    keeps_disk: bool = False  # its disk is not on its host, and so outlives it
    heading_to: str | None = None  # the host to which someone else is migrating it

    @property
    def has_run(self) -> bool:
        return self.state in (VmState.RUNNING, VmState.MIGRATING)

    def is_served_by(self, server: "Server") -> bool:
        """Until one has run, a boot that answered late may have left it two."""
        if self.has_run and self.server_id:
            return server.id == self.server_id
        return server.serial == self.serial


class Warrant(enum.StrEnum):
    """On whose word something is removed."""

    ASKED = "asked"  # a user deleted it, or left it out of an update
    SOFT_DELETED = "soft_deleted"  # a user deleted its server, and can still restore it
    EXPIRED = "expired"  # its lifetime is over
    UNFINISHED = "unfinished"  # it belongs to a build that was given up
    EVACUATED = "evacuated"  # its host is taken for dead


@dataclass(frozen=True, kw_only=True)
class Leaving:
    """A VM's last state. It holds its room on its host until its server is gone."""

    vm: Vm
    node: str
    host: str
    size: tuple[int, ...]  # cpu, ram and disk, in the ledger's thousandths
    warrant: Warrant


@dataclass(frozen=True, kw_only=True)
class PortState:
    fault: str | None = None  # why it passes no frames, as in "is disabled"
    is_miswired: bool = False  # it has to be set up again
    admits: frozenset[str] | None = None  # the prefixes that may send to it
    pairs: frozenset[str] | None = None  # what it may use beside its own addresses, in Neutron


@dataclass(frozen=True, kw_only=True)
class Server:
    """One with our mark, as a survey shows it. None is what the cloud does not tell."""

    id: str
    serial: int
    host: str | None = None  # None until it has one
    has_run: bool = True
    fault: str | None = None  # why it does not run, if it should and does not
    held: str | None = None  # as of a Vm
    keeps_disk: bool = False
    heading_to: str | None = None  # the host of a live migration that is under way
    # Of the network's port that it is attached to.
    mac: str | None = None
    address: str | None = None
    address6: str | None = None
    extra_addresses: tuple[str, ...] = ()
    port: PortState | None = None  # which not every survey looks at
    # What it takes to adopt it.
    node: str | None = None
    cpu: float = 0
    ram: float = 0
    disk: float = 0
    flavor: str | None = None
    image: str | None = None
    user_id: str | None = None

    @property
    def outlives_host(self) -> bool:
        """One that has run and is on no host is shelved, with its disk in the image service."""
        return self.has_run and (self.keeps_disk or self.host is None)
