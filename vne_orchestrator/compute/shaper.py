"""The limits of a namespace VM: a class for each link and LAN, so that a busy one starves no other.

Those that leave the host share their sum, which is what the VM has booked on the host's NIC. Each
is sure of its own rate. One within the host is limited apart from those.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vne_orchestrator.compute.driver import LanSpec, LinkSpec
from vne_orchestrator.model.vm import Vm

_LEAST_RATE = 8  # kbit/s
# A NIC that is filled to the last bit never empties its queue. This is still more than meters pass.
_OF_THE_BOOKING = 0.99
# Classes. The second takes broadcast and multicast, unless the third is there for that.
_SHARED, _OTHER, _MULTICAST, _WIDEST_LAN, _FIRST = 1, 2, 3, 4, 16
_GROUP_BIT = "match u16 0x0100 0x0100 at -14"


@dataclass(frozen=True)
class Shaper:
    """Writes commands for `tc -batch`."""

    overhead: int  # the bytes that a frame takes of the wire beyond its length
    mtu: int

    def commands(self, links: Sequence[LinkSpec], lans: Sequence[LanSpec]) -> str:
        """They empty the VM's queues."""
        lans = [lan for lan in lans if lan.peers]
        every: list[LinkSpec | LanSpec] = [*links, *lans]
        shared = _kbits(sum(each.rate for each in every if not each.is_inner))
        lines = [
            "qdisc replace dev eth0 root handle ffff: pfifo",  # which drops any earlier classes
            f"qdisc replace dev eth0 root handle 1: htb default {_OTHER}",
            self._share(_SHARED, "1:", shared, shared),
            *self._leaf(_OTHER, f"1:{_SHARED}", _LEAST_RATE, shared),
        ]
        for number, link in enumerate(links, _FIRST):
            rate = _kbits(link.rate)
            place = ("1:", rate, rate) if link.is_inner else (f"1:{_SHARED}", rate, shared)
            lines += [*self._leaf(number, *place), _filter(link.peer, number)]
        widest = max((n for n in lans if not n.is_inner), key=lambda n: n.rate, default=None)
        for number, lan in enumerate(lans, _FIRST + len(links)):
            # It borrows nothing, since no meter caps what it sends to members on its own host.
            sure = rate = _kbits(lan.rate)
            parent = "1:" if lan.is_inner else f"1:{_SHARED}"
            if lan is widest:  # whose rate multicast shares, in a queue of its own
                lines.append(self._share(_WIDEST_LAN, parent, rate, shared))
                parent, sure = f"1:{_WIDEST_LAN}", max(rate // 2, _LEAST_RATE)
                lines += self._multicast(parent, sure, shared)
            lines += self._leaf(number, parent, sure, rate)
            lines += (_filter(peer, number) for peer in lan.peers)
        return _text(lines)

    def additions(self, links: Sequence[LinkSpec], lans: Sequence[LanSpec]) -> str:
        """Multicast for a VM whose peers are all on its host. These can follow at any time."""
        every: list[LinkSpec | LanSpec] = [*links, *(lan for lan in lans if lan.peers)]
        if not every or not all(each.is_inner for each in every):
            return ""
        rate = _kbits(min(each.rate for each in every))
        return _text(list(self._multicast("1:", rate, rate)))

    def _multicast(self, parent: str, rate: int, most: int) -> Iterator[str]:
        yield from self._leaf(_MULTICAST, parent, rate, most, "replace")
        yield f"filter add dev eth0 parent 1: prio 2 u32 {_GROUP_BIT} flowid 1:{_MULTICAST}"

    def _share(self, number: int, parent: str, rate: int, most: int, verb: str = "add") -> str:
        frame = self.mtu + 18
        burst = max(most * 125 // 200, 2 * frame)  # 5 ms: more would come out of others' share
        return (
            f"class {verb} dev eth0 parent {parent} classid 1:{number:x} htb rate {rate}kbit"
            f" ceil {most}kbit burst {burst} cburst {burst} quantum {frame}"
            f" overhead {self.overhead}"
        )

    def _leaf(
        self, number: int, parent: str, rate: int, most: int, verb: str = "add"
    ) -> Iterator[str]:
        yield self._share(number, parent, rate, most, verb)
        limit = min(max(most * 125 // 14, 5 * (self.mtu + 18)), 2**30)  # 70 ms
        yield f"qdisc {verb} dev eth0 parent 1:{number:x} bfifo limit {limit}"


def _filter(peer: Vm, number: int) -> str:
    return (
        f"filter add dev eth0 parent 1: prio 1 u32 match ether dst {peer.mac} flowid 1:{number:x}"
    )


def _text(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"


def _kbits(rate: float) -> int:
    return max(math.ceil(rate * 1000 * _OF_THE_BOOKING), _LEAST_RATE)
