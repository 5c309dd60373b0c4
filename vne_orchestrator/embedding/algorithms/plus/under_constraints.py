"""rt-vne-plus for requests with latency bounds, protected links or shared hosts."""

import numpy as np

from vne_orchestrator.embedding.algorithms.constrained import Growth, Guide
from vne_orchestrator.embedding.algorithms.plus import prices
from vne_orchestrator.embedding.ledger import Ints
from vne_orchestrator.embedding.paths.prices import link_prices
from vne_orchestrator.embedding.problem import Problem
from vne_orchestrator.model.embedding import Embedding

ROOTS = 6
STEPS_TO_IMPROVE, STEPS_TO_FIND = 150, 1500
# A link with a constraint has few hosts to choose from, so its ends are placed early.
CONSTRAINT_PULL = 1.0


def search(
    problem: Problem, guess: Embedding | None, roots: int | None, give_up: float
) -> Embedding | None:
    """`guess` was found without the constraints. Its hosts are often the best with them too."""
    ledger = problem.ledger
    access = ledger.graph.sum_at_nodes(np.maximum(ledger.free_bandwidth, 0))
    guide = Guide(
        order=_most_attached_first(problem),
        ranked=np.argsort(-access, kind="stable"),
        price=link_prices(ledger),
        weight=prices.link_weights(problem.need),
        rent=prices.host_rents(problem, access),
    )
    growth = Growth(problem, guide)
    if guess:
        growth.on_hosts(np.array([ledger.node_index[host] for host in guess.nodes.values()]))
    growth.from_roots(roots or ROOTS, give_up)
    growth.with_backtracking(STEPS_TO_IMPROVE if growth.best else STEPS_TO_FIND, give_up)
    return growth.best


def _most_attached_first(problem: Problem) -> Ints:
    """From the node with the fewest hosts, always the one most tightly linked to those before."""
    links, (source, target) = problem.request.links, problem.graph.ends.T
    strict = np.array([link.max_latency is not None or bool(link.protected) for link in links])
    pull = np.zeros((len(problem.fits),) * 2)
    pull[source, target] = pull[target, source] = (
        prices.link_weights(problem.need) + CONSTRAINT_PULL * strict
    )
    waiting = np.lexsort((-pull.sum(axis=1), problem.fits.sum(axis=1))).tolist()
    order, attached = [], np.zeros(len(waiting))
    while waiting:
        order.append(waiting.pop(int(attached[waiting].argmax())))
        attached += pull[order[-1]]
    return np.array(order)
