"""Reads virtual links back from rules: the inverse of the builder, for what has lost its row."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vne_orchestrator.fabric.builder import (
    FRAMES_TABLE,
    booking_behind,
    macs_of,
    rule_id_of,
    vlan_of,
)
from vne_orchestrator.fabric.rules import FRAME_METERS, Flow, Group, Key, Meter, Rule
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.fabric.wiring import End, ends_of, link_id


class Trace(NamedTuple):
    """One direction of a virtual link. A way is empty if it cannot be followed to a host."""

    vlan: int
    sender: str
    receiver: str
    rule_id: int
    rate: int  # kbit/s that it books; 0 if its meter was not seen
    way: tuple[str, ...]  # substrate links, from access link to access link
    backup: tuple[str, ...]
    inlets: frozenset[str]  # every substrate link that one of its flows takes frames from


def traces(rules: Mapping[str, Mapping[Key, Rule]], topology: Topology) -> Iterator[Trace]:
    """`rules` are by datapath id."""
    directions: dict[tuple[int, int, str, str], dict[End, Flow]] = defaultdict(dict)
    tracer = _Tracer(rules, topology)
    for dpid, some in rules.items():
        for flow in (rule for rule in some.values() if isinstance(rule, Flow)):
            match = dict(flow.match)
            end = tracer.end(dpid, match.get("in_port"))
            if end and "eth_type" not in match and f"goto:{FRAMES_TABLE}" not in flow.actions:
                directions[vlan_of(flow), rule_id_of(flow), *macs_of(flow)][end] = flow
    for (vlan, rule_id, sender, receiver), flows in sorted(directions.items()):
        meters = ("meter", rule_id), ("meter", FRAME_METERS + rule_id)
        first = next((end for end, f in flows.items() if set(meters) & set(f.needs)), None)
        meter, of_frames = map((rules[first.dpid] if first else {}).get, meters)
        yield Trace(
            vlan=vlan,
            sender=sender,
            receiver=receiver,
            rule_id=rule_id,
            rate=booking_behind(meter, bool(of_frames)) if isinstance(meter, Meter) else 0,
            way=tracer.follow(flows, first, 0) if first else (),
            backup=tracer.follow(flows, first, 1) if first else (),
            inlets=frozenset(map(tracer.link_at, flows)),
        )


class _Tracer:
    def __init__(self, rules: Mapping[str, Mapping[Key, Rule]], topology: Topology) -> None:
        self._rules = rules
        self._links = {end: link for link in topology.links for end in ends_of(link)}
        self._ends = {
            (dpid, str(port.number)): End(dpid, port.name)
            for dpid, switch in topology.switches.items()
            for port in switch.ports.values()
        }

    def end(self, dpid: str, number: object) -> End | None:
        return self._ends.get((dpid, str(number)))

    def link_at(self, end: End) -> str:
        return self._links.get(end) or link_id(end)

    def follow(self, flows: Mapping[End, Flow], end: End, bucket: int) -> tuple[str, ...]:
        """The first switch takes this bucket of its group, and the others their first."""
        way = [self.link_at(end)]
        while end in flows and len(way) <= len(flows):
            outlet = self._outlet(end.dpid, flows[end], bucket)
            if outlet is None:
                break
            way.append(self.link_at(outlet))
            if outlet not in self._links:
                return tuple(way)
            end, bucket = next(far for far in ends_of(way[-1]) if far != outlet), 0
        return ()

    def _outlet(self, dpid: str, flow: Flow, bucket: int) -> End | None:
        actions = list(flow.actions[-1:])
        for group in map(self._rules[dpid].get, flow.needs):
            if isinstance(group, Group):
                actions = [action for _, action in group.buckets]
        kind, _, number = (actions[bucket] if bucket < len(actions) else "").partition(":")
        return self.end(dpid, number) if kind == "output" else None
