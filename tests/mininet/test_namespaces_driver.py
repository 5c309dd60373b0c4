"""The namespaces driver by itself, as another deployment on the lab's bridges."""

import dataclasses
import uuid
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from tests.specs import NEVER, changed, removal, server_ids, spec_on, with_vms
from tests.support import ROOT
from vne_orchestrator.compute import netns
from vne_orchestrator.compute.driver import BuildFailed, CloudNetwork
from vne_orchestrator.compute.namespaces import NamespaceDriver
from vne_orchestrator.formats.files import load
from vne_orchestrator.model.inventory import Inventory
from vne_orchestrator.model.network import Owner
from vne_orchestrator.model.vm import PortState, Server


def in_the_lab(check):
    """The driver needs the lab's mounts, which only a process of its own can enter."""

    def test(leaf_spine):
        script = f"import {__name__} as tests; tests.{check.__name__}.check(tests.new_driver())"
        leaf_spine.shell("python", "-c", script, env={"PYTHONPATH": str(ROOT)})

    test.check = check
    return test


def new_driver():
    conf = SimpleNamespace(compute=SimpleNamespace(subnet="10.9.0.0/16"))
    return NamespaceDriver(conf, load(Inventory, "/run/lab/etc/inventory.yaml"), uuid.uuid4().hex)


def remove_all(driver, spec):
    driver.remove(removal(spec, *spec.vms, whole=True), NEVER)
    assert spec.id not in driver.survey().networks
    assert not any(netns.exists(netns.namespace_of(wanted.vm.mac)) for wanted in spec.vms)


@in_the_lab
def test_a_survey_tells_what_was_built_whatever_its_names(driver):
    text = 'a" b=\\ -- %41, {é😀}'
    spec = spec_on(driver, "h1", nodes=[text], name=text, owner=Owner(project_id="p", user_id="u"))
    ids, vm = driver.build(spec, NEVER), spec.vms[0].vm
    known = {"mac": vm.mac, "address": vm.address, "node": text, "cpu": 1, "user_id": "u"}
    assert driver.survey().networks[spec.id] == CloudNetwork(
        servers=(Server(id=ids[1], serial=1, host="h1", port=PortState(), **known),),
        name=text,
        project_id="p",
        vlan=1500,
        cidr=spec.cidr,
    )
    remove_all(driver, spec)


@in_the_lab
def test_a_port_of_the_first_release_has_an_id_and_an_address(driver):
    spec, mac = spec_on(driver, "h1"), "02:56:05:dc:01:02"
    spec = with_vms(spec, changed(spec.vms[0], mac=mac, address="10.9.1.2"))
    ids = driver.build(spec, NEVER)
    newer = [
        f"vne-{key}"
        for key in ("name", "project", "user", "cidr", "address", "node", "cpu", "limits")
    ]
    netns.vsctl("remove", "Port", netns.tap_of(mac), "external_ids", *newer)
    server = Server(
        id=ids[1],
        serial=1,
        host="h1",
        mac=mac,
        address="10.9.1.2",
        port=PortState(is_miswired=True),
    )
    assert driver.survey().networks[spec.id] == CloudNetwork(servers=(server,), vlan=1500)
    assert driver.build(with_vms(spec, changed(spec.vms[0], boot=False)), NEVER) == ids
    assert driver.survey().networks[spec.id].servers[0].port == PortState()
    remove_all(driver, spec)


@in_the_lab
def test_only_a_removal_that_names_a_vm_destroys_it(driver):
    spec = spec_on(driver, "h1", "h2")
    (first, second), ids = spec.vms, driver.build(spec, NEVER)
    assert driver.build(with_vms(spec, first), NEVER) == {1: ids[1]}
    elsewhere = dataclasses.replace(spec, id=str(uuid.uuid4()))
    for builder, usurper in (
        (driver, with_vms(spec, changed(second, serial=3))),
        (driver, elsewhere),
        (new_driver(), spec),
    ):
        with pytest.raises(BuildFailed, match="is another server's"):
            builder.build(usurper, NEVER)
    driver.remove(removal(spec, second, ids={2: "another"}), NEVER)
    driver.remove(removal(spec, first, ids=ids, whole=True), NEVER)
    assert server_ids(driver, spec) == {ids[2]}
    remove_all(driver, spec)


@in_the_lab
def test_a_broken_vm_is_replaced_only_if_it_is_to_boot(driver):
    spec = spec_on(driver, "h1")
    (wanted,), ids = spec.vms, driver.build(spec, NEVER)
    netns.remove(netns.namespace_of(wanted.vm.mac), [wanted.vm.mac])
    assert driver.build(with_vms(spec, changed(wanted, boot=False)), NEVER) == {}
    assert server_ids(driver, spec) == set()
    spec = with_vms(spec, changed(wanted, serial=2))
    assert {driver.build(spec, NEVER)[2]} == server_ids(driver, spec) != {ids[1]}
    remove_all(driver, spec)


@in_the_lab
def test_a_vm_migrates_beside_a_build_with_its_id_and_its_filters(driver):
    spec = spec_on(driver, "h1", colocate=True)
    (wanted,), ids = spec.vms, driver.build(spec, NEVER)
    with ThreadPoolExecutor() as pool:
        building = pool.submit(driver.build, spec, NEVER)
        driver.migrate(spec, dataclasses.replace(wanted, host="h2"), NEVER)
    assert building.result() == ids
    assert [(s.id, s.host) for s in driver.survey().networks[spec.id].servers] == [(ids[1], "h2")]
    cookie = wanted.vm.mac.replace(":", "").lstrip("0")
    flows = [netns.run("ovs-ofctl", "dump-flows", bridge) for bridge in ("br-h1", "br-h2")]
    assert [cookie in each for each in flows] == [False, True]
    remove_all(driver, spec)
