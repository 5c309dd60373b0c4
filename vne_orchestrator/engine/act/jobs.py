"""Runs the compute driver's work, each network's in a thread of its own."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from vne_orchestrator.compute.driver import (
    BuildFailed,
    ComputeDriver,
    NetworkSpec,
    VmSpec,
)
from vne_orchestrator.engine.observer import Observer
from vne_orchestrator.model.errors import Failure
from vne_orchestrator.model.network import Network, Vm

LOG = logging.getLogger(__name__)

Spawn = Callable[[Callable[[], None]], None]

# A build is given up after this many errors from a cloud that otherwise answers.
ATTEMPTS = 6
FIRST_RETRY, LAST_RETRY = 0.5, 30.0


def in_thread(work: Callable[[], None]) -> None:
    # Not waited for at exit: every step may be cut off and taken up again.
    threading.Thread(target=work, name="build", daemon=True).start()


def spec_of(network: Network) -> NetworkSpec:
    placement, request = network.placed, network.request
    hosts = (placement.destination or placement.embedding).nodes
    peers: dict[str, list[Vm]] = {node.id: [] for node in request.nodes}
    rates = dict.fromkeys(peers, 0.0)
    for link in request.links:
        for near, far in ((link.source, link.target), (link.target, link.source)):
            peers[near].append(placement.vms[far])
            rates[near] += link.bandwidth
    return NetworkSpec(
        id=network.id,
        name=network.name,
        owner=network.owner,
        vlan=placement.vlan,
        cidr=placement.cidr,
        colocate=bool(request.colocate),
        vms=tuple(
            VmSpec(
                node=node,
                vm=placement.vms[node.id],
                host=hosts[node.id],
                migrate=hosts[node.id] != placement.embedding.nodes[node.id],
                rate=rates[node.id],
                peers=tuple(peers[node.id]),
            )
            for node in request.nodes
        ),
    )


@dataclass
class Job:
    network_id: str
    spec: NetworkSpec | None  # None removes
    cancelled: threading.Event = field(default_factory=threading.Event)
    done: bool = False
    error: Exception | None = None


@dataclass
class _Setbacks:
    count: int = 0
    answered: int = 0  # those while the cloud could be surveyed
    retry_at: float = 0.0


class Builds:
    def __init__(
        self, driver: ComputeDriver, observer: Observer, on_done: Callable[[], None], spawn: Spawn
    ) -> None:
        self._driver = driver
        self._observer = observer
        self._on_done = on_done
        self._spawn = spawn
        self._jobs: dict[str, Job] = {}
        self._setbacks: dict[str, _Setbacks] = {}
        self._outdates: dict[str, int] = {}  # the last survey that each network's work outdated

    def ensure(self, network_id: str, spec: NetworkSpec | None, now: float) -> None:
        """Start this work, after stopping any other for the network, unless it is too soon."""
        if job := self._jobs.get(network_id):
            if job.spec != spec:
                job.cancelled.set()
                self._setbacks.pop(network_id, None)
        elif now >= self._setbacks.get(network_id, _Setbacks()).retry_at:
            job = self._jobs[network_id] = Job(network_id, spec)
            self._spawn(lambda: self._run(job))

    def hurry(self, network_id: str) -> None:
        self._setbacks.pop(network_id, None)

    def finished(self) -> list[Job]:
        return [job for job in self._jobs.values() if job.done]

    def setbacks(self, job: Job) -> int:
        """Before this job."""
        return self._setbacks.get(job.network_id, _Setbacks()).count

    def is_hopeless(self, job: Job) -> bool:
        tried = self._setbacks.get(job.network_id, _Setbacks()).answered + 1
        return isinstance(job.error, BuildFailed) or tried >= ATTEMPTS

    def dismiss(self, job: Job, now: float, wait: bool) -> None:
        """Its outcome is stored. With `wait`, the next attempt comes after a growing pause."""
        del self._jobs[job.network_id]
        self._outdates[job.network_id] = self._observer.surveys_begun
        setbacks = self._setbacks.pop(job.network_id, _Setbacks())
        if wait:
            pause = min(FIRST_RETRY * 2 ** min(setbacks.count, 10), LAST_RETRY)
            answered = setbacks.answered + (self._observer.latest is not None)
            self._setbacks[job.network_id] = _Setbacks(setbacks.count + 1, answered, now + pause)

    def is_surveyed(self, network_id: str, survey: int) -> bool:
        """Whether the survey of this number began after all work on the network had ended."""
        return network_id not in self._jobs and survey > self._outdates.get(network_id, 0)

    def forget_before(self, survey: int) -> None:
        self._outdates = {each: last for each, last in self._outdates.items() if last >= survey}

    def cancel_all(self) -> None:
        for job in self._jobs.values():
            job.cancelled.set()

    def _run(self, job: Job) -> None:
        try:
            if job.spec:
                self._driver.build(job.spec, job.cancelled)
            else:
                self._driver.remove(job.network_id, job.cancelled)
        except Exception as error:
            expected = isinstance(error, Failure)
            LOG.warning("Network %s: %s", job.network_id, error, exc_info=not expected)
            job.error = error
        job.done = True
        self._on_done()
