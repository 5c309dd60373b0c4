"""The limits of a namespace VM: a class for each link, so that a busy one starves no other.

Links that leave the host share their sum, which is what the VM has booked on the host's NIC. Each
is sure of its own rate. A link within the host is limited apart from those.
"""

import math
from collections.abc import Iterator, Sequence

from vne_orchestrator.compute.driver import LinkSpec

_LEAST_RATE = 8  # kbit/s
# A NIC that is filled to the last bit never empties its queue. This is still more than meters pass.
_OF_THE_BOOKING = 0.99
_SHARED, _OTHER, _FIRST = 1, 2, 16  # classes; the second is for ARP


def commands(links: Sequence[LinkSpec], overhead: int, mtu: int) -> str:
    """For `tc -batch`. `overhead` is the bytes that a frame takes of the wire beyond its length."""
    frame = mtu + 18
    shared = _kbits(sum(link.rate for link in links if not link.is_inner))

    def share(number: int, parent: str, rate: int, most: int) -> str:
        burst = max(most * 125 // 200, 2 * frame)  # 5 ms: more would come out of others' share
        return (
            f"class add dev eth0 parent {parent} classid 1:{number:x} htb rate {rate}kbit"
            f" ceil {most}kbit burst {burst} cburst {burst} quantum {frame} overhead {overhead}"
        )

    def leaf(number: int, parent: str, rate: int, most: int) -> Iterator[str]:
        yield share(number, parent, rate, most)
        limit = min(max(most * 125 // 14, 5 * frame), 2**30)  # 70 ms
        yield f"qdisc add dev eth0 parent 1:{number:x} bfifo limit {limit}"

    lines = [
        "qdisc replace dev eth0 root handle ffff: pfifo",  # which drops any earlier classes
        f"qdisc replace dev eth0 root handle 1: htb default {_OTHER}",
        share(_SHARED, "1:", shared, shared),
        *leaf(_OTHER, f"1:{_SHARED}", _LEAST_RATE, shared),
    ]
    for number, link in enumerate(links, _FIRST):
        rate = _kbits(link.rate)
        lines += leaf(
            number, *(("1:", rate, rate) if link.is_inner else (f"1:{_SHARED}", rate, shared))
        )
        match = f"match ether dst {link.peer.mac}"
        lines.append(f"filter add dev eth0 parent 1: prio 1 u32 {match} flowid 1:{number:x}")
    return "\n".join(lines) + "\n"


def _kbits(rate: float) -> int:
    return max(math.ceil(rate * 1000 * _OF_THE_BOOKING), _LEAST_RATE)
