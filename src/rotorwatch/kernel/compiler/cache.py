"""Keeping compiled code on disk, so that only the first start after an install waits for the compiler."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from numba import njit

_PACKAGE = Path(__file__).parents[2]

# What the observer is compiled from, and what any other compiled code takes its constants and layouts from.
_KERNEL_SOURCES = (
    "kernel",
    "machine",
    "gain/certificate.py",
    "gain/schedule.py",
    "row.py",
    "stat_word.py",
    "status.py",
)


def fingerprint(sources: Iterable[Path]) -> str:
    """A digest of these Python files, and of all those in these folders and their subfolders."""
    digest = hashlib.sha256()
    for source in sources:
        for path in sorted(source.rglob("*.py")) if source.is_dir() else [source]:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cached(*sources: str, **options: Any) -> Callable[[Any], Any]:
    """Compile with Numba's `options`, and keep the result until the code that it was made from changes.

    That code is the kernel, and the files or folders of the package that `sources` names. Numba by itself
    would notice only a change to the function's own file.
    """
    digest = fingerprint(_PACKAGE / source for source in (*_KERNEL_SOURCES, *sources))

    def compile_(function: Any) -> Any:
        # Numba names its cache files after the function.
        function.__qualname__ += f"_{digest}"
        try:
            return njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:
            # No folder can be written, as in a read-only container. Each process then compiles for itself.
            return njit(error_model="numpy", **options)(function)

    return compile_
