"""What the compute driver is to do for a network, given the states of its VMs."""

import functools
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping

from vne_orchestrator.compute.driver import ComputeDriver, Host, LinkSpec, NetworkSpec, VmSpec
from vne_orchestrator.engine.act.jobs import Task, Work
from vne_orchestrator.engine.decide.relocation import migrating
from vne_orchestrator.model.network import Network, Placement
from vne_orchestrator.model.vm import VmState


def spec_of(network: Network, boot: Collection[int] = ()) -> NetworkSpec:
    """While an update is staged, each port serves its links both as they are and as they will be.

    `boot` has the serials of the VMs that may be booted.
    """
    placement, requests = network.placed, [network.request]
    vms, hosts = placement.vms, (placement.destination or placement.embedding).nodes
    if network.stage and network.update:
        staged = network.stage.placement
        vms, hosts = {**staged.vms, **vms}, {**staged.embedding.nodes, **hosts}
        requests.append(network.update.sized)
    nodes = {node.id: node for request in requests for node in request.nodes}
    rates: dict[str, dict[str, float]] = {node: {} for node in nodes}
    for link in (link for request in requests for link in request.links):
        for near, far in ((link.source, link.target), (link.target, link.source)):
            rates[near][far] = max(rates[near].get(far, 0), link.bandwidth)
    orders = filter(None, (network.order, network.update))
    disks = {node.id: node.disk or 0 for order in orders for node in order.asked.nodes}
    links = {
        name: tuple(
            LinkSpec(vms[peer], rate, hosts[peer] == hosts[name]) for peer, rate in its.items()
        )
        for name, its in rates.items()
    }
    return NetworkSpec(
        id=network.id,
        name=network.name,
        owner=network.owner,
        vlan=placement.vlan,
        cidr=placement.cidr,
        colocate=bool(network.request.colocate),
        vms=tuple(
            VmSpec(
                node=node,
                vm=vms[name],
                host=hosts[name],
                boot=vms[name].serial in boot and not vms[name].has_run,
                rate=sum(each.rate for each in links[name] if not each.is_inner)
                + network.allowance(name),
                links=links[name],
                asked_disk=disks[name],
                owner=network.key_owners.get(name),
            )
            for name, node in nodes.items()
        ),
    )


def building(network: Network, hosts: Mapping[str, Host]) -> Iterator[Work]:
    """For a network that is placed and not leaving."""
    placement, stage = network.placed, network.stage
    if not placement.is_built and not placement.nodes_in(VmState.REFUSED):
        nodes = placement.vms.keys()
        if stage and network.removes_first:
            nodes = {node: None for node in nodes if node in stage.placement.vms}.keys()
        boot = _bootable(network, placement, nodes, hosts)
        vms = [placement.vms[node] for node in nodes]
        if any(not vm.wired or (vm.serial in boot and not vm.has_run) for vm in vms):
            yield _build(Task.BUILD, network, boot)
    if stage and not all(vm.wired for vm in stage.placement.vms.values()):
        new = network.staged_nodes
        boot = _bootable(network, stage.placement, new, hosts)
        refused = any(stage.placement.vms[node].state is VmState.REFUSED for node in new)
        if (
            len(boot) == len(new)
            and not refused
            and not (network.removes_first and network.leaving)
        ):
            yield _build(Task.STAGE, network, boot)


def moving(network: Network, may_start: bool) -> Iterator[Work]:
    for node, host in migrating(network.placed).items():
        if not network.placed.vms[node].heading_to:  # or else surveys tell how it ends
            run = functools.partial(_move, network, node)
            yield Work(Task.MIGRATE, (node, host), network.owner.project_id, run, may_start)


def _bootable(
    network: Network, placement: Placement, nodes: Iterable[str], hosts: Mapping[str, Host]
) -> frozenset[int]:
    """Not while its predecessor has the port, nor where the cloud cannot say what runs."""
    in_use = {each.vm.mac for each in network.leaving}
    unknown = {name for name, host in hosts.items() if host.up is None}
    return frozenset(
        placement.vms[node].serial
        for node in nodes
        if placement.vms[node].mac not in in_use and placement.embedding.nodes[node] not in unknown
    )


def _build(task: Task, network: Network, boot: frozenset[int]) -> Work:
    limits = [(rate, network.allowance(node)) for node, rate in network.inner_rates.items()]
    return Work(
        task,
        (boot, network.stage is None, network.placed.vlan, limits),
        network.owner.project_id,
        lambda driver, cancelled: driver.build(spec_of(network, boot), cancelled),
    )


def _move(network: Network, node: str, driver: ComputeDriver, cancelled: threading.Event) -> None:
    spec, move = spec_of(network), driver.evacuate if network.placed.evacuates else driver.migrate
    move(spec, next(each for each in spec.vms if each.node.id == node), cancelled)
