"""Places VMs and bandwidth-guaranteed paths together.

The names in `__all__` are the public surface. Everything else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vne_orchestrator.client import ApiError, Client
    from vne_orchestrator.embedding.algorithms.interface import Algorithm
    from vne_orchestrator.embedding.problem import Problem
    from vne_orchestrator.formats.files import load_request, load_substrate
    from vne_orchestrator.formats.traces import load_trace
    from vne_orchestrator.library import embed, simulate
    from vne_orchestrator.model.embedding import (
        Branch,
        Decision,
        Embedding,
        Path,
        Reason,
        Route,
        Tree,
    )
    from vne_orchestrator.model.errors import InvalidInput
    from vne_orchestrator.model.request import Request, VirtualLan, VirtualLink, VirtualNode
    from vne_orchestrator.model.substrate import Substrate, SubstrateLink, SubstrateNode

__all__ = [
    "Algorithm",
    "ApiError",
    "Branch",
    "Client",
    "Decision",
    "Embedding",
    "InvalidInput",
    "Path",
    "Problem",
    "Reason",
    "Request",
    "Route",
    "Substrate",
    "SubstrateLink",
    "SubstrateNode",
    "Tree",
    "VirtualLan",
    "VirtualLink",
    "VirtualNode",
    "embed",
    "load_request",
    "load_substrate",
    "load_trace",
    "simulate",
]

# Imported on first use, lightest first: commands start fast, and the lab's Nova can import this
# package without its dependencies.
_MODULES = (
    "model.errors",
    "model.embedding",
    "model.request",
    "model.substrate",
    "embedding.algorithms.interface",
    "client",
    "embedding.problem",
    "formats.files",
    "formats.traces",
    "library",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for path in _MODULES:
            module = importlib.import_module(f"{__name__}.{path}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
