"""How the inner loops are compiled.

Numba counts references to every array of a tuple on every call, which costs more than most kernels
do. `_nrt=False` turns that off; in return a kernel allocates nothing and returns no array. The
option is private and has no public equal, and docs/benchmarks.md has what it saves. With a numba
that lacks it the kernels are only slower, so the version need not be pinned.

Numba's cache does not notice an edit to a callee in another file. After one, delete the `*.nbi`
files under `__pycache__`.
"""

from typing import Any

from numba import njit
from numba.extending import register_jitable


def _numba_has_option(name: str) -> bool:
    target = getattr(njit(lambda: None), "targetdescr", None)
    return hasattr(getattr(target, "options", None), name)


_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if _numba_has_option("_nrt"):
    _OPTIONS["_nrt"] = False

# Called from Python, and kept on disk.
kernel: Any = njit(cache=True, nogil=True, **_OPTIONS)
# Called only from compiled code. With no entry from Python, it compiles much sooner.
subroutine: Any = register_jitable(**_OPTIONS)
# The same for hot loops, where handing over the tuples would take longer than the work.
inlined: Any = register_jitable(forceinline=True, **_OPTIONS)
# For a large function with one caller, which would otherwise be optimised again inside that.
spliced: Any = njit(inline="always", **_OPTIONS)
