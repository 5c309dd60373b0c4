"""Proofs that no two hosts can meet a link's latency bound, or give it a backup."""

import numpy as np

from vne_orchestrator.embedding.paths.disjoint import doubly_connected_parts
from vne_orchestrator.embedding.paths.router import Router
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.quantities import BANDWIDTH, LATENCY, milli


def unmet_constraint(problem: Problem) -> Reason | None:
    for index, link in enumerate(problem.request.links):
        name, rate = f"{link.source}-{link.target}", BANDWIDTH.show(link.bandwidth)
        if link.max_latency is not None:
            least = _least_latency(problem, index, milli(link.max_latency))
            if least == np.inf:
                return Reason("no_bandwidth", f"{name} needs {rate}; no path has that much free")
            if least > milli(link.max_latency):
                return Reason(
                    "too_slow",
                    f"{name} may take {LATENCY.show(link.max_latency)}; the quickest path with"
                    f" {rate} free between hosts that can hold its ends takes"
                    f" {LATENCY.show(least / 1000)}",
                )
        if link.protected and not _has_pair(problem, index):
            return Reason(
                "no_backup",
                f"{name} is protected; no two hosts that can hold its ends have two disjoint paths"
                f" with {rate} free",
            )
    return None


def _least_latency(problem: Problem, index: int, enough: int) -> float:
    ledger, least = problem.ledger, np.inf
    router = Router(ledger, ledger.latency, ledger.free_bandwidth)
    sources, targets = problem.fits[problem.graph.ends[index]]
    for source in np.flatnonzero(sources).tolist():
        latencies = router.latencies(int(problem.need[index]), source)
        latencies[source] = np.inf
        if (least := min(least, latencies[targets].min())) <= enough:
            break
    return float(least)


def _has_pair(problem: Problem, index: int) -> bool:
    ledger = problem.ledger
    usable = ledger.free_bandwidth >= problem.need[index]
    label = doubly_connected_parts(ledger.graph, usable)
    sources: dict[int, set[int]] = {}
    targets: dict[int, set[int]] = {}
    for hosts, fits in zip(
        (sources, targets), problem.fits[problem.graph.ends[index]], strict=True
    ):
        for host in np.flatnonzero(fits).tolist():
            access, switch = ledger.way_in(host)
            if usable[access].all():
                hosts.setdefault(label[switch], set()).add(host)
    return any(len(sources[part] | targets[part]) > 1 for part in sources.keys() & targets.keys())
