"""ViNE's linear programmes, with a variable for each path and solved by column generation.

A variable for each virtual link on each substrate arc would make five million for one large
request of the paper. The optimum is the same.

    minimise    Σ bandwidth · hops
    subject to  each virtual link is carried whole,
                no substrate link carries more than is free,
                Σ_m x[m, w] ≤ 1 for each host w,

where x[m, w] is the share of node m's traffic that enters the substrate at w.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vne_orchestrator.embedding.ledger import Flags, Floats
from vne_orchestrator.embedding.paths.finder import PathFinder
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model import extras

# Costs of a unit of flow: a hop dwarfs the hosts' tolls, and leaving it uncarried dwarfs any path.
HOP = 1e3
UNCARRIED_HOPS_PER_NODE = 100
TOLERANCE = 1e-6
GAP = 1e-5  # of one hop for all of the flow: the search ends this close to the optimum


class Column(NamedTuple):
    """A way for a virtual link: the hosts of its two ends, and the substrate links between."""

    link: int
    source: int
    target: int
    hops: tuple[int, ...]


def require_highs() -> Any:
    return extras.require("highspy", "the ViNE family")


class PathProgramme:
    """Each node's traffic may enter at its `choices` of host, for a `toll` that settles ties.

    Both are by virtual and substrate node. The rows are the virtual links, the substrate nodes
    and the substrate links, in that order.
    """

    def __init__(self, problem: Problem, choices: Flags, toll: Floats | None = None) -> None:
        ledger = problem.ledger
        self._ends = problem.graph.ends
        self._choices = choices
        self._toll = np.zeros(choices.shape) if toll is None else toll
        self._finder = PathFinder(ledger.graph, ledger.free_bandwidth.clip(0))
        # The widest link is the unit of flow, as the solver's tolerances are absolute.
        self._unit = float(problem.need.max(initial=1))
        self._need = problem.need / self._unit
        traffic = problem.graph.sum_at_nodes(problem.need) / self._unit
        self._share = 1 / np.where(traffic > 0, traffic, np.inf)
        self._columns: list[Column] = []
        self._known: set[Column] = set()
        links, nodes = len(self._need), choices.shape[1]
        self._uncarried = HOP * UNCARRIED_HOPS_PER_NODE * nodes
        self._first_host_row, self._first_link_row = links, links + nodes
        self._upper = np.concatenate((self._need, np.ones(nodes), self._finder.free / self._unit))
        lower = np.concatenate((self._need, np.full(len(self._upper) - links, -np.inf)))
        self._highs = require_highs().Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.addRows(len(lower), lower, self._upper, 0, [], [], [])
        rows = np.arange(links)
        self._add([self._uncarried] * links, rows, rows, [1.0] * links)

    def solve(self, start: list[Column]) -> dict[Column, float] | None:
        """The optimal flows in thousandths, or None if the links cannot be carried.

        Good columns to `start` from save time and do not change the optimum.
        """
        links = len(self._need)
        if not self._need.any():
            return {}
        self._offer(start)
        while True:
            self._highs.run()
            solution = self._highs.getSolution()
            flows, duals = np.array(solution.col_value), np.array(solution.row_dual)
            priced = list(self._price(duals))
            gap = sum(self._need[column.link] * gain for column, gain in priced)
            if self._is_hopeless(gap):
                return None
            is_whole = flows[:links].max() <= TOLERANCE
            if is_whole and gap <= GAP * HOP * self._need.sum():
                break
            if not self._offer([column for column, gain in priced if gain > TOLERANCE]):
                break
        if not is_whole:
            return None
        amounts = zip(self._columns, (flows[links:] * self._unit).tolist(), strict=True)
        return {column: amount for column, amount in amounts if amount > TOLERANCE}

    def _price(self, duals: Floats) -> Iterator[tuple[Column, float]]:
        """For each link its best column, and by how much a unit on it would lower the cost."""
        host_price = -duals[self._first_host_row : self._first_link_row]
        self._finder.length = HOP + (-duals[self._first_link_row :]).clip(0)
        hosts = np.flatnonzero(self._choices.any(axis=0))
        distance = np.array([self._finder.distances(host, 1)[hosts] for host in hosts.tolist()])
        entry = self._toll + self._share[:, None] * host_price
        entry = np.where(self._choices, entry, np.inf)[:, hosts]
        # By virtual node and host: where best to enter in order to get there, and at what cost.
        entrance, reach = np.empty(entry.shape, np.int64), np.empty(entry.shape)
        for node, allowed in enumerate(map(np.flatnonzero, self._choices[:, hosts])):
            costs = entry[node, allowed, None] + distance[allowed]
            entrance[node], reach[node] = allowed[costs.argmin(axis=0)], costs.min(axis=0)
        total = reach[self._ends[:, 0]] + entry[self._ends[:, 1]]
        gains = duals[: len(total)] - total.min(axis=1)
        for link in np.flatnonzero((gains > 0) & (self._need > 0)).tolist():
            far = total[link].argmin()
            source, target = int(hosts[entrance[self._ends[link, 0], far]]), int(hosts[far])
            hops = None if source == target else self._finder.path(source, target, 1)
            yield Column(link, source, target, tuple(hops or ())), float(gains[link])

    def _is_hopeless(self, gap: float) -> bool:
        """Whether the Lagrangian bound is above the cost of any solution that carries all."""
        bound = self._highs.getInfo().objective_function_value - gap
        flow, room = self._need.sum(), self._upper[self._first_link_row :].sum()
        dearest = HOP * min(flow * self._choices.shape[1], room) + 2 * flow * self._toll.max()
        return bool(bound > dearest + HOP)

    def _offer(self, columns: list[Column]) -> bool:
        """Add those that the programme does not have; False if there are none."""
        columns = [column for column in dict.fromkeys(columns) if column not in self._known]
        self._known.update(columns)
        self._columns += columns
        ends, share, toll = self._ends.tolist(), self._share.tolist(), self._toll.tolist()
        costs, starts = [], []
        rows: list[int] = []
        values: list[float] = []
        for link, source, target, hops in columns:
            near, far = ends[link]
            entries = {link: 1.0, self._first_host_row + source: share[near]}
            row = self._first_host_row + target
            entries[row] = entries.get(row, 0.0) + share[far]
            for hop in hops:
                entries[self._first_link_row + hop] = 1.0
            costs.append(HOP * len(hops) + toll[near][source] + toll[far][target])
            starts.append(len(rows))
            rows += entries
            values += entries.values()
        self._add(costs, starts, rows, values)
        return bool(columns)

    def _add(self, costs: list[float], starts: Any, rows: Any, values: list[float]) -> None:
        count = len(costs)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *bounds, len(values), starts, rows, values)
