"""networkx graphs as native documents."""

import logging
import math
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

from vne_orchestrator.model.errors import InvalidInput, suggestion
from vne_orchestrator.model.fields import Json
from vne_orchestrator.model.substrate import claim_names

LOG = logging.getLogger(__name__)

# Other programs' attributes are common here, so a typo must be nearer than elsewhere.
TYPO_LIKENESS = 0.8

_HOST_FIELDS = ("cpu", "ram", "disk", "zone")
_VM_FIELDS = (*_HOST_FIELDS, "host", "flavor", "image", "key_name", "user_data", "network")


def named_by_label(graph: nx.Graph) -> nx.Graph:
    """People know nodes by their labels. A repeated one gets `#2`, and stays a node of its own."""

    def label(node: Any) -> str:
        fields = _lower(graph.nodes[node])
        return str(fields.get("label", fields.get("name", ""))).strip() or str(node)

    names = claim_names(map(label, graph), set())
    return nx.relabel_nodes(graph, dict(zip(graph, names, strict=True)))


def substrate_document(graph: nx.Graph) -> Json:
    _warn_of_typos((data for _, data in graph.nodes(data=True)), _HOST_FIELDS)
    _warn_of_typos((data for _, _, data in graph.edges(data=True)), ("bandwidth", "latency"))
    links = []
    for link in _links(graph, ("latency",)):
        if link["source"] == link["target"]:
            LOG.warning("Dropping the link from %s to itself", link["source"])
        else:
            links.append(link)
    nodes = _nodes(graph, _HOST_FIELDS)
    for node, (_, data) in zip(nodes, graph.nodes(data=True), strict=True):
        node["position"] = _position(_lower(data))
    return {"nodes": nodes, "links": links}


def request_document(graph: nx.Graph) -> Json:
    return {
        "name": graph.name or None,
        "lifetime": graph.graph.get("lifetime"),
        "colocate": graph.graph.get("colocate"),
        "nodes": _nodes(graph, _VM_FIELDS),
        "links": _links(graph, ("max_latency", "protected")),
        "lans": graph.graph.get("lans", ()),
    }


def _warn_of_typos(attributes: Iterable[Mapping[Any, Any]], fields: tuple[str, ...]) -> None:
    for name in sorted({name for data in attributes for name in _lower(data)} - set(fields)):
        if hint := suggestion(name, fields, TYPO_LIKENESS):
            LOG.warning("Ignoring the attribute %r%s", name, hint)


def _lower(data: Mapping[Any, Any]) -> Json:
    return {str(key).strip().lower(): value for key, value in data.items() if value is not None}


def _pick(data: Mapping[Any, Any], names: tuple[str, ...]) -> Json:
    return {name: value for name, value in _lower(data).items() if name in names}


def _nodes(graph: nx.Graph, fields: tuple[str, ...]) -> list[Json]:
    return [{"id": str(node), **_pick(data, fields)} for node, data in graph.nodes(data=True)]


def _links(graph: nx.Graph, fields: tuple[str, ...]) -> list[Json]:
    if graph.is_directed() and any(graph.has_edge(b, a) for a, b in graph.edges() if a != b):
        raise InvalidInput("links are full duplex, so give each once, in an undirected graph")
    return [
        {"source": str(a), "target": str(b), **_bandwidth(_lower(data)), **_pick(data, fields)}
        for a, b, data in graph.edges(data=True)
    ]


def _position(data: Json) -> list[float] | None:
    """Only pictures use it, so one that cannot be read is left out."""
    given: Any = data.get(
        "position", data.get("pos", (data.get("longitude"), data.get("latitude")))
    )
    try:
        x, y = map(float, given)
    except (OverflowError, TypeError, ValueError):
        return None
    return [x, y] if math.isfinite(x + y) else None


def _bandwidth(data: Json) -> Json:
    for name in ("bandwidth", "bw"):
        if name in data:
            return {"bandwidth": data[name]}
    if "linkspeedraw" in data:  # the Topology Zoo's
        return {"bandwidth": f"{data['linkspeedraw']} bit/s"}
    return {}
