"""Looking at one network as the switches and the cloud have it right now. Nothing is changed."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from vne_orchestrator.compute.driver import CloudNetwork, CloudUnavailable
from vne_orchestrator.engine.act.specs import spec_of
from vne_orchestrator.engine.decide.relocation import migrating
from vne_orchestrator.engine.diagnose.health import troubles
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.engine.parts import Parts
from vne_orchestrator.fabric.builder import build_rules, vlan_of
from vne_orchestrator.fabric.controller import CONNECTIONS, ControllerError
from vne_orchestrator.fabric.rules import Flow, Rule, describe
from vne_orchestrator.fabric.wiring import hops_of
from vne_orchestrator.model.fields import Json
from vne_orchestrator.model.network import Network, Placement
from vne_orchestrator.model.quantities import plain

SAMPLE_TIME = 1.0
# Rules follow a change a moment later, and those of an old path linger.
SETTLING_TIME = 1.0


class Difference(NamedTuple):
    where: str
    detail: str


def differences(parts: Parts, view: View, network: Network) -> list[Difference]:
    """What could not be looked at counts as a difference too."""
    if network.placement is None:
        return []
    placement = network.placement
    wanted = build_rules(placement, view.topology)

    def on_switch(dpid: str) -> list[Difference]:
        where = f"switch {view.switch_names[dpid]}"
        found = list(_on_switch(parts, dpid, placement, wanted.get(dpid, [])))
        if found and parts.clock() - network.updated_at < SETTLING_TIME:
            time.sleep(SETTLING_TIME)
            found = list(_on_switch(parts, dpid, placement, wanted.get(dpid, [])))
        return [Difference(where, detail) for detail in found]

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        switches = [each for some in pool.map(on_switch, view.topology.switches) for each in some]
    return [
        *(Difference("substrate", reason.detail) for reason in troubles(view, network, ())),
        *switches,
        *(Difference("cloud", detail) for detail in _in_cloud(parts, network)),
    ]


def _on_switch(parts: Parts, dpid: str, placement: Placement, wanted: list[Rule]) -> Iterator[str]:
    try:
        _, held = parts.controller.rules(dpid)
    except ControllerError as error:
        yield f"cannot be read: {error}"
        return
    for rule in wanted:
        found = held.pop(rule.key, None)
        if found is None:
            yield f"missing: {describe(rule)}"
        elif found != rule:
            yield f"altered: {describe(found)}; should be {describe(rule)}"
    ids = {each for pair in placement.rule_ids for each in pair}
    for rule in held.values():
        if vlan_of(rule) == placement.vlan if isinstance(rule, Flow) else rule.id in ids:
            yield f"left over: {describe(rule)}"


def _in_cloud(parts: Parts, network: Network) -> Iterator[str]:
    placement = network.placed
    try:
        servers = list(parts.driver.survey().networks.get(network.id, CloudNetwork()).servers)
        yield from parts.driver.differences(spec_of(network))
    except CloudUnavailable as error:
        yield f"cannot be read: {error}"
        return
    for node, vm in placement.vms.items():
        server = next(filter(vm.is_served_by, servers), None)
        if server is None:
            yield f"the VM of {node} is missing"
            continue
        servers.remove(server)
        host = placement.embedding.nodes[node]
        if server.host not in (host, migrating(placement).get(node, host)):
            yield f"the VM of {node} is on {server.host or 'no host'}, not on {host}"
        if server.fault:
            yield f"the VM of {node} {server.fault}"
    for server in servers:
        if not any(vm.is_served_by(server) for vm in network.vms):
            yield f"a VM on {server.host} belongs to no node"


def traffic(parts: Parts, network: Network) -> list[Json]:
    """For each direction of each link: its meter's rates over `SAMPLE_TIME`, and its totals."""
    if network.placement is None:
        return []
    rows: list[tuple[Json, str | None, int]] = []
    routes = network.placement.embedding.links
    for link, route, ids in zip(
        network.request.links, routes, network.placement.rule_ids, strict=True
    ):
        switches = [hop.dpid for path in route.paths for hop in hops_of(path)]
        source, target = link.source, link.target
        for meter in ids:
            row: Json = {"source": source, "target": target, "reserved": plain(link.bandwidth)}
            rows.append((row, switches[0] if switches else None, meter))
            source, target, switches = target, source, switches[::-1]

    def sample() -> dict[str, tuple[float, dict[int, Json]]]:
        found = {}
        for dpid in filter(None, {dpid for _, dpid, _ in rows}):
            try:
                counters = parts.controller.counters(dpid)
            except ControllerError:
                continue
            found[dpid] = time.monotonic(), counters
        return found

    before = sample()
    time.sleep(SAMPLE_TIME if before else 0)
    after = sample()
    for row, dpid, meter in rows:
        row |= dict.fromkeys(("rate", "drop_rate", "packets", "dropped_packets"))
        if dpid in before and dpid in after:
            (began, first), (ended, last) = before[dpid], after[dpid]
            if meter in first and meter in last:
                row |= _rates(first[meter], last[meter], ended - began)
    return [row for row, _, _ in rows]


def _rates(first: Json, last: Json, seconds: float) -> Json:
    offered, dropped = (max(last[key] - first[key], 0) for key in ("bytes", "dropped_bytes"))
    return {
        "rate": round(max(offered - dropped, 0) * 8 / seconds / 1e6, 3),
        "drop_rate": round(dropped * 8 / seconds / 1e6, 3),
        "packets": last["packets"] - last["dropped_packets"],
        "dropped_packets": last["dropped_packets"],
    }
