"""What Nova asks of Placement for a flavor and an image. It makes no call itself."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

_GROUPED = re.compile(r"(resources|trait)([\w-]{1,64})?:(.+)")
_TRUE = ("1", "t", "true", "on", "y", "yes")
# The trait that a setting stands for, whether a flavor has it as hw:NAME or an image as hw_NAME.
_TRAITS = {
    ("cpu_thread_policy", "require"): "HW_CPU_HYPERTHREADING",
    ("cpu_thread_policy", "isolate"): "!HW_CPU_HYPERTHREADING",
    ("tpm_version", "1.2"): "COMPUTE_SECURITY_TPM_1_2",
    ("tpm_version", "2.0"): "COMPUTE_SECURITY_TPM_2_0",
    ("pci_numa_affinity_policy", "socket"): "COMPUTE_SOCKET_PCI_NUMA_AFFINITY",
}
_HARDWARE = ("resources", "pci_passthrough:", "accel:", "capabilities:", "hw:pmem")
AGGREGATE_SCOPE = "aggregate_instance_extra_specs:"


class Demands:
    """Groups are by their suffix. That of the server's own resources is empty."""

    def __init__(self, flavor: Any, image: Mapping[str, Any], on_volume: bool) -> None:
        self.specs: Mapping[str, str] = flavor.extra_specs or {}
        self.resources: dict[str, dict[str, int]] = defaultdict(dict)
        self.traits: dict[str, set[str]] = defaultdict(set)  # a forbidden one begins with !
        self._image = image
        self._read_groups()
        if "VCPU" not in (named := self._named()) and "PCPU" not in named:
            self._add_cpus(flavor.vcpus)
        swap = math.ceil(int(flavor.swap or 0) / 1024)
        disk = (0 if on_volume else flavor.disk) + (flavor.ephemeral or 0) + swap
        for kind, amount in (("MEMORY_MB", flavor.ram), ("DISK_GB", disk)):
            if kind not in named:
                self.resources[""][kind] = amount
        if self._setting("mem_encryption").lower() in _TRUE:
            self.resources[""]["MEM_ENCRYPTION_CONTEXT"] = 1
        self.traits[""] |= {t for (name, on), t in _TRAITS.items() if self._setting(name) == on}
        if "required" in (self.specs.get("os:secure_boot"), image.get("os_secure_boot")):
            self.traits[""].add("COMPUTE_SECURITY_UEFI_SECURE_BOOT")

    @property
    def size(self) -> tuple[int, int, int]:
        """The cpu, ram and disk that it takes on its host."""
        return self._sum("VCPU", "PCPU"), self._sum("MEMORY_MB"), self._sum("DISK_GB")

    @property
    def query(self) -> dict[str, str]:
        """For GET /allocation_candidates."""
        query = {"root_required": "!COMPUTE_STATUS_DISABLED"}
        for suffix, amounts in self.resources.items():
            if wanted := ",".join(f"{kind}:{n}" for kind, n in sorted(amounts.items()) if n):
                query[f"resources{suffix}"] = wanted
                if self.traits[suffix]:
                    query[f"required{suffix}"] = ",".join(sorted(self.traits[suffix]))
        if len(self.resources.keys() - {""}) > 1:
            query["group_policy"] = self.specs.get("group_policy", "none")
        return query

    def _read_groups(self) -> None:
        from_image = {k: v for k, v in self._image.items() if k.startswith("trait:")}
        for key, value in {**from_image, **self.specs}.items():
            if match := _GROUPED.fullmatch(key):
                kind, suffix, name = match.groups("")
                if kind == "resources" and value.isdecimal():
                    self.resources[suffix][name] = int(value)
                elif value in ("required", "forbidden"):
                    self.traits[suffix].add("!" * (value == "forbidden") + name)

    def _add_cpus(self, count: int) -> None:
        policy = self._setting("cpu_policy")
        pinned = count if policy == "dedicated" else 0
        if policy == "mixed":
            mask = self._setting("cpu_dedicated_mask") or self._setting("cpu_realtime_mask")
            pinned = _in_mask(mask, count)
        emulator = bool(pinned) and self._setting("emulator_threads_policy") == "isolate"
        self.resources[""] |= {"VCPU": count - pinned, "PCPU": pinned + emulator}

    def _setting(self, name: str) -> str:
        return str(self.specs.get(f"hw:{name}") or self._image.get(f"hw_{name}") or "")

    def _named(self) -> set[str]:
        return {kind for amounts in self.resources.values() for kind in amounts}

    def _sum(self, *kinds: str) -> int:
        return sum(amounts.get(kind, 0) for amounts in self.resources.values() for kind in kinds)


def is_special(flavor: Any) -> bool:
    """Whether it asks for special hosts. One that only keeps off such hosts is ordinary."""
    for key, value in (flavor.extra_specs or {}).items():
        by_aggregate = key.startswith(AGGREGATE_SCOPE) or ":" not in key
        if (
            key.startswith(_HARDWARE)
            or (key.startswith("trait") and value == "required")
            or (by_aggregate and key != "group_policy" and value.lower() != "false")
            or (key == "hw:cpu_policy" and value != "shared")
            or (key == "hw:mem_page_size" and value not in ("small", "any"))
            or (key == "hw:mem_encryption" and value.lower() in _TRUE)
        ):
            return True
    return False


def _in_mask(mask: str, count: int) -> int:
    """The number of CPUs in one such as 0-3,^1. One that begins by leaving out starts from all."""
    chosen = set(range(count)) if mask.strip().startswith("^") else set()
    for leaves_out, first, last in re.findall(r"(\^?)\s*(\d+)(?:\s*-\s*(\d+))?", mask):
        cpus = set(range(int(first), min(int(last or first) + 1, count)))
        chosen = chosen - cpus if leaves_out else chosen | cpus
    return len(chosen)
