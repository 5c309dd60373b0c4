"""The state of our ports and their security groups.

Neutron refuses to list by the time of the last change, so a survey reads the ports of a bounded
number of networks, in turn.
"""

import dataclasses
import itertools
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

from vne_orchestrator.compute.openstack.cloud import IDS_IN_A_URL
from vne_orchestrator.compute.openstack.networking import security
from vne_orchestrator.model.vm import PortState

Pages = Callable[[str, dict[str, Any]], Iterator[Any]]

NETWORKS_AT_ONCE = 160
_PORT = (
    "id",
    "network_id",
    "description",
    "device_id",
    "admin_state_up",
    "status",
    "security_groups",
    "name",
    "mac_address",
    "allowed_address_pairs",
)
_GROUP = "id", "description", "security_group_rules"
# A port is DOWN for a moment when its server migrates or reboots.
_DOWN_FOR = 10.0
# The OVS agent can miss the end of a live migration. The port is then DOWN until it is updated.
_SET_UP_EVERY = 30.0

_DOWN = "is DOWN"
DETACHED = PortState(fault="is detached or deleted")


class Ports:
    def __init__(self, pages: Pages, mark: str) -> None:
        self._pages = pages
        self._prefix = f"{mark}:"
        self._read_at: dict[str, float] = {}
        self._faulty: set[str] = set()  # networks, which do not wait for their turn
        self._down_since: dict[str, dict[str, float]] = {}  # by network and port
        self._pairs: dict[str, dict[str, frozenset[str]]] = {}  # by network and server

    def pairs(self, network: str, server_id: str) -> frozenset[str]:
        """As of its network's last turn."""
        return self._pairs.get(network, {}).get(server_id, frozenset())

    def read(self, networks: dict[str, str], has_qos: bool) -> dict[str, dict[str, PortState]]:
        """Takes Neutron's ids by ours. Gives, for those whose turn it is, states by server."""
        now, due = time.monotonic(), self._due(networks)
        fields = [*_PORT, *(["qos_policy_id"] if has_qos else [])]
        ports = self._list("ports", "network_id", [networks[each] for each in due], fields)
        ids = sorted({each for port in ports for each in port.get("security_groups", ())})
        groups = {each["id"]: each for each in self._list("security-groups", "id", ids, _GROUP)}
        found: dict[str, dict[str, PortState]] = {each: {} for each in due}
        before = {each: self._down_since.pop(each, {}) for each in due}
        self._pairs = {n: {} if n in found else self._pairs.get(n, {}) for n in networks}
        for port in ports:
            network = port["description"].removeprefix(self._prefix)
            if network in found and port["network_id"] == networks[network]:  # a mark can be copied
                since = now
                if port["status"] == "DOWN":
                    since = before[network].get(port["id"], now)
                    self._down_since.setdefault(network, {})[port["id"]] = since
                state = _state(port, groups, has_qos, is_down=now - since > _DOWN_FOR)
                if state.fault == _DOWN and _is_time_to_set_up(since, self._read_at[network], now):
                    state = dataclasses.replace(state, is_miswired=True)
                found[network][port["device_id"]] = state
                self._pairs[network][port["device_id"]] = security.pairs_of(port)
        self._read_at = {
            each: now if each in found else self._read_at.get(each, 0) for each in networks
        }
        self._down_since = {n: some for n, some in self._down_since.items() if n in networks}
        self._faulty = (self._faulty & networks.keys()) - found.keys() | self._down_since.keys()
        self._faulty.update(n for n, some in found.items() if any(s.fault for s in some.values()))
        return found

    def _due(self, networks: Iterable[str]) -> list[str]:
        in_turn = sorted(networks, key=lambda each: self._read_at.get(each, 0))
        urgent = itertools.islice(filter(self._faulty.__contains__, in_turn), NETWORKS_AT_ONCE // 2)
        return list(dict.fromkeys((*urgent, *in_turn)))[:NETWORKS_AT_ONCE]

    def _list(self, kind: str, key: str, ids: list[str], fields: Collection[str]) -> list[Any]:
        batches = (ids[at : at + IDS_IN_A_URL] for at in range(0, len(ids), IDS_IN_A_URL))
        pages = (self._pages(kind, {key: some, "fields": list(fields)}) for some in batches)
        listed = itertools.chain.from_iterable(pages)
        return [each for each in listed if (each["description"] or "").startswith(self._prefix)]


def _is_time_to_set_up(down_since: float, last_read: float, now: float) -> bool:
    first = down_since + _DOWN_FOR
    return (
        last_read <= first or (last_read - first) // _SET_UP_EVERY < (now - first) // _SET_UP_EVERY
    )


def _state(port: Any, groups: dict[str, Any], has_qos: bool, is_down: bool) -> PortState:
    mark, listed = port["description"], map(groups.get, port.get("security_groups", ()))
    ours = (group for group in listed if group and group["description"] == mark)
    rules = [rule for group in ours for rule in group["security_group_rules"]]
    has_ipv6 = any((rule["ethertype"], rule["description"]) == ("IPv6", mark) for rule in rules)
    sends = security.sent_by(rules) >= ({"IPv4", "IPv6"} if has_ipv6 else {"IPv4"})
    fault = None
    if not port["admin_state_up"]:
        fault = "is disabled"
    elif is_down:
        fault = _DOWN
    elif not sends:
        fault = "has no security group of ours that lets it send"
    return PortState(
        fault=fault,
        is_miswired=not sends or (has_qos and not port.get("qos_policy_id")),
        admits=security.admitted_by(rules),
        pairs=None if security.has_tenants_pairs(port) else security.pairs_of(port),
    )
