"""What tests of every kind share."""

import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from vne_orchestrator.model.fields import from_document
from vne_orchestrator.model.request import Request
from vne_orchestrator.model.substrate import Substrate

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent
EXAMPLES = ROOT / "examples"


def shared(path):
    """A file of the reference material that lies beside some checkouts."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference material in ../shared, which is not part of the project")
    return folder / path


def vne(*args, status=0, env=None, program=BIN / "vne", cwd=None, stdin=None):
    done = subprocess.run(
        [program, *map(str, args)],
        input=stdin,
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=1100,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert status in (None, done.returncode), f"{done.returncode}: {done.stdout}{done.stderr}"
    return done


def vne_json(*args, **options):
    return json.loads(vne(*args, "-f", "json", **options).stdout)


def eventually(condition, seconds=30):
    """The first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still {result!r} after {seconds} s"
        time.sleep(0.05)
    return result


def member_of(project, roles="member,reader"):
    """The headers that keystonemiddleware sets once it has checked a token."""
    identity = {"X-Project-Id": project, "X-User-Id": f"{project}-user", "X-Roles": roles}
    return {"X-Identity-Status": "Confirmed"} | identity


def copy_sqlite(source, target):
    with (
        contextlib.closing(sqlite3.connect(source)) as original,
        contextlib.closing(sqlite3.connect(target)) as duplicate,
    ):
        original.backup(duplicate)


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def document(nodes, links=(), **fields):
    """`nodes` maps an id to its cpu, to None for a switch, or to its fields.

    `links` holds (source, target, bandwidth), optionally followed by more fields.
    """

    def node(name, size):
        extra = size if isinstance(size, dict) else {} if size is None else {"cpu": size}
        return {"id": name, **extra}

    def link(source, target, bandwidth, extra=None):
        return {"source": source, "target": target, "bandwidth": bandwidth, **(extra or {})}

    return {
        "nodes": [node(*item) for item in nodes.items()],
        "links": [link(*item) for item in links],
        **fields,
    }


def substrate(nodes, links=()):
    return from_document(Substrate, document(nodes, links))


def request(nodes, links=(), **fields):
    return from_document(Request, document(nodes, links, **fields))


def pair(name="pair", bandwidth=10, hosts=("h1", "h3"), link=None, **fields):
    """Two nodes `a` and `b`, pinned so that a test knows which links their path can take."""
    nodes = {node: {"cpu": 1, "host": host} for node, host in zip("ab", hosts, strict=True)}
    return document(nodes, [("a", "b", bandwidth, link)], name=name, **fields)


def shop(name="shop", **fields):
    links = [("web", "db", 10), ("web", "cache", 20)]
    return document({"web": 2, "db": 2, "cache": 1}, links, name=name, **fields)
