"""D-ViNE, R-ViNE and D-ViNE-SP: Chowdhury, Rahman and Boutaba (2009)."""

import numpy as np

from vne_orchestrator.embedding.algorithms.baselines.path_programme import (
    Column,
    PathProgramme,
    require_highs,
)
from vne_orchestrator.embedding.algorithms.baselines.split_paths import by_split_paths
from vne_orchestrator.embedding.algorithms.interface import Algorithm, Settings
from vne_orchestrator.embedding.ledger import Floats, Ints
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

STARTING_COLUMNS = 4  # for each link


class DVine(Algorithm):
    """Each node on the unused host that the relaxation favours most, then split paths."""

    splits_paths = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        require_highs()

    def search(self, problem: Problem) -> Embedding | None:
        hosts = self._place(problem)
        if hosts is None:
            return None
        return by_split_paths(problem, hosts) if self.splits_paths else problem.route(hosts)

    def _place(self, problem: Problem) -> Ints | None:
        strain = _strain(problem)
        flows = relax(problem)
        if flows is None:
            return None
        favour = _favour(problem, flows)
        hosts = np.empty(len(favour), np.int64)
        unused = np.ones(favour.shape[1], np.bool_)
        # The source leaves the order open. Here the nodes with the fewest hosts go first.
        for node in np.lexsort((-problem.demand[:, 0], problem.fits.sum(axis=1))):
            choices = np.flatnonzero(problem.fits[node] & unused)
            if not choices.size:
                return None
            choices = choices[np.argsort(strain[node, choices], kind="stable")]
            hosts[node] = choices[self._choose(favour[node, choices])]
            unused[hosts[node]] = False
        return hosts

    def _choose(self, favour: Floats) -> int:
        return int(favour.argmax())


class DVineSp(DVine):
    """D-ViNE's hosts, then one shortest path for each link."""

    splits_paths = False


class RVine(DVine):
    """Each node on an unused host drawn in proportion to its favour, then split paths."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._random = np.random.default_rng(settings.seed)

    def _choose(self, favour: Floats) -> int:
        if not favour.any():
            return 0
        return int(self._random.choice(len(favour), p=favour / favour.sum()))


def relax(problem: Problem) -> dict[Column, float] | None:
    """An optimum of the relaxation on the augmented graph; of many, that of least strain."""
    if not problem.fits.any(axis=1).all():
        return None
    strain = _strain(problem)
    traffic = problem.graph.sum_at_nodes(problem.need).clip(1)
    toll = strain * (traffic.min() / traffic)[:, None]
    return PathProgramme(problem, problem.fits, toll).solve(_start(problem, strain))


def _strain(problem: Problem) -> Floats:
    """By virtual node and host: how much it would ask of the free cpu and bandwidth, below 2."""
    ledger = problem.ledger
    cpu, traffic = problem.demand[:, :1], problem.graph.sum_at_nodes(problem.need)[:, None]
    free_cpu = ledger.free[:, 0].clip(1)
    free_bandwidth = ledger.graph.sum_at_nodes(ledger.free_bandwidth.clip(0)).clip(1)
    return cpu / (cpu + free_cpu) + traffic / (traffic + free_bandwidth)


def _start(problem: Problem, strain: Floats) -> list[Column]:
    """Columns with both ends on one host, spread over the least strained hosts."""
    best = np.argsort(strain.sum(axis=0), kind="stable")
    sources, targets = problem.fits[:, best][problem.graph.ends.T]
    columns = []
    for link, holds_both in enumerate(sources & targets):
        shared = best[holds_both][: len(strain)].tolist()
        for turn in range(min(STARTING_COLUMNS, len(shared))):
            host = shared[(link * STARTING_COLUMNS + turn) % len(shared)]
            columns.append(Column(link, host, host, ()))
    return columns


def _favour(problem: Problem, flows: dict[Column, float]) -> Floats:
    """p = flow on the meta-edge · x, by virtual node and host."""
    flow = np.zeros(problem.fits.shape)
    for column, amount in flows.items():
        source, target = problem.graph.ends[column.link]
        flow[source, column.source] += amount
        flow[target, column.target] += amount
    return flow * flow / problem.graph.sum_at_nodes(problem.need).clip(1)[:, None]
