"""Tells the controller which engine rules, and how far its database has come.

The controller shuts out earlier engines. It also remembers the serial, and so can tell a later
engine that its database has gone back.
"""

from vne_orchestrator.db.queries import Deployment
from vne_orchestrator.fabric.controller import Controller, ControllerError, FabricTaken
from vne_orchestrator.fabric.topology import Topology

INTERVAL = 1.0


class Fence:
    def __init__(self, controller: Controller, deployment: Deployment) -> None:
        self.token = f"{deployment.id}/{deployment.epoch}"
        self._controller = controller
        self._first = deployment.serial - 1  # before the write that began this epoch
        self._told: tuple[str, int] | None = None  # to which run of the controller, and what
        self._told_at = float("-inf")

    def renew(self, topology: Topology, serial: int, uptime: float) -> int | None:
        """Returns the serial that the database had reached, if it has been restored since."""
        is_first = self._told is None
        serial = self._first if is_first else serial
        is_new_run = self._told is None or self._told[0] != topology.run
        is_due = self._told != (topology.run, serial) and uptime >= self._told_at + INTERVAL
        if not (is_new_run or is_due):
            return None
        self._told_at = uptime
        try:
            highest = self._controller.fence(self.token, serial)
        except (ControllerError, FabricTaken):
            return None
        self._told = topology.run, serial
        return highest if is_first and highest > self._first else None
