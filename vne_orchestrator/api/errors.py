"""Errors as the OpenStack API guidelines have them, with codes that do not change."""

import logging
from http import HTTPStatus

from werkzeug.exceptions import HTTPException

from vne_orchestrator.compute.driver import BuildFailed, CloudUnavailable
from vne_orchestrator.db.errors import DatabaseUnavailable, Unreadable, Unwritable
from vne_orchestrator.fabric.controller import ControllerError
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.fields import Json

LOG = logging.getLogger(__name__)


class Problem(Exception):
    retry_after = 2  # seconds, with 429 and 503

    def __init__(self, status: int, code: str, detail: str, **extra: object) -> None:
        super().__init__(detail)
        self.status = HTTPStatus(status)
        self.code = code
        self.extra = extra

    def document(self, request_id: str) -> Json:
        error = {
            "status": self.status.value,
            "code": f"vne.{self.code}",
            "title": self.status.phrase,
            "detail": str(self),
            "request_id": request_id,
        }
        return {"errors": [error | self.extra]}


def not_found(what: str) -> Problem:
    return Problem(404, "not_found", f"no {what}")


def as_problem(error: Exception) -> Problem:
    """The causes of outages go to the log only: they name what tenants must not see."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, InvalidInput):
        return Problem(400, "invalid_input", str(error), field=error.field)
    if isinstance(error, BuildFailed):
        return Problem(403, "cloud_refused", str(error))
    if isinstance(error, Unwritable):
        LOG.warning("%s", error)
        return Problem(422, "not_storable", "the database refuses to store this; nothing changed")
    if isinstance(error, Unreadable):
        LOG.error("%s", error)
        return Problem(500, "unreadable", "a record in the database is damaged; the log names it")
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.code or 500)
        codes = {404: "no_route", 405: "method_not_allowed", 413: "too_large"}
        return Problem(status, codes.get(status, "bad_request"), error.description or status.phrase)
    for kind, name in (
        (DatabaseUnavailable, "database"),
        (ControllerError, "controller"),
        (CloudUnavailable, "cloud"),
    ):
        if isinstance(error, kind):
            LOG.warning("%s", error)
            return Problem(503, f"{name}_unavailable", f"the {name} is unavailable; try again")
    LOG.error("Unexpected error", exc_info=error)
    return Problem(500, "internal_error", "the daemon's log has the cause, under this request's id")
