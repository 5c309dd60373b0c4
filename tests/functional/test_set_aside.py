"""What has our mark and is not in the books keeps running, until an operator's word."""

import dataclasses

import pytest

from tests.lab import path_of
from tests.support import document, pair, shop
from vne_orchestrator import ApiError, InvalidInput
from vne_orchestrator.fabric.rules import DROP
from vne_orchestrator.model.vm import Server

SPOIL = (
    "UPDATE virtual_networks SET document = json_set(document, :path, :value) WHERE name = 'pair'"
)


def restored(world):
    world.restore()
    world.restart()
    world.settle()


def only_item(world):
    (item,) = world.client.set_aside()
    return item


def is_empty(world):
    tables = world.fabric.tables.values()
    return not world.cloud.networks and all(table == {DROP.key: DROP} for table in tables)


def test_after_a_restore_a_newer_network_keeps_its_vms_rules_vlan_and_room(world):
    world.back_up()
    newer = world.create(pair("newer", 80))
    used, disks = world.client.substrate(), world.cloud.disks()
    world.watch(newer)
    restored(world)
    item = only_item(world)
    assert (item["kind"], item["name"], item["vlan"]) == ("network", "newer", newer["vlan"])
    assert item["links"] == [{"source": "a", "target": "b", "bandwidth": 80}]
    assert {server["id"] for server in item["servers"]} == disks == world.cloud.disks()
    assert world.client.substrate() == used
    assert world.create(pair("wide", 30), status="REJECTED")["reason"]["code"] == "no_bandwidth"
    assert world.create(pair("narrow", 20))["vlan"] != newer["vlan"]
    world.restart()
    world.settle(10)
    assert only_item(world) == item


@pytest.mark.parametrize("away", ["cloud", "controller", "switch"])
def test_nothing_is_removed_or_given_out_before_the_engine_has_seen_everything(world, away):
    world.back_up()
    newer = world.create(pair("newer", 80))
    world.watch(newer)
    world.restore()
    world.cloud.reachable, world.fabric.running = away != "cloud", away != "controller"
    if away == "switch":
        world.fabric.leave("leaf2")
    world.restart()
    wide = world.client.create_network(pair("wide", 30, ("h1", "h2")))
    world.settle(10)
    world.cloud.reachable = world.fabric.running = True
    world.fabric.join("leaf2")
    world.settle(10)
    assert world.show(wide)["status"] == "REJECTED"
    assert world.carries_all_links(world.client.adopt(newer["id"]))


@pytest.mark.parametrize("fabric", ["leaf-spine:2,4,2", "ring:6"])
def test_an_adopted_network_is_as_it_was_and_no_rule_or_server_changes(make_world, fabric):
    world = make_world(fabric)
    world.back_up()
    links = [("a", "b", 7, {"protected": True}), ("c", "a", 0.5)]
    nodes = {
        name: {"cpu": 2, "host": host} for name, host in zip("abc", ("h1", "h4", "h5"), strict=True)
    }
    before = world.create(document(nodes, links, name="lost"))
    restored(world)
    changes = world.fabric.changes, world.cloud.changes
    world.client.adopt(only_item(world)["id"])
    world.settle()
    after = world.show(before)
    assert (world.fabric.changes, world.cloud.changes, world.client.set_aside()) == (*changes, [])
    for field in ("name", "status", "project_id", "vlan", "vms", "addresses"):
        assert after[field] == before[field]
    assert after["embedding"]["nodes"] == before["embedding"]["nodes"]
    assert sorted(map(str, after["embedding"]["links"])) == sorted(
        map(str, before["embedding"]["links"])
    )
    assert sorted(link.get("protected", False) for link in after["request"]["links"]) == [
        False,
        True,
    ]
    world.client.update_network(
        "lost", after["request"] | {"nodes": [*after["request"]["nodes"], {"id": "d", "cpu": 1}]}
    )
    world.settle()
    assert len(world.cloud.disks()) == 4
    world.check()


def test_the_original_request_gives_an_adopted_network_back_what_could_not_be_seen(world):
    world.back_up()
    request = pair(lifetime=3600, link={"max_latency": 5})
    request["nodes"][0]["user_data"] = "hello"
    before = world.create(request)
    restored(world)
    world.client.adopt(before["id"])
    world.settle()
    for field, value in (("cpu", 2), ("host", "h8")):
        nodes = [request["nodes"][0] | {field: value}, request["nodes"][1]]
        with pytest.raises(InvalidInput, match=f"{field}: cannot change"):
            world.client.update_network("pair", request | {"nodes": nodes})
    world.client.update_network("pair", request)
    world.settle()
    after = world.show(before)
    assert (after["request"], after["vms"]) == (before["request"], before["vms"])
    request["nodes"][0]["user_data"] = "another"
    with pytest.raises(InvalidInput, match="user_data: cannot change"):
        world.client.update_network("pair", request)


