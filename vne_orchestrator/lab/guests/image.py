"""The guests' image: Debian with cloud-init, built from Debian's packages and then kept."""

import lzma
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from vne_orchestrator.lab.environments import cached
from vne_orchestrator.lab.processes import TEMPLATES
from vne_orchestrator.model.errors import Failure

KERNEL, RAMDISK, DISK = "kernel", "ramdisk", "disk.qcow2"
PROPERTIES = {
    "hw_qemu_guest_agent": "yes",
    "hw_cdrom_bus": "scsi",  # of the config drive: this kernel has no IDE
    "hw_scsi_model": "virtio-scsi",
}
COMMAND_LINE = (
    "root=/dev/vda init=/sbin/lab-init console=ttyS0 quiet net.ifnames=0"
    # These save time under emulation.
    " no_timer_check tsc=reliable mitigations=off init_on_alloc=0 nowatchdog cryptomgr.notests"
    # Open vSwitch's userspace datapath neither finishes checksums nor cuts large segments.
    " virtio_net.csum=0 virtio_net.gso=0"
)

_SUITE = "bookworm"
_PACKAGES = (
    *("linux-image-cloud-amd64", "tiny-initramfs", "cloud-init", "ifupdown", "qemu-guest-agent"),
    *("busybox", "iperf3", "iproute2", "iputils-ping", "kmod", "mount"),
)
_LEFT_OUT = ("/usr/share/doc/*", "/usr/share/locale/*", "/usr/share/man/*")
_FILES = {"init": "sbin/lab-init", "lease": "etc/lease", "cloud.cfg": "etc/cloud/cloud.cfg"}
_SIZE = "900M"  # the smallest flavor has 1 GiB
_XZ = b"\xfd7zXZ"


def folder(say: Callable[[str], None]) -> Path:
    files = [Path(__file__), *(TEMPLATES / "guest" / name for name in _FILES)]
    return cached("guest", "".join(file.read_text() for file in files), _build, say)


def _build(out: Path) -> None:
    out.mkdir()
    with tempfile.TemporaryDirectory(prefix="vne-guest-") as scratch:
        Path(scratch).chmod(0o755)  # apt downloads as another user
        root, raw = Path(scratch, "root"), Path(scratch, "disk.raw")
        _run(
            *("unshare", "--mount", "mmdebstrap", "--variant=essential", "--architectures=amd64"),
            f"--include={','.join(_PACKAGES)}",
            *(f"--dpkgopt=path-exclude={pattern}" for pattern in _LEFT_OUT),
            *(_SUITE, root),
        )
        for name, place in _FILES.items():
            shutil.copy(TEMPLATES / "guest" / name, root / place)
        for name in ("hostname", "resolv.conf"):  # which are copies of the machine's
            (root / "etc" / name).write_text("")
        (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
        (kernel,) = root.glob("boot/vmlinuz-*")
        (out / KERNEL).write_bytes(_elf_within(kernel.read_bytes()))
        version, modules = kernel.name.removeprefix("vmlinuz-"), "virtio_pci,virtio_blk"
        _run(
            *("chroot", root, "mktirfs", "--auto-modules=no", f"--include-modules={modules}"),
            *("--microcode=no", "-o", "/ramdisk", version),
        )
        shutil.move(root / "ramdisk", out / RAMDISK)
        shutil.rmtree(root / "boot")
        _run("mke2fs", "-q", "-t", "ext4", "-d", root, raw, _SIZE)
        _run("qemu-img", "convert", "-O", "qcow2", raw, out / DISK)


def _elf_within(kernel: bytes) -> bytes:
    """Glance takes a bzImage for a disk with a bad partition table, and QEMU boots this too.

    The offsets are those of Linux's x86 boot protocol.
    """
    offset, length = struct.unpack_from("<II", kernel, 0x248)
    start = (kernel[0x1F1] + 1) * 512 + offset
    packed = kernel[start : start + length - 4]
    return lzma.decompress(packed) if packed.startswith(_XZ) else _run("lz4", "-dc", stdin=packed)


def _run(*command: str | Path, stdin: bytes = b"") -> bytes:
    done = subprocess.run(command, input=stdin, capture_output=True)
    if done.returncode:
        complaint = done.stderr.decode(errors="replace")[-2000:]
        raise Failure(f"the guests' image cannot be built:\n{complaint}")
    return done.stdout
