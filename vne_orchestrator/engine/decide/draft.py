"""Changes that are decided but not yet stored. A dry run never stores them.

Each network commits alone, so no decision may count on room that another one gives back in the
same draft: a network holds the most that it held at any point of it.
"""

import contextlib
import dataclasses
import logging
from collections import ChainMap
from collections.abc import Iterable, Iterator
from typing import Any

from vne_orchestrator.db.errors import DatabaseUnavailable
from vne_orchestrator.embedding.ledger import Heat, Ledger, Resource, Usage
from vne_orchestrator.embedding.verifier import Infeasible, verify_room
from vne_orchestrator.engine.observe.books import Holdings, Snapshot, held_by
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.model.errors import Deposed
from vne_orchestrator.model.network import Event, Network
from vne_orchestrator.model.set_aside import SetAside

LOG = logging.getLogger(__name__)


class Draft:
    def __init__(self, books: Snapshot, view: View | None, now: float) -> None:
        self.books = books
        self.now = now
        self.changed: dict[str, Network] = {}
        self.removed: dict[str, Network] = {}
        self.events: list[Event] = []
        self.together: set[str] = set()  # networks whose changes count on each other
        self.faulty: dict[str, str] = {}  # networks to be set aside, with the cause
        self.aside: dict[str, SetAside | None] = {}  # None drops the record
        self.erased: set[str] = set()  # rows that go with their records
        self.pause_for: str | None = None
        self.networks = ChainMap(self.changed, books.networks)  # type: ignore[arg-type]
        self.heat: Heat = {}  # from which searches take their prices
        self._view = view
        self._more = Holdings()  # than the books hold
        self._peaks: dict[str, Usage] = {}
        self._ledger: Ledger | None = None

    @property
    def is_empty(self) -> bool:
        rows = self.changed or self.removed or self.events or self.faulty
        return not (rows or self.aside or self.pause_for)

    @property
    def has_repairs(self) -> bool:
        return any(event.kind == "repaired" for event in self.events)

    @property
    def view(self) -> View:
        assert self._view is not None
        return self._view

    @property
    def taken_vlans(self) -> int:
        return self.books.holdings.vlans | self._more.vlans

    @property
    def taken_rule_ids(self) -> int:
        return self.books.holdings.rule_ids | self._more.rule_ids

    def ledger(self, network: Network | None = None) -> Ledger:
        """What is free, as a copy to try things on. A network gets back what it gave up itself."""
        if self._ledger is None:
            self._ledger = self.view.blank_ledger.copy()
            self._ledger.charge(self.books.holdings.usage)
            self._ledger.charge(self._more.usage)
        ledger = self._ledger.copy()
        ledger.heat = self.heat
        if network and network.id in self._peaks:
            ledger.charge(self._peaks[network.id] - held_by(self.networks[network.id]).usage, -1)
        return ledger

    def booked(self, resource: Resource) -> int:
        return self.books.holdings.usage[resource] + self._more.usage[resource]

    def has_room(self, more: Usage, hosts: Iterable[str] = ()) -> bool:
        """For a search's result, which was made on older books. `hosts` are to get a new VM."""
        counted = type(more)({each: self.booked(each) for each in more})
        try:
            verify_room(self.view.blank_ledger, counted, more, hosts)
        except Infeasible as fault:
            LOG.debug("A search was overtaken: %s", fault)
            return False
        return True

    def change_if_room(self, network: Network, hosts: Iterable[str], **fields: Any) -> bool:
        after = dataclasses.replace(self.networks[network.id], **fields)
        if fits := self.has_room(held_by(after).usage - self._peak(network.id), hosts):
            self.change(network, **fields)
        return fits

    def change(self, network: Network, **fields: Any) -> Network:
        before = self.networks[network.id]
        if all(_same(getattr(before, name), value) for name, value in fields.items()):
            return before
        after = dataclasses.replace(before, **fields, updated_at=self.now)
        held, peak = held_by(after), self._peak(network.id)
        more = held.usage - peak
        self._peaks[network.id] = peak | held.usage
        self._more.add(Holdings(more, held.vlans, held.rule_ids))
        if self._ledger is not None:
            self._ledger.charge(more)
        self.changed[network.id] = after
        return after

    def place(self, network: Network, **fields: Any) -> Network:
        """Change some of a network's placement."""
        placement = self.networks[network.id].placed
        return self.change(network, placement=dataclasses.replace(placement, **fields))

    def change_vms(self, network: Network, nodes: Iterable[str], **fields: Any) -> Network:
        placement = self.networks[network.id].placed
        return self.change(network, placement=placement.with_vms(nodes, **fields))

    def note(self, network: Network, kind: str, detail: str) -> None:
        self.events.append(Event(network_id=network.id, time=self.now, kind=kind, detail=detail))

    @contextlib.contextmanager
    def guard(self, network_id: str) -> Iterator[None]:
        """A network that the engine stumbles over is set aside, and stops no other."""
        try:
            yield
        except (Deposed, DatabaseUnavailable, MemoryError):
            raise
        except Exception as error:
            LOG.exception("Network %s cannot be handled", network_id)
            self.faulty[network_id] = f"the engine cannot handle it: {error!r}"

    def _peak(self, network_id: str) -> Usage:
        return self._peaks.get(network_id) or held_by(self.books.networks[network_id]).usage


def _same(one: object, other: object) -> bool:
    return one is other or one == other
