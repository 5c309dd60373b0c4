"""Everything that is asked of the database, or told to it."""

import contextlib
import dataclasses
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from vne_orchestrator.db import documents
from vne_orchestrator.db.documents import BadRow, record_of, text_of
from vne_orchestrator.db.errors import Stale, Unreadable, Unwritable
from vne_orchestrator.db.tables import (
    deployment,
    drains,
    engine_state,
    events,
    networks,
    quotas,
    set_aside,
)
from vne_orchestrator.model.engine_state import Pause, Paused, Pulse
from vne_orchestrator.model.fields import Json
from vne_orchestrator.model.network import HOLDING_NOTHING, Drain, Event, Network, Quota, Status
from vne_orchestrator.model.request import Totals
from vne_orchestrator.model.set_aside import Kind, SetAside

LOG = logging.getLogger(__name__)

T = TypeVar("T")
Row = Network | BadRow

EVENTS_KEPT = 1000  # for each network
# In characters. MariaDB's TEXT holds 65,535 bytes.
LONGEST_DETAIL = 4000
# MariaDB hangs up on a statement beyond max_allowed_packet, which would look like an outage.
_SURELY_SMALL = 2**17

# The statements of every create and every pass. Building one takes longer than running it.
_DEPLOYMENT = sa.select(deployment)
_QUOTA = sa.select(quotas.c.document).where(quotas.c.project_id == sa.bindparam("project"))
_STATE = sa.select(engine_state.c.document).where(engine_state.c.id == sa.bindparam("which"))
_IS_LIVE = sa.and_(*(networks.c.status != status for status in HOLDING_NOTHING))
_COUNT_LIVE = sa.select(sa.func.count()).where(_IS_LIVE)
_LIVE_IDS = sa.select(networks.c.id).where(_IS_LIVE)
_LIVE_AMONG = _LIVE_IDS.where(networks.c.id.in_(sa.bindparam("ids", expanding=True)))
_IS_IT = networks.c.id == sa.bindparam("network_id")
_HEAD = sa.select(*(networks.c[c] for c in ("id", "name", "project_id", "vlan", "revision")))
_ROWS = _HEAD.add_columns(networks.c.position, networks.c.document)
_WITH_RECORDS = _ROWS.add_columns(set_aside.c.document.label("record")).join_from(
    networks, set_aside, set_aside.c.id == networks.c.id, isouter=True
)
_NETWORK = _WITH_RECORDS.where(_IS_IT)
_NEWS = _ROWS.where(networks.c.revision > sa.bindparam("serial"), _IS_LIVE)
_NAMESAKE = sa.select(networks.c.id, networks.c.status).where(
    networks.c.project_id == sa.bindparam("project"), networks.c.name == sa.bindparam("called")
)
_BACKLOGS = (
    sa.select(
        networks.c.project_id, networks.c.status, sa.func.count(), sa.func.sum(networks.c.size)
    )
    .where(sa.or_(*(networks.c.status == each for each in (Status.QUEUED, *HOLDING_NOTHING))))
    .where(networks.c.id != sa.bindparam("without"))
    .group_by(networks.c.project_id, networks.c.status)
)
_IS_UNCHANGED = _IS_IT & (networks.c.revision == sa.bindparam("revision_read"))
_SAVE, _REMOVE = networks.update().where(_IS_UNCHANGED), networks.delete().where(_IS_UNCHANGED)
_ADD, _RECORD = networks.insert(), events.insert()
_FORGET = events.delete().where(events.c.network_id == sa.bindparam("whose"))


class Deployment(NamedTuple):
    id: str
    epoch: int
    serial: int
    notices: int


class Backlog(NamedTuple):
    """A project's rows in one of the statuses that hold no room, and so escape its quota."""

    project_id: str
    status: str
    rows: int
    size: int


