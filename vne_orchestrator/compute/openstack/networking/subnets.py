"""A network's subnets. They have no gateway, so guests get no default route.

With DHCP a config drive holds no address, so that is on only for IPv4, and only where the hosts
will answer. Its pool is for OVN's metadata port or DHCP agents' ports.
"""

import ipaddress
from typing import Any

from vne_orchestrator.compute.addresses import prefix_of
from vne_orchestrator.compute.driver import BuildFailed, NetworkSpec
from vne_orchestrator.compute.openstack.networking.agents import Agents
from vne_orchestrator.model.vm import SPARE_ADDRESSES

_LARGEST_IN_USE = 256  # a larger prefix is one that a VM routes for
_DHCP_SERVERS = ("network:distributed", "network:dhcp")


def of_version(subnets: list[Any], version: int) -> Any:
    return next((subnet for subnet in subnets if subnet.ip_version == version), None)


def provide(
    api: Any, agents: Agents, spec: NetworkSpec, subnets: list[Any], common: dict[str, Any]
) -> None:
    """`subnets` are brought up to date. `common` has the network's id, its project and the mark."""
    if subnet := of_version(subnets, 4):
        _keep_pool_clear(api, spec, subnet)
    else:
        pool, first = _pool(spec), _spare(spec)[0]
        has_room = all(ipaddress.IPv4Address(vm.vm.address) < first for vm in spec.vms)
        dhcp = bool(pool) and has_room and agents.answer_dhcp(common["network_id"])
        made = api.create_subnet(
            **common,
            **({"allocation_pools": _ranges(pool)} if dhcp else {}),
            cidr=spec.cidr,
            ip_version=4,
            gateway_ip=None,
            is_dhcp_enabled=dhcp,
        )
        subnets.append(made)
    if spec.cidr6 and not of_version(subnets, 6):
        plain = {"gateway_ip": None, "is_dhcp_enabled": False}
        subnets.append(api.create_subnet(**common, **plain, cidr=spec.cidr6, ip_version=6))


def _keep_pool_clear(api: Any, spec: NetworkSpec, subnet: Any) -> None:
    """An update may give a node an address of the pool, even one that a DHCP server has."""
    extras = _extra_addresses(spec)
    ends = [map(ipaddress.IPv4Address, (p["start"], p["end"])) for p in subnet.allocation_pools]
    clashes = any(start <= extra <= end for start, end in ends for extra in extras)
    if not (subnet.is_dhcp_enabled and clashes):
        return
    held = {
        ipaddress.IPv4Address(ip["ip_address"]): port
        for port in api.ports(network_id=subnet.network_id)
        for ip in port.fixed_ips
        if ip["subnet_id"] == subnet.id and port.device_owner in _DHCP_SERVERS
    }
    pool = _pool(spec)
    free, moving = [each for each in pool if each not in held], sorted(extras & held.keys())
    if not pool or len(free) < len(moving):
        spare = ", ".join(map(str, _spare(spec)))
        raise BuildFailed(f"extra_addresses leave Neutron's DHCP too few of {spare}")
    for old, new in zip(moving, free, strict=False):
        others = [ip for ip in held[old].fixed_ips if ip["ip_address"] != str(old)]
        moved = {"subnet_id": subnet.id, "ip_address": str(new)}
        api.update_port(held[old].id, fixed_ips=[*others, moved])
    # Last, since OVN then reads its server's address again.
    api.update_subnet(subnet.id, allocation_pools=_ranges(pool))


def _spare(spec: NetworkSpec) -> list[ipaddress.IPv4Address]:
    broadcast = ipaddress.IPv4Network(spec.cidr).broadcast_address
    return [broadcast - back for back in range(SPARE_ADDRESSES, 0, -1)]


def _pool(spec: NetworkSpec) -> list[ipaddress.IPv4Address]:
    taken = _extra_addresses(spec) | {ipaddress.IPv4Address(vm.vm.address) for vm in spec.vms}
    return [address for address in _spare(spec) if address not in taken]


def _ranges(pool: list[ipaddress.IPv4Address]) -> list[dict[str, str]]:
    starts = (address for address in pool if address - 1 not in pool)
    ends = (address for address in pool if address + 1 not in pool)
    return [{"start": str(a), "end": str(b)} for a, b in zip(starts, ends, strict=True)]


def _extra_addresses(spec: NetworkSpec) -> set[ipaddress.IPv4Address]:
    """Those within the subnet that its VMs may answer at."""
    subnet = ipaddress.IPv4Network(spec.cidr)
    most = min(_LARGEST_IN_USE, subnet.num_addresses - 1)
    prefixes = {prefix_of(each) for vm in spec.vms for each in vm.node.extra_addresses or ()}
    within = (p for p in prefixes if p.network_address in subnet and p.num_addresses <= most)
    return {ipaddress.IPv4Address(int(address)) for prefix in within for address in prefix}
