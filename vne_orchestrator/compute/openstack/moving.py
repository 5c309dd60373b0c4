"""Moving a server to another host, in the way that its state allows.

Nova reports a move that has failed only by leaving the server where it was.
"""

import threading
from collections.abc import Callable
from typing import Any

from openstack import exceptions

from vne_orchestrator.compute.driver import CannotMove, CloudUnavailable, HostRefused, VmSpec
from vne_orchestrator.compute.openstack import marks
from vne_orchestrator.compute.openstack.cloud import Cloud, get, newest_microversion, post
from vne_orchestrator.compute.openstack.nova import polls

# From 2.95 on, an evacuated server is left stopped.
_MICROVERSION = "2.74"
_LONGEST_TASK = 3600.0
# Nova moves one server from a host at a time, so most of a drain's are only waiting.
_SLOWING = 1 / 5


class Move:
    def __init__(self, cloud: Cloud, vm: VmSpec, server_id: str, zone: str | None) -> None:
        self._api: Any = cloud.service.compute
        self._vm = vm
        self._id = server_id
        self._zone = zone

    def migrate(self, cancelled: threading.Event) -> None:
        self._see_through(self._start_migration, cancelled, waits_for="")

    def evacuate(self, cancelled: threading.Event) -> None:
        """A dead host never ends a task such as a reboot. An evacuation's own is a rebuild."""
        self._see_through(self._start_evacuation, cancelled, waits_for="rebuild")

    def _see_through(
        self, start: Callable[[Any], None], cancelled: threading.Event, waits_for: str
    ) -> None:
        """It starts once the server has no task whose name begins with `waits_for`."""
        node, host, has_asked = self._vm.node.id, self._vm.host, False
        for waited in polls(cancelled, _SLOWING):
            server = self._api.get_server(self._id)
            if marks.is_partial(server):
                raise CloudUnavailable(f"the cell of {node} does not answer")
            if server.task_state and (has_asked or server.task_state.startswith(waits_for)):
                if waited > _LONGEST_TASK:
                    raise CannotMove(node, f"is stuck in {server.task_state}")
            elif server.compute_host == host and self._awaits_our_confirmation(server):
                self._act("confirmResize")
                return
            # One that is shelved is on no host, and only its booking has to move.
            elif server.compute_host == host or server.status == "SHELVED_OFFLOADED":
                return
            elif has_asked:
                cause = (server.fault or {}).get("message", "Nova gave the move up")
                raise HostRefused(node, host, cause)
            else:
                self._ask(start, server)
                has_asked = True

    def _ask(self, start: Callable[[Any], None], server: Any) -> None:
        try:
            start(server)
        except exceptions.BadRequestException as error:
            raise HostRefused(self._vm.node.id, self._vm.host, str(error.details)) from error
        except exceptions.ConflictException as error:
            raise CannotMove(self._vm.node.id, f"is busy: {error.details}") from error

    def _start_migration(self, server: Any) -> None:
        if state := marks.held(server):
            raise CannotMove(self._vm.node.id, state)
        self._unpin(server)
        if server.status == "SHUTOFF":
            self._act("migrate", host=self._vm.host)
        else:
            self._act("os-migrateLive", host=self._vm.host, block_migration="auto")

    def _start_evacuation(self, server: Any) -> None:
        self._unpin(server)
        # What was in its memory has gone with its host, and Nova evacuates no such server.
        if server.status in ("PAUSED", "SUSPENDED", "RESCUE"):
            self._act("os-resetState", state="error")
        self._act("evacuate", host=self._vm.host)

    def _unpin(self, server: Any) -> None:
        """It was booted in its host's zone, and Nova keeps it there."""
        leaves_zone = not self._vm.node.zone and self._zone != server.availability_zone
        if leaves_zone and newest_microversion(self._api) >= (2, 104):
            body = {"server": {"pinned_availability_zone": None}}
            reply = self._api.put(f"/servers/{self._id}", json=body, microversion="2.104")
            exceptions.raise_from_response(reply)

    def _awaits_our_confirmation(self, server: Any) -> bool:
        """A resize is for its user to confirm or revert."""
        if server.status != "VERIFY_RESIZE":
            return False
        query = {"instance_uuid": self._id, "status": "finished", "migration_type": "migration"}
        found = get(self._api, "/os-migrations", params=query, microversion=_MICROVERSION)
        return bool(found["migrations"])

    def _act(self, action: str, **arguments: Any) -> None:
        url, body = f"/servers/{self._id}/action", {action: arguments or None}
        post(self._api, url, body, microversion=_MICROVERSION)
