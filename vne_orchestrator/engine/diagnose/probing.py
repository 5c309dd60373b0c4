"""Sends a probe both ways along each link, and around each LAN, through the installed rules."""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.engine.parts import Parts
from vne_orchestrator.fabric.controller import ControllerError, Probe
from vne_orchestrator.fabric.rules import FRAME_METERS
from vne_orchestrator.fabric.wiring import End, ends_of, hops_of, plugs_of
from vne_orchestrator.model.network import Network

AT_ONCE, ATTEMPTS, PATIENCE = 100, 3, 15.0


class _Direction(NamedTuple):
    source: str
    target: str
    rule_id: int
    probe: Probe
    carrier: str = "link"


def lost_probes(parts: Parts, view: View, network: Network) -> Iterator[tuple[str, str]]:
    """Where each was lost, and what is known of it."""
    directions, enough = _directions(view, network), time.monotonic() + PATIENCE
    try:
        while batch := list(itertools.islice(directions, AT_ONCE)):
            if time.monotonic() > enough:
                count = len(batch) + sum(1 for _ in directions)
                yield "links", f"{count} directions were not probed within {PATIENCE:g} s"
                return
            for each, seen in _lost(parts, batch):
                yield f"{each.carrier} {each.source} > {each.target}", _account(view, each, seen)
    except ControllerError as error:
        yield "links", f"cannot be probed: {error}"


def _directions(view: View, network: Network) -> Iterator[_Direction]:
    placement = network.placed
    for route, ids in zip(placement.embedding.links, placement.rule_ids, strict=True):
        if not (hops := [hop for path in route.paths for hop in hops_of(path)]):
            continue
        ends = End(hops[0].dpid, hops[0].inward), End(hops[-1].dpid, hops[-1].outward)
        nodes = route.source, route.target
        for near, far in ((0, 1), (1, 0)):
            sender, receiver = placement.vms[nodes[near]], placement.vms[nodes[far]]
            if port := view.topology.port(ends[near]):
                way = ends[near].dpid, port.number, ends[far].dpid
                probe = Probe(*way, placement.vlan, sender.mac, receiver.mac, receiver.address)
                yield _Direction(nodes[near], nodes[far], ids[near], probe)
    yield from _around_lans(view, network)


def _around_lans(view: View, network: Network) -> Iterator[_Direction]:
    """From each member to the next, in a ring. That crosses each link of a tree both ways."""
    placement = network.placed
    plugs = {host: ends_of(link)[0] for host, link in plugs_of(placement.embedding)}
    for tree in placement.embedding.lans:
        nodes = [node for node, host in tree.members.items() if host in plugs]
        for source, target in zip(nodes, nodes[1:] + nodes[:1], strict=True):
            near, far = plugs[tree.members[source]], plugs[tree.members[target]]
            if near != far and (port := view.topology.port(near)):
                sender, receiver = placement.vms[source], placement.vms[target]
                way = near.dpid, port.number, far.dpid
                probe = Probe(*way, placement.vlan, sender.mac, receiver.mac, receiver.address)
                sends = placement.lan_ids[tree.id].members[source][0]
                yield _Direction(source, target, sends, probe, f"LAN {tree.id},")


def _lost(parts: Parts, batch: list[_Direction]) -> Iterator[tuple[_Direction, list[str]]]:
    """A probe passes its link's meters, so one that a flood of the link's own cost is no fault."""
    seen: dict[_Direction, list[str]] = {}
    dropped: dict[_Direction, int] = {}
    for attempt in range(ATTEMPTS):
        if attempt == 1:
            dropped = _meter_drops(parts, batch)
        results = parts.controller.trace([each.probe for each in batch])
        missed = []
        for each, (dpids, answered) in zip(batch, results, strict=True):
            seen[each] = max(seen.get(each, []), dpids, key=len)
            if not answered and (parts.watches_hosts or each.probe.last not in dpids):
                missed.append(each)
        if not (batch := missed):
            return
    for each, count in _meter_drops(parts, batch).items():
        if len(seen[each]) > 1 or count == dropped[each]:
            yield each, seen[each]


def _meter_drops(parts: Parts, batch: list[_Direction]) -> dict[_Direction, int]:
    meters = {dpid: parts.controller.counters(dpid) for dpid in {each.probe.dpid for each in batch}}
    return {
        each: sum(
            meters[each.probe.dpid].get(meter, {}).get("dropped_packets", 0)
            for meter in (each.rule_id, FRAME_METERS + each.rule_id)
        )
        for each in batch
    }


def _account(view: View, direction: _Direction, seen: list[str]) -> str:
    if not seen:
        return "no switch took its probe"
    account = f"its probe was last seen by switch {view.switch_names.get(seen[-1], seen[-1])}"
    if seen[-1] == direction.probe.last:
        account += f", the last of its path, and {direction.target} did not answer"
    return account
