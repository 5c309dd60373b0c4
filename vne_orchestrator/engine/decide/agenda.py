"""The engine's searches that are under way: one for each project, so that projects take turns."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.engine.search.workers import Search
from vne_orchestrator.model.network import Network

T = TypeVar("T")


class Searcher(Protocol):
    def start(self, project: str, search: Search[Any], on_done: Callable[[], None]) -> None: ...


class Ground(NamedTuple):
    """While this stays the same, a search that found nothing would find nothing again."""

    view: View
    freed: int

    @classmethod
    def of(cls, draft: Draft) -> "Ground":
        return cls(draft.view, draft.books.freed)


class _Entry(NamedTuple):
    search: Search[Any]
    subjects: Sequence[Network]
    conclude: Callable[[Draft, Any], None]


class Agenda:
    """It forgets a result that is not committed: the network is then simply searched for again."""

    def __init__(self, workers: Searcher, on_done: Callable[[], None]) -> None:
        self._workers = workers
        self._on_done = on_done
        self._entries: dict[str, _Entry] = {}

    def is_free(self, project: str) -> bool:
        return project not in self._entries

    def start(
        self,
        project: str,
        search: Search[T],
        subjects: Sequence[Network],
        conclude: Callable[[Draft, Search[T]], None],
    ) -> None:
        self._entries[project] = _Entry(search, subjects, conclude)
        self._workers.start(project, search, self._on_done)

    def conclude(self, draft: Draft) -> None:
        """Takes in what has ended, and stops a search once one of its networks is deleted."""
        for project, (search, subjects, conclude) in list(self._entries.items()):
            present = (draft.networks.get(subject.id) for subject in subjects)
            if not all(network and not network.is_leaving for network in present):
                search.cancelled.set()
            if search.done.is_set():
                del self._entries[project]
                if not search.cancelled.is_set():
                    with draft.guard(subjects[0].id):
                        conclude(draft, search)

    def cancel_all(self) -> None:
        for entry in self._entries.values():
            entry.search.cancelled.set()
