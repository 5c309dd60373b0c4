"""Keeps the database from growing without bound. Nothing here holds a VM or a rule."""

from vne_orchestrator.db.database import Database
from vne_orchestrator.db.queries import Reader
from vne_orchestrator.model.network import Status

INTERVAL = 300.0
REJECTED_KEPT = 24 * 3600.0
_AT_A_TIME = 200


def tidy(database: Database, epoch: int, now: float) -> bool:
    """True if there may be more to do."""
    with database.reading() as reader:
        crowded = reader.crowded()
        if not crowded and not _outdated(reader, now):
            return False
    with database.writing(epoch) as writer:
        for network_id in _outdated(writer, now):
            writer.erase(network_id)
        for network_id in crowded[:_AT_A_TIME]:
            writer.trim_events(network_id)
    return True


def _outdated(reader: Reader, now: float) -> list[str]:
    return reader.quiet_since(Status.REJECTED, now - REJECTED_KEPT, _AT_A_TIME)
