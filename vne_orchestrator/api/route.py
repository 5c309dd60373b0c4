"""What the route table says of one route."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from vne_orchestrator.api.schemas import NoQuery


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Any]
    rule: str | None  # checked for the caller's own project before the handler runs
    summary: str
    replies: Mapping[int, Any] = field(default_factory=dict)  # none: left out of OpenAPI
    body: type | None = None
    query: type = NoQuery
    headers: tuple[str, ...] = ()
    slow: bool = False  # it waits for a search, for switches or for the cloud
