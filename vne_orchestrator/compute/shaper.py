"""The limits of a namespace VM: a class for each link and LAN, so that a busy one starves no other.

Those that leave the host share their sum, which is what the VM has booked on the host's NIC. Each
is sure of its own rate. One within the host is limited apart from those.

The kernel drops frames while a device's root qdisc is replaced, and those in a class that is
deleted. So there are two banks of classes: new limits go in the idle one, and the other runs empty.
"""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vne_orchestrator.compute import netns
from vne_orchestrator.compute.driver import LanSpec, LinkSpec, VmSpec

_LEAST_RATE = 8  # kbit/s
# A NIC that is filled to the last bit never empties its queue. This is still more than meters pass.
_OF_THE_BOOKING = 0.99
# Classes, each after its parent. The second takes what no other does.
_SHARED, _OTHER, _WIDEST_LAN, _MULTICAST, _FIRST = 1, 2, 3, 4, 16
_BANK_SIZE = 0x8000
_GROUP_BIT, _ANYTHING = "u16 0x0100 0x0100 at -14", "u32 0 0"
_SHOW = "qdisc show dev eth0\nclass show dev eth0\nfilter show dev eth0 parent 1:\n"


@dataclass(frozen=True)
class Shaper:
    overhead: int  # the bytes that a frame takes of the wire beyond its length
    mtu: int

    def limit(self, wanted: VmSpec, digest: str | None, is_new: bool) -> str:
        """Returns a digest of the VM's limits. With the same one given, nothing is done."""
        banks = [_Bank(number, self.overhead, self.mtu + 18) for number in (0, 1)]
        text = "\n".join(banks[0].commands(wanted.links, wanted.lans))
        new = hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
        if new != digest:
            tc = "tc", "-netns", netns.namespace_of(wanted.vm.mac), "-batch", "-"
            shown = "" if is_new else netns.run(*tc, stdin=_SHOW)
            idle, used = banks[::-1] if banks[0].removal_of_filters(shown) else banks
            lines = [
                *_root(shown),
                *idle.removal_of_filters(shown),
                *idle.removal_of_classes(shown),
                *idle.commands(wanted.links, wanted.lans),
                *used.removal_of_filters(shown),
            ]
            netns.run(*tc, stdin="\n".join(lines) + "\n")
        return new


def _root(shown: str) -> Iterator[str]:
    """A VM of release b2f59a4 has one tbf for all its links. That stays, wide open."""
    if "qdisc htb 1:" in shown:
        return
    if tbf := re.search(r"qdisc tbf (\w+): root", shown):
        yield f"qdisc change dev eth0 root handle {tbf[1]}: tbf rate 100gbit burst 16m limit 16m"
    yield f"qdisc replace dev eth0 {f'parent {tbf[1]}:1' if tbf else 'root'} handle 1: htb"


@dataclass(frozen=True)
class _Bank:
    """Writes commands for `tc -batch`. `shown` is what tc answers to `_SHOW`."""

    number: int
    overhead: int
    frame: int  # bytes

    def removal_of_filters(self, shown: str) -> list[str]:
        exist = f" pref {self.number + 1} u32" in shown
        return [f"filter delete dev eth0 parent 1: prio {self.number + 1}"] * exist

    def removal_of_classes(self, shown: str) -> Iterator[str]:
        numbers = (int(each, 16) for each in re.findall(r"class htb 1:(\w+)", shown))
        for number in sorted(numbers, reverse=True):
            if number // _BANK_SIZE == self.number:
                yield f"class delete dev eth0 classid 1:{number:x}"

    def commands(self, links: Sequence[LinkSpec], lans: Sequence[LanSpec]) -> Iterator[str]:
        lans = [lan for lan in lans if lan.peers]
        every: list[LinkSpec | LanSpec] = [*links, *lans]
        shared = _kbits(sum(each.rate for each in every if not each.is_inner))
        yield self._share(_SHARED, None, shared, shared)
        for number, link in enumerate(links, _FIRST):
            rate = _kbits(link.rate)
            place = (None, rate, rate) if link.is_inner else (_SHARED, rate, shared)
            yield from self._leaf(number, *place, f"ether dst {link.peer.mac}")
        widest = max((n for n in lans if not n.is_inner), key=lambda n: n.rate, default=None)
        for number, lan in enumerate(lans, _FIRST + len(links)):
            # It borrows nothing, since no meter caps what it sends to members on its own host.
            sure = rate = _kbits(lan.rate)
            parent = None if lan.is_inner else _SHARED
            if lan is widest:  # whose rate multicast shares, in a queue of its own
                yield self._share(_WIDEST_LAN, parent, rate, shared)
                parent, sure = _WIDEST_LAN, max(rate // 2, _LEAST_RATE)
                yield from self._leaf(_MULTICAST, parent, sure, shared, _GROUP_BIT)
            matches = (f"ether dst {peer.mac}" for peer in lan.peers)
            yield from self._leaf(number, parent, sure, rate, *matches)
        if every and all(each.is_inner for each in every):
            rate = _kbits(min(each.rate for each in every))
            yield from self._leaf(_MULTICAST, None, rate, rate, _GROUP_BIT)
        yield from self._leaf(_OTHER, _SHARED, _LEAST_RATE, shared, _ANYTHING)

    def _share(self, number: int, parent: int | None, rate: int, most: int) -> str:
        burst = max(most * 125 // 200, 2 * self.frame)  # 5 ms: more would come out of others' share
        return (
            f"class add dev eth0 parent {self._id(parent)} classid {self._id(number)} htb"
            f" rate {rate}kbit ceil {most}kbit burst {burst} cburst {burst} quantum {self.frame}"
            f" overhead {self.overhead}"
        )

    def _leaf(
        self, number: int, parent: int | None, rate: int, most: int, *matches: str
    ) -> Iterator[str]:
        """Filters are tried in the order in which they were added."""
        yield self._share(number, parent, rate, most)
        limit = min(max(most * 125 // 14, 5 * self.frame), 2**30)  # 70 ms
        yield f"qdisc add dev eth0 parent {self._id(number)} bfifo limit {limit}"
        for match in matches:
            yield (
                f"filter add dev eth0 parent 1: prio {self.number + 1} u32 match {match}"
                f" flowid {self._id(number)}"
            )

    def _id(self, number: int | None) -> str:
        return f"1:{self.number * _BANK_SIZE + number:x}" if number else "1:"


def _kbits(rate: float) -> int:
    return max(math.ceil(rate * 1000 * _OF_THE_BOOKING), _LEAST_RATE)
