"""An engine for SQLite that keeps its connections.

oslo.db opens the file for each transaction. Closing it again folds the write-ahead log into it,
which costs far more than the transaction did.
"""

import functools
from pathlib import Path
from typing import Any

import sqlalchemy as sa

_CONNECTIONS = 8


def pooled_engine(url: sa.URL, synchronous: bool) -> sa.Engine:
    engine = sa.create_engine(url, pool_size=_CONNECTIONS, max_overflow=-1)
    file = Path(url.database or "").absolute()

    def inode() -> int | None:
        try:
            return file.stat().st_ino
        except OSError:
            return None

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, record: Any) -> None:
        connection.isolation_level = None  # or Python would begin no transaction for a read
        # SQLite stores any bytes as text, and one such row would fail a query for many.
        connection.text_factory = functools.partial(str, encoding="utf-8", errors="replace")
        connection.execute(f"PRAGMA synchronous = {'FULL' if synchronous else 'OFF'}")
        record.info["inode"] = inode()

    @sa.event.listens_for(engine, "checkout")
    def require_same_file(_connection: Any, record: Any, _proxy: Any) -> None:
        """SQLite would go on writing to a file that has been deleted or replaced."""
        if record.info["inode"] != inode():
            raise sa.exc.DisconnectionError

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    return engine
