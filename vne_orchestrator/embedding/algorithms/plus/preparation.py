"""Setting up the arrays of a search."""

import numpy as np

from vne_orchestrator.embedding.algorithms.plus.annealing import Search
from vne_orchestrator.embedding.algorithms.plus.growth import Growth
from vne_orchestrator.embedding.algorithms.plus.instance import instance_of
from vne_orchestrator.embedding.algorithms.plus.layout import empty_layout, empty_plan
from vne_orchestrator.embedding.algorithms.plus.prices import hop_prices
from vne_orchestrator.embedding.compiled import kernel
from vne_orchestrator.embedding.ledger import Flags
from vne_orchestrator.embedding.paths.atlas import Atlas, new_atlas
from vne_orchestrator.embedding.paths.ways import demands_of
from vne_orchestrator.embedding.problem import Problem


def new_search(problem: Problem, seed: int, alarm: Flags) -> Search:
    _seed(seed % 2**32)
    demands = demands_of(problem.request.links, problem.need)
    atlas = new_atlas(problem.ledger, hop_prices(problem), demands)
    growth = _growth(problem, atlas, bool(problem.request.colocate), alarm)
    return Search(growth, empty_plan(problem), empty_plan(problem), np.full(1, np.inf))


def kept_apart(problem: Problem, search: Search) -> Search:
    """A search that gives each node a host of its own. The two share their best plan."""
    growth = _growth(problem, search.growth.atlas, False, search.growth.alarm)
    return search._replace(growth=growth, current=empty_plan(problem))


def _growth(problem: Problem, atlas: Atlas, colocate: bool, alarm: Flags) -> Growth:
    instance, (nodes, size) = instance_of(problem, atlas, colocate), problem.fits.shape
    layout, waiting = empty_layout(problem, instance), np.empty(nodes, np.bool_)
    return Growth(instance, atlas, layout, np.empty(size), np.empty(size), waiting, alarm)


@kernel
def _seed(seed: int) -> None:
    """Numba has a generator for each thread, apart from numpy's."""
    np.random.seed(seed)
