"""Which hosts are dead beyond reasonable doubt.

That the cloud calls a host down shows only that its agent is silent, as all of them are when the
message bus fails. Its VMs may run as ever.
"""

from vne_orchestrator.engine.observe.observer import NumberedSurvey
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.engine.safeguards import Safeguards


class Outages:
    def __init__(self, safeguards: Safeguards) -> None:
        self.dead: frozenset[str] = frozenset()
        self._safeguards = safeguards
        self._since: dict[str, float] = {}
        self._held_off_until = float("-inf")
        self._seen: tuple[View | None, NumberedSurvey | None] = (None, None)

    def note(self, view: View | None, survey: NumberedSurvey | None, uptime: float) -> None:
        """A hold-down starts again whenever the cloud or the fabric cannot be seen."""
        if view is self._seen[0] and survey is self._seen[1]:
            return
        self._seen, rules = (view, survey), self._safeguards
        hosts = {name: h for name, h in survey.survey.hosts.items() if h.enabled} if survey else {}
        if sum(not host.up for host in hosts.values()) > rules.evacuation_limit:
            self._held_off_until = uptime + rules.hold_off
            hosts = {}
        self._since = {
            name: self._since.get(name, uptime)
            for name, host in hosts.items()
            if view and host.up is False and not view.host_is_drained(name)
            if host.fenced or view.is_unplugged(name)
        }
        seen_at = survey.began if survey else uptime
        proven = (name for name, since in self._since.items() if seen_at >= since + rules.hold_down)
        self.dead = frozenset(proven if seen_at >= self._held_off_until else ())
