"""A private Open vSwitch, and Mininet on it."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from vne_orchestrator.compute import netns
from vne_orchestrator.lab.blueprint import Blueprint
from vne_orchestrator.lab.folder import OPENFLOW_PORT
from vne_orchestrator.lab.processes import Processes

RUN_DIR = Path("/run/openvswitch")
OVS_ENVIRONMENT = dict.fromkeys(
    ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), str(RUN_DIR)
)
# The userspace datapath carries less than this in all, so shaping wider links changes nothing.
WIDEST_SHAPED = 1000
_FIRST_HOST_DPID = 1 << 32


def start_open_vswitch(
    processes: Processes, run: Path = RUN_DIR, prefix: str = "", within: Sequence[str] = ()
) -> None:
    """A compute host's has a folder of its own, and a command that enters the host."""
    os.environ.update(OVS_ENVIRONMENT)
    run.mkdir(parents=True)
    env, server = dict.fromkeys(OVS_ENVIRONMENT, str(run)), f"{prefix}ovsdb-server"
    database, socket = run / "conf.db", run / "db.sock"
    processes.run(server, ["ovsdb-tool", "create", database], env)
    processes.start(server, [*within, "ovsdb-server", database, f"--remote=punix:{socket}"], env)
    processes.wait_until(socket.exists, server)
    netns.vsctl(f"--db=unix:{socket}", "--retry", "--no-wait", "init")
    # It forwards every frame, so it should not wait for the processors. Where Linux shares them
    # out by session, that takes a session of its own.
    favoured = ["sh", "-c", 'echo -10 >/proc/self/autogroup; exec nice -n -10 "$@"', "sh"]
    command = [*within, *favoured, "ovs-vswitchd", "--disable-system", "--pidfile"]
    processes.start(f"{prefix}ovs-vswitchd", [*command], env, own_session=True)


def build_network(blueprint: Blueprint) -> Any:
    """A compute host is a learning bridge that tags VLANs, as Neutron's bridges are."""
    from mininet.net import Mininet
    from mininet.node import OVSSwitch, RemoteController

    class Controller(RemoteController):
        def checkListening(self) -> None:
            """Mininet's own check needs telnet."""

    class HostBridge(OVSSwitch):
        def start(self, controllers: object) -> None:
            super().start([])

    Mininet.inited = True  # or it would raise limits in the sysctls of the whole machine
    network = Mininet(controller=Controller, build=False)
    network.addController("c0", ip="127.0.0.1", port=OPENFLOW_PORT)
    common = {"datapath": "user", "batch": True}
    for switch in blueprint.inventory.switches:
        network.addSwitch(
            blueprint.bridges[switch.id], dpid=switch.dpid, failMode="secure", **common
        )
    for dpid, host in enumerate(blueprint.inventory.hosts, _FIRST_HOST_DPID):
        network.addSwitch(
            host.bridge, HostBridge, dpid=f"{dpid:x}", failMode="standalone", **common
        )
    for near, far in (cable.ends for cable in blueprint.cables):
        network.addLink(
            network[near.bridge],
            network[far.bridge],
            port1=near.number,
            port2=far.number,
            intfName1=near.port,
            intfName2=far.port,
        )
    network.start()
    shape({plug.port: cable.bandwidth for cable in blueprint.cables for plug in cable.ends})
    return network


def shape(
    widths: Mapping[str, float], vsctl: Callable[..., str] = netns.vsctl, within: Sequence[str] = ()
) -> None:
    """`widths` are Mbit/s, by port."""
    rates = {
        port: max(round(width * 1000), 8)
        for port, width in widths.items()
        if width <= WIDEST_SHAPED
    }
    if not rates:
        return
    hands_off = ["--", "--id=@ours", "create", "QoS", "type=linux-noop"]
    vsctl(
        *hands_off, *(word for port in rates for word in ("--", "set", "Port", port, "qos=@ours"))
    )
    # The short queue matters: all ports share one socket buffer, which a long one would fill.
    commands = (
        f"qdisc replace dev {port} root handle 1: htb default 1\n"
        f"class add dev {port} parent 1: classid 1:1 htb rate {rate}kbit burst 15k quantum 1600\n"
        f"qdisc add dev {port} parent 1:1 pfifo limit 30\n"
        for port, rate in rates.items()
    )
    netns.run(*within, "tc", "-batch", "-", stdin="".join(commands))


def set_link(blueprint: Blueprint, names: set[str], state: str) -> bool:
    """Every cable between two nodes. False if there is none."""
    cables = [c for c in blueprint.cables if {plug.node for plug in c.ends} == names]
    # The end within a host of the cloud loses its carrier with the other.
    ports = filter(netns.has_device, (plug.port for cable in cables for plug in cable.ends))
    commands = (f"link set dev {port} {state}\n" for port in ports)
    netns.run("ip", "-batch", "-", stdin="".join(commands))
    return bool(cables)
