"""The rules that carry a network. Creating, repairing and verifying all use this one builder."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from vne_orchestrator.fabric.rules import Flow, Group, Meter, Rule
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.fabric.wiring import End, Hop, hops_of
from vne_orchestrator.model.network import Placement
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.vm import Vm

COOKIE = 0x564E << 48  # "VN"; then 16 bits of VLAN and 32 of rule id
LINK_PRIORITY = 30000
# Above a table-miss flow of someone else's, which one of priority 0 would replace.
DROP = Flow(priority=1, match=(), actions=(), cookie=COOKIE)

# A meter cannot have rate 0, and its bucket must hold a few full frames.
LEAST_RATE, LEAST_BURST, MOST_RATE = 1, 64, 2**32 - 1

_VLAN_PRESENT = 0x1000
_ARP = 0x0806
_BROADCAST = "ff:ff:ff:ff:ff:ff"


def vlan_of(flow: Flow) -> int:
    return flow.cookie >> 32 & 0xFFFF


def rule_id_of(flow: Flow) -> int:
    return flow.cookie & 0xFFFFFFFF


def macs_of(flow: Flow) -> tuple[str, str]:
    """The sender's and the receiver's."""
    match = dict(flow.match)
    rewritten = (action.partition(":")[2] for action in flow.actions if "eth_dst:" in action)
    return match.get("eth_src", ""), next(rewritten, match.get("eth_dst", ""))


def build_rules(
    placement: Placement, topology: Topology, links: Iterable[int] | None = None
) -> dict[str, list[Rule]]:
    """By datapath id, for all links or for those at these positions.

    A rule that names a port which is not there now is left out.
    """
    rules: dict[str, list[Rule]] = defaultdict(list)
    for index in range(len(placement.rule_ids)) if links is None else links:
        route = placement.embedding.links[index]
        if not route.paths or not route.paths[0].links:
            continue
        path, backup = hops_of(route.paths[0]), hops_of(route.backup) if route.backup else []
        vms = placement.vms[route.source], placement.vms[route.target]
        rate = min(max(milli(route.paths[0].bandwidth), LEAST_RATE), MOST_RATE)
        for rule_id in placement.rule_ids[index]:
            direction = _Direction(topology, placement.vlan, rule_id, rate, *vms)
            for dpid, rule in direction.rules(path, backup):
                if rule is not None:
                    rules[dpid].append(rule)
            path, backup, vms = _reversed(path), _reversed(backup), (vms[1], vms[0])
    return rules


def _reversed(hops: list[Hop]) -> list[Hop]:
    return [Hop(hop.dpid, hop.outward, hop.inward) for hop in reversed(hops)]


@dataclass(frozen=True)
class _Direction:
    topology: Topology
    vlan: int
    id: int
    rate: int
    sender: Vm
    receiver: Vm

    def rules(self, path: list[Hop], backup: list[Hop]) -> Iterator[tuple[str, Rule | None]]:
        """With a backup, a switch whose next link is down sends frames back the way they came.

        They travel the reverse direction, which is booked and now idle, and the first switch
        turns them onto the backup.
        """
        for position, hop in enumerate(path):
            onward = self._output(hop.dpid, hop.outward)
            if backup and position < len(path) - 1:
                retreat = backup[0].outward if position == 0 else hop.inward
                yield hop.dpid, self._failover(hop, retreat)
                yield hop.dpid, self._flow(hop.dpid, hop.outward, self._output(hop.dpid, retreat))
                onward = f"group:{self.id}"
            if position == 0:
                yield from ((hop.dpid, rule) for rule in self._ingress(hop, onward))
            else:
                yield hop.dpid, self._flow(hop.dpid, hop.inward, onward)
        for hop in backup[1:]:
            yield hop.dpid, self._flow(hop.dpid, hop.inward, self._output(hop.dpid, hop.outward))

    def _ingress(self, hop: Hop, onward: str | None) -> Iterator[Rule | None]:
        # With less than a second of burst, TCP gets little more than half the rate.
        yield Meter(self.id, self.rate, burst=max(self.rate, LEAST_BURST))
        meter = f"meter:{self.id}"
        yield self._flow(hop.dpid, hop.inward, meter, onward)
        # An ARP request for the peer becomes unicast, and needs no rules further on.
        yield self._flow(
            hop.dpid,
            hop.inward,
            meter,
            f"set_eth_dst:{self.receiver.mac}",
            onward,
            eth_dst=_BROADCAST,
            eth_type=_ARP,
            arp_tpa=self.receiver.address,
        )

    def _failover(self, hop: Hop, retreat: str) -> Group:
        buckets = [
            (port.number, "in_port" if name == hop.inward else f"output:{port.number}")
            for name in (hop.outward, retreat)
            if (port := self.topology.port(End(hop.dpid, name)))
        ]
        return Group(self.id, tuple(buckets))

    def _output(self, dpid: str, name: str) -> str | None:
        port = self.topology.port(End(dpid, name))
        return f"output:{port.number}" if port else None

    def _flow(self, dpid: str, inward: str, *actions: str | None, **fields: Any) -> Flow | None:
        port = self.topology.port(End(dpid, inward))
        if port is None or None in actions:
            return None
        match = {
            "in_port": port.number,
            "vlan_vid": _VLAN_PRESENT | self.vlan,
            "eth_src": self.sender.mac,
            "eth_dst": self.receiver.mac,
        } | fields
        cookie = COOKIE | self.vlan << 32 | self.id
        return Flow(LINK_PRIORITY, tuple(sorted(match.items())), tuple(map(str, actions)), cookie)
