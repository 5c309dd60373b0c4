"""Booting servers, each of them once.

A call to boot that gets no answer may take effect at any time. So it is waited for, and is never
repeated on the same port: a late server then finds its port gone, and fails without having run.
"""

import base64
import contextlib
import functools
import logging
import math
import re
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from keystoneauth1 import exceptions as keystone_errors
from openstack import exceptions

from vne_orchestrator.compute import names
from vne_orchestrator.compute.driver import (
    BuildFailed,
    CloudUnavailable,
    HostRefused,
    NetworkSpec,
    VmSpec,
)
from vne_orchestrator.compute.openstack import marks, user_data
from vne_orchestrator.compute.openstack.cloud import Cloud, newest_microversion
from vne_orchestrator.compute.openstack.nova import Nova, polls
from vne_orchestrator.compute.openstack.scheduling.sizing import (
    image_properties,
    root_size,
    usable_flavors,
)

LOG = logging.getLogger(__name__)

_LATE_ANSWER = 120.0  # for how long an unanswered call is waited for
_NO_ANSWER = (keystone_errors.ConnectTimeout, keystone_errors.UnknownConnectionError)
_PROXY_GAVE_UP = (502, 504)


class Booting:
    def __init__(
        self, cloud: Cloud, nova: Nova, ours: marks.Marks, timeout: float, peer_names: str
    ) -> None:
        self._cloud = cloud
        self._nova = nova
        self._marks = ours
        self._timeout = timeout
        self._peer_names = peer_names
        self._unanswered: dict[tuple[str, int], float] = {}  # until when, by network and serial

    def is_awaited(self, spec: NetworkSpec, serial: int) -> bool:
        return self._unanswered.get((spec.id, serial), 0) > time.monotonic()

    def flavors(self, spec: NetworkSpec) -> dict[str, Any]:
        as_owner = self._cloud.as_owner(spec.owner)
        flavors = self._cloud.in_turn(spec.owner.project_id, lambda: usable_flavors(as_owner))
        return {flavor.name: flavor for flavor in flavors}

    def peers(self, vm: VmSpec) -> dict[str, str]:
        """The items of its server's metadata that name them."""
        return {} if self._peer_names == "none" else names.as_metadata(names.known_to(vm))

    def boot(
        self, spec: NetworkSpec, vm: VmSpec, port_id: str, flavor: Any, zone: str | None
    ) -> str | None:
        """The server's id, or None if Nova did not answer."""
        node, cloud = vm.node, self._cloud.as_owner(vm.owner or spec.owner)
        if flavor is None:
            raise BuildFailed(f"flavor {node.flavor!r} is no longer available to the project")
        compute: Any = cloud.compute
        glance: Any = cloud.image
        image = functools.cache(lambda: glance.get_image(node.image))
        optional = {
            "key_name": node.key_name,
            "user_data": base64.b64encode(self._user_data(spec, vm, image)).decode(),
            # Without one, Nova would insist on its default_schedule_zone.
            "availability_zone": node.zone or zone,
            "hostname": _is_host_name(node.id, newest_microversion(compute)) and node.id,
            **({"image_id": node.image} if flavor.disk else _root_volume(image(), vm)),
        }
        try:
            server = compute.create_server(
                name=marks.server_name(spec, vm),
                flavor_id=flavor.id,
                networks=[{"port": port_id}, *([{"uuid": node.network}] if node.network else [])],
                host=vm.host,  # unlike zone:host, this still passes the scheduler's filters
                has_config_drive=True,
                tags=self._marks.tags(spec.id, vm.vm.serial),
                metadata=self._marks.metadata(spec, vm) | self.peers(vm),
                **{key: value for key, value in optional.items() if value},
            )
            return str(server.id)
        except exceptions.HttpException as error:
            if error.status_code == 400 and f"host {vm.host}" in str(error):
                raise HostRefused(node.id, vm.host, str(error.details)) from error
            if error.status_code not in _PROXY_GAVE_UP:
                raise
        except _NO_ANSWER:
            pass
        now = time.monotonic()
        for over in [key for key, until in self._unanswered.copy().items() if until < now]:
            self._unanswered.pop(over, None)
        self._unanswered[spec.id, vm.vm.serial] = now + min(_LATE_ANSWER, self._timeout)
        return None

    def await_running(
        self, spec: NetworkSpec, ids: Mapping[int, str], cancelled: threading.Event
    ) -> None:
        """`ids` are by serial. A server that has ever run is not given up, whatever its status:
        it has a disk."""
        if not ids:
            return
        for waited in polls(cancelled):
            servers = self._nova.servers(spec.owner.project_id, spec.id, ids.values())
            awaited = [(v, servers.get(ids[v.vm.serial])) for v in spec.vms if v.vm.serial in ids]
            booting = [
                (v, server) for v, server in awaited if not (server and marks.has_run(server))
            ]
            if not booting:
                return
            for vm, server in booting:
                if server is None or marks.is_partial(server):
                    raise CloudUnavailable(f"the server of {vm.node.id} has vanished")
                if server.status == "ERROR":
                    cause = (server.fault or {}).get("message", "the server is in ERROR")
                    raise HostRefused(vm.node.id, vm.host, cause)
                if waited > self._timeout:
                    raise HostRefused(vm.node.id, vm.host, f"still building after {waited:.0f} s")

    def _user_data(self, spec: NetworkSpec, vm: VmSpec, image: Callable[[], Any]) -> bytes:
        own, properties = vm.node.user_data or "", {}
        if self._peer_names != "hosts":
            return own.encode()
        with contextlib.suppress(exceptions.NotFoundException):  # which Nova will report
            properties = image_properties(image())
        both = user_data.with_names(own, names.known_to(vm), vm.vm.mac, properties)
        if both is None:
            LOG.info("Network %s: %r gets names in its metadata alone", spec.id, vm.node.id)
        return both or own.encode()


def _is_host_name(name: str, nova: tuple[int, ...]) -> bool:
    """One that this Nova takes."""
    return bool(re.fullmatch(names.LABEL, name)) and nova >= ((2, 90) if len(name) > 1 else (2, 94))


def _root_volume(image: Any, vm: VmSpec) -> dict[str, Any]:
    size = max(math.ceil(vm.asked_disk), root_size(image))
    volume: dict[str, Any] = {
        "source_type": "image",
        "uuid": vm.node.image,
        "destination_type": "volume",
    }
    volume |= {"volume_size": size, "boot_index": 0, "delete_on_termination": True}
    return {"block_device_mapping": [volume]}
