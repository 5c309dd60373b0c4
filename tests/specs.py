"""What the engine would hand to a compute driver, for tests that call one directly."""

import dataclasses
import os
import threading
import uuid

from tests.support import request
from vne_orchestrator.compute.driver import Doomed, NetworkSpec, Removal, VmSpec
from vne_orchestrator.model.network import Owner
from vne_orchestrator.model.vm import Vm

NEVER = threading.Event()


def spec_on(driver, *hosts, nodes=None, **fields):
    """A VM to boot on each host, with serials from 1."""
    sizes = dict.fromkeys(nodes or (f"v{n}" for n in range(len(hosts))), 1)
    sized = driver.size(request(sizes), Owner()).nodes
    vms = (
        VmSpec(
            node=node,
            vm=Vm(mac="02:00:" + os.urandom(4).hex(":"), address=f"10.9.0.{n}", serial=n),
            host=host,
            boot=True,
            rate=5,
            links=(),
        )
        for n, (node, host) in enumerate(zip(sized, hosts, strict=True), 1)
    )
    usual = {"name": "n", "owner": Owner(), "vlan": 1500, "cidr": "10.9.0.0/24", "colocate": False}
    return NetworkSpec(id=str(uuid.uuid4()), vms=tuple(vms), **usual | fields)


def with_vms(spec, *vms):
    return dataclasses.replace(spec, vms=vms)


def changed(wanted, boot=True, **fields):
    return dataclasses.replace(wanted, boot=boot, vm=dataclasses.replace(wanted.vm, **fields))


def removal(spec, *vms, ids=None, whole=False):
    """By serial, but for those in `ids`."""
    doomed = (Doomed(v.vm.serial, (ids or {}).get(v.vm.serial), v.vm.mac) for v in vms)
    return Removal(network_id=spec.id, servers=tuple(doomed), whole=whole)


def server_ids(driver, spec):
    return {server.id for server in driver.survey().networks[spec.id].servers}
