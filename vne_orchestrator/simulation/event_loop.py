"""Plays a trace through the daemon's admission code, on a simulated clock."""

import heapq
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

from vne_orchestrator.embedding.admission.window import ScanWindow, Waiting, revenue_rate
from vne_orchestrator.embedding.algorithms.interface import Algorithm, Settings, load_algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.embedding.warm_up import warm_up
from vne_orchestrator.model.embedding import Decision, Embedding
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.request import Request, written_out
from vne_orchestrator.model.trace import Arrival, Trace
from vne_orchestrator.simulation.metrics import Detour, Record, carried_by

HEAVIEST_WEIGHT = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Admission:
    """How the requests of a run are decided."""

    algorithm: str
    settings: Settings
    window: float | None  # None leaves it to the trace
    max_deferrals: int
    make_room: bool = False
    batch_size: int | None = None

    def __post_init__(self) -> None:
        if self.window and not 0.001 <= self.window < float("inf"):
            raise InvalidInput(f"must be 0, or at least 0.001, not {self.window}", ("window",))
        if self.max_deferrals < 0:
            cause = f"must not be negative, but is {self.max_deferrals}"
            raise InvalidInput(cause, ("max_deferrals",))
        if not 0 <= (weight := self.settings.bandwidth_weight) <= HEAVIEST_WEIGHT:
            cause = f"must be from 0 to {HEAVIEST_WEIGHT:,}, not {weight:g}"
            raise InvalidInput(cause, ("bandwidth_weight",))

    def scan_window(self, trace: Trace) -> ScanWindow:
        length = trace.window if self.window is None else self.window
        if self.batch_size and not length:
            cause = "needs a --window above 0; without one, each request is decided on arrival"
            raise InvalidInput(cause, ("batch_size",))
        return ScanWindow(
            length=length,
            max_deferrals=self.max_deferrals,
            batch_size=self.batch_size,
            make_room=self.make_room,
        )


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
    revenue_rate: float
    deferrals: int = 0
    solve_seconds: float = 0
    detours: list[Detour] = field(default_factory=list)


def run(
    trace: Trace,
    admission: Admission,
    on_decision: Callable[[Decision], object] | None = None,
    until: float = math.inf,
) -> list[Record]:
    """One record for each request that was finally decided by `until`, in that order."""
    window, weight = admission.scan_window(trace), admission.settings.bandwidth_weight
    algorithm = load_algorithm(admission.algorithm, admission.settings)
    warm_up(algorithm)
    records = []
    for now, queued, decision in _decisions(trace, Search(algorithm), window, until):
        arrival = queued.arrival
        record = Record(arrival.time, arrival.lifetime, now, queued.solve_seconds, weight)
        if decision.embedding:
            record = record.holding(queued.request, decision.embedding, queued.detours)
        records.append(record)
        if on_decision:
            on_decision(decision)
    return records


def _decisions(
    trace: Trace, search: Search, window: ScanWindow, until: float
) -> Iterator[tuple[float, _Queued, Decision]]:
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
        if now > until:
            return
        while future and (future[0].time < now or not queue):
            arrival = future.popleft()
            request = written_out(arrival.build())
            rate = revenue_rate(request, search.settings.bandwidth_weight)
            queue.append(_Queued(arrival, request, rate))
        while departures and departures[0][0] <= now:
            serial = heapq.heappop(departures)[1]
            ledger.release(*live.pop(serial))
            del detours[serial]
        batch = _batch(queue, window.batch_size)
        waiting = [Waiting(queued.request, queued.deferrals) for queued in batch]
        decided = set()
        outcomes = window.serve(search, ledger, waiting, now, lambda: live)
        for position, decision, deferred, moved, _ in outcomes:
            queued = batch[position]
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
            yield now, queued, decision
        queue = [queued for queued in queue if queued not in decided]


def _batch(queue: list[_Queued], size: int | None) -> list[_Queued]:
    """Those that the window will serve. Given a backlog of thousands, it would add up the demands
    of each again every time that it closes."""
    if size is None:
        return queue
    return heapq.nlargest(size, queue, key=lambda queued: queued.revenue_rate)
