"""Hands searches to worker processes, one at a time for each project, and stops late ones."""

import contextlib
import logging
import pickle
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from vne_orchestrator.compute.driver import ComputeDriver
from vne_orchestrator.compute.turns import Turns
from vne_orchestrator.embedding.algorithms.interface import Algorithm, Undecided
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.engine.search import worker
from vne_orchestrator.model.embedding import UNPROVEN, Reason
from vne_orchestrator.model.errors import Failure
from vne_orchestrator.model.request import VirtualNode, makeup

LOG = logging.getLogger(__name__)

T = TypeVar("T")

# At its deadline an algorithm settles for what it has, which then has to be verified.
GRACE = 0.5
# A worker stops itself by its CPU time. On a busy machine that may be this many times as long.
_SLOWNESS = 4
_GLANCE = 0.02
_INQUIRIES = 16
_LARGE_ORDER = 2**18


class Search(Generic[T]):
    """A task of the module `tasks`. `rounds` is the number of searches behind each result.

    `placing` are the nodes that it finds hosts for, all of them in `project`.
    """

    def __init__(
        self,
        task: Callable[..., Iterator[T]],
        ledger: Ledger,
        *arguments: Any,
        rounds: int = 1,
        placing: Iterable[VirtualNode] = (),
        project: str = "",
    ) -> None:
        self.kinds, self.project = {makeup(node) for node in placing if node.flavor}, project
        self.task, self.ledger, self.arguments, self.rounds = task, ledger, arguments, rounds
        self.results: list[T] = []
        self.failure: Reason | None = None  # why the result after those did not come
        self.seconds = 0.0  # for which it had a worker
        self.done = threading.Event()
        self.cancelled = threading.Event()

    def consult(self, driver: ComputeDriver) -> None:
        """Keeps it to the hosts that the cloud would allow. That has the last word anyway."""
        try:
            self.ledger.candidates = driver.candidates(self.project, self.kinds)
        except Exception as error:
            expected = isinstance(error, Failure)
            LOG.warning("Searching among all hosts: %s", error, exc_info=not expected)

    def fail(self, error: str) -> None:
        self.failure = Reason("search_failed", f"the algorithm {error}", UNPROVEN)


class Workers:
    def __init__(
        self,
        make_algorithm: Callable[[], Algorithm],
        count: int,
        deadline: float,
        driver: ComputeDriver | None = None,
    ) -> None:
        self._driver = driver
        self._inquiries = Turns("candidates", _INQUIRIES, share=1)
        self._deadline = deadline
        self._nursery = _Nursery(make_algorithm)
        self._turns = Turns("search", count, share=1)
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        for place in range(count):
            self._idle.put(_Worker(self._nursery, place))

    def prepare(self) -> None:
        """Begins to load the algorithm, which takes a second or two."""
        self._nursery.launch()

    def open(self) -> None:
        """Returns once the algorithm is loaded, so that no request waits for that."""
        self._nursery.open()

    def close(self) -> None:
        self._inquiries.close()
        self._turns.close()
        self._nursery.close()

    def start(self, project: str, search: Search[Any], on_done: Callable[[], None]) -> None:
        def queue_up(driver: ComputeDriver | None) -> None:
            if driver:
                search.consult(driver)
            self._turns.submit(project, lambda: self._run(search, on_done))

        if search.kinds:  # a slow cloud must not keep a worker from others
            self._inquiries.submit(project, lambda: queue_up(self._driver))
        else:
            queue_up(None)

    def run(self, project: str, search: Search[T]) -> Search[T]:
        self.start(project, search, lambda: None)
        search.done.wait()
        return search

    def _run(self, search: Search[Any], on_done: Callable[[], None]) -> None:
        hand, began = self._idle.get(), time.monotonic()
        try:
            if not search.cancelled.is_set():
                hand.carry_out(search, self._deadline)
        except Exception as error:
            LOG.exception("A search could not be run")
            search.fail(f"could not be run: {error}")
        finally:
            self._idle.put(hand)
            search.seconds = time.monotonic() - began
            search.done.set()
            on_done()


