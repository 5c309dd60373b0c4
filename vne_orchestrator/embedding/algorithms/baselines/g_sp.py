"""G-SP: Yu, Yi, Rexford and Chiang (2008), without path splitting or migration."""

import numpy as np

from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Floats
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding


class GSp(Algorithm):
    """Nodes by falling CPU onto the richest hosts that are left, then shortest paths."""

    def search(self, problem: Problem) -> Embedding | None:
        score = richness(problem)
        hosts = np.empty(len(problem.demand), np.int64)
        unused = np.ones(len(score), np.bool_)
        for node in np.argsort(-problem.demand[:, 0], kind="stable"):
            choices = np.flatnonzero(problem.fits[node] & unused)
            if not choices.size:
                return None
            hosts[node] = choices[score[choices].argmax()]
            unused[hosts[node]] = False
        return problem.route(hosts)


def richness(problem: Problem) -> Floats:
    """By substrate node: free cpu × Σ free bandwidth of its links."""
    ledger = problem.ledger
    bandwidth = ledger.graph.sum_at_nodes(ledger.free_bandwidth.clip(0))
    return ledger.free[:, 0].clip(0).astype(np.float64) * bandwidth
