"""The VLAN, addresses and rule ids that turn an embedding into a placement."""

import ipaddress
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from vne_orchestrator.engine.books import Holdings, bits
from vne_orchestrator.model.embedding import NEVER, NOT_NOW, Embedding, Reason
from vne_orchestrator.model.network import Placement, Vm


@dataclass(frozen=True, kw_only=True)
class Pools:
    vlans: range
    rule_ids: range
    subnet: str

    def allocate(
        self,
        embedding: Embedding,
        holdings: Holdings,
        foreign_vlans: frozenset[int] = frozenset(),
        before: Placement | None = None,
    ) -> Placement | Reason:
        """Nodes and links that were there `before` keep what they had."""
        taken_vlans = holdings.vlans | bits(foreign_vlans)
        vlan = before.vlan if before else next(_gaps(self.vlans, taken_vlans), None)
        if vlan is None:
            return Reason("no_vlan", f"all {len(self.vlans)} VLANs are in use", NOT_NOW)

        links = [(route.source, route.target) for route in embedding.links]
        ids = {}
        if before:
            earlier = ((route.source, route.target) for route in before.embedding.links)
            ids = dict(zip(earlier, before.rule_ids, strict=True))
        gaps = _gaps(self.rule_ids, holdings.rule_ids)
        new_links = [link for link in links if link not in ids]
        ids |= zip(new_links, zip(gaps, gaps, strict=False), strict=False)
        if any(link not in ids for link in new_links):
            return Reason("no_rule_ids", f"all {len(self.rule_ids)} rule ids are in use", NOT_NOW)

        cidr = before.cidr if before else self.subnet
        vms = dict(before.vms) if before else {}
        serials = itertools.count(before.next_serial if before else 1)
        new_nodes = [node for node in embedding.nodes if node not in vms]
        vms |= zip(new_nodes, _new_vms(vlan, cidr, list(vms.values()), serials), strict=False)
        if any(node not in vms for node in new_nodes):
            return Reason("no_address", f"{cidr} is too small for {len(embedding.nodes)}", NEVER)

        return Placement(
            embedding=embedding,
            vlan=vlan,
            cidr=cidr,
            vms={node: vms[node] for node in embedding.nodes},
            rule_ids=tuple(ids[link] for link in links),
            next_serial=next(serials),
        )


def _gaps(pool: range, taken: int) -> Iterator[int]:
    """The numbers of `pool` whose bits in `taken` are clear, lowest first."""
    free = (1 << pool.stop) - (1 << pool.start) & ~taken
    while free:
        lowest = free & -free
        yield lowest.bit_length() - 1
        free ^= lowest


def _new_vms(vlan: int, cidr: str, existing: list[Vm], serials: Iterator[int]) -> Iterator[Vm]:
    """A MAC address holds the VLAN and the position in the subnet, and so is unique."""
    taken = {vm.address for vm in existing}
    addresses = map(str, ipaddress.IPv4Network(cidr).hosts())
    for position, address in zip(range(1, 2**16), addresses, strict=False):
        if address not in taken:
            mac = bytes.fromhex(f"0256{vlan:04x}{position:04x}").hex(":")
            yield Vm(mac=mac, address=address, serial=next(serials))
