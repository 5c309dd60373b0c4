"""The addresses that a VM may use, and sets of prefixes.

The lab's Nova uses this too, so it imports only the standard library.
"""

import functools
import ipaddress
from collections.abc import Iterable

Prefix = ipaddress.IPv4Network | ipaddress.IPv6Network

LINK_LOCAL = "fe80::/64"
# By version: multicast, and then what is left for hosts of a prefix that holds it.
_RANGES = {4: ("224.0.0.0/4", "128.0.0.0/2", "192.0.0.0/3"), 6: ("ff00::/8", "::/1", "fc00::/7")}


@functools.lru_cache(maxsize=2**14)
def prefix_of(text: str) -> Prefix:
    return ipaddress.ip_network(text, strict=False)


def plain(text: str) -> str:
    """As a request spells it: one address has no length."""
    prefix = prefix_of(text)
    return str(prefix.network_address if prefix.num_addresses == 1 else prefix)


def link_local(mac: str) -> str:
    """By EUI-64. Neutron lets a port use no other."""
    octets = bytes.fromhex(mac.replace(":", ""))
    interface = bytes([octets[0] ^ 2]) + octets[1:3] + b"\xff\xfe" + octets[3:]
    return str(ipaddress.IPv6Address(b"\xfe\x80" + bytes(6) + interface))


def own(mac: str, address: str, address6: str | None) -> list[str]:
    return [address, address6, link_local(mac)] if address6 else [address]


def usual_pairs(cidr: str, mac: str | None) -> list[str]:
    """What OVN needs as address pairs, beside the extra addresses. Surveys leave these out.

    The fabric delivers a broadcast to the port's own MAC address, and OVN then lets in only what is
    for one of the port's addresses. And 23.03 drops neighbour advertisements for a link-local
    address that is not listed. `mac` is None for a port without IPv6.
    """
    return [str(prefix_of(cidr).broadcast_address), *([link_local(mac)] if mac else [])]


def collapsed(texts: Iterable[str]) -> set[str]:
    """The fewest prefixes that hold these addresses and no others."""
    prefixes = set(map(prefix_of, texts))
    four = [each for each in prefixes if isinstance(each, ipaddress.IPv4Network)]
    six = [each for each in prefixes if isinstance(each, ipaddress.IPv6Network)]
    return {
        *map(str, ipaddress.collapse_addresses(four)),
        *map(str, ipaddress.collapse_addresses(six)),
    }


def hold_all(prefixes: Iterable[str], wanted: Iterable[str]) -> bool:
    """Whether each of `wanted` lies within one of `prefixes`."""
    held = {_leading(prefix, prefix.prefixlen) for prefix in map(prefix_of, prefixes)}
    lengths = {length for _, length, _ in held}
    return all(
        any(_leading(prefix, length) in held for length in lengths if length <= prefix.prefixlen)
        for prefix in map(prefix_of, wanted)
    )


def _leading(prefix: Prefix, length: int) -> tuple[int, int, int]:
    return prefix.version, length, int(prefix.network_address) >> (prefix.max_prefixlen - length)


def unicast_parts(texts: Iterable[str]) -> list[str]:
    """As Neutron takes them for address pairs: it refuses any that holds multicast addresses,
    but for 0.0.0.0/0. Ranges that no host has are left out, as a port may have few pairs."""
    parts: list[Prefix] = []
    for prefix in map(prefix_of, texts):
        multicast, *unicast = map(prefix_of, _RANGES[prefix.version])
        if prefix.overlaps(multicast) and str(prefix) != "0.0.0.0/0":
            parts += filter(prefix.overlaps, unicast)
        else:
            parts.append(prefix)
    return list(dict.fromkeys(plain(str(part)) for part in parts))
