"""Keeps up with the controller and the cloud. Every daemon does, whether or not it leads."""

import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

from vne_orchestrator.compute.driver import CloudUnavailable, ComputeDriver, Survey
from vne_orchestrator.engine.observe.view import View
from vne_orchestrator.fabric.controller import Controller, ControllerError
from vne_orchestrator.fabric.enforcement import Enforcement
from vne_orchestrator.fabric.topology import Topology
from vne_orchestrator.model.network import Drain

LOG = logging.getLogger(__name__)

_LONG_POLL = 10.0
_RETRY = 0.25


class NumberedSurvey(NamedTuple):
    number: int
    began: float  # by the monotonic clock
    survey: Survey


class Observer:
    """`topology` and `latest` are None while their source cannot be reached."""

    def __init__(
        self,
        controller: Controller,
        driver: ComputeDriver,
        enforcement: Enforcement,
        monotonic: Callable[[], float],
        on_news: Callable[[], None],
    ) -> None:
        self.topology: Topology | None = None
        self.latest: NumberedSurvey | None = None
        self.surveys_begun = 0
        self._controller = controller
        self._driver = driver
        self._enforcement = enforcement
        self._monotonic = monotonic
        self._on_news = on_news
        self._hurried = threading.Event()
        self._remembered = Survey(hosts={}, networks={})
        self._view: View | None = None
        self._complaints: dict[str, str] = {}

    def watch_fabric(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if not self.poll_fabric(_LONG_POLL):
                stopping.wait(_RETRY)

    def watch_cloud(self, stopping: threading.Event, interval: float) -> None:
        while not stopping.is_set():
            self._hurried.clear()
            self._hurried.wait(interval if self.poll_cloud() else min(interval, 2))

    def hurry(self) -> int:
        """Has the cloud surveyed at once. Returns the number of the last survey begun before."""
        last = self.surveys_begun
        self._hurried.set()
        return last

    @property
    def fabric_is_taken(self) -> bool:
        """By another deployment."""
        owner = self.topology.owner if self.topology else None
        return owner not in (None, self._driver.deployment)

    def poll_fabric(self, wait: float = 0) -> bool:
        before = self.topology
        try:
            self.topology = self._controller.topology(before, wait)
            self._report("controller", None)
        except Exception as error:
            self.topology = None
            self._report("controller", error)
        if self.topology is not before:
            self._on_news()
        return self.topology is not None

    def poll_cloud(self) -> bool:
        self.surveys_begun += 1
        began = self._monotonic()
        try:
            self._remembered = self._driver.survey()
            self.latest = NumberedSurvey(self.surveys_begun, began, self._remembered)
            self._report("cloud", None)
        except Exception as error:
            self.latest = None
            self._report("cloud", error)
        self._on_news()
        return self.latest is not None

    @property
    def remembered(self) -> Survey:
        """The latest survey that succeeded, however old."""
        return self._remembered

    def view(self, drains: tuple[Drain, ...]) -> View | None:
        """The same object for as long as nothing in it has changed."""
        view, topology, hosts = self._view, self.topology, self._remembered.hosts
        if topology is None or self.fabric_is_taken:
            return None
        if (
            not view
            or view.topology is not topology
            or (view.hosts, view.drains) != (hosts, drains)
        ):
            inventory = self._driver.inventory
            view = self._view = View(inventory, topology, hosts, drains, self._enforcement)
        return view

    def _report(self, source: str, error: Exception | None) -> None:
        complaint, before = str(error or ""), self._complaints.get(source, "")
        self._complaints[source] = complaint
        if error and complaint != before:
            expected = isinstance(error, ControllerError | CloudUnavailable)
            LOG.warning("Cannot observe the %s: %s", source, error, exc_info=not expected)
        elif before and not error:
            LOG.info("The %s answers again", source)
