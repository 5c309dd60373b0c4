"""Learning from refusals which links and hosts are scarce, so that later requests spare them."""

import heapq
from collections.abc import Iterable

from vne_orchestrator.embedding.algorithms.interface import Algorithm, Undecided
from vne_orchestrator.embedding.ledger import Heat, Ledger, Resource, usage_of
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import NEVER, Reason
from vne_orchestrator.model.engine_state import Shortage
from vne_orchestrator.model.quantities import HOST_RESOURCES
from vne_orchestrator.model.request import Request

COOLING = 1 / 200  # with each request
COLD = 1e-3
MOST_REPORTED = 20
BANDWIDTH = "bandwidth"

_COLUMNS = list(HOST_RESOURCES)


def lacked_by(
    algorithm: Algorithm, ledger: Ledger, request: Request, reason: Reason | None
) -> Heat:
    """What a refused request would take of the empty substrate and finds taken, over the capacity.

    What is down or drained is left out, and so are refusals that no more room would have helped.
    """
    if reason is None or reason.outlook == NEVER or reason.code == "timed_out":
        return {}
    empty = ledger.copy()
    empty.free[:], empty.free_bandwidth[:], empty.heat = empty.capacity, empty.bandwidth, {}
    empty.candidates = {}
    try:
        wish = algorithm.sketch(Problem(empty, request))
    except Undecided:
        return {}
    lacking = {}
    for resource, wanted in usage_of(request, wish).items() if wish else ():
        if isinstance(resource, str):
            link = ledger.link_index[resource]
            free, capacity = ledger.free_bandwidth.item(link), ledger.bandwidth.item(link)
        else:
            cell = ledger.node_index[resource[0]], resource[1]
            free, capacity = ledger.free.item(cell), ledger.capacity.item(cell)
        if wanted > max(free, 0):
            lacking[resource] = (wanted - max(free, 0)) / capacity
    return lacking


def after_request(heat: Heat, lacking: Heat) -> Heat:
    """The heat once one more request has been decided, with what that one lacked."""
    cooled = {resource: value * (1 - COOLING) for resource, value in heat.items() if value > COLD}
    for resource, share in lacking.items():
        cooled[resource] = cooled.get(resource, 0) + share
    return cooled


def worst_shortages(heat: Heat) -> tuple[Shortage, ...]:
    return tuple(
        Shortage(id=each, resource=BANDWIDTH, heat=heat[each])
        if isinstance(each, str)
        else Shortage(id=each[0], resource=_COLUMNS[each[1]], heat=heat[each])
        for each in heapq.nlargest(MOST_REPORTED, heat, key=heat.__getitem__)
    )


def heat_of(shortages: Iterable[Shortage]) -> Heat:
    return {resource_of(shortage): shortage.heat for shortage in shortages}


def resource_of(shortage: Shortage) -> Resource:
    if shortage.resource == BANDWIDTH:
        return shortage.id
    return shortage.id, _COLUMNS.index(shortage.resource)
