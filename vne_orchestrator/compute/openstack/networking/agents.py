"""What Neutron runs on our compute hosts: ovn-controller, or the Open vSwitch agent."""

from collections.abc import Collection
from typing import Any

from vne_orchestrator.compute.openstack.cloud import Cloud

OVN, OVS = "ovn-controller", "neutron-openvswitch-agent"


class Agents:
    def __init__(self, cloud: Cloud, hosts: Collection[str]) -> None:
        self.hosts = hosts
        self._cloud = cloud

    def by_host(self) -> dict[str, Any]:
        """Of several on one host, one that is alive."""
        listed = sorted(self._api.agents(), key=lambda agent: bool(agent.is_alive))
        return {a.host: a for a in listed if a.binary in (OVN, OVS) and a.host in self.hosts}

    def answer_dhcp(self, network_id: str) -> bool:
        """On the VM's own host, since the fabric carries no broadcast to a DHCP agent."""
        if self.has_metadata_port(network_id=network_id):
            return True
        agents = self.by_host().values()
        return bool(agents) and all("dhcp" in extensions(agent) for agent in agents)

    def has_metadata_port(self, **filters: str) -> bool:
        """On a subnet with no gateway, OVN answers DHCP only from the address of that port."""
        ports = self._api.ports(device_owner="network:distributed", **filters)
        return next(ports, None) is not None

    @property
    def _api(self) -> Any:
        return self._cloud.service.network


def extensions(agent: Any) -> list[str]:
    return list(agent.configuration.get("extensions", ()))


def physical_networks(agent: Any) -> set[str]:
    """Those that it maps to a bridge. OVN has them as one text."""
    found = agent.configuration.get("bridge_mappings") or agent.configuration.get("bridge-mappings")
    entries = found.split(",") if isinstance(found, str) else found or ()
    return {entry.partition(":")[0].strip() for entry in entries}
