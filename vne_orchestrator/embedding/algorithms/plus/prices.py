"""What links and hosts cost, given how full they are.

A cost of 1 is that of carrying all of the request's bandwidth over one idle link, so the prices
mean the same on any substrate and in any unit.
"""

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import UNLIMITED, Flags, Floats, Ints
from vne_orchestrator.embedding.paths.prices import link_prices
from vne_orchestrator.embedding.problem import Problem

FULL_HOST_RENT = 0.5
# Where hosts meet only through switches, a rent has to weigh against two hops at a time.
FULL_SWITCHED_HOST_RENT = 1.5
SCARCE_HOST_RENT = 0.25
ROOMY_SHARE = 0.25  # of the mean host: with this much room, the rent has fallen by e
DENSE = 3  # a request is dense with more links than this for each node
THIN_LINK_SURCHARGE = 0.6
WIDE_SHARE = 0.25  # of the mean link: with this much free, that surcharge has fallen by e


def link_weights(need: Ints) -> Floats:
    """Each link's share of the request's bandwidth. One of none still prefers a short path."""
    return (need + 1) / (need + 1).sum()


def hop_prices(problem: Problem) -> Floats:
    """By substrate link: its price, and δ·exp(−free / scale) more for a dense request.

    Most links of such a request are short only if their hosts are neighbours. So its longer paths
    should not use up a link that has little left, whatever share of that link this is.
    """
    ledger, price = problem.ledger, link_prices(problem.ledger)
    if len(problem.need) > DENSE * len(problem.demand) and len(price):
        scale = max(WIDE_SHARE * ledger.bandwidth.mean(), 1)
        price += THIN_LINK_SURCHARGE * np.exp(-np.maximum(ledger.free_bandwidth, 0) / scale)
    return price


def host_rents(problem: Problem, access: Ints, switched: bool) -> Floats:
    """β·share·exp(−room / scale)·access / mean access, by virtual node and host.

    It is that of the dearest resource. The share is the node's of the whole request, times the
    request's nodes for each link, but no less than if it were just dense. Room is what the host
    has left with half of the node on it. Filling a host strands the free bandwidth on its links,
    its `access`, so that raises the rent.
    To it comes γ·share·scarcity, for each resource that refused requests have lacked.
    """
    ledger, demand = problem.ledger, problem.demand
    nodes_for_each_link = max(len(demand) / max(len(problem.need), 1), 1 / DENSE)
    share = demand * (nodes_for_each_link / np.maximum(demand.sum(axis=0), 1))
    full = FULL_SWITCHED_HOST_RENT if switched else FULL_HOST_RENT
    rent = np.where(problem.fits, 0.0, np.inf)
    _fill_rents(demand, share, ledger.is_host, ledger.capacity, ledger.free, access, full, rent)
    if ledger.heat:
        rent += SCARCE_HOST_RENT * share @ ledger.host_scarcities()
    return rent


@kernel
def _fill_rents(
    demand: Ints,
    share: Floats,
    is_host: Flags,
    capacity: Ints,
    free: Ints,
    access: Ints,
    full: float,
    rent: Floats,
) -> None:
    for_access = full / (_mean_of_hosts(access, is_host) + 1)
    for resource in range(demand.shape[1]):
        scale = max(ROOMY_SHARE * _mean_of_hosts(capacity[:, resource], is_host), 1)
        for node in range(len(demand)):
            for host in range(len(free) if demand[node, resource] else 0):
                if rent[node, host] < np.inf:
                    room = free[host, resource] - demand[node, resource] / 2
                    most = (access[host] + 1.0) * for_access * share[node, resource]
                    rent[node, host] = max(rent[node, host], most * np.exp(-room / scale))


@inlined
def _mean_of_hosts(amounts: Ints, is_host: Flags) -> float:
    """Of those that have a limit."""
    total, count = 0.0, 0
    for node, amount in enumerate(amounts):
        if is_host[node] and amount < UNLIMITED:
            total += amount
            count += 1
    return total / max(count, 1)
