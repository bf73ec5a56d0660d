"""What it means for today's answer to keep a released one."""

import gzip
import json
import math
import re
from pathlib import Path

import yaml

HERE = Path(__file__).parent

# Processors that fuse a multiplication and an addition round differently.
TOLERANCE = 1e-9


def recorded(name):
    """A fixture's content: YAML and JSON parsed, anything else as bytes."""
    content = (HERE / name).read_bytes()
    if name.endswith(".gz"):
        content = gzip.decompress(content)
    if name.endswith(".yaml"):
        return yaml.safe_load(content)
    return json.loads(content) if ".json" in name else content


def changed_values(then, now, free=(), at=""):
    """Where a message differs. Keys may be added last, and the values under a `free` key may be any."""
    if isinstance(then, dict) and isinstance(now, dict):
        if list(now)[: len(then)] != list(then):
            return [f"{at}: the keys were {list(then)} and are {list(now)}"]
        parts = [(key, then[key], now[key]) for key in then if key not in free]
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            return [f"{at}: had {len(then)} items and has {len(now)}"]
        parts = zip(range(len(then)), then, now, strict=True)
    else:
        return [] if _same(then, now) else [f"{at}: was {then!r:.200} and is {now!r:.200}"]
    return [change for key, old, new in parts for change in changed_values(old, new, free, f"{at}/{key}")]


def _same(then, now):
    if isinstance(then, float) and isinstance(now, float):
        close = math.isclose(then, now, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        return close or (math.isnan(then) and math.isnan(now))
    return then == now and isinstance(then, bool) == isinstance(now, bool)


def broken_promises(then, now, at=""):
    """Where a description from `interface.py` would no longer serve a program written against `then`."""
    if isinstance(then, dict) and isinstance(now, dict):
        broken = [f"{at}/{key} is gone" for key in then if key not in now]
        broken += _new_demands(then.get("flags", {}), now.get("flags", {}), at)
        for key in (key for key in then if key in now):
            if key in _RULES and isinstance(then[key], list) and isinstance(now[key], list):
                if not _RULES[key](then[key], now[key]):
                    broken.append(f"{at}/{key}: was {then[key]} and is {now[key]}")
            else:
                broken += broken_promises(then[key], now[key], f"{at}/{key}")
        return broken
    return [] if then == now else [f"{at}: was {then!r} and is {now!r}"]


def _new_demands(then, now, at):
    return [f"{at}: {flag} is new and required" for flag in now if flag not in then and now[flag]["needed"]]


def _calls_still_work(then, now):
    def kept(old, new):
        # A parameter may gain a default.
        return new == old or ("=" not in old and new.startswith(f"{old}="))

    def by_position(parameters):
        return [parameter for parameter in parameters if not parameter.startswith("*")]

    return (
        all(map(kept, by_position(then), by_position(now)))
        and all(any(kept(old, new) for new in now) for old in then)
        and all("=" in new or new in then or re.match(r"\*+\w", new) for new in now)
    )


def _positionals_still_work(then, now):
    # An argument may become optional, as a function's parameter may gain a default.
    allowed = (old | {"needed": old["needed"] and new["needed"]} for old, new in zip(then, now, strict=False))
    kept = len(now) >= len(then) and not any(map(broken_promises, allowed, now))
    return kept and not any(added["needed"] for added in now[len(then) :])


def _all_there(then, now):
    return set(then) <= set(now)


_RULES = {
    "attributes": _all_there,
    "bases": _all_there,
    "choices": _all_there,
    "either": lambda then, now: all(any(not broken_promises(old, new) for new in now) for old in then),
    "fields": lambda then, now: now[: len(then)] == then,
    "parameters": _calls_still_work,
    "positionals": _positionals_still_work,
    "required": lambda then, now: _all_there(now, then),
}
