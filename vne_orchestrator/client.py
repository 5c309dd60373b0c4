"""A client of the daemon's API."""

import os
import time
import uuid
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

import requests

from vne_orchestrator.model.errors import Failure, InvalidInput

if TYPE_CHECKING:
    from vne_orchestrator.model.request import Request

Json = dict[str, Any]

SERVICE_TYPE = "vne"

_NETWORKS = "/v1/virtual-networks"
_SET_ASIDE = "/v1/set-aside"
_IN_PROGRESS = ("QUEUED", "BUILDING", "UPDATING", "DELETING")
_TIMEOUT = 60
# The daemon closes a connection after 10 idle seconds, which could be just as we use it.
_LONGEST_IDLE = 5
_CREATE_PAUSES = (0.5, 1, 2)
# `wait` rides out a restart of the daemon that is shorter than this.
_OUTAGE = 60
# A call that the daemon was too busy to begin is repeated so often, and for so long, at most.
_BUSY_REPEATS, _BUSY_SECONDS = 10, 60


class ApiError(Failure):
    """The daemon refused a call. `status` is None if it did not answer."""

    def __init__(self, detail: str, status: int | None = None, code: str = "") -> None:
        super().__init__(detail)
        self.status = status
        self.code = code


class Client:
    """Methods take a network by name or id, and return the API's documents.

    `session` is a keystoneauth session. What the daemon finds malformed raises InvalidInput, and
    any other refusal ApiError. A call that the daemon is too busy for is repeated after the pause
    that it asks for, up to ten times within a minute.
    """

    def __init__(self, url: str, *, session: Any = None) -> None:
        if not url.startswith(("http://", "https://")):
            raise InvalidInput(f"{url!r} must begin with http:// or https://", ("url",))
        self._url = url.rstrip("/").removesuffix("/v1")
        self._keystone = session
        self._used_at = time.monotonic()
        self._http = requests.Session()
        # A proxy from the environment cannot reach this machine's loopback.
        self._http.trust_env = urlsplit(url).hostname not in ("127.0.0.1", "::1", "localhost")
        self._http.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True

    def create_network(self, request: "Request | Json", *, dry_run: bool = False) -> Json:
        """A dry run returns the decision. A call that got no answer is repeated, safely."""
        options: Json = {
            "json": _document(request),
            "params": {"dry_run": dry_run},
            "headers": {"Idempotency-Key": str(uuid.uuid4())},
        }
        for pause in _CREATE_PAUSES:
            try:
                return self._call("POST", _NETWORKS, **options)
            except ApiError as error:
                if not _is_outage(error):
                    raise
            time.sleep(pause)
        return self._call("POST", _NETWORKS, **options)

    def update_network(
        self,
        network: str,
        request: "Request | Json",
        *,
        generation: int | None = None,
        dry_run: bool = False,
    ) -> Json:
        """Fails if the network is no longer at `generation`."""
        current = self.network(network)
        return self._call(
            "PUT",
            f"{_NETWORKS}/{current['id']}",
            json=_document(request),
            params={"dry_run": dry_run},
            headers={
                "If-Match": f'"{current["generation"] if generation is None else generation}"'
            },
        )

    def networks(self, *, all_projects: bool = False) -> list[Json]:
        return list(self._pages(_NETWORKS, "virtual_networks", all_projects=all_projects))

    def network(self, network: str) -> Json:
        if named := self._call("GET", _NETWORKS, params={"name": network})["virtual_networks"]:
            return dict(named[0])
        try:
            return self._call("GET", f"{_NETWORKS}/{uuid.UUID(network)}")
        except ValueError:
            detail = f"no virtual network {network!r}"
            raise ApiError(detail, HTTPStatus.NOT_FOUND, "vne.not_found") from None

    def delete_network(self, network: str) -> Json:
        return self._call("DELETE", self._path(network))

    def wait(self, network: str, *, timeout: float | None = None) -> Json | None:
        """The network once no work on it is in progress, or None once it is gone."""
        began = answered = time.monotonic()
        path = None
        while True:
            try:
                document = self._call("GET", path) if path else self.network(network)
                if document["status"] not in _IN_PROGRESS:
                    return document
                path, answered = f"{_NETWORKS}/{document['id']}", time.monotonic()
            except ApiError as error:
                if error.code == "vne.not_found":
                    return None
                if not _is_outage(error) or time.monotonic() - answered > _OUTAGE:
                    raise
            waited = time.monotonic() - began
            if timeout is not None and waited > timeout:
                raise ApiError(f"work on {network!r} has not ended after {timeout} s")
            time.sleep(min(0.02 + waited / 40, 1))

    def events(self, network: str) -> list[Json]:
        return list(self._pages(self._path(network) + "/events", "events"))

    def traffic(self, network: str) -> list[Json]:
        return list(self._call("GET", self._path(network) + "/traffic")["links"])

    def verify(self, network: str) -> Json:
        return self._call("GET", self._path(network) + "/verification")

    def substrate(self) -> Json:
        return self._call("GET", "/v1/substrate")

    def drain(
        self,
        *,
        host: str | None = None,
        link: Sequence[str] | None = None,
        switch: str | None = None,
        dry_run: bool = False,
    ) -> Json:
        target = {"host": host, "link": link, "switch": switch}
        return self._call("POST", "/v1/drains", json=target, params={"dry_run": dry_run})

    def drain_progress(self, drain_id: str) -> Json:
        return self._call("GET", f"/v1/drains/{quote(drain_id, safe='')}")

    def undrain(
        self,
        *,
        host: str | None = None,
        link: Sequence[str] | None = None,
        switch: str | None = None,
    ) -> None:
        for drain in self._call("GET", "/v1/drains")["drains"]:
            same_link = set(drain.get("link", ())) == set(link or ())
            if same_link and (drain.get("host"), drain.get("switch")) == (host, switch):
                self._call("DELETE", f"/v1/drains/{drain['id']}")
                return
        detail = f"{host or switch or '-'.join(link or ())} is not drained"
        raise ApiError(detail, HTTPStatus.NOT_FOUND, "vne.not_found")

    def quota(self, project_id: str) -> Json:
        return self._call("GET", f"/v1/quotas/{quote(project_id, safe='')}")

    def set_quota(self, project_id: str, limits: Json) -> Json:
        return self._call("PUT", f"/v1/quotas/{quote(project_id, safe='')}", json=limits)

    def set_aside(self) -> list[Json]:
        """What the daemon has kept running instead of deleting it."""
        return list(self._call("GET", _SET_ASIDE)["set_aside"])

    def set_aside_item(self, id: str) -> Json:
        return self._call("GET", _item_path(id))

    def adopt(self, id: str, *, name: str | None = None) -> Json:
        """Returns the network that the item has become."""
        body = {} if name is None else {"name": name}
        return self._call("POST", _item_path(id) + "/adoption", json=body)

    def delete_set_aside(self, id: str, *, wait: bool = False) -> Json:
        """With `wait`, returns only once nothing is left of it."""
        item = self._call("DELETE", _item_path(id))
        answered = time.monotonic()
        while wait:
            try:
                self.set_aside_item(id)
                answered = time.monotonic()
            except ApiError as error:
                if error.code == "vne.not_found":
                    break
                if not _is_outage(error) or time.monotonic() - answered > _OUTAGE:
                    raise
            time.sleep(0.25)
        return item

    def removals(self) -> Json:
        return self._call("GET", "/v1/removals")

    def pause_removals(self, note: str | None = None) -> Json:
        body = {"paused": True} | ({} if note is None else {"note": note})
        return self._call("PUT", "/v1/removals", json=body)

    def resume_removals(self) -> Json:
        return self._call("PUT", "/v1/removals", json={"paused": False})

    def _path(self, network: str) -> str:
        return f"{_NETWORKS}/{self.network(network)['id']}"

    def _pages(self, path: str, key: str, **params: Any) -> Iterator[Json]:
        while True:
            page = self._call("GET", path, params=params)
            yield from page[key]
            if not any(link["rel"] == "next" for link in page["links"]):
                return
            params["marker"] = page[key][-1]["id"]

    def _call(self, method: str, path: str, **options: Any) -> Json:
        deadline = time.monotonic() + _BUSY_SECONDS
        for _ in range(_BUSY_REPEATS):
            reply = self._exchange(method, path, **options)
            try:
                return self._read(reply)
            except ApiError as error:
                pause = _retry_after(reply)
                if error.code != "vne.too_busy" or time.monotonic() + pause > deadline:
                    raise
            time.sleep(pause)
        return self._read(self._exchange(method, path, **options))

    def _exchange(self, method: str, path: str, **options: Any) -> requests.Response:
        """Logs in again if the token has expired."""
        reply = self._send(method, path, **options)
        if reply.status_code == HTTPStatus.UNAUTHORIZED and self._keystone:
            self._keystone.invalidate()
            return self._send(method, path, **options)
        return reply

    def _read(self, reply: requests.Response) -> Json:
        try:
            document = dict(reply.json())
            if reply.ok:
                return document
            detail, code = (document["errors"][0][key] for key in ("detail", "code"))
        except (ValueError, LookupError, TypeError):
            cause = f"unexpected answer from {self._url}: HTTP {reply.status_code} {reply.reason}"
            raise ApiError(cause, reply.status_code) from None
        if reply.status_code == HTTPStatus.BAD_REQUEST:
            raise InvalidInput(detail)
        raise ApiError(detail, reply.status_code, code)

    def _send(self, method: str, path: str, **options: Any) -> requests.Response:
        if self._keystone:
            options["headers"] = options.get("headers", {}) | self._token()
            options["verify"] = self._keystone.verify
        if time.monotonic() - self._used_at > _LONGEST_IDLE:
            self._http.close()
        self._used_at = time.monotonic()
        try:
            return self._http.request(method, self._url + path, timeout=_TIMEOUT, **options)
        except OSError as error:  # which requests' own errors are too
            cause = f"no answer from the daemon at {self._url} ({type(error).__name__})"
            raise ApiError(cause) from error

    def _token(self) -> dict[str, str]:
        from keystoneauth1.exceptions import ClientException

        try:
            return dict(self._keystone.get_auth_headers())
        except ClientException as error:
            cause = f"cannot log in to Keystone: {error}"
            raise ApiError(cause, HTTPStatus.UNAUTHORIZED, "vne.unauthenticated") from error


def _item_path(id: str) -> str:
    return f"{_SET_ASIDE}/{quote(id, safe='')}"


def _retry_after(reply: requests.Response) -> int:
    seconds = reply.headers.get("Retry-After", "")
    return max(int(seconds), 1) if seconds.isdecimal() else 1


def _is_outage(error: ApiError) -> bool:
    return error.status in (None, HTTPStatus.BAD_GATEWAY, HTTPStatus.SERVICE_UNAVAILABLE)


def _document(request: "Request | Json") -> Json:
    if isinstance(request, dict):
        return request
    from vne_orchestrator.model.fields import to_document

    return to_document(request)
