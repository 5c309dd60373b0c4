"""Where a request goes, or why it goes nowhere."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from vne_orchestrator.model.quantities import plain

NEVER = "never"  # it could not fit even if the substrate were empty
NOT_NOW = "not_now"  # it cannot fit beside what is booked
UNPROVEN = "unproven"  # the search found nothing, though an embedding may exist


@dataclass(frozen=True, kw_only=True)
class Path:
    """Substrate nodes from host to host, and the ids of the links between them."""

    nodes: tuple[str, ...]
    links: tuple[str, ...]
    bandwidth: float


@dataclass(frozen=True, kw_only=True)
class Route:
    """How one virtual link is carried. A backup shares only its hosts' access links."""

    source: str
    target: str
    paths: tuple[Path, ...]
    backup: Path | None = None

    def loads(self) -> Iterator[tuple[str, float]]:
        """The bandwidth to book, by substrate link."""
        for path in self.paths:
            for link in path.links:
                yield link, path.bandwidth
        if self.backup:
            for link in self.backup.links:
                if link not in self.paths[0].links:
                    yield link, self.backup.bandwidth


@dataclass(frozen=True, kw_only=True)
class Branch:
    """A substrate link of a tree. It books what can cross it: the lesser of its two sides' sums."""

    link: str
    nodes: tuple[str, str]
    bandwidth: float


@dataclass(frozen=True, kw_only=True)
class Tree:
    """How one LAN is carried. After a failure, `members` lacks those that could not be reached."""

    id: str
    bandwidth: float  # of each member
    members: Mapping[str, str]  # with the host at which the tree has each
    branches: tuple[Branch, ...]

    def loads(self) -> Iterator[tuple[str, float]]:
        """The bandwidth to book, by substrate link."""
        return ((branch.link, branch.bandwidth) for branch in self.branches)


@dataclass(frozen=True, kw_only=True)
class Embedding:
    """A host for each node. Its links' routes and its LANs' trees are in the request's order."""

    nodes: Mapping[str, str]
    links: tuple[Route, ...]
    lans: tuple[Tree, ...] = ()

    def loads(self) -> Iterator[tuple[str, float]]:
        """The bandwidth to book. A substrate link comes once for each that crosses it."""
        for carrier in self.links + self.lans:
            yield from carrier.loads()


@dataclass(frozen=True)
class Reason:
    """A stable code for programs, and a sentence for people.

    A refusal also has an outlook: NEVER, NOT_NOW or UNPROVEN.
    """

    code: str
    detail: str
    outlook: str | None = None

    def to_document(self) -> dict[str, str]:
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Decision:
    """An embedding and the time from which it holds, or the reason for a refusal."""

    request: str | None
    start: float = 0
    embedding: Embedding | None = None
    reason: Reason | None = None

    @property
    def accepted(self) -> bool:
        return self.embedding is not None

    def to_document(self) -> dict[str, Any]:
        document: dict[str, Any] = {"request": self.request, "accepted": self.accepted}
        if self.embedding:
            document["start"] = self.start
            document["nodes"] = dict(self.embedding.nodes)
            document["links"] = [_route_document(route) for route in self.embedding.links]
            if self.embedding.lans:
                document["lans"] = [_tree_document(tree) for tree in self.embedding.lans]
        if self.reason:
            document["reason"] = self.reason.to_document()
        return document


def _route_document(route: Route) -> dict[str, Any]:
    paths = [_path_document(path) for path in route.paths]
    backup = {"backup": _path_document(route.backup)} if route.backup else {}
    return {"source": route.source, "target": route.target, "paths": paths, **backup}


def _path_document(path: Path) -> dict[str, Any]:
    bandwidth = plain(path.bandwidth)
    return {"nodes": list(path.nodes), "links": list(path.links), "bandwidth": bandwidth}


def _tree_document(tree: Tree) -> dict[str, Any]:
    branches = [
        {"link": each.link, "nodes": list(each.nodes), "bandwidth": plain(each.bandwidth)}
        for each in tree.branches
    ]
    return {"id": tree.id, "members": list(tree.members), "branches": branches}
