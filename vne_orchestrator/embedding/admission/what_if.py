"""How much of a refused request would fit."""

import dataclasses
from typing import TypeVar

from vne_orchestrator.embedding.admission.window import decide
from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.model.quantities import milli
from vne_orchestrator.model.request import Request, VirtualLan, VirtualLink

T = TypeVar("T", VirtualLink, VirtualLan)


def bandwidth_share(algorithm: Algorithm, ledger: Ledger, request: Request) -> float:
    """A share of each link's and LAN's bandwidth with which it is accepted, to the percent."""

    def fits(percent: int) -> bool:
        def cut(each: T) -> T:
            return dataclasses.replace(
                each, bandwidth=milli(each.bandwidth) * percent // 100 / 1000
            )

        links, lans = tuple(map(cut, request.links)), tuple(map(cut, request.lans))
        smaller = dataclasses.replace(request, links=links, lans=lans)
        return decide(algorithm, ledger, smaller).accepted

    low, high = 0, 100 if fits(0) else 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low / 100
