"""Proofs that no two hosts can meet a link's terms, or that too few can be joined in a LAN."""

import numpy as np

from vne_orchestrator.embedding.paths.bridges import protectable_parts
from vne_orchestrator.embedding.paths.finder import PathFinder
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Reason
from vne_orchestrator.model.quantities import BANDWIDTH, LATENCY, milli
from vne_orchestrator.model.request import VirtualLan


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
    return next(filter(None, (_unjoinable(problem, lan) for lan in problem.request.lans)), None)


def _unjoinable(problem: Problem, lan: VirtualLan) -> Reason | None:
    """Each link of a tree books at least one member's bandwidth."""
    finder, members = PathFinder(problem.ledger.graph, problem.free_bandwidth), set(lan.nodes)
    fits = problem.fits[[node.id in members for node in problem.request.nodes]]
    left = fits.any(axis=0)
    while left.any():
        part = left & (finder.distances(int(left.argmax()), milli(lan.bandwidth)) < np.inf)
        if part.sum() >= len(members) and fits[:, part].any(axis=1).all():
            return None
        left &= ~part
    return Reason(
        "no_bandwidth",
        f"LAN {lan.id} needs {BANDWIDTH.show(lan.bandwidth)} between {len(members)} hosts; links"
        " with that much free do not join enough that can hold its members",
    )


def _least_latency(problem: Problem, index: int, enough: int) -> float:
    ledger, least = problem.ledger, np.inf
    finder = PathFinder(ledger.graph, ledger.free_bandwidth, ledger.latency)
    sources, targets = problem.fits[problem.graph.ends[index]]
    for source in np.flatnonzero(sources).tolist():
        latencies = finder.distances(source, int(problem.need[index]))
        latencies[source] = np.inf
        if (least := min(least, latencies[targets].min())) <= enough:
            break
    return float(least)


def _has_pair(problem: Problem, index: int) -> bool:
    part = protectable_parts(problem.ledger, problem.need[index])
    sources, targets = problem.fits[problem.graph.ends[index]]
    shared = np.intersect1d(part[sources], part[targets])
    return bool((np.bincount(part[sources | targets])[shared] > 1).any())
