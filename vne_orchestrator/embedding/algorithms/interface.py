"""What an embedding algorithm is, and how one is found by name."""

import abc
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, ClassVar

from vne_orchestrator.model.embedding import UNPROVEN, Embedding, Reason
from vne_orchestrator.model.errors import InvalidInput

if TYPE_CHECKING:
    from vne_orchestrator.embedding.problem import Problem

ENTRY_POINTS = "vne_orchestrator.algorithms"
ALL_CONSTRAINTS = frozenset({"colocate", "lans", "max_latency", "protected"})
DEFAULT_ALGORITHM = "rt-vne-plus"


@dataclass(frozen=True, kw_only=True)
class Settings:
    candidates: int | None = None  # X; None leaves it to the algorithm
    bandwidth_weight: float = 1.0  # Ψ
    seed: int = 0
    deadline: float | None = None  # seconds for one search; results then depend on the machine

    def __post_init__(self) -> None:
        if self.candidates is not None and self.candidates < 1:
            raise InvalidInput(f"must be at least 1, not {self.candidates}", ("candidates",))
        if self.seed < 0:
            raise InvalidInput(f"must not be negative, but is {self.seed}", ("seed",))
        if self.deadline is not None and not self.deadline > 0:
            raise InvalidInput(f"must be more than 0, not {self.deadline}", ("deadline",))


class Undecided(Exception):
    """A search stopped before it could tell whether the request fits."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.reason = Reason(code, detail, UNPROVEN)

    @classmethod
    def after(cls, seconds: float) -> "Undecided":
        return cls("timed_out", f"the search found no embedding within its {seconds:g} s")


class Algorithm(abc.ABC):
    """A plug-in subclasses this and implements `search`. One instance serves many requests."""

    # Switches carry a virtual link on one path, so the daemon refuses an algorithm that splits.
    splits_paths: ClassVar[bool] = False
    # Those of `Request.constraints` that it honours. A request with any other is refused.
    honours: frozenset[str] = frozenset()

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abc.abstractmethod
    def search(self, problem: "Problem") -> Embedding | None:
        """An embedding that fits, or None. The problem and its ledger are left as they were."""

    def sketch(self, problem: "Problem") -> Embedding | None:
        """Any embedding that is found quickly, from which admission learns prices.

        An algorithm that takes no notice of those prices gives none.
        """
        return None


def load_algorithm(name: str, settings: Settings) -> Algorithm:
    installed = metadata.entry_points(group=ENTRY_POINTS)
    if name not in installed.names:
        cause = f"unknown algorithm {name!r}; choose from {', '.join(sorted(installed.names))}"
        raise InvalidInput(cause, ("algorithm",))
    algorithm: Algorithm = installed[name].load()(settings)
    return algorithm
