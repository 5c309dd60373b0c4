"""A virtual network's Neutron objects: the VLAN network, its subnets, and each VM's port with
its security group and its bandwidth limit.

Neutron takes no tags at creation, so the mark is the description. The network is made first and
removed last, so listing networks finds everything of ours. Tenants can copy a description, so
only what is in the network's project counts.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from openstack import exceptions
from openstack.network.v2.network import Network

from vne_orchestrator.compute.driver import NetworkSpec, VlanInUse, VmSpec
from vne_orchestrator.compute.openstack.cloud import Cloud, get, is_uuid
from vne_orchestrator.compute.openstack.networking import security, subnets
from vne_orchestrator.compute.openstack.networking.agents import Agents
from vne_orchestrator.compute.openstack.networking.ports import Ports

_PREFIX = "vne-"
_LEAST_KBPS = 8
_LEAST_BURST = 525  # kbit: a packet of 64 KiB, as a guest hands over with offloading


class Objects(NamedTuple):
    networks: list[Any]
    subnets: list[Any]
    ports: list[Any]
    groups: list[Any]
    policies: list[Any]

    @property
    def project(self) -> str | None:
        return self.networks[0].project_id if self.networks else None

    def port_of(self, vm: VmSpec) -> Any:
        return next((port for port in self.ports if port.mac_address == vm.vm.mac), None)

    def within(self, project: str) -> "Objects":
        return Objects(*([each for each in some if each.project_id == project] for some in self))


class Networks(NamedTuple):
    """Those on the fabric. The first two are by the id of the virtual network."""

    marked: dict[str, Any]
    named: dict[str, Any]  # like ours, but for a description that its owner may have replaced
    foreign_vlans: set[int]


def network_name(network_id: str) -> str:
    return _PREFIX + network_id


class Neutron:
    def __init__(
        self,
        cloud: Cloud,
        agents: Agents,
        deployment: str,
        physical_network: str,
        vlans: range,
        mtu: int | None,
    ) -> None:
        self.mtu = mtu
        self._cloud = cloud
        self._agents = agents
        self._mark = f"vne:{deployment}"
        self._physical_network = physical_network
        self._vlans = vlans
        self.ports = Ports(self._pages, self._mark)

    @property
    def _api(self) -> Any:
        return self._cloud.service.network

    @functools.cached_property
    def has_qos(self) -> bool:
        return any(extension.alias == "qos" for extension in self._api.extensions())

    def survey(self) -> Networks:
        found = Networks({}, {}, set())
        # Not by the SDK's own listing, which would drop networks of several segments.
        query = {"provider:physical_network": self._physical_network}
        listed = [Network.existing(**each) for each in self._pages("networks", query)]
        for network in sorted(listed, key=self._doubt):
            mark, _, network_id = (network.description or "").rpartition(":")
            if mark == self._mark and is_uuid(network_id):
                if found.marked.setdefault(network_id, network).project_id == network.project_id:
                    continue
            elif network.name.startswith(_PREFIX) and not _has_a_mark(network):
                found.named.setdefault(network.name.removeprefix(_PREFIX), network)
            found.foreign_vlans.update(self._vlans_on_fabric(network))
        return found

    def find(self, turn: str, network_id: str) -> Objects:
        """Unknown filters are ignored and return everything, so each mark is checked again."""

        def marked(listing: Any, **wanted: str) -> list[Any]:
            return [o for o in listing(**wanted) if all(o[k] == v for k, v in wanted.items())]

        api, mark, has_qos = self._api, f"{self._mark}:{network_id}", self.has_qos

        def networks() -> list[Any]:
            on_fabric = {"provider_physical_network": self._physical_network}
            described = marked(api.networks, description=mark, **on_fabric)
            if any(vlan_of(network) in self._vlans for network in described):
                return sorted(described, key=self._doubt)
            # Its owner may have replaced the network's description.
            named = marked(api.networks, name=network_name(network_id), **on_fabric)
            return sorted(described + [n for n in named if not _has_a_mark(n)], key=self._doubt)

        listings = self._cloud.together(
            turn,
            networks,
            lambda: marked(api.subnets, description=mark),
            lambda: marked(api.ports, description=mark),
            lambda: marked(api.security_groups, description=mark),
            lambda: marked(api.qos_policies, description=mark) if has_qos else [],
        )
        found = Objects(*listings)
        return found.within(found.project) if found.project else found

    def subnets(self, ids: list[str]) -> list[Any]:
        return list(self._api.subnets(id=ids))

    def ports_on(self, turn: str, found: Objects) -> list[Any]:
        """Also those that are not ours."""

        def ports(network: Any) -> list[Any]:
            return [p for p in self._api.ports(network_id=network.id) if p.network_id == network.id]

        return [port for some in self._cloud.each(turn, ports, found.networks) for port in some]

    def prepare(self, spec: NetworkSpec, found: Objects, project: str) -> None:
        """Make what ports need. `found` is brought up to date."""
        if not found.networks:
            found.networks.append(self._network(spec, project))
        groups = security.groups(spec)
        on_network = self._common(spec, found.project) | {"network_id": found.networks[0].id}
        rates = {_kbps(vm) for vm in spec.vms} if self.has_qos else set()
        self._cloud.together(
            spec.owner.project_id,
            lambda: subnets.provide(self._api, self._agents, spec, found.subnets, on_network),
            *(functools.partial(self._group, spec, found, *item) for item in groups.items()),
            *(functools.partial(self._policy, spec, found, rate) for rate in rates),
        )

    def port(self, spec: NetworkSpec, found: Objects, vm: VmSpec, anew: bool) -> Any:
        """With `anew`, one that exists is replaced, unless it has changed since it was found."""
        settings, port = self._port_settings(spec, found, vm), found.port_of(vm)
        if port and anew:
            self._api.delete_port(port.id, if_revision=port.revision_number)
        if port is None or anew:
            return self._api.create_port(
                **self._common(spec, found.project),
                **settings,
                **security.pair_changes(spec, vm, None),
                network_id=found.networks[0].id,
                mac_address=vm.vm.mac,
                fixed_ips=[
                    {"subnet_id": subnets.of_version(found.subnets, version).id, "ip_address": ip}
                    for version, ip in _addresses(vm).items()
                ],
            )
        pairs = security.pair_changes(spec, vm, port)
        is_stuck = vm.vm.port_fault and port.status == "DOWN"  # any update wakes its agent
        if pairs or is_stuck or any(port[key] != value for key, value in settings.items()):
            self._api.update_port(port.id, **settings, **pairs)
        return port

    def remove_spare_settings(self, spec: NetworkSpec, found: Objects) -> None:
        """After the ports of `spec` have got their settings."""
        turn, macs = spec.owner.project_id, {vm.vm.mac for vm in spec.vms}
        used: set[str] = set()
        for vm in spec.vms:
            used |= _settings_of(self._port_settings(spec, found, vm))
        for port in found.ports:
            if port.mac_address not in macs and port.device_id:
                used |= _settings_of(port)
        self._remove_settings(turn, found, used, _unless_in_use)

    def remove_spare_ports(self, spec: NetworkSpec, found: Objects) -> None:
        macs = {vm.vm.mac for vm in spec.vms}
        spare = [port for port in found.ports if port.mac_address not in macs]
        free = [port for port in spare if not port.device_id]
        self._cloud.each(spec.owner.project_id, self._api.delete_port, free)

    def remove_ports(self, turn: str, found: Objects, ports: list[Any]) -> None:
        """And the groups and policies that no other port of ours has."""
        self._cloud.each(turn, self._api.delete_port, ports)
        gone = {port.id for port in ports}
        used = {each for port in found.ports if port.id not in gone for each in _settings_of(port)}
        self._remove_settings(turn, found, used, _unless_in_use)

    def remove_all(self, turn: str, found: Objects, ports: list[Any]) -> None:
        """Fails if any port but `ports` is on the network."""
        self._cloud.each(turn, self._api.delete_port, ports)
        self._remove_settings(turn, found, set(), operator.call)
        self._cloud.each(turn, self._api.delete_network, found.networks)  # and its subnets with it

    def differences(self, spec: NetworkSpec) -> Iterator[str]:
        found = self.find(spec.owner.project_id, spec.id)
        versions = (4, 6) if spec.cidr6 else (4,)
        if not found.networks or not all(subnets.of_version(found.subnets, v) for v in versions):
            yield "the Neutron network or its subnet is missing"
        elif int(found.networks[0].provider_segmentation_id) != spec.vlan:
            yield f"the Neutron network is not on VLAN {spec.vlan}"
        ports = {port.mac_address: port for port in found.ports}
        for vm in spec.vms:
            port = ports.pop(vm.vm.mac, None)
            if port is None or not port.device_id:
                yield f"the port of {vm.node.id} is missing, or not attached"
            elif {ip["ip_address"] for ip in port.fixed_ips} != {*_addresses(vm).values()}:
                wanted = " and ".join(_addresses(vm).values())
                yield f"the port of {vm.node.id} does not have the address {wanted}"
            elif security.has_other_pairs(spec, vm, port):
                yield f"the port of {vm.node.id} has other address pairs than its extra_addresses"
            elif any(port[k] != v for k, v in self._port_settings(spec, found, vm).items()):
                yield f"the port of {vm.node.id} has another security group or bandwidth limit"
        yield from (f"port {port.id} belongs to no node" for port in ports.values())

    def _pages(self, kind: str, query: dict[str, Any]) -> Iterator[Any]:
        path, kind = f"/{kind}", kind.replace("-", "_")
        while True:
            page = get(self._api, path, params=query)
            yield from page[kind]
            if not any(link["rel"] == "next" for link in page.get(f"{kind}_links", ())):
                return
            query = query | {"marker": page[kind][-1]["id"]}

    def _network(self, spec: NetworkSpec, project: str) -> Any:
        create = functools.partial(
            self._api.create_network,
            **self._common(spec, project),
            name=network_name(spec.id),
            provider_network_type="vlan",
            provider_physical_network=self._physical_network,
            provider_segmentation_id=spec.vlan,
            **({"mtu": self.mtu} if self.mtu else {}),
        )
        try:
            return self._cloud.in_turn(spec.owner.project_id, create)
        except exceptions.ConflictException as error:
            # Unless it is ours, from an earlier call that took effect late.
            if "is in use" in str(error) and not self.find(spec.owner.project_id, spec.id).networks:
                raise VlanInUse(f"another network has VLAN {spec.vlan}") from error
            raise

    def _vlans_on_fabric(self, network: Any) -> Iterator[int]:
        """A network of several segments has no provider fields of its own."""
        if vlan := vlan_of(network):
            yield vlan
        for segment in network.segments or ():
            kind = segment["provider:network_type"], segment["provider:physical_network"]
            if kind == ("vlan", self._physical_network):
                yield int(segment["provider:segmentation_id"])

    def _doubt(self, network: Any) -> tuple[bool, str, str]:
        """Sorts ours before a copy of it: no tenant can choose a VLAN, nor get one of our range."""
        return vlan_of(network) not in self._vlans, network.created_at or "", network.id

    def _remove_settings(
        self, turn: str, found: Objects, used: set[str], attempt: Callable[..., Any]
    ) -> None:
        api = self._api
        kinds = (api.delete_security_group, found.groups), (api.delete_qos_policy, found.policies)
        spare = [(delete, each) for delete, some in kinds for each in some if each.id not in used]
        self._cloud.each(turn, lambda call: attempt(*call), spare)

    def _common(self, spec: NetworkSpec, project: str | None) -> dict[str, Any]:
        return {"description": f"{self._mark}:{spec.id}", "project_id": project}

    def _port_settings(self, spec: NetworkSpec, found: Objects, vm: VmSpec) -> dict[str, Any]:
        group = _named(found.groups, security.group_name(spec, vm))
        policy = _named(found.policies, _policy_name(_kbps(vm)))
        limit = {"qos_policy_id": policy and policy.id} if self.has_qos else {}
        return {"security_group_ids": [group and group.id], **limit}

    def _group(self, spec: NetworkSpec, found: Objects, name: str, senders: set[str]) -> None:
        api, common = self._api, self._common(spec, found.project)
        group = _named(found.groups, name)
        if group is None:
            found.groups.append(group := api.create_security_group(**common, name=name))
        security.set_rules(api, group, senders, bool(spec.cidr6), common)

    def _policy(self, spec: NetworkSpec, found: Objects, kbps: int) -> None:
        policy = _named(found.policies, _policy_name(kbps))
        if policy is None:
            policy = self._api.create_qos_policy(
                **self._common(spec, found.project), name=_policy_name(kbps)
            )
            found.policies.append(policy)
        if not policy.rules:
            self._api.create_qos_bandwidth_limit_rule(
                policy.id, direction="egress", max_kbps=kbps, max_burst_kbps=max(kbps, _LEAST_BURST)
            )


def vlan_of(network: Any) -> int:
    """0 if it is of another type."""
    return int(network.provider_segmentation_id) if network.provider_network_type == "vlan" else 0


def _has_a_mark(network: Any) -> bool:
    """Of any deployment."""
    description = network.description or ""
    return description.startswith("vne:") and is_uuid(description.rpartition(":")[2])


def _settings_of(port: Any) -> set[str]:
    return {*port["security_group_ids"], port.get("qos_policy_id")}


def _unless_in_use(delete: Callable[[Any], None], setting: Any) -> None:
    """A tenant may have given it to a port that is not ours."""
    with contextlib.suppress(exceptions.ConflictException):
        delete(setting)


def _named(objects: list[Any], name: str) -> Any:
    """Of twins, left by a call that took effect late, always the same one."""
    return min((each for each in objects if each.name == name), key=lambda o: o.id, default=None)


def _kbps(vm: VmSpec) -> int:
    return min(max(math.ceil(vm.rate * 1000), _LEAST_KBPS), 2**31 - 1)


def _policy_name(kbps: int) -> str:
    return f"{_PREFIX}{kbps}kbps"


def _addresses(vm: VmSpec) -> dict[int, str]:
    """By version."""
    return {4: vm.vm.address, 6: vm.vm.address6} if vm.vm.address6 else {4: vm.vm.address}
