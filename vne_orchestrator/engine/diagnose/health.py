"""A network's status, and what keeps it from delivering all that it was promised."""

import itertools
from collections.abc import Iterator, Sequence

from vne_orchestrator.engine.act.rules import Programming
from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.decide.relocation import BEING_REBUILT
from vne_orchestrator.engine.decide.repair import breakages, dead_link
from vne_orchestrator.engine.observe.view import DOWN, View
from vne_orchestrator.fabric.wiring import switches_of
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.network import Network, Status
from vne_orchestrator.model.vm import Server


def assess(
    draft: Draft, programming: Programming, network: Network, servers: Sequence[Server]
) -> None:
    """Make a placed network ACTIVE or DEGRADED, unless work on it is still in progress."""
    first_build, refused = network.status is Status.BUILDING, programming.refusal(network)
    if first_build and refused:
        draft.change(network, failure=refused)
        return
    placement = network.placed
    in_progress = first_build or network.status is Status.UPDATING
    if in_progress and not (placement.is_built or network.failure or network.update):
        return
    reason = next(troubles(draft.view, network, servers), refused)
    if network.update:
        draft.change(network, reason=reason)
        return
    if not reason and not placement.is_built:
        if all(vm.has_run for vm in placement.vms.values()):
            return  # the status stays until its ports are set up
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
    faulty = [server for server in servers if server.fault]
    for node, vm in placement.vms.items() if faulty else ():
        for server in filter(vm.is_served_by, faulty):
            yield Reason("vm_down", f"the VM of {node} {server.fault}")
    broken = [each for _, each in sorted(breakages(view, network).items()) if each.broken]
    for route in (each.route for each in broken if not each.working):
        dead = [dead_link(view, path) for path in route.paths]
        cause = "link {}-{} is down".format(*view.ends(dead[0])) if dead and dead[0] else ""
        detail = f"{cause or 'its VM has moved'}, and no other path meets its needs"
        yield Reason("link_down", f"{route.source}-{route.target} is cut: {detail}")
    for dpid in sorted(switches_of(embedding)):
        if view.switch_status(dpid) == DOWN:
            name = view.switch_names.get(dpid, dpid)
            yield Reason("switch_down", f"switch {name} is not connected to the controller")
    if not network.request.colocate and (pair := _strangers_on_one_host(network)):
        detail = "{} and {} have no link, and now share a host, where nothing keeps them apart"
        yield Reason("shared_host", detail.format(*pair))
    for link in (each.link for each in broken if each.working):
        yield Reason("unprotected", f"{link.source}-{link.target} works, but has no backup")


def _strangers_on_one_host(network: Network) -> tuple[str, str] | None:
    """Only a move by someone else brings that about."""
    hosts = network.placed.embedding.nodes
    if len(set(hosts.values())) == len(hosts):
        return None
    linked = {frozenset((link.source, link.target)) for link in network.request.links}
    by_host = itertools.groupby(sorted(hosts, key=hosts.__getitem__), hosts.__getitem__)
    pairs = (pair for _, nodes in by_host for pair in itertools.combinations(nodes, 2))
    return next((pair for pair in pairs if frozenset(pair) not in linked), None)
