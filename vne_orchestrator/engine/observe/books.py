"""All networks and what they hold together: a cache of the database that reads only news."""

import functools
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from vne_orchestrator.db.database import Database
from vne_orchestrator.embedding.ledger import Usage, usage_of
from vne_orchestrator.model.network import Drain, Network, Status

_AT_REST = frozenset((Status.ACTIVE, Status.REJECTED, Status.ERROR))


@dataclass
class Holdings:
    usage: Usage = field(default_factory=Counter)
    # Sets of small numbers as bits, which are cheap to copy and to find a gap in.
    vlans: int = 0
    rule_ids: int = 0

    def copy(self) -> "Holdings":
        return Holdings(self.usage.copy(), self.vlans, self.rule_ids)

    def replace(self, old: Iterable[Network], new: Iterable[Network]) -> None:
        for network in old:
            if placement := network.placement:
                self.usage.subtract(held_by(network))
                self.vlans &= ~bits([placement.vlan])
                self.rule_ids &= ~bits(i for pair in placement.rule_ids for i in pair)
        for network in new:
            if placement := network.placement:
                self.usage.update(held_by(network))
                self.vlans |= bits([placement.vlan])
                self.rule_ids |= bits(i for pair in placement.rule_ids for i in pair)


def bits(numbers: Iterable[int]) -> int:
    return sum(1 << number for number in set(numbers))


def held_by(network: Network) -> Usage:
    """While a VM migrates, the larger of what the network needs before and after."""
    if network.placement is None:
        return Counter()
    usage = usage_of(network.request, network.placement.embedding)
    if network.placement.destination:
        usage |= usage_of(network.request, network.placement.destination)
    return usage


@dataclass(frozen=True)
class Snapshot:
    """Never changed, so any thread may keep one."""

    serial: int = -1
    epoch: int = 0
    networks: Mapping[str, Network] = field(default_factory=dict)  # in order of creation
    holdings: Holdings = field(default_factory=Holdings)
    drains: tuple[Drain, ...] = ()

    @functools.cached_property
    def unsettled(self) -> list[Network]:
        """Those on which the engine has work to do, whether or not anything else changes."""
        return [
            network
            for network in self.networks.values()
            if network.status not in _AT_REST or (network.placement and not network.built)
        ]

    @functools.cached_property
    def placed(self) -> set[str]:
        return {each for each, network in self.networks.items() if network.placement}

    @functools.cached_property
    def mortal(self) -> list[Network]:
        """Those that time alone removes."""
        return [
            network
            for network in self.networks.values()
            if network.order.sized.lifetime is not None or network.status is Status.REJECTED
        ]


class Books:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._latest = Snapshot()
        self._stored: dict[str, Network] = {}

    def expect(self, stored: Iterable[Network]) -> None:
        """This process has just committed these, so the next read need not parse their rows."""
        with self._lock:
            self._stored |= {network.id: network for network in stored}

    def read(self) -> Snapshot:
        with self._lock, self._database.reading() as reader:
            known, deployment = self._latest, reader.deployment()
            if deployment.serial == known.serial:
                return known
            if deployment.serial < known.serial:  # restored from a backup
                known, self._stored = Snapshot(), {}
            written, self._stored = reader.written_since(known.serial, self._stored), {}
            networks = dict(known.networks) | {network.id: network for network in written}
            gone: set[str] = set()
            if reader.count() != len(networks):
                gone = networks.keys() - reader.network_ids()
            replaced = gone | {network.id for network in written}
            holdings = known.holdings.copy()
            holdings.replace(
                old=(known.networks[each] for each in replaced if each in known.networks),
                new=(network for network in written if network.id not in gone),
            )
            for network_id in gone:
                del networks[network_id]
            drains = tuple(reader.drains())
            self._latest = Snapshot(deployment.serial, deployment.epoch, networks, holdings, drains)
            return self._latest
