"""VMs that change hosts: behind our back, for a drain, or because their host will not do."""

import dataclasses
from collections.abc import Collection, Sequence

from vne_orchestrator.compute.driver import HostRefused, Server
from vne_orchestrator.embedding.algorithm import Algorithm
from vne_orchestrator.embedding.reembedding import reembed
from vne_orchestrator.engine.books import held_by
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.view import DOWN
from vne_orchestrator.model.embedding import Decision, Embedding, Reason, Route
from vne_orchestrator.model.network import Network, Placement, Status

# A network is placed again this often, or once for each of its nodes, before its build fails.
SECOND_CHANCES = 2
BEING_REBUILT = Reason("vm_missing", "a VM is being built anew")


def follow_servers(draft: Draft, network: Network, servers: Sequence[Server]) -> Network:
    """Take in what a survey, made after the network's last build, says of its servers."""
    placement = network.placed
    by_serial = {server.serial: server for server in servers}
    for node, vm in placement.vms.items():
        server, host = by_serial.pop(vm.serial, None), placement.embedding.nodes[node]
        if server is None and draft.view.host_status(host) != DOWN:
            draft.note(network, "vm_missing", f"the VM of {node} is gone; booting a new one")
            network = draft.change(network, built=False)
        elif server and server.host not in (None, host):
            draft.note(network, "vm_moved", f"{node} was moved from {host} to {server.host}")
            network = follow(draft, network, {node: str(server.host)})
    if by_serial or len(servers) > len(placement.vms):  # left by a call that took effect late
        network = draft.change(network, built=False)
    return network


def follow(draft: Draft, network: Network, hosts: dict[str, str]) -> Network:
    """These nodes now run on these hosts. Their links take the paths that were booked for that,
    or are left without a path for repair to route."""
    placement, ledger = network.placed, draft.ledger()
    moved = [bool({r.source, r.target} & hosts.keys()) for r in placement.embedding.links]
    routes = [
        Route(source=route.source, target=route.target, paths=()) if is_moved else route
        for route, is_moved in zip(placement.embedding.links, moved, strict=True)
    ]
    nodes = {**placement.embedding.nodes, **hosts}
    if placement.destination and placement.destination.nodes == nodes:
        ledger.charge(held_by(network), -1)
        ledger.book(network.request, Embedding(nodes={}, links=tuple(routes)))
        for index, route in enumerate(placement.destination.links):
            if moved[index] and ledger.has_room(route):
                ledger.book_route(route)
                routes[index] = route
    embedding = Embedding(nodes=nodes, links=tuple(routes))
    return draft.place(network, embedding=embedding, destination=None)


def migrating(placement: Placement) -> dict[str, str]:
    """The nodes that are to move, with their new hosts."""
    ahead = placement.destination.nodes if placement.destination else {}
    return {node: host for node, host in ahead.items() if placement.embedding.nodes[node] != host}


def plan_migration(draft: Draft, algorithm: Algorithm, network: Network, node: str) -> Decision:
    return _place_again(draft, algorithm, network, [node])


def start_migration(draft: Draft, algorithm: Algorithm, network: Network) -> bool:
    """One node at a time, so that its rules can turn the moment it has arrived.

    False if any node is still on a drained host.
    """
    placement = network.placed
    drained = [n for n, h in placement.embedding.nodes.items() if draft.view.host_is_drained(h)]
    if network.built and not placement.destination:
        for node in drained:
            if destination := plan_migration(draft, algorithm, network, node).embedding:
                draft.place(network, destination=destination)
                draft.change(network, built=False)
                draft.note(network, "migrating", f"{node} goes to {destination.nodes[node]}")
                break
        if not drained and placement.avoided:
            draft.place(network, avoided=())
    return not drained


def evacuate(draft: Draft, algorithm: Algorithm, network: Network) -> bool:
    """Rebuild the nodes of dead hosts elsewhere. False if any has found no place."""
    hosts = network.placed.embedding.nodes
    stranded = [node for node, host in hosts.items() if draft.view.host_status(host) == DOWN]
    return not stranded or _rebuild(draft, algorithm, network, stranded, "evacuated") is None


def host_refused(draft: Draft, algorithm: Algorithm, network: Network, error: HostRefused) -> None:
    def place_again(avoided: tuple[str, ...]) -> bool:
        now = draft.place(network, avoided=avoided)
        return _rebuild(draft, algorithm, now, [error.node], "placed_again") is None

    placement = network.placed
    avoided = (*placement.avoided, error.host)
    draft.note(network, "host_refused", str(error))
    if error.node in migrating(placement):
        draft.place(network, destination=None, avoided=avoided)
    elif network.failure:  # one that was once whole keeps trying, on the same host if need be
        if not place_again((error.host,)):
            place_again(())
    elif len(avoided) > max(SECOND_CHANCES, len(placement.vms)) or not place_again(avoided):
        draft.change(network, failure=Reason("host_refused", str(error)))


def _rebuild(
    draft: Draft, algorithm: Algorithm, network: Network, nodes: Collection[str], kind: str
) -> Reason | None:
    placement = network.placed
    decision = _place_again(draft, algorithm, network, nodes)
    if decision.embedding is None:
        return decision.reason
    vms = dict(placement.vms)
    for serial, node in enumerate(nodes, placement.next_serial):
        vms[node] = dataclasses.replace(vms[node], serial=serial)
        draft.note(network, kind, f"{node} is built anew on {decision.embedding.nodes[node]}")
    draft.place(
        network,
        embedding=decision.embedding,
        destination=None,
        vms=vms,
        next_serial=placement.next_serial + len(nodes),
    )
    if draft.change(network, built=False).status is Status.ACTIVE:
        # In the same commit, or it would read as ACTIVE on a host where nothing runs yet.
        draft.change(network, status=Status.DEGRADED, reason=BEING_REBUILT)
    return None


def _place_again(
    draft: Draft, algorithm: Algorithm, network: Network, nodes: Collection[str]
) -> Decision:
    placement, ledger = network.placed, draft.ledger()
    before = placement.embedding
    kept = Embedding(
        nodes={node: host for node, host in before.nodes.items() if node not in nodes},
        links=tuple(r for r in before.links if r.source not in nodes and r.target not in nodes),
    )
    ledger.charge(held_by(network), -1)
    ledger.book(network.request, kept)
    for host in placement.avoided:
        if host in ledger.node_index:
            ledger.is_host[ledger.node_index[host]] = False
    return reembed(algorithm, ledger, network.request, kept)
