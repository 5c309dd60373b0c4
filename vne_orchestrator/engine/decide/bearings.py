"""Takes in each survey of the cloud, and knows whether the books have been compared with one.

Until they have, there may be VMs and rules that they know nothing of. The engine then admits
nothing, and removes no rule that it cannot account for.
"""

from collections.abc import Callable, Iterable

from vne_orchestrator.compute.driver import CloudNetwork, Survey
from vne_orchestrator.engine.decide import strays
from vne_orchestrator.engine.decide.allocation import Pools
from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.decide.servers import follow_servers
from vne_orchestrator.engine.observe.observer import NumberedSurvey, Observer
from vne_orchestrator.fabric.tracing import Trace

_UNKNOWN_VMS = "the cloud has VMs that the database does not know, as after a restore"


class Bearings:
    def __init__(self, observer: Observer, pools: Pools) -> None:
        self.found = False
        self.ever_found = False
        self._observer = observer
        self._pools = pools
        self._last_stale = observer.hurry()
        self._taken_in: NumberedSurvey | None = None

    def lose(self) -> None:
        self.found, self._last_stale = False, self._observer.hurry()

    def is_fresh(self, survey: NumberedSurvey) -> bool:
        return survey.number > self._last_stale

    def is_news(self, survey: NumberedSurvey) -> bool:
        return survey is not self._taken_in

    def take_in(
        self,
        draft: Draft,
        survey: Survey,
        is_surveyed: Callable[[str], bool],
        traces: Callable[[], Iterable[Trace]],
    ) -> None:
        """`is_surveyed` tells the networks for which it is not out of date."""
        books = draft.books
        for network in map(draft.networks.__getitem__, filter(is_surveyed, books.networks)):
            if network.placement and not network.is_leaving:
                with draft.guard(network.id):
                    servers = survey.networks.get(network.id, CloudNetwork()).servers
                    follow_servers(draft, network, servers)
        strays.sweep(draft, survey, is_surveyed, traces)
        new = draft.aside.keys() - books.set_aside.keys() - books.bad_rows.keys()
        if not self.ever_found and any(
            item.servers for item in filter(None, map(draft.aside.get, new))
        ):
            draft.pause_for = _UNKNOWN_VMS
        if not draft.aside:
            strays.give_way(draft, self._pools, survey)

    def confirm(self, survey: NumberedSurvey) -> None:
        """All that it showed is stored, and what is set aside already was."""
        self._taken_in, self.found, self.ever_found = survey, True, True
