"""Cache the results of function calls on disk, in the `store`. Start at `results_of`.

Each result is saved as soon as it is finished, in a file that is named after the call's cache key
(see `_key`). To "make" a call is to run the function.

Several processes may want the same calls at once. A process locks a call's file while it makes that
call, and skips the calls that others have locked. So they share the work, and no call is made
twice.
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

#: Called after each call that this process made. Its arguments are that call's index in the list,
#: the number of uncached calls that are finished, and the number that were uncached at the start.
Progress = Callable[[int, int, int], None]


@dataclasses.dataclass(frozen=True)
class Call:
    """A function at the top level of one of our modules, and its keyword arguments.

    The result must follow from the arguments alone, and be made of lists, dicts and plain values.
    An argument may be of those types too, or a dataclass of `perishlib.model` or its instance.
    """

    function: Callable[..., Any]
    arguments: Mapping[str, object]

    def make(self) -> Any:
        """Run the function. The result goes through JSON, so that it equals a cached one."""
        result = self.function(**self.arguments)
        return json.loads(json.dumps(result, default=_plain_number))


def _plain_number(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A stored result cannot hold a {type(value).__name__}.")


def _described(value: object) -> object:
    """An argument that JSON cannot hold, in a form that it can, for use in the cache key.

    A dataclass of the model becomes its full name, and an instance becomes that name and its
    fields. Arguments that differ therefore never get the same form.
    """
    if isinstance(value, np.generic):
        return value.item()
    its_class = value if isinstance(value, type) else type(value)
    # The cache key covers the source of `perishlib.model` (see `_ReachedCode`). Any other class
    # could be edited without changing the key, so refuse it.
    is_of_model = its_class.__module__.startswith("perishlib.model.")
    if not (is_of_model and dataclasses.is_dataclass(its_class)):
        raise TypeError(f"A stored call cannot take a {its_class.__name__}.")
    described: dict[str, object] = {"class": f"{its_class.__module__}.{its_class.__qualname__}"}
    if not isinstance(value, type):
        for field in dataclasses.fields(its_class):
            described[field.name] = getattr(value, field.name)
    return described


class _ReachedCode:
    """The library code that one module's functions may run, as it was when the calls began.

    ``files`` are those that the module or `perishlib.model` imports, directly or indirectly.
    ``digest`` is a hash of their code, and becomes part of each call's cache key.
    """

    def __init__(self, module: str) -> None:
        if not module.startswith("perishlib."):
            raise TypeError(f"Only the library's own calls can be stored, not those of {module}.")
        self.files = reach.files_reached(f"import {module}, perishlib.model")
        self.digest = reach.digest(self.files)
        reach.check_unchanged(self.files)


def _key(call: Call, code: _ReachedCode) -> str:
    """A call's cache key: a digest of its function's name, its arguments and the code it runs."""
    name = f"{call.function.__module__}.{call.function.__qualname__}"
    if "<" in name:  # As in <lambda> and <locals>.
        raise TypeError(f"{name} may be one of several functions with that name. Give it its own.")
    arguments = json.dumps(dict(call.arguments), default=_described)
    return bundle.fingerprint(name, arguments, code.digest)


def _load_or_make(call: Call, code: _ReachedCode, file: Path) -> tuple[Any, bool]:
    """A call's result, and whether we made it. Raises `Timeout` if another process is making it."""
    # The operating system frees a lock when its holder dies, so a killed run blocks no later run.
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
    """Load the cached results, and make the missing calls or wait for other processes to do so."""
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
    """The result of each call: loaded from the store if possible, or else computed and saved.

    If the store's default folder is not writable, the calls are made without caching. If the user
    chose the folder, `store.Unwritable` is raised instead.
    """
    try:
        folder = store.folder(KIND)
    except store.Unwritable as error:
        if store.is_moved():
            raise
        print(f"{error} This run goes on without keeping them.", file=sys.stderr)
        return _make_without_store(calls, progress)
    return _make_with_store(calls, progress, folder)
