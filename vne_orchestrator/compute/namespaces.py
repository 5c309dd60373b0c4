"""The embedded driver: each VM is a network namespace behind its host's VLAN-tagging bridge.

Its only record is the bridge port, which is made before anything else and removed last.
"""

import contextlib
import dataclasses
import math
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from vne_orchestrator.compute import bridge_ports, netns
from vne_orchestrator.compute.bridge_ports import Port
from vne_orchestrator.compute.driver import (
    BuildFailed,
    CloudNetwork,
    CloudUnavailable,
    ComputeDriver,
    Doomed,
    Host,
    HostRefused,
    NetworkSpec,
    Removal,
    Survey,
    VmSpec,
)
from vne_orchestrator.compute.turns import Turns
from vne_orchestrator.model.errors import InvalidInput, suggestion
from vne_orchestrator.model.inventory import Inventory
from vne_orchestrator.model.network import Owner
from vne_orchestrator.model.request import Request, VirtualNode

# DevStack's: vCPUs, MiB and GiB.
FLAVORS = {
    "m1.tiny": (1, 512, 1),
    "m1.small": (1, 2048, 20),
    "m1.medium": (2, 4096, 40),
    "m1.large": (4, 8192, 80),
    "m1.xlarge": (8, 16384, 160),
}
_THREADS, _SHARE = 16, 8


class NamespaceDriver(ComputeDriver):
    def __init__(self, conf: Any, inventory: Inventory, deployment: str) -> None:
        super().__init__(conf, inventory, deployment)
        for index, host in enumerate(inventory.hosts):
            for field in ("bridge", "cpu"):
                if getattr(host, field) is None:
                    cause = "is required by the namespaces driver"
                    raise InvalidInput(cause, ("hosts", index, field), conf.fabric.inventory)
        self._bridges = {host.id: str(host.bridge) for host in inventory.hosts}
        self._hosts = {bridge: host for host, bridge in self._bridges.items()}
        self._turns = Turns("namespace", _THREADS, _SHARE)
        self._locks: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
        self._locks_guard = threading.Lock()

    def survey(self) -> Survey:
        with _translated():
            bridges, ports = bridge_ports.read()
        networks = defaultdict(list)
        for port in ports.values():
            if port.marks.get("deployment") == self.deployment:
                networks[port.marks["network"]].append(port)
        return Survey(
            hosts={
                h.id: Host(
                    cpu=h.cpu or 0, ram=h.ram, disk=h.disk, zone=h.zone, up=h.bridge in bridges
                )
                for h in self.inventory.hosts
            },
            networks={key: self._network(its_ports) for key, its_ports in networks.items()},
        )

    def size(self, request: Request, owner: Owner) -> Request:
        nodes = tuple(_sized(index, node) for index, node in enumerate(request.nodes))
        return dataclasses.replace(request, nodes=nodes)

    def build(self, spec: NetworkSpec, cancelled: threading.Event) -> dict[int, str]:
        with self._alone(spec.id), _translated():
            ports = bridge_ports.read()[1]
            ours = self._ports_of(spec.id, ports)
            working = [port for port in ours if port.works]
            macs = {wanted.vm.mac for wanted in spec.vms}
            spare = [port for port in ours if port.mac not in macs and not port.has_vm]
            self._turns.each(spec.owner.project_id, _destroy, spare)
            ids = {}

            def start(wanted: VmSpec) -> None:
                vm = wanted.vm
                if port := _server_of(wanted, working):
                    ids[vm.serial] = port.server_id
                    if port.mac == vm.mac and not cancelled.is_set():
                        self._wire(spec, wanted, port.bridge, port)
                elif wanted.boot and not cancelled.is_set():
                    if in_the_way := ports.get(netns.tap_of(vm.mac)):
                        if in_the_way not in ours or in_the_way in working:
                            raise BuildFailed(f"{vm.mac} of {wanted.node.id} is another server's")
                        # Replaced in one transaction, Open vSwitch would keep the dead device.
                        _destroy(in_the_way)
                    self._boot(spec, wanted)
                    ids[vm.serial] = bridge_ports.server_id(spec.id, vm.serial, vm.mac)

            self._turns.each(spec.owner.project_id, start, spec.vms)
            return ids

    def migrate(self, spec: NetworkSpec, vm: VmSpec, cancelled: threading.Event) -> None:
        with self._alone(spec.id), _translated():
            bridges, ports = bridge_ports.read()
            if cancelled.is_set():
                return
            port = _server_of(vm, [port for port in self._ports_of(spec.id, ports) if port.works])
            if port is None or port.mac != vm.vm.mac:
                raise BuildFailed(f"{vm.node.id} has no server to migrate")
            bridge = self._bridges.get(vm.host)
            if bridge is None or bridge not in bridges:
                raise HostRefused(vm.node.id, vm.host, "its bridge is missing")
            if port.bridge != bridge:
                _drop_filters(port)
                netns.vsctl(*_plug(port.mac, bridge, spec.vlan), *bridge_ports.columns(port.marks))
            self._wire(spec, vm, bridge, port)

    def remove(self, removal: Removal, cancelled: threading.Event) -> None:
        with self._alone(removal.network_id), _translated():
            ports = bridge_ports.read()[1]
            macs = {doomed.mac for doomed in removal.servers if doomed.mac}
            going = [
                port
                for port in self._ports_of(removal.network_id, ports)
                if any(_names(doomed, port) for doomed in removal.servers)
                or ((removal.whole or port.mac in macs) and not port.works)
            ]

            def destroy(port: Port) -> None:
                if not cancelled.is_set():
                    _destroy(port)

            self._turns.each(_mark(going, "project") or "", destroy, going)
            for mac in macs:  # a namespace outlives its port if the host's bridge is deleted
                if netns.tap_of(mac) not in ports and not cancelled.is_set():
                    netns.remove(netns.namespace_of(mac), [mac])

    def _alone(self, network_id: str) -> contextlib.AbstractContextManager[Any]:
        with self._locks_guard:
            return self._locks.setdefault(network_id, threading.Lock())

    def _ports_of(self, network_id: str, ports: dict[str, Port]) -> list[Port]:
        ours = self.deployment, network_id
        return [
            port
            for port in ports.values()
            if (port.marks.get("deployment"), port.marks.get("network")) == ours
        ]

    def _network(self, ports: list[Port]) -> CloudNetwork:
        ports = sorted(ports, key=lambda port: (port.serial, port.mac))
        return CloudNetwork(
            servers=tuple(
                port.server(self._hosts.get(port.bridge, port.bridge), self.conf.compute.subnet)
                for port in ports
                if port.works
            ),
            name=_mark(ports, "name"),
            project_id=_mark(ports, "project"),
            vlan=next((port.vlan for port in ports if port.vlan), None),
            cidr=_mark(ports, "cidr"),
        )

    def _boot(self, spec: NetworkSpec, wanted: VmSpec) -> None:
        mac, bridge = wanted.vm.mac, self._bridges[wanted.host]
        namespace, prefix = netns.namespace_of(mac), spec.cidr.partition("/")[2]
        marks = bridge_ports.columns(bridge_ports.marks_of(self.deployment, spec, wanted))
        # First, or Open vSwitch would open a tap that is left over, and keep it when it is dead.
        netns.remove(namespace, [mac])
        netns.vsctl("--no-wait", *_plug(mac, bridge, spec.vlan), *marks)
        netns.add_interface(namespace, "eth0", mac, [f"{wanted.vm.address}/{prefix}"])
        self._wire(spec, wanted, bridge, None)

    def _wire(self, spec: NetworkSpec, wanted: VmSpec, bridge: str, before: Port | None) -> None:
        """Give a VM the limit and the filters of its links, and bring its marks up to date."""
        mac = wanted.vm.mac
        netns.limit_rate(netns.namespace_of(mac), "eth0", max(math.ceil(wanted.rate * 1000), 8))
        if before and not spec.colocate:
            _drop_filters(before)
        marks = bridge_ports.marks_of(self.deployment, spec, wanted)
        marks["ready"] = "filtered" if spec.colocate else "open"
        if before:
            del marks["serial"]  # of which its id is made
        netns.vsctl("set", "Port", netns.tap_of(mac), *bridge_ports.columns(marks))
        if spec.colocate:
            netns.run("ovs-ofctl", "--bundle", "add-flows", bridge, "-", stdin=_filters(wanted))


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except netns.CommandFailed as error:
        raise CloudUnavailable(str(error)) from error


