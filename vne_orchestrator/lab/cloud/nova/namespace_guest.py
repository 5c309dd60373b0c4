"""A guest that is a network namespace, as one compute host sees it.

Each of its interfaces is a Linux bridge with one wire: a veth whose other end is a tap on its host.
So a guest that migrates has taps on both hosts, as under QEMU, and changes wires in an instant.
"""

import contextlib
import ipaddress
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nova.virt import netutils

from vne_orchestrator.compute import addresses, names, netns
from vne_orchestrator.lab.cloud.nova.options import CONF

_LEASE = Path(__file__).parents[2] / "templates/guest/lease"
_OWNERS = Path("/run/guests")
# What QEMU sends for a guest that has arrived: five RARP broadcasts, at growing intervals.
_ANNOUNCE = """
import socket, sys, time
for pause in (0, 0.05, 0.15, 0.25, 0.35):
    time.sleep(pause)
    for number, text in enumerate(sys.argv[1:]):
        mac = bytes.fromhex(text.replace(":", ""))
        rarp = bytes.fromhex("8035 0001 0800 06 04 0003") + (mac + bytes(4)) * 2
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
            wire.sendto((bytes([255] * 6) + mac + rarp).ljust(60, bytes(1)), (f"eth{number}", 0))
"""


class Guest:
    def __init__(self, server_id: str, vifs: Any) -> None:
        self._server_id = server_id
        self._vifs = vifs
        self._macs = [vif["address"] for vif in vifs]
        self._name = netns.namespace_of(self._macs[0])

    def create(self) -> None:
        """A server that was left on a dead host may still have the name."""
        netns.remove(self._name, [])
        netns.ip(None, f"netns add {self._name}")
        # A guest's firewall must not see that its interfaces are bridges.
        hooks = (f"net.bridge.bridge-nf-call-{each}tables=0" for each in ("arp", "ip", "ip6"))
        self._run("sysctl", "--ignore", "--write", *hooks)
        self._claim(CONF.host)
        self.plug()

    def plug(self) -> None:
        self.unplug()
        for number, vif in enumerate(self._vifs):
            tap, wire = netns.tap_of(vif["address"]), _wire(number, CONF.host)
            mtu = f"mtu {vif['network'].get_meta('mtu') or 1500}"
            _on_host(f"link add {tap} {mtu} up type veth peer name {wire} {mtu} netns {self._name}")
            netns.ip(self._name, f"link set {wire} addrgenmode none", f"link set {wire} up")
            _vsctl(
                *("add-port", "br-int", tap, "--", "set", "Interface", tap),
                f"external_ids:iface-id={vif['id']}",
                f'external_ids:attached-mac="{vif["address"]}"',
                "external_ids:iface-status=active",
                f"external_ids:vm-uuid={self._server_id}",
            )

    def boot(self, reads_config_drive: bool, metadata: Mapping[str, str]) -> None:
        """As cloud-init would, or else as a guest that knows only DHCP.

        User data would run on the machine's own files, so names are taken from the metadata.
        """
        netns.write_hosts(self._name, names.hosts_lines(names.from_metadata(metadata)))
        told = netutils.get_network_metadata(self._vifs)
        netns.ip(self._name, "link set lo up")
        for number, link in enumerate(told["links"]):
            name, wire = f"eth{number}", _wire(number, CONF.host)
            netns.ip(
                self._name,
                f"link add {name} address {self._macs[number]} type bridge mcast_snooping 0",
                f"link set {wire} master {name}",
                f"link set {name} addrgenmode none",
                f"link set {name} up",
            )
            # Open vSwitch's userspace datapath does not finish offloaded checksums.
            self._run("ethtool", "-K", name, "tx", "off")
            networks = [n for n in told["networks"] if n["link"] == link["id"]]
            static = {network["type"]: network for network in networks if reads_config_drive}
            if "ipv4" in static:
                self._configure(name, link["mtu"], static["ipv4"])
            else:
                self._ask_for_a_lease(name)
            if "ipv6" in static:
                self._configure_ipv6(name, self._macs[number], static["ipv6"])

    def switch_to(self, host: str) -> None:
        """QEMU on this host ends, and its taps with it. Their ports stay until `unplug`."""
        commands = []
        for number in range(len(self._macs)):
            commands.append(f"link set {_wire(number, CONF.host)} nomaster")
            commands.append(f"link set {_wire(number, host)} master eth{number}")
        netns.ip(self._name, *commands)
        self._claim(host)
        self._run(sys.executable, "-IS", "-c", _ANNOUNCE, *self._macs)
        self._delete_taps()

    def set_paused(self, is_paused: bool) -> None:
        state = "down" if is_paused else "up"
        wires = (_wire(number, CONF.host) for number in range(len(self._macs)))
        netns.ip(self._name, *(f"link set {wire} {state}" for wire in wires))

    def unplug(self) -> None:
        for tap in map(netns.tap_of, self._macs):
            _vsctl("--if-exists", "del-port", tap)
        self._delete_taps()

    def destroy(self) -> None:
        self.unplug()
        with contextlib.suppress(FileNotFoundError):
            if (_OWNERS / self._name).read_text() == f"{self._server_id} {CONF.host}":
                netns.remove(self._name, [])

    def _claim(self, host: str) -> None:
        _OWNERS.mkdir(exist_ok=True)
        (_OWNERS / self._name).write_text(f"{self._server_id} {host}")

    def _delete_taps(self) -> None:
        for tap in map(netns.tap_of, self._macs):
            with contextlib.suppress(netns.CommandFailed):  # it goes with its other end
                _on_host(f"link delete {tap}")

    def _configure(self, name: str, mtu: int, network: Any) -> None:
        routes = (
            f"route append {r['network']}/{r['netmask']} via {r['gateway']} dev {name}"
            for r in network["routes"]
        )
        address = f"address add {network['ip_address']}/{network['netmask']} dev {name}"
        netns.ip(self._name, f"link set {name} mtu {mtu}", address, *routes)

    def _configure_ipv6(self, name: str, mac: str, network: Any) -> None:
        length = int(ipaddress.IPv6Address(network["netmask"])).bit_count()
        both = f"{network['ip_address']}/{length}", f"{addresses.link_local(mac)}/64"
        netns.ip(self._name, *(netns.address_command(each, name) for each in both))

    def _ask_for_a_lease(self, name: str) -> None:
        options = f"-f -q -n -t 20 -T 1 -O mtu -O staticroutes -i {name} -s".split()
        with contextlib.suppress(netns.CommandFailed):  # the server runs all the same
            self._run("busybox", "udhcpc", *options, str(_LEASE))

    def _run(self, *command: str) -> None:
        netns.run("ip", "netns", "exec", self._name, *command)


def _wire(number: int, host: str) -> str:
    return f"w{number}-{zlib.crc32(host.encode()):08x}"


def _on_host(*commands: str) -> None:
    netns.ip(CONF.vne_lab.namespace, *commands)


def _vsctl(*words: str) -> None:
    netns.vsctl(f"--db=unix:{CONF.vne_lab.run}/db.sock", *words)
