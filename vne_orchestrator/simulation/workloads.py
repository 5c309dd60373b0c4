"""The random substrates and requests of the paper's section V-A."""

from dataclasses import dataclass
from functools import partial

import networkx as nx
import numpy as np

from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.fields import Json, from_document
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.substrate import Substrate
from vne_orchestrator.model.trace import Arrival, Trace
from vne_orchestrator.simulation.capacities import RangedSubstrate

WINDOW = 1.0
WINDOWS = 500
MEAN_LIFETIME = 5 * WINDOW
LINK_PROBABILITY = 0.5
LARGEST_CAPACITY = 300
LARGEST_DEMAND = 30

MOST_NODES = 1000
HIGHEST_RATE = 1000

# Separate streams, so that changing one option leaves the other draws as they were.
_SUBSTRATE, _GAPS, _LIFETIMES, _REQUESTS = range(4)


@dataclass(frozen=True, kw_only=True)
class Workload:
    size: tuple[int, int]  # the fewest and the most nodes of a request
    rate: float = 5  # arrivals in a window
    substrate: Substrate | RangedSubstrate | int = 100  # or the number of nodes of a random one

    def __post_init__(self) -> None:
        fewest, most = self.size
        if not 1 <= fewest <= most <= MOST_NODES:
            cause = f"must be from 1 to {MOST_NODES}, the lower first, not {fewest}-{most}"
            raise InvalidInput(cause, ("size",))
        if not 0 < self.rate <= HIGHEST_RATE:
            cause = f"must be above 0 and at most {HIGHEST_RATE}, not {self.rate:g}"
            raise InvalidInput(cause, ("rate",))
        if isinstance(self.substrate, int) and not 1 <= self.substrate <= MOST_NODES:
            cause = f"a random one has 1 to {MOST_NODES} nodes, not {self.substrate}"
            raise InvalidInput(cause, ("substrate",))

    def draw(self, seed: int) -> Trace:
        """Poisson arrivals with exponential lifetimes."""
        substrate = self.substrate
        if isinstance(substrate, int):
            graph = _connected_graph(_stream(seed, _SUBSTRATE), substrate, "n", LARGEST_CAPACITY)
            substrate = from_document(Substrate, graph)
        elif isinstance(substrate, RangedSubstrate):
            substrate = substrate.draw(_stream(seed, _SUBSTRATE))
        gaps, lifetimes = _stream(seed, _GAPS), _stream(seed, _LIFETIMES)
        arrivals: list[Arrival] = []
        time = 0.0
        while (time := time + gaps.exponential(WINDOW / self.rate)) < WINDOWS * WINDOW:
            lifetime = max(round(lifetimes.exponential(MEAN_LIFETIME), 3), 0.001)
            build = partial(_request, seed, len(arrivals), self.size, lifetime)
            arrivals.append(Arrival(time=round(time, 3), lifetime=lifetime, build=build))
        if not arrivals:
            raise InvalidInput(f"is so low that nothing arrives in {WINDOWS} windows", ("rate",))
        return Trace(substrate=substrate, arrivals=tuple(arrivals), window=WINDOW)


WORKLOADS = {
    "paper-small": Workload(size=(2, 10)),
    "paper-medium": Workload(size=(10, 50)),
    "paper-large": Workload(size=(50, 80)),
}


def named_workload(name: str) -> Workload:
    if name not in WORKLOADS:
        cause = f"unknown workload {name!r}; choose from {', '.join(WORKLOADS)}"
        raise InvalidInput(cause, ("workload",))
    return WORKLOADS[name]


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _request(seed: int, index: int, size: tuple[int, int], lifetime: float) -> Request:
    random = _stream(seed, _REQUESTS, index)
    nodes = int(random.integers(*size, endpoint=True))
    graph = _connected_graph(random, nodes, "v", LARGEST_DEMAND)
    return from_document(Request, {"name": f"r{index}", "lifetime": lifetime, **graph})


def _connected_graph(random: np.random.Generator, size: int, prefix: str, largest: int) -> Json:
    """A flat random graph, drawn again until it is connected, with uniform amounts."""
    names = [f"{prefix}{node}" for node in range(size)]
    possible = np.transpose(np.triu_indices(size, 1))
    while True:
        pairs = possible[random.random(len(possible)) < LINK_PROBABILITY].tolist()
        graph = nx.empty_graph(size)
        graph.add_edges_from(pairs)
        if nx.is_connected(graph):
            break
    cpus, bandwidths = (random.uniform(0, largest, n).round(3).tolist() for n in (size, len(pairs)))
    return {
        "nodes": [{"id": name, "cpu": cpu} for name, cpu in zip(names, cpus, strict=True)],
        "links": [
            {"source": names[a], "target": names[b], "bandwidth": bandwidth}
            for (a, b), bandwidth in zip(pairs, bandwidths, strict=True)
        ],
    }
