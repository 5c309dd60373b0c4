"""Whether the wall clock can be trusted to say that a lifetime is over.

It cannot after a step forward. Nor can it after a gap in the engine's pulse, which is also how a
restored database looks: its lifetimes may have been extended since. Expiry then waits for as long
as the jump was, so that an operator has time to notice.
"""

import logging

from vne_orchestrator.model.engine_state import Pause, Pulse
from vne_orchestrator.model.network import Network

LOG = logging.getLogger(__name__)

LEAST_STEP, LEAST_GAP = 5.0, 30.0


class Clock:
    def __init__(self, last: Pulse | None, longest_wait: float, now: float, uptime: float) -> None:
        self.now, self.uptime = now, uptime
        self.has_news = False  # for the pulse
        self._longest_wait = longest_wait
        self._waits_until = uptime + (last.expiry_waits if last else 0)
        self._doubted_until = last.doubted_until if last else 0
        self.cut_short = bool(last and last.cut_short)
        self._resumes = last.resumes if last else 0
        self._jump = now - last.time if last and now - last.time > LEAST_GAP else 0

    def tick(self, now: float, uptime: float, pause: Pause) -> None:
        step = (now - self.now) - (uptime - self.uptime)
        self.now, self.uptime = now, uptime
        if pause.resumes != self._resumes:  # an operator has looked
            self._resumes, self._waits_until, self._doubted_until = pause.resumes, uptime, 0
            self.has_news, self.cut_short = True, False
        if jump := max(self._jump, step if step > LEAST_STEP else 0):
            wait = min(jump, self._longest_wait)
            LOG.warning("The time has jumped by %.0f s, so expiry waits for %.0f s", jump, wait)
            self.cut_short |= 0 < wait < jump
            self._waits_until = max(self._waits_until, uptime + wait)
            self._jump, self._doubted_until, self.has_news = 0, now, True

    @property
    def is_waiting(self) -> bool:
        return self.uptime < self._waits_until

    def must_wait(self, network: Network) -> bool:
        return self.is_waiting and (network.started_at or 0) < self._doubted_until

    def fell_due_unseen(self, network: Network) -> bool:
        """Its lifetime ended within a jump."""
        return network.expires_at is not None and network.expires_at <= self._doubted_until

    @property
    def pulse(self) -> Pulse:
        return Pulse(
            time=self.now,
            expiry_waits=max(self._waits_until - self.uptime, 0),
            doubted_until=self._doubted_until,
            cut_short=self.cut_short,
            resumes=self._resumes,
        )
