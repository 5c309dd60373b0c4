"""What `vne-manage check` looks at in the cloud."""

from collections.abc import Iterator
from typing import Any

from vne_orchestrator.compute.driver import Finding
from vne_orchestrator.compute.openstack.cloud import Cloud
from vne_orchestrator.compute.openstack.neutron import Neutron
from vne_orchestrator.compute.openstack.sizing import Sizer
from vne_orchestrator.model.errors import InvalidInput

NEEDED_ROLES = ("admin", "service")


def findings(conf: Any, cloud: Cloud, neutron: Neutron, vlans: range) -> dict[str, list[Finding]]:
    roles = list(_roles(cloud))
    if roles:
        return {"cloud roles": roles}
    return {
        "cloud roles": [],
        "VLAN range": list(_vlans(neutron, vlans)),
        "cloud features": list(_features(conf, cloud, neutron)),
    }


def _roles(cloud: Cloud) -> Iterator[Finding]:
    session: Any = cloud.service.session
    access = session.auth.get_access(session)
    for role in NEEDED_ROLES:
        if role not in access.role_names:
            yield (
                f"user {access.username} lacks the role {role}",
                f"openstack role add --user {access.user_id} --project {access.project_id} {role}",
            )


def _vlans(neutron: Neutron, vlans: range) -> Iterator[Finding]:
    if taken := sorted(vlan for vlan in neutron.survey().foreign_vlans if vlan in vlans):
        yield (
            f"networks that are not ours use VLANs of our range: {', '.join(map(str, taken[:10]))}",
            "keep [fabric] vlans apart from Neutron's network_vlan_ranges",
        )


def _features(conf: Any, cloud: Cloud, neutron: Neutron) -> Iterator[Finding]:
    if not neutron.has_qos:
        yield (
            "Neutron has no QoS, so one VM can fill its host's NIC",
            "add qos to Neutron's service_plugins and to ML2's extension_drivers",
        )
    if image := conf.openstack.default_image:
        try:
            Sizer(cloud.service, image).find(0, "image", image)
        except InvalidInput as error:
            yield f"default_image: {error.cause}", "name a public image in [openstack]"
