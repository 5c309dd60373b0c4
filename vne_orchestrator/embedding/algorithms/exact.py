"""The embedding that carries the least Σ bandwidth·hops, as a mixed-integer programme.

x(v, s) = 1 puts node v on host s; f(l, a) = 1 sends link l = (u, v) over arc a.

    Σ_s x(v, s) = 1                        every node has a host
    Σ_v x(v, s) ≤ 1                        and a host at most one node
    out(l, s) − in(l, s) = x(u, s) − x(v, s)
    out(l, s) ≥ x(u, s)                    implied, but without it the relaxation costs nothing
    Σ_l need(l)·f(l, both arcs of e) ≤ free(e)
"""

from collections import defaultdict
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from vne_orchestrator.embedding.algorithms.interface import Algorithm, Settings, Undecided
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model import extras
from vne_orchestrator.model.embedding import Embedding

DEFAULT_TIME_LIMIT = 10.0
MOST_VARIABLES = 200_000

Terms = dict[int, float]  # coefficients by column


class Solution(NamedTuple):
    embedding: Embedding | None
    proven: bool  # that none is cheaper, or that there is none


class Flow(NamedTuple):
    link: int
    hop: int
    tail: int
    head: int


class Exact(Algorithm):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._highspy = extras.require("highspy", "the algorithm exact")
        self._time_limit = settings.deadline or DEFAULT_TIME_LIMIT

    def search(self, problem: Problem) -> Embedding | None:
        embedding, proven = self.solve(problem)
        if embedding is None and not proven:
            raise Undecided.after(self._time_limit)
        return embedding

    def solve(self, problem: Problem) -> Solution:
        """The best embedding found within the time limit."""
        if not problem.fits.any(axis=1).all():
            return Solution(None, proven=True)
        programme = _Programme(problem)
        solver = self._highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", float(self._time_limit))
        solver.setOptionValue("random_seed", self.settings.seed % 2**31)
        solver.setOptionValue("mip_rel_gap", 0.0)
        # The default would let a link of 10 Gbit/s be overbooked by 10 kbit/s.
        solver.setOptionValue("mip_feasibility_tolerance", 1e-9)
        programme.load_into(solver)
        solver.run()
        status = self._highspy.HighsModelStatus
        proven = solver.getModelStatus() in (status.kOptimal, status.kInfeasible)
        if solver.getInfo().primal_solution_status != self._highspy.kSolutionStatusFeasible:
            return Solution(None, proven)
        return Solution(programme.embedding(solver.getSolution().col_value), proven)


class _Programme:
    """The columns are the placements x, then the flows f."""

    def __init__(self, problem: Problem) -> None:
        has_room = problem.need[:, None] <= problem.ledger.free_bandwidth
        size = problem.fits.sum() + 2 * has_room.sum()
        if size > MOST_VARIABLES:
            detail = f"exact takes up to {MOST_VARIABLES} variables, and this request needs {size}"
            raise Undecided("too_large", detail)
        ends = problem.ledger.graph.ends.tolist()
        self.problem = problem
        self.placements: list[list[int]] = np.argwhere(problem.fits).tolist()
        self.flows = [
            Flow(link, hop, *ends[hop][::direction])
            for link, hop in np.argwhere(has_room).tolist()
            for direction in (1, -1)
        ]

    def load_into(self, solver: Any) -> None:
        # A link of no bandwidth still prefers a short path, but never at another's expense.
        least = 1 / (1 + self.problem.fits.shape[1] * (self.problem.need == 0).sum())
        costs = [0.0] * len(self.placements)
        costs += [max(self.problem.need[flow.link], least) for flow in self.flows]
        size = len(costs)
        columns = np.arange(size, dtype=np.int32)
        solver.addVars(size, np.zeros(size), np.ones(size))
        solver.changeColsCost(size, columns, np.array(costs))
        solver.changeColsIntegrality(size, columns, np.ones(size, np.uint8))
        for lower, terms, upper in self._host_rows() + self._flow_rows() + self._capacity_rows():
            solver.addRow(lower, upper, len(terms), list(terms), list(terms.values()))

    def _host_rows(self) -> list[tuple[float, Terms, float]]:
        hosts_of: dict[int, Terms] = defaultdict(dict)
        guests_of: dict[int, Terms] = defaultdict(dict)
        for column, (node, host) in enumerate(self.placements):
            hosts_of[node][column] = guests_of[host][column] = 1
        return [
            *((1, terms, 1) for terms in hosts_of.values()),
            *((0, terms, 1) for terms in guests_of.values()),
        ]

    def _flow_rows(self) -> list[tuple[float, Terms, float]]:
        balance: dict[tuple[int, int], Terms] = defaultdict(dict)
        leaving: dict[tuple[int, int], Terms] = defaultdict(dict)
        for column, (link, _, tail, head) in enumerate(self.flows, len(self.placements)):
            balance[link, tail][column] = leaving[link, tail][column] = 1
            balance[link, head][column] = -1
        first, _, link_of, ends = self.problem.graph
        for column, (node, host) in enumerate(self.placements):
            for link in link_of[first[node] : first[node + 1]].tolist():
                if ends[link, 0] == node:
                    balance[link, host][column] = leaving[link, host][column] = -1
                else:
                    balance[link, host][column] = 1
        return [
            *((0, terms, 0) for terms in balance.values()),
            *((0, terms, np.inf) for terms in leaving.values()),
        ]

    def _capacity_rows(self) -> list[tuple[float, Terms, float]]:
        load: dict[int, Terms] = defaultdict(dict)
        for column, flow in enumerate(self.flows, len(self.placements)):
            load[flow.hop][column] = self.problem.need[flow.link] / 1000
        free = self.problem.ledger.free_bandwidth
        return [(-np.inf, terms, free[hop] / 1000) for hop, terms in load.items()]

    def embedding(self, values: list[float]) -> Embedding:
        chosen = np.flatnonzero(np.array(values) > 0.5)
        split, problem = len(self.placements), self.problem
        hosts = [self.placements[column][1] for column in chosen[chosen < split]]
        carriers = [nx.DiGraph() for _ in problem.need]
        for column in chosen[chosen >= split]:
            link, hop, tail, head = self.flows[column - split]
            carriers[link].add_edge(tail, head, hop=hop)
        paths = []
        # A solution that time cut short may hold loops beside the path.
        for carrier, (source, target) in zip(carriers, problem.graph.ends, strict=True):
            nodes = nx.shortest_path(carrier, hosts[source], hosts[target])
            paths.append([carrier.edges[pair]["hop"] for pair in nx.utils.pairwise(nodes)])
        return problem.embedding(hosts, paths)
