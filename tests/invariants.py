"""Checks on the API's documents that share nothing with the ledger."""

from collections import Counter


def nothing_overbooked(substrate, networks):
    booked = Counter()
    placed = [network for network in networks if network["vlan"]]
    for network in placed:
        for node, host in network["embedding"]["nodes"].items():
            for resource in ("cpu", "ram", "disk"):
                booked[host, resource] += round(network["vms"][node][resource] * 1000)
        for route in network["embedding"]["links"]:
            paths = [*route["paths"], *([route["backup"]] if "backup" in route else [])]
            for link in {link for path in paths for link in path["links"]}:
                booked[link] += round(paths[0]["bandwidth"] * 1000)
    for link in substrate["links"]:
        assert round(link["used"] * 1000) == booked[link["id"]] <= link["bandwidth"] * 1000, link
    for node in substrate["nodes"]:
        for resource in node.keys() & {"cpu", "ram", "disk"}:
            used = round(node["used"][resource] * 1000)
            assert used == booked[node["id"], resource] <= node[resource] * 1000, node
    assert len({network["vlan"] for network in placed}) == len(placed)


def fits(substrate):
    hosts = (n["used"][r] <= n[r] for n in substrate["nodes"] for r in n.keys() & n.get("used", {}))
    return all(hosts) and all(link["used"] <= link["bandwidth"] for link in substrate["links"])


def demands_are_met(substrate, networks):
    zones = {node["id"]: node.get("zone") for node in substrate["nodes"]}
    latency = {link["id"]: link.get("latency", 0) for link in substrate["links"]}
    for network in (network for network in networks if network["vlan"]):
        request, hosts = network["request"], network["embedding"]["nodes"]
        for node in request["nodes"]:
            assert node.get("host") in (None, hosts[node["id"]]), network
            assert node.get("zone") in (None, zones[hosts[node["id"]]]), network
        for link, route in zip(request["links"], network["embedding"]["links"], strict=True):
            for path in (*route["paths"], *([route["backup"]] if "backup" in route else [])):
                assert path["bandwidth"] == link["bandwidth"], network
                delay = sum(latency.get(each, 0) for each in path["links"])
                assert delay <= link.get("max_latency", delay), network
