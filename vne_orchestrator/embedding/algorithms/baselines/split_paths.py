"""Multi-commodity flow between hosts that are already chosen."""

from collections import Counter

import numpy as np

from vne_orchestrator.embedding.algorithms.baselines.path_programme import Column, PathProgramme
from vne_orchestrator.embedding.ledger import Ints
from vne_orchestrator.embedding.paths.finder import PathFinder, widest_first
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding, Route

# For each virtual link, the thousandths on each of its paths.
Shares = list[Counter[tuple[int, ...]]]


def by_split_paths(problem: Problem, hosts: Ints) -> Embedding | None:
    """The flow of least Σ bandwidth · hops, in whole thousandths."""
    ledger = problem.ledger
    offered = ledger.graph.sum_at_nodes(ledger.free_bandwidth.clip(0))[hosts]
    if (problem.graph.sum_at_nodes(problem.need) > offered).any():
        return None
    greedy = _complete(problem, hosts, {})[0]
    ends = hosts[problem.graph.ends].tolist()
    start = [
        Column(link, source, target, hops)
        for link, (source, target) in enumerate(ends)
        for hops in greedy[link]
    ]
    flows = PathProgramme(problem, hosts[:, None] == np.arange(len(ledger.free))).solve(start)
    if flows is None:
        return None
    shares, is_whole = _complete(problem, hosts, flows)
    return _embedding(problem, hosts, shares) if is_whole else None


def _complete(problem: Problem, hosts: Ints, flows: dict[Column, float]) -> tuple[Shares, bool]:
    """Round the flows down, and send what is missing over the shortest paths with any room."""
    finder = PathFinder(problem.ledger.graph, problem.ledger.free_bandwidth.clip(0))
    shares: Shares = [Counter() for _ in problem.need]
    missing = problem.need.tolist()

    def send(link: int, hops: list[int], wanted: int) -> None:
        amount = min(wanted, missing[link], *map(finder.free.item, hops))
        if amount or not problem.need[link]:  # a link that asks for nothing still has a path
            finder.reserve(hops, amount)
            shares[link][tuple(hops)] += amount
            missing[link] -= amount

    for column, flow in flows.items():
        send(column.link, list(column.hops), int(flow + 1e-3))  # the solver's 2.9999999 is 3
    for link, source, target, _ in widest_first(problem.graph, problem.need, hosts):
        for used in list(shares[link]) if missing[link] else ():
            send(link, list(used), missing[link])
        while missing[link] or not shares[link]:
            if (hops := finder.path(source, target, min(missing[link], 1))) is None:
                break
            send(link, hops, missing[link])
    return shares, all(shares) and not any(missing)


def _embedding(problem: Problem, hosts: Ints, shares: Shares) -> Embedding:
    request, substrate = problem.request, problem.ledger.substrate
    placed = {n.id: substrate.nodes[s].id for n, s in zip(request.nodes, hosts, strict=True)}
    routes = (
        Route(
            source=link.source,
            target=link.target,
            paths=tuple(
                problem.path(placed[link.source], hops, amount / 1000)
                for hops, amount in paths.most_common()
            ),
        )
        for link, paths in zip(request.links, shares, strict=True)
    )
    return Embedding(nodes=placed, links=tuple(routes))
