"""The state of our ports and security groups, kept up by asking Neutron only for what changed."""

import dataclasses
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from vne_orchestrator.model.vm import Server

Pages = Callable[[str, dict[str, Any]], Iterator[Any]]

_FIELDS = {
    "ports": ["device_id", "admin_state_up", "status", "security_groups", "qos_policy_id"],
    "security-groups": ["security_group_rules"],
}
# A change can show later than its date says.
_LATE = timedelta(seconds=30)
# Deletions are in no listing of changes, so now and then everything is read.
_FULL_READING = 600.0
# A port is DOWN for a moment when its server migrates or reboots.
_DOWN_FOR = 10.0


class Ports:
    def __init__(self, pages: Pages, mark: str) -> None:
        self._pages = pages
        self._prefix = f"{mark}:"
        self._known: dict[str, dict[str, Any]] = {kind: {} for kind in _FIELDS}  # by id
        self._since: dict[str, datetime] = {}
        self._read_at = float("-inf")
        self._by_server: dict[tuple[str, str], Any] = {}  # and by its network's id
        self._down_since: dict[str, float] = {}

    def read(self, networks: Collection[str]) -> None:
        now = time.monotonic()
        if now - self._read_at > _FULL_READING:
            self._since, self._read_at = {}, now
        for kind in _FIELDS:
            known = self._known[kind] if kind in self._since else {}
            known = {key: each for key, each in known.items() if self._network(each) in networks}
            self._known[kind] = known | {each["id"]: each for each in self._changes(kind)}
        ports = sorted(self._known["ports"].values(), key=lambda port: port["updated_at"] or "")
        self._by_server = {(port["device_id"], self._network(port)): port for port in ports}
        down = (port["id"] for port in ports if port["status"] == "DOWN" and port["device_id"])
        self._down_since = {each: self._down_since.get(each, now) for each in down}

    def judge(self, server: Server, network_id: str, has_qos: bool) -> Server:
        """With the state of its port. The server must be ACTIVE, and listed before `read`."""
        port = self._by_server.get((server.id, network_id))
        if port is None or (server.mac is None and not self._is_attached(port)):
            return dataclasses.replace(server, port_fault="is detached or deleted")
        known = map(self._known["security-groups"].get, port.get("security_groups", ()))
        groups = [group for group in known if group and self._network(group) == network_id]
        rules = [rule for group in groups for rule in group["security_group_rules"]]
        sends = any(r["direction"] == "egress" and r["ethertype"] == "IPv4" for r in rules)
        fault = None
        if not port["admin_state_up"]:
            fault = "is disabled"
        elif time.monotonic() - self._down_since.get(port["id"], float("inf")) > _DOWN_FOR:
            fault = "is DOWN"
        elif not sends:
            fault = "has lost its security group, or that its egress rule"
        return dataclasses.replace(
            server,
            port_fault=fault,
            is_miswired=not sends or (has_qos and not port.get("qos_policy_id")),
            admits=frozenset(_senders(rules, self._prefix + network_id)),
        )

    def _changes(self, kind: str) -> list[Any]:
        query: dict[str, Any] = {"fields": ["id", "description", "updated_at", *_FIELDS[kind]]}
        if kind in self._since:
            query["changed_since"] = (self._since[kind] - _LATE).strftime("%Y-%m-%dT%H:%M:%SZ")
        listed = list(self._pages(kind, query))
        if latest := max((each["updated_at"] or "" for each in listed), default=""):
            self._since[kind] = datetime.fromisoformat(latest)
        return [each for each in listed if (each["description"] or "").startswith(self._prefix)]

    def _is_attached(self, port: Any) -> bool:
        found = self._pages("ports", {"id": port["id"], "fields": ["id", "device_id"]})
        return any(each["device_id"] == port["device_id"] for each in found)

    def _network(self, each: Any) -> str:
        return str(each["description"]).removeprefix(self._prefix)


def _senders(rules: Iterable[Any], mark: str) -> Iterator[str]:
    ours = (
        rule for rule in rules if rule["direction"] == "ingress" and rule["description"] == mark
    )
    return (rule["remote_ip_prefix"] for rule in ours)
