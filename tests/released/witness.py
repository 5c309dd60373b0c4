"""The `sitecustomize` of a lab that is upgraded. Each process notes where its code comes from."""

import os
import sys
from pathlib import Path

LOG = Path("/run/lab/log")
INSTALLED = Path(__file__).with_name("installed").resolve()


class Witness:
    @staticmethod
    def find_spec(name, path, target=None):
        if name.rpartition(".")[0] in ("vne_orchestrator", "ryu_apps") and LOG.is_dir():
            with (LOG / f"{os.getpid()}.imports").open("a") as notes:
                print(Path(path[0]).resolve().parent, file=notes)


sys.meta_path.insert(0, Witness)
# A release that has just been unpacked has no cache, and compiling would take most of the test.
os.environ["NUMBA_DISABLE_JIT"] = str(int(INSTALLED.parent == Path(__file__).resolve().parent))
