"""Making a veth as narrow as the wire that it stands for."""

from collections.abc import Callable, Mapping, Sequence

from vne_orchestrator.compute import netns
from vne_orchestrator.lab.datapath import KERNEL, USERSPACE

WIDEST_SHAPED = 1000  # Mbit/s; a lab cannot fill more, so shaping wider links changes nothing
_QUEUE_LENGTH = 30  # frames; a switch has little buffer for each queue
# Seconds that a NIC may make up for. What ovs-vswitchd hands over late, after a stall, would else
# stay in the one queue for as long as VMs fill the NIC.
_NIC_SLACK = 0.2
# Bytes of preamble, checksum and gap. The kernel keeps a VLAN tag beside the frame, uncounted.
_OVERHEAD = {USERSPACE: 24, KERNEL: 28}


def shape(
    widths: Mapping[str, float],
    datapath: str,
    *,
    nics: bool = False,
    vsctl: Callable[..., str] = netns.vsctl,
    within: Sequence[str] = (),
) -> None:
    """Gives each port a linux-htb QoS of its own. `widths` are Mbit/s, by port.

    The daemon adds its queues to those of switches. Hosts' `nics` have one queue, of full width.
    """
    rates = {
        port: max(round(width * 1e6), 8000)
        for port, width in widths.items()
        if width <= WIDEST_SHAPED
    }
    if not rates:
        return
    # HTB gives each class that it makes from now on a FIFO of this length.
    lengths = (f"link set dev {port} txqueuelen {_QUEUE_LENGTH}\n" for port in rates)
    netns.run(*within, "ip", "-batch", "-", stdin="".join(lengths))
    words = []
    for number, (port, rate) in enumerate(rates.items()):
        words += ["--", "set", "Port", port, f"qos=@qos{number}"]
        words += ["--", f"--id=@qos{number}", "create", "QoS", "type=linux-htb"]
        words += [f"other_config:max-rate={rate}"]
        if nics:
            words += [f"queues:0=@queue{number}", "--", f"--id=@queue{number}", "create", "Queue"]
            burst = round(rate * _NIC_SLACK)
            words += [f"other_config:min-rate={rate}", f"other_config:burst={burst}"]
    vsctl(*words)
    # Open vSwitch has no setting for this, and leaves it alone.
    table = f"stab linklayer ethernet overhead {_OVERHEAD[datapath]}"
    overheads = (f"qdisc change dev {port} root handle 1: {table}\n" for port in rates)
    netns.run(*within, "tc", "-batch", "-", stdin="".join(overheads))
