"""What is public explains itself, and the examples in the docstrings run."""

import dataclasses
import doctest
import inspect
import re
import shutil
from functools import cached_property
from importlib import import_module

import pytest
from pydantic import BaseModel

from released.interface import is_ours, members, public_names
from support import EXAMPLE_GAIN, ROOT

PUBLIC = {name: thing for name, thing in public_names().items() if callable(thing)}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "src").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def _unnamed(function, text):
    # An example does not explain an argument merely by using it.
    prose = " ".join(part for part in doctest.DocTestParser().parse(text) if isinstance(part, str))
    names = (name for name in inspect.signature(function).parameters if name not in ("self", "cls"))
    return [name for name in names if not name.startswith("_") and not re.search(rf"\b{name}\b", prose)]


def _function_gaps(label, function):
    if not (text := inspect.getdoc(function)):
        return [f"{label} has no docstring"]
    return [f"{label} does not name {name}" for name in _unnamed(function, text)]


def _fields_with_docstrings(cls):
    source = "\n".join(inspect.getsource(base) for base in filter(is_ours, cls.__mro__))
    return re.findall(r'^    (\w+): .*\n(?:(?: {8}|    [\])]).*\n)*    r?"""', source, re.MULTILINE)


def _class_gaps(label, cls):
    # A dataclass without a docstring is given its signature as one.
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):
        return [f"{label} has no docstring"]
    gaps = []
    if dataclasses.is_dataclass(cls) or issubclass(cls, BaseModel):
        unnamed = [name for name in _unnamed(cls, cls.__doc__) if name not in _fields_with_docstrings(cls)]
    elif is_ours(cls.__init__):
        unnamed = _unnamed(cls, f"{inspect.getdoc(cls)}\n\n{inspect.getdoc(cls.__init__)}")
    else:
        unnamed = []
    gaps += [f"{label} does not name {name}" for name in unnamed]
    for name, member in members(cls).items():
        if isinstance(member, property | cached_property):
            gaps += [] if member.__doc__ else [f"{label}.{name} has no docstring"]
        elif inspect.isroutine(member) and not name.startswith("_"):
            gaps += _function_gaps(f"{label}.{name}", getattr(cls, name))
    return gaps


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring_that_names_each_argument(name):
    thing = PUBLIC[name]
    gaps = (_class_gaps if inspect.isclass(thing) else _function_gaps)(name, thing)
    assert not gaps, "\n".join(gaps)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    """They run where a reader of the tutorial stands: beside `examples/` and the gain designed from it."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(EXAMPLE_GAIN, tmp_path / "G1.gain.json")
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(
        import_module(module), optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert result.attempted and not result.failed
