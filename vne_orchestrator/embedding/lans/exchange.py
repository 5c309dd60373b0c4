"""Compiled: improves a tree by exchanging one of its links for another, until none helps."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import kernel, subroutine
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph, Ints
from vne_orchestrator.embedding.paths.shortest import MARGIN, across

# For each member too many on a link. Any tree that fits costs less than this.
OVERFLOW = 1e7


class Hose(NamedTuple):
    graph: Graph
    price: Floats  # by link
    carries: Ints  # by link: the members for which it has room; none is -1 if it is overbooked
    size: int  # members


class Rooted(NamedTuple):
    """A tree by node. It also has nodes with no member beyond them, which cost nothing."""

    via: Ints  # the link towards the root; NONE at the root, and outside the tree
    beyond: Ints  # members at the node, or further from the root


@kernel
def tally(hose: Hose, tree: Rooted, hosts: Ints) -> float:
    """Fills in `beyond`, and returns the tree's cost."""
    tree.beyond[:] = 0
    for node in hosts:
        tree.beyond[node] += 1
        while tree.via[node] != NONE:
            node = _parent(hose, tree, node)
            tree.beyond[node] += 1
    cost = 0.0
    for node in range(len(tree.via)):
        if tree.via[node] != NONE:
            cost += _cost(hose, tree.via[node], tree.beyond[node])
    return cost


@kernel
def improve(hose: Hose, tree: Rooted, root: int) -> None:
    improved = True
    while improved:
        improved = False
        for link in range(len(hose.price)):
            one, other = hose.graph.ends[link, 0], hose.graph.ends[link, 1]
            if hose.carries[link] > 0 and _is_chord(tree, root, link, one, other):
                fork = _fork(hose, tree, one, other)
                if _exchange(hose, tree, link, one, fork) or _exchange(
                    hose, tree, link, other, fork
                ):
                    improved = True


@subroutine
def _is_chord(tree: Rooted, root: int, link: int, one: int, other: int) -> bool:
    reached = (one == root or tree.via[one] != NONE) and (other == root or tree.via[other] != NONE)
    return bool(reached and tree.via[one] != link and tree.via[other] != link)


@subroutine
def _exchange(hose: Hose, tree: Rooted, link: int, near: int, fork: int) -> bool:
    """Hangs the part between `near` and the fork on `link` instead, if that saves anything."""
    far, best, saving, top = across(hose.graph, link, near), NONE, MARGIN, near
    while top != fork:
        moved = tree.beyond[top]
        change = _cost(hose, link, moved) - _cost(hose, tree.via[top], moved)
        change += _shift(hose, tree, near, top, moved, -1)
        change += _shift(hose, tree, _parent(hose, tree, top), fork, -moved, 1)
        change += _shift(hose, tree, far, fork, moved, 1)
        if -change > saving + OVERFLOW * 1e-12:
            best, saving = top, -change
        top = _parent(hose, tree, top)
    if best == NONE:
        return False
    moved = tree.beyond[best]
    _add(hose, tree, _parent(hose, tree, best), fork, -moved)
    _add(hose, tree, far, fork, moved)
    node, beyond = near, moved
    while True:  # the links from `near` up to `best` turn round
        parent, next_link, next_beyond = (
            _parent(hose, tree, node),
            tree.via[node],
            tree.beyond[node],
        )
        tree.via[node], tree.beyond[node] = link, beyond
        if node == best:
            return True
        node, link, beyond = parent, next_link, moved - next_beyond


@subroutine
def _shift(hose: Hose, tree: Rooted, node: int, end: int, more: int, sign: int) -> float:
    """What it costs if each link from `node` up to `end` gets `more + sign * beyond` members."""
    change = 0.0
    while node != end:
        link, beyond = tree.via[node], tree.beyond[node]
        change += _cost(hose, link, more + sign * beyond) - _cost(hose, link, beyond)
        node = _parent(hose, tree, node)
    return change


@subroutine
def _add(hose: Hose, tree: Rooted, node: int, end: int, more: int) -> None:
    while node != end:
        tree.beyond[node] += more
        node = _parent(hose, tree, node)


@subroutine
def _fork(hose: Hose, tree: Rooted, one: int, other: int) -> int:
    """Where their ways to the root meet: each walks its own way and then the other's."""
    first, second = one, other
    while first != second:
        first = other if tree.via[first] == NONE else _parent(hose, tree, first)
        second = one if tree.via[second] == NONE else _parent(hose, tree, second)
    return first


@subroutine
def _parent(hose: Hose, tree: Rooted, node: int) -> int:
    return across(hose.graph, tree.via[node], node)


@subroutine
def _cost(hose: Hose, link: int, beyond: int) -> float:
    """price·min(k, n − k), for k members on one side and n in all."""
    fewer = min(beyond, hose.size - beyond)
    over = max(fewer - hose.carries[link], 0) if fewer else 0
    return float(hose.price[link] * fewer + OVERFLOW * over)


def new_rooted(hose: Hose) -> Rooted:
    nodes = len(hose.graph.first) - 1
    return Rooted(np.full(nodes, NONE), np.zeros(nodes, np.int64))
