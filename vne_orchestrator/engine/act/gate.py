"""The one gate for every removal. Nothing else tells the compute driver to delete a server."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator

from vne_orchestrator.compute.driver import CloudNetwork, Doomed, Removal, Survey
from vne_orchestrator.engine.act.jobs import Task, Work
from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.clock import Clock
from vne_orchestrator.engine.safeguards import Safeguards
from vne_orchestrator.model.engine_state import Pause, Paused
from vne_orchestrator.model.network import Network, Status
from vne_orchestrator.model.set_aside import Kind, SetAside
from vne_orchestrator.model.vm import Leaving, Vm, Warrant


def holds(pause: Pause, warrant: Warrant, vms: Iterable[Vm]) -> bool:
    """The engine's own pause lets a user's word through, and servers that have never run."""
    if pause.scope is not Paused.INFERRED:
        return pause.scope is Paused.ALL
    if warrant is Warrant.UNFINISHED:
        return any(vm.has_run for vm in vms)
    return warrant not in (Warrant.ASKED, Warrant.SOFT_DELETED)


def holds_move(pause: Pause, network: Network) -> bool:
    """Nova's evacuation keeps the disk, but it acts on the same inference as ours."""
    return network.placed.evacuates and holds(pause, Warrant.EVACUATED, ())


def takes(pause: Pause, network: Network) -> bool:
    """Whether the whole network is being removed now."""
    warrant = Warrant.ASKED if network.status is Status.DELETING else Warrant.UNFINISHED
    return network.is_leaving and not holds(pause, warrant, network.vms)


class Gate:
    def __init__(self, safeguards: Safeguards, clock: Clock) -> None:
        self._safeguards = safeguards
        self._clock = clock
        self._inferred: deque[float] = deque()  # when each recent one was let through
        self._resumes: int | None = None

    def note(self, pause: Pause) -> None:
        if self._resumes not in (None, pause.resumes):
            self._inferred.clear()
        self._resumes = pause.resumes

    def expire(self, draft: Draft) -> None:
        due = [
            network
            for network in draft.books.mortal
            if draft.now >= (network.expires_at or 0) and network.status is not Status.DELETING
            if not self._clock.must_wait(network)
        ]
        doubtful = sum(map(self._clock.fell_due_unseen, due))
        if doubtful and self._clock.cut_short and not draft.books.pause.scope:
            draft.pause_for = "lifetimes ended during a jump in time that was too long to wait out"
        if due and self._lets_through(draft, doubtful, "lifetimes ended during a jump in time"):
            for network in due:
                draft.change(network, status=Status.DELETING, reason=None, update=None)
                draft.note(network, "expired", "its lifetime is over")

    def may_evacuate(self, draft: Draft, counts: bool) -> bool:
        return self._lets_through(draft, counts, "networks were to be evacuated")

    def removal(
        self, pause: Pause, network: Network, survey: Survey, dead: Collection[str]
    ) -> Iterator[Work]:
        """`dead` are the hosts that are proven so now."""
        if takes(pause, network):
            doomed = [server for vm in network.vms for server in _doomed(vm, keep_port=False)]
        elif network.is_leaving:
            return
        else:
            staying = {vm.mac for vm in network.vms[: len(network.vms) - len(network.leaving)]}
            doomed = [
                server._replace(
                    if_soft_deleted=each.warrant is Warrant.SOFT_DELETED and each.vm.mac in staying
                )
                for each in network.leaving
                if not holds(pause, each.warrant, [each.vm])
                if not (each.vm.mac in staying and _lacks_proof(each, network, survey, dead))
                for server in _doomed(each.vm, keep_port=each.vm.mac in staying)
            ]
        if doomed:
            removal = Removal(
                network_id=network.id, servers=tuple(doomed), whole=network.is_leaving
            )
            yield _work(Task.REMOVE, removal, removal, network.owner.project_id)

    def discarding(self, pause: Pause, item: SetAside, network: Network | None) -> Iterator[Work]:
        if item.deleting and not holds(pause, Warrant.ASKED, ()):
            staying = {vm.mac for vm in network.vms} if network else set()
            doomed = (
                Doomed(server.serial, server.id, None if server.mac in staying else server.mac)
                for server in item.servers
            )
            whole = item.kind is not Kind.SERVER
            removal = Removal(network_id=item.network_id, servers=tuple(doomed), whole=whole)
            yield _work(Task.DISCARD, (item.id, removal), removal, item.project_id or "")

    def _lets_through(self, draft: Draft, count: int, what: str) -> bool:
        """Whether inferred removals may go on. With `count` more, a burst pauses them."""
        if draft.books.pause.scope or draft.pause_for:
            return False
        rules, uptime = self._safeguards, self._clock.uptime
        while self._inferred and self._inferred[0] < uptime - rules.burst_window:
            self._inferred.popleft()
        if count and len(self._inferred) + count > rules.burst:
            draft.pause_for = f"more than {rules.burst} {what} within {rules.burst_window:g} s"
            return False
        self._inferred += [uptime] * count
        return True


def _lacks_proof(leaving: Leaving, network: Network, survey: Survey, dead: Collection[str]) -> bool:
    """An evacuation needs the user's word and its proof again at the moment that it deletes."""
    if leaving.warrant is not Warrant.EVACUATED:
        return False
    servers = survey.networks.get(network.id, CloudNetwork()).servers
    if server := next(filter(leaving.vm.is_served_by, servers), None):
        is_lost = (server.host or leaving.host) in dead and not server.outlives_host
        return not (network.request.evacuate and is_lost)
    host = survey.hosts.get(leaving.host)
    return host is None or host.up is None  # or else its server is gone already


def _doomed(vm: Vm, keep_port: bool) -> Iterator[Doomed]:
    """Until a VM has run, its build may have made a server whose id is not stored yet."""
    mac = None if keep_port else vm.mac
    if vm.server_id:
        yield Doomed(vm.serial, vm.server_id, mac)
    if not (vm.server_id and vm.has_run):
        yield Doomed(vm.serial, None, mac)


def _work(task: Task, key: object, removal: Removal, project: str) -> Work:
    return Work(task, key, project, lambda driver, cancelled: driver.remove(removal, cancelled))
