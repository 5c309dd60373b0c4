"""One request on one ledger, as the arrays that algorithms work on."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from vne_orchestrator.embedding.ledger import Flags, Graph, Ints, Ledger, demand
from vne_orchestrator.model.embedding import Embedding, Path, Route
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import Request, makeup


class Problem:
    """Virtual nodes and links are numbered in the request's order; amounts are thousandths.

    Plug-ins may rely on `request`, `substrate`, `demand`, `need`, `fits`, `free`, `free_bandwidth`,
    `route` and `embedding`. They must change none of the arrays.
    """

    def __init__(self, ledger: Ledger, request: Request) -> None:
        for position, node in enumerate(request.nodes):
            if node.cpu is None:
                cause = f"is required here: only a cloud knows the size of flavor {node.flavor!r}"
                raise InvalidInput(cause, ("nodes", position, "cpu"))
        self.ledger = ledger
        self.request = request
        self.substrate = ledger.substrate
        self.free: Ints = ledger.free
        self.free_bandwidth: Ints = ledger.free_bandwidth
        index = {node.id: position for position, node in enumerate(request.nodes)}
        pairs = [(index[link.source], index[link.target]) for link in request.links]
        self.graph = Graph.of(len(index), pairs)
        self.demand: Ints = np.array([demand(node) for node in request.nodes], np.int64)
        self.need: Ints = np.array([milli(link.bandwidth) for link in request.links], np.int64)
        self.room: Ints = np.minimum(ledger.free, ledger.largest)
        # By virtual node and substrate node: `allowed` by kind, zone and pin; `fits` by size too.
        self.allowed: Flags = np.array(
            [
                ledger.is_host & (ledger.zone == node.zone) if node.zone else ledger.is_host
                for node in request.nodes
            ]
        )
        self._apply_pins()
        self.fits: Flags = self.allowed & (self.demand[:, None] <= self.room).all(axis=2)
        if ledger.candidates:
            self._apply_candidates()

    def _apply_candidates(self) -> None:
        masks = {
            kind: np.array([node.id in hosts for node in self.substrate.nodes])
            for kind, hosts in self.ledger.candidates.items()
        }
        for row, node in enumerate(self.request.nodes):
            self.fits[row] &= masks.get(makeup(node), True)

    def _apply_pins(self) -> None:
        for row, node in enumerate(self.request.nodes):
            if node.host:
                pinned = np.arange(len(self.room)) == self.ledger.node_index.get(node.host)
                self.allowed[row] &= pinned
                if not self.request.colocate:
                    others = [other.host != node.host for other in self.request.nodes]
                    self.allowed[np.ix_(others, pinned)] = False

    def node_needs(self) -> Ints:
        """By virtual node, the bandwidth of its links and LANs."""
        of_lans: Counter[str] = Counter()
        for lan in (lan for lan in self.request.lans if len(lan.nodes) > 1):
            of_lans.update(dict.fromkeys(lan.nodes, milli(lan.bandwidth)))
        more = np.array([of_lans[node.id] for node in self.request.nodes], np.int64)
        return self.graph.sum_at_nodes(self.need) + more

    def route(self, hosts: Sequence[int] | Ints) -> Embedding | None:
        """Join a host for each node by the fewest hops, the widest link first; or None."""
        from vne_orchestrator.embedding.paths.finder import fewest_hops, widest_first  # loads numba

        demands = widest_first(self.graph, self.need, np.asarray(hosts, np.int64))
        paths = fewest_hops(self.ledger, demands)
        return None if paths is None else self.embedding(hosts, paths)

    def embedding(self, hosts: Sequence[int] | Ints, paths: Sequence[Sequence[int]]) -> Embedding:
        """Name a result: a host for each node, and for each link its hops from source to target."""
        nodes = self.ledger.substrate.nodes
        placed = {node.id: nodes[s].id for node, s in zip(self.request.nodes, hosts, strict=True)}
        routes = (
            Route(
                source=link.source,
                target=link.target,
                paths=(self.path(placed[link.source], hops, link.bandwidth),),
            )
            for link, hops in zip(self.request.links, paths, strict=True)
        )
        return Embedding(nodes=placed, links=tuple(routes))

    def path(self, start: str, hops: Sequence[int], bandwidth: float) -> Path:
        """The path that leaves the node `start` over the substrate links numbered `hops`."""
        return self.ledger.path(start, hops, bandwidth)