def test_adoption_takes_another_name_if_its_own_is_in_use(world):
    world.back_up()
    lost = world.create(pair())
    restored(world)
    world.create(pair())
    with pytest.raises(ApiError, match="under another name"):
        world.client.adopt(lost["id"])
    assert world.client.adopt(lost["id"], name="found")["name"] == "found"


def test_what_an_operator_deletes_goes_with_its_rules(world):
    world.back_up()
    world.create(shop())
    restored(world)
    world.client.pause_removals()
    item_id = only_item(world)["id"]
    assert world.client.delete_set_aside(item_id)["deleting"]
    world.settle()
    assert len(world.cloud.disks()) == 3
    with pytest.raises(ApiError, match="being deleted"):
        world.client.adopt(item_id)
    world.client.resume_removals()
    world.settle()
    assert (world.client.set_aside(), is_empty(world)) == ([], True)


def test_what_is_deleted_by_hand_is_no_longer_set_aside_but_a_silent_cell_proves_nothing(world):
    world.back_up()
    world.create(pair())
    restored(world)
    item = only_item(world)
    world.cloud.set_host("h1", up=None)
    world.settle()
    assert only_item(world) == item
    world.cloud.set_host("h1", up=True)
    world.cloud.networks.clear()
    world.settle()
    assert (world.client.set_aside(), is_empty(world)) == ([], True)


def test_a_restore_loses_no_vm_of_a_network_that_was_extended_evacuated_or_grown(world):
    leased = document({"a": 1}, name="extended", lifetime="1h")
    world.create(leased)
    moved = world.create(document({"a": 1}, name="evacuated", evacuate=True))
    world.create(pair("grown"))
    world.back_up()
    world.client.update_network("extended", leased | {"lifetime": "365d"})
    larger = pair("grown")
    larger["nodes"].append({"id": "c", "cpu": 1, "host": "h5"})
    larger["links"].append({"source": "a", "target": "c", "bandwidth": 3})
    world.client.update_network("grown", larger)
    world.cloud.alter(moved, "a", host="h8")
    world.run()
    world.kill_host("h8")
    world.settle(7200, step=600)
    before, disks = {n["name"]: n for n in world.client.networks()}, world.cloud.disks()
    world.watch(before["grown"])
    restored(world)
    world.settle(3 * 24 * 3600, step=6 * 3600)
    assert (world.cloud.disks(), world.client.removals()["paused"]) == (disks, "inferred")
    after = world.client.network("evacuated")
    assert (after["status"], after["vms"]) == ("ACTIVE", before["evacuated"]["vms"])
    assert (only_item(world)["kind"], only_item(world)["name"]) == ("server", "grown")
    world.client.adopt(only_item(world)["id"])
    world.settle()
    after = world.client.network("grown")
    assert (after["vms"], after["request"]["links"]) == (before["grown"]["vms"], larger["links"])
    world.check()


@pytest.mark.parametrize(
    "witness", ["daemon", "controller's serial", "controller's epoch", "cloud"]
)
def test_each_witness_of_a_restore_pauses_expiry(world, witness):
    world.create(shop(lifetime=20))
    world.back_up()
    world.client.update_network("shop", shop(lifetime="1d"))
    if witness == "cloud":
        world.create(pair())
    for _ in range(3 * (witness == "controller's epoch")):
        world.restart()
    world.settle(2)
    world.restore()
    if witness in ("daemon", "cloud"):
        world.fabric.start()
    if witness != "daemon":
        world.restart()
    world.settle(60, step=10)
    assert world.client.network("shop")["status"] == "ACTIVE"
    assert "as after a restore" in world.client.removals()["cause"]
    world.client.resume_removals()
    world.restart()
    world.settle()
    assert (world.client.removals()["paused"], world.client.networks()) == (None, [])


def test_a_network_that_a_backup_brings_back_gives_way_to_the_one_that_has_its_vlan(world):
    repaired, old = world.create(pair("repaired", 5)), world.create(pair("old", 10))
    world.back_up()
    world.set_link(*path_of(repaired)[1:3], up=False)
    world.client.delete_network("old")
    world.settle()
    new = world.create(pair("new", 20))
    assert new["vlan"] == old["vlan"]
    world.watch(new)
    restored(world)
    assert world.show(old)["status"] == world.show(repaired)["status"] == "ACTIVE"
    world.client.adopt(new["id"])
    world.settle()
    world.check()


