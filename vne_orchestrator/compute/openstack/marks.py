"""How a server says whose it is, and what a listing tells of it.

Tenants can replace a server's tags or its metadata, so the marks are in both. They can also copy
them, so a mark means nothing without the server's project.
"""

import re
from collections.abc import Collection
from typing import Any

from vne_orchestrator.compute.addresses import hold_all
from vne_orchestrator.compute.driver import NetworkSpec, VmSpec
from vne_orchestrator.compute.openstack.cloud import is_uuid
from vne_orchestrator.compute.openstack.scheduling.demands import Demands
from vne_orchestrator.model.vm import Server

_NETWORK_TAG, _SERIAL_TAG = "vne-network-", "vne-serial-"
_NETWORK, _SERIAL, _NODE, _NAME = "vne:network", "vne:serial", "vne:node", "vne:name"
_WELL = ("ACTIVE", "BUILD", "MIGRATING", "RESIZE", "VERIFY_RESIZE", "REBOOT", "HARD_REBOOT")
# Nova migrates a server that is ACTIVE or PAUSED live, and one that is SHUTOFF cold.
_HELD = ("SUSPENDED", "RESCUE", "SHELVED", "VERIFY_RESIZE", "ERROR", "SOFT_DELETED")
_LONGEST = 255
_MAC = "OS-EXT-IPS-MAC:mac_addr"


class Marks:
    def __init__(self, deployment: str) -> None:
        self._tag = f"vne-{deployment}"

    def tags(self, network_id: str | None = None, serial: int | None = None) -> list[str]:
        """Those that all servers of the deployment, of a network or of a VM have."""
        parts = {_NETWORK_TAG: network_id, _SERIAL_TAG: serial}
        return [self._tag, *(f"{key}{value}" for key, value in parts.items() if value is not None)]

    def mended_tags(self, server: Any, network_id: str, serial: int) -> set[str]:
        own = {tag for tag in server.tags or () if not tag.startswith((_NETWORK_TAG, _SERIAL_TAG))}
        return own | set(self.tags(network_id, serial))

    def metadata(self, spec: NetworkSpec, vm: VmSpec) -> dict[str, str]:
        """A node's id is left out rather than altered, which could make two of them alike."""
        node = {_NODE: vm.node.id} if _storable(vm.node.id) == vm.node.id else {}
        return {
            _NETWORK: f"{self._tag}:{spec.id}",
            _SERIAL: str(vm.vm.serial),
            _NAME: _storable(spec.name),
            **node,
        }

    def are_on(self, server: Any, network_id: str) -> bool:
        tagged = set(self.tags(network_id)) <= set(server.tags or ())
        return tagged or _metadata(server, _NETWORK) == f"{self._tag}:{network_id}"


def server_name(spec: NetworkSpec, vm: VmSpec) -> str:
    name = _storable(f"{spec.name}-{vm.node.id}")
    return "".join(c if c.isprintable() else "_" for c in name).strip()


def serial_of(server: Any) -> int:
    """0 is the serial of no node."""
    texts = [*_tagged(server, _SERIAL_TAG), _metadata(server, _SERIAL) or ""]
    return next((int(text) for text in texts if re.fullmatch("[0-9]{1,9}", text)), 0)


def network_of(server: Any) -> str | None:
    return next(filter(is_uuid, _tagged(server, _NETWORK_TAG)), None)


def network_name(server: Any) -> str | None:
    return _metadata(server, _NAME)


def is_partial(server: Any) -> bool:
    """Of a server in a cell that does not answer, Nova tells little more than the id."""
    return bool(server.status == "UNKNOWN" and not server.launched_at)


def has_run(server: Any) -> bool:
    return server.status != "BUILD" and bool(server.launched_at)


def held(server: Any) -> str | None:
    return f"is {server.status}" if server.status in _HELD else None


def summary(
    server: Any,
    labels: Collection[str],
    cidr6: str | None,
    shared_storage: bool,
    heading_to: str | None,
) -> Server:
    """Nova lists addresses by the name of their network, which for ours is one of `labels`."""
    addresses = server.addresses or {}
    ours = (entry for label in labels for entry in addresses.get(label, ()))
    fixed: list[dict[str, str]] = [e for e in ours if e.get("OS-EXT-IPS:type") != "floating"]
    port = next((entry for entry in fixed if ":" not in entry["addr"]), {})
    beside = (entry["addr"] for entry in fixed if entry.get(_MAC) == port.get(_MAC))
    address6 = next((each for each in beside if cidr6 and hold_all([cidr6], [each])), None)
    flavor = server.flavor if server.flavor and server.flavor.vcpus else None
    on_volume = bool(flavor) and not (server.image and server.image.id)
    cpu, ram, disk = Demands(flavor, {}, on_volume).size if flavor else (0, 0, 0)
    return Server(
        id=server.id,
        serial=serial_of(server),
        host=server.compute_host or None,
        has_run=has_run(server) or is_partial(server),  # it may have a disk
        fault=None if server.status in _WELL else f"is {server.status}",
        held=held(server),
        keeps_disk=shared_storage or on_volume or server.status == "SHELVED",
        heading_to=heading_to,
        mac=port.get(_MAC),
        address=port.get("addr"),
        address6=address6,
        node=_metadata(server, _NODE),
        cpu=cpu,
        ram=ram,
        disk=disk,
        flavor=flavor.original_name if flavor else None,
        image=(server.image and server.image.id) or None,
        user_id=server.user_id,
    )


def _tagged(server: Any, prefix: str) -> list[str]:
    return [tag.removeprefix(prefix) for tag in server.tags or () if tag.startswith(prefix)]


def _metadata(server: Any, key: str) -> str | None:
    return (server.metadata or {}).get(key) or None


def _storable(text: str) -> str:
    """Nova's database holds no characters beyond the basic plane."""
    return "".join(c if ord(c) <= 0xFFFF else "_" for c in text[:_LONGEST])
