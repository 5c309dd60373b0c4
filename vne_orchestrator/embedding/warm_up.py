"""Compiles or loads the kernels, so that no request and no repair waits for that.

`python -m vne_orchestrator.embedding.warm_up` fills the cache after an install.
"""

from typing import Any

from vne_orchestrator.embedding.admission.window import decide
from vne_orchestrator.embedding.algorithms.interface import (
    DEFAULT_ALGORITHM,
    Algorithm,
    Settings,
    load_algorithm,
)
from vne_orchestrator.embedding.lans.trees import span
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.paths.rerouting import reroute
from vne_orchestrator.model.request import Request, VirtualLan, VirtualLink, VirtualNode
from vne_orchestrator.model.substrate import Substrate, SubstrateLink, SubstrateNode

# Each takes kernels of its own. The last is refused.
_TERMS: tuple[dict[str, Any], ...] = (
    {"bandwidth": 1},
    {"bandwidth": 1, "max_latency": 2},
    {"bandwidth": 1, "protected": True},
    {"bandwidth": 5},
)
_LAN = VirtualLan(id="lan", nodes=("x", "y", "z"), bandwidth=3)


def warm_up(algorithm: Algorithm) -> None:
    """A worker that met a kernel for the first time would spend its deadline on compiling it."""
    nodes = tuple(VirtualNode(id=name, cpu=1) for name in "xyz")
    for terms in _TERMS:
        links = tuple(VirtualLink(source="y", target=name, **terms) for name in "xz")
        decide(algorithm, _triangle(), Request(nodes=nodes, links=links))
    decide(algorithm, _triangle(), Request(nodes=nodes, lans=(_LAN,)))
    warm_up_repairs()


def warm_up_repairs() -> None:
    for terms in _TERMS:
        reroute(_triangle(), VirtualLink(source="x", target="y", **terms), "a", "c")
    # Four members do not fit, so links are exchanged.
    span(_triangle(), _LAN, dict(zip("wxyz", "aabb", strict=True)))


def _triangle() -> Ledger:
    nodes = tuple(SubstrateNode(id=name, cpu=1) for name in "abc")
    links = tuple(
        SubstrateLink(source=one, target=other, bandwidth=4, latency=1)
        for one, other in ("ab", "bc", "ca")
    )
    return Ledger(Substrate(nodes=nodes, links=links))


if __name__ == "__main__":
    for name in dict.fromkeys((DEFAULT_ALGORITHM, "rt-vne")):
        warm_up(load_algorithm(name, Settings()))
