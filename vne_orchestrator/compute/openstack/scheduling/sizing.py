"""A node's flavor, image, key and network, looked up as the user who will boot it."""

import dataclasses
import functools
import ipaddress
import math
from collections.abc import Callable
from typing import Any

from openstack import exceptions
from openstack.connection import Connection

from vne_orchestrator.compute.driver import NoFlavor
from vne_orchestrator.compute.openstack.cloud import is_uuid
from vne_orchestrator.compute.openstack.scheduling.demands import Demands, is_special
from vne_orchestrator.model.errors import InvalidInput, suggestion
from vne_orchestrator.model.quantities import HOST_RESOURCES
from vne_orchestrator.model.request import VirtualNode


class Sizer:
    """Lives for one request, and looks each name up once. `settings` are those of [openstack]."""

    def __init__(self, connection: Connection, settings: Any, cidr: str) -> None:
        self._connection: Any = connection
        self._settings = settings
        self._cidr = cidr
        self._look_up = functools.cache(self._matches)
        self._subnets = functools.cache(
            lambda network_id: list(self._connection.network.subnets(network_id=network_id))
        )

    def size(self, index: int, node: VirtualNode) -> VirtualNode:
        image = self.image(index, node.image)
        if node.key_name:
            self._find(index, "key_name", node.key_name)
        network = self._network(index, node.network) if node.network else None
        flavor = self._named(index, node, image) if node.flavor else self.smallest(node, image)
        cpu, ram, disk = Demands(flavor, image_properties(image), not flavor.disk).size
        return dataclasses.replace(
            node, cpu=cpu, ram=ram, disk=disk, flavor=flavor.name, image=image.id, network=network
        )

    def image(self, index: int, name: str | None) -> Any:
        """The default is a public one if there is such: any tenant can take its name."""
        location, default = ("nodes", index, "image"), self._settings.default_image
        if not (name or default):
            raise InvalidInput("is required, as the operator has set no default_image", location)
        prefers = None if name else lambda image: image.visibility == "public"
        image = self._find(index, "image", name or default, prefers)
        if image.status != "active":
            raise InvalidInput(f"{name or default!r} is {image.status}, not active", location)
        return image

    @functools.cached_property
    def flavors(self) -> list[Any]:
        """The smallest first, and those with a root disk before those that need a volume."""
        flavors = usable_flavors(self._connection)
        return sorted(flavors, key=lambda f: (not f.disk, f.vcpus, f.ram, _all_disks(f), f.name))

    def smallest(self, node: VirtualNode, image: Any) -> Any:
        large = [f for f in self.flavors if not (_lack(f, node) or self._lack_for(f, image))]
        listed = self._settings.flavors
        for flavor in large:
            if flavor.name in listed if listed else not is_special(flavor):
                return flavor
        sizes = (d.show(getattr(node, r)) for r, d in HOST_RESOURCES.items() if getattr(node, r))
        needs = f"{node.id} needs {', '.join(sizes) or 'a flavor'}"
        if large:
            why = "are not offered for automatic sizing" if listed else "ask for special hosts"
            names = ", ".join(flavor.name for flavor in large[:5])
            raise NoFlavor(f"{needs}; the flavors that are so large {why}, so name one: {names}")
        if any(not _lack(flavor, node) for flavor in self.flavors):
            needs += f", and its image {root_size(image)} GiB of disk and {image.min_ram or 0} MiB"
        raise NoFlavor(f"{needs}; no flavor is that large")

    def _named(self, index: int, node: VirtualNode, image: Any) -> Any:
        flavor = next((f for f in self.flavors if node.flavor in (f.name, f.id)), None)
        if flavor is None:
            hint = suggestion(str(node.flavor), (flavor.name for flavor in self.flavors))
            raise InvalidInput(f"unknown flavor {node.flavor!r}{hint}", ("nodes", index, "flavor"))
        for resource, amount in _lack(flavor, node).items():
            cause = f"flavor {node.flavor!r} has only {HOST_RESOURCES[resource].show(amount)}"
            raise InvalidInput(cause, ("nodes", index, resource))
        if lack := self._lack_for(flavor, image):
            raise InvalidInput(f"{node.flavor!r} {lack}", ("nodes", index, "flavor"))
        return flavor

    def _lack_for(self, flavor: Any, image: Any) -> str | None:
        """Nova finds an image too large only on the host, once it has unpacked it."""
        if flavor.ram < (image.min_ram or 0):
            return f"has {flavor.ram} MiB of RAM, and the image needs {image.min_ram}"
        if not flavor.disk:
            return None if self._has_volumes else "has no root disk, and the cloud has no volumes"
        if flavor.disk < root_size(image):
            return f"has a root disk of {flavor.disk} GiB, and the image needs {root_size(image)}"
        return None

    @functools.cached_property
    def _has_volumes(self) -> bool:
        return bool(self._connection.has_service("block-storage"))

    def _network(self, index: int, name: str) -> str:
        network, ours = self._find(index, "network", name), ipaddress.ip_network(self._cidr)
        for subnet in self._subnets(network.id):
            if subnet.ip_version == 4 and ipaddress.ip_network(subnet.cidr).overlaps(ours):
                cause = (
                    f"its subnet {subnet.cidr} overlaps this network's {ours}, and would take the"
                    " node's routes; give the request another cidr"
                )
                raise InvalidInput(cause, ("nodes", index, "network"))
        return str(network.id)

    def _find(
        self, index: int, field: str, name: str, prefers: Callable[[Any], bool] | None = None
    ) -> Any:
        matches = self._look_up(field, name)
        matches = (prefers and list(filter(prefers, matches))) or matches
        if len(matches) != 1:
            several = f"several are called {name!r}; give the id"
            raise InvalidInput(
                several if matches else f"{name!r} not found", ("nodes", index, field)
            )
        return matches[0]

    def _matches(self, field: str, name: str) -> list[Any]:
        """A name goes into no URL's path, where the SDK's `find` would put it as it is."""
        cloud = self._connection
        if field == "key_name":
            return [key for key in cloud.compute.keypairs() if key.name == name]
        listing = cloud.image.images if field == "image" else cloud.network.networks
        try:
            if found := [each for each in listing(name=name) if each.name == name]:
                return found
            # Glance lists no community image, and no hidden one.
            by_id = cloud.image.get_image if field == "image" else cloud.network.get_network
            return [by_id(name)] if is_uuid(name) else []
        # Glance reads "in:" and the like as operators.
        except (exceptions.BadRequestException, exceptions.NotFoundException):
            return []


