"""A controller and its switches in memory. Tests can ask where a frame ends up."""

from ryu_apps import topology as discovery
from vne_orchestrator.fabric.controller import ControllerError, FabricTaken, SwitchRefused
from vne_orchestrator.fabric.rules import Flow
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.model.errors import Deposed

PROBE_TIMEOUT = 13.5


class FakeFabric:
    def __init__(self, blueprint, clock, step):
        """`step` wraps each call that changes something, and may break it."""
        self._clock, self._step = clock, step
        self.dpids = {switch.id: switch.dpid for switch in blueprint.inventory.switches}
        self.names = {dpid: name for name, dpid in self.dpids.items()}
        self.cables = [cable.ends for cable in blueprint.cables]
        self.numbers = {plug: plug.number for ends in self.cables for plug in ends}
        self.tables = {name: {} for name in self.dpids}
        self.cut, self.silent, self.away = set(), set(), set()
        self.refuses = lambda switch, rule: False
        self.after_change = lambda: None
        self.changes = 0
        self.announced = []  # to which host, in which VLAN, from which address
        self.owner = None  # which the switches remember
        self._runs = self._connections = 0
        self.start()

    # What the daemon calls.

    def topology(self, known=None, wait=0):
        self._require_running()
        version = f"{self._runs}-{self._discovery.version}-{self.owner}"
        if known and known.version == version:
            return known
        document = self._discovery.document() | {"version": version, "owner": self.owner}
        return Topology.from_document(document)

    def rules(self, dpid):
        name = self._connected(dpid)
        return self._sessions[name], dict(self.tables[name])

    def counters(self, dpid):
        return {}

    def fence(self, engine, serial=0):
        self._require_running()
        deployment, epoch = engine.split("/")
        if self.owner not in (None, deployment):
            raise FabricTaken(self.owner)
        if int(epoch) < self._epoch:
            raise Deposed(engine)
        highest = self._serial
        self._serial = serial if int(epoch) > self._epoch else max(highest, serial)
        self.owner, self._epoch = deployment, int(epoch)
        return highest

    def take_over(self, deployment):
        previous, self.owner, self._epoch, self._serial = self.owner, deployment, 0, 0
        return previous

    def apply(self, engine, dpid, session, verb, rules):
        name = self._connected(dpid)
        if session != self._sessions[name]:
            raise ControllerError("reconnected")
        self.fence(engine)
        with self._step(ControllerError):
            self.changes += 1
            self.tables[name] = self._changed(name, verb, rules)
            self.after_change()

    def announce(self, engine, dpid, port, vlan, mac):
        plug = self._plug(self._connected(dpid), port)
        (ends,) = (ends for ends in self.cables if plug in ends)
        self.announced.append((ends[0].node, vlan, mac))

    # What happens to it.

    def start(self):
        self.running, self._epoch, self._serial, self._sessions = True, 0, 0, {}
        self._runs += 1
        self._discovery = discovery.Topology(self._clock(), PROBE_TIMEOUT)
        for name in self.dpids.keys() - self.away:
            self.join(name)

    def join(self, name):
        self.away.discard(name)
        self._connections += 1
        self._sessions[name] = str(self._connections)
        ports = [
            self._port(ends, plug) for ends in self.cables for plug in ends if plug.node == name
        ]
        self._discovery.switch_joined(self._id(name), self._sessions[name], ports, self._clock())

    def leave(self, name):
        self.away.add(name)
        if self._sessions.pop(name, None):
            self._discovery.switch_left(self._id(name), self._clock())

    def between(self, a, b):
        return [ends for ends in self.cables if {plug.node for plug in ends} == {a, b}]

    def set_cable(self, ends, up):
        (self.cut.discard if up else self.cut.add)(ends)
        for plug in ends:
            if plug.node in self._sessions:
                port = self._port(ends, plug)
                self._discovery.port_changed(self._id(plug.node), port, False, self._clock())

    def renumber(self, ends, plug):
        now, dpid = self._clock(), self._id(plug.node)
        self._discovery.port_changed(dpid, self._port(ends, plug), True, now)
        self.numbers[plug] += 100
        self._discovery.port_changed(dpid, self._port(ends, plug), False, now)

    def probe(self):
        for name in self._sessions:
            self._discovery.switch_answered(self._id(name), self._clock())
        for ends in self.cables:
            if ends not in self.cut | self.silent and all(p.node in self._sessions for p in ends):
                near, far = ((self._id(plug.node), self.numbers[plug]) for plug in ends)
                self._discovery.probe_arrived(near, far, self._clock())
                self._discovery.probe_arrived(far, near, self._clock())
        self._discovery.tick(self._clock())

    def send(self, host, frame):
        """The nodes that a frame passes, the rates of its meters, and its last destination."""
        return self.copies(host, frame)[-1]

    def copies(self, host, frame):
        """The same for each copy that is made of it."""
        (ends,) = (ends for ends in self.cables if ends[0].node == host)
        return list(self._travel(ends[0], frame, [host], []))

    def _travel(self, plug, frame, nodes, rates):
        ends = next((ends for ends in self.cables if plug in ends), None)
        if ends is None or ends in self.cut | self.silent or len(nodes) >= 64:
            yield nodes, rates, frame["eth_dst"]
            return
        arrival = ends[ends[0] == plug]
        nodes, rates, numbers = [*nodes, arrival.node], list(rates), []
        if arrival.node in self.tables:
            frame, numbers = self._forward(arrival, frame, rates)
        for number in numbers or [None]:
            yield from self._travel(self._plug(arrival.node, number), frame, nodes, rates)

    def _forward(self, arrival, frame, rates):
        table, frame = self.tables[arrival.node], frame | {"in_port": self.numbers[arrival]}
        flows = [r for r in table.values() if isinstance(r, Flow) and set(r.match) <= frame.items()]
        actions, numbers = list(max(flows).actions) if flows else [], []
        while actions:
            kind, _, value = actions.pop(0).partition(":")
            if kind == "meter":
                rates.append(table["meter", int(value)].rate)
            elif kind == "set_eth_dst":
                frame["eth_dst"] = value
            elif kind == "group":
                buckets = table["group", int(value)].buckets
                actions[:0] = [then for port, then in buckets if self._is_up(arrival.node, port)][
                    :1
                ]
            elif kind == "in_port":
                numbers.append(frame["in_port"])
            elif int(value) != frame["in_port"]:
                numbers.append(int(value))
        return frame, numbers

    def _changed(self, name, verb, rules):
        table = dict(self.tables[name])
        for rule in sorted(rules, key=lambda rule: isinstance(rule, Flow)):
            if verb == "remove":
                table.pop(rule.key, None)
                table = {
                    key: other for key, other in table.items() if rule.key not in _needs(other)
                }
                continue
            clash = not isinstance(rule, Flow) and (rule.key in table) != (verb == "change")
            if clash or self.refuses(name, rule) or not _needs(rule) <= table.keys():
                raise SwitchRefused(f"switch {name} refused")
            table[rule.key] = rule
        return table

    def _plug(self, node, number):
        return next((p for p, n in self.numbers.items() if (p.node, n) == (node, number)), None)

    def _is_up(self, node, number):
        plug = self._plug(node, number)
        return plug is not None and not any(plug in ends for ends in self.cut)

    def _port(self, ends, plug):
        return discovery.Port(self.numbers[plug], plug.port, ends not in self.cut, 10**7)

    def _id(self, name):
        return int(self.dpids[name], 16)

    def _require_running(self):
        if not self.running:
            raise ControllerError("the controller is not running")

    def _connected(self, dpid):
        self._require_running()
        if self.names[dpid] not in self._sessions:
            raise ControllerError("not connected")
        return self.names[dpid]


def _needs(rule):
    """The meters and groups that a flow uses. Removing one removes the flow, as on a switch."""
    used = (action.split(":", 1) for action in getattr(rule, "actions", ()))
    return {(parts[0], int(parts[1])) for parts in used if parts[0] in ("meter", "group")}
