"""The lab's child processes, each with a log of its name."""

import contextlib
import os
import signal
import socket
import string
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from vne_orchestrator.lab.folder import LabFolder
from vne_orchestrator.model.errors import Failure

PATIENCE = 600.0
TEMPLATES = Path(__file__).with_name("templates")
_LOG_LINES = 12

Argv = list[str | Path]


class Processes:
    def __init__(self, folder: LabFolder) -> None:
        self._folder = folder
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._commands: dict[str, tuple[Argv, Mapping[str, str], bool]] = {}

    def start(
        self, name: str, argv: Argv, env: Mapping[str, str] | None = None, own_session: bool = False
    ) -> None:
        self._commands[name] = argv, env or {}, own_session
        self.start_again(name)

    def start_again(self, name: str) -> None:
        if not self.is_running(name):
            self._children[name] = self._spawn(name, *self._commands[name])

    def kill(self, name: str) -> None:
        """With the workers that it forked."""
        if child := self._children.pop(name, None):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()

    def is_running(self, name: str) -> bool:
        return name in self._children and self._children[name].poll() is None

    def pids(self) -> dict[str, int | None]:
        return {n: self._children[n].pid if self.is_running(n) else None for n in self._commands}

    def run(self, name: str, argv: Argv, env: Mapping[str, str] | None = None) -> None:
        """To its end, which must be a success."""
        if self._spawn(name, argv, env or {}).wait(PATIENCE):
            raise self._failure(f"{name} failed", [name])

    def wait_until(
        self, condition: Callable[[], object], *names: str, patience: float = PATIENCE
    ) -> None:
        """Fails if one of the processes of these names ends first."""
        began = time.monotonic()
        while not condition():
            for name in names:
                if not self.is_running(name):
                    raise self._failure(f"{name} ended", [name])
            waited = time.monotonic() - began
            if waited > patience:
                raise self._failure(f"{names[0]} is not ready after {patience:.0f} s", names)
            time.sleep(min(0.03 + waited / 30, 0.5))

    def wait_for_port(self, name: str, port: int) -> None:
        def accepts() -> bool:
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        self.wait_until(accepts, name)

    def _spawn(
        self, name: str, argv: Argv, env: Mapping[str, str], own_session: bool = False
    ) -> subprocess.Popen[bytes]:
        with (self._folder.log / f"{name}.log").open("ab") as log:
            return subprocess.Popen(
                argv,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **env},
                start_new_session=own_session,
                process_group=None if own_session else 0,
            )

    def _failure(self, what: str, names: Sequence[str]) -> Failure:
        report = [f"{what}."]
        for name in names:
            lines = (self._folder.log / f"{name}.log").read_text(errors="replace").splitlines()
            report += f"The end of {name}.log:", *(f"  {line}" for line in lines[-_LOG_LINES:])
        return Failure("\n".join(report))


def template(name: str, **values: object) -> str:
    return string.Template((TEMPLATES / name).read_text()).substitute(values)
