"""What an engine leaves in the database for operators, for other daemons and for its successor."""

import enum
from dataclasses import dataclass


class Paused(enum.StrEnum):
    ALL = "all"  # by an operator
    INFERRED = "inferred"  # by the engine: only what a user asks for is still removed


@dataclass(frozen=True, kw_only=True)
class Pause:
    scope: Paused | None = None
    cause: str | None = None
    since: float | None = None
    resumes: int = 0  # how often an operator has resumed, which also ends a wait of expiry

    def by_operator(self, cause: str, now: float) -> "Pause":
        return Pause(scope=Paused.ALL, cause=cause, since=now, resumes=self.resumes)

    def resumed(self) -> "Pause":
        return Pause(resumes=self.resumes + 1)


@dataclass(frozen=True, kw_only=True)
class Shortage:
    """A link's bandwidth or a host's resource, and how much of it recent refusals have lacked."""

    id: str
    resource: str
    heat: float


@dataclass(frozen=True, kw_only=True)
class Pulse:
    """Written every few seconds, after a pass that went well."""

    time: float
    # Networks admitted before `doubted_until` do not expire for `expiry_waits` more seconds.
    expiry_waits: float = 0
    doubted_until: float = 0
    cut_short: bool = False  # that wait is shorter than the jump was
    resumes: int = 0  # of the pause, when that wait began
    shortages: tuple[Shortage, ...] = ()  # the worst, in that order

    def wait_under(self, pause: Pause) -> float:
        return self.expiry_waits if self.resumes == pause.resumes else 0
