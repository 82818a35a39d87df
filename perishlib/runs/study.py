"""The study's results, computed afresh whenever anything that they depend on has changed."""

import itertools
import json
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from perishlib.runs import bundle, extras, notebook
from perishlib.runs.parameter_file import read_parameters

if TYPE_CHECKING:
    from perishlib.paper.results import Results

#: Changes to the paper's parameters: a mapping, a YAML file that holds one, or None for no change.
Changes = Mapping[str, Any] | str | os.PathLike | None

_UNUSED_FOR = 30 * 24 * 3600


def _checked(values: Mapping[str, Any]) -> dict[str, Any]:
    from perishlib.paper.parameters import StudyParameters

    return StudyParameters.from_mapping(values).to_mapping()


def _paper() -> dict[str, Any]:
    return _checked(read_parameters(bundle.path("notebooks/paper.yaml")))


def read_changes(parameters: Changes) -> dict[str, Any]:
    """Check the parameters, and return those that differ from the paper's."""
    if isinstance(parameters, str | os.PathLike):
        parameters = read_parameters(Path(parameters))
    paper = _paper()
    given = _checked({**paper, **(parameters or {})})
    return {name: value for name, value in given.items() if value != paper[name]}


def goes_beyond(changes: Mapping[str, Any]) -> bool:
    """Whether the study will compute the tables of the chapters that go beyond the paper."""
    return {**_paper(), **changes}["beyond_paper"]


def fingerprint(changes: Mapping[str, Any]) -> str:
    """A digest of all that the results depend on."""
    return bundle.fingerprint(
        bundle.PACKAGE,
        bundle.path("notebooks/study.ipynb"),
        json.dumps(_paper() | dict(changes), sort_keys=True),
        *map(version, ("numba", "numpy", "pandas", "scipy")),
    )


def store() -> Path:
    """Where results are kept: ``_build/study`` in a checkout, or else the user's cache folder."""
    if bundle.in_checkout():
        return bundle.path() / "_build" / "study"
    from platformdirs import user_cache_path

    return user_cache_path("perishlib") / "study"


def _prune(root: Path) -> None:
    for folder in root.glob("*/"):
        try:
            if time.time() - folder.stat().st_mtime > _UNUSED_FOR:
                shutil.rmtree(folder)
        except OSError:
            continue  # Another process is pruning too.


def _compute(changes: Mapping[str, Any], folder: Path, stop: threading.Event | None) -> Path:
    print("Running the study. Its results are kept until something changes.", file=sys.stderr)
    partial = Path(tempfile.mkdtemp(prefix="run-", dir=folder.parent))
    try:
        notebook.execute(
            bundle.path("notebooks/study.ipynb"),
            partial / "study.ipynb",
            {**_paper(), **changes, "output_dir": partial},
            progress=True,
            stop=stop,
        )
    except BaseException:
        shutil.rmtree(partial)
        raise
    # An edit during the run may have reached some results and not others: never use them again.
    return partial.rename(folder) if fingerprint(changes) == folder.name else partial


def _acquire(lock: FileLock, stop: threading.Event | None) -> None:
    for attempt in itertools.count():
        with suppress(Timeout):
            lock.acquire(timeout=1)
            return
        if stop and stop.is_set():
            raise InterruptedError("Stopped while waiting for the study.")
        if attempt == 0:
            print("Waiting for another process, which is running the study.", file=sys.stderr)


def results_folder(changes: Mapping[str, Any], stop: threading.Event | None = None) -> Path:
    """The folder of up-to-date results. Of two callers at once, one computes and one waits."""
    folder = store() / fingerprint(changes)
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.with_suffix(".lock"))
    _acquire(lock, stop)
    try:
        if folder.is_dir():
            os.utime(folder)
            return folder
        _prune(folder.parent)
        return _compute(changes, folder, stop)
    finally:
        lock.release()


def study_results(parameters: Changes = None) -> "Results":
    """The results of ``notebooks/study.ipynb``, which is run first unless they are up to date.

    Parameters
    ----------
    parameters
        Values to use in place of the paper's: a mapping, or the path of a YAML file.
    """
    extras.require("book", "The study")
    from perishlib.paper.results import Results

    return Results(results_folder(read_changes(parameters)))
