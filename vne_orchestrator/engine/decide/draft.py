"""Changes to networks that are decided but not yet stored. A dry run never stores them."""

import dataclasses
import logging
from collections import ChainMap
from typing import Any

from vne_orchestrator.db.database import Database
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.engine.books import Holdings, Snapshot, held_by
from vne_orchestrator.engine.view import View
from vne_orchestrator.model.network import Event, Network

LOG = logging.getLogger(__name__)


class Draft:
    def __init__(self, books: Snapshot, view: View | None, now: float) -> None:
        self.now = now
        self.changed: dict[str, Network] = {}
        self.removed: list[Network] = []
        self.events: list[Event] = []
        self.networks = ChainMap(self.changed, books.networks)  # type: ignore[arg-type]
        self._books = books
        self._view = view
        self._holdings: Holdings | None = None
        self._ledger: Ledger | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.changed or self.removed or self.events)

    @property
    def view(self) -> View:
        assert self._view is not None
        return self._view

    @property
    def holdings(self) -> Holdings:
        if self._holdings is None:
            self._holdings = self._books.holdings.copy()
            old = (self._books.networks[i] for i in self.changed if i in self._books.networks)
            self._holdings.replace(old, self.changed.values())
        return self._holdings

    def ledger(self) -> Ledger:
        """What is free after all changes so far, as a copy to try things on."""
        if self._ledger is None:
            self._ledger = self.view.blank_ledger.copy()
            self._ledger.charge(self.holdings.usage)
        return self._ledger.copy()

    def change(self, network: Network, **fields: Any) -> Network:
        before = self.networks.get(network.id, network)
        after = dataclasses.replace(before, **fields)
        if after == before:
            return before
        after = self.changed[network.id] = dataclasses.replace(after, updated_at=self.now)
        if after.placement is not before.placement or after.order is not before.order:
            if self._holdings is not None:
                self._holdings.replace([before], [after])
            if self._ledger is not None:
                self._ledger.charge(held_by(before), -1)
                self._ledger.charge(held_by(after))
        return after

    def place(self, network: Network, **fields: Any) -> Network:
        """Change some of a network's placement."""
        placement = self.networks[network.id].placed
        return self.change(network, placement=dataclasses.replace(placement, **fields))

    def note(self, network: Network, kind: str, detail: str) -> None:
        self.events.append(Event(network_id=network.id, time=self.now, kind=kind, detail=detail))

    def commit(self, database: Database, epoch: int) -> list[Network]:
        """All or nothing, since later decisions count on earlier ones. Returns what it stored."""
        with database.writing(epoch) as writer:
            writer.record(self.events)
            saved = {network.id: writer.save(network) for network in self.changed.values()}
            for network in self.removed:
                writer.remove(saved.get(network.id, network))
        for event in self.events:
            LOG.info("Network %s %s: %s", event.network_id, event.kind, event.detail)
        return list(saved.values())
