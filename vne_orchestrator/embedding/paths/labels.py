"""Partial paths, for searches that reach a node in more than one way."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined
from vne_orchestrator.embedding.ledger import Floats, Graph, Ints
from vne_orchestrator.embedding.paths.heap import Heap, new_heap, pop, push

LABELS_FOR_EACH_ARC = 8

# The places in `Labels.counts`.
WAITING, ISSUED = range(2)


class Labels(NamedTuple):
    """A label is a path from the source: its parent's, and one more link. The first is empty."""

    place: Ints  # where it ends
    link: Ints
    parent: Ints
    paid: Floats
    delay: Floats
    heap: Heap
    counts: Ints
    record: Floats  # by place: what a label must beat to be of use


def new_labels(graph: Graph) -> Labels:
    most = LABELS_FOR_EACH_ARC * (len(graph.link) + len(graph.first))
    return Labels(
        place=np.empty(most, np.int64),
        link=np.empty(most, np.int64),
        parent=np.empty(most, np.int64),
        paid=np.empty(most),
        delay=np.empty(most),
        heap=new_heap(most),
        counts=np.empty(2, np.int64),
        record=np.empty(2 * len(graph.first)),
    )


@inlined
def begin(labels: Labels, place: int) -> None:
    labels.record[:] = np.inf
    labels.counts[WAITING] = labels.counts[ISSUED] = 0
    extend(labels, 0, 0, place, 0.0, 0.0, 0.0)


@inlined
def extend(
    labels: Labels, parent: int, link: int, place: int, paid: float, delay: float, key: float
) -> None:
    """Add a label, unless there is no room for more."""
    new = labels.counts[ISSUED]
    if new < len(labels.place):
        labels.place[new], labels.link[new], labels.parent[new] = place, link, parent
        labels.paid[new], labels.delay[new] = paid, delay
        push(labels.heap, labels.counts[WAITING], key, new)
        labels.counts[WAITING] += 1
        labels.counts[ISSUED] += 1


@inlined
def take(labels: Labels) -> int:
    """The waiting label of least key."""
    labels.counts[WAITING] -= 1
    return int(pop(labels.heap, labels.counts[WAITING]))
