"""Calls of a function whose results are kept in the store, each as soon as it is finished.

Any number of processes may want the same calls at once. Each takes a call that no other is making,
so they share the work, and none is made twice.
"""

import dataclasses
import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from perishlib._support import bundle
from perishlib.storage import reach, store

#: The store's folder for these results.
KIND = "cases"
#: Seconds between looks at the calls that other processes are making.
POLL_INTERVAL = 0.1

#: Called after each call that this process had to make. Its arguments are that call's place in the
#: list, how many of the calls that the store lacked are done, and how many it lacked.
Progress = Callable[[int, int, int], None]


@dataclasses.dataclass(frozen=True)
class Call:
    """A function at the top level of one of our modules, and its keyword arguments.

    The result must follow from the arguments alone, and be made of lists, dicts and plain values.
    An argument may be those too, or a class or frozen value of `perishlib.model`.
    """

    function: Callable[..., Any]
    arguments: Mapping[str, object]

    def make(self) -> Any:
        """The result, in just the form in which it comes back from the store."""
        result = self.function(**self.arguments)
        return json.loads(json.dumps(result, default=_plain_number))


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A stored result cannot hold a {type(value).__name__}.")


def _described(value: object) -> object:
    """An argument in a form that JSON can hold. Arguments that differ never get the same form."""
    if isinstance(value, np.generic):
        return value.item()
    its_class = value if isinstance(value, type) else type(value)
    # Every key holds the code of the model's classes. That of any other could change unnoticed.
    is_of_model = its_class.__module__.startswith("perishlib.model.")
    if not (is_of_model and dataclasses.is_dataclass(its_class)):
        raise TypeError(f"A stored call cannot take a {its_class.__name__}.")
    described: dict[str, object] = {"class": f"{its_class.__module__}.{its_class.__qualname__}"}
    if not isinstance(value, type):
        for field in dataclasses.fields(its_class):
            described[field.name] = getattr(value, field.name)
    return described


class _ReachedCode:
    """The code that one module's functions can reach, as it was when the calls began."""

    def __init__(self, module: str) -> None:
        if not module.startswith("perishlib."):
            raise TypeError(f"Only the library's own calls can be stored, not those of {module}.")
        self.files = reach.files_reached(f"import {module}, perishlib.model")
        self.digest = reach.digest(self.files)
        reach.check_unchanged(self.files)


def _key(call: Call, code: _ReachedCode) -> str:
    """A digest of all that a call's result depends on: its function, arguments and code."""
    name = f"{call.function.__module__}.{call.function.__qualname__}"
    if "<" in name:  # As in <lambda> and <locals>.
        raise TypeError(f"{name} may be one of several functions with that name. Give it its own.")
    arguments = json.dumps(dict(call.arguments), default=_described)
    return bundle.fingerprint(name, arguments, code.digest)


def _load_or_make(call: Call, code: _ReachedCode, file: Path) -> tuple[Any, bool]:
    """A call's result, and whether we made it. Raises `Timeout` if another process is making it."""
    # The system frees a lock when its holder dies, so an interrupted run blocks no later one.
    with FileLock(file.with_suffix(".lock"), timeout=0):
        result = store.load(file)
        if result is not None:  # Another process has finished it since we last looked.
            return result, False
        result = call.make()
        reach.check_unchanged(code.files)
        store.save(file, result)
        return result, True


def _make_without_store(calls: Sequence[Call], progress: Progress) -> list[Any]:
    results = []
    for index, call in enumerate(calls):
        results.append(call.make())
        progress(index, index + 1, len(calls))
    return results


def _make_with_store(calls: Sequence[Call], progress: Progress, folder: Path) -> list[Any]:
    """Load the results that are in the folder, and share the making of the rest with others."""
    modules = {call.function.__module__ for call in calls}
    code_of_module = {module: _ReachedCode(module) for module in modules}
    codes = [code_of_module[call.function.__module__] for call in calls]
    files = [folder / f"{_key(call, code)}.json" for call, code in zip(calls, codes, strict=True)]

    results = [store.load(file) for file in files]
    waiting = [index for index, result in enumerate(results) if result is None]
    missing = len(waiting)
    if waiting:
        store.prune(KIND)
    while waiting:
        for index in list(waiting):
            try:
                results[index], made_here = _load_or_make(calls[index], codes[index], files[index])
            except Timeout:
                continue  # Another process is making it. Go on to the next, and come back.
            waiting.remove(index)
            if made_here:
                progress(index, missing - len(waiting), missing)
        if waiting:
            time.sleep(POLL_INTERVAL)
    return results


def results_of(calls: Sequence[Call], progress: Progress) -> list[Any]:
    """The result of each call: from the store if it is there, and otherwise made now and kept.

    If the usual store cannot be written in, the calls are made and not kept. A store that the user
    has named must work.
    """
    try:
        folder = store.folder(KIND)
    except store.Unwritable as error:
        if store.is_moved():
            raise
        print(f"{error} This run goes on without keeping them.", file=sys.stderr)
        return _make_without_store(calls, progress)
    return _make_with_store(calls, progress, folder)
