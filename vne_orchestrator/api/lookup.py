"""Finding the network that a call names, and answering with it."""

import dataclasses
from typing import Any

from vne_orchestrator.api.call import Call
from vne_orchestrator.api.errors import Problem, not_found
from vne_orchestrator.api.presentation import bad_row_document, network_document
from vne_orchestrator.db.documents import BadRow
from vne_orchestrator.db.queries import Reader, Row, Writer
from vne_orchestrator.model.fields import Json
from vne_orchestrator.model.network import Event, Network

Reply = tuple[Json, int, dict[str, str]]


def visible(call: Call, reader: Reader, network_id: str) -> Row | None:
    if not network_id.isascii() or "\0" in network_id:
        return None
    row = reader.network(network_id, call.parts.books.at_hand)
    if row and _project_of(row) != call.project_id:
        return row if call.may("networks:get_all_projects") else None
    return row


def find(call: Call, reader: Reader, network_id: str, rule: str = "networks:get") -> Row:
    """Another project's network is as good as absent."""
    row = visible(call, reader, network_id)
    if row is None:
        raise not_found(f"virtual network {network_id!r}")
    call.require(rule, _project_of(row))
    return row


def read(call: Call, network_id: str, rule: str = "networks:get") -> Row:
    with call.parts.database.reading() as reader:
        return find(call, reader, network_id, rule)


def whole(row: Row) -> Network:
    if isinstance(row, BadRow):
        detail = "the network's record is damaged; it can be deleted, or an admin can adopt it"
        raise Problem(409, "set_aside", detail)
    return row


def require_match(call: Call, row: Row) -> None:
    expected = call.request.if_match
    if "If-Match" in call.request.headers and not expected.contains(_etag(row)):
        raise Problem(412, "changed", "the network was changed since that ETag was read")


def store(
    call: Call, writer: Writer, network: Network, kind: str, detail: str, **fields: Any
) -> Network:
    now = call.parts.clock()
    writer.record([Event(network_id=network.id, time=now, kind=kind, detail=detail)])
    network = writer.save(dataclasses.replace(network, updated_at=now, **fields))
    call.parts.books.expect(network)
    return network


def document(call: Call, row: Row, placement: bool) -> Json:
    if isinstance(row, BadRow):
        return bad_row_document(row, placement, call.parts.clock())
    return network_document(row, placement)


def reply(call: Call, row: Row, status: int) -> Reply:
    etag = {"ETag": f'"{_etag(row)}"'}
    return document(call, row, call.may("networks:get_placement")), status, etag


def _project_of(row: Row) -> str:
    return row.project_id if isinstance(row, BadRow) else row.owner.project_id


def _etag(row: Row) -> str:
    return "0" if isinstance(row, BadRow) else str(row.generation)
