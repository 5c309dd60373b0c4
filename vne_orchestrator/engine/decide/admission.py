"""Turns queued requests into placements or refusals."""

import time
from collections.abc import Callable, Sequence

from vne_orchestrator.embedding.admission import Outcome, ScanWindow, Waiting
from vne_orchestrator.embedding.algorithm import Algorithm
from vne_orchestrator.embedding.refusal import never_fits
from vne_orchestrator.embedding.rerouting import Bookings
from vne_orchestrator.engine.allocation import Pools
from vne_orchestrator.engine.draft import Draft
from vne_orchestrator.engine.metrics import Metrics
from vne_orchestrator.model.embedding import NEVER, Reason
from vne_orchestrator.model.network import Network, Status

# A pass stops deciding at either, so that repairs and builds need not wait.
DECISIONS_PER_PASS, SECONDS_PER_PASS = 16, 0.15
# What is being removed is as good as free, so a refusal waits for it, for at most this long.
REMOVAL_PATIENCE = 60.0


class Admission:
    def __init__(
        self, algorithm: Algorithm, window: ScanWindow, pools: Pools, metrics: Metrics
    ) -> None:
        self._algorithm = algorithm
        self._window = window
        self._pools = pools
        self._metrics = metrics
        self._closes_at: float | None = None
        self._screened: set[str] = set()
        self._held: set[str] = set()
        self._batch: set[str] = set()  # what the window that closed last has yet to serve

    def run(
        self,
        draft: Draft,
        queue: Sequence[Network],
        leaving: Sequence[Network],
        foreign_vlans: frozenset[int],
    ) -> None:
        queued = {network.id for network in queue}
        self._screened &= queued
        self._held &= queued
        self._batch &= queued
        removals = (n.updated_at for n in leaving if draft.now - n.updated_at < REMOVAL_PATIENCE)
        first_removal = min(removals, default=float("inf"))

        def too_early(moment: float) -> bool:
            return not draft.view.is_complete or first_removal <= moment

        if not self._window.length:
            due = [n for n in queue if n.id not in self._held or not too_early(n.created_at)]
            due = due[:DECISIONS_PER_PASS]
        else:
            queue = self._screen(draft, queue)
            self._batch = self._batch or self._close_window(draft, queue, too_early)
            due = [network for network in queue if network.id in self._batch]
        if not due:
            return
        waiting = [Waiting(network.request, network.deferrals) for network in due]
        outcomes = self._window.serve(
            self._algorithm, draft.ledger(), waiting, draft.now, lambda: movable(draft)
        )
        began, enough = time.thread_time(), time.monotonic() + SECONDS_PER_PASS
        for outcome in outcomes:
            self._metrics.solve_seconds.observe(time.thread_time() - began)
            network = due[outcome.position]
            self._batch.discard(network.id)
            reason = outcome.decision.reason or self._accept(draft, network, outcome, foreign_vlans)
            if reason:
                moment = 0 if reason.outlook == NEVER else network.created_at
                if not self._window.length and too_early(moment):
                    self._held.add(network.id)
                    draft.change(network, reason=reason)
                else:
                    self._refuse(draft, network, reason)
            if time.monotonic() > enough:
                break
            began = time.thread_time()

    def _screen(self, draft: Draft, queue: Sequence[Network]) -> list[Network]:
        """What can never fit does not wait for the window."""
        if draft.view.is_complete:
            for network in queue:
                if network.id not in self._screened:
                    if reason := never_fits(draft.view.blank_ledger, network.request):
                        self._refuse(draft, network, reason)
                    else:
                        self._screened.add(network.id)
        return [network for network in queue if network.id not in draft.changed]

    def _close_window(
        self, draft: Draft, queue: list[Network], too_early: Callable[[float], bool]
    ) -> set[str]:
        if self._closes_at is None:
            self._closes_at = self._window.closes_after(draft.now)
        # Networks that expire as the window closes are noticed a moment after it.
        if draft.now < self._closes_at or (queue and too_early(self._closes_at + 1)):
            return set()
        self._closes_at = self._window.closes_after(draft.now)
        positions = self._window.batch(self._algorithm, [network.request for network in queue])
        return {queue[position].id for position in positions}

    def _accept(
        self, draft: Draft, network: Network, outcome: Outcome, foreign_vlans: frozenset[int]
    ) -> Reason | None:
        # Later decisions of this window already count on the moves.
        for network_id, moved in outcome.moved.items():
            other = draft.place(draft.networks[str(network_id)], embedding=moved)
            draft.note(other, "rerouted", "paths moved to make room for another network")
        embedding = outcome.decision.embedding
        assert embedding is not None
        placement = self._pools.allocate(embedding, draft.holdings, foreign_vlans)
        if isinstance(placement, Reason):
            return placement
        draft.change(
            network, status=Status.BUILDING, reason=None, placement=placement, started_at=draft.now
        )
        hosts = ", ".join(f"{node} on {host}" for node, host in embedding.nodes.items())
        draft.note(network, "admitted", f"{hosts}; VLAN {placement.vlan}")
        return None

    def _refuse(self, draft: Draft, network: Network, reason: Reason) -> None:
        if self._window.defers(reason, network.deferrals):
            draft.change(network, reason=reason, deferrals=network.deferrals + 1)
            draft.note(network, "deferred", reason.detail)
        else:
            draft.change(network, status=Status.REJECTED, reason=reason)
            draft.note(network, "rejected", reason.detail)


def movable(draft: Draft) -> Bookings:
    """The networks whose paths may be moved to make room: those that are whole and at rest."""
    return {
        network.id: (network.request, network.placement.embedding)
        for network in draft.networks.values()
        if network.status in (Status.ACTIVE, Status.BUILDING) and not network.is_leaving
        if network.placement and not network.placement.destination
    }
