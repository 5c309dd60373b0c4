"""How a booking becomes the caps that keep it within its share of a wire."""

import math
from dataclasses import dataclass
from typing import NamedTuple

# Of a link's share of the wire, at least this much pays for what meters do not count. With more,
# TCP would get under 90% of the booking.
LEAST_FOR_OVERHEAD = 0.035


class Caps(NamedTuple):
    rate: int  # kbit/s
    frames: int | None  # a second


@dataclass(frozen=True, kw_only=True)
class Enforcement:
    headroom: float = 0  # the share of each link that is never booked
    frame_overhead: int = 28  # bytes
    queues: bool = False

    def bookable(self, speed: float) -> float:
        """Mbit/s, in whole kbit/s."""
        return (
            math.floor(speed * (1 - self.headroom) * 1000 + 1e-6) / 1000 if self.headroom else speed
        )

    def caps(self, booked: int) -> Caps:
        """For so many kbit/s. rate + frames * overhead = the booking with its part of headroom.

        A meter counts bytes or frames, and none counts both, so the share is split between two.
        """
        if not self.frame_overhead:
            return Caps(booked, None)
        share = booked / (1 - self.headroom)
        for_overhead = share * max(self.headroom, LEAST_FOR_OVERHEAD)
        frames = int(for_overhead * 1000 / 8 / self.frame_overhead)
        return Caps(max(round(share - for_overhead), 1), max(frames, 1))
