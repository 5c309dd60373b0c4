"""Completing an embedding of which a part is to stay: for updates, drains and dead hosts."""

import dataclasses

from vne_orchestrator.embedding.admission.window import decide
from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.paths.rerouting import reroute
from vne_orchestrator.model.embedding import Decision, Embedding
from vne_orchestrator.model.request import Request, VirtualNode


def reembed(algorithm: Algorithm, ledger: Ledger, request: Request, kept: Embedding) -> Decision:
    """`kept` holds some of the request's nodes and routes, and is booked. Books nothing.

    The rest goes to the algorithm as a request of its own, in which each node that stays is
    pinned to its host and asks for nothing.
    """
    ledger = ledger.copy()
    routes = {(route.source, route.target): route for route in kept.links}
    open_links = [link for link in request.links if (link.source, link.target) not in routes]
    for link in sorted(open_links, key=lambda link: -link.bandwidth):
        hosts = kept.nodes.get(link.source, ""), kept.nodes.get(link.target, "")
        if route := reroute(ledger, link, *hosts):
            ledger.book_route(route)
            routes[link.source, link.target] = route
    open_links = [link for link in open_links if (link.source, link.target) not in routes]
    ends = {end for link in open_links for end in (link.source, link.target)}
    nodes = [node for node in request.nodes if node.id not in kept.nodes]
    pinned = {node: host for node, host in kept.nodes.items() if node in ends}
    nodes += (VirtualNode(id=node, cpu=0, host=host) for node, host in pinned.items())
    placed = dict(kept.nodes)
    if nodes:
        _reserve_hosts(
            ledger, set(kept.nodes.values()), set(pinned.values()), bool(request.colocate)
        )
        rest = dataclasses.replace(request, nodes=tuple(nodes), links=tuple(open_links))
        decision = decide(algorithm, ledger, rest)
        if decision.embedding is None:
            return decision
        placed |= decision.embedding.nodes
        routes |= {(route.source, route.target): route for route in decision.embedding.links}
    whole = Embedding(
        nodes={node.id: placed[node.id] for node in request.nodes},
        links=tuple(routes[link.source, link.target] for link in request.links),
    )
    return Decision(request=request.name, embedding=whole)


def _reserve_hosts(ledger: Ledger, kept: set[str], pinned: set[str], colocate: bool) -> None:
    """A host keeps the node that it has even if it is drained or overfull, but takes no other."""
    for host in kept & ledger.node_index.keys():
        row = ledger.node_index[host]
        if not (colocate and ledger.is_host[row]):
            ledger.largest[row] = 0
            ledger.is_host[row] = host in pinned
        ledger.free[row] = ledger.free[row].clip(0)