def test_adoption_waits_for_a_network_that_is_being_deleted_and_has_its_vlan(world):
    world.create(pair("old"))
    world.client.delete_network("old")
    world.back_up()
    world.settle()
    new = world.create(pair("new"))
    world.restore()
    world.client.pause_removals()
    world.restart()
    world.settle()
    with pytest.raises(ApiError, match="still has its VLAN"):
        world.client.adopt(new["id"])
    world.client.resume_removals()
    world.settle()
    assert world.carries_all_links(world.client.adopt(new["id"]))


def test_after_a_restore_a_later_node_with_the_same_address_is_not_taken_for_the_earlier(world):
    network = world.create(document({"a": 1, "old": 1}, name="n", cidr="10.42.0.0/30"))
    world.back_up()
    for nodes in ({"a": 1}, {"a": 1, "new": 1}):
        world.client.update_network("n", document(nodes))
        world.settle()
    new = world.cloud.server(network, "new")
    assert new.address == network["addresses"]["old"]
    restored(world)
    with pytest.raises(ApiError, match="the node old has its address"):
        world.client.adopt(only_item(world)["id"])
    world.client.update_network("n", document({"a": 1}))
    world.settle()
    assert world.client.adopt(only_item(world)["id"])["vms"]["new"]["server_id"] == new.id


def test_after_a_restore_no_new_vm_is_taken_for_one_that_a_silent_cell_hides(world):
    network = world.create(document({"a": 1}, name="n"))
    world.back_up()
    world.client.update_network("n", document({"a": 1, "b": {"cpu": 1, "host": "h2"}}))
    world.settle()
    hidden = world.cloud.server(network, "b")
    world.cloud.set_host("h2", up=None)
    restored(world)
    world.client.update_network("n", document({"a": 1, "c": 1}))
    world.settle()
    world.cloud.set_host("h2", up=True)
    world.settle()
    assert [server["id"] for server in only_item(world)["servers"]] == [hidden.id]
    assert world.show(network)["vms"]["c"]["server_id"] in world.cloud.disks() - {hidden.id}


def test_a_request_that_a_backup_has_still_queued_gets_no_second_set_of_vms(world):
    network = world.client.create_network(shop())
    world.back_up()
    world.settle()
    restored(world)
    assert (world.show(network)["status"], world.cloud.boots) == ("QUEUED", 3)
    world.client.adopt(network["id"])
    world.settle()
    world.check()


def test_a_row_that_is_deleted_by_hand_leaves_its_network_running(world):
    network = world.create(pair())
    world.watch(network)
    world.sql("DELETE FROM virtual_networks")
    world.create(pair("next", 95), status="REJECTED")
    assert (only_item(world)["id"], len(world.cloud.disks())) == (network["id"], 2)


def test_a_doubtful_twin_is_set_aside_and_the_stored_server_stays_the_nodes(world):
    network = world.create(pair())
    own = world.cloud.server(network, "a")
    twin = dataclasses.replace(own, id="an-older-twin", host="h8", mac=None, address=None)
    world.cloud.servers[network["id"]] = {twin.id: twin, **world.cloud.servers[network["id"]]}
    world.settle()
    assert world.show(network)["embedding"] == network["embedding"]
    assert [server["id"] for server in only_item(world)["servers"]] == [twin.id]
    with pytest.raises(ApiError, match="no port of its own"):
        world.client.adopt(only_item(world)["id"])
    world.client.delete_set_aside(only_item(world)["id"])
    world.settle()
    assert world.cloud.server(network, "a") == own
    assert own.mac in world.cloud.ports[network["id"]]
    world.check()


def test_a_twin_does_not_pass_for_a_vm_that_is_gone_nor_go_with_its_network(world):
    network = world.create(pair())
    twin = dataclasses.replace(world.cloud.lose(network, "a"), id="twin", mac=None, address=None)
    world.cloud.put(network["id"], twin)
    world.settle()
    assert world.show(network)["vms"]["a"]["server_id"] in world.cloud.disks() - {"twin"}
    world.client.delete_network("pair")
    world.settle()
    assert (world.cloud.disks(), only_item(world)["kind"]) == ({"twin"}, "network")


