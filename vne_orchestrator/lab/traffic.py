"""Sending real packets between the lab's VMs, for the demo, the tests and the benchmarks."""

import contextlib
import json
import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from vne_orchestrator.lab import launcher
from vne_orchestrator.lab.folder import LabFolder
from vne_orchestrator.model.errors import Failure

FULL_SIZE = 1472  # of a ping's data, to fill an MTU of 1,500
_LONGER_IN_IPV6 = 20  # the header
# Seconds left out of a TCP measurement, while the meter's first burst is spent.
_SETTLING = 2
_PATIENCE = 360  # a real guest may still be booting


@dataclass(frozen=True)
class Guest:
    folder: LabFolder
    mac: str
    address: str

    @classmethod
    def all_of(cls, folder: LabFolder, network: dict[str, Any]) -> dict[str, "Guest"]:
        addresses = network["addresses"]
        return {
            node: cls(folder, vm["mac"], addresses[node]) for node, vm in network["vms"].items()
        }

    def start(self, *command: str) -> "subprocess.Popen[str]":
        argv, environment = launcher.entering_vm(self.folder, self.mac, command)
        return subprocess.Popen(
            argv,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *command: str) -> str:
        return self.start(*command).communicate(timeout=_PATIENCE)[0]

    def reaches(self, address: str, patience: int = 2, *, size: int | None = None) -> bool:
        """With a ping that may not be fragmented, by default of full size."""
        size = size or FULL_SIZE - (_LONGER_IN_IPV6 if ":" in address else 0)
        options = f"-c 1 -i 0.2 -w {patience} -M do -s {size}".split()
        answers = re.search(r"(\d+) received", output := self.run("ping", *options, address))
        if not answers:
            raise Failure(f"ping did not run: {output.strip()}")
        return answers[1] != "0"

    def tcp_rate(self, receiver: "Guest", seconds: int = 4) -> float:
        """Mbit/s that arrive."""
        with receiver._listening(5201, seconds + _SETTLING):
            options = f"--json --omit {_SETTLING} --time {seconds} --connect-timeout 5000".split()
            report = json.loads(self.run("iperf3", "--client", receiver.address, *options))
        if "error" in report:
            raise Failure(f"iperf3: {report['error']}")
        return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6

    @contextlib.contextmanager
    def flooding(self, receiver: "Guest", mbits: int, seconds: int) -> Iterator[None]:
        """UDP at a fixed rate, for `seconds`. Leaving waits for its end."""
        with receiver._listening(5202, seconds):
            options = f"--port 5202 --udp --bitrate {mbits}M --time {seconds}".split()
            with self.start(
                "timeout", str(seconds + 2), "iperf3", "--client", receiver.address, *options
            ) as flood:
                yield
                flood.communicate()

    @contextlib.contextmanager
    def _listening(self, port: int, seconds: int) -> Iterator[None]:
        options = f"--server --one-off --forceflush --bind {self.address} --port {port}".split()
        with self.start("timeout", str(seconds + 8), "iperf3", *options) as server:
            assert server.stdout is not None
            server.stdout.readline()  # printed once it listens
            yield
            server.communicate()
