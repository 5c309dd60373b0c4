"""What links and hosts cost, given how full they are.

A cost of 1 is that of carrying all of the request's bandwidth over one idle link, so the prices
mean the same on any substrate and in any unit.
"""

import numpy as np

from vne_orchestrator.embedding.ledger import UNLIMITED, Floats, Ints
from vne_orchestrator.embedding.problem import Problem

FULL_HOST_RENT = 0.5
ROOMY_SHARE = 0.25  # of the mean host: with this much room, the rent has fallen by e


def link_weights(need: Ints) -> Floats:
    """Each link's share of the request's bandwidth. One of none still prefers a short path."""
    return (need + 1) / (need + 1).sum()


def host_rents(problem: Problem, access: Ints) -> Floats:
    """β·share·exp(−room / scale)·access / mean access, by virtual node and host.

    It is that of the dearest resource. The share is the node's of the whole request, times the
    request's nodes for each link. Room is what the host has left with half of the node on it.
    Filling a host strands the free bandwidth on its links, its `access`, so that raises the rent.
    """
    ledger, demand = problem.ledger, problem.demand
    share = demand / np.maximum(demand.sum(axis=0), 1) * len(demand) / max(len(problem.need), 1)
    rent = np.zeros(problem.fits.shape)
    for resource in np.flatnonzero(demand.any(axis=0)):
        capacity = ledger.capacity[ledger.is_host, resource]
        if (limited := capacity[capacity < UNLIMITED]).size:
            room = np.maximum(ledger.free[:, resource] - demand[:, resource, None] / 2, 0)
            scarcity = np.exp(-room / max(ROOMY_SHARE * limited.mean(), 1))
            rent = np.maximum(rent, share[:, resource, None] * scarcity)
    stranded = (access + 1) / (access[ledger.is_host] + 1).mean()
    return np.where(problem.fits, FULL_HOST_RENT * stranded * rent, np.inf)
