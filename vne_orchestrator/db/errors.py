"""Telling an outage, which stops everyone, from a fault in one row, which must stop nobody else."""

import contextlib
import random
import sqlite3
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import sqlalchemy as sa
from oslo_db import exception as oslo_errors

from vne_orchestrator.model.errors import Failure

T = TypeVar("T")

_SECOND_TRIES = 6
_OF_DATA = (
    *(oslo_errors.DBDataError, oslo_errors.DBDuplicateEntry, oslo_errors.DBConstraintError),
    oslo_errors.DBReferenceError,
    *(sa.exc.DataError, sa.exc.IntegrityError, sqlite3.DataError, sqlite3.IntegrityError),
)
# What MariaDB's driver calls operational errors: a row or a packet that is too large, a string
# that the column cannot hold, a trigger's signal, and a failed check.
_MARIADB_OF_DATA = (1118, 1153, 1366, 1644, 4025)
# PostgreSQL's classes: data, integrity, a value beyond a limit, and a trigger's exception.
_POSTGRESQL_OF_DATA = ("22", "23", "54", "P0")


class DatabaseUnavailable(Failure):
    """It cannot be reached, or nothing can be written, as on a full disk."""


class Conflict(DatabaseUnavailable):
    """A transaction lost against one on another node, as Galera's do. Nothing of it was stored."""


class Unwritable(Failure):
    """The database works, and refuses this data."""


class Unreadable(Failure):
    """The database works, and what it holds here is not what we wrote."""


class Stale(Exception):
    """The row was written by someone else since it was read."""


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except (oslo_errors.DBError, sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.Error) as error:
        # Only the driver's first line: the rest quotes the statement and its users' data.
        cause = str(error).partition("\n")[0]
        if isinstance(error, oslo_errors.DBDeadlock):
            raise Conflict(f"the database gave a transaction up: {cause}") from error
        if _is_of_data(error):
            raise Unwritable(f"the database refuses the data: {cause}") from error
        raise DatabaseUnavailable(f"the database is unavailable: {cause}") from error


def despite_conflicts(work: Callable[[], T]) -> T:
    """For work that can begin again. All writers meet in one row, so conflicts are ordinary."""
    for attempt in range(_SECOND_TRIES):
        try:
            return work()
        except Conflict:
            time.sleep(random.uniform(0, 0.01 * 2**attempt))
    return work()


def _is_of_data(error: BaseException | None) -> bool:
    """oslo.db wraps SQLAlchemy's error, which wraps the driver's."""
    while error is not None:
        number = error.args[0] if error.args else None
        state = getattr(error, "pgcode", None) or ""
        if isinstance(error, _OF_DATA) or number in _MARIADB_OF_DATA:
            return True
        if state.startswith(_POSTGRESQL_OF_DATA):
            return True
        error = getattr(error, "inner_exception", None) or getattr(error, "orig", None)
    return False
