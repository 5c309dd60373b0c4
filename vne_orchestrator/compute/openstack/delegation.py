"""How the service comes to act in a tenant's project: by a user's trust, or by a role of its own.

Trusts are looked up as their trustee, since Keystone lets no application credential list them.
"""

from typing import Any

from openstack import exceptions

from vne_orchestrator.compute.driver import BuildFailed, Caller
from vne_orchestrator.compute.openstack.cloud import Cloud, get, post
from vne_orchestrator.model.network import Owner

ROLE = "member"


class Delegation:
    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud

    def of_caller(self, caller: Caller) -> Owner:
        """One trust for each user and project, made with the user's own token and used again."""
        project, user = caller.project_id, caller.user_id
        if not caller.auth:
            return Owner(project_id=project, user_id=user)
        if trusts := self._trusts(project, trustor_user_id=user):
            return trusts[0]
        body = self._terms(project) | {"trustor_user_id": user, "roles": [{"name": ROLE}]}
        try:
            made = post(self._cloud.as_caller(caller).identity, "/OS-TRUST/trusts", {"trust": body})
            return _owner(made.json()["trust"])
        except (exceptions.ForbiddenException, exceptions.NotFoundException) as refusal:
            if owner := self._by_role(project, user):
                return owner
            raise BuildFailed(
                f"Keystone will not let this token make a trust ({refusal.details}). Create one"
                " network after signing in with a password, or have an admin run: openstack role"
                f" add --project {project} --user {self._cloud.service.current_user_id} {ROLE}"
            ) from None

    def granted_before(self, project: str, user: str) -> Owner:
        """By a trust that still works, the user's or else another member's; or else by role."""
        if project and project != self._cloud.own_project:
            trusts = sorted(self._trusts(project), key=lambda owner: owner.user_id != user)
            if owner := next(filter(self._cloud.roles_of, trusts), self._by_role(project, user)):
                return owner
        return Owner(project_id=project, user_id=user)

    def _by_role(self, project: str, user: str) -> Owner | None:
        """Not as an admin, or the tenant could have any project's images and networks."""
        owner = Owner(project_id=project, user_id=user, by_role=True)
        roles = self._cloud.roles_of(owner)
        return owner if ROLE in roles and "admin" not in roles else None

    def _trusts(self, project: str, **more: str) -> list[Owner]:
        terms = self._terms(project) | more
        parties = {key: value for key, value in terms.items() if key.endswith("_user_id")}
        trusts = get(self._cloud.service.identity, "/OS-TRUST/trusts", params=parties)["trusts"]
        return [_owner(trust) for trust in trusts if all(trust.get(k) == terms[k] for k in terms)]

    def _terms(self, project: str) -> dict[str, Any]:
        return {
            "trustee_user_id": self._cloud.service.current_user_id,
            "project_id": project,
            "impersonation": True,  # key pairs belong to users
            "expires_at": None,
            "remaining_uses": None,
        }


def _owner(trust: Any) -> Owner:
    user = trust["trustor_user_id"]
    return Owner(project_id=trust["project_id"], user_id=user, trust_id=trust["id"])
