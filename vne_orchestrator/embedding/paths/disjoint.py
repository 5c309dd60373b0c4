"""Two paths that share no link, as a cheapest flow of two units (Suurballe, Bhandari).

Taking the shortest path and then looking for another fails where the first blocks the second.
A flow can push the first aside, and so finds a pair wherever one exists.
"""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.compiled import inlined, subroutine
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph, Ints
from vne_orchestrator.embedding.paths.labels import WAITING, Labels, begin, extend, take
from vne_orchestrator.embedding.paths.shortest import (
    EAGERNESS,
    MARGIN,
    Tree,
    across,
    arcs_of,
    is_leaf,
)


class Flow(NamedTuple):
    """By node, the links of each unit, or NONE."""

    first_in: Ints
    first_out: Ints
    second_out: Ints


def new_flow(graph: Graph) -> Flow:
    return Flow(*np.empty((3, len(graph.first)), np.int64))


@subroutine
def disjoint_pair(
    graph: Graph,
    length: Floats,
    free: Ints,
    need: int,
    sharing: float,
    ends: tuple[int, int],
    ahead: Floats,
    first: Tree,
    labels: Labels,
    flow: Flow,
    hops: Ints,
) -> tuple[int, int]:
    """The pair of least length, where a node that both cross counts as `sharing`.

    `first` is the result of a guided search between the ends, with `ahead`. Writes one path after
    the other into `hops`, and returns where each ends, or NONE.
    """
    source, target = ends
    flow.first_in[:], flow.first_out[:], flow.second_out[:] = NONE, NONE, NONE
    node = target
    while node != source:
        link = flow.first_in[node] = first.via[node]
        node = across(graph, link, node)
        flow.first_out[node] = link
    label = _second_unit(graph, length, free, need, sharing, ends, ahead, first, labels, flow)
    if label == NONE:
        return NONE, NONE
    while label:
        link, parent = labels.link[label], labels.parent[label]
        head, tail = labels.place[label] >> 1, labels.place[parent] >> 1
        if link != NONE and link == flow.first_out[head]:
            flow.first_out[head] = NONE
        elif link != NONE:
            flow.second_out[tail] = link
        label = parent
    middle = _drain(graph, flow, source, target, hops, 0)
    return middle, _drain(graph, flow, source, target, hops, middle)


@inlined
def _second_unit(
    graph: Graph,
    length: Floats,
    free: Ints,
    need: int,
    sharing: float,
    ends: tuple[int, int],
    ahead: Floats,
    first: Tree,
    labels: Labels,
    flow: Flow,
) -> int:
    """A* over what the first unit leaves. Returns the label that reaches the target, or NONE.

    A node n of the first path is entered at place 2n and left at 2n + 1; others have only the
    second. With the estimate max(ahead, first's length − distance), no step costs less than 0.
    """
    source, target = ends
    shortest = first.distance[target]
    begin(labels, 2 * source + 1)
    labels.record[2 * source + 1] = 0.0
    while labels.counts[WAITING]:
        label = take(labels)
        place, paid = labels.place[label], labels.paid[label]
        node = place >> 1
        if node == target:
            return int(label)
        if paid > labels.record[place]:
            continue
        back, rest = flow.first_in[node], shortest - first.distance[node]
        if back != NONE:
            _offer(labels, label, NONE, place ^ 1, paid + (0.0 if place & 1 else sharing), rest)
        if not place & 1:
            before = 2 * across(graph, back, node) + 1
            _offer(labels, label, back, before, paid - length[back], rest + length[back])
            continue
        for arc in arcs_of(graph, node):
            link, far = graph.link[arc], graph.neighbour[arc]
            taken = link == back or link == flow.first_out[node]
            if free[link] >= need and not taken and not is_leaf(graph, far):
                entry = 2 * far + (flow.first_in[far] == NONE)
                rest = max(ahead[far], shortest - first.distance[far])
                _offer(labels, label, link, entry, paid + length[link], rest)
    return NONE


@inlined
def _offer(labels: Labels, parent: int, link: int, place: int, paid: float, rest: float) -> None:
    if paid + MARGIN < labels.record[place]:
        labels.record[place] = paid
        extend(labels, parent, link, place, paid, 0.0, paid + EAGERNESS * rest)


@inlined
def _drain(graph: Graph, flow: Flow, node: int, target: int, hops: Ints, count: int) -> int:
    """Take one path out of the flow, and add it to the `count` hops that there are."""
    while node != target:
        exits = flow.second_out if flow.first_out[node] == NONE else flow.first_out
        hops[count], exits[node] = exits[node], NONE
        node = across(graph, hops[count], node)
        count += 1
    return count