def _server_of(wanted: VmSpec, ports: list[Port]) -> Port | None:
    vm = wanted.vm
    stored = [port for port in ports if port.server_id == vm.server_id]
    found = stored or [port for port in ports if port.serial == vm.serial]
    return min(found, key=lambda port: (port.mac != vm.mac, port.mac), default=None)


def _names(doomed: Doomed, port: Port) -> bool:
    if doomed.server_id is None:
        return port.serial == doomed.serial
    return port.server_id == doomed.server_id


def _mark(ports: list[Port], key: str) -> str | None:
    return next((port.marks[key] for port in reversed(ports) if key in port.marks), None)


def _sized(index: int, node: VirtualNode) -> VirtualNode:
    if node.network:
        raise InvalidInput("needs the OpenStack driver", ("nodes", index, "network"))
    if node.flavor is None:
        return node
    if node.flavor not in FLAVORS:
        cause = f"unknown flavor {node.flavor!r}{suggestion(node.flavor, FLAVORS)}"
        raise InvalidInput(cause, ("nodes", index, "flavor"))
    return node.of_flavor(node.flavor, FLAVORS[node.flavor], index)


def _cookie(mac: str) -> str:
    return "cookie=0x" + mac.replace(":", "")


def _filters(wanted: VmSpec) -> str:
    """What a security group does: on a shared host, a VM reaches only those it is linked to."""
    cookie = _cookie(wanted.vm.mac)
    sent = f"add {cookie},in_port={netns.tap_of(wanted.vm.mac)}"
    flows = [f"delete {cookie}/-1", f"{sent},priority=10,actions=drop"]
    for peer in wanted.peers:
        flows.append(f"{sent},priority=20,dl_dst={peer.mac},actions=normal")
        flows.append(f"{sent},priority=20,arp,arp_tpa={peer.address},actions=normal")
    return "\n".join(flows)


def _plug(mac: str, bridge: str, vlan: int) -> list[str]:
    tap = netns.tap_of(mac)
    return ["--", "--if-exists", "del-port", tap, "--", "add-port", bridge, tap, f"tag={vlan}"]


def _drop_filters(port: Port) -> None:
    if port.marks.get("ready") == "filtered":
        netns.run("ovs-ofctl", "del-flows", port.bridge, _cookie(port.mac) + "/-1")


def _destroy(port: Port) -> None:
    _drop_filters(port)
    netns.remove(netns.namespace_of(port.mac), [port.mac])
    netns.vsctl("--if-exists", "del-port", netns.tap_of(port.mac))
