"""What the cloud has, by host and by virtual network. It waits for no project's turn."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from vne_orchestrator.compute import addresses
from vne_orchestrator.compute.driver import CloudNetwork, Survey
from vne_orchestrator.compute.openstack import marks
from vne_orchestrator.compute.openstack.cloud import IDS_IN_A_URL, Cloud, patiently
from vne_orchestrator.compute.openstack.networking.neutron import Neutron, network_name, vlan_of
from vne_orchestrator.compute.openstack.networking.ports import DETACHED
from vne_orchestrator.compute.openstack.nova import Nova
from vne_orchestrator.compute.openstack.scheduling.capacity import Capacity
from vne_orchestrator.model.vm import Server


class Surveyor:
    def __init__(
        self, cloud: Cloud, nova: Nova, neutron: Neutron, capacity: Capacity, shared_storage: bool
    ) -> None:
        self._cloud = cloud
        self._nova = nova
        self._neutron = neutron
        self._capacity = capacity
        self._shared_storage = shared_storage
        # Servers known to be ours. One that comes or goes during a survey may be in Placement and
        # not in the listing.
        self._recent: set[str] = set()
        self._subnets: dict[str, Any] = {}  # by id; a subnet's CIDR never changes
        self._mtu = 0
        self._networks: dict[str, CloudNetwork] = {}

    def count_as_ours(self, server_id: str) -> None:
        self._recent.add(server_id)

    def project_of(self, network_id: str) -> str | None:
        """As of the last survey."""
        return self._networks.get(network_id, CloudNetwork()).project_id

    def survey(self) -> Survey:
        known = self._recent.copy()
        tagged = patiently(self._nova.tagged)
        on_fabric = patiently(self._neutron.survey)
        networks = on_fabric.named | on_fabric.marked
        servers = _by_network(tagged, networks, known)
        listed = {server.id for some in servers.values() for server in some}
        self._recent |= listed
        self._nova.with_old_peers -= known - listed
        hosts = self._capacity.read(self._recent.__contains__)
        self._recent -= known - listed
        ours = {each: networks.get(each) for each in (*on_fabric.marked, *servers)}
        subnets = self._subnets_of([network for network in ours.values() if network])
        moving = [s for some in servers.values() for s in some if s.status == "MIGRATING"]
        destinations = self._cloud.each_for_survey(self._nova.destination, moving)
        heading = {server.id: host for server, host in zip(moving, destinations, strict=True)}
        ids = {each: network.id for each, network in ours.items() if network}
        ports = patiently(lambda: self._neutron.ports.read(ids, self._neutron.has_qos))

        def summary(server: Any, labels: list[str], cidrs: dict[int, str]) -> Server:
            network_id, moves_to = str(marks.network_of(server)), heading.get(server.id)
            found = marks.summary(server, labels, cidrs.get(6), self._shared_storage, moves_to)
            usual = {*addresses.usual_pairs(cidrs[4], found.mac)} if 4 in cidrs else set()
            pairs = self._neutron.ports.pairs(network_id, server.id) - usual
            extras = tuple(sorted(pair for pair in pairs if " " not in pair))
            found = dataclasses.replace(found, extra_addresses=extras)
            if network_id not in ports or server.status != "ACTIVE" or server.task_state:
                return found
            port = ports[network_id].get(server.id, DETACHED)
            port = dataclasses.replace(
                port,
                pairs=port.pairs and port.pairs - usual,
                is_miswired=port.is_miswired or server.id in self._nova.with_old_peers,
            )
            return dataclasses.replace(found, port=port)

        self._networks = found = {
            each: _summary(each, network, servers.get(each, []), subnets, summary)
            for each, network in ours.items()
        }
        # A tenant can lower a network's MTU, and raise it only to that of the physical network.
        mtus = (network.mtu or 0 for network in ours.values() if network)
        self._mtu = self._neutron.mtu or max(mtus, default=self._mtu)
        foreign_vlans = frozenset(on_fabric.foreign_vlans)
        return Survey(hosts=hosts, networks=found, foreign_vlans=foreign_vlans, mtu=self._mtu)

    def _subnets_of(self, networks: list[Any]) -> dict[str, Any]:
        """By id. Only new ones are asked for."""
        ids = {each for network in networks for each in network.subnet_ids or ()}
        subnets = {each: subnet for each, subnet in self._subnets.items() if each in ids}
        new = sorted(ids - subnets.keys())
        batches = (new[at : at + IDS_IN_A_URL] for at in range(0, len(new), IDS_IN_A_URL))
        for some in self._cloud.each_for_survey(self._neutron.subnets, batches):
            subnets |= {subnet.id: subnet for subnet in some}
        self._subnets = subnets
        return subnets


def _by_network(
    servers: list[Any], networks: dict[str, Any], known: set[str]
) -> dict[str, list[Any]]:
    """Those in the project of the network that they name. Once that is gone, nothing tells a
    mark from a copy of it, so only the `known` remain."""
    ours = defaultdict(list)
    for server in servers:
        if network_id := marks.network_of(server):
            network = networks.get(network_id)
            if (network.project_id == server.project_id) if network else (server.id in known):
                ours[network_id].append(server)
    return ours


def _summary(
    network_id: str,
    network: Any,
    servers: list[Any],
    subnets: dict[str, Any],
    summary: Callable[[Any, list[str], dict[int, str]], Server],
) -> CloudNetwork:
    labels = [network_name(network_id), *([network.name] if network else [])]
    cidrs = _cidrs(network_id, network, subnets) if network else {}
    return CloudNetwork(
        servers=tuple(summary(server, labels, cidrs) for server in servers),
        name=next(filter(None, map(marks.network_name, reversed(servers))), None),
        project_id=(network or servers[0]).project_id,
        vlan=(vlan_of(network) or None) if network else None,
        cidr=cidrs.get(4),
    )


def _cidrs(network_id: str, network: Any, subnets: dict[str, Any]) -> dict[int, str]:
    """By version. A tenant can add subnets, so it is the first, and for IPv6 one with our mark."""
    own = [subnets[each] for each in network.subnet_ids or () if each in subnets]
    own.sort(key=lambda subnet: (subnet.created_at or "", not subnet.description))
    own = [s for s in own if s.ip_version == 4 or (s.description or "").endswith(network_id)]
    return {subnet.ip_version: subnet.cidr for subnet in reversed(own)}
