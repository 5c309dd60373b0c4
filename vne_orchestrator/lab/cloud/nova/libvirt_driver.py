"""Nova's own libvirt driver, on hosts that are all one machine."""

from typing import Any

from nova.virt.libvirt import driver

from vne_orchestrator.lab.cloud.nova.options import CONF


class LabDriver(driver.LibvirtDriver):
    def update_provider_tree(self, tree: Any, node: str, allocations: Any = None) -> None:
        """A host is as large as the topology says, not as the machine is."""
        super().update_provider_tree(tree, node, allocations)
        host, inventory = CONF.vne_lab, tree.data(node).inventory
        sizes = {"VCPU": host.vcpus, "MEMORY_MB": host.memory_mb, "DISK_GB": host.local_gb}
        for kind, size in sizes.items():
            inventory[kind] |= {"total": size, "max_unit": size}
        tree.update_inventory(node, inventory)

    def _parse_migration_flags(self) -> None:
        """The hosts do share their disks, but libvirt believes that only of NFS and such."""
        super()._parse_migration_flags()
        self._live_migration_flags |= driver.libvirt.VIR_MIGRATE_UNSAFE
