"""How much of a refused request would fit."""

import dataclasses

from vne_orchestrator.embedding.admission.window import decide
from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import Request


def bandwidth_share(algorithm: Algorithm, ledger: Ledger, request: Request) -> float:
    """A share of every link's bandwidth with which it is accepted, to the percent, by bisection."""

    def fits(percent: int) -> bool:
        links = tuple(
            dataclasses.replace(link, bandwidth=milli(link.bandwidth) * percent // 100 / 1000)
            for link in request.links
        )
        return decide(algorithm, ledger, dataclasses.replace(request, links=links)).accepted

    low, high = 0, 100 if fits(0) else 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low / 100
