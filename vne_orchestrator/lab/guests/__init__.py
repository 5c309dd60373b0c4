"""Real guests under libvirt and QEMU."""
