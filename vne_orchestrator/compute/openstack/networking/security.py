"""Which addresses a port may send from, and whose it admits: address pairs and security groups."""

import re
from collections.abc import Iterable
from typing import Any

from vne_orchestrator.compute import addresses
from vne_orchestrator.compute.driver import NetworkSpec, VmSpec
from vne_orchestrator.model.request import MOST_EXTRA_ADDRESSES

_EVERYONE = {"IPv4": "0.0.0.0/0", "IPv6": "::/0"}
# Release b2f59a4 named a port so, and left its address pairs to the tenant.
_EARLIER_NAME = re.compile(r"vne-[0-9.]+")


def port_name(vm: VmSpec) -> str:
    return f"vne-port-{vm.vm.address}"


def wanted_pairs(spec: NetworkSpec, vm: VmSpec) -> list[str]:
    """The usual ones get what room the extra addresses leave."""
    extra = addresses.unicast_parts(vm.node.extra_addresses or ())
    pairs = list(dict.fromkeys([*extra, *_usual_pairs(spec, vm)]))
    return pairs[: max(len(extra), MOST_EXTRA_ADDRESSES)]


def _usual_pairs(spec: NetworkSpec, vm: VmSpec) -> list[str]:
    return addresses.usual_pairs(spec.cidr, vm.vm.mac if spec.cidr6 else None)


def pairs_of(port: Any) -> frozenset[str]:
    """One for another MAC address has that in front."""
    return frozenset(
        ("" if pair["mac_address"] == port["mac_address"] else f"{pair['mac_address']} ")
        + addresses.plain(pair["ip_address"])
        for pair in port.get("allowed_address_pairs") or ()
    )


def has_tenants_pairs(port: Any) -> bool:
    """They are left alone until its node gets extra addresses."""
    return bool(port.get("allowed_address_pairs") and _EARLIER_NAME.fullmatch(port["name"]))


def pair_changes(spec: NetworkSpec, vm: VmSpec, port: Any) -> dict[str, Any]:
    """The settings that `port` lacks. It is None for one that is yet to be made."""
    pairs = wanted_pairs(spec, vm)
    if port and (pairs_of(port) == {*pairs} or not _are_ours(vm, port)):
        return {}
    return {"name": port_name(vm), "allowed_address_pairs": [{"ip_address": p} for p in pairs]}


def has_other_pairs(spec: NetworkSpec, vm: VmSpec, port: Any) -> bool:
    differing = pairs_of(port) ^ {*wanted_pairs(spec, vm)}
    return _are_ours(vm, port) and bool(differing - {*_usual_pairs(spec, vm)})


def groups(spec: NetworkSpec) -> dict[str, set[str]]:
    """By name, the prefixes that each admits.

    Between hosts the fabric keeps nodes apart that are not joined. Within one, only this does.
    """
    extras = {vm.vm.mac: vm.node.extra_addresses or () for vm in spec.vms}
    if not spec.colocate:
        subnets = [spec.cidr, spec.cidr6, addresses.LINK_LOCAL] if spec.cidr6 else [spec.cidr]
        senders = addresses.collapsed([*subnets, *(e for its in extras.values() for e in its)])
        return {group_name(spec, vm): senders for vm in spec.vms}
    usable = {
        peer.mac: (*addresses.own(peer.mac, peer.address, peer.address6), *extras.get(peer.mac, ()))
        for peer in {peer.mac: peer for vm in spec.vms for peer in vm.peers}.values()
    }
    return {
        group_name(spec, vm): addresses.collapsed(e for peer in vm.peers for e in usable[peer.mac])
        for vm in spec.vms
    }


def group_name(spec: NetworkSpec, vm: VmSpec) -> str:
    return f"vne-{spec.id}" + (f"-{vm.vm.address}" if spec.colocate else "")


def set_rules(api: Any, group: Any, senders: set[str], ipv6: bool, common: dict[str, Any]) -> None:
    """New rules come first, since one may take the place of several that are in use."""
    rules = group.security_group_rules
    egress = {"IPv4", "IPv6"} if ipv6 else {"IPv4"}  # an operator can drop the defaults
    new = [{"direction": "egress", "ethertype": each} for each in sorted(egress - sent_by(rules))]
    for prefix in sorted(senders - admitted_by(rules)):
        ethertype = "IPv6" if ":" in prefix else "IPv4"
        new.append({"direction": "ingress", "ethertype": ethertype, "remote_ip_prefix": prefix})
    if new:
        ours = common | {"security_group_id": group.id}
        list(api.create_security_group_rules([rule | ours for rule in new]))
    for rule in rules:
        is_ours = (rule["direction"], rule["description"]) == ("ingress", common["description"])
        if is_ours and _sender(rule) not in senders:
            api.delete_security_group_rule(rule["id"])


def sent_by(rules: Iterable[Any]) -> set[str]:
    """Ethertypes."""
    return {rule["ethertype"] for rule in rules if rule["direction"] == "egress"}


def admitted_by(rules: Iterable[Any]) -> frozenset[str]:
    """The prefixes from which all may come. A tenant's rule counts: Neutron refuses its twin."""
    narrowing = "protocol", "remote_group_id", "remote_address_group_id"
    whole = (rule for rule in rules if not any(map(rule.get, narrowing)))
    return frozenset(_sender(rule) for rule in whole if rule["direction"] == "ingress")


def _sender(rule: Any) -> str:
    return str(addresses.prefix_of(rule["remote_ip_prefix"] or _EVERYONE[rule["ethertype"]]))


def _are_ours(vm: VmSpec, port: Any) -> bool:
    return bool(vm.node.extra_addresses) or not has_tenants_pairs(port)
