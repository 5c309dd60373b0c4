"""What became of each request of a run, and the paper's measures of that (eq. 6 to 9)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.ledger import Floats
from vne_orchestrator.model.embedding import Embedding
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.substrate import Substrate
from vne_orchestrator.model.trace import Trace

Metrics = dict[str, float]

_POINTS_OF_HISTORY = 200


class Period(NamedTuple):
    start: float
    end: float


_EVER = Period(0, math.inf)


class Detour(NamedTuple):
    """Paths moved to make room, and from then on carried this much more."""

    time: float
    carried: float


def carried_by(embedding: Embedding) -> float:
    return sum(bandwidth for _, bandwidth in embedding.loads())


class Record(NamedTuple):
    """A rejected request holds nothing. An accepted one holds from when it is decided."""

    arrival: float
    lifetime: float
    decided: float
    solve_seconds: float
    weight: float  # Ψ
    accepted: bool = False
    cpu: float = 0
    bandwidth: float = 0
    carried: float = 0  # bandwidth, counted on each hop, of backups too
    detours: Sequence[Detour] = ()

    def holding(self, request: Request, embedding: Embedding, detours: list[Detour]) -> "Record":
        """`detours` is kept as it is, since it may yet grow."""
        return self._replace(
            accepted=True,
            cpu=sum(node.cpu or 0 for node in request.nodes),
            bandwidth=sum(link.bandwidth for link in request.links)
            + sum(lan.bandwidth * len(lan.nodes) / 2 for lan in request.lans),
            carried=carried_by(embedding),
            detours=detours,
        )

    @property
    def revenue_rate(self) -> float:
        return self.cpu + self.weight * self.bandwidth

    def revenue_in(self, period: Period) -> float:
        return self.revenue_rate * self.held_in(period)

    def cost_in(self, period: Period) -> float:
        return self.cpu * self.held_in(period) + self.weight * self.carried_in(period)

    def carried_in(self, period: Period) -> float:
        extra = (
            detour.carried * self.held_in(Period(max(period.start, detour.time), period.end))
            for detour in self.detours
        )
        return self.carried * self.held_in(period) + sum(extra)

    def held_in(self, period: Period) -> float:
        before, by_end = (min(max(time - self.decided, 0), self.lifetime) for time in period)
        return max(by_end - before, 0)


def steady_period(trace: Trace, warm_up: float | None) -> Period | None:
    """From the end of the warm-up to the last arrival, after which the load falls away."""
    if warm_up is None:
        return None
    last = trace.arrivals[-1].time
    if warm_up >= last:
        cause = f"must end before the last arrival, at {last:g} s, but is {warm_up:g} s"
        raise InvalidInput(cause, ("warm_up",))
    return Period(warm_up, last)


def measure(
    substrate: Substrate, records: Sequence[Record], steady: Period | None = None
) -> Metrics:
    """Of the whole run; or of the `steady` period, and of the requests decided in it."""
    period, counted = steady or _whole_run(records), _counted(records, steady)
    span = period.end - period.start
    accepted = sum(record.accepted for record in counted)
    cpu_used = sum(record.cpu * record.held_in(period) for record in records)
    promised = sum(record.bandwidth * record.held_in(period) for record in records)
    carried = sum(record.carried_in(period) for record in records)
    cpu = span * sum(node.cpu or 0 for node in substrate.nodes)
    bandwidth = span * sum(link.bandwidth for link in substrate.links)
    solve_ms = [1000 * record.solve_seconds for record in counted]
    return {
        "requests": len(counted),
        "accepted": accepted,
        "acceptance_ratio": accepted / len(counted),
        "average_revenue": _ratio(sum(record.revenue_in(_EVER) for record in counted), span),
        "revenue_cost_ratio": _ratio(
            sum(record.revenue_in(steady or _EVER) for record in records),
            sum(record.cost_in(steady or _EVER) for record in records),
        ),
        "node_utilization": _ratio(cpu_used, cpu),
        "link_utilization": _ratio(carried, bandwidth),
        "network_utilization": _ratio(cpu_used + carried, cpu + bandwidth),
        "solve_ms_mean": float(np.mean(solve_ms)),
        "solve_ms_p95": float(np.percentile(solve_ms, 95)),
        "earned_revenue": _ratio(sum(record.revenue_in(period) for record in records), span),
        "virtual_link_utilization": _ratio(promised, bandwidth),
        "virtual_network_utilization": _ratio(cpu_used + promised, cpu + bandwidth),
    }


def history(records: Sequence[Record], steady: Period | None = None) -> dict[str, Floats]:
    """Two of the measures as they stood at each `time`, from the first request that counts."""
    start, end = steady or _whole_run(records)
    counted = sorted(
        (record.decided if steady else record.arrival, record.accepted)
        for record in _counted(records, steady)
    )
    when, accepted = np.array(counted, np.float64).T
    times = np.linspace(start, end, _POINTS_OF_HISTORY + 1)[1:]
    times = times[times >= when[0]]
    so_far = np.searchsorted(when, times, side="right")
    rate, decided, lifetime = np.array([(r.revenue_rate, r.decided, r.lifetime) for r in records]).T
    earned = np.array([rate @ (time - decided).clip(0, lifetime) for time in (start, *times)])
    return {
        "time": times,
        "acceptance_ratio": accepted.cumsum()[so_far - 1] / so_far,
        "earned_revenue": (earned[1:] - earned[0]) / np.where(times > start, times - start, 1),
    }


def _counted(records: Sequence[Record], steady: Period | None) -> Sequence[Record]:
    """By when they were decided: the last to arrive are tried again with no new rivals."""
    if steady is None:
        return records
    counted = [record for record in records if steady.start <= record.decided <= steady.end]
    if not counted:
        cause = f"no request is decided between its end and the last arrival, at {steady.end:g} s"
        raise InvalidInput(cause, ("warm_up",))
    return counted


def _whole_run(records: Sequence[Record]) -> Period:
    """To the last arrival; or, for a batch that arrives at time 0, the longest lifetime."""
    return Period(0, max(r.arrival for r in records) or max(r.lifetime for r in records))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