class Reader:
    """A row is not parsed if the same revision of it is `at_hand`, by its id."""

    def __init__(self, connection: sa.Connection) -> None:
        self._run = connection.execute

    def deployment(self) -> Deployment:
        return Deployment(*self._run(_DEPLOYMENT).one())

    def network(self, network_id: str, at_hand: Mapping[str, Network] = {}) -> Row | None:
        row = self._run(_NETWORK, {"network_id": network_id}).first()
        return _as_recorded(row, at_hand) if row else None

    def namesake(self, project_id: str, name: str) -> tuple[str, str] | None:
        """Its id and its status."""
        row = self._run(_NAMESAKE, {"project": project_id, "called": name}).first()
        return row and (row.id, row.status)

    def page(
        self,
        *,
        project_id: str | None,
        name: str | None,
        after: str | None,
        limit: int,
        at_hand: Mapping[str, Network] = {},
    ) -> list[Row]:
        """In order of creation, from the one after the id `after`. None matches all."""
        conditions = []
        if project_id is not None:
            conditions.append(networks.c.project_id == project_id)
        if name is not None:
            conditions.append(networks.c.name == name)
        if after is not None:
            marker = networks.alias()
            position = sa.select(marker.c.position).where(marker.c.id == after).scalar_subquery()
            conditions.append(networks.c.position > position)
        query = _WITH_RECORDS.where(*conditions).order_by(networks.c.position).limit(limit)
        return [_as_recorded(row, at_hand) for row in self._run(query)]

    def live_since(
        self, serial: int, at_hand: Mapping[str, Network], shunned: Collection[str]
    ) -> list[Row]:
        """Those written since that are neither rejected nor failed, in order of creation."""
        # Sorted here, or SQLite would walk the index of all positions and not that of revisions.
        rows = sorted(self._run(_NEWS, {"serial": serial}), key=lambda row: row.position)
        return [
            documents.bad_row(row, "set aside") if row.id in shunned else _parsed(row, at_hand)
            for row in rows
        ]

    def live_ids(self, among: Sequence[str] | None = None) -> set[str]:
        found = self._run(_LIVE_IDS) if among is None else self._run(_LIVE_AMONG, {"ids": among})
        return set(found.scalars())

    def count_live(self) -> int:
        return self._run(_COUNT_LIVE).scalar_one()

    def backlogs(self, without: str = "") -> list[Backlog]:
        rows = self._run(_BACKLOGS, {"without": without})
        return [Backlog(*row[:3], int(row[3])) for row in rows]

    def quiet_since(self, status: Status, time: float, limit: int) -> list[str]:
        """The networks in this status that have had no event since."""
        news = sa.exists().where(events.c.network_id == networks.c.id, events.c.time >= time)
        query = sa.select(networks.c.id).where(networks.c.status == status, ~news)
        return list(self._run(query.limit(limit)).scalars())

    def usage(self, project_id: str) -> Totals:
        names = "bandwidth", "cpu", "nodes", "links"
        query = sa.select(sa.func.count(), *(sa.func.sum(networks.c[name]) for name in names))
        count, *sums = self._run(query.where(networks.c.project_id == project_id, _IS_LIVE)).one()
        return Totals(count, **{name: int(n or 0) for name, n in zip(names, sums, strict=True)})

    def quota(self, project_id: str) -> Quota | None:
        text = self._run(_QUOTA, {"project": project_id}).scalar()
        return None if text is None else record_of(Quota, text, f"the quota of {project_id}")

    def events(self, network_id: str, after: int = 0, limit: int | None = None) -> list[Event]:
        query = sa.select(events).where(events.c.network_id == network_id, events.c.id > after)
        rows = self._run(query.order_by(events.c.id).limit(limit))
        return [Event(**row._mapping) for row in rows]

    def crowded(self) -> list[str]:
        """The networks that have more events than are kept."""
        query = sa.select(events.c.network_id).group_by(events.c.network_id)
        return list(self._run(query.having(sa.func.count() > EVENTS_KEPT)).scalars())

    def drains(self) -> list[Drain]:
        return sorted(self._readable(drains, Drain), key=lambda d: (d.created_at, d.id))

    def set_aside(self) -> list[SetAside]:
        found = self._readable(set_aside, SetAside)
        return sorted(found, key=lambda item: (item.found_at, item.id))

    def pause(self) -> Pause:
        try:
            return record_of(Pause, self._state("pause"), "the pause of removals")
        except Unreadable as error:
            return Pause(scope=Paused.ALL, cause=str(error))

    def pulse(self) -> Pulse | None:
        """None until an engine has run."""
        try:
            return record_of(Pulse, self._state("pulse"), "the pulse")
        except Unreadable:
            return None

    def _state(self, which: str) -> str:
        return self._run(_STATE, {"which": which}).scalar() or "{}"

    def _readable(self, table: sa.Table, kind: type[T]) -> Iterator[T]:
        for key, text in self._run(sa.select(table.c.id, table.c.document)).all():
            try:
                yield record_of(kind, text, f"row {key} of {table.name}")
            except Unreadable as error:
                LOG.error("Ignored: %s", error)


