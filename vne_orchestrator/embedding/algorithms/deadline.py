"""Telling compiled code, which has no clock, that its time is up."""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np

from vne_orchestrator.embedding.compiled import inlined
from vne_orchestrator.embedding.ledger import Flags
from vne_orchestrator.embedding.problem import Problem

# Turning the result into routes is part of the search, and takes about this long for each path.
SECONDS_TO_NAME = 15e-6
# A growth of this few links is cheaper to finish than to lose.
FEW_LINKS = 128


@contextlib.contextmanager
def alarm_after(seconds: float | None, problem: Problem) -> Iterator[Flags]:
    """One flag, which another thread sets in time for the result to be returned."""
    alarm = np.zeros(1, np.bool_)
    if seconds is None or seconds > threading.TIMEOUT_MAX:
        yield alarm
        return
    paths = sum(1 + bool(link.protected) for link in problem.request.links)
    left = max(seconds - SECONDS_TO_NAME * paths, seconds / 2)
    timer = threading.Timer(left, alarm.fill, (True,))
    alarm[0] = left < SECONDS_TO_NAME
    timer.start()
    try:
        yield alarm
    finally:
        timer.cancel()
        timer.join()


@inlined
def must_stop_growing(alarm: Flags, links: int) -> bool:
    return bool(alarm[0] and links > FEW_LINKS)
