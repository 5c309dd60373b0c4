"""Runs a command in a guest through QEMU's guest agent: `python -m ...agent MAC COMMAND...`.

It runs in libvirt's environment. The agent hands over a command's output only at its end, so the
streams go through files in the guest. The command goes on through a live migration.
"""

import base64
import contextlib
import json
import os
import select
import signal
import sys
import time
import uuid
from typing import Any

import libvirt
import libvirt_qemu

from vne_orchestrator.lab.folder import HOSTS

_PATIENCE = 300.0  # for a guest that is still booting
_POLL = 0.2
_CHUNK = 2**16
# The input ends when the process $1 does.
_WRAPPER = """
tail -c +1 -f -s 0.1 --pid="$1" "$0/0" >"$0/pipe" &
shift
export HOME=/root
exec "$@" <"$0/pipe" >"$0/1" 2>"$0/2"
"""


class Agent:
    def __init__(self, mac: str) -> None:
        self.lapses = 0  # calls that had no answer, and may have taken effect
        self._mac = mac
        self._domain: Any = None

    def ask(self, verb: str, **arguments: Any) -> Any:
        """Waits for a guest that boots or migrates. Raises OSError if the agent refuses."""
        named = {name.replace("_", "-"): value for name, value in arguments.items()}
        order, began = (
            json.dumps({"execute": f"guest-{verb}", "arguments": named}),
            time.monotonic(),
        )
        while True:
            try:
                self._domain = self._domain or self._find()
                return json.loads(libvirt_qemu.qemuAgentCommand(self._domain, order, 30, 0))[
                    "return"
                ]
            except (libvirt.libvirtError, LookupError) as error:
                if "unable to execute QEMU agent command" in str(error):
                    raise OSError(str(error)) from None
                self.lapses += 1
                if time.monotonic() - began > (_PATIENCE if self._domain else 20):
                    sys.exit(f"the guest does not answer: {error}")
                with contextlib.suppress(LookupError, libvirt.libvirtError):
                    self._domain = self._find()
                time.sleep(_POLL)

    def start(self, script: str, *words: str) -> int:
        return int(self.ask("exec", path="/bin/sh", arg=["-c", script, *words])["pid"])

    def run(self, script: str, *words: str) -> None:
        pid = self.start(script, *words)
        while not self.ask("exec-status", pid=pid)["exited"]:
            time.sleep(_POLL / 4)

    def _find(self) -> Any:
        for folder in (each for each in HOSTS.iterdir() if not each.is_symlink()):
            host = libvirt.open(f"qemu+unix:///system?socket={folder}/libvirt/libvirt-sock")
            for domain in host.listAllDomains(libvirt.VIR_CONNECT_LIST_DOMAINS_RUNNING):
                if self._mac in domain.XMLDesc():
                    return domain
        raise LookupError("it does not run")


class Command:
    def __init__(self, agent: Agent, words: list[str]) -> None:
        self._agent, self._folder = agent, f"/run/exec-{uuid.uuid4().hex}"
        agent.run('mkdir "$0" && cd "$0" && mkfifo pipe && touch 0 1 2', self._folder)
        self._offsets = dict.fromkeys((0, 1, 2), 0)
        self._handles = [
            agent.ask("file-open", path=f"{self._folder}/{fd}", mode="r+") for fd in self._offsets
        ]
        self._input: int | None = agent.start("exec sleep infinity")
        self._pid = agent.start(_WRAPPER, self._folder, str(self._input), *words)

    def follow(self, signals: list[int]) -> int:
        """Returns its exit status. `signals` may grow meanwhile, and are passed on."""
        while True:
            while signals:
                self._agent.run(f"kill -{signals.pop()} {self._pid}")
            self._feed()
            status = self._agent.ask("exec-status", pid=self._pid)
            for fd in (1, 2):
                self._copy(fd)
            if status["exited"]:
                break
            time.sleep(_POLL)
        self._end_input()
        for handle in self._handles:
            self._agent.ask("file-close", handle=handle)
        self._agent.run('rm -r "$0"', self._folder)
        return int(status.get("exitcode", 128 + status.get("signal", 0)))

    def _feed(self) -> None:
        while self._input and select.select([0], [], [], 0)[0]:
            if data := os.read(0, _CHUNK):
                text = base64.b64encode(data).decode()
                self._offsets[0] += self._at_offset(0, "file-write", buf_b64=text)["count"]
                self._agent.ask("file-flush", handle=self._handles[0])
            else:
                self._end_input()

    def _end_input(self) -> None:
        if self._input:
            self._agent.run(f"kill {self._input}")
        self._input = None

    def _at_offset(self, fd: int, verb: str, **arguments: Any) -> Any:
        """Both calls are made again if an answer is lost, as when the guest changes hosts."""
        while True:
            handle, lapses = self._handles[fd], self._agent.lapses
            self._agent.ask("file-seek", handle=handle, offset=self._offsets[fd], whence="set")
            answer = self._agent.ask(verb, handle=handle, **arguments)
            if self._agent.lapses == lapses:
                return answer

    def _copy(self, fd: int) -> None:
        while True:
            read = self._at_offset(fd, "file-read", count=_CHUNK)
            stream = (sys.stdout if fd == 1 else sys.stderr).buffer
            self._offsets[fd] += stream.write(base64.b64decode(read["buf-b64"]))
            stream.flush()
            if read["eof"] or not read["count"]:
                return


def main(mac: str, *words: str) -> int:
    libvirt.registerErrorHandler(lambda *_: None, None)
    command, signals = Command(Agent(mac), list(words)), []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    return command.follow(signals)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
