"""What links and hosts cost, given how full they are.

A cost of 1 is that of carrying all of the request's bandwidth over one idle link, so the prices
mean the same on any substrate and in any unit.
"""

import numpy as np

from vne_orchestrator.embedding.compiled import kernel
from vne_orchestrator.embedding.ledger import UNLIMITED, Floats, Ints
from vne_orchestrator.embedding.problem import Problem

FULL_HOST_RENT = 0.5
SCARCE_HOST_RENT = 0.25
ROOMY_SHARE = 0.25  # of the mean host: with this much room, the rent has fallen by e


def link_weights(need: Ints) -> Floats:
    """Each link's share of the request's bandwidth. One of none still prefers a short path."""
    return (need + 1) / (need + 1).sum()


def host_rents(problem: Problem, access: Ints) -> Floats:
    """β·share·exp(−room / scale)·access / mean access, by virtual node and host.

    It is that of the dearest resource. The share is the node's of the whole request, times the
    request's nodes for each link. Room is what the host has left with half of the node on it.
    Filling a host strands the free bandwidth on its links, its `access`, so that raises the rent.
    To it comes γ·share·scarcity, for each resource that refused requests have lacked.
    """
    ledger, demand = problem.ledger, problem.demand
    share = demand * (len(demand) / max(len(problem.need), 1) / np.maximum(demand.sum(axis=0), 1))
    full = (access + 1.0) * (FULL_HOST_RENT / (access[ledger.is_host] + 1).mean())
    limited = ledger.is_host[:, None] & (ledger.capacity < UNLIMITED)
    mean = (ledger.capacity * limited).sum(axis=0) / np.maximum(limited.sum(axis=0), 1)
    scale, rent = np.maximum(ROOMY_SHARE * mean, 1), np.where(problem.fits, 0.0, np.inf)
    _fill_rents(demand, share, ledger.free, scale, full, rent)
    if ledger.heat:
        rent += SCARCE_HOST_RENT * share @ ledger.host_scarcities()
    return rent


@kernel
def _fill_rents(
    demand: Ints, share: Floats, free: Ints, scale: Floats, full: Floats, rent: Floats
) -> None:
    for node in range(len(demand)):
        for resource in range(len(scale)):
            for host in range(len(free) if demand[node, resource] else 0):
                if rent[node, host] < np.inf:
                    room = free[host, resource] - demand[node, resource] / 2
                    asked = full[host] * share[node, resource] * np.exp(-room / scale[resource])
                    rent[node, host] = max(rent[node, host], asked)
