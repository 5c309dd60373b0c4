"""The code of a release, out of git's history."""

import configparser
import subprocess
from pathlib import Path

from tests.support import ROOT

SURFACES, DATABASES = (Path(__file__).with_name(name) for name in ("surfaces", "databases"))
RELEASES = sorted(file.stem for file in SURFACES.glob("*.yaml"))


def unpack(commit, folder):
    """With `folder` on PYTHONPATH, Python finds that commit's modules and its entry points."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    assert archive.returncode == 0, f"needs a clone with its history: {archive.stderr.decode()}"
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    setup = configparser.ConfigParser(interpolation=None)
    setup.read(folder / "setup.cfg", encoding="utf-8")
    name, version = setup["metadata"]["name"], setup["metadata"]["version"]
    (installed := folder / f"{name.replace('-', '_')}-{version}.dist-info").mkdir()
    (installed / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    )
    groups = setup["options.entry_points"].items()
    (installed / "entry_points.txt").write_text("".join(f"[{g}]{lines}\n" for g, lines in groups))
    return folder
