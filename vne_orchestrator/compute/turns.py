"""A pool of threads that serves projects in turn, so that a busy one holds up no other."""

import contextlib
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Turns:
    """At most `share` of the `threads` work for one project at a time."""

    def __init__(self, name: str, threads: int, share: int) -> None:
        self._name = name
        self._unstarted = threads
        self._share = share
        self._idle = 0
        self._closed = False
        self._changed = threading.Condition()
        # In the order of their turns.
        self._queues: dict[str, deque[tuple[Future[Any], Callable[[], Any]]]] = {}
        self._running: Counter[str] = Counter()

    def submit(self, project: str, work: Callable[[], R]) -> Future[R]:
        future: Future[R] = Future()
        with self._changed:
            self._queues.setdefault(project, deque()).append((future, work))
            if self._unstarted and self._idle < self._startable():
                self._unstarted -= 1
                self._idle += 1
                # Not waited for at exit: all such work may be cut off and taken up again.
                threading.Thread(target=self._serve, name=self._name, daemon=True).start()
            self._changed.notify()
        return future

    def each(self, project: str, call: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """In parallel. An error is raised only once all have ended, so none lands unseen."""
        futures = [self.submit(project, lambda item=item: call(item)) for item in items]  # type: ignore[misc]
        for future in futures:
            future.exception()
        return [future.result() for future in futures]

    def close(self) -> None:
        """The threads end once nothing is waiting."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _startable(self) -> int:
        return sum(min(len(q), self._share - self._running[p]) for p, q in self._queues.items())

    def _serve(self) -> None:
        while turn := self._next():
            project, future, work = turn
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except BaseException as error:  # or its caller would wait for ever
                    future.set_exception(error)
            del turn, future, work  # which may be large
            with self._changed:
                self._running -= Counter([project])
                self._idle += 1
                with contextlib.suppress(KeyError):  # behind those that came meanwhile
                    self._queues[project] = self._queues.pop(project)
                self._changed.notify()

    def _next(self) -> tuple[str, Future[Any], Callable[[], Any]] | None:
        with self._changed:
            while True:
                ready = [each for each in self._queues if self._running[each] < self._share]
                if ready:
                    project = min(ready, key=self._running.__getitem__)
                    queue = self._queues.pop(project)
                    future, work = queue.popleft()
                    if queue:
                        self._queues[project] = queue
                    self._running[project] += 1
                    self._idle -= 1
                    return project, future, work
                if self._closed:
                    self._idle -= 1
                    self._unstarted += 1  # for work that comes late
                    return None
                self._changed.wait()
