"""`python -m tests.released.record COMMIT` writes down a release, by running its own code."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import vne_orchestrator
from tests.released import dumps, history, scene, surface


def record(commit, folder):
    code, here = history.unpack(commit, folder / "code"), Path(__file__).parent
    shutil.copytree(here, code / "tests/released", dirs_exist_ok=True)
    files = history.SURFACES / f"{commit}.yaml", history.DATABASES / f"{commit}.json"
    subprocess.run(
        [sys.executable, "-m", "tests.released.record", commit, *files],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code), "NUMBA_DISABLE_JIT": "1"},
        check=True,
    )


def write(commit, folder, surface_file, database_file):
    assert Path(vne_orchestrator.__file__).is_relative_to(Path.cwd())
    offered = {
        section: surface.describe(section, Path(tempfile.mkdtemp(dir=folder)))
        for section in surface.SECTIONS
    }
    Path(surface_file).write_text(surface.to_yaml(commit, offered), encoding="utf-8")
    Path(database_file).write_text(dumps.to_json(scene.record(folder)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        (write if sys.argv[2:] else record)(sys.argv[1], Path(scratch), *sys.argv[2:])
