"""What `vne-manage check` looks at in the cloud. Its probes are calls that cannot succeed."""

import contextlib
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from openstack import exceptions

from vne_orchestrator.compute.driver import CloudUnavailable, Finding, NoFlavor
from vne_orchestrator.compute.openstack.cloud import Cloud, newest_microversion, post
from vne_orchestrator.compute.openstack.delegation import ROLE
from vne_orchestrator.compute.openstack.networking import agents as on_hosts
from vne_orchestrator.compute.openstack.networking.neutron import Neutron
from vne_orchestrator.compute.openstack.scheduling.sizing import Sizer
from vne_orchestrator.model.errors import InvalidInput
from vne_orchestrator.model.network import Owner
from vne_orchestrator.model.request import VirtualNode

NEEDED_ROLES = ("admin", "service")
_OLDEST = {"compute": (2, 74), "placement": (1, 36)}  # those of Train


def findings(
    conf: Any, cloud: Cloud, neutron: Neutron, agents: on_hosts.Agents, vlans: range
) -> dict[str, list[Finding]]:
    for subject, found in (("cloud roles", _roles(cloud)), ("cloud release", _release(cloud))):
        if faults := list(found):
            return {subject: faults}
    physical_network = conf.openstack.physical_network
    return {
        "cloud roles": [],
        "cloud release": [],
        "Nova's policy": list(_policy(cloud)) if conf.api.auth_strategy == "keystone" else [],
        "physical network": list(_physical_network(cloud, physical_network)),
        "VLAN range": list(_vlans(neutron, vlans)),
        "Neutron's agents": list(_agents(cloud, agents, physical_network)),
        "cloud features": [*_qos(neutron), *_sizing(conf, cloud)],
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


def _release(cloud: Cloud) -> Iterator[Finding]:
    for name, oldest in _OLDEST.items():
        if (newest := newest_microversion(getattr(cloud.service, name))) < oldest:
            has, needs = (".".join(map(str, version)) for version in (newest, oldest))
            yield f"the {name} API ends at {has}, before {needs}", "use OpenStack Train or later"


def _policy(cloud: Cloud) -> Iterator[Finding]:
    """As a member, by a trust in itself, and with a flavor that Nova then does not find."""
    identity: Any = cloud.service.identity
    trust = _trust_in_itself(cloud)
    server = dict.fromkeys(("name", "flavorRef", "imageRef", "host"), str(uuid.uuid4()))
    try:
        compute = cloud.as_owner(Owner(trust_id=trust)).compute
        post(compute, "/servers", {"server": server | {"networks": "none"}}, microversion="2.74")
    except exceptions.ForbiddenException as error:
        yield (
            f"Nova lets no service name the host for a user: {error.details}",
            "add the rule of etc/nova-policy.yaml to Nova's policy",
        )
    except exceptions.BadRequestException:
        pass
    finally:
        identity.delete(f"/OS-TRUST/trusts/{trust}")


def _trust_in_itself(cloud: Cloud) -> str:
    """Keystone refuses one that ends in the same second as another, even one that is deleted."""
    terms: dict[str, Any] = dict.fromkeys(
        ("trustor_user_id", "trustee_user_id"), cloud.service.current_user_id
    )
    terms |= {"project_id": cloud.own_project, "impersonation": True, "roles": [{"name": ROLE}]}
    for seconds in range(600, 700):
        end = (datetime.now(UTC) + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S.000000Z")
        with contextlib.suppress(exceptions.ConflictException):
            body = {"trust": terms | {"expires_at": end}}
            return str(post(cloud.service.identity, "/OS-TRUST/trusts", body).json()["trust"]["id"])
    raise CloudUnavailable("Keystone makes no trust")


def _physical_network(cloud: Cloud, name: str) -> Iterator[Finding]:
    """Neutron looks at the name before it finds that there is no such VLAN."""
    network = {"network_type": "vlan", "physical_network": name, "segmentation_id": 4095}
    body = {"network": {f"provider:{key}": value for key, value in network.items()}}
    try:
        post(cloud.service.network, "/networks", body)
    except exceptions.BadRequestException as error:
        if "out of range" not in str(error):
            yield (
                f"Neutron makes no VLAN network on {name}: {error.details}",
                f"add {name} to ML2's network_vlan_ranges, or correct [openstack] physical_network",
            )


def _vlans(neutron: Neutron, vlans: range) -> Iterator[Finding]:
    if taken := sorted(vlan for vlan in neutron.survey().foreign_vlans if vlan in vlans):
        yield (
            f"networks that are not ours use VLANs of our range: {', '.join(map(str, taken[:10]))}",
            "keep [fabric] vlans apart from Neutron's network_vlan_ranges",
        )


def _agents(cloud: Cloud, agents: on_hosts.Agents, physical_network: str) -> Iterator[Finding]:
    found = agents.by_host()
    for host in sorted(agents.hosts):
        if host not in found or not found[host].is_alive:
            yield (
                f"Neutron has no live agent on {host}",
                "start ovn-controller or the Open vSwitch agent there, under Nova's name for it",
            )
            continue
        agent = found[host]
        if physical_network not in on_hosts.physical_networks(agent):
            setting = "ovn-bridge-mappings" if agent.binary == on_hosts.OVN else "bridge_mappings"
            yield f"{host} has no bridge for {physical_network}", f"add it to its {setting}"
        for name, loss in (
            ("qos", "enforces no port's bandwidth limit"),
            ("dhcp", "answers no DHCP, so an image without cloud-init gets no address"),
        ):
            if agent.binary == on_hosts.OVS and name not in on_hosts.extensions(agent):
                yield f"the agent on {host} {loss}", f"add {name} to its [agent] extensions"
    neutron: Any = cloud.service.network
    is_ovn = any(agent.binary == on_hosts.OVN for agent in found.values())
    if is_ovn and list(neutron.networks(fields="id")) and not agents.has_metadata_port():
        yield (
            "OVN answers no DHCP without a gateway, so an image without cloud-init gets no address",
            "set [ovn] ovn_metadata_enabled in Neutron",
        )


def _qos(neutron: Neutron) -> Iterator[Finding]:
    if not neutron.has_qos:
        yield (
            "Neutron has no QoS, so one VM can fill its host's NIC",
            "add qos to Neutron's service_plugins and to ML2's extension_drivers",
        )


def _sizing(conf: Any, cloud: Cloud) -> Iterator[Finding]:
    settings = conf.openstack
    sizer = Sizer(cloud.service, settings, conf.compute.subnet)
    for name in sorted(set(settings.flavors or ()) - {flavor.name for flavor in sizer.flavors}):
        yield f"there is no public flavor {name!r}", "correct [openstack] flavors"
    if settings.default_image:
        remedy = "name an active, public image in [openstack] default_image"
        try:
            image = sizer.image(0, None)
            if image.visibility not in ("public", "community"):
                yield f"default_image is {image.visibility}, so tenants do not see it", remedy
            sizer.smallest(VirtualNode(id="a node", cpu=1), image)
        except InvalidInput as error:
            yield f"default_image: {error.cause}", remedy
        except NoFlavor as error:
            yield str(error), "add a flavor that holds default_image, or list one in flavors"
