"""A node's flavor, image, key and network, looked up with the caller's own token."""

import dataclasses
import functools
from typing import Any

from openstack import exceptions
from openstack.connection import Connection

from vne_orchestrator.compute.driver import NoFlavor
from vne_orchestrator.model.errors import InvalidInput, suggestion
from vne_orchestrator.model.quantities import HOST_RESOURCES
from vne_orchestrator.model.request import VirtualNode

# Flavors with these extra specs ask for special hardware, and are used only by name.
_SPECIAL = ("resources", "trait", "pci_passthrough", "accel", "aggregate_instance_extra_specs")


class Sizer:
    """Lives for one request, and looks each name up once."""

    def __init__(self, connection: Connection, default_image: str | None) -> None:
        self._connection: Any = connection
        self._default_image = default_image
        self._found: dict[tuple[str, str], Any] = {}

    def size(self, index: int, node: VirtualNode) -> VirtualNode:
        image = self.find(index, "image", node.image or self._default_image)
        if node.key_name:
            self.find(index, "key_name", node.key_name)
        network = self.find(index, "network", node.network).id if node.network else None
        flavor = self._named_flavor(index, node) if node.flavor else self._smallest(node, image)
        sized = node.of_flavor(flavor.name, size_of(flavor), index)
        return dataclasses.replace(sized, image=image.id, network=network)

    @functools.cached_property
    def _flavors(self) -> list[Any]:
        flavors = usable_flavors(self._connection)
        return sorted(flavors, key=lambda flavor: (*size_of(flavor), flavor.name))

    def _named_flavor(self, index: int, node: VirtualNode) -> Any:
        for flavor in self._flavors:
            if node.flavor in (flavor.name, flavor.id):
                return flavor
        hint = suggestion(str(node.flavor), (flavor.name for flavor in self._flavors))
        raise InvalidInput(f"unknown flavor {node.flavor!r}{hint}", ("nodes", index, "flavor"))

    def _smallest(self, node: VirtualNode, image: Any) -> Any:
        wanted = [getattr(node, resource) or 0 for resource in HOST_RESOURCES]
        for flavor in self._flavors:
            holds_node = all(has >= asks for has, asks in zip(size_of(flavor), wanted, strict=True))
            # Nova boots a flavor without a root disk only from a volume.
            least_ram, least_disk = image.min_ram or 0, image.min_disk or 1
            holds_image = flavor.ram >= least_ram and flavor.disk >= least_disk
            special = any(key.startswith(_SPECIAL) for key in flavor.extra_specs or ())
            if holds_node and holds_image and not special:
                return flavor
        sizes = ", ".join(
            d.show(n) for d, n in zip(HOST_RESOURCES.values(), wanted, strict=True) if n
        )
        raise NoFlavor(f"{node.id} needs {sizes or 'a flavor'}; no flavor is that large")

    def find(self, index: int, field: str, name: str | None) -> Any:
        location = "nodes", index, field
        if name is None:
            raise InvalidInput("is required, as the operator has set no default_image", location)
        if (field, name) not in self._found:
            self._found[field, name] = self._matches(field, name)
        matches = self._found[field, name]
        if len(matches) != 1:
            cause = (
                f"several are called {name!r}; give the id" if matches else f"{name!r} not found"
            )
            raise InvalidInput(cause, location)
        return matches[0]

    def _matches(self, field: str, name: str) -> list[Any]:
        """By listing, since the SDK's `find` puts the name into a URL's path as it is."""
        cloud = self._connection
        if field == "key_name":
            return [key for key in cloud.compute.keypairs() if key.name == name]
        listing = cloud.image.images if field == "image" else cloud.network.networks
        for key in ("name", "id"):
            try:
                if found := [each for each in listing(**{key: name}) if each[key] == name]:
                    return found
            except exceptions.BadRequestException:  # Glance reads "in:" and the like as operators
                pass
        return []


def usable_flavors(connection: Any) -> list[Any]:
    return [flavor for flavor in connection.compute.flavors() if not flavor.is_disabled]


def size_of(flavor: Any) -> tuple[float, float, float]:
    """As Placement counts it."""
    swap = -(-int(flavor.swap or 0) // 1024)
    return flavor.vcpus, flavor.ram, flavor.disk + (flavor.ephemeral or 0) + swap
