"""Hosts' capacity from Placement, and their health from Nova."""

from collections.abc import Callable, Collection
from typing import Any

from openstack import exceptions

from vne_orchestrator.compute.driver import Host
from vne_orchestrator.compute.openstack.cloud import Cloud, get

_CLASSES = {"cpu": "VCPU", "ram": "MEMORY_MB", "disk": "DISK_GB"}
# From 2.88 on, this listing asks every host for its uptime, and hangs on a dead one.
_HYPERVISORS_MICROVERSION = "2.53"


class Capacity:
    def __init__(self, cloud: Cloud, hosts: Collection[str]) -> None:
        self._cloud = cloud
        self._hosts = hosts
        self._providers: dict[str, str] = {}
        self._zones: dict[str, str] = {}  # for while a cell does not answer

    def read(self, is_ours: Callable[[str], bool]) -> dict[str, Host]:
        """`is_ours` takes a server's id. Placement still lists dead hosts, so Nova is asked too."""
        compute: Any = self._cloud.service.compute
        services = [s for s in compute.services(binary="nova-compute") if s.host in self._hosts]
        if any(service.state and service.host not in self._providers for service in services):
            self._providers |= _providers(compute)
        self._zones |= {s.host: s.availability_zone for s in services if s.state}
        found = self._cloud.each_for_survey(lambda service: self._host(service, is_ours), services)
        return {service.host: host for service, host in zip(services, found, strict=True) if host}

    def _host(self, service: Any, is_ours: Callable[[str], bool]) -> Host | None:
        """For a cell that does not answer, Nova sends the status UNKNOWN and no state."""
        if service.host not in self._providers:
            return None if service.state else Host(cpu=0, up=None)
        provider = f"/resource_providers/{self._providers[service.host]}"
        try:
            inventories = get(self._cloud.service.placement, f"{provider}/inventories")
            allocations = get(self._cloud.service.placement, f"{provider}/allocations")
        except exceptions.NotFoundException:  # the host was registered anew
            del self._providers[service.host]
            return None
        stock = inventories["inventories"]
        offered = {name: stock[kind] for name, kind in _CLASSES.items() if kind in stock}
        totals = {
            name: int((entry["total"] - entry["reserved"]) * entry["allocation_ratio"])
            for name, entry in offered.items()
        }
        foreign = [
            a["resources"] for who, a in allocations["allocations"].items() if not is_ours(who)
        ]
        return Host(
            cpu=totals.get("cpu", 0),
            ram=totals.get("ram"),
            disk=totals.get("disk"),
            others={name: sum(a.get(_CLASSES[name], 0) for a in foreign) for name in offered},
            largest={name: entry["max_unit"] for name, entry in offered.items()},
            zone=self._zones.get(service.host),
            up=service.state == "up" if service.state else None,
            enabled=service.status != "disabled",
            fenced=bool(service.is_forced_down),
        )


def _providers(compute: Any) -> dict[str, str]:
    """By host. A provider is named after the hypervisor, which may differ from Nova's host."""
    providers: dict[str, str] = {}
    params: dict[str, str] = {}
    while True:
        page = get(
            compute, "/os-hypervisors/detail", params=params, microversion=_HYPERVISORS_MICROVERSION
        )
        providers |= {each["service"]["host"]: each["id"] for each in page["hypervisors"]}
        if not page.get("hypervisors_links"):
            return providers
        params = {"marker": page["hypervisors"][-1]["id"]}
