"""RT-VNE (Nguyen, Byun, Kim and Kim), exactly as docs/algorithms.md states it."""

from typing import NamedTuple

import numpy as np

from vne_orchestrator.embedding.algorithms.interface import ALL_CONSTRAINTS, Algorithm
from vne_orchestrator.embedding.compiled import inlined, kernel
from vne_orchestrator.embedding.ledger import Flags, Floats, Graph, Ints
from vne_orchestrator.embedding.paths.shortest import NONE, Tree, grow_tree_to, new_tree, trace_back
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

DEFAULT_CANDIDATES = 9


class Instance(NamedTuple):
    substrate: Graph  # each node's arcs by rising Ltr
    ltr: Floats  # eq. 12 without its constant divisor, which changes no comparison
    ranked: Ints  # hosts by falling Cap
    virtual: Graph
    need: Ints
    fits: Flags
    order: Ints  # virtual nodes, in the order of placing
    first_due: Ints  # step i routes due[first_due[i]:first_due[i + 1]]
    due: Ints


class Candidate(NamedTuple):
    host: Ints  # by virtual node
    taken: Flags  # by substrate node
    free: Ints  # by substrate link
    hops: Ints  # by virtual link: its substrate links, from the end that was placed later
    hop_count: Ints
    choices: Ints  # the hosts that are open to the node being placed, by rank
    score: Floats  # of each choice


class RtVne(Algorithm):
    honours = ALL_CONSTRAINTS

    def search(self, problem: Problem) -> Embedding | None:
        instance = _instance(problem, self.settings.bandwidth_weight)
        if problem.request.constraints:
            return _under_constraints(
                problem, instance, self.settings.candidates or DEFAULT_CANDIDATES
            )
        roots = instance.ranked[problem.fits[instance.order[0], instance.ranked]]
        tree = new_tree(instance.substrate)
        best, least = None, np.inf
        for root in roots[: self.settings.candidates or DEFAULT_CANDIDATES]:
            candidate = _empty_candidate(problem)
            cost = _grow(instance, candidate, tree, root, least)
            if cost < least:
                best, least = candidate, cost
        if best is None:
            return None
        step = np.argsort(instance.order)[problem.graph.ends]
        paths = [
            hops[:count].tolist()[:: 1 if source > target else -1]
            for hops, count, (source, target) in zip(best.hops, best.hop_count, step, strict=True)
        ]
        return problem.embedding(best.host, paths)


def _under_constraints(problem: Problem, instance: Instance, candidates: int) -> Embedding | None:
    from vne_orchestrator.embedding.algorithms.constrained import Growth, Guide

    weight, rent = problem.need.astype(np.float64), np.zeros(problem.fits.shape)
    growth = Growth(problem, Guide(instance.order, instance.ranked, instance.ltr, weight, rent))
    growth.from_roots(candidates)
    return growth.best


def _by_falling_cap(graph: Graph, cpu: Ints, bandwidth: Ints, weight: float) -> Ints:
    """Cap = cpu + Ψ·Σ bandwidth of the node's links (eq. 10 and 11)."""
    return np.argsort(-(cpu + weight * graph.sum_at_nodes(bandwidth)), kind="stable")


def _mapping_order(graph: Graph, ranked: list[int]) -> Ints:
    """Each component from its highest node: by hops from there, then by falling Cap."""
    first, neighbour = graph.first.tolist(), graph.neighbour.tolist()
    rank = {node: position for position, node in enumerate(ranked)}
    order: list[int] = []
    for root in ranked:
        level = {root}.difference(order)
        while level:
            order += sorted(level, key=rank.__getitem__)
            level = {u for v in level for u in neighbour[first[v] : first[v + 1]]}.difference(order)
    return np.array(order, np.int64)


def _instance(problem: Problem, weight: float) -> Instance:
    ledger, virtual = problem.ledger, problem.graph
    ranked = _by_falling_cap(ledger.graph, ledger.free[:, 0], ledger.free_bandwidth, weight)
    by_cap = _by_falling_cap(virtual, problem.demand[:, 0], problem.need, weight)
    order = _mapping_order(virtual, by_cap.tolist())
    # A link is routed when its later end is placed, the widest of that step first.
    step = np.argsort(order)[virtual.ends].max(axis=1)
    due = np.lexsort((-problem.need, step))
    return Instance(
        substrate=ledger.thinnest_first,
        ltr=ledger.bandwidth.astype(np.float64),
        ranked=ranked[ledger.is_host[ranked]],
        virtual=virtual,
        need=problem.need,
        fits=problem.fits,
        order=order,
        first_due=np.searchsorted(step[due], np.arange(len(order) + 1)),
        due=due,
    )


