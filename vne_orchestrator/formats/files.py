"""Substrate and request files."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import networkx as nx

from vne_orchestrator.formats import documents, graph_files, graphs, link_lists
from vne_orchestrator.formats.documents import Malformed, RepeatedKey, parse_document
from vne_orchestrator.formats.text import LARGEST_FILE, FilePath, read_text
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.fields import from_document
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.substrate import Substrate

T = TypeVar("T")

# In a file or as the API's body: enough values for every field of the largest request.
LARGEST_REQUEST, MOST_REQUEST_VALUES = 4 * 2**20, 250_000

# With the look-behind after the word, the search can skip from one such word to the next.
_ID, _SOURCE = (re.compile(rf"""{key}(?<!\w{key})["']?\s*:""") for key in ("id", "source"))


@contextlib.contextmanager
def opened(path: FilePath, largest: int = LARGEST_FILE) -> Iterator[str]:
    """The text of a file. An InvalidInput raised meanwhile gets the file's name and the line."""
    text = ""
    try:
        text = read_text(path, largest)
        yield text
    except InvalidInput as raised:
        error = (isinstance(raised, RepeatedKey) and documents.repeated_key(text)) or raised
        if isinstance(error, Malformed):
            line = error.line
        else:
            line = documents.line_of(text, error.location)
        source = f"{os.fspath(path)}:{line}" if line else os.fspath(path)
        raise InvalidInput(error.cause, error.location, source) from raised


def load(kind: type[T], path: FilePath) -> T:
    is_request = kind is Request
    with opened(path, LARGEST_REQUEST if is_request else LARGEST_FILE) as text:
        most_values = MOST_REQUEST_VALUES if is_request else documents.MOST_VALUES
        return from_document(kind, parse_document(text, most_values))


def load_request(path: FilePath) -> Request:
    """Read a request from YAML or JSON. One without a name is named after the file."""
    request = load(Request, path)
    if request.name:
        return request
    name = Path(Path(path).name.removesuffix(".gz")).stem.strip()
    return dataclasses.replace(request, name=name if name.isprintable() and name else None)


class Topology(NamedTuple):
    """A substrate, and the positions of the nodes and of the links that took a default."""

    substrate: Substrate
    default_nodes: list[int]
    default_links: list[int]


def load_substrate(
    path: FilePath, *, default_cpu: float | None = None, default_bandwidth: float | None = None
) -> Substrate:
    """Read a native, GraphML, GML, node-link or CSV file. Defaults supply missing capacities."""
    return load_topology(path, default_cpu, default_bandwidth).substrate


def load_topology(
    path: FilePath, default_cpu: float | None, default_bandwidth: float | None
) -> Topology:
    defaults = default_cpu, default_bandwidth
    with opened(path) as text:
        if graph_files.is_graphml(text):
            return _from_graph(graph_files.parse_graphml(text), *defaults)
        if graph_files.is_gml(text):
            return _from_graph(graph_files.parse_gml(text), *defaults)
        if link_lists.is_link_list(text, path):
            return _from_link_list(link_lists.parse(text), *defaults)
        _refuse_huge(text.lower())
        document = parse_document(text)
        if graph_files.is_node_link(document):
            return _from_graph(graph_files.parse_node_link(document), *defaults)
        # Here a node without cpu is a switch, unless there would be no host at all.
        return _topology(document, None if _has_cpu(document) else default_cpu, default_bandwidth)


def _refuse_huge(text: str) -> None:
    """Counts keys, as parsing so much would take many seconds. A link may have an id too."""
    ids, links = (sum(1 for _ in key.finditer(text)) for key in (_ID, _SOURCE))
    graph_files.refuse_huge(ids - links, links)


def _from_graph(graph: nx.Graph, cpu: float | None, bandwidth: float | None) -> Topology:
    """Positions in a converted graph mean nothing to the user, so errors name the node or link."""
    document = graphs.substrate_document(graph)
    try:
        return _topology(document, cpu, bandwidth)
    except InvalidInput as error:
        if len(error.location) < 3:
            raise Malformed(str(error)) from None
        key, index, field = error.location[:3]
        entry = document[str(key)][index]
        name = "node {id}" if key == "nodes" else "link {source}-{target}"
        raise Malformed(f"{name.format_map(entry)}: {field}: {error.cause}") from None


def _from_link_list(
    table: link_lists.LinkList, cpu: float | None, bandwidth: float | None
) -> Topology:
    try:
        return _topology(table.document, cpu, bandwidth)
    except InvalidInput as error:
        raise table.placed(error) from None


def _has_cpu(document: Any) -> bool:
    return any(node.get("cpu") is not None for node in _entries(document, "nodes"))


def _entries(document: Any, key: str) -> list[dict[str, Any]]:
    entries = document.get(key) if isinstance(document, dict) else None
    return [e for e in entries if isinstance(e, dict)] if isinstance(entries, list) else []


def _supply(entries: list[dict[str, Any]], field: str, default: float | None) -> list[int]:
    if default is None:
        return []
    lacking = [position for position, entry in enumerate(entries) if entry.get(field) is None]
    for position in lacking:
        entries[position][field] = default
    return lacking


def _topology(document: Any, cpu: float | None, bandwidth: float | None) -> Topology:
    default_nodes = _supply(_entries(document, "nodes"), "cpu", cpu)
    default_links = _supply(_entries(document, "links"), "bandwidth", bandwidth)
    no_hosts = "no node has cpu; give every node some with --default-cpu"
    try:
        substrate = from_document(Substrate, document)
    except InvalidInput as error:
        if error.location[-1:] != ("bandwidth",) or error.cause != "is required":
            raise
        cause = "is missing; supply it with --default-bandwidth"
        if not _has_cpu(document):
            cause += f". Also, {no_hosts}"
        raise InvalidInput(cause, error.location) from None
    if not any(node.is_host for node in substrate.nodes):
        raise InvalidInput(no_hosts)
    return Topology(substrate, default_nodes, default_links)
