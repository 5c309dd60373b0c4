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

T = TypeVar("T")
R = TypeVar("R")

GROUP = "openstack"
DELEGATED_ROLE = "member"
# Calls in flight at once: for all projects, and for one. Nothing waits for a server in these.
_CALLS, _SHARE = 32, 16
_SCOPES = (
    *("project_id", "project_name", "project_domain_id", "project_domain_name"),
    *("domain_id", "domain_name", "system_scope"),
)
# 404 is among them because an object that we have just listed can go at any time.
_PASSING = (401, 404, 408, 409, 429)


class Cloud:
    def __init__(self, conf: Any) -> None:
        self._conf = conf
        try:
            self._auth = loading.load_auth_from_conf_options(conf, GROUP)
        except keystone_errors.ClientException as error:
            raise InvalidInput(str(error), (f"[{GROUP}]",)) from None
        if self._auth is None:
            raise InvalidInput("must be set", (f"[{GROUP}] auth_type",))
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
        self._by_trust = functools.lru_cache(maxsize=256)(self._connect_by_trust)
        self.service = self._connect(self._auth)

    @property
    def own_project(self) -> str:
        return str(self.service.session.get_project_id())

    def as_caller(self, caller: Caller) -> Connection:
        return self._connect(caller.auth) if caller.auth else self.service

    def as_owner(self, owner: Owner) -> Connection:
        return self._by_trust(owner.trust_id) if owner.trust_id else self.service

    def delegate(self, caller: Caller) -> Owner:
        """One trust for each user and project, made with the user's own token and used again."""
        if not caller.auth:
            return Owner(project_id=caller.project_id, user_id=caller.user_id)
        identity: Any = self.as_caller(caller).identity
        terms = self._terms(caller.project_id) | {"trustor_user_id": caller.user_id}
        trusts = _trusts(identity, terms, "trustor_user_id")
        if not trusts:
            body = {"trust": terms | {"roles": [{"name": DELEGATED_ROLE}]}}
            reply = identity.post("/OS-TRUST/trusts", json=body)
            sdk_errors.raise_from_response(reply)
            trusts = [reply.json()["trust"]]
        return Owner(project_id=caller.project_id, user_id=caller.user_id, trust_id=trusts[0]["id"])

    def delegated(self, project_id: str, user_id: str) -> Owner:
        """By a trust that exists and still works: the user's, or else another member's."""
        if project_id and project_id != self.own_project:
            trusts = _trusts(self.service.identity, self._terms(project_id), "trustee_user_id")
            for trust in sorted(trusts, key=lambda each: each["trustor_user_id"] != user_id):
                if self._works(trust["id"]):
                    trustor = trust["trustor_user_id"]
                    return Owner(project_id=project_id, user_id=trustor, trust_id=trust["id"])
        return Owner(project_id=project_id, user_id=user_id)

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

    def _terms(self, project_id: str) -> dict[str, Any]:
        return {
            "trustee_user_id": self.service.current_user_id,
            "project_id": project_id,
            "impersonation": True,  # key pairs belong to users
            "expires_at": None,
            "remaining_uses": None,
        }

    def _works(self, trust_id: str) -> bool:
        """A trust stays listed after its user has been disabled or has left the project."""
        try:
            self._connect_by_trust(trust_id).session.get_token()
        except (keystone_errors.Unauthorized, keystone_errors.Forbidden, keystone_errors.NotFound):
            return False
        return True

    def _connect_by_trust(self, trust_id: str) -> Connection:
        """The service token beside the user's is what lets policy allow naming the host."""
        scope: dict[str, Any] = dict.fromkeys(_SCOPES) | {"trust_id": trust_id}
        as_user = loading.load_auth_from_conf_options(self._conf, GROUP, **scope)
        assert as_user is not None
        assert self._auth is not None
        return self._connect(service_token.ServiceTokenAuthWrapper(as_user, self._auth))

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


def _trusts(identity: Any, terms: dict[str, Any], party: str) -> list[Any]:
    """Keystone lists them only for one of their two parties."""
    trusts = get(identity, "/OS-TRUST/trusts", params={party: terms[party]})["trusts"]
    return [trust for trust in trusts if all(trust.get(k) == v for k, v in terms.items())]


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
    except (keystone_errors.ClientException, sdk_errors.SDKException, OSError) as error:
        raise CloudUnavailable(f"no answer from the cloud: {error}") from error


def _meaning(status: int | None, detail: str) -> Exception:
    over_quota = "quota exceeded" in detail.lower()  # Neutron's is a 409
    if over_quota or (status and status < 500 and status not in _PASSING):
        return BuildFailed(detail)
    return CloudUnavailable(f"the cloud answered {status}: {detail}")
