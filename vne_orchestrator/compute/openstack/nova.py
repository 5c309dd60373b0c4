"""Finding and deleting a virtual network's servers."""

import contextlib
import logging
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from typing import Any
from urllib.parse import quote

from openstack import exceptions

from vne_orchestrator.compute import names
from vne_orchestrator.compute.driver import Caller, Limit
from vne_orchestrator.compute.openstack.cloud import ERRORS, Cloud, get, is_uuid, post
from vne_orchestrator.compute.openstack.marks import Marks, is_partial

LOG = logging.getLogger(__name__)

_FIRST_POLL, _LAST_POLL = 0.3, 3.0
_DELETE_TIMEOUT = 120.0
_LIMITS = {
    "nodes": ("maxTotalInstances", "totalInstancesUsed"),
    "cpu": ("maxTotalCores", "totalCoresUsed"),
    "ram": ("maxTotalRAMSize", "totalRAMUsed"),
}


class Nova:
    def __init__(self, cloud: Cloud, marks: Marks) -> None:
        self._cloud = cloud
        self._marks = marks
        # Ids of servers that were in no state to have their metadata changed.
        self.with_old_peers: set[str] = set()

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
            with contextlib.suppress(*ERRORS):
                body = {"tags": sorted(tags)}
                self._api.put(f"/servers/{server.id}/tags", json=body, microversion="2.26")

    def mend_peers(self, server: Any, items: dict[str, str]) -> None:
        """Item by item, since the others are the tenant's. A refusal fails no build."""
        present, url = names.items_in(server.metadata or {}), f"/servers/{server.id}/metadata"
        self.with_old_peers.discard(server.id)
        if present == items or is_partial(server):
            return
        try:
            for key in present.keys() - items.keys():
                exceptions.raise_from_response(self._api.delete(f"{url}/{quote(key, safe=':')}"))
            if items:
                post(self._api, url, {"metadata": items})
        except exceptions.ConflictException:
            self.with_old_peers.add(server.id)
        except (exceptions.ForbiddenException, exceptions.NotFoundException) as error:
            LOG.warning("Server %s keeps its old list of peers: %s", server.id, error)

    def destination(self, server: Any) -> str | None:
        """Of the live migration that it is in, once the scheduler has chosen one."""
        with contextlib.suppress(*ERRORS):
            found = get(self._api, f"/servers/{server.id}/migrations", microversion="2.23")
            return next((each["dest_compute"] for each in found["migrations"]), None)
        return None

    def limits(self, caller: Caller) -> dict[str, Limit]:
        absolute = get(self._cloud.as_caller(caller).compute, "/limits")["limits"]["absolute"]
        return {
            name: Limit(absolute[most], absolute[used])
            for name, (most, used) in _LIMITS.items()
            if absolute[most] >= 0
        }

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
        for waited in polls(cancelled):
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


def polls(cancelled: threading.Event, slowing: float = 1 / 30) -> Iterator[float]:
    """The seconds waited so far, at growing intervals, until the work is cancelled."""
    began = time.monotonic()
    while not cancelled.wait(min(_FIRST_POLL + (time.monotonic() - began) * slowing, _LAST_POLL)):
        yield time.monotonic() - began
