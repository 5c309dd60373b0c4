"""The VLAN, addresses and rule ids that turn an embedding into a placement."""

import hashlib
import ipaddress
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from vne_orchestrator.engine.decide.draft import Draft
from vne_orchestrator.engine.observe.books import bits
from vne_orchestrator.model.embedding import NEVER, NOT_NOW, Embedding, Reason
from vne_orchestrator.model.network import LanIds, Network, Placement
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.vm import SPARE_ADDRESSES, Vm

_LARGEST_SET_APART = 256


@dataclass(frozen=True, kw_only=True)
class Pools:
    vlans: range
    rule_ids: range
    subnet: str

    def allocate(
        self,
        draft: Draft,
        network: Network,
        request: Request,
        embedding: Embedding,
        foreign_vlans: frozenset[int] = frozenset(),
    ) -> Placement | Reason:
        """What the network has, or its update is building, keeps its own."""
        before = network.placement
        earlier = [each for each in (network.stage and network.stage.placement, before) if each]
        vlan = before.vlan if before else self.free_vlan(draft, foreign_vlans)
        if vlan is None:
            return Reason("no_vlan", f"all {len(self.vlans)} VLANs are in use", NOT_NOW)

        links = [(route.source, route.target) for route in embedding.links]
        ids = {
            (route.source, route.target): pair
            for placement in earlier
            for route, pair in zip(placement.embedding.links, placement.rule_ids, strict=True)
        }
        new_links = [link for link in links if link not in ids]
        ids |= zip(new_links, free := self.free_rule_ids(draft), strict=False)
        lan_ids = _lan_ids(request, earlier, free)
        if lan_ids is None or any(link not in ids for link in new_links):
            return Reason("no_rule_ids", f"all {len(self.rule_ids)} rule ids are in use", NOT_NOW)

        cidr = before.cidr if before else request.cidr or self.subnet
        cidr6 = before.cidr6 if before else unique_local(network.id) if request.ipv6 else None
        vms = {node: vm for placement in earlier for node, vm in placement.vms.items()}
        taken = {vm.address for vm in (*vms.values(), *(each.vm for each in network.leaving))}
        for item in draft.books.set_aside.values():
            if item.network_id == network.id:
                taken.update(server.address or "" for server in item.servers)
        taken.update(_service_addresses(request, cidr))
        serials = itertools.count(before.next_serial if before else 1)
        new_nodes = [node for node in embedding.nodes if node not in vms]
        vms |= zip(new_nodes, _new_vms(network.id, cidr, cidr6, taken, serials), strict=False)
        if any(node not in vms for node in new_nodes):
            outlook = NOT_NOW if before else NEVER
            beside = " beside the extra_addresses" if any(_service_addresses(request, cidr)) else ""
            detail = f"{cidr} is too small for {len(embedding.nodes)} VMs{beside}"
            return Reason("no_address", detail, outlook)

        return Placement(
            embedding=embedding,
            vlan=vlan,
            cidr=cidr,
            cidr6=cidr6,
            vms={node: vms[node] for node in embedding.nodes},
            rule_ids=tuple(ids[link] for link in links),
            lan_ids=lan_ids,
            next_serial=next(serials),
        )

    def free_vlan(self, draft: Draft, foreign_vlans: frozenset[int]) -> int | None:
        return next(_gaps(self.vlans, draft.taken_vlans | bits(foreign_vlans)), None)

    def free_rule_ids(self, draft: Draft) -> Iterator[tuple[int, int]]:
        gaps = _gaps(self.rule_ids, draft.taken_rule_ids)
        return zip(gaps, gaps, strict=False)


def _gaps(pool: range, taken: int) -> Iterator[int]:
    """The numbers of `pool` whose bits in `taken` are clear, lowest first."""
    digits, number = f"{taken:b}"[::-1], pool.start
    while (gap := digits.find("0", number, pool.stop)) >= 0:
        yield gap
        number = gap + 1
    yield from range(max(number, len(digits)), pool.stop)


def _lan_ids(
    request: Request, earlier: list[Placement], free: Iterator[tuple[int, int]]
) -> dict[str, LanIds] | None:
    """None if they run out. A new LAN takes no slot that the rules of an old one still have."""
    known = [(name, ids) for placement in earlier for name, ids in placement.lan_ids.items()]
    used = {ids.slot for _, ids in known}
    slots, found = (slot for slot in itertools.count() if slot not in used), {}
    try:
        for lan in request.lans:
            its = [ids for name, ids in known if name == lan.id]
            had = {node: pair for ids in its for node, pair in ids.members.items()}
            found[lan.id] = LanIds(
                slot=its[-1].slot if its else next(slots),
                own=its[-1].own if its else next(free),
                members={node: had.get(node) or next(free) for node in lan.nodes},
            )
    except StopIteration:
        return None
    return found


def unique_local(network_id: str) -> str:
    """A /64 with a global id from a hash, as RFC 4193 asks."""
    digest = hashlib.blake2b(network_id.encode(), digest_size=5).digest()
    return str(ipaddress.IPv6Network((b"\xfd" + digest + bytes(10), 64)))


def _service_addresses(request: Request, cidr: str) -> Iterator[str]:
    """Extra addresses within the subnet, which no VM gets as its own. A large prefix is a route."""
    subnet = ipaddress.IPv4Network(cidr)
    for extra in {each for node in request.nodes for each in node.extra_addresses or ()}:
        prefix = ipaddress.ip_network(extra)
        is_small = prefix.num_addresses < min(subnet.num_addresses, _LARGEST_SET_APART + 1)
        if is_small and prefix.network_address in subnet:
            yield from map(str, prefix)


def _new_vms(
    network_id: str, cidr: str, cidr6: str | None, taken: set[str], serials: Iterator[int]
) -> Iterator[Vm]:
    """A MAC address is 40 bits of a hash. It tells a tenant nothing about the fabric, and does not
    pass to the next node that gets the same address.

    A peer would go on sending to the old one for up to a minute. So addresses are given out in
    turn, by serial, and not the lowest that is free.
    """
    subnet = ipaddress.IPv4Network(cidr)
    first = next(iter(subnet.hosts()))
    count = subnet.num_addresses - (2 if subnet.prefixlen < 31 else 0)
    usual = max(count - SPARE_ADDRESSES, 1)
    for serial in serials:
        in_turn = ((serial - 1 + step) % usual for step in range(usual))
        addresses = (str(first + place) for place in itertools.chain(in_turn, range(usual, count)))
        if (address := next((each for each in addresses if each not in taken), None)) is None:
            return
        taken.add(address)
        digest = hashlib.blake2b(f"{network_id} {serial}".encode(), digest_size=5).digest()
        number = int(ipaddress.IPv4Address(address)) - int(first) + 1
        address6 = cidr6 and str(ipaddress.IPv6Network(cidr6)[number])
        mac = (b"\x06" + digest).hex(":")
        yield Vm(mac=mac, address=address, address6=address6, serial=serial)
