"""Something of ours that the books do not account for. It is left running until an operator's
word, and what it uses is given to nobody."""

import enum
from dataclasses import dataclass, field

from vne_orchestrator.model.embedding import Branch, Route
from vne_orchestrator.model.network import Booking, LanIds
from vne_orchestrator.model.vm import Server


class Kind(enum.StrEnum):
    NETWORK = "network"  # servers or a cloud network for which no row has a placement
    SERVER = "server"  # one that serves no node of its network
    ROW = "row"  # a network whose row cannot be read or written


@dataclass(frozen=True, kw_only=True)
class FoundLink:
    """A virtual link as the switches' rules show it. Its ends are MAC addresses."""

    route: Route  # without a path if the rules could not be followed from end to end
    bandwidth: float
    crosses: tuple[str, ...]  # every substrate link that a rule of it takes frames from
    rule_ids: tuple[int, ...]  # from its source, and then from its target


@dataclass(frozen=True, kw_only=True)
class FoundLan:
    """A LAN as the switches' rules show it, or the part of one that serves a stray server."""

    ids: LanIds  # its members are MAC addresses
    bandwidth: float
    branches: tuple[Branch, ...]


@dataclass(frozen=True, kw_only=True)
class SetAside:
    id: str
    kind: Kind
    network_id: str
    cause: str
    found_at: float
    name: str | None = None
    project_id: str | None = None
    vlan: int | None = None
    cidr: str | None = None
    servers: tuple[Server, ...] = ()
    links: tuple[FoundLink, ...] = ()
    lans: tuple[FoundLan, ...] = ()
    rule_ids: tuple[int, ...] = ()
    booking: Booking = field(default_factory=Booking)
    deleting: bool = False  # an operator has said so
