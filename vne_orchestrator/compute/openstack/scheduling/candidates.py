"""The hosts that Nova's scheduler would allow: Placement's candidates, less what aggregates bar.

Nova does not tell which of its filters are on. Where an aggregate has the metadata of one, it is
taken to be.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from oslo_utils import specs_matcher

from vne_orchestrator.compute.openstack.cloud import Cloud, get
from vne_orchestrator.compute.openstack.scheduling.capacity import PLACEMENT_MICROVERSION, Capacity
from vne_orchestrator.compute.openstack.scheduling.demands import AGGREGATE_SCOPE, Demands
from vne_orchestrator.compute.openstack.scheduling.sizing import image_properties
from vne_orchestrator.model.request import Makeup

_TENANTS = "filter_tenant_id"


def candidates(
    cloud: Cloud, capacity: Capacity, project: str, kinds: Iterable[Makeup]
) -> dict[Makeup, frozenset[str]]:
    service: Any = cloud.service
    flavors, aggregates = cloud.together(
        project,
        lambda: {flavor.name: flavor for flavor in service.compute.flavors()},
        lambda: Aggregates(get(service.compute, "/os-aggregates")["aggregates"]),
    )

    def hosts_for(kind: Makeup) -> frozenset[str]:
        flavor, image = flavors[kind[0]], kind[1] and service.image.get_image(kind[1])
        demands = Demands(flavor, image_properties(image) if image else {}, not flavor.disk)
        options = {"params": demands.query, "microversion": PLACEMENT_MICROVERSION}
        found = get(service.placement, "/allocation_candidates", **options)
        hosts = capacity.hosts_of(found["provider_summaries"])
        return frozenset(host for host in hosts if aggregates.allow(host, project, demands))

    known = [kind for kind in kinds if kind[0] in flavors]
    return dict(zip(known, cloud.each(project, hosts_for, known), strict=True))


class Aggregates:
    def __init__(self, listed: list[Any]) -> None:
        self._of_host: dict[str, Mapping[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._of_any: Mapping[str, set[str]] = defaultdict(set)
        for aggregate in listed:
            for key, text in aggregate["metadata"].items():
                name = _TENANTS if key.startswith(_TENANTS) else key
                for metadata in (self._of_any, *map(self._of_host.__getitem__, aggregate["hosts"])):
                    metadata[name].update(value.strip() for value in text.split(","))

    def allow(self, host: str, project: str, demands: Demands) -> bool:
        metadata = self._of_host.get(host, {})
        is_confined = _TENANTS in metadata or project in self._of_any.get(_TENANTS, ())
        if is_confined and project not in metadata.get(_TENANTS, ()):
            return False
        required = {trait for traits in demands.traits.values() for trait in traits}
        isolating = (key for key in metadata if "required" in metadata[key])
        if any(key.startswith("trait:") and key[6:] not in required for key in isolating):
            return False
        specs = {
            key.removeprefix(AGGREGATE_SCOPE): wanted
            for key, wanted in demands.specs.items()
            if key.startswith(AGGREGATE_SCOPE) or ":" not in key
        }
        return all(
            any(specs_matcher.match(value, wanted) for value in metadata.get(key, ()))
            for key, wanted in specs.items()
            if key in self._of_any
        )
