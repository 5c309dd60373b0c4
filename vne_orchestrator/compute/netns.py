"""A VM made of a network namespace and a veth pair on a bridge.

The lab's Nova uses this too, so it imports only the standard library.
"""

import ctypes
import subprocess
from collections.abc import Sequence
from pathlib import Path

_TIMEOUT = 30
_HOSTS_FILES = Path("/run/netns-hosts")
_LOOPBACK_NAMES = "127.0.0.1 localhost\n::1 localhost ip6-localhost ip6-loopback\n"
# `ip netns exec` gives each command mounts of its own. It would do this for files in /etc/netns,
# which is the machine's.
_WITH_HOSTS = '[ ! -e "$0" ] || mount -n --bind "$0" /etc/hosts && exec "$@"'


class CommandFailed(Exception):
    pass


def run(*argv: str, stdin: str = "") -> str:
    try:
        done = subprocess.run(argv, input=stdin, capture_output=True, text=True, timeout=_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CommandFailed(f"{argv[0]}: {error}") from error
    if done.returncode:
        raise CommandFailed(f"{' '.join(argv[:4])}: {done.stderr.strip()}")
    return done.stdout


def vsctl(*arguments: str) -> str:
    return run("ovs-vsctl", f"--timeout={_TIMEOUT - 5}", *arguments)


def ip(namespace: str | None, *commands: str) -> None:
    run(
        "ip",
        *(("-netns", namespace) if namespace else ()),
        "-batch",
        "-",
        stdin="\n".join(commands),
    )


def enter(namespace: str) -> None:
    """Moves the calling thread there."""
    with Path("/run/netns", namespace).open() as file:
        if ctypes.CDLL(None).setns(file.fileno(), 0):
            raise CommandFailed(f"cannot enter the namespace {namespace}")


def namespace_of(mac: str) -> str:
    """A VM is found by the MAC address of its first interface."""
    return "vm-" + mac.replace(":", "")


def tap_of(mac: str) -> str:
    return "tap" + mac.replace(":", "")


def exists(namespace: str) -> bool:
    return Path("/run/netns", namespace).exists()


def within(namespace: str, command: Sequence[str]) -> list[str]:
    """The command line that runs `command` there, with the VM's hosts file."""
    hosts = str(_HOSTS_FILES / namespace)
    return ["ip", "netns", "exec", namespace, "/bin/sh", "-c", _WITH_HOSTS, hosts, *command]


def write_hosts(namespace: str, lines: str) -> None:
    """In place and never empty, since programs that run have this very file mounted."""
    path = _HOSTS_FILES / namespace
    try:
        _HOSTS_FILES.mkdir(exist_ok=True)
        with path.open("r+" if path.exists() else "w") as file:
            file.write(_LOOPBACK_NAMES + lines)
            file.truncate()
        path.chmod(0o644)
    except OSError as error:
        raise CommandFailed(f"cannot write {path}: {error.strerror}") from error


def address_command(address: str, device: str) -> str:
    """For `ip`. Addresses are given out once, so IPv6 need not wait to find a duplicate."""
    return f"address add {address} dev {device}" + (" nodad" if ":" in address else "")


def add_interface(namespace: str, name: str, mac: str, addresses: list[str]) -> None:
    """Creates the namespace if need be. The other end is `tap_of(mac)`, on no bridge yet."""
    outside = [] if exists(namespace) else [f"netns add {namespace}"]
    outside.append(
        f"link add {tap_of(mac)} up type veth peer name {name} address {mac} netns {namespace}"
    )
    ip(None, *outside)
    inside = [address_command(address, name) for address in addresses]
    inside += [f"link set {name} addrgenmode none", f"link set {name} up", "link set lo up"]
    ip(namespace, *inside)
    # Open vSwitch's userspace datapath does not finish offloaded checksums.
    run("ip", "netns", "exec", namespace, "ethtool", "-K", name, "tx", "off")


def remove(namespace: str, macs: list[str]) -> None:
    """The taps go first: a process inside would keep the namespace, and so them, alive."""
    commands = [f"link delete {tap}" for tap in map(tap_of, macs) if has_device(tap)]
    commands += [f"netns delete {namespace}"] if exists(namespace) else []
    if commands:
        ip(None, *commands)
    (_HOSTS_FILES / namespace).unlink(missing_ok=True)


def has_device(name: str) -> bool:
    return Path("/sys/class/net", name).exists()
