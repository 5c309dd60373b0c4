"""Runs one compute host's libvirtd, in mount and UTS namespaces that keep it off the machine."""

import os
import shlex
import shutil
import socket
import sys
import uuid
from pathlib import Path

from vne_orchestrator.compute import netns
from vne_orchestrator.lab.folder import HOSTS
from vne_orchestrator.lab.guests import emulator
from vne_orchestrator.lab.processes import Argv, template

SOCKET = "libvirt/libvirt-sock"  # in the host's folder
_QEMU = "qemu-system-x86_64"
_DEVICES = ("null", "zero", "full", "random", "urandom", "net/tun")


def command(label: str, address: str, kvm: bool) -> Argv:
    """For `ip netns exec`, whose /sys has no cgroups: libvirt then makes none on the machine."""
    program = [sys.executable, "-P", "-m", __name__, label, address, *["kvm"] * kvm]
    return ["unshare", "--mount", "--uts", *program]


def main(label: str, address: str, *more_devices: str) -> None:
    home = HOSTS / label
    socket.sethostname(name := f"{label}.lab")  # libvirt migrates only between different names
    _own_devices(home / "dev", (*_DEVICES, *more_devices))
    for folder in ("/var/lib", "/var/cache", "/var/log"):
        _mount("-t", "tmpfs", "tmpfs", folder)
    Path("/run/libvirt").mkdir(exist_ok=True)
    for folder, place in (("libvirt", "/run/libvirt"), ("etc", "/etc/libvirt")):
        (home / folder).mkdir()
        _mount("--bind", home / folder, place)
    for file in ("qemu.conf", "libvirtd.conf"):
        settings = template(f"guest/{file}", address=address, uuid=uuid.uuid4())
        (home / "etc" / file).write_text(settings)
    # Debian's libvirt looks its own user up before it reads that we want root.
    for file, text in {
        "passwd": "root:x:0:0::/:/bin/sh\nlibvirt-qemu:x:64055:64055::/:/bin/false\n",
        "group": "root:x:0:\nlibvirt-qemu:x:64055:\n",
        "hosts": f"127.0.0.1 localhost\n{address} {name}\n",
    }.items():
        (home / file).write_text(text)
        _mount("--bind", home / file, f"/etc/{file}")
    if "kvm" not in more_devices:
        _wrap_emulator(Path("/etc/libvirt/bin"))  # one path on all hosts, as a migration needs
    os.execvp("libvirtd", ["libvirtd", "--pid-file", "/run/libvirt/pid"])


def _wrap_emulator(folder: Path) -> None:
    """libvirt looks for QEMU on its PATH."""
    words = sys.executable, "-I", emulator.__file__, str(shutil.which(_QEMU))
    folder.mkdir()
    (folder / _QEMU).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    (folder / _QEMU).chmod(0o755)
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"


def _own_devices(dev: Path, names: tuple[str, ...]) -> None:
    """Without /dev/kvm unless it is named, since libvirt would probe it."""
    dev.mkdir()
    _mount("-t", "tmpfs", "tmpfs", dev)
    for folder in ("net", "pts", "shm"):
        (dev / folder).mkdir()
    for name in names:
        original = Path("/dev", name).stat()
        os.mknod(dev / name, original.st_mode, original.st_rdev)
    _mount("-t", "devpts", "-o", "newinstance,ptmxmode=666", "devpts", dev / "pts")
    (dev / "ptmx").symlink_to("pts/ptmx")
    _mount("--move", dev, "/dev")


def _mount(*words: str | Path) -> None:
    netns.run("mount", "-n", *map(str, words))


if __name__ == "__main__":
    main(*sys.argv[1:])
