"""Links and hosts that have less than is booked on them, as after a change to the inventory."""

from collections.abc import Iterable

from vne_orchestrator.embedding.ledger import Resource
from vne_orchestrator.engine.observe.books import Snapshot, held_by
from vne_orchestrator.engine.observe.view import UP, View

Overbooked = frozenset[Resource]


def overbooked(view: View, books: Snapshot, among: Iterable[Resource] | None = None) -> Overbooked:
    """What is down, or has no known capacity, is not judged."""
    usage, blank = books.holdings.usage, view.blank_ledger.whole or view.blank_ledger

    def capacity(resource: Resource) -> int:
        if isinstance(resource, str):
            link = blank.link_index.get(resource)
            return (
                0
                if link is None or view.link_status(resource) != UP
                else int(blank.bandwidth[link])
            )
        row = blank.node_index.get(resource[0])
        is_known = row is not None and view.host_answers(resource[0])
        return int(blank.capacity[row, resource[1]]) if is_known else 0

    return frozenset(r for r in (usage if among is None else among) if 0 < capacity(r) < usage[r])


class Overbooking:
    """Keeps up with it, looking only at what has changed."""

    def __init__(self) -> None:
        self.found: Overbooked = frozenset()
        self._seen: tuple[View, Snapshot] | None = None

    def note(self, view: View, books: Snapshot) -> None:
        among: set[Resource] | None = None
        if self._seen and self._seen[0] is view:
            before = self._seen[1]
            if books.deployment.notices == before.deployment.notices:
                written = books.written_after(before.serial)
                among = {*self.found, *(each for n in written for each in held_by(n).usage)}
        self.found, self._seen = overbooked(view, books, among), (view, books)
