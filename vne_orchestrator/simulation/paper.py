"""The experiments behind the paper's Figures 4 to 10, and those that vary its arrival rate."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

from vne_orchestrator.simulation.event_loop import Admission
from vne_orchestrator.simulation.experiment import Setup
from vne_orchestrator.simulation.workloads import WINDOWS, WORKLOADS, Workload

# The first is the one that the others are paired with.
ALGORITHMS = ("rt-vne", "rt-vne-plus", "g-sp", "cc-vne", "d-vine", "r-vine", "d-vine-sp")
# On a loaded substrate the ViNE family takes up to seconds for each try of a larger request.
WITHOUT_VINE = ALGORITHMS[:4]
SWEPT_ALGORITHM = "rt-vne"


class Scenario(NamedTuple):
    """Its algorithms play the same windows, so that runs pair up. The slowest sets their number."""

    workload: str
    windows: int = WINDOWS
    warm_up: float = 20  # four mean lifetimes, which bring an idle substrate within 2% of its load
    algorithms: Sequence[str] = ALGORITHMS
    size: tuple[int, int] | None = None  # of a request, in place of the workload's
    substrate: int = 100
    rate: int = 5
    batch_size: int | None = None

    @property
    def place(self) -> str:
        requests = f"{self.size[0]}-{self.size[1]} nodes" if self.size else self.workload
        return requests + ("" if self.substrate == 100 else f" on random:{self.substrate}")

    @property
    def name(self) -> str:
        rate = "" if self.rate == 5 else f" at rate {self.rate}"
        return self.place + rate + (f" in batches of {self.batch_size}" if self.batch_size else "")


SIZES = (
    Scenario("paper-small"),
    Scenario("paper-medium", windows=40),
    # These fill the substrate within a few windows.
    Scenario("paper-large", windows=25, warm_up=10, algorithms=WITHOUT_VINE),
)
# Large requests and their substrate at a fifth of the size, which every algorithm can afford.
# Small requests would run out of CPU long before bandwidth, wherever they were placed.
SCALED_DOWN = Scenario("paper-large", windows=100, size=(10, 16), substrate=20)
RATE_SWEEP = (
    SCALED_DOWN._replace(rate=2),
    SCALED_DOWN,
    *(SCALED_DOWN._replace(rate=rate, windows=35, warm_up=10) for rate in (8, 11, 14)),
)
BATCH_SWEEPS = {
    nodes: [
        Scenario("paper-small", windows=100, substrate=nodes, batch_size=size)
        for size in (2, 4, 6, 8, 10)
    ]
    for nodes in (20, 40, 60)
}


def setups(
    algorithms: Sequence[str] | None,
    admission: Callable[[str], Admission],
    requests: int | None,
    warm_up: float | None,
) -> list[Setup]:
    """`algorithms`, `requests` and `warm_up` take the place of each scenario's own.

    A run of the user's length may end within our warm-up, and so has only the user's.
    """

    def setup(scenario: Scenario, algorithm: str) -> Setup:
        size, deciding = scenario.size or WORKLOADS[scenario.workload].size, admission(algorithm)
        if scenario.batch_size:
            window = deciding.window or None  # there are no batches without windows
            deciding = dataclasses.replace(deciding, batch_size=scenario.batch_size, window=window)
        prefix = scenario.windows * scenario.rate if scenario.windows < WINDOWS else None
        return Setup(
            scenario=scenario.name,
            source=Workload(size=size, rate=scenario.rate, substrate=scenario.substrate),
            requests=requests or prefix,
            admission=deciding,
            warm_up=scenario.warm_up if warm_up is None and requests is None else warm_up,
        )

    compared = (*SIZES, *RATE_SWEEP)
    return [setup(each, name) for each in compared for name in algorithms or each.algorithms] + [
        setup(each, SWEPT_ALGORITHM) for sweep in BATCH_SWEEPS.values() for each in sweep
    ]