class Writer(Reader):
    def __init__(self, connection: sa.Connection) -> None:
        super().__init__(connection)
        self._is_mariadb = connection.dialect.name in ("mysql", "mariadb")
        self.serial = self.deployment().serial

    def begin_epoch(self) -> Deployment:
        self._run(deployment.update().values(epoch=deployment.c.epoch + 1))
        return self.deployment()

    def skip_past(self, serial: int) -> None:
        """After a restore, so that no serial is used twice."""
        self.serial = max(self.serial, serial + 1)
        self._run(deployment.update().values(serial=self.serial))

    def add(self, network: Network) -> Network:
        network = dataclasses.replace(network, revision=self.serial)
        self._run(_ADD, {"id": network.id, "position": self.serial, **self._columns(network)})
        return network

    def save(self, network: Network) -> Network:
        """Raises Stale unless the row is still at `network.revision`."""
        saved = dataclasses.replace(network, revision=self.serial)
        self._change(_SAVE, network, self._columns(saved))
        return saved

    def remove(self, network: Network) -> None:
        self._change(_REMOVE, network, {})
        self._run(_FORGET, {"whose": network.id})

    def erase(self, network_id: str) -> None:
        """Removes a row without having read it."""
        self._run(networks.delete().where(_IS_IT), {"network_id": network_id})
        self._run(_FORGET, {"whose": network_id})

    def record(self, news: Sequence[Event]) -> None:
        rows = [
            {"network_id": e.network_id, "time": e.time, "kind": e.kind, "detail": _fit(e.detail)}
            for e in news
        ]
        if rows:
            self._run(_RECORD, rows)

    def trim_events(self, network_id: str) -> None:
        its = events.c.network_id == network_id
        newest = sa.select(events.c.id).where(its).order_by(events.c.id.desc())
        last_to_go = self._run(newest.offset(EVENTS_KEPT).limit(1)).scalar() or 0
        self._run(events.delete().where(its, events.c.id <= last_to_go))

    def set_quota(self, project_id: str, quota: Quota | None) -> None:
        self._run(quotas.delete().where(quotas.c.project_id == project_id))
        if quota is not None:
            self._run(quotas.insert(), {"project_id": project_id, "document": text_of(quota)})

    def add_drain(self, drain: Drain) -> None:
        self._put(drains, drain.id, drain)

    def remove_drain(self, drain_id: str) -> None:
        self._put(drains, drain_id, None)

    def put_aside(self, item: SetAside) -> None:
        self._put(set_aside, item.id, item)

    def drop_aside(self, item_id: str) -> None:
        self._put(set_aside, item_id, None)

    def set_pause(self, pause: Pause) -> None:
        self._put(engine_state, "pause", pause)

    def _put(self, table: sa.Table, key: str, record: object) -> None:
        self._run(table.delete().where(table.c.id == key))
        if record is not None:
            self._run(table.insert(), {"id": key, "document": self._sendable(text_of(record))})
        self._run(deployment.update().values(notices=self.serial))

    def _change(self, statement: sa.Update | sa.Delete, network: Network, row: Json) -> None:
        as_read = {"network_id": network.id, "revision_read": network.revision}
        if not self._run(statement, row | as_read).rowcount:
            raise Stale(network.id)

    def _columns(self, network: Network) -> Json:
        columns = documents.columns_of(network)
        self._sendable(columns["document"])
        return columns

    def _sendable(self, text: str) -> str:
        if self._is_mariadb and len(text) > _SURELY_SMALL:
            most = self._run(sa.text("SELECT @@max_allowed_packet")).scalar_one()
            size = len(text.encode()) + sum(map(text.count, "\"'\\")) + 4096  # once it is quoted
            if size > most:
                raise Unwritable(f"it takes {size} bytes, and max_allowed_packet is {most}")
        return text


def _parsed(row: Any, at_hand: Mapping[str, Network]) -> Row:
    known = at_hand.get(row.id)
    return known if known and known.revision == row.revision else documents.network_of(row)


def _as_recorded(row: Any, at_hand: Mapping[str, Network]) -> Row:
    """A row that is set aside may well parse, and yet the engine does not look after it."""
    with contextlib.suppress(Unreadable):
        item = record_of(SetAside, row.record, "its record") if row.record else None
        if item and item.kind is Kind.ROW:
            return dataclasses.replace(documents.bad_row(row, item.cause), deleting=item.deleting)
    return _parsed(row, at_hand)


def _fit(detail: str) -> str:
    """A detail may quote a request or the cloud, and no text must keep it from being stored."""
    if len(detail) > LONGEST_DETAIL:
        detail = detail[: LONGEST_DETAIL - 4] + " ..."
    return detail.encode(errors="replace").decode().replace("\0", " ")
