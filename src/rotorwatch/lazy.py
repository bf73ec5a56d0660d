"""Public names that are imported when first used, so that a command loads only the libraries it needs."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any


def lazy_names(package: str, names: Sequence[str], modules: Sequence[str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which looks in its `modules` in order. List the lightest first."""

    def find(name: str) -> Any:
        for module in modules if name in names else ():
            if found := getattr(import_module(f"{package}.{module}"), name, None):
                return found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
