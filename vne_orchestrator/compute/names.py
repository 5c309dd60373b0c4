"""The names that a VM knows, as lines of a hosts file and as a Nova server's metadata.

The lab's Nova uses this too, so it imports only the standard library.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vne_orchestrator.compute.driver import VmSpec

Names = Mapping[str, tuple[str, ...]]  # the addresses of each, IPv4 first

LABEL = "[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_LONGEST_NAME = 63
_HOST_NAME = re.compile(rf"{LABEL}(\.{LABEL})*")
_READ_AS_ADDRESS = re.compile(r"((\d+|0x[0-9a-f]+)(\.|$)){1,4}")  # by inet_aton
_LOOPBACK = re.compile(r"(.*\.|ip6-)?localhost[46]?(\.localdomain[46]?)?|ip6-loopback")

_KEY = "vne:peers:"
_ENTRY = re.compile(r"([^=]+)=([0-9a-f.:,]+)")
# Nova allows 128 items by default. The rest are for our marks and for the tenant.
_MOST_ITEMS, _LONGEST_ITEM = 100, 255


def known_to(wanted: "VmSpec") -> Names:
    """Its own and its peers'. Resolvers could not tell apart ids that differ only in case."""
    vms = {wanted.node.id: wanted.vm} | {peer.node: peer.vm for peer in wanted.joined}
    spellings = Counter(name.lower() for name in vms)
    return {
        name: (vm.address, vm.address6) if vm.address6 else (vm.address,)
        for name, vm in vms.items()
        if is_host_name(name) and spellings[name.lower()] == 1
    }


def is_host_name(name: str) -> bool:
    if len(name) > _LONGEST_NAME or not _HOST_NAME.fullmatch(name):
        return False
    return not (_READ_AS_ADDRESS.fullmatch(name.lower()) or _LOOPBACK.fullmatch(name.lower()))


def hosts_lines(names: Names) -> str:
    return "".join(f"{address} {name}\n" for name, its in names.items() for address in its)


def as_metadata(names: Names) -> dict[str, str]:
    """Items of `NAME=ADDRESS[,ADDRESS]` with spaces between, for as many names as fit."""
    items: list[str] = []
    for entry in (f"{name}={','.join(its)}" for name, its in names.items()):
        if items and len(items[-1]) + 1 + len(entry) <= _LONGEST_ITEM:
            items[-1] += f" {entry}"
        else:
            items.append(entry)
    return {f"{_KEY}{number}": item for number, item in enumerate(items[:_MOST_ITEMS], 1)}


def items_in(metadata: Mapping[str, str]) -> dict[str, str]:
    return {key: item for key, item in metadata.items() if key.startswith(_KEY)}


def from_metadata(metadata: Mapping[str, str]) -> Names:
    """A tenant can write there, so what has another form is skipped."""
    words: Iterable[str] = " ".join(items_in(metadata).values()).split()
    entries = filter(None, map(_ENTRY.fullmatch, words))
    return {entry[1]: tuple(entry[2].split(",")) for entry in entries if is_host_name(entry[1])}
