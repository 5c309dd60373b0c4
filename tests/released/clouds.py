"""What the fake cloud held when a release's database was stored."""

import dataclasses
import itertools

from vne_orchestrator.compute.driver import CloudNetwork
from vne_orchestrator.model.vm import Server


def servers_of(world):
    """As JSON has them: by network id and serial, the host."""
    return {
        network: {str(server.serial): server.host for server in servers.values()}
        for network, servers in world.cloud.servers.items()
    }


def dump(cloud):
    return {
        each: dataclasses.asdict(dataclasses.replace(network, servers=(*servers.values(),)))
        for each, network in cloud.networks.items()
        for servers in [cloud.servers[each]]
    }


def load(cloud, stored):
    cloud._ids = itertools.count(10**6)  # past those of the stored servers
    for network_id, fields in (stored.get("cloud") or dict(_from_rows(stored))).items():
        cloud.networks[network_id] = CloudNetwork(**fields | {"servers": ()})
        cloud.servers[network_id] = {each["id"]: Server(**each) for each in fields["servers"]}


def _from_rows(stored):
    """The cloud of b2f59a4 knew only serials and hosts. A real one would also show the ports."""
    rows = {row["id"]: row for row in stored["rows"]["virtual_networks"]}
    for network_id, hosts in stored["servers"].items():
        row = rows[network_id]
        placement = row["document"]["placement"]
        servers = [
            {"id": f"{network_id}/{node}", "host": hosts[str(vm["serial"])], "node": node, **vm}
            for node, vm in placement["vms"].items()
            if str(vm["serial"]) in hosts
        ]
        assert len(servers) == len(hosts)
        shown = {"project_id": row["project_id"], "vlan": row["vlan"], "cidr": placement["cidr"]}
        yield network_id, shown | {"servers": servers}
