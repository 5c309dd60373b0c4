"""Flows, meters and groups as values, and as the controller's JSON."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from vne_orchestrator.model.fields import Json

Key = tuple[Hashable, ...]  # what a switch tells rules apart by


class Flow(NamedTuple):
    priority: int
    match: tuple[tuple[str, Any], ...]  # sorted by field
    actions: tuple[str, ...]
    cookie: int
    table: int = 0

    @property
    def key(self) -> Key:
        return "flow", self.table, self.priority, self.match

    @property
    def needs(self) -> list[Key]:
        """The meter and the group that it uses."""
        actions = (action.partition(":") for action in self.actions)
        return [(kind, int(which)) for kind, _, which in actions if kind in ("meter", "group")]


class Meter(NamedTuple):
    id: int
    rate: int  # kbit/s
    burst: int  # kbit

    @property
    def key(self) -> Key:
        return "meter", self.id


class Group(NamedTuple):
    """Fast failover: the action of the first bucket whose watched port is up."""

    id: int
    buckets: tuple[tuple[int, str], ...]

    @property
    def key(self) -> Key:
        return "group", self.id


Rule = Flow | Meter | Group


def to_document(rules: Iterable[Rule]) -> Json:
    document: Json = {"flows": [], "meters": [], "groups": []}
    for rule in rules:
        if isinstance(rule, Flow):
            document["flows"].append(rule._asdict() | {"match": dict(rule.match)})
        else:
            document["meters" if isinstance(rule, Meter) else "groups"].append(rule._asdict())
    return document


def from_document(document: Json, our_ids: range) -> dict[Key, Rule]:
    """Meters and groups outside `our_ids` are someone else's, and are left out."""
    rules: list[Rule] = [_flow(flow) for flow in document["flows"]]
    rules += (Meter(**meter) for meter in document["meters"] if meter["id"] in our_ids)
    rules += (
        Group(group["id"], tuple(map(tuple, group["buckets"])))
        for group in document["groups"]
        if group["id"] in our_ids
    )
    return {rule.key: rule for rule in rules}


def _flow(flow: Json) -> Flow:
    match = ((f, tuple(v) if isinstance(v, list) else v) for f, v in sorted(flow["match"].items()))
    actions = tuple(flow["actions"])
    return Flow(flow["priority"], tuple(match), actions, flow["cookie"], flow["table"])


def describe(rule: Rule) -> str:
    if isinstance(rule, Flow):
        match = ",".join(f"{field}={value}" for field, value in rule.match) or "any"
        return f"flow {match} actions={','.join(rule.actions) or 'drop'}"
    if isinstance(rule, Meter):
        return f"meter {rule.id} at {rule.rate} kbit/s, burst {rule.burst} kbit"
    return f"group {rule.id} {' else '.join(action for _, action in rule.buckets)}"
