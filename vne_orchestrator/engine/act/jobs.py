"""Runs the compute driver's work, each job in a thread of its own.

A network has two lanes: one for a migration, and one for all else.
"""

import enum
import logging
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vne_orchestrator.compute.driver import BuildFailed, ComputeDriver
from vne_orchestrator.engine.observe.observer import Observer
from vne_orchestrator.model.errors import Failure

LOG = logging.getLogger(__name__)

Spawn = Callable[[Callable[[], None]], None]

# A build is given up after this many errors from a cloud that otherwise answers.
ATTEMPTS = 6
FIRST_RETRY, LAST_RETRY = 0.5, 30.0
JOBS_FOR_A_PROJECT = 64


class Task(enum.IntEnum):
    """In one lane, an earlier one interrupts a later one."""

    REMOVE = enum.auto()
    DISCARD = enum.auto()  # what is set aside
    BUILD = enum.auto()
    STAGE = enum.auto()  # an update
    MIGRATE = enum.auto()


class Work(NamedTuple):
    task: Task
    key: Any  # a job goes on for as long as work with its key is wanted
    project: str
    run: Callable[[ComputeDriver, threading.Event], Any]
    may_start: bool = True  # a job that has started goes on either way


@dataclass
class Job:
    network_id: str
    work: Work
    cancelled: threading.Event = field(default_factory=threading.Event)
    result: Any = None
    error: Exception | None = None
    outdates: int | None = None  # once it has ended: the last survey that began before that


class _Setbacks(NamedTuple):
    failures: int = 0
    answered: int = 0  # those while the cloud could be surveyed
    retry_at: float = float("-inf")


def in_thread(work: Callable[[], None]) -> None:
    # Not waited for at exit: every step may be cut off and taken up again.
    threading.Thread(target=work, name="build", daemon=True).start()


class Jobs:
    def __init__(
        self, driver: ComputeDriver, observer: Observer, on_done: Callable[[], None], spawn: Spawn
    ) -> None:
        self._driver = driver
        self._observer = observer
        self._on_done = on_done
        self._spawn = spawn
        self._jobs: dict[tuple[str, bool], Job] = {}  # by network, and whether it migrates
        self._setbacks: dict[tuple[str, Task], _Setbacks] = {}
        self._outdates: dict[str, int] = {}

    def keep_to(self, wanted: Mapping[str, Sequence[Work]], uptime: float) -> None:
        """Start this work, by network, unless it is too soon, and stop any other."""
        self._setbacks = {key: each for key, each in self._setbacks.items() if key[0] in wanted}
        due: dict[tuple[str, bool], Work] = {}
        for network_id, works in wanted.items():
            for work in sorted(works, key=lambda work: work.task):
                if uptime >= self._setbacks.get((network_id, work.task), _Setbacks()).retry_at:
                    due.setdefault(_lane(network_id, work), work)
        for lane, job in self._jobs.items():
            if lane not in due or due[lane][:2] != job.work[:2]:
                job.cancelled.set()
        busy = Counter(job.work.project for job in self._jobs.values())
        for (network_id, migrates), work in due.items():
            beside = self._jobs.get((network_id, True))
            if (network_id, migrates) in self._jobs or (beside and beside.cancelled.is_set()):
                continue
            if work.may_start and busy[work.project] < JOBS_FOR_A_PROJECT:
                busy[work.project] += 1
                self._start(Job(network_id, work))

    def finished(self) -> list[Job]:
        ended = [job for job in self._jobs.values() if job.outdates is not None]
        for job in (job for job in ended if job.error is None):
            self._outdates[job.network_id] = max(
                job.outdates or 0, self._outdates.get(job.network_id, 0)
            )
        return ended

    def is_first_failure(self, job: Job) -> bool:
        return (job.network_id, job.work.task) not in self._setbacks

    def is_hopeless(self, job: Job) -> bool:
        tried = self._setbacks.get((job.network_id, job.work.task), _Setbacks()).answered + 1
        return isinstance(job.error, BuildFailed) or tried >= ATTEMPTS

    def dismiss(self, job: Job, uptime: float, wait: bool) -> None:
        """Its outcome is stored. With `wait`, the next attempt comes after a growing pause."""
        del self._jobs[_lane(job.network_id, job.work)]
        key = job.network_id, job.work.task
        before = self._setbacks.pop(key, _Setbacks())
        if wait:
            pause = min(FIRST_RETRY * 2 ** min(before.failures, 10), LAST_RETRY)
            answered = before.answered + (self._observer.latest is not None)
            self._setbacks[key] = _Setbacks(before.failures + 1, answered, uptime + pause)

    def is_surveyed(self, network_id: str, survey: int) -> bool:
        """Whether the survey of this number shows all that the network's jobs have reported."""
        return survey > self._outdates.get(network_id, 0)

    def forget_before(self, survey: int) -> None:
        self._outdates = {each: last for each, last in self._outdates.items() if last >= survey}

    def cancel_all(self) -> None:
        for job in list(self._jobs.values()):
            job.cancelled.set()

    def _start(self, job: Job) -> None:
        def run() -> None:
            try:
                job.result = job.work.run(self._driver, job.cancelled)
            except Exception as error:
                expected = isinstance(error, Failure)
                LOG.warning("Network %s: %s", job.network_id, error, exc_info=not expected)
                job.error = error
            job.outdates = self._observer.surveys_begun
            self._on_done()

        self._jobs[_lane(job.network_id, job.work)] = job
        self._spawn(run)


def _lane(network_id: str, work: Work) -> tuple[str, bool]:
    return network_id, work.task is Task.MIGRATE
