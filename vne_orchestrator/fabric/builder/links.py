"""The rules and queues that carry one virtual link."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from vne_orchestrator.fabric.enforcement import Enforcement, kbits
from vne_orchestrator.fabric.rules import Flow, Group, Meter, Queue, Rule, vlan_flow
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.fabric.wiring import End, Hop, hops_of
from vne_orchestrator.model.embedding import Route
from vne_orchestrator.model.network import Placement
from vne_orchestrator.model.vm import Vm

LINK_PRIORITY = 30000
# A flow can have only one meter, so a link's second is in this table.
FRAMES_TABLE = 1

_ARP, _RARP = 0x0806, 0x8035
_BROADCAST = "ff:ff:ff:ff:ff:ff"

_Placed = tuple[str, Rule | None]  # on the switch with this datapath id


def link_rules(
    placement: Placement, index: int, topology: Topology, enforcement: Enforcement
) -> dict[str, list[Rule]]:
    """By datapath id. A rule that names a port which is not there now is left out."""
    rules: dict[str, list[Rule]] = defaultdict(list)
    for dpid, rule in _link_rules(placement, topology, enforcement, index):
        if rule is not None:
            rules[dpid].append(rule)
    return rules


def link_queues(network_id: str, placement: Placement, index: int) -> dict[End, Queue]:
    """One link's, on every port that it leaves by.

    Both directions have one queue id, so frames that are sent back from a failure have a queue too.
    """
    route, ahead = placement.embedding.links[index], route_ahead(placement, index)
    source, target = (placement.vms[node].mac for node in (route.source, route.target))
    queues: dict[End, Queue] = {}
    for path in filter(None, (*route.paths, route.backup, *(ahead.paths if ahead else ()))):
        queue = placement.rule_ids[index][0], kbits(path.bandwidth), network_id, placement.vlan
        for hop in hops_of(path):
            queues.setdefault(End(hop.dpid, hop.outward), Queue(*queue, source, target))
            queues.setdefault(End(hop.dpid, hop.inward), Queue(*queue, target, source))
    return queues


def route_ahead(placement: Placement, index: int) -> Route | None:
    """The route that a link will take, while one of its VMs migrates."""
    if placement.destination is None:
        return None
    now, then, route = (
        placement.embedding.nodes,
        placement.destination.nodes,
        placement.destination.links[index],
    )
    moves = any(now[end] != then[end] for end in (route.source, route.target))
    return route if moves and route.paths else None


def _link_rules(
    placement: Placement, topology: Topology, enforcement: Enforcement, index: int
) -> Iterable[_Placed]:
    route, ahead = placement.embedding.links[index], route_ahead(placement, index)
    path, coming = (hops_of(r.paths[0]) if r and r.paths else [] for r in (route, ahead))
    if not (path or coming):
        return ()
    backup = hops_of(route.backup) if route.backup else []
    vms = placement.vms[route.source], placement.vms[route.target]
    booked, ids = kbits((ahead or route).paths[0].bandwidth), placement.rule_ids[index]
    enqueue = (f"set_queue:{ids[0]}",) * enforcement.queues
    there, back = (
        _Direction(
            topology,
            placement.vlan,
            rule_id,
            enforcement.meters(rule_id, booked),
            enqueue,
            enforcement.broadcast,
            *ends,
        )
        for rule_id, ends in zip(ids, (vms, vms[::-1]), strict=True)
    )
    rules = [*there.rules(path, backup), *back.rules(_reversed(path), _reversed(backup))]
    if not coming:
        return rules
    assert placement.destination is not None
    if placement.embedding.nodes[route.source] == placement.destination.nodes[route.source]:
        return _with_branch(rules, there, back, path, coming)
    return _with_branch(rules, back, there, _reversed(path), _reversed(coming))


def _with_branch(
    rules: list[_Placed], to: "_Direction", fro: "_Direction", old: list[Hop], new: list[Hop]
) -> Iterator[_Placed]:
    """Joins a migrating VM's next host to the path that it has. Both lead from its peer to it.

    Frames for it go to both hosts and it may send from either, so its link turns the moment that
    it does. The branch leaves the old path at the last switch that both have, and so is booked.
    """
    table = {(dpid, rule.key): rule for dpid, rule in rules if rule}
    inlets = {hop.dpid: hop.inward for hop in old}
    fork = max((at for at, hop in enumerate(new) if hop.dpid in inlets), default=0)
    branch = [
        new[fork]._replace(inward=inlets.get(new[fork].dpid, new[fork].inward)),
        *new[fork + 1 :],
    ]
    starts_at_peer = not old or branch[0].dpid == old[0].dpid
    for dpid, rule in to.rules(branch, [], starts_at_peer):
        if rule and (held := table.setdefault((dpid, rule.key), rule)) != rule:
            assert isinstance(held, Flow)
            assert isinstance(rule, Flow)
            both = (*held.actions[:-1], rule.actions[-1], held.actions[-1])
            table[dpid, rule.key] = held._replace(actions=both)
    way_back = _reversed(branch)
    announced = [] if to.broadcasts else [fro.announcement(way_back[0])]
    for dpid, rule in (*fro.rules(way_back, []), *announced):
        if rule:
            table.setdefault((dpid, rule.key), rule)
    return ((dpid, rule) for (dpid, _), rule in table.items())


def _reversed(hops: list[Hop]) -> list[Hop]:
    return [Hop(hop.dpid, hop.outward, hop.inward) for hop in reversed(hops)]


@dataclass(frozen=True)
class _Direction:
    topology: Topology
    vlan: int
    id: int
    meters: tuple[Meter, ...]
    enqueue: tuple[str, ...]
    broadcasts: bool
    sender: Vm
    receiver: Vm

    def rules(self, path: list[Hop], backup: list[Hop], metered: bool = True) -> Iterator[_Placed]:
        """With a backup, a switch whose next link is down sends frames back the way they came.

        They travel the reverse direction, which is booked and now idle, and the first switch
        turns them onto the backup.
        """
        for position, hop in enumerate(path):
            onward = self._output(hop.dpid, hop.outward)
            if backup and position < len(path) - 1:
                retreat = backup[0].outward if position == 0 else hop.inward
                yield hop.dpid, self._failover(hop, retreat)
                yield hop.dpid, self._relay(hop.dpid, hop.outward, self._output(hop.dpid, retreat))
                onward = f"group:{self.id}"
            if position == 0 and metered:
                yield from ((hop.dpid, rule) for rule in self._ingress(hop, onward))
            else:
                yield hop.dpid, self._relay(hop.dpid, hop.inward, onward)
        for hop in backup[1:]:
            yield hop.dpid, self._relay(hop.dpid, hop.inward, self._output(hop.dpid, hop.outward))

    def announcement(self, hop: Hop) -> _Placed:
        """QEMU's, for a VM that has arrived. From it the peer's host learns that it has left."""
        return hop.dpid, self._as_unicast(hop, self._output(hop.dpid, hop.outward), eth_type=_RARP)

    def _ingress(self, hop: Hop, onward: str | None) -> Iterator[Rule | None]:
        yield from self.meters
        for meter in self.meters[1:]:
            flow = self._flow(hop.dpid, hop.inward, f"meter:{meter.id}", *self.enqueue, onward)
            yield flow and flow._replace(table=FRAMES_TABLE)
        yield self._flow(hop.dpid, hop.inward, f"meter:{self.id}", *self._past_the_meter(onward))
        yield self._as_unicast(hop, onward, eth_type=_ARP, arp_tpa=self.receiver.address)

    def _past_the_meter(self, onward: str | None) -> tuple[str | None, ...]:
        if onward and self.meters[1:]:
            return (f"goto:{FRAMES_TABLE}",)
        return *self.enqueue, onward

    def _as_unicast(self, hop: Hop, onward: str | None, **fields: Any) -> Flow | None:
        """A broadcast that is readdressed to the peer needs no rules further on."""
        readdress = f"set_eth_dst:{self.receiver.mac}"
        actions = f"meter:{self.id}", readdress, *self._past_the_meter(onward)
        return self._flow(hop.dpid, hop.inward, *actions, eth_dst=_BROADCAST, **fields)

    def _relay(self, dpid: str, inward: str, onward: str | None) -> Flow | None:
        return self._flow(dpid, inward, *self.enqueue, onward)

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
        fields = {"eth_src": self.sender.mac, "eth_dst": self.receiver.mac} | fields
        return vlan_flow(
            self.vlan, self.id, 0, LINK_PRIORITY, map(str, actions), in_port=port.number, **fields
        )
