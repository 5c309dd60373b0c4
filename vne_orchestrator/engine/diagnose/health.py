"""A network's status, and what keeps it from delivering all that it was promised."""

from collections.abc import Iterator, Sequence

from vne_orchestrator.compute.driver import Server
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.programming import Programming
from vne_orchestrator.engine.relocation import BEING_REBUILT
from vne_orchestrator.engine.repair import dead_link, lacks_protection, working_paths
from vne_orchestrator.engine.view import DOWN, View
from vne_orchestrator.fabric.wiring import switches_of
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.network import Network, Status


def assess(
    draft: Draft, programming: Programming, network: Network, servers: Sequence[Server]
) -> None:
    """Make a placed network ACTIVE or DEGRADED, unless work on it is still in progress."""
    first_build, refused = network.status is Status.BUILDING, programming.refusal(network)
    if first_build and refused:
        draft.change(network, failure=refused)
        return
    in_progress = first_build or network.status is Status.UPDATING
    if network.update or (in_progress and not network.built and not network.failure):
        return
    reason = next(troubles(draft.view, network, servers), refused)
    if not reason and not network.built and not network.placed.destination:
        if {vm.serial for vm in network.placed.vms.values()} <= {s.serial for s in servers}:
            return  # the status stays: a VM that a survey shows may still be booting
        reason = BEING_REBUILT
    if reason:
        if (network.status, network.reason) != (Status.DEGRADED, reason):
            draft.change(network, status=Status.DEGRADED, reason=reason)
            draft.note(network, "degraded", reason.detail)
    elif network.status is not Status.ACTIVE and programming.is_confirmed(draft.view, network):
        draft.change(network, status=Status.ACTIVE, reason=None)
        draft.note(network, "active", "the VMs run and every switch has the rules")


def troubles(view: View, network: Network, servers: Sequence[Server]) -> Iterator[Reason]:
    """The gravest first."""
    placement = network.placed
    embedding = placement.embedding
    for node, host in embedding.nodes.items():
        if view.host_status(host) == DOWN:
            yield Reason("host_down", f"{host}, the host of {node}, is down")
    if network.failure:
        yield network.failure
    faults = {server.serial: server.fault for server in servers if server.fault}
    for node, vm in placement.vms.items():
        if vm.serial in faults:
            yield Reason("vm_down", f"the VM of {node} {faults[vm.serial]}")
    working = [working_paths(view, route) for route in embedding.links]
    for route, paths in zip(embedding.links, working, strict=True):
        if not paths:
            dead = [dead_link(view, path) for path in route.paths]
            cause = "link {}-{} is down".format(*view.ends(dead[0])) if dead and dead[0] else ""
            detail = f"{cause or 'its VM has moved'}, and no other path meets its needs"
            yield Reason("link_down", f"{route.source}-{route.target} is cut: {detail}")
    for dpid in sorted(switches_of(embedding)):
        if view.switch_status(dpid) == DOWN:
            name = view.switch_names.get(dpid, dpid)
            yield Reason("switch_down", f"switch {name} is not connected to the controller")
    for link, paths in zip(network.request.links, working, strict=True):
        if lacks_protection(link, paths):
            yield Reason("unprotected", f"{link.source}-{link.target} works, but has no backup")
