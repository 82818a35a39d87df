"""Describe the importable perishlib's public face. Run as a script, it prints that as JSON."""

import argparse
import dataclasses
import importlib
import inspect
import json

import perishlib as pl
from perishlib import cli


def _parameters(function):
    """Each parameter's name, kind, and default if it has one."""
    return [
        [name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    ]


def _members(cls):
    fields = (
        [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    inherited = dir(cls.__mro__[-2]) if issubclass(cls, BaseException) else []
    names = {name for name in (*dir(cls), *fields) if not name.startswith("_")} - {*inherited}
    found = {name: getattr(cls, name, None) for name in sorted(names)}
    return {
        name: _parameters(x) if inspect.isfunction(x) or inspect.ismethod(x) else None
        for name, x in found.items()
    }


def names():
    described = {}
    for name in pl.__all__:
        value = getattr(pl, name)
        is_class = inspect.isclass(value)
        called = not (is_class and issubclass(value, BaseException))
        described[name] = {"": _parameters(value) if called else None}
        if is_class:
            described[name] |= _members(value)
    return described


def flags():
    described = {}
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"perishlib.cli.{command}").add_arguments(parser)
        described[command] = {
            flag: str(action.nargs)
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
    return described


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": flags()}))
