"""CC-VNE: the basic assignment of Zhu and Ammar (2006).

They know no capacities, and measure a resource by how far its stress is below the greatest.
What is free takes that place here.
"""

from collections import deque

import numpy as np

from vne_orchestrator.embedding.algorithms.baselines.g_sp import richness
from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Flags, Floats, Ints
from vne_orchestrator.embedding.paths.finder import Hops, PathFinder, widest_first
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

UNPLACED = -1
DELTA = 1.0  # δ, a thousandth: it keeps a full resource from dividing by zero


class CcVne(Algorithm):
    def search(self, problem: Problem) -> Embedding | None:
        ledger, availability = problem.ledger, richness(problem)
        finder = PathFinder(ledger.graph, ledger.free_bandwidth.clip(0))
        finder.length = 1 / (finder.free + DELTA)
        cluster = _cluster(problem, finder, availability)
        if cluster is None:
            return None
        hosts = _by_degree(problem, cluster, availability)
        paths: dict[int, Hops] = {}
        for link, source, target, need in widest_first(problem.graph, problem.need, hosts):
            if (hops := finder.path(source, target, need)) is None:
                return None
            finder.reserve(hops, need)
            finder.length[hops] = 1 / (finder.free[hops] + DELTA)
            paths[link] = hops
        return problem.embedding(hosts, [paths[link] for link in sorted(paths)])


def _cluster(problem: Problem, finder: PathFinder, availability: Floats) -> Ints | None:
    """One host for each node: the centre, then those of least potential.

    A host's potential is Σ distance to the chosen hosts / (free cpu + δ). One is passed over if
    the cluster could not hold a further node with it.
    """
    hosts = np.full(len(problem.fits), UNPLACED)
    cpu = problem.ledger.free[:, 0].clip(0) + DELTA
    untried, distance = problem.fits.sum(axis=0) > 0, np.zeros(len(cpu))
    potential = -availability
    while UNPLACED in hosts:
        choices = np.flatnonzero(untried)
        if not choices.size:
            return None
        host = int(choices[potential[choices].argmin()])
        untried[host] = False
        if _fill(problem.fits, hosts, host):
            distance += finder.distances(host, 0)
            potential = distance / cpu
    return hosts


def _by_degree(problem: Problem, cluster: Ints, availability: Floats) -> Ints:
    """Nodes of higher degree get richer hosts, so long as the other nodes still fit."""
    hosts, movable = cluster, problem.fits.copy()
    left = sorted(cluster.tolist(), key=lambda host: (-availability[host], host))
    for node in np.argsort(-np.diff(problem.graph.first), kind="stable"):
        movable[node] = False
        for host in left:
            if host == hosts[node]:
                break
            if problem.fits[node, host]:
                trial = np.where(hosts == host, UNPLACED, hosts)
                trial[node] = host
                if _fill(movable, trial, int(hosts[node])):
                    hosts = trial
                    break
        left.remove(hosts[node])
    return hosts


def _fill(fits: Flags, hosts: Ints, empty: int) -> bool:
    """Place one more node with the help of an `empty` host, moving others on if need be.

    This is an augmenting path of a bipartite matching. Without one, `hosts` stays as it was.
    """
    mover: dict[int, tuple[int, int]] = {}  # by host: who leaves it, and for where
    unseen, vacant = np.ones(len(hosts), np.bool_), deque([empty])
    while vacant:
        host = vacant.popleft()
        takers = fits[:, host] & unseen
        if (waiting := np.flatnonzero(takers & (hosts == UNPLACED))).size:
            hosts[waiting[0]] = host
            while host != empty:
                node, host = mover[host]
                hosts[node] = host
            return True
        unseen &= ~takers
        for node in np.flatnonzero(takers).tolist():
            mover[int(hosts[node])] = node, host
            vacant.append(int(hosts[node]))
    return False
