from vne_orchestrator.compute.openstack.networking.ports import NETWORKS_AT_ONCE, Ports


def test_every_network_has_its_turn_and_a_faulty_one_does_not_wait_for_it():
    def pages(kind, query):
        port = {
            "id": "p",
            "network_id": "net7",
            "description": "vne:d:7",
            "device_id": "s",
            "status": "ACTIVE",
        }
        return [port | {"admin_state_up": False}] if "net7" in query.get("network_id", ()) else []

    networks = {str(number): f"net{number}" for number in range(2 * NETWORKS_AT_ONCE + 50)}
    ports = Ports(pages, "vne:d")
    surveys = [ports.read(networks, has_qos=True) for _ in range(3)]
    assert [len(each) for each in surveys] == [NETWORKS_AT_ONCE] * 3
    assert set().union(*surveys) == networks.keys()
    assert [each["7"]["s"].fault for each in surveys] == ["is disabled"] * 3
