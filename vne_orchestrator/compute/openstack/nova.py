"""A virtual network's servers."""

import base64
import contextlib
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from keystoneauth1.exceptions import ClientException
from openstack import exceptions

from vne_orchestrator.compute.driver import (
    BuildFailed,
    Caller,
    HostRefused,
    Limit,
    NetworkSpec,
    VmSpec,
)
from vne_orchestrator.compute.openstack.cloud import Cloud, get, is_uuid
from vne_orchestrator.compute.openstack.marks import Marks, has_run, is_partial, server_name
from vne_orchestrator.compute.openstack.sizing import usable_flavors

_FIRST_POLL = 0.3
_DELETE_TIMEOUT = 120.0
_LIMITS = {
    "nodes": ("maxTotalInstances", "totalInstancesUsed"),
    "cpu": ("maxTotalCores", "totalCoresUsed"),
    "ram": ("maxTotalRAMSize", "totalRAMUsed"),
}


class Nova:
    def __init__(self, cloud: Cloud, marks: Marks, boot_timeout: float) -> None:
        self._cloud = cloud
        self._marks = marks
        self._boot_timeout = boot_timeout

    @property
    def _api(self) -> Any:
        return self._cloud.service.compute

    def tagged(self, network_id: str | None = None) -> list[Any]:
        """Oldest first, and of any project. The SDK sends a list of tags in a form that matches
        too much."""
        tags = self._marks.tags(network_id)
        found = self._api.servers(all_projects=True, tags=",".join(tags))
        marked = (server for server in found if set(tags) <= set(server.tags or ()))
        return sorted(marked, key=age)

    def servers(self, turn: str, network_id: str, ids: Iterable[str | None]) -> dict[str, Any]:
        """By id: those with the network's tags, and those of `ids` that exist."""
        tagged = self._cloud.in_turn(turn, lambda: self.tagged(network_id))
        servers = {server.id: server for server in tagged}
        untagged = {each for each in ids if each and is_uuid(each)} - servers.keys()
        return servers | {s.id: s for s in self._cloud.each(turn, self._find, untagged) if s}

    def mend_tags(self, server: Any, network_id: str, serial: int) -> None:
        """If Nova lets us: it takes at most 50, and none for a server in some states."""
        tags = self._marks.mended_tags(server, network_id, serial)
        if tags != set(server.tags or ()) and not is_partial(server):
            with contextlib.suppress(exceptions.SDKException, ClientException):
                body = {"tags": sorted(tags)}
                self._api.put(f"/servers/{server.id}/tags", json=body, microversion="2.26")

    def limits(self, caller: Caller) -> dict[str, Limit]:
        absolute = get(self._cloud.as_caller(caller).compute, "/limits")["limits"]["absolute"]
        return {
            name: Limit(absolute[most], absolute[used])
            for name, (most, used) in _LIMITS.items()
            if absolute[most] >= 0
        }

    def flavor_ids(self, spec: NetworkSpec) -> dict[str, str]:
        as_owner = self._cloud.as_owner(spec.owner)
        flavors = self._cloud.in_turn(spec.owner.project_id, lambda: usable_flavors(as_owner))
        return {flavor.name: flavor.id for flavor in flavors}

    def boot(self, spec: NetworkSpec, vm: VmSpec, port_id: str, flavors: dict[str, str]) -> Any:
        node = vm.node
        if node.flavor not in flavors:
            raise BuildFailed(f"flavor {node.flavor!r} is no longer available to the project")
        optional = {
            "key_name": node.key_name,
            "user_data": node.user_data and base64.b64encode(node.user_data.encode()).decode(),
            "availability_zone": node.zone,
        }
        compute: Any = self._cloud.as_owner(spec.owner).compute
        try:
            return compute.create_server(
                name=server_name(spec, vm),
                flavor_id=flavors[str(node.flavor)],
                image_id=node.image,
                networks=[{"port": port_id}, *([{"uuid": node.network}] if node.network else [])],
                host=vm.host,  # unlike zone:host, this still passes the scheduler's filters
                has_config_drive=True,
                tags=self._marks.tags(spec.id, vm.vm.serial),
                metadata=self._marks.metadata(spec, vm),
                **{key: value for key, value in optional.items() if value},
            )
        except exceptions.BadRequestException as error:
            if f"host {vm.host}" in str(error):
                raise HostRefused(node.id, vm.host, str(error.details)) from error
            raise

    def await_running(
        self, spec: NetworkSpec, ids: Mapping[int, str], cancelled: threading.Event
    ) -> None:
        """`ids` are by serial. A server that has ever run is not given up, whatever its status:
        it has a disk."""
        if not ids:
            return
        for waited in _polls(cancelled):
            servers = self.servers(spec.owner.project_id, spec.id, ids.values())
            awaited = [(v, servers.get(ids[v.vm.serial])) for v in spec.vms if v.vm.serial in ids]
            booting = [(vm, server) for vm, server in awaited if not (server and has_run(server))]
            if not booting:
                return
            for vm, server in booting:
                if server is None or is_partial(server):
                    raise exceptions.SDKException(f"the server of {vm.node.id} has vanished")
                if server.status == "ERROR":
                    cause = (server.fault or {}).get("message", "the server is in ERROR")
                    raise HostRefused(vm.node.id, vm.host, cause)
                if waited > self._boot_timeout:
                    raise HostRefused(vm.node.id, vm.host, f"still building after {waited:.0f} s")

    def migrate(self, vm: VmSpec, server: Any, cancelled: threading.Event) -> None:
        """Nova reports a failed migration only by leaving the server where it was.

        These calls wait for no turn, since the VM's links are cut from arrival until we notice.
        """
        if server.compute_host != vm.host and not server.task_state:
            try:
                self._api.live_migrate_server(server.id, host=vm.host, block_migration="auto")
            except (exceptions.BadRequestException, exceptions.ConflictException) as error:
                raise HostRefused(vm.node.id, vm.host, str(error.details)) from error
        while not cancelled.wait(_FIRST_POLL):
            server = self._api.get_server(server.id)
            if is_partial(server):
                raise exceptions.SDKException(f"the cell of {vm.node.id} does not answer")
            if server.compute_host == vm.host:
                return
            if not server.task_state:
                raise HostRefused(vm.node.id, vm.host, "Nova gave the live migration up")

    def delete(
        self, turn: str, network_id: str, ids: Collection[str], cancelled: threading.Event
    ) -> None:
        """By force, or a cloud with soft deletion would keep their ports and their room."""

        def delete(server_id: str) -> None:
            if not cancelled.is_set():
                with contextlib.suppress(exceptions.NotFoundException):
                    self._api.delete_server(server_id, force=True)

        if not ids:
            return
        self._cloud.each(turn, delete, ids)
        for waited in _polls(cancelled):
            if not (ids := self.servers(turn, network_id, ids).keys() & ids):
                return
            if waited > _DELETE_TIMEOUT:
                raise exceptions.SDKException(f"servers are still there after {waited:.0f} s")

    def _find(self, server_id: str) -> Any:
        try:
            return self._api.get_server(server_id)
        except exceptions.NotFoundException:
            return None


def age(server: Any) -> tuple[str, str]:
    """Sorts the oldest first."""
    return server.created_at or "", server.id


def _polls(cancelled: threading.Event) -> Iterator[float]:
    """The seconds waited so far, at growing intervals, until the work is cancelled."""
    began = time.monotonic()
    while not cancelled.wait(min(_FIRST_POLL + (time.monotonic() - began) / 30, 3)):
        yield time.monotonic() - began
