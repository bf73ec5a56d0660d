"""How the kernel's functions are compiled."""

from typing import Any

from numba import njit

Record = Any

# Of fast maths only fused multiply-add: the kernel relies on NaN and infinity behaving as IEEE 754 says.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
compiled = njit(**_OPTIONS)
inlined = njit(**_OPTIONS, forceinline=True)
