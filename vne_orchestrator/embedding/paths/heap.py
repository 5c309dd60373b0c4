"""A binary heap of tickets. Of equal keys, the lower ticket leaves first."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined
from vne_orchestrator.embedding.ledger import Floats, Ints


class Heap(NamedTuple):
    """Its user keeps the size."""

    keys: Floats
    tickets: Ints


def new_heap(capacity: int) -> Heap:
    return Heap(np.empty(capacity), np.empty(capacity, np.int64))


@inlined
def push(heap: Heap, size: int, key: float, ticket: int) -> None:
    """`size` is that of the heap before. The ticket is higher than any in it."""
    keys, tickets = heap
    slot = size
    while slot > 0:
        parent = np.uintp((slot - 1) >> 1)
        if keys[parent] <= key:
            break
        keys[np.uintp(slot)], tickets[np.uintp(slot)] = keys[parent], tickets[parent]
        slot = (slot - 1) >> 1
    keys[np.uintp(slot)], tickets[np.uintp(slot)] = key, ticket


@inlined
def pop(heap: Heap, size: int) -> int:
    """The ticket of least key. `size` is that of the heap afterwards."""
    keys, tickets = heap
    least, key, ticket, slot = tickets[0], keys[size], tickets[size], 0
    while 2 * slot + 1 < size:
        left, right = np.uintp(2 * slot + 1), np.uintp(2 * slot + 2)
        lower = 2 * slot + 1 + _before(keys[right], tickets[right], keys[left], tickets[left])
        child = np.uintp(lower)
        if not _before(keys[child], tickets[child], key, ticket):
            break
        keys[np.uintp(slot)], tickets[np.uintp(slot)] = keys[child], tickets[child]
        slot = lower
    keys[np.uintp(slot)], tickets[np.uintp(slot)] = key, ticket
    return int(least)


@inlined
def _before(key: float, ticket: int, other_key: float, other_ticket: int) -> bool:
    return (key < other_key) | ((key == other_key) & (ticket < other_ticket))
