"""Of several daemons, the one that holds the lock runs the engine.

The lock only elects. What keeps a deposed engine from doing harm is the epoch, which the
database and the controller both check.
"""

import contextlib
import logging
import threading
import uuid
from concurrent.futures import Future, wait

import tooz
from tooz import coordination, locking

from vne_orchestrator.db.errors import DatabaseUnavailable, despite_conflicts
from vne_orchestrator.engine.parts import Parts
from vne_orchestrator.engine.reconciler import PULSE_INTERVAL, Reconciler
from vne_orchestrator.model.errors import Deposed, InvalidInput

LOG = logging.getLogger(__name__)

# Timers, and what other daemons write, are noticed within this time.
TICK = 0.25
HEARTBEAT = 1.0
# The lock is left to others for this long by a leader that is stuck, or cannot see the controller.
OFFER = 5.0


class _Stuck(Exception):
    pass


class Leadership:
    def __init__(self, parts: Parts, backend_url: str, stall_timeout: float) -> None:
        self._parts = parts
        self._backend_url = backend_url
        self._stall_timeout = stall_timeout
        self._coordinator()  # so that a bad URL is refused at start

    def run(self, stopping: threading.Event) -> None:
        complaint = ""
        while not stopping.is_set():
            try:
                self._stand(stopping)
            except _Stuck as error:
                LOG.error("Giving up the lock: %s", error)
                stopping.wait(OFFER)
            except Deposed as error:
                LOG.warning("Standing by, as another daemon leads now: %s", error)
            except Exception as error:
                if complaint != str(error):
                    expected = isinstance(error, tooz.ToozError | DatabaseUnavailable | OSError)
                    LOG.error("The engine cannot run here: %s", error, exc_info=not expected)
                complaint = str(error)
            stopping.wait(HEARTBEAT)

    def _coordinator(self) -> coordination.CoordinationDriver:
        try:
            return coordination.get_coordinator(self._backend_url, uuid.uuid4().hex.encode())
        except Exception as error:
            cause = f"cannot be used: {type(error).__name__}; see tooz's list of drivers"
            raise InvalidInput(cause, ("[coordination] backend_url",)) from None

    def _stand(self, stopping: threading.Event) -> None:
        with self._parts.database.reading() as reader:
            name = f"vne-engine-{reader.deployment().id}"
        coordinator, over = self._coordinator(), threading.Event()
        coordinator.start()
        try:
            lock = coordinator.get_lock(name.encode())
            while not (self._is_fit() and lock.acquire(blocking=False)):
                if stopping.wait(2 * TICK):
                    return
            try:
                threading.Thread(target=_beat, args=(coordinator, over), daemon=True).start()
                self._lead(stopping, lock)
            finally:
                with contextlib.suppress(Exception):
                    lock.release()
        finally:
            over.set()
            with contextlib.suppress(Exception):
                coordinator.stop()

    def _is_fit(self) -> bool:
        """A daemon that cannot see the controller leads only if no other does."""
        if self._parts.observer.topology is not None:
            return True
        with self._parts.database.reading() as reader:
            pulse = reader.pulse()
        return pulse is None or abs(self._parts.clock() - pulse.time) > 3 * PULSE_INTERVAL

    def _lead(self, stopping: threading.Event, lock: locking.Lock) -> None:
        """Watches the engine's thread. Goes on if the lock's store is lost: no other daemon can
        take over meanwhile."""
        parts, over = self._parts, threading.Event()
        ended: Future[None] = Future()
        began = sighted_at = parts.monotonic()
        threading.Thread(target=self._work, args=(over, ended), name="engine", daemon=True).start()
        try:
            while not stopping.is_set() and not wait([ended], TICK).done:
                now = parts.monotonic()
                if now - max(parts.last_good_pass or began, began) > self._stall_timeout:
                    raise _Stuck(f"no pass has ended well in {self._stall_timeout:g} s")
                if parts.observer.topology is not None:
                    sighted_at = now
                elif now - sighted_at > self._stall_timeout:
                    self._offer(lock, stopping)
                    sighted_at = parts.monotonic()
            over.set()
            parts.news.set()
            ended.result(self._stall_timeout)
        finally:
            over.set()
            parts.leading.clear()

    def _offer(self, lock: locking.Lock, stopping: threading.Event) -> None:
        """The engine runs on meanwhile. A daemon that takes the lock deposes it."""
        with contextlib.suppress(tooz.ToozError, OSError):
            lock.release()
            if not stopping.wait(OFFER) and not lock.acquire(blocking=False):
                raise Deposed("it can see the controller, and this one cannot")

    def _work(self, over: threading.Event, ended: Future[None]) -> None:
        parts = self._parts
        try:
            with contextlib.closing(Reconciler(parts)) as reconciler:
                LOG.info("Running the engine, in epoch %d", reconciler.epoch)
                if not over.is_set():
                    parts.leading.set()
                while not over.is_set():
                    parts.news.clear()
                    try:
                        if not despite_conflicts(reconciler.run_pass):
                            parts.news.wait(TICK)
                    except DatabaseUnavailable as error:
                        LOG.error("Nothing is changed while %s", error)
                        over.wait(HEARTBEAT)
            ended.set_result(None)
        except Exception as error:
            ended.set_exception(error)


def _beat(coordinator: coordination.CoordinationDriver, over: threading.Event) -> None:
    """tooz's own heart beats only twice in a lease, which a busy machine can miss."""
    while not over.wait(HEARTBEAT):
        try:
            coordinator.heartbeat()
        except Exception as error:
            LOG.warning("Cannot renew the engine's lock: %s", error)
