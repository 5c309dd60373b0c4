"""What the engine counts, for Prometheus."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Counter, Histogram

from vne_orchestrator.embedding.admission.window import revenue_rate
from vne_orchestrator.model.network import Event, Network

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
_DECISIONS = {"admitted": "accepted", "rejected": "rejected", "deferred": "deferred"}


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self.solve_seconds = Histogram(
            "vne_solve_seconds",
            "CPU time to decide a request.",
            buckets=_SECONDS,
            registry=registry,
        )
        self.repair_seconds = Histogram(
            "vne_repair_seconds",
            "From noticing a failure to the switches' answer to the new paths.",
            buckets=_SECONDS,
            registry=registry,
        )
        self._decisions = Counter(
            "vne_decisions", "Requests decided, by outcome.", ["outcome"], registry=registry
        )
        self._admitted_revenue = Counter(
            "vne_admitted_revenue_rate",
            "The sum of vCPUs and Mbit/s over all requests accepted.",
            registry=registry,
        )
        self._repairs = Counter(
            "vne_repairs", "Virtual links given a new path after a failure.", registry=registry
        )
        self._events = Counter("vne_events", "Events, by kind.", ["kind"], registry=registry)
        for outcome in _DECISIONS.values():
            self._decisions.labels(outcome)

    def count(self, stored: Iterable[Event], networks: Mapping[str, Network]) -> None:
        for event in stored:
            self._events.labels(event.kind).inc()
            if event.kind in _DECISIONS:
                self._decisions.labels(_DECISIONS[event.kind]).inc()
            if event.kind == "admitted":
                self._admitted_revenue.inc(revenue_rate(networks[event.network_id].request))
            if event.kind == "repaired":
                self._repairs.inc()
