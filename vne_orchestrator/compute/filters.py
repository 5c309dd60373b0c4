"""A namespace VM's flows on its host's bridge: what port security and a security group do.

All have its MAC address as their cookie. A frame that it sends passes a table for each question:
is it from this VM, from one of its addresses, and for whom?

Where VMs of one network share a bridge, their ports take no floods. The flows that deliver to a VM
are then its own and move with it, so its peers' need not know where it is.
"""

from collections.abc import Iterable, Iterator

from vne_orchestrator.compute import addresses, netns
from vne_orchestrator.compute.driver import NetworkSpec, VmSpec

_SENDER, _ADDRESS, _RECEIVER, _COPY = range(4)  # tables
_CONTROLLER = "02:56:4e:00:00:00/ff:ff:ff:00:00:00"  # the addresses from which it asks VMs
_GROUP = "01:00:00:00:00:00/01:00:00:00:00:00"
_ADVERTISEMENT = "icmp6,icmp_type=136,icmp_code=0"


def install(bridge: str, spec: NetworkSpec, wanted: VmSpec, has_peers_elsewhere: bool) -> None:
    """In place of those that it had, in one step."""
    flows = [*_port_security(wanted)]
    if spec.colocate:
        flows += [*_sent(wanted, has_peers_elsewhere), *_received(wanted, spec.vlan)]
    else:
        flows.append(f"table={_RECEIVER},in_port={netns.tap_of(wanted.vm.mac)},actions=normal")
    _replace(bridge, [wanted.vm.mac], (f"add {_cookie(wanted.vm.mac)},{flow}" for flow in flows))


def stop_floods(bridge: str, mac: str) -> None:
    netns.run("ovs-ofctl", "mod-port", bridge, netns.tap_of(mac), "no-flood")


def silence(bridge: str, mac: str) -> None:
    """For a port that is about to leave. It does no harm if it is left behind."""
    _replace(
        bridge, [mac], [f"add {_cookie(mac)},priority=10,in_port={netns.tap_of(mac)},actions=drop"]
    )


def remove(bridge: str, macs: Iterable[str]) -> None:
    _replace(bridge, macs, ())


def _replace(bridge: str, macs: Iterable[str], additions: Iterable[str]) -> None:
    lines = [*(f"delete {_cookie(mac)}/-1" for mac in macs), *additions]
    netns.run("ovs-ofctl", "--bundle", "add-flows", bridge, "-", stdin="\n".join(lines))


def _port_security(wanted: VmSpec) -> Iterator[str]:
    """The unspecified addresses are nobody's. Probes for a duplicate come from them."""
    vm, port = wanted.vm, f"in_port={netns.tap_of(wanted.vm.mac)}"
    usable = [*addresses.own(vm.mac, vm.address, vm.address6), *(wanted.node.extra_addresses or ())]
    four = [each for each in usable if ":" not in each]
    six = [each for each in usable if ":" in each]
    # Behind a tag, another could hide an address from the next table.
    own, onward = f"table={_SENDER},{port},dl_src={vm.mac},vlan_tci=0", f"resubmit(,{_ADDRESS})"
    for target in six:
        yield f"{own},priority=40,{_ADVERTISEMENT},nd_target={target},actions={onward}"
    yield f"{own},priority=30,{_ADVERTISEMENT},actions=drop"
    yield f"{own},priority=20,actions={onward}"
    yield f"table={_SENDER},{port},priority=10,actions=drop"

    sent, onward = f"table={_ADDRESS},{port}", f"resubmit(,{_RECEIVER})"
    for source in (*four, "0.0.0.0"):
        yield f"{sent},priority=30,ip,nw_src={source},actions={onward}"
        yield f"{sent},priority=30,arp,arp_sha={vm.mac},arp_spa={source},actions={onward}"
    for source in (*six, "::") if six else ():
        yield f"{sent},priority=30,ipv6,ipv6_src={source},actions={onward}"
    for protocol in ("ip", "arp", "ipv6"):
        yield f"{sent},priority=20,{protocol},actions=drop"
    yield f"{sent},priority=10,actions={onward}"


def _sent(wanted: VmSpec, has_peers_elsewhere: bool) -> Iterator[str]:
    """`normal` leads to the NIC, on which a VM whose peers are all here has booked nothing."""
    sent = f"table={_RECEIVER},in_port={netns.tap_of(wanted.vm.mac)},priority=20"
    yield f"{sent},arp,dl_dst={_CONTROLLER},actions=normal"
    copies = ["normal"] if has_peers_elsewhere else []
    for peer in wanted.peers:
        yield f"{sent},dl_dst={peer.mac},actions=normal"
        copies.append(f"set_field:{_number(peer.mac)}->metadata,resubmit(,{_COPY})")
    yield f"{sent},dl_dst={_GROUP},actions={','.join(copies) or 'drop'}"


def _received(wanted: VmSpec, vlan: int) -> Iterator[str]:
    mac, output = wanted.vm.mac, f"output:{netns.tap_of(wanted.vm.mac)}"
    yield f"table={_SENDER},priority=5,dl_vlan={vlan},dl_dst={mac},actions=strip_vlan,{output}"
    yield f"table={_COPY},metadata={_number(mac)},actions={output}"
    for peer in wanted.peers:
        yield f"table={_RECEIVER},priority=30,dl_src={peer.mac},dl_dst={mac},actions={output}"


def _cookie(mac: str) -> str:
    return f"cookie={_number(mac)}"


def _number(mac: str) -> str:
    return "0x" + mac.replace(":", "")
