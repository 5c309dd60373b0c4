"""The OpenStack driver. Servers are booted as their owner; all else is done as the service."""

import dataclasses
import threading
from collections.abc import Iterable
from typing import Any

from vne_orchestrator.compute.driver import (
    BuildFailed,
    Caller,
    CloudUnavailable,
    ComputeDriver,
    Finding,
    Limit,
    NetworkSpec,
    Removal,
    Survey,
    VmSpec,
)
from vne_orchestrator.compute.openstack import marks
from vne_orchestrator.compute.openstack.checks import findings
from vne_orchestrator.compute.openstack.cloud import Cloud, is_uuid, translated
from vne_orchestrator.compute.openstack.neutron import Neutron, Objects
from vne_orchestrator.compute.openstack.nova import Nova, age
from vne_orchestrator.compute.openstack.sizing import Sizer
from vne_orchestrator.compute.openstack.survey import Surveyor
from vne_orchestrator.model.inventory import Inventory
from vne_orchestrator.model.network import Owner
from vne_orchestrator.model.request import Request


class OpenStackDriver(ComputeDriver):
    def __init__(self, conf: Any, inventory: Inventory, deployment: str) -> None:
        super().__init__(conf, inventory, deployment)
        self._cloud = Cloud(conf)
        self._marks = marks.Marks(deployment)
        self._neutron = Neutron(
            self._cloud, deployment, conf.openstack.physical_network, conf.fabric.vlans
        )
        self._nova = Nova(self._cloud, self._marks, conf.openstack.boot_timeout)
        hosts = {host.id for host in inventory.hosts}
        self._surveyor = Surveyor(self._cloud, self._nova, self._neutron, hosts)

    def survey(self) -> Survey:
        try:
            with translated():
                return self._surveyor.survey()
        except BuildFailed as error:
            raise CloudUnavailable(f"the cloud refuses to be surveyed: {error}") from error

    def size(self, request: Request, caller: Caller) -> Request:
        with translated():
            sizer = Sizer(self._cloud.as_caller(caller), self.conf.openstack.default_image)
            nodes = tuple(sizer.size(index, node) for index, node in enumerate(request.nodes))
        return dataclasses.replace(request, nodes=nodes)

    def owner(self, caller: Caller) -> Owner:
        with translated():
            return self._cloud.delegate(caller)

    def owner_of(self, project_id: str, user_id: str) -> Owner:
        with translated():
            return self._cloud.delegated(project_id, user_id)

    def limits(self, caller: Caller) -> dict[str, Limit]:
        with translated():
            return self._nova.limits(caller)

    def build(self, spec: NetworkSpec, cancelled: threading.Event) -> dict[int, str]:
        with translated():
            project, found, servers = self._find(spec)
            ids = {serial: server.id for serial, server in servers.items()}
            missing = {vm.vm.serial for vm in spec.vms if vm.boot} - servers.keys()
            if cancelled.is_set():
                return ids
            self._cloud.each(
                spec.owner.project_id,
                lambda serial: self._nova.mend_tags(servers[serial], spec.id, serial),
                servers,
            )
            if missing and not spec.owner.trust_id and project != self._cloud.own_project:
                raise BuildFailed(
                    f"there is no trust to boot servers in project {project}; "
                    "a member of it must update the network to grant one"
                )
            self._neutron.remove_spare_ports(spec, found)
            self._neutron.prepare(spec, found, project)
            flavors = self._nova.flavor_ids(spec) if missing else {}

            def start(vm: VmSpec) -> None:
                if not cancelled.is_set():
                    port = self._neutron.port(spec, found, vm)
                    if vm.vm.serial in missing:
                        ids[vm.vm.serial] = self._nova.boot(spec, vm, port.id, flavors).id
                        self._surveyor.count_as_ours(ids[vm.vm.serial])

            self._cloud.each(spec.owner.project_id, start, spec.vms)
            if not cancelled.is_set():
                self._neutron.remove_spare_settings(spec, found)
                have_run = {serial for serial, server in servers.items() if marks.has_run(server)}
                booting = {vm.vm.serial for vm in spec.vms if vm.boot} - have_run
                self._nova.await_running(spec, {each: ids[each] for each in booting}, cancelled)
            return ids

    def migrate(self, spec: NetworkSpec, vm: VmSpec, cancelled: threading.Event) -> None:
        with translated():
            *_, servers = self._find(dataclasses.replace(spec, vms=(vm,)))
            if vm.vm.serial not in servers:
                raise BuildFailed(f"{vm.node.id} has no server to migrate")
            if not cancelled.is_set():
                self._nova.migrate(vm, servers[vm.vm.serial], cancelled)

    def remove(self, removal: Removal, cancelled: threading.Event) -> None:
        with translated():
            network_id = removal.network_id
            turn = self._surveyor.project_of(network_id) or ""
            found = self._neutron.find(turn, network_id)
            turn = found.project or turn
            ids = {d.server_id for d in removal.servers if d.server_id and is_uuid(d.server_id)}
            ids |= self._named_by_serial(turn, removal, found)
            self._nova.delete(turn, network_id, ids, cancelled)
            if not cancelled.is_set():
                self._remove_wiring(turn, removal, found)

    def differences(self, spec: NetworkSpec) -> list[str]:
        with translated():
            return list(self._neutron.differences(spec))

    def findings(self, vlans: range) -> dict[str, list[Finding]]:
        with translated():
            return findings(self.conf, self._cloud, self._neutron, vlans)

    def _find(self, spec: NetworkSpec) -> tuple[str, Objects, dict[int, Any]]:
        """The network's project, its Neutron objects, and its VMs' servers by serial."""
        owner = spec.owner
        found = self._neutron.find(owner.project_id, spec.id)
        stored = {vm.vm.server_id: vm.vm.serial for vm in spec.vms if vm.vm.server_id}
        servers = self._nova.servers(owner.project_id, spec.id, [*stored, *_devices(found.ports)])
        project = self._project(owner, found, servers.values())
        found = found.within(project)
        held = {(port.device_id, port.mac_address) for port in found.ports}
        macs = {vm.vm.serial: vm.vm.mac for vm in spec.vms}

        def serial_of(server: Any) -> int:
            return stored.get(server.id) or marks.serial_of(server)

        def rank(server: Any) -> tuple[Any, ...]:
            holds_port = (server.id, macs.get(serial_of(server))) in held
            return server.id not in stored, not holds_port, not marks.has_run(server), age(server)

        chosen: dict[int, Any] = {}
        for server in sorted(servers.values(), key=rank):
            claims = server.id in stored or self._marks.are_on(server, spec.id)
            if claims and server.project_id == project and serial_of(server) in macs:
                chosen.setdefault(serial_of(server), server)
        return project, found, chosen

    def _project(self, owner: Owner, found: Objects, servers: Iterable[Any]) -> str:
        """Without Keystone in front of the API, the owner's project may be none of the cloud's."""
        own = self._cloud.own_project
        if found.project in (owner.project_id, own):
            return found.project
        has_servers = any(server.project_id == owner.project_id for server in servers)
        return owner.project_id if owner.trust_id or has_servers else own

    def _named_by_serial(self, turn: str, removal: Removal, found: Objects) -> set[str]:
        """Not a twin that has run and is not on the network: its disk is not known to be meant."""
        serials = {doomed.serial for doomed in removal.servers if doomed.server_id is None}
        if not serials:
            return set()
        servers = self._nova.servers(turn, removal.network_id, _devices(found.ports))
        # Listed after the servers, of which one may have got its port and booted meanwhile.
        attached = _devices(self._neutron.ports_on(turn, found))
        if any(marks.is_partial(server) for server in servers.values()):
            raise CloudUnavailable("the cell of a server does not answer")
        return {
            server.id
            for server in servers.values()
            if self._is_of(server, removal.network_id, found.project)
            and marks.serial_of(server) in serials
            and (server.id in attached or not marks.has_run(server))
        }

    def _is_of(self, server: Any, network_id: str, project: str | None) -> bool:
        return server.project_id == project and self._marks.are_on(server, network_id)

    def _remove_wiring(self, turn: str, removal: Removal, found: Objects) -> None:
        """A port may still name a server that is gone, so Nova is asked which are there."""
        ports, ours = self._neutron.ports_on(turn, found), {port.id for port in found.ports}
        servers = self._nova.servers(turn, removal.network_id, _devices(ports))

        def keeps_network(port: Any) -> bool:
            server = servers.get(port.device_id)
            return server is not None and (
                port.id in ours or self._is_of(server, removal.network_id, found.project)
            )

        free = [port for port in ports if port.id in ours and port.device_id not in servers]
        if not removal.whole:
            macs = {doomed.mac for doomed in removal.servers}
            self._neutron.remove_ports(turn, found, [p for p in free if p.mac_address in macs])
        elif any(map(keeps_network, ports)):
            self._neutron.remove_ports(turn, found, free)
        else:
            self._neutron.remove_all(turn, found, free)


def _devices(ports: list[Any]) -> list[str]:
    return [port.device_id for port in ports]
