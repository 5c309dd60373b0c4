"""Runs the functional tests against a changed source file, in a forked process."""

import contextlib
import importlib
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.machinery import SourceFileLoader
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple

import coverage
import pytest

from tests.support import ROOT

SOURCE = ROOT / "vne_orchestrator"
# Without the state machine, so that a fault has to fail a test of its own; and without the files
# whose time goes into other programs.
_LEFT_OUT = ("chaos", "daemon", "databases", "openapi")
_TESTS = ["tests/functional", *(f"--ignore=tests/functional/test_{n}.py" for n in _LEFT_OUT)]
_OPTIONS = ["-qq", "-x", "-p", "no:cacheprovider", "--tb=no", "--assert=plain", "--timeout=45"]
_RELOADED = ("tests", *(f"vne_orchestrator.{name}" for name in ("engine", "api", "fabric", "db")))


class Mutant(NamedTuple):
    file: Path
    lines: range
    code: str  # of the whole file
    what: str


class Trials:
    def __init__(self) -> None:
        importlib.import_module("tests.functional.world")  # for its libraries, which take seconds
        self._seconds, self._covering = _forked(_survey)
        self._kills: Counter[tuple[Path, str]] = Counter()

    def killer(self, mutant: Mutant) -> str | None:
        """The first test that fails, of those that run its lines."""
        by_line = self._covering.get(str(mutant.file), {})
        tests = {test for line in mutant.lines for test in by_line.get(line, ())}
        tests = set(self._seconds) if "" in tests else tests  # it runs on import
        likely = sorted(tests, key=lambda t: (-self._kills[mutant.file, t], self._seconds[t]))
        failed = _forked(lambda: _first_failure(mutant, likely)) if likely else None
        if failed:
            self._kills[mutant.file, failed] += 1
        return failed


def _survey() -> tuple[dict[str, float], dict[str, dict[int, list[str]]]]:
    """Each test's duration, and for each file the tests that run each of its lines."""
    tracer, seconds = coverage.Coverage(data_file=None, include=f"{SOURCE}/*"), {}

    class Plugin:
        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_protocol(self, item: pytest.Item) -> Iterator[Any]:
            tracer.switch_context(item.nodeid)
            began = time.monotonic()
            result = yield
            seconds[item.nodeid] = time.monotonic() - began
            return result

    with tracer.collect():
        if pytest.main([*_OPTIONS, "--timeout=600", *_TESTS], [Plugin()]):
            raise RuntimeError("the tests fail without any mutant")
    data = tracer.get_data()
    return seconds, {file: data.contexts_by_lineno(file) for file in data.measured_files()}


def _first_failure(mutant: Mutant, tests: list[str]) -> str | None:
    failed: list[str] = []
    order, get_code = {test: n for n, test in enumerate(tests)}, SourceFileLoader.get_code

    def mutated(loader: SourceFileLoader, name: str) -> Any:
        is_it = loader.path == str(mutant.file)
        return compile(mutant.code, loader.path, "exec") if is_it else get_code(loader, name)

    class Plugin:
        @pytest.hookimpl(trylast=True)
        def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
            chosen = (item for item in items if item.nodeid in order)
            items[:] = sorted(chosen, key=lambda item: order[item.nodeid])

        def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
            failed.extend([report.nodeid] * report.failed)

    SourceFileLoader.get_code = mutated  # type: ignore[assignment, method-assign]
    status = pytest.main([*_OPTIONS, *_TESTS], [Plugin()])
    return next(iter(failed), "import") if status else None


def _forked(work: Callable[[], Any]) -> Any:
    """A process that dies, or has not ended after a quarter of an hour, counts as a failed test."""
    ours, theirs = Pipe()
    if (pid := os.fork()) == 0:
        try:
            os.chdir(ROOT)
            for descriptor in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
            for name in [name for name in sys.modules if name.startswith(_RELOADED)]:
                del sys.modules[name]
            try:
                theirs.send(work())
            except Exception as error:
                theirs.send(error)
        finally:
            os._exit(0)
    theirs.close()
    result = "the process"
    with ours, contextlib.suppress(EOFError):
        result = ours.recv() if ours.poll(900) else result
    os.kill(pid, 9)
    os.waitpid(pid, 0)
    if isinstance(result, Exception):
        raise result
    return result
