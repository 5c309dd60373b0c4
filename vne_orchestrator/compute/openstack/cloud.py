"""Connections to the cloud, as the service or for a tenant, and what their errors mean."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import requests
from keystoneauth1 import exceptions as keystone_errors
from keystoneauth1 import loading, service_token
from openstack import exceptions as sdk_errors
from openstack.connection import Connection

from vne_orchestrator.compute.driver import BuildFailed, Caller, CloudUnavailable
from vne_orchestrator.compute.turns import Turns
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.network import Owner

IDS_IN_A_URL = 80  # gunicorn takes a request line of 4 KiB

T = TypeVar("T")
R = TypeVar("R")

GROUP = "openstack"
# Calls in flight at once: for all projects, and for one. Nothing waits for a server in these.
_CALLS, _SHARE = 32, 16
_SCOPES = (
    *("project_id", "project_name", "project_domain_id", "project_domain_name"),
    *("domain_id", "domain_name", "system_scope"),
)
# 404 is among them because an object that we have just listed can go at any time.
_PASSING = (401, 404, 408, 409, 412, 429)
# What a call raises that the cloud refused, or did not answer.
ERRORS = (keystone_errors.ClientException, sdk_errors.SDKException, OSError)


class Cloud:
    def __init__(self, conf: Any) -> None:
        self._conf = conf
        try:
            self._auth = loading.load_auth_from_conf_options(conf, GROUP)
        except keystone_errors.ClientException as error:
            raise InvalidInput(str(error), (f"[{GROUP}]",)) from None
        if self._auth is None:
            raise InvalidInput("must be set", (f"[{GROUP}] auth_type",))
        is_fixed = "applicationcredential" in conf[GROUP].auth_type
        if is_fixed and conf.api.auth_strategy == "keystone":
            cause = "an application credential cannot act for tenants; use the user's password"
            raise InvalidInput(cause, (f"[{GROUP}] auth_type",))
        self._http = requests.Session()
        # A server may close an idle connection just as we use it. Only reads are safe to repeat.
        once_more = requests.adapters.Retry(
            total=1, allowed_methods=["GET"], respect_retry_after_header=False
        )
        adapter = requests.adapters.HTTPAdapter(pool_maxsize=2 * _CALLS, max_retries=once_more)
        for scheme in ("http://", "https://"):
            self._http.mount(scheme, adapter)
        self._discovered: dict[str, Any] = {}
        self._turns = Turns("cloud", _CALLS, _SHARE)
        self._survey_turns = Turns("survey", _SHARE, _SHARE)
        self._scoped = functools.lru_cache(maxsize=256)(self._connect_in_scope)
        self.service = self._connect(self._auth)

    @property
    def own_project(self) -> str:
        return str(self.service.session.get_project_id())

    def as_caller(self, caller: Caller) -> Connection:
        return self._connect(caller.auth) if caller.auth else self.service

    def as_owner(self, owner: Owner) -> Connection:
        if owner.trust_id:
            return self._scoped("trust_id", owner.trust_id)
        return self._scoped("project_id", owner.project_id) if owner.by_role else self.service

    def roles_of(self, owner: Owner) -> set[str]:
        """In a new token. None if it is refused: a trust stays listed after its user has left."""
        session: Any = self.as_owner(owner).session
        try:
            return set(session.auth.user_auth.get_auth_ref(session).role_names)
        except (keystone_errors.Unauthorized, keystone_errors.Forbidden, keystone_errors.NotFound):
            return set()

    def each(self, project: str, call: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """In parallel, in the project's turn. `call` must not wait for a turn itself."""
        return self._turns.each(project, call, items)

    def in_turn(self, project: str, call: Callable[[], R]) -> R:
        return self._turns.submit(project, call).result()

    def together(self, project: str, *calls: Callable[[], Any]) -> list[Any]:
        return self.each(project, lambda call: call(), calls)

    def each_for_survey(self, call: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """On threads of its own, since two projects' slow calls can take all the others."""
        return self._survey_turns.each("", call, items)

    def _connect_in_scope(self, kind: str, name: str) -> Connection:
        """The service token beside the other is what lets policy allow naming the host."""
        scope: dict[str, Any] = dict.fromkeys(_SCOPES) | {kind: name}
        scoped = loading.load_auth_from_conf_options(self._conf, GROUP, **scope)
        assert scoped is not None
        assert self._auth is not None
        return self._connect(service_token.ServiceTokenAuthWrapper(scoped, self._auth))

    def _connect(self, auth: Any) -> Connection:
        session = loading.load_session_from_conf_options(
            self._conf, GROUP, auth=auth, session=self._http, discovery_cache=self._discovered
        )
        settings = self._conf[GROUP]
        return Connection(
            session=session, region_name=settings.region_name, interface=settings.interface
        )


def get(service: Any, url: str, **options: Any) -> Any:
    reply = service.get(url, **options)
    sdk_errors.raise_from_response(reply)
    return reply.json()


def post(service: Any, url: str, body: Any, **options: Any) -> Any:
    reply = service.post(url, json=body, **options)
    sdk_errors.raise_from_response(reply)
    return reply


def patiently(read: Callable[[], R]) -> R:
    """Once more if it fails, as when a load balancer tries a server that is restarting."""
    try:
        return read()
    except (sdk_errors.HttpException, keystone_errors.ConnectFailure):
        return read()


def newest_microversion(service: Any) -> tuple[int, ...]:
    return tuple(service.get_endpoint_data().max_microversion or ())


def is_uuid(text: str) -> bool:
    """Tenants can write anything into the marks on their objects."""
    return re.fullmatch("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", text) is not None


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except sdk_errors.HttpException as error:
        raise _meaning(error.status_code, str(error.details or error)) from error
    except keystone_errors.HttpError as error:
        raise _meaning(error.http_status, str(error)) from error
    except ERRORS as error:
        raise CloudUnavailable(f"no answer from the cloud: {error}") from error


def _meaning(status: int | None, detail: str) -> Exception:
    over_quota = "quota exceeded" in detail.lower()  # Neutron's is a 409
    if over_quota or (status and status < 500 and status not in _PASSING):
        return BuildFailed(detail)
    return CloudUnavailable(f"the cloud answered {status}: {detail}")
