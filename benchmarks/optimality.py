"""The heuristics against exact, on 200 small instances so tight that many have no embedding."""

import random
import statistics
from collections.abc import Iterator

from benchmarks import Figure, Skipped
from benchmarks._requests import connected_graph, random_request
from vne_orchestrator import Embedding, Problem, Substrate, SubstrateLink, SubstrateNode
from vne_orchestrator.embedding.admission.window import decide
from vne_orchestrator.embedding.algorithms.exact import Exact
from vne_orchestrator.embedding.algorithms.interface import Settings, load_algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.model.errors import Failure

INSTANCES = 200
TARGETS = {"rt-vne": (None, None), "rt-vne-plus": (98, 3)}


def run() -> Iterator[Figure]:
    try:
        exact = Exact(Settings())
    except Failure as missing:
        raise Skipped(str(missing)) from None
    problems = [tight_instance(seed) for seed in range(INSTANCES)]
    solutions = [exact.solve(problem) for problem in problems]
    optima = [
        (problem, _carried(solution.embedding))
        for problem, solution in zip(problems, solutions, strict=True)
        if solution.embedding
    ]
    yield Figure("exact: embedded", len(optima))
    yield Figure("exact: cut short by the time limit", sum(not s.proven for s in solutions))
    for name, (fewest, dearest) in TARGETS.items():
        algorithm = load_algorithm(name, Settings())
        excess = [
            100 * (_carried(embedding) / optimum - 1)
            for problem, optimum in optima
            if (embedding := decide(algorithm, problem.ledger, problem.request).embedding)
        ]
        share, mean = 100 * len(excess) / len(optima), statistics.fmean(excess)
        yield Figure(f"{name}: embedded, of those", share, "%", at_least=fewest)
        yield Figure(f"{name}: mean cost above the optimum", mean, "%", at_most=dearest)


def tight_instance(seed: int) -> Problem:
    """4 to 6 nodes on 8 to 12 hosts, where a link holds one or two virtual links."""
    draw = random.Random(seed)
    graph = connected_graph(draw, draw.randint(8, 12), 0.3)
    substrate = Substrate(
        nodes=tuple(SubstrateNode(id=node, cpu=draw.randint(5, 30)) for node in graph),
        links=tuple(
            SubstrateLink(source=source, target=target, bandwidth=draw.randint(10, 50))
            for source, target in graph.edges
        ),
    )
    request = random_request(draw, draw.randint(4, 6), cpu=(5, 20), bandwidth=(5, 30))
    return Problem(Ledger(substrate), request)


def _carried(embedding: Embedding) -> float:
    """Σ bandwidth·hops. CPU costs the same anywhere, and would only make the excess look small."""
    paths = (path for route in embedding.links for path in route.paths)
    return sum(path.bandwidth * len(path.links) for path in paths)
