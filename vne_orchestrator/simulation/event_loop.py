"""Plays a trace through the daemon's admission code, on a simulated clock."""

import heapq
import itertools
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

from vne_orchestrator.embedding.admission.window import ScanWindow, Waiting
from vne_orchestrator.embedding.algorithms.interface import Algorithm, Settings, load_algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.embedding.warm_up import warm_up
from vne_orchestrator.model.embedding import Decision, Embedding
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.trace import Arrival, Trace
from vne_orchestrator.simulation.metrics import Detour, Record, carried_by


@dataclass(frozen=True, kw_only=True)
class Admission:
    """How the requests of a run are decided."""

    algorithm: str
    settings: Settings
    window: float | None  # None leaves it to the trace
    max_deferrals: int
    make_room: bool = False

    def __post_init__(self) -> None:
        if self.window and not 0.001 <= self.window < float("inf"):
            raise InvalidInput(f"must be 0, or at least 0.001, not {self.window}", ("window",))
        if self.max_deferrals < 0:
            cause = f"must not be negative, but is {self.max_deferrals}"
            raise InvalidInput(cause, ("max_deferrals",))


class Search(Algorithm):
    """An algorithm, and the CPU time that it has taken on all threads."""

    def __init__(self, algorithm: Algorithm) -> None:
        super().__init__(algorithm.settings)
        self.honours = algorithm.honours
        self._algorithm = algorithm
        self._seconds = 0.0

    def search(self, problem: Problem) -> Embedding | None:
        return self._timed(self._algorithm.search, problem)

    def sketch(self, problem: Problem) -> Embedding | None:
        return self._timed(self._algorithm.sketch, problem)

    def _timed(
        self, search: Callable[[Problem], Embedding | None], problem: Problem
    ) -> Embedding | None:
        began = time.process_time()
        try:
            return search(problem)
        finally:
            self._seconds += time.process_time() - began

    def lap(self) -> float:
        seconds, self._seconds = self._seconds, 0.0
        return seconds


@dataclass(eq=False)
class _Queued:
    arrival: Arrival
    request: Request
    deferrals: int = 0
    solve_seconds: float = 0
    detours: list[Detour] = field(default_factory=list)


def run(
    trace: Trace, admission: Admission, on_decision: Callable[[Decision], object] | None = None
) -> list[Record]:
    """One record for each request, in the order in which they were finally decided."""
    algorithm = load_algorithm(admission.algorithm, admission.settings)
    warm_up(algorithm)
    length = trace.window if admission.window is None else admission.window
    window = ScanWindow(
        length=length, max_deferrals=admission.max_deferrals, make_room=admission.make_room
    )
    records = []
    for queued, decision in _decisions(trace, Search(algorithm), window):
        record = Record.of(queued.arrival, queued.request, decision, queued.solve_seconds)
        records.append(record._replace(detours=queued.detours))  # which may yet grow
        if on_decision:
            on_decision(decision)
    return records


def _decisions(
    trace: Trace, search: Search, window: ScanWindow
) -> Iterator[tuple[_Queued, Decision]]:
    ledger, future = Ledger(trace.substrate), deque(trace.arrivals)
    departures: list[tuple[float, int]] = []
    live: dict[Hashable, tuple[Request, Embedding]] = {}
    detours: dict[Hashable, list[Detour]] = {}
    serials = itertools.count()
    queue: list[_Queued] = []
    now = 0.0
    while future or queue:
        # From the middle of the next window: its edge may round into the one that just closed.
        now = window.closes_after(now + window.length / 2 if queue else future[0].time)
        while future and (future[0].time < now or not queue):
            arrival = future.popleft()
            queue.append(_Queued(arrival, arrival.build()))
        while departures and departures[0][0] <= now:
            serial = heapq.heappop(departures)[1]
            ledger.release(*live.pop(serial))
            del detours[serial]
        waiting = [Waiting(queued.request, queued.deferrals) for queued in queue]
        decided = set()
        outcomes = window.serve(search, ledger, waiting, now, lambda: live)
        for position, decision, deferred, moved, _ in outcomes:
            queued = queue[position]
            queued.solve_seconds += search.lap()
            for key, embedding in moved.items():
                detours[key].append(Detour(now, carried_by(embedding) - carried_by(live[key][1])))
                live[key] = live[key][0], embedding
            if deferred:
                queued.deferrals += 1
                continue
            if decision.embedding:
                serial = next(serials)
                live[serial], detours[serial] = (queued.request, decision.embedding), queued.detours
                heapq.heappush(departures, (now + queued.arrival.lifetime, serial))
            decided.add(queued)
            yield queued, decision
        queue = [queued for queued in queue if queued not in decided]