def test_what_a_late_call_leaves_is_set_aside_without_pausing_anything(world):
    world.cloud.put("late", Server(id="s", serial=1, host=None, has_run=False))
    world.settle()
    assert (only_item(world)["id"], world.client.removals()["paused"]) == ("late", None)
    with pytest.raises(ApiError, match="cannot be adopted"):
        world.client.adopt("late")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("$.order.asked.colour", "red"),
        ("$.placement.vms", "none"),
        ("$.placement.embedding.links[0].paths[0].bandwidth", 1e300),
        ("$.placement.vlan", -1),
        ("$.placement.embedding.links[0].target", "nobody"),
        ("$.placement.embedding.links[0].paths[0].links[1]", "no link"),
    ],
)
def test_a_damaged_row_stops_no_other_keeps_what_it_holds_and_can_be_deleted(tenants, path, value):
    world, client = tenants, tenants.tenant("default")
    bad, good = world.create(pair(bandwidth=80)), world.create(pair("good", 10, ("h5", "h7")))
    world.sql(SPOIL, path=path, value=value)
    world.restart()
    world.set_link(*path_of(good)[1:3], up=False)
    world.settle()
    assert world.carries_all_links(world.show(good))
    assert world.carries_all_links(bad)
    assert (world.http.get("/healthcheck").json["engine"], only_item(world)["kind"]) == (
        True,
        "row",
    )
    world.create(pair("wide", 30), status="REJECTED")
    assert client.network("pair")["reason"]["code"] == "set_aside"
    with pytest.raises(ApiError, match="record is damaged"):
        client.update_network("pair", pair())
    for name in ("pair", "good", "wide"):
        assert client.delete_network(name)["status"] == "DELETING"
    world.settle()
    assert (client.networks(), world.client.set_aside(), is_empty(world)) == ([], [], True)


@pytest.mark.parametrize("mended", [True, False])
def test_a_damaged_row_is_adopted_as_it_was_mended_or_else_from_what_runs(world, mended):
    network = world.create(pair(lifetime="1d"))
    world.sql(SPOIL, path="$.status", value="FINE")
    world.restart()
    world.settle()
    assert "status" in only_item(world)["cause"]
    if mended:
        world.sql(SPOIL, path="$.status", value="ACTIVE")
    world.client.adopt(network["id"])
    world.settle()
    after = world.show(network)
    assert (after["vms"], bool(after["expires_at"])) == (network["vms"], mended)
    world.check()


def test_a_row_that_cannot_be_written_fails_alone_and_is_no_outage(world):
    stuck, good = world.create(pair("stuck")), world.create(pair("good", 5))
    world.sql(
        "CREATE TRIGGER refuse BEFORE UPDATE ON virtual_networks"
        " WHEN NEW.name = 'stuck' OR (NEW.name = 'new' AND NEW.status = 'BUILDING')"
        " BEGIN SELECT RAISE(ABORT, 'no'); END"
    )
    assert world.http.delete(f"/v1/virtual-networks/{stuck['id']}").status_code == 422
    for network in (stuck, good):
        world.cloud.alter(network, "a", host="h8")
    assert world.create(pair("new"), status="REJECTED")["reason"]["code"] == "not_storable"
    assert world.carries_all_links(world.show(good))
    assert world.show(good)["embedding"]["nodes"]["a"] == "h8"
    assert (only_item(world)["name"], len(world.cloud.disks())) == ("stuck", 4)
    world.client.delete_network("stuck")
    world.settle()
    world.check()


def test_a_second_deployment_leaves_the_fabric_alone_until_it_takes_over(world):
    network = world.create(pair())
    ours, changes = world.fabric.owner, world.fabric.changes
    world.fabric.take_over("another")
    world.fabric.tables["leaf1"] = {}
    waiting = world.client.create_network(shop())
    world.settle()
    assert (world.fabric.changes, world.show(waiting)["status"]) == (changes, "QUEUED")
    assert world.http.get("/healthcheck").json["fabric_taken"]
    with pytest.raises(ApiError, match="vne-manage fabric take-over"):
        world.client.substrate()
    world.fabric.take_over(ours)
    world.settle()
    assert world.carries_all_links(network)
    world.check()


@pytest.mark.parametrize("work", ["build", "update"])
def test_a_backup_from_mid_build_costs_no_vm_when_that_build_now_fails(world, work):
    if work == "update":
        world.create(document({"a": 1}, name="n"))
        world.client.update_network("n", document({"a": 1, "db": 1, "log": 1}))
    else:
        world.client.create_network(document({"a": 1, "db": 1, "log": 1}, name="n"))
    world.run(jobs=False)
    world.back_up()
    world.settle()
    world.client.update_network("n", document({"a": 1, "db": 1}))
    world.settle()
    disks, world.cloud.most_servers = world.cloud.disks(), 2
    restored(world)
    world.client.resume_removals()
    world.settle()
    assert world.cloud.disks() == disks
    if work == "update":
        world.client.adopt(only_item(world)["id"])
    else:
        world.client.update_network("n", document({"a": 1, "db": 1}))
    world.settle()
    assert {vm["server_id"] for vm in world.client.network("n")["vms"].values()} == disks
    world.check()


