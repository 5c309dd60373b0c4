"""100,000 steps of the state machine on fakes. A broken invariant ends it with an error."""

import logging
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks import Figure
from tests.chaos import Chaos
from tests.functional.subject import Subject
from vne_orchestrator.embedding.admission import ScanWindow

SEEDS, STEPS = range(100, 200), 1000
FABRICS = ("leaf-spine:2,3,2", "ring:5", "leaf-spine:3,2,2")


def run() -> Iterator[Figure]:
    logging.disable(logging.WARNING)
    done: Counter[str] = Counter()
    for seed in SEEDS:
        done += soak(seed)
    logging.disable(logging.NOTSET)
    yield Figure("steps", len(SEEDS) * STEPS)
    yield from (Figure(f"of them, or found after them: {name}", n) for name, n in done.most_common())


def soak(seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        window = ScanWindow(make_room=seed % 2 == 1)
        subject = Subject(Path(folder), FABRICS[seed % len(FABRICS)], window=window)
        chaos = Chaos(subject, seed)
        chaos.run(STEPS)
    return chaos.done + Counter({f"disks {cause}": n for cause, n in subject.disks.losses.items()})
