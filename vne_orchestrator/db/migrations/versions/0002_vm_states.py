"""A state for each VM, more that quotas count, and what is set aside."""

import contextlib
import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_EXACT_TEXT: dict[str, Any] = {
    f"{dialect}_{option}": value
    for dialect in ("mysql", "mariadb")
    for option, value in (("charset", "utf8mb4"), ("collate", "utf8mb4_bin"))
}
_COUNTS = ("cpu", "nodes", "links", "size")
_NETWORKS = sa.table("virtual_networks", *map(sa.column, ("id", "document", *_COUNTS)))


def upgrade() -> None:
    """MariaDB commits each change of a table, so this can be run again after it was cut off."""
    connection = op.get_bind()
    present = sa.inspect(connection)
    for table, names in (("deployment", ("notices",)), ("virtual_networks", _COUNTS)):
        known = {column["name"] for column in present.get_columns(table)}
        for name in (name for name in names if name not in known):
            op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    for table, length in (("set_aside", 36), ("engine_state", 16)):
        if not present.has_table(table):
            op.create_table(
                table,
                sa.Column("id", sa.String(length), primary_key=True),
                sa.Column("document", sa.JSON, nullable=False),
                **_EXACT_TEXT,
            )
    op.execute("DELETE FROM engine_state")
    op.execute("INSERT INTO engine_state (id, document) VALUES ('pulse', '{}')")
    for network_id in connection.execute(sa.select(_NETWORKS.c.id)).scalars().all():
        is_it = _NETWORKS.c.id == network_id
        query = sa.select(sa.cast(_NETWORKS.c.document, sa.Text)).where(is_it)
        text = connection.execute(query).scalar_one()
        # A row that makes no sense stays as it is, and the engine sets it aside.
        with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
            connection.execute(_NETWORKS.update().where(is_it).values(_columns(json.loads(text))))


def _columns(network: dict[str, Any]) -> dict[str, Any]:
    built, placement = network.pop("built", False), network.get("placement")
    # Otherwise the VMs stay PLANNED until a survey or a build has found their servers.
    if placement and (built or placement.get("destination")):
        hosts = placement["embedding"]["nodes"]
        ahead = (placement.get("destination") or placement["embedding"])["nodes"]
        for node, vm in placement["vms"].items():
            vm |= {"state": "RUNNING" if ahead[node] == hosts[node] else "MIGRATING", "wired": True}
    requests = [network[key]["sized"] for key in ("order", "update") if network.get(key)]
    text = json.dumps(network, separators=(",", ":"))
    return {
        "document": text,
        "size": len(text),
        "cpu": max(sum(round(n.get("cpu", 0) * 1000) for n in r["nodes"]) for r in requests),
        "nodes": max(len(request["nodes"]) for request in requests),
        "links": max(len(request.get("links", ())) for request in requests),
    }
