"""The namespaces driver's only record of a VM: the external_ids of its bridge port."""

import functools
import ipaddress
import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote, unquote

from vne_orchestrator.compute import netns
from vne_orchestrator.compute.driver import NetworkSpec, VmSpec
from vne_orchestrator.model.vm import PortState, Server

SECURED = "secured"  # the mark `ready` of a port that has all its flows
_PREFIX = "vne-"
_POSITIONAL_MACS = "02:56:"  # then the VLAN and the position in the subnet, two bytes each


@dataclass(frozen=True)
class Port:
    bridge: str
    vlan: int | None
    marks: dict[str, str]
    attached: bool

    @property
    def mac(self) -> str:
        return self.marks["mac"]

    @functools.cached_property
    def serial(self) -> int:
        return int(self.marks["serial"])

    @functools.cached_property
    def server_id(self) -> str:
        return server_id(self.marks["network"], self.serial, self.mac)

    @property
    def has_vm(self) -> bool:
        return "ready" in self.marks and netns.exists(netns.namespace_of(self.mac))

    @property
    def works(self) -> bool:
        return self.attached and self.has_vm

    @property
    def is_secured(self) -> bool:
        """Release b2f59a4 gave a VM one limit for all its links, and no port security."""
        return "limits" in self.marks and self.marks.get("ready") == SECURED

    def server(self, host: str, subnet: str) -> Server:
        marks = self.marks
        return Server(
            id=self.server_id,
            serial=self.serial,
            host=host,
            mac=self.mac,
            address=marks.get("address") or _address_of(self.mac, subnet),
            address6=marks.get("address6"),
            extra_addresses=tuple(marks.get("extra", "").split()),
            port=PortState(is_miswired=not self.is_secured),
            node=marks.get("node"),
            cpu=float(marks.get("cpu", 0)),
            ram=float(marks.get("ram", 0)),
            disk=float(marks.get("disk", 0)),
            flavor=marks.get("flavor"),
            image=marks.get("image"),
            user_id=marks.get("user"),
        )


def server_id(network_id: str, serial: int, mac: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"vne:{network_id}/{serial}/{mac}"))


def marks_of(deployment: str, spec: NetworkSpec, wanted: VmSpec) -> dict[str, str]:
    node, vm = wanted.node, wanted.vm
    marks = {
        "deployment": deployment,
        "network": spec.id,
        "mac": vm.mac,
        "serial": vm.serial,
        "name": spec.name,
        "project": spec.owner.project_id,
        "user": spec.owner.user_id,
        "cidr": spec.cidr,
        "address": vm.address,
        "address6": vm.address6,
        "extra": " ".join(node.extra_addresses or ()),
        "node": node.id,
        "cpu": node.cpu,
        "ram": node.ram,
        "disk": node.disk,
        "flavor": node.flavor,
        "image": node.image,
    }
    return {key: str(value) for key, value in marks.items() if value is not None}


def columns(marks: Mapping[str, str]) -> list[str]:
    """As arguments of ovs-vsctl. Percent-encoding keeps users' text out of its syntax."""
    encoded = {key: quote(value, safe=":/", errors="replace") for key, value in marks.items()}
    return [f'external_ids:{_PREFIX}{key}="{value}"' for key, value in encoded.items()]


def read() -> tuple[set[str], dict[str, Port]]:
    """The names of all bridges, and by name all ports, also those that are not ours."""
    listing = netns.vsctl(
        "--format=json",
        *("--", "--columns=name,ports", "list", "Bridge"),
        *("--", "--columns=_uuid,name,tag,external_ids", "list", "Port"),
        *("--", "--columns=name,ofport", "list", "Interface"),
    )
    bridges, rows, interfaces = (json.loads(line)["data"] for line in listing.strip().split("\n"))
    bridge_of = {
        key: name
        for name, (kind, members) in bridges
        for _, key in (members if kind == "set" else [(kind, members)])
    }
    attached = {name for name, ofport in interfaces if isinstance(ofport, int) and ofport > 0}
    ports = {}
    for (_, key), name, tag, (_, pairs) in rows:
        marks = {
            mark.removeprefix(_PREFIX): unquote(value)
            for mark, value in pairs
            if mark.startswith(_PREFIX)
        }
        vlan = tag if isinstance(tag, int) else None
        ports[name] = Port(bridge_of[key], vlan, marks, name in attached)
    return {name for name, _ in bridges}, ports


def _address_of(mac: str, subnet: str) -> str | None:
    """For a port from before addresses were marked."""
    network = ipaddress.IPv4Network(subnet)
    position = int(mac.replace(":", "")[-4:], 16)
    if not mac.startswith(_POSITIONAL_MACS) or not 0 < position <= network.num_addresses:
        return None
    address = next(iter(network.hosts())) + (position - 1)
    return str(address) if address in network else None
