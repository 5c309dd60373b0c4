"""The daemon at 20 switches and 100 networks, and at 200 switches and 1,000 networks."""

import contextlib
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil

from benchmarks import Figure
from benchmarks._dummy_fabric import URL, DummyFabric, dummy_fabric
from benchmarks._networks import chain, create_and_delete
from benchmarks._processes import cpu_of, memory_of
from tests.support import eventually
from vne_orchestrator import Client
from vne_orchestrator import conf as settings
from vne_orchestrator.engine.parts import assemble
from vne_orchestrator.engine.reconciler import Reconciler
from vne_orchestrator.engine.service import calm_the_collector

SMALL, LARGE = ("leaf-spine:4,16,2", 100), ("leaf-spine:4,196,2", 1000)
CYCLES, BATCH, WATCH = 5000, 50, 300
REQUEST = chain(5)
GROWTH = {
    "one create": 2,
    "one delete": 2,
    "one page of 100": 2,
    "a full reconcile": 12,
    "a restart": 12,
}


def run() -> Iterator[Figure]:
    times = []
    for spec, networks in (SMALL, LARGE):
        with ThreadPoolExecutor(1) as own_thread:
            found, figures = own_thread.submit(_measure, spec, networks).result()
        times.append(found)
        yield from (
            Figure(f"{networks:,} networks: {name}", 1000 * found[name], "ms") for name in GROWTH
        )
        yield from figures
    for name, most in GROWTH.items():
        yield Figure(f"growth of {name}", times[1][name] / times[0][name], "times", at_most=most)


def _measure(spec: str, networks: int) -> tuple[dict[str, float], list[Figure]]:
    large = (spec, networks) == LARGE
    with dummy_fabric(spec) as fabric:
        client = fabric.client
        with fabric.running("vne-orchestrator") as pid:
            eventually(lambda: fabric.parts_up() == fabric.size, 180)
            discovered = time.monotonic()
            create_and_delete(client, REQUEST)
            rate = networks / _timed(lambda: _create_all(client, networks))
            singles = [create_and_delete(client, REQUEST, poll=0.005) for _ in range(41)]
            pages = [_timed(lambda: client._call("GET", "/v1/virtual-networks")) for _ in range(21)]
            figures = [
                Figure(
                    "networks admitted and installed", rate, "a s", at_least=20 if large else None
                )
            ]
            if large:
                figures += _long_run(fabric, psutil.Process(pid), discovered)
        reconcile = statistics.median(_full_reconcile(fabric) for _ in range(5))
        began = time.perf_counter()
        with fabric.running("vne-orchestrator"):
            eventually(fabric.parts_up, 180)
            create_and_delete(client, REQUEST)
            restart = time.perf_counter() - began
    medians = [statistics.median(each) for each in (*zip(*singles, strict=True), pages)]
    return dict(zip(GROWTH, (*medians, reconcile, restart), strict=True)), figures


def _timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _create_all(client: Client, count: int) -> list[str]:
    """Returns once each is ACTIVE."""
    with ThreadPoolExecutor(2) as pool:
        ids = list(pool.map(lambda _: Client(URL).create_network(REQUEST)["id"], range(count)))
    client.wait(ids[-1], timeout=900)  # much cheaper to ask for than the metrics
    eventually(lambda: _in_progress(client) == 0, 900)
    return ids


def _metric(client: Client, prefix: str) -> dict[str, float]:
    lines = client._http.get(f"{URL}/metrics", timeout=60).text.splitlines()
    return {
        line.split('"')[1]: float(line.split()[-1])
        for line in lines
        if line.startswith(prefix + "{")
    }


def _in_progress(client: Client) -> float:
    counts = _metric(client, "vne_networks")
    if counts["REJECTED"] or counts["ERROR"] or counts["DEGRADED"]:
        raise RuntimeError(f"not all networks became ACTIVE: {counts}")
    return sum(counts.values()) - counts["ACTIVE"]


def _long_run(fabric: DummyFabric, daemon: psutil.Process, discovered: float) -> list[Figure]:
    client, memory = fabric.client, []
    before = cpu_of(daemon)
    time.sleep(60)  # one whole round of audits
    idle = (cpu_of(daemon) - before) / 60
    for _ in range(CYCLES // BATCH):
        for network_id in _create_all(client, BATCH):
            client._call("DELETE", f"/v1/virtual-networks/{network_id}")
        memory.append(memory_of(daemon))
    eventually(lambda: _in_progress(client) == 0, 120)
    time.sleep(max(discovered + WATCH - time.monotonic(), 0))
    losses = (fabric.folder / "vne-controller.log").read_text().count(" is DOWN")
    minutes, fifth = (time.monotonic() - discovered) / 60, len(memory) // 5
    early, late = statistics.median(memory[fifth : 2 * fifth]), statistics.median(memory[-fifth:])
    return [
        Figure("switches, hosts and links not found", fabric.size - fabric.parts_up(), at_most=0),
        Figure(f"false link losses in {minutes:.0f} minutes, under load", losses, at_most=0),
        Figure("the daemon's CPU while nothing changes", 100 * idle, "%", at_most=5),
        Figure("the daemon's memory at its most", max(memory), "MiB", at_most=500),
        Figure(
            f"memory in the last fifth of {CYCLES:,} cycles / the second",
            late / early,
            "times",
            at_most=1.05,
        ),
    ]


def _full_reconcile(fabric: DummyFabric) -> float:
    """A new engine until it rests: it reads every row and every switch, and compares them."""
    conf = settings.new_config()
    settings.parse(conf, ["--config-file", str(fabric.settings)])
    with (
        mock.patch.dict(os.environ, fabric.environment),
        mock.patch("sys.path", [*sys.path, str(fabric.folder)]),
    ):
        parts = assemble(conf)
    parts.observer.poll_fabric()
    calm_the_collector()  # as the daemon does
    began = time.perf_counter()
    with contextlib.closing(Reconciler(parts)) as reconciler:
        parts.observer.poll_cloud()
        while reconciler.run_pass():
            pass
        return time.perf_counter() - began
