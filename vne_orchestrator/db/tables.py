"""The schema as it is now. A change here needs a migration, and a test checks that they agree."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()

# MariaDB would otherwise take "Shop" and "shop" for one name.
_EXACT_TEXT: dict[str, Any] = {
    "mysql_charset": "utf8mb4",
    "mysql_collate": "utf8mb4_bin",
    "mariadb_charset": "utf8mb4",
    "mariadb_collate": "utf8mb4_bin",
}


class Document(sa.TypeDecorator[str]):
    """JSON that comes and goes as text, so that one bad row cannot fail a query for many."""

    impl = sa.JSON
    cache_ok = True

    def bind_processor(self, dialect: sa.Dialect) -> None:
        return None

    def column_expression(self, column: Any) -> Any:
        return sa.cast(column, sa.Text)


def _count(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False, server_default="0")


def _table(name: str, *parts: sa.schema.SchemaItem) -> sa.Table:
    return sa.Table(name, metadata, *parts, **_EXACT_TEXT)


# One row. Every write first raises `serial`, which puts writers in a line, tells readers that
# there is news, and, with `epoch` in its condition, shuts out an engine that has been replaced.
deployment = _table(
    "deployment",
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("epoch", sa.BigInteger, nullable=False),
    sa.Column("serial", sa.BigInteger, nullable=False),
    _count("notices"),  # the serial when drains, the pause or what is set aside last changed
)

# `document` is the whole model.network.Network. The other columns are there to be searched.
networks = _table(
    "virtual_networks",
    sa.Column("id", sa.String(36), primary_key=True),
    sa.Column("project_id", sa.String(64), nullable=False),
    sa.Column("name", sa.String(255), nullable=False),
    sa.Column("status", sa.String(16), nullable=False, index=True),
    sa.Column("vlan", sa.Integer),
    sa.Column("bandwidth", sa.BigInteger, nullable=False),  # kbit/s, counted against the quota
    _count("cpu"),  # thousandths
    _count("nodes"),
    _count("links"),
    _count("size"),  # of the document, in characters
    sa.Column("position", sa.BigInteger, nullable=False, index=True),  # in listings
    sa.Column("revision", sa.BigInteger, nullable=False, index=True),
    sa.Column("document", Document, nullable=False),
    sa.UniqueConstraint("name", "project_id", name="uniq_virtual_networks0name0project_id"),
    sa.UniqueConstraint("vlan", name="uniq_virtual_networks0vlan"),
)

events = _table(
    "events",
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("network_id", sa.String(36), nullable=False, index=True),
    sa.Column("time", sa.Double, nullable=False),
    sa.Column("kind", sa.String(32), nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
)

drains = _table(
    "drains",
    sa.Column("id", sa.String(36), primary_key=True),
    sa.Column("document", Document, nullable=False),
)

quotas = _table(
    "quotas",
    sa.Column("project_id", sa.String(64), primary_key=True),
    sa.Column("document", Document, nullable=False),
)

set_aside = _table(
    "set_aside",
    sa.Column("id", sa.String(36), primary_key=True),
    sa.Column("document", Document, nullable=False),
)

# One row for each record of model.engine_state.
engine_state = _table(
    "engine_state",
    sa.Column("id", sa.String(16), primary_key=True),
    sa.Column("document", Document, nullable=False),
)
