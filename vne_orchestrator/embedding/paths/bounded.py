"""The cheapest path within a latency bound."""

from vne_orchestrator.embedding.compiled import subroutine
from vne_orchestrator.embedding.ledger import NONE, Floats, Graph, Ints
from vne_orchestrator.embedding.paths.labels import WAITING, Labels, begin, extend, take
from vne_orchestrator.embedding.paths.shortest import EAGERNESS, arcs_of, is_leaf


@subroutine
def cheapest_within(
    graph: Graph,
    price: Floats,
    latency: Floats,
    free: Ints,
    need: int,
    bound: float,
    ends: tuple[int, int],
    ahead: tuple[Floats, Floats],
    labels: Labels,
    hops: Ints,
) -> int:
    """Write the path into `hops` and return its length, or NONE. Exact while the labels last.

    `ahead` has lower bounds of price and delay to the second end. Partial paths leave by price,
    so a later one to the same node counts only if it is quicker.
    """
    (source, target), (price_ahead, delay_ahead), quickest = ends, ahead, labels.record
    begin(labels, source)
    while labels.counts[WAITING]:
        label = take(labels)
        node, delay = labels.place[label], labels.delay[label]
        if node == target:
            count = 0
            while label:
                hops[count], label = labels.link[label], labels.parent[label]
                count += 1
            return count
        if delay >= quickest[node]:
            continue
        quickest[node] = delay
        for arc in arcs_of(graph, node):
            link, far = graph.link[arc], graph.neighbour[arc]
            later, paid = delay + latency[link], labels.paid[label] + price[link]
            in_time = later + delay_ahead[far] <= bound and later < quickest[far]
            if in_time and free[link] >= need and (far == target or not is_leaf(graph, far)):
                extend(labels, label, link, far, paid, later, paid + EAGERNESS * price_ahead[far])
    return NONE
