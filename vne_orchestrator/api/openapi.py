"""The OpenAPI document, made from the route table."""

import re
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from pydantic import TypeAdapter

from vne_orchestrator.api.call import Call
from vne_orchestrator.api.route import Route
from vne_orchestrator.api.schemas import Adoption, DrainTarget, Errors, QuotaLimits, RemovalsSwitch
from vne_orchestrator.model.fields import Json, adapter
from vne_orchestrator.model.request import Request

_EXAMPLES: dict[type, Json] = {
    Request: {
        "nodes": [{"id": "web", "cpu": 2}, {"id": "db", "cpu": 4, "ram": "8GiB"}],
        "links": [{"source": "web", "target": "db", "bandwidth": 10}],
    },
    DrainTarget: {"host": "h1"},
    QuotaLimits: {"networks": 10, "bandwidth": "1 Gbps"},
    Adoption: {"name": "shop"},
    RemovalsSwitch: {"paused": False},
}


def document(call: Call, routes: Sequence[Route]) -> Json:
    routes = [route for route in routes if route.replies]
    kinds = {Errors, *(k for r in routes for k in (r.body, *r.replies.values()) if k is not None)}
    found, definitions = TypeAdapter.json_schemas(
        [(kind, "validation", adapter(kind)) for kind in kinds],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {kind: schema for (kind, _), schema in found.items()}
    paths: dict[str, Json] = {}
    for route in routes:
        path = route.path.replace("<", "{").replace(">", "}")
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "vne-orchestrator", "version": metadata.version("vne-orchestrator")},
        "servers": [{"url": call.request.url_root.rstrip("/")}],
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {
                "token": {"type": "apiKey", "in": "header", "name": "X-Auth-Token"}
            },
        },
    }


def _operation(route: Route, schemas: dict[Any, Json]) -> Json:
    def content(kind: Any) -> Json:
        return {"content": {"application/json": {"schema": schemas[kind]}}}

    text = {"type": "string"}
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": text}
        for name in re.findall("<(.+?)>", route.path)
    ]
    query = adapter(route.query).json_schema().get("properties", {})
    parameters += ({"name": name, "in": "query", "schema": one} for name, one in query.items())
    parameters += ({"name": name, "in": "header", "schema": text} for name in route.headers)
    responses = {
        str(s): {"description": k.__name__, **content(k)} for s, k in route.replies.items()
    }
    operation: Json = {
        "summary": route.summary,
        "parameters": parameters,
        "responses": responses | {"default": {"description": "An error", **content(Errors)}},
        "security": [{"token": []}] if route.rule else [],
    }
    if route.body:
        operation["requestBody"] = {"required": True, **content(route.body)}
        operation["requestBody"]["content"]["application/json"]["example"] = _EXAMPLES[route.body]
        if route.body is Request:
            operation["requestBody"]["description"] = "It may also be sent as application/yaml."
    return operation
