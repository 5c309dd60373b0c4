"""Starts QEMU for libvirt, with a little more RAM than was asked for.

Before version 9.0, QEMU without KVM can miss writes during a live migration, and so corrupt the
guest (its commit 03bfc2188f). The faulty code serves only RAM of a multiple of 256 KiB, which is
all that libvirt asks for. This runs as a script, and imports only the standard library.
"""

import json
import os
import sys

EXTRA = 8192  # bytes, to a multiple of which QEMU rounds


def with_odd_memory(arguments: list[str]) -> list[str]:
    backends = (each for each in arguments if each.startswith("{") and '"id":"pc.ram"' in each)
    if (backend := next(backends, None)) is None:
        return arguments
    settings, changed = json.loads(backend), list(arguments)
    settings["size"] += EXTRA
    changed[arguments.index(backend)] = json.dumps(settings)
    changed[arguments.index("-m") + 1] = f"size={settings['size'] // 1024}k"
    return changed


if __name__ == "__main__":
    os.execv(sys.argv[1], with_odd_memory(sys.argv[1:]))