def usable_flavors(connection: Any) -> list[Any]:
    """Public ones and the project's. By default the SDK asks for all, which an admin gets."""
    return [
        flavor for flavor in connection.compute.flavors(is_public=True) if not flavor.is_disabled
    ]


def root_size(image: Any) -> int:
    """The least GiB of a root disk or volume."""
    unpacked = max(image.size or 0, image.virtual_size or 0)
    return int(max(image.min_disk or 0, math.ceil(unpacked / 2**30), 1))


def image_properties(image: Any) -> dict[str, Any]:
    """The SDK makes attributes of those that it knows."""
    known = image.to_dict(original_names=True, ignore_none=True, computed=False)
    return {**known, **(image.properties or {})}


def _all_disks(flavor: Any) -> int:
    return int(flavor.disk + (flavor.ephemeral or 0) + math.ceil(int(flavor.swap or 0) / 1024))


def _lack(flavor: Any, node: VirtualNode) -> dict[str, float]:
    """What it has of each resource of which the node asks for more. A volume has any size."""
    has = {"cpu": flavor.vcpus, "ram": flavor.ram, "disk": _all_disks(flavor)}
    short = {name: amount for name, amount in has.items() if amount < (getattr(node, name) or 0)}
    return {name: amount for name, amount in short.items() if flavor.disk or name != "disk"}
