"""What the API says of a database."""

OTHER_PROJECT = "другой"


def answers(world):
    client = world.client
    networks, substrate = client.networks(all_projects=True), client.substrate()
    return {
        "order": [network["name"] for network in networks],
        "networks": {network["name"]: client.network(network["id"]) for network in networks},
        "by_name": {n["name"]: client.network(n["name"])["id"] for n in client.networks()},
        "events": {network["name"]: client.events(network["id"]) for network in networks},
        "quotas": [client.quota(project) for project in ("default", OTHER_PROJECT)],
        "drains": world.http.get("/v1/drains").json["drains"],
        "booked": {
            part["id"]: part["used"]
            for part in (*substrate["nodes"], *substrate["links"])
            if "used" in part
        },
    }
