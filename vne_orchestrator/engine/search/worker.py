"""The processes that search: `python -m vne_orchestrator.engine.search.worker FD`.

That process loads the algorithm once and forks a worker whenever the daemon asks, so replacing
one that was stopped takes milliseconds, and all of them share their libraries' memory. The
daemon itself has threads, and so cannot fork safely. multiprocessing's fork server would import
the daemon's main module again in each child.
"""

import contextlib
import gc
import os
import pickle
import signal
import socket
import sys
import traceback
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from vne_orchestrator.embedding.algorithms.interface import Algorithm
from vne_orchestrator.embedding.ledger import Ledger
from vne_orchestrator.embedding.warm_up import warm_up
from vne_orchestrator.engine.search import tasks

# Of a ledger, what differs from one search to the next while the substrate stays the same.
BOOKED = ("free", "free_bandwidth", "is_host", "largest", "candidates", "heat")
RESULT, END, FAULT = range(3)
# Repairs, the API and the switches on this machine come first.
_NICENESS = 5


class Order(NamedTuple):
    task: str
    ledger: Ledger | dict[str, Any]  # whole, or what differs from the last whole one
    arguments: bytes  # pickled
    seconds: float  # of CPU time for each result


def nurse(daemon: socket.socket) -> None:
    """Each byte from the daemon names a place, whose worker is replaced. Ends with the daemon."""
    for number in (signal.SIGINT, signal.SIGTERM):  # which a terminal and systemd send to all
        signal.signal(number, signal.SIG_IGN)
    sys.path[:], maker = pickle.load(sys.stdin.buffer)
    algorithm = pickle.loads(maker)()
    warm_up(algorithm)
    gc.freeze()
    workers: dict[bytes, int] = {}
    with contextlib.suppress(OSError):
        daemon.send(b"!")
        while place := daemon.recv(1):
            if place in workers:
                _stop(workers.pop(place))
            ours, theirs = socket.socketpair()
            if (pid := os.fork()) == 0:
                try:
                    daemon.close()
                    theirs.close()
                    _work(algorithm, Connection(ours.detach()))
                finally:
                    os._exit(0)
            workers[place] = pid
            with ours, theirs:
                socket.send_fds(daemon, [place], [theirs.fileno()])
    for pid in workers.values():
        _stop(pid)


def _stop(pid: int) -> None:
    """It is not waited for before, so its id cannot have passed to another process."""
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def _work(algorithm: Algorithm, daemon: Connection) -> None:
    os.nice(_NICENESS)
    whole: Any = None
    while True:
        order: Order = daemon.recv()
        whole = order.ledger if isinstance(order.ledger, Ledger) else whole
        ledger, arguments = whole.copy(), pickle.loads(order.arguments)
        if isinstance(order.ledger, dict):
            vars(ledger).update(order.ledger)
        try:
            # With no handler, the signal ends the process even inside compiled code.
            signal.setitimer(signal.ITIMER_PROF, order.seconds)
            for result in getattr(tasks, order.task)(algorithm, ledger, *arguments):
                signal.setitimer(signal.ITIMER_PROF, 0)
                daemon.send((RESULT, result))
                signal.setitimer(signal.ITIMER_PROF, order.seconds)
            ending: tuple[int, Any] = END, None
        except Exception as error:
            ending = FAULT, (repr(error), traceback.format_exc())
        signal.setitimer(signal.ITIMER_PROF, 0)
        daemon.send(ending)


if __name__ == "__main__":
    nurse(socket.socket(fileno=int(sys.argv[1])))
