"""A program written against commit 3b26ab6 keeps working. `recorded/` holds what that commit offered."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

from released import interface
from released.comparing import broken_promises, changed_values, recorded
from rotorwatch.moved import MOVED
from rotorwatch.service import Settings, create_app
from rotorwatch.status import Status

NAMES = recorded("recorded/names.yaml")
MODULES = recorded("recorded/modules.yaml")


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_is_as_it_was_and_where_it_was(path):
    package, _, name = path.rpartition(".")
    home = NAMES[path]["module"]
    thing = getattr(import_module(package), name)
    assert name in import_module(package).__all__
    assert getattr(import_module(home), name) is thing
    # This is how a pickle refers to a class or a function.
    assert pickle.loads(f"c{home}\n{name}\n.".encode()) is thing
    assert broken_promises(NAMES[path], {"module": home} | interface.describe(thing)) == []


def test_commands_keep_their_flags_defaults_and_choices():
    assert broken_promises(recorded("recorded/commands.yaml"), interface.commands()) == []


def test_routes_keep_their_parameters_status_codes_and_fields(tmp_path):
    openapi = create_app(Settings(data_dir=tmp_path)).openapi()
    assert broken_promises(recorded("recorded/routes.yaml"), interface.routes(openapi)) == []


def test_statuses_keep_their_numbers():
    assert broken_promises(recorded("recorded/statuses.yaml"), {str(s): int(s) for s in Status}) == []


def test_each_move_leads_from_a_released_module_to_a_real_one():
    real = set(interface.module_names())
    old, new = ({f"rotorwatch.{name}" for name in names} for names in (MOVED, MOVED.values()))
    assert old - set(MODULES) == set()
    assert new - real == set()
    assert old & real == set()


_IMPORT_EACH = """
import sys
from rotorwatch.moved import MOVED

for old, new in sorted(MOVED.items(), reverse=True):
    old, new = f"rotorwatch.{old}", f"rotorwatch.{new}"
    package, _, name = old.rpartition(".")
    forms = [f"from {package} import {name} as found", f"import {old}; found = {old}"]
    for form in forms[:: int(sys.argv[1])]:
        exec(form)
        assert found is sys.modules[new], form
        assert found.__name__ == found.__spec__.name == new, form

ours = {id(m): m.__file__ for name, m in sys.modules.items() if name.startswith("rotorwatch")}
assert len(set(ours.values())) == len(ours), "a module was loaded twice"
"""


@pytest.mark.parametrize("order", [1, -1])
def test_a_new_process_finds_each_moved_module_by_each_form_of_import(order):
    subprocess.run([sys.executable, "-c", _IMPORT_EACH, str(order)], check=True, timeout=240)


@pytest.mark.parametrize(
    ("key", "then", "now", "kept"),
    [
        ("parameters", ["a", "* k=1"], ["a=0", "b=1", "* j=2", "* k=1", "**rest"], True),
        ("parameters", ["a", "b"], ["b", "a"], False),
        ("parameters", ["a", "b"], ["a"], False),
        ("parameters", ["a"], ["a", "* b"], False),
        ("parameters", ["a=1"], ["a=2"], False),
        ("parameters", ["a=1"], ["* a=1"], False),
        ("parameters", ["a", "c=1"], ["a", "b=1", "c=1"], False),
        ("fields", ["a", "b"], ["a", "b", "c"], True),
        ("fields", ["a", "b"], ["a", "c", "b"], False),
        ("choices", ["a", "b"], ["a"], False),
        ("required", ["a"], ["a", "b"], False),
        ("flags", {}, {"--new": {"needed": False}}, True),
        ("flags", {}, {"--new": {"needed": True}}, False),
        ("flags", {"--old": {"needed": False}}, {}, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(key, then, now, kept):
    assert (broken_promises({key: then}, {key: now}) == []) == kept


def test_a_message_may_only_gain_keys_at_its_end():
    then = {"a": [1.0, None], "b": "ok"}
    assert not changed_values(then, then | {"c": 1})
    for now in ({"c": 1} | then, then | {"a": [1 + 1e-8, None]}, then | {"a": [1.0]}, then | {"b": None}):
        assert changed_values(then, now)