def test_a_restored_update_that_is_placed_again_and_then_fails_costs_no_vm_either(world):
    world.create(document({"a": 1}, name="n"))
    world.client.update_network("n", document({"a": 1, "db": 1, "log": 1}))
    world.run(jobs=False)
    world.back_up()
    world.settle()
    world.client.update_network("n", document({"a": 1, "db": 1}))
    world.settle()
    disks, world.cloud.full_hosts = world.cloud.disks(), set(world.cloud.hosts)
    restored(world)
    world.client.resume_removals()
    world.settle()
    assert world.event_kinds(world.client.network("n")).count("host_refused") > 1
    assert world.cloud.disks() == disks


def test_only_what_has_run_is_adopted_with_the_links_between_those_servers(world):
    world.back_up()
    whole, bare = world.create(shop()), world.create(document({"a": 1}, name="bare"))
    world.cloud.alter(bare, "a", has_run=False)
    world.cloud.lose(whole, "cache")
    restored(world)
    with pytest.raises(ApiError, match="no server that has run"):
        world.client.adopt(bare["id"])
    links = world.client.adopt(whole["id"])["request"]["links"]
    assert [{link["source"], link["target"]} for link in links] == [{"web", "db"}]


def test_a_lifetime_that_ended_while_its_row_was_set_aside_is_dropped(world):
    network = world.create(pair(lifetime=5))
    world.sql(SPOIL, path="$.status", value="FINE")
    world.restart()
    world.settle(10)
    world.sql(SPOIL, path="$.status", value="ACTIVE")
    world.client.adopt(network["id"])
    world.settle()
    assert (world.show(network)["status"], world.show(network)["expires_at"]) == ("ACTIVE", None)


@pytest.mark.parametrize(
    "damage",
    ["CAST(x'7b22ff227d' AS TEXT)", "json_set(document, '$.created_at', -1e15)", "'not JSON'"],
)
def test_no_damage_to_a_row_reads_as_an_outage(world, damage):
    world.create(pair())
    world.sql(f"UPDATE virtual_networks SET document = {damage}")
    world.restart()
    world.create(shop())
    assert [network["status"] for network in world.client.networks()] == ["DEGRADED", "ACTIVE"]
    assert 'vne_networks{status="DEGRADED"} 1' in world.http.get("/metrics").text


def test_a_damaged_quota_can_be_set_again(world):
    world.client.set_quota("default", {"networks": 5})
    world.sql("""UPDATE quotas SET document = '{"networks": "many"}'""")
    with pytest.raises(ApiError, match="damaged"):
        world.client.create_network(shop())
    assert world.client.set_quota("default", {"nodes": 3})["nodes"] == 3


def test_an_engine_that_cannot_set_anything_aside_says_that_it_is_stuck(world):
    world.sql("CREATE TRIGGER no BEFORE INSERT ON set_aside BEGIN SELECT RAISE(ABORT, 'no'); END")
    world.cloud.put("late", Server(id="s", serial=1, host="h1"))
    world.settle(60, step=20)
    assert not world.http.get("/healthcheck").json["engine"]


def test_a_tenants_stray_server_is_no_sign_of_a_restore(world):
    network = world.create(pair())
    world.cloud.put(network["id"], Server(id="copy", serial=1, host="h8"))
    world.restart()
    world.settle()
    assert (only_item(world)["kind"], world.client.removals()["paused"]) == ("server", None)


@pytest.mark.parametrize("newer_nodes", ["abc", "abcd"], ids=["alone", "beside a stray"])
def test_after_a_restore_ports_get_the_limits_and_peers_that_the_backup_has(world, newer_nodes):
    def request(nodes, *links):
        return document(dict.fromkeys(nodes, 1), links, name="n")

    def ports():
        return [world.cloud.ports[network["id"]][vm["mac"]] for vm in network["vms"].values()]

    network = world.create(request("abc", ("a", "b", 30)))
    world.back_up()
    older = ports()
    world.client.update_network("n", request(newer_nodes, ("a", "c", 1)))
    world.settle()
    newer = ports()
    restored(world)
    for item in world.client.set_aside():
        assert ports() == newer  # which may be what lets it in
        world.client.delete_set_aside(item["id"])
        world.settle()
    assert ports() == older != newer
