"""Finished runs on disk, so that a long comparison can be resumed, widened or drawn again."""

import dataclasses
import hashlib
import json
from pathlib import Path

import numpy as np

from vne_orchestrator.formats.output import replacing_text
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.trace import Trace
from vne_orchestrator.simulation.experiment import Run, Setup
from vne_orchestrator.simulation.measures import MEASURES
from vne_orchestrator.simulation.workloads import Workload


class Archive:
    """A file for each run, named by its algorithm and a digest of all its input but the code."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # By identity, as reading a trace takes long. Holding the source keeps its id from reuse.
        self._digests: dict[int, tuple[Trace | Workload, str]] = {}

    def find(self, setup: Setup, seed: int) -> Run | None:
        path = self._path(setup, seed)
        try:
            kept = json.loads(path.read_bytes())
            names = dict.fromkeys([*kept["metrics"], *MEASURES])
            history = {name: np.array(values, float) for name, values in kept["history"].items()}
            return Run(seed, {name: kept["metrics"][name] + 0 for name in names}, history)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InvalidInput(f"cannot read the file: {error.strerror}", (), str(path)) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            cause = "is not a run as this version keeps them; delete it to have it played again"
            raise InvalidInput(cause, (), str(path)) from None

    def keep(self, setup: Setup, run: Run) -> None:
        history = {name: values.tolist() for name, values in run.history.items()}
        with replacing_text(self._path(setup, run.seed)) as file:
            json.dump(
                {"scenario": setup.scenario, "metrics": run.metrics, "history": history}, file
            )

    def _path(self, setup: Setup, seed: int) -> Path:
        if id(setup.source) not in self._digests:
            self._digests[id(setup.source)] = setup.source, _digest_of_source(setup.source)
        source = self._digests[id(setup.source)][1]
        digest = _digest(
            (source, setup.requests, setup.warm_up, dataclasses.asdict(setup.admission))
        )
        return self._folder / f"{setup.admission.algorithm}.{digest}.{seed}.json"


def _digest_of_source(source: Trace | Workload) -> str:
    if isinstance(source, Workload):
        return _digest(source)
    requests = [_digest((each.time, each.lifetime, each.build())) for each in source.arrivals]
    return _digest((source.substrate, source.window, requests))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
