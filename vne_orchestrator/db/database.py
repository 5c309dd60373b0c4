"""Connections and transactions."""

import contextlib
import threading
from collections.abc import Iterator

import sqlalchemy as sa
from oslo_db.sqlalchemy import enginefacade

from vne_orchestrator.db import documents, sqlite, tables
from vne_orchestrator.db.errors import translated
from vne_orchestrator.db.queries import Reader, Writer
from vne_orchestrator.model.engine_state import Pulse
from vne_orchestrator.model.errors import Deposed, InvalidInput

_CLAIM = tables.deployment.update().values(serial=tables.deployment.c.serial + 1)
_IN_EPOCH = tables.deployment.c.epoch == sa.bindparam("ours")
_CLAIM_IN_EPOCH = _CLAIM.where(_IN_EPOCH)
_PULSE = (
    tables.engine_state.update()
    .where(tables.engine_state.c.id == "pulse", sa.exists().where(_IN_EPOCH))
    .values(document=sa.bindparam("text"))
)


class Database:
    def __init__(self, connection: str, **options: object) -> None:
        """`options` are those of oslo.db's [database] section."""
        # Writers wait for one another anyway, and SQLite makes them wait by sleeping.
        self._writing = threading.Lock()
        try:
            with translated():
                self._engine = _engine_for(sa.make_url(connection), options)
        except (sa.exc.ArgumentError, ImportError, ValueError) as error:
            cause = f"cannot be used: {str(error).replace(connection, '...')}"
            raise InvalidInput(cause, ("[database] connection",)) from None

    def close(self) -> None:
        self._engine.dispose()

    @contextlib.contextmanager
    def connection(self) -> Iterator[sa.Connection]:
        with translated(), self._engine.connect() as connection:
            yield connection

    @contextlib.contextmanager
    def reading(self) -> Iterator[Reader]:
        with self.connection() as connection:
            yield Reader(connection)

    @contextlib.contextmanager
    def writing(self, epoch: int | None = None) -> Iterator[Writer]:
        """One writer at a time, among all daemons. An engine passes its epoch."""
        claim = _CLAIM if epoch is None else _CLAIM_IN_EPOCH
        with self._writing, self.connection() as connection, connection.begin():
            if not connection.execute(claim, {} if epoch is None else {"ours": epoch}).rowcount:
                raise Deposed(f"epoch {epoch} has ended")
            yield Writer(connection)

    def record_pulse(self, epoch: int, pulse: Pulse) -> None:
        """This is no news, so it leaves the serial alone."""
        with self._writing, self.connection() as connection, connection.begin():
            connection.execute(_PULSE, {"ours": epoch, "text": documents.text_of(pulse)})


def _engine_for(url: sa.URL, options: dict[str, object]) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise ValueError("SQLite needs a file")
        return sqlite.pooled_engine(url, bool(options.get("sqlite_synchronous", True)))
    if url.get_backend_name() in ("mysql", "mariadb"):
        url = url.update_query_dict({"charset": "utf8mb4"})  # its "utf8" is not all of it
    facade = enginefacade.transaction_context()
    facade.configure(connection=url.render_as_string(hide_password=False), **options)
    engine: sa.Engine = facade.writer.get_engine()
    return engine
