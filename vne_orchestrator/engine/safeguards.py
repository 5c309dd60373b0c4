"""How much proof the engine needs before it removes a VM that no user has asked it to."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Safeguards:
    """Times are seconds. The options of [removals] explain them."""

    evacuation_limit: int = 2
    hold_down: float = 120
    hold_off: float = 600
    burst: int = 20
    burst_window: float = 600
    longest_expiry_wait: float = 24 * 3600
