"""The study's results, computed afresh whenever anything that they depend on has changed."""

import itertools
import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from perishlib._support import bundle, extras
from perishlib.execution import digests, notebook, store
from perishlib.inputs.parameter_file import read_parameters

if TYPE_CHECKING:
    from perishlib.paper.results import Results

#: Changes to the paper's parameters: a mapping, a YAML file that holds one, or None for no change.
Changes = Mapping[str, Any] | str | os.PathLike | None

#: The parts of perishlib that the study never imports, so that an edit there does not rerun it.
UNUSED = ("fitting", "product", "execution", "site", "cli", "__main__.py", "paper/equations")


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


def values(changes: Mapping[str, Any]) -> dict[str, Any]:
    """All the study's parameters: the paper's, with these changes."""
    return _paper() | dict(changes)


def fingerprint(changes: Mapping[str, Any]) -> str:
    """A digest of all that the results depend on."""
    cells = json.loads(bundle.path("notebooks/study.ipynb").read_bytes())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return bundle.fingerprint(
        digests.software("matplotlib", "numba", "numpy", "pandas", "scipy", without=UNUSED),
        *map(digests.cell, code),
        json.dumps(values(changes), sort_keys=True),
    )


def _compute(changes: Mapping[str, Any], folder: Path, stop: threading.Event | None) -> Path:
    print("Running the study. Its results are kept until something changes.", file=sys.stderr)
    partial = Path(tempfile.mkdtemp(prefix="run-", dir=folder.parent))
    try:
        notebook.execute(
            bundle.path("notebooks/study.ipynb"),
            partial / "study.ipynb",
            values(changes) | {"output_dir": partial},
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
    folder = store.folder("study") / fingerprint(changes)
    lock = FileLock(folder.with_suffix(".lock"))
    _acquire(lock, stop)
    try:
        if folder.is_dir():
            os.utime(folder)
            return folder
        store.prune("study")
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
