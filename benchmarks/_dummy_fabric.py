"""Real Open vSwitch with dummy datapaths, and a controller, in a network of their own."""

import contextlib
import ctypes
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests import servers
from tests.support import BIN, eventually
from vne_orchestrator import ApiError, Client
from vne_orchestrator.formats.fabrics import generate
from vne_orchestrator.lab.blueprint import Blueprint, draw
from vne_orchestrator.model.fields import to_document

_CLONE_NEWNET = 0x40000000
URL, TOKEN = "http://127.0.0.1:9876", "benchmark"


class DummyFabric:
    def __init__(self, folder: Path, blueprint: Blueprint) -> None:
        self.folder = folder
        self.client = Client(URL)
        self.size = len(blueprint.bridges) + len(blueprint.cables)
        self.environment = servers.null_driver_environment(folder)
        (folder / "inventory.json").write_text(json.dumps(to_document(blueprint.inventory)))
        self.settings = servers.write_settings(
            folder / "vne.conf",
            api={"auth_strategy": "noauth"},
            compute={"driver": "null"},
            controller={"token": TOKEN},
            coordination={"backend_url": f"file://{folder}/locks"},
            database={"connection": f"sqlite:///{folder}/vne.sqlite"},
            fabric={"inventory": folder / "inventory.json", "watch_hosts": False},
            vne_controller={"token": TOKEN},
        )
        servers.sync_database(self.settings)

    @contextlib.contextmanager
    def running(self, program: str) -> Iterator[int]:
        """Yields its process id."""
        command = BIN / program, "--config-file", self.settings
        log, env = self.folder / f"{program}.log", os.environ | self.environment
        with servers.child(*command, log=log, env=env) as process:
            yield process.pid

    def parts_up(self) -> int:
        try:
            seen = self.client.substrate()
        except ApiError:
            return 0
        return sum(part["status"] == "UP" for part in seen["nodes"] + seen["links"])


@contextlib.contextmanager
def dummy_fabric(spec: str) -> Iterator[DummyFabric]:
    """Moves the calling thread into a new network namespace, so call it in a thread of its own."""
    if ctypes.CDLL(None).unshare(_CLONE_NEWNET):
        raise PermissionError("a network namespace needs root")
    subprocess.run([servers.program("ip"), "link", "set", "lo", "up"], check=True)
    blueprint = draw(generate(spec, cpu=64, bandwidth=10000))
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vne-scale-")))
        fabric = DummyFabric(folder, blueprint)
        env = os.environ | dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_SYSCONFDIR"), str(folder))
        subprocess.run(["ovsdb-tool", "create"], env=env, check=True)
        for name, *options in (
            ("ovsdb-server", f"--remote=punix:{folder}/db.sock"),
            ("ovs-vswitchd", "--enable-dummy", "--disable-system"),
        ):
            log = folder / f"{name}.log"
            stack.enter_context(servers.child(servers.program(name), *options, log=log, env=env))
            eventually((folder / "db.sock").exists)
        stack.enter_context(fabric.running("vne-controller"))
        eventually(lambda: servers.accepts(("127.0.0.1", 6653)))
        subprocess.run(
            ["ovs-vsctl", "--timeout=120", "init", *_commands(blueprint)], env=env, check=True
        )
        yield fabric


def _commands(blueprint: Blueprint) -> list[str]:
    commands = [
        f"-- add-br {s.id} -- set-controller {s.id} tcp:127.0.0.1:6653 -- set Bridge {s.id}"
        f" datapath_type=dummy fail_mode=secure other-config:datapath-id={s.dpid}"
        " other-config:disable-in-band=true"
        for s in blueprint.inventory.switches
    ]
    hosts = {host.id for host in blueprint.inventory.hosts}
    for a, b in (cable.ends for cable in blueprint.cables):
        for near, far in ((a, b), (b, a)):
            if near.node not in hosts:
                kind = "type=dummy" if far.node in hosts else f"type=patch options:peer={far.port}"
                commands.append(
                    f"-- add-port {near.bridge} {near.port} -- set Interface {near.port} {kind}"
                )
    return " ".join(commands).split()
