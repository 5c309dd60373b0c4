"""The switches that are connected, the probing of their ports, and the feed of changes."""

import contextlib
import logging
import secrets
import threading
import time
from collections.abc import Iterator
from typing import Any

from ryu_apps import codec
from ryu_apps.codec import Json
from ryu_apps.framework import hub, ofp, parser
from ryu_apps.marking import Marking
from ryu_apps.probes import Probes
from ryu_apps.switch import Switch
from ryu_apps.topology import Port, Topology

LOG = logging.getLogger(__name__)

MISSED_PROBES = 4
# The probes of this many seconds go together, as each wakes a process that may run many bridges.
PROBE_BATCH_TIME = 0.3


def _port(description: Any) -> Port:
    down = description.state & ofp.OFPPS_LINK_DOWN or description.config & ofp.OFPPC_PORT_DOWN
    name = description.name.decode(errors="replace")
    return Port(description.port_no, name, not down, description.curr_speed)


class Fabric:
    def __init__(self, probe_interval: float) -> None:
        self._probe_interval = probe_interval
        self._probes = Probes()
        self._run = secrets.token_hex(4)
        self._changed = threading.Condition()
        self._topology = Topology(time.monotonic(), probe_interval * (MISSED_PROBES + 0.5))
        # The first of each list is the switch. Any others claim the same datapath id.
        self._claims: dict[int, list[Switch]] = {}
        self.marking = Marking(self._switches, self._set_owner)

    def switch(self, dpid: int) -> Switch | None:
        return next(iter(self._claims.get(dpid, ())), None)

    def topology(self, after: str | None = None, wait: float = 0) -> Json:
        """Waits up to `wait` seconds for a version other than `after`."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._version() != after, wait):
                return {"version": after}
            return {"version": self._version(), **self._topology.document()}

    def connected(self, datapath: Any) -> None:
        with self._editing():
            claims = self._claims.setdefault(datapath.id, [])
            claims.append(Switch(datapath))
            rival = claims[0] if len(claims) > 1 else None
        if rival:
            hub.spawn(self._settle_claims, rival)
        else:
            self._adopt(claims[0])

    def disconnected(self, datapath: Any) -> None:
        with self._editing() as topology:
            switch = self._connection(datapath)
            if switch is None:
                return
            claims = self._claims[datapath.id]
            was_first = switch is claims[0]
            claims.remove(switch)
            if was_first:
                LOG.warning("Switch %016x has left", datapath.id)
                topology.switch_left(datapath.id, time.monotonic())
            if len(claims) < 2:
                topology.set_duplicates(datapath.id, [])
            heir = claims[0] if was_first and claims else None
        switch.closed()
        if heir:
            self._adopt(heir)

    def replied(self, message: Any) -> None:
        if switch := self._connection(message.datapath):
            switch.received(message)
            if isinstance(message, parser.OFPBarrierReply) and self._adopted(message.datapath):
                with self._editing() as topology:
                    topology.switch_answered(message.datapath.id, time.monotonic())

    def port_changed(self, message: Any) -> None:
        port, removed = _port(message.desc), message.reason == ofp.OFPPR_DELETE
        with self._editing() as topology:
            switch = self._adopted(message.datapath)
            if switch is None or port.number > ofp.OFPP_MAX:
                return
            topology.port_changed(message.datapath.id, port, removed, time.monotonic())
        if port.up and not removed:
            self._probe(switch, [port.number])

    def packet_arrived(self, message: Any) -> None:
        sender, switch = self._probes.origin(message.data), self._adopted(message.datapath)
        if sender and switch:
            receiver = message.datapath.id, message.match["in_port"]
            with self._editing() as topology:
                answer = topology.probe_arrived(sender, receiver, time.monotonic())
            if answer:
                self._probe(switch, [receiver[1]])

    def flow_removed(self, message: Any) -> None:
        if switch := self._adopted(message.datapath):
            if message.cookie == codec.PROBE_COOKIE:
                switch.send([codec.probe_flow(switch.datapath)])
            elif message.cookie & codec.COOKIE_MASK == codec.MARK_COOKIE:
                self.marking.inspect(switch)

    def probe_forever(self) -> None:
        """Spreads each round over the interval, so that a large fabric causes no burst."""
        while True:
            dpids = list(self._claims)
            began = ticked = time.monotonic()
            for turn, dpid in enumerate(dpids or [0], 1):
                self._probe_all_ports(dpid)
                due = began + self._probe_interval * turn / max(len(dpids), 1)
                ahead = due - time.monotonic()
                if ahead > PROBE_BATCH_TIME or (turn >= len(dpids) and ahead > 0):
                    time.sleep(ahead)
                if turn >= len(dpids) or time.monotonic() - ticked > 0.5:
                    with self._editing() as topology:
                        topology.tick(ticked := time.monotonic())

    @contextlib.contextmanager
    def _editing(self) -> Iterator[Topology]:
        with self._changed:
            version = self._topology.version
            yield self._topology
            if self._topology.version != version:
                self._changed.notify_all()

    def _switches(self) -> list[Switch]:
        with self._changed:
            return [claims[0] for claims in self._claims.values() if claims]

    def _set_owner(self, owner: str | None, foreign: dict[int, str]) -> None:
        with self._editing() as topology:
            topology.set_owner(owner, foreign)

    def _version(self) -> str:
        return f"{self._run}-{self._topology.version}"

    def _connection(self, datapath: Any) -> Switch | None:
        return next((s for s in self._claims.get(datapath.id, ()) if s.datapath is datapath), None)

    def _adopted(self, datapath: Any) -> Switch | None:
        switch = self.switch(datapath.id)
        return switch if switch and switch.datapath is datapath else None

    def _adopt(self, switch: Switch) -> None:
        dpid = switch.datapath.id
        LOG.info("Switch %016x has joined from %s", dpid, switch.address)
        with self._editing() as topology:
            described = list(switch.datapath.ports.values())
            ports = [_port(port) for port in described if port.port_no <= ofp.OFPP_MAX]
            topology.switch_joined(dpid, switch.session, ports, time.monotonic())
        switch.send([codec.probe_flow(switch.datapath), parser.OFPBarrierRequest(switch.datapath)])
        self._probe_all_ports(dpid)
        self.marking.inspect(switch)

    def _settle_claims(self, first: Switch) -> None:
        """A second connection is a reconnect if the first is dead, and otherwise another switch."""
        if not first.is_alive():
            self.disconnected(first.datapath)
            first.datapath.close()
            return
        with self._editing() as topology:
            addresses = [switch.address for switch in self._claims[first.datapath.id]]
            topology.set_duplicates(first.datapath.id, addresses)
        LOG.error(
            "Datapath id %016x is claimed by %s; using the first. Give each switch its own.",
            first.datapath.id,
            " and ".join(addresses),
        )

    def _probe_all_ports(self, dpid: int) -> None:
        with self._changed:
            switch, ports = self.switch(dpid), self._topology.ports(dpid)
        if switch:
            self._probe(switch, [port.number for port in ports if port.up])

    def _probe(self, switch: Switch, numbers: list[int]) -> None:
        switch.datapath.send(self._probes.messages(switch.datapath, numbers))