def _empty_candidate(problem: Problem) -> Candidate:
    (nodes, size), links = problem.fits.shape, len(problem.need)
    return Candidate(
        host=np.full(nodes, NONE, np.int64),
        taken=np.zeros(size, np.bool_),
        free=problem.ledger.free_bandwidth.copy(),
        hops=np.empty((links, size), np.int64),
        hop_count=np.zeros(links, np.int64),
        choices=np.empty(size, np.int64),
        score=np.empty(size),
    )


@kernel
def _grow(instance: Instance, candidate: Candidate, tree: Tree, root: int, bound: float) -> float:
    """Σ bandwidth·Ltr(path) of the candidate from `root`; infinite if it fails.

    Cost only rises, so a candidate that reaches `bound`, the best so far, is given up.
    """
    candidate.host[instance.order[0]] = root
    candidate.taken[root] = True
    cost = 0.0
    for step in range(1, len(instance.order)):
        links = instance.due[instance.first_due[step] : instance.first_due[step + 1]]
        cost += _place(instance, candidate, tree, instance.order[step], links)
        if cost >= bound:
            return np.inf
    return cost


@inlined
def _place(instance: Instance, candidate: Candidate, tree: Tree, node: int, links: Ints) -> float:
    """Put `node` on the host of lowest score to which `links` can be routed; return their cost."""
    count = _score_hosts(instance, candidate, tree, node, links)
    score = candidate.score[:count]
    for _ in range(count):
        rank = np.argmin(score)
        if score[rank] == np.inf:
            break
        choice = candidate.choices[rank : rank + 1]
        cost = _route(instance, candidate, tree, node, choice, links)
        if cost < np.inf:
            candidate.host[node] = choice[0]
            candidate.taken[choice[0]] = True
            return cost
        score[rank] = np.inf
    return np.inf


@inlined
def _score_hosts(
    instance: Instance, candidate: Candidate, tree: Tree, node: int, links: Ints
) -> int:
    """Σ bandwidth(u, v)·Ltr-distance(host(u), s) for each host s that is open (eq. 13 and 14).

    Fills the start of `choices` and `score`, and returns how many hosts there are.
    """
    count = 0
    for host in instance.ranked:
        if instance.fits[node, host] and not candidate.taken[host]:
            candidate.choices[count], candidate.score[count] = host, 0.0
            count += 1
    choices = candidate.choices[:count]
    for link in links:
        _explore(instance, candidate, tree, node, link, choices)
        for rank, host in enumerate(choices):
            distance = tree.distance[host]
            candidate.score[rank] += instance.need[link] * distance if distance < np.inf else np.inf
    return count


@inlined
def _route(
    instance: Instance, candidate: Candidate, tree: Tree, node: int, choice: Ints, links: Ints
) -> float:
    """Reserve a path for each link in turn and return their cost; or undo them, and infinity."""
    host, cost = choice[0], 0.0
    for done, link in enumerate(links):
        need, start = instance.need[link], _explore(instance, candidate, tree, node, link, choice)
        if tree.distance[host] == np.inf:
            for routed in links[:done]:
                _reserve(candidate, routed, -instance.need[routed])
            return np.inf
        hops = candidate.hops[link]
        candidate.hop_count[link] = trace_back(instance.substrate, tree, start, host, hops)
        _reserve(candidate, link, need)
        cost += need * tree.distance[host]
    return cost


@inlined
def _explore(
    instance: Instance, candidate: Candidate, tree: Tree, node: int, link: int, hosts: Ints
) -> int:
    """Find paths to `hosts` for one of `node`'s links. Returns the host at its other end."""
    ends, need = instance.virtual.ends, instance.need[link]
    start = candidate.host[ends[link, 0] + ends[link, 1] - node]
    grow_tree_to(instance.substrate, instance.ltr, candidate.free, need, start, hosts, tree, True)
    return start


@inlined
def _reserve(candidate: Candidate, link: int, amount: int) -> None:
    for hop in candidate.hops[link, : candidate.hop_count[link]]:
        candidate.free[hop] -= amount
