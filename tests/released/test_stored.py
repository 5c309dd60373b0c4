"""A database that a release wrote in the middle of its work, on each kind of server."""

import contextlib
import json

import pytest

from tests.functional.world import World
from tests.released import clouds, dumps
from tests.released.answers import answers
from tests.released.clouds import servers_of
from tests.released.compatibility import changed_fields
from tests.released.history import DATABASES, RELEASES
from vne_orchestrator.db import schema
from vne_orchestrator.db.database import Database

AT_REST = {"ACTIVE", "REJECTED", "ERROR"}
STATUSES = AT_REST | {"QUEUED", "BUILDING", "DEGRADED", "UPDATING", "DELETING"}


class HeldWorld(World):
    """Its engine makes no pass until `held` is cleared."""

    held = True

    def settle(self, *args, **options):
        if not self.held:
            super().settle(*args, **options)


@pytest.fixture(params=RELEASES)
def stored(request):
    return json.loads((DATABASES / f"{request.param}.json").read_bytes())


@pytest.fixture(params=dumps.KINDS)
def upgraded(request, stored, tmp_path):
    with dumps.empty_database(request.param, tmp_path) as url:
        dumps.load(url, stored["schema"][request.param], stored["rows"])
        with contextlib.closing(Database(url)) as database:
            schema.upgrade(database)
        world = HeldWorld(tmp_path, stored["substrate"], url=url)
        world.now = stored["now"]
        clouds.load(world.cloud, stored)
        world.restart()  # or its engine would take the stored time for a step of the clock
        yield world


def assert_unchanged(released, now):
    changed = list(changed_fields(released, now))
    assert not changed, "\n".join(changed)


def test_the_record_has_a_network_in_every_status(stored):
    assert {network["status"] for network in stored["answers"]["networks"].values()} >= STATUSES


def test_before_the_engine_runs_the_api_says_what_the_release_said(upgraded, stored):
    assert_unchanged(stored["answers"], answers(upgraded))


def test_the_work_in_progress_finishes_and_no_vm_is_lost_or_booted_again(upgraded, stored):
    world, outcome = upgraded, stored["outcome"]
    world.held = False
    spared = {
        server.id
        for network_id, serials in outcome["survivors"].items()
        for server in world.cloud.servers[network_id].values()
        if str(server.serial) in serials
    }
    for _ in range(40):
        world.settle()
        if {network["status"] for network in world.client.networks()} <= AT_REST:
            break
    world.settle()

    networks = {network["name"]: network for network in world.client.networks(all_projects=True)}
    assert list(networks) == list(outcome["networks"])
    for name, expected in outcome["networks"].items():
        before = stored["answers"]["networks"][name]
        assert_unchanged({name: expected}, {name: networks[name]})
        if before["vlan"] and networks[name]["vlan"]:
            held = {key: before[key] for key in ("vlan", "addresses", "expires_at")}
            held["vms"] = {
                node: {key: vm[key] for key in vm.keys() - {"state"} if vm[key] is not None}
                for node, vm in before["vms"].items()
            }
            assert_unchanged({name: held}, {name: networks[name]})
        history = stored["answers"]["events"][name]
        assert_unchanged(history, world.client.events(before["id"])[: len(history)])
    assert_unchanged(outcome["survivors"], servers_of(world))
    assert world.cloud.disks() >= spared
    assert world.cloud.boots == outcome["boots"]
    assert (world.client.set_aside(), world.client.removals()["paused"]) == ([], None)
    statuses = {node["id"]: node["status"] for node in world.client.substrate()["nodes"]}
    drained = {drain.get("host") or drain.get("switch") for drain in stored["answers"]["drains"]}
    assert {name for name in statuses if statuses[name] == "DRAINED"} == drained - {None}
    world.check()

    for network in networks.values():
        world.client.delete_network(network["id"])
    for _ in range(40):
        world.settle()
        if not world.client.networks(all_projects=True):
            break
    assert (world.client.networks(all_projects=True), servers_of(world)) == ([], {})
