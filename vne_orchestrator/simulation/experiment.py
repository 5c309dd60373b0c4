"""Many runs on many cores, and their means with confidence intervals."""

import dataclasses
import itertools
import math
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from vne_orchestrator.embedding.ledger import Floats
from vne_orchestrator.model.errors import Failure
from vne_orchestrator.model.trace import Trace
from vne_orchestrator.simulation import event_loop, metrics
from vne_orchestrator.simulation.workloads import Workload

CONFIDENCE = 0.95


class Cell(NamedTuple):
    """What a row of a comparison is about."""

    scenario: str
    algorithm: str
    candidates: int | None


@dataclass(frozen=True, kw_only=True)
class Setup:
    """One algorithm on one scenario. Every algorithm meets the same requests for a seed."""

    scenario: str
    source: Trace | Workload
    requests: int | None
    admission: event_loop.Admission
    warm_up: float | None = None

    @property
    def cell(self) -> Cell:
        return Cell(self.scenario, self.admission.algorithm, self.admission.settings.candidates)


class Run(NamedTuple):
    seed: int
    metrics: metrics.Metrics
    history: dict[str, Floats]


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half of the confidence interval; one run gives none


Results = Mapping[Cell, Sequence[Run]]


class Store(Protocol):
    def find(self, setup: Setup, seed: int) -> Run | None: ...

    def keep(self, setup: Setup, run: Run) -> None: ...


def conduct(
    setups: Sequence[Setup],
    seeds: int,
    jobs: int,
    advance: Callable[[], None],
    store: Store | None = None,
) -> Results:
    """Each setup with each of the seeds from 0. Only the times depend on `jobs`.

    Runs that are in the `store` are not played again, and the others go there as they end.
    """
    runs: dict[tuple[Cell, int], Run] = {}

    def finish(setup: Setup, run: Run) -> None:
        if store:
            store.keep(setup, run)
        runs[setup.cell, run.seed] = run
        advance()

    tasks = []
    for setup, seed in itertools.product(setups, range(seeds)):
        if store and (kept := store.find(setup, seed)):
            runs[setup.cell, seed] = kept
            advance()
        else:
            tasks.append((setup, seed))
    if min(jobs, len(tasks)) > 1:
        _in_parallel(tasks, jobs, finish)
    else:
        for setup, seed in tasks:
            finish(setup, _run(setup, seed))
    return {setup.cell: [runs[setup.cell, seed] for seed in range(seeds)] for setup in setups}


def _in_parallel(
    tasks: list[tuple[Setup, int]], jobs: int, finish: Callable[[Setup, Run], None]
) -> None:
    others = set(multiprocessing.active_children())
    # Not forked, as the progress bar and the solver have threads. Ctrl-C is for the parent.
    context, ignore = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(min(jobs, len(tasks)), context, signal.signal, ignore) as pool:
        try:
            futures = {pool.submit(_run, setup, seed): setup for setup, seed in tasks}
            for future in as_completed(futures):
                finish(futures[future], future.result())
        except BrokenProcessPool:
            raise Failure("a worker died; if memory ran out, try fewer --jobs") from None
        except BaseException:
            # Leaving the pool would wait for runs that may take hours.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _run(setup: Setup, seed: int) -> Run:
    trace = setup.source.draw(seed).first(setup.requests)
    settings = dataclasses.replace(setup.admission.settings, seed=seed)
    admission = dataclasses.replace(setup.admission, settings=settings)
    steady = metrics.steady_period(trace, setup.warm_up)
    records = event_loop.run(trace, admission, until=steady.end if steady else math.inf)
    measured = metrics.measure(trace.substrate, records, steady)
    return Run(seed, measured, metrics.history(records, steady))


def by_algorithm(results: Results, scenario: str) -> dict[str, Sequence[Run]]:
    return {cell.algorithm: runs for cell, runs in results.items() if cell.scenario == scenario}


def estimate(runs: Iterable[Run], measure: str) -> Estimate:
    return _estimate(np.array([run.metrics[measure] for run in runs]))


def difference(runs: Sequence[Run], reference: Sequence[Run], measure: str) -> Estimate:
    """Paired by seed, so that what the seed's workload does to both drops out."""
    pairs = zip(runs, reference, strict=True)
    return _estimate(np.array([a.metrics[measure] - b.metrics[measure] for a, b in pairs]))


def _estimate(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(margin(values)) if len(values) > 1 else None)


def margin(samples: Floats) -> Floats:
    """Half the width of Student's interval for the mean along the first axis."""
    count = len(samples)
    spread: Floats = (samples - samples[0]).std(axis=0, ddof=1)  # exactly 0 if all are equal
    return _student(count - 1) * spread / math.sqrt(count)


def _student(freedom: int) -> float:
    """The two-sided quantile. With t = √n·tan θ the density is proportional to cosⁿ⁻¹ θ."""
    edges = np.linspace(0, math.pi / 2, 20001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(CONFIDENCE * mass[-1], mass, edges[1:]))
