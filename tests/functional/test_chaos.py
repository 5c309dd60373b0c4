import pytest

from tests.chaos import Chaos
from tests.functional.world import World
from vne_orchestrator.embedding.admission import ScanWindow


class Subject:
    def __init__(self, world):
        self._world = world
        self.client = world.client
        self.links = [(a.node, b.node) for a, b in world.fabric.cables]
        self.faults = [
            *(self.crash, self.dropped_call, self.some_progress, self.some_progress),
            *(self.restart_controller, self.wipe_switch, self.lose_vm, self.drain),
        ]

    def set_link(self, a, b, up):
        self._world.set_link(a, b, up)

    def crash(self, draw):
        self._world.fail_after(draw.randrange(8), "crash", took_effect=draw.random() < 0.5)

    def dropped_call(self, draw):
        self._world.fail_after(draw.randrange(8), "drop", took_effect=draw.random() < 0.5)

    def some_progress(self, draw):
        self._world.run(jobs=draw.random() < 0.5)

    def restart_controller(self, draw):
        self._world.fabric.running = False
        self._world.run()
        self._world.fabric.start()
        self._world.observe()

    def wipe_switch(self, draw):
        name = draw.choice(sorted(self._world.fabric.tables))
        self._world.fabric.tables[name] = {}
        self._world.fabric.join(name)

    def lose_vm(self, draw):
        if some := [servers for servers in self._world.cloud.servers.values() if servers]:
            draw.choice(some).popitem()

    def drain(self, draw):
        for drain in self.client._call("GET", "/v1/drains")["drains"]:
            self.client._call("DELETE", f"/v1/drains/{drain['id']}")
        node = draw.choice(draw.choice(self.links))
        self.client.drain(**{"host" if node.startswith("h") else "switch": node})

    def settle_and_check(self):
        world = self._world
        world.settle(3)
        world._fault = None
        while not world.parts.observer.topology.settled or self._is_damped():
            world.elapse(4)
            world.run()
        world.settle(3)
        world.check()
        return self.client.networks()

    def _is_damped(self):
        return "DAMPED" in self._world.parts.observer.topology.links.values()


@pytest.mark.parametrize(
    ("seed", "substrate", "steps"),
    [(0, "leaf-spine:2,3,2", 900), (1, "ring:5", 900), (2, "fat-tree:4", 200)],
)
def test_the_invariants_hold_through_any_run_of_faults(tmp_path, seed, substrate, steps):
    world = World(tmp_path, substrate, window=ScanWindow(make_room=seed == 1))
    chaos = Chaos(Subject(world), seed)
    chaos.run(steps)
    assert min(chaos.done[each] for each in ("ACTIVE", "DEGRADED", "REJECTED", "crash")) > 0
