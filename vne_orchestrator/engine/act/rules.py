"""Brings the switches' rules in line with the books."""

import contextlib

from vne_orchestrator.engine.books import Snapshot
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.parts import Parts
from vne_orchestrator.engine.view import UNKNOWN, View
from vne_orchestrator.fabric.builder import build_rules
from vne_orchestrator.fabric.controller import ControllerError
from vne_orchestrator.fabric.tables import Tables
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.fabric.wiring import End, ends_of, switches_of
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.network import Network, Placement, Status


class Programming:
    def __init__(self, parts: Parts, engine: str) -> None:
        self._parts = parts
        self._engine = engine
        self._tables = Tables(parts.controller, engine, parts.audit_interval)
        self._wanted: dict[str, Placement] = {}
        self._serial = -1
        self._topology: Topology | None = None
        self._fenced_run: str | None = None
        self._numbers: dict[End, int] = {}
        self._last_numbers: dict[End, int] = {}  # also of ports that are absent now
        self._watched: set[str] = set()

    def close(self) -> None:
        self._tables.close()

    def run(self, draft: Draft, books: Snapshot) -> set[str]:
        """Returns the networks whose standing with the switches may have changed."""
        topology = draft.view.topology
        self._fence(topology)
        touched = self._want(draft, books, topology)
        self._tables.sync(topology, draft.now)
        for owner, dpid in set(self._tables.take_drift()):
            if network := books.networks.get(owner):
                name = draft.view.switch_names[dpid]
                draft.note(network, "rules_drifted", f"rules on {name} were altered or lost")
                touched.add(owner)
        unsettled = self._watched | touched
        self._watched = {
            each
            for each in unsettled
            if each in self._wanted and not self.is_confirmed(draft.view, books.networks[each])
        }
        return unsettled

    def is_confirmed(self, view: View, network: Network) -> bool:
        embedding = network.placed.embedding
        links = (link for route in embedding.links for link, _ in route.loads())
        if network.status is Status.DEGRADED and UNKNOWN in map(view.link_status, links):
            return False
        return self._tables.confirmed(network.id, switches_of(embedding), view.topology)

    def is_cleared(self, view: View, network: Network) -> bool:
        """A switch that is gone does not hold up a delete: it is swept when it returns."""
        dpids = switches_of(network.placed.embedding)
        if UNKNOWN in map(view.switch_status, dpids):
            return False
        return self._tables.cleared(network.id, dpids, view.topology)

    def refusal(self, network: Network) -> Reason | None:
        detail = self._tables.refusal(network.id)
        return Reason("rules_refused", detail) if detail else None

    def _fence(self, topology: Topology) -> None:
        """Once for each run of the controller, which keeps the epoch only in memory."""
        if topology.run != self._fenced_run:
            with contextlib.suppress(ControllerError):
                self._parts.controller.fence(self._engine)
                self._fenced_run = topology.run

    def _want(self, draft: Draft, books: Snapshot, topology: Topology) -> set[str]:
        if books.serial == self._serial and topology is self._topology:
            return set()
        changed_ports, renumbered = self._port_changes(topology)
        placed = books.placed - {network.id for network in books.unsettled if network.is_leaving}
        touched = self._wanted.keys() - placed
        for network_id in touched:
            self._tables.want(network_id, {})
            del self._wanted[network_id]
        for network_id, network in books.networks.items():
            before = self._wanted.get(network_id)
            if (network.placement is before and not changed_ports) or network_id not in placed:
                continue
            placement = self._wanted[network_id] = network.placed
            ports = _ports_of(placement) if changed_ports else set()
            if before != placement or ports & changed_ports:
                self._tables.want(network_id, build_rules(placement, topology))
                touched.add(network_id)
            for end in ports & renumbered:
                detail = f"port {end.port} of {draft.view.switch_names[end.dpid]} has a new number"
                draft.note(network, "port_renumbered", detail)
        self._serial, self._topology = books.serial, topology
        return touched

    def _port_changes(self, topology: Topology) -> tuple[set[End], set[End]]:
        """The ports that came, went or were renumbered; and those last ones alone."""
        if topology is self._topology:
            return set(), set()
        numbers = {
            End(dpid, port.name): port.number
            for dpid, switch in topology.switches.items()
            for port in switch.ports.values()
        }
        changed = {end for end, _ in numbers.items() ^ self._numbers.items()}
        renumbered = {e for e, n in numbers.items() if self._last_numbers.get(e, n) != n}
        self._numbers = numbers
        self._last_numbers |= numbers
        return changed, renumbered


def _ports_of(placement: Placement) -> set[End]:
    links = (link for route in placement.embedding.links for link, _ in route.loads())
    return {end for link in links for end in ends_of(link)}