class _Worker:
    def __init__(self, nursery: "_Nursery", place: int) -> None:
        self._nursery = nursery
        self._place = place
        self._connection: Connection | None = None
        self._substrate: object = None  # of the last ledger that it was sent whole

    def carry_out(self, search: Search[Any], deadline: float) -> None:
        seconds = deadline * search.rounds + GRACE
        for _ in range(2):  # once more if something else ended it, as for want of memory
            search.results.clear()
            try:
                size = self._send(search, seconds)
                if self._receive(search, seconds):
                    if size > _LARGE_ORDER:  # a process keeps the memory that it has once needed
                        self._replace()
                    return
            except (EOFError, OSError):
                if time.monotonic() - self._heard_at < seconds:
                    self._replace()
                    continue
            search.failure = Undecided.after(deadline).reason
            self._replace()
            return
        search.fail("ended its process")

    def _send(self, search: Search[Any], seconds: float) -> int:
        """Returns the size of the task's arguments, in bytes."""
        connection, ledger = self._connection or self._replace(), search.ledger
        self._heard_at = time.monotonic()
        known = ledger.substrate is self._substrate
        sent = {name: getattr(ledger, name) for name in worker.BOOKED} if known else ledger
        arguments = pickle.dumps(search.arguments)
        connection.send(worker.Order(search.task.__name__, sent, arguments, seconds))
        self._substrate = ledger.substrate
        return len(arguments)

    def _receive(self, search: Search[Any], seconds: float) -> bool:
        """False if it is late, or no longer wanted."""
        assert self._connection is not None
        while not search.cancelled.is_set():
            if not self._connection.poll(_GLANCE):
                if time.monotonic() - self._heard_at > seconds * _SLOWNESS:
                    break
                continue
            kind, content = self._connection.recv()
            self._heard_at = time.monotonic()
            if kind == worker.FAULT:
                LOG.error("A search failed:\n%s", content[1])
                search.fail(f"raised {content[0]}")
            if kind != worker.RESULT:
                return True
            search.results.append(content)
        return False

    def _replace(self) -> Connection:
        if self._connection:
            self._connection.close()
        self._connection = self._substrate = None
        self._connection = self._nursery.fork(self._place)
        return self._connection


class _Nursery:
    """Our end of the process that forks workers. It is started again if it has died."""

    def __init__(self, make_algorithm: Callable[[], Algorithm]) -> None:
        self._make_algorithm = make_algorithm
        self._lock = threading.RLock()
        self._is_ready = False
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def launch(self) -> socket.socket:
        with self._lock:
            if self._running and self._running[0].poll() is None:
                return self._running[1]
            self.close()
            ours, theirs = socket.socketpair()
            command = [_python(), "-P", "-m", worker.__name__, str(theirs.fileno())]
            with theirs:
                process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()]
                )
            self._running, self._is_ready = (process, ours), False
            assert process.stdin is not None
            with contextlib.suppress(OSError), process.stdin:
                pickle.dump((sys.path, pickle.dumps(self._make_algorithm)), process.stdin)
            return ours

    def open(self) -> socket.socket:
        with self._lock:
            link = self.launch()
            if not (self._is_ready or link.recv(1)):
                raise Failure("the process for searches did not start; its error is above")
            self._is_ready = True
            return link

    def fork(self, place: int) -> Connection:
        """A new worker, in place of any that had this number."""
        with self._lock:
            for _ in range(2):  # once more if the process was just dying
                link = self.open()
                with contextlib.suppress(ConnectionError):
                    link.send(bytes([place]))
                    if descriptors := socket.recv_fds(link, 1, 1)[1]:
                        return Connection(descriptors[0])
                self.close()
            raise Failure("the process for searches ended twice")

    def close(self) -> None:
        with self._lock:
            if self._running:
                (process, link), self._running = self._running, None
                link.close()
                process.wait()


def _python() -> str:
    """Under uWSGI, `sys.executable` can be uWSGI itself."""
    return f"{sys.prefix}/bin/python3" if "uwsgi" in sys.modules else sys.executable
