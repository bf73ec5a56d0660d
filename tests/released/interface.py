"""Describes the interface of whichever Rotorwatch is imported, in the form that `recorded/` holds."""

import argparse
import ast
import dataclasses
import enum
import inspect
import pkgutil
import textwrap
from functools import cached_property
from importlib import import_module
from unittest import mock

from pydantic import BaseModel

import rotorwatch
from rotorwatch.cli import main

_PROTOCOLS = {"__len__", "__iter__", "__getitem__", "__contains__", "__enter__", "__exit__", "__call__"}
_LIMITS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "maxLength", "maxItems")


def module_names():
    found = pkgutil.walk_packages(rotorwatch.__path__, "rotorwatch.")
    return ["rotorwatch", *(module.name for module in found if not module.name.endswith("__main__"))]


def public_names():
    """Each name of each `__all__`, with its package in front, and what it stands for."""
    modules = map(import_module, module_names())
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in getattr(m, "__all__", ())}


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] == "rotorwatch"


def members(cls):
    """The public methods, properties and constants that Rotorwatch gives a class."""
    fields = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    return {
        name: member
        for base in filter(is_ours, reversed(cls.__mro__))
        for name, member in vars(base).items()
        if (name in _PROTOCOLS or not name.startswith("_"))
        and name not in (*fields, *getattr(cls, "_fields", ()), "model_config", "model_post_init")
    }


def _default(value):
    """A record is named and not spelled out, since it may gain fields."""
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        return f"{type(value).__name__}(...)"
    return value.__name__ if callable(value) and hasattr(value, "__name__") else repr(value)


def parameters(function):
    """As Python spells them. A leading "* " marks one that can only be given by name."""
    marks = {"KEYWORD_ONLY": "* ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "POSITIONAL_ONLY": "/ "}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={_default(p.default)}")
        for p in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if inspect.isroutine(thing) else {"value": repr(thing)}
    if issubclass(thing, enum.Enum):
        return {"numbers": {member.name: member.value for member in thing}}
    found = {"bases": [base.__name__ for base in thing.__mro__[1:-1] if issubclass(base, BaseException)]}
    if not issubclass(thing, BaseException) or inspect.isfunction(thing.__init__):
        found["parameters"] = parameters(thing)
    if dataclasses.is_dataclass(thing):
        found["fields"] = [field.name for field in dataclasses.fields(thing)]
    elif issubclass(thing, BaseModel):
        found["fields"] = list(thing.model_fields)
    own = members(thing)
    methods = [n for n, m in own.items() if inspect.isroutine(m) and not isinstance(m, cached_property)]
    found["methods"] = {name: {"parameters": parameters(getattr(thing, name))} for name in methods}
    stored = (name for name in _assigned(thing) if not name.startswith("_"))
    found["attributes"] = sorted({*own, *stored, *found.get("fields", ())} - {*methods})
    return found


def _assigned(cls):
    """The attributes that a class's methods set on `self`."""
    for base in filter(is_ours, cls.__mro__):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                yield from [node.attr] * (ast.unparse(node.value) == "self")


def commands():
    """Each command's positional arguments in order, and its flags."""
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        main([])
    (parser,) = print_help.call_args.args
    (choice,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {
            "positionals": [_argument(a) for a in command._actions if not a.option_strings],
            "flags": {flag: _argument(a) for a in command._actions for flag in a.option_strings},
        }
        for name, command in {"rotorwatch": parser, **choice.choices}.items()
    }


def _argument(action):
    return {
        "takes": action.nargs,
        "repeats": isinstance(action, argparse._AppendAction | argparse._CountAction),
        "needed": action.required,
        "default": repr(action.default),
        "choices": action.choices and list(action.choices),
    }


def routes(openapi):
    """Each REST route's parameters, body and replies, with no titles, since no program depends on those."""

    def shape(schema, sent):
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            return shape((openapi["components"]["schemas"] | local)[name], sent)
        local.update(schema.get("$defs", {}))
        found = {key: schema[key] for key in ("type", "default", *_LIMITS) if key in schema}
        if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
            found["choices"] = choices
        if "properties" in schema:
            found["fields"] = list(schema["properties"])
            if sent:
                found["required"] = schema.get("required", [])
            found["properties"] = {name: shape(part, sent) for name, part in schema["properties"].items()}
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                found[key] = shape(schema[key], sent)
        if "anyOf" in schema:
            found["either"] = [shape(part, sent) for part in schema["anyOf"]]
        return found

    def content(message, sent):
        return {
            media: shape(part.get("schema", {}), sent) for media, part in message.get("content", {}).items()
        }

    local = {}
    return {
        f"{method.upper()} {path}": {
            "required": [p["name"] for p in route.get("parameters", ()) if p["required"]],
            "query": {p["name"]: shape(p["schema"], sent=True) for p in route.get("parameters", ())},
            "body": content(route.get("requestBody", {}), sent=True),
            "replies": {code: content(reply, sent=False) for code, reply in route["responses"].items()},
        }
        for path, methods in openapi["paths"].items()
        for method, route in methods.items()
    }
