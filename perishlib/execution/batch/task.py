"""One row's work. A task and its outcome are plain JSON, so that they can go to any machine."""

import base64
import functools
import tempfile
from pathlib import Path
from typing import Any, TypedDict

from perishlib._support import bundle, extras
from perishlib._version import versions
from perishlib.execution.batch.notebooks import NOTEBOOKS
from perishlib.execution.notebook import KernelDied
from perishlib.inputs.names import ParameterError

#: The files that a row with a report has: the page, and the executed notebook behind it.
REPORT = "report.html"
EXECUTED = "notebook.ipynb"


class Task(TypedDict):
    """One row to run.

    ``key`` is the row's cache key (see `worklist.BatchRow`), and ``notebook`` is "scenario" or
    "study". ``report`` says whether to execute the notebook, or only compute its numbers.
    ``versions`` are the `software_versions` of the process that runs the batch, which the worker's
    must equal.
    """

    key: str
    notebook: str
    name: str
    parameters: dict[str, Any]
    report: bool
    versions: dict[str, str]


class Outcome(TypedDict):
    """What a task gave: its results, or else an ``error`` and the input ``column`` at fault.

    ``values`` are the results by name, and ``files`` maps each relative path to its contents in
    base 64. ``retry`` is true if a process died, in which case another attempt may succeed.
    """

    key: str
    values: dict[str, Any]
    files: dict[str, str]
    error: str
    column: str
    retry: bool


def failure(task: Task, error: str, column: str = "", retry: bool = False) -> Outcome:
    """The outcome of a task that failed. ``retry`` says that the row may not be to blame."""
    return Outcome(key=task["key"], values={}, files={}, error=error, column=column, retry=retry)


@functools.cache
def software_versions(notebook: str) -> dict[str, str]:
    """All the software that a row's results depend on."""
    found = versions()
    found["python"] = found["python"].rpartition(".")[0]  # Such as 3.12, without the patch level.
    found["source digest"] = bundle.fingerprint(bundle.PACKAGE, NOTEBOOKS[notebook].path)
    return found


def require_extras(notebook: str, report: bool) -> None:
    """Say what to install, if these tasks need more than is here."""
    if NOTEBOOKS[notebook].writes_tables:
        extras.require("book", "The study")
    elif report:
        extras.require("book", "A batch with reports (see --no-reports)")


def why_unfit(expected: dict[str, str], notebook: str, report: bool) -> str:
    """Why this process cannot run a batch's tasks, or an empty string if it can.

    It must have the ``expected`` versions, so that it gives the same results as the process that
    runs the batch, and the optional packages that the tasks need.
    """
    here = software_versions(notebook)
    found = [
        f"{name} {here.get(name)} where the batch has {version}"
        for name, version in expected.items()
        if here.get(name) != version
    ]
    if found:
        return f"The worker has {', and '.join(found)}. Install the same versions everywhere."
    try:
        require_extras(notebook, report)
    except ValueError as error:
        return str(error)
    return ""


def _files_in(folder: Path) -> dict[str, Path]:
    """A row's files, by their paths from its folder."""
    return {path.relative_to(folder).as_posix(): path for path in bundle.files(folder)}


def _results(task: Task, folder: Path) -> dict[str, Any]:
    """A row's results. Its files, with its report if that is wanted, are left in the folder."""
    notebook = NOTEBOOKS[task["notebook"]]
    if not task["report"]:
        return notebook.compute(task["parameters"], folder)
    import nbformat

    from perishlib.product.report.page import notebook_page

    values, executed = notebook.execute(task["parameters"], folder)
    (folder / EXECUTED).write_bytes(nbformat.writes(executed).encode() + b"\n")
    downloads = sorted(_files_in(folder))
    page = notebook_page(executed, task["name"] or notebook.name.capitalize(), downloads)
    (folder / REPORT).write_bytes(page.encode())
    return values


def perform(task: Task) -> Outcome:
    """Run a task. Whatever goes wrong is part of the outcome."""
    try:
        if problem := why_unfit(task["versions"], task["notebook"], task["report"]):
            return failure(task, problem)
        with tempfile.TemporaryDirectory() as folder:
            values = _results(task, Path(folder))
            files = {
                name: base64.b64encode(path.read_bytes()).decode()
                for name, path in _files_in(Path(folder)).items()
            }
    except ParameterError as error:
        return failure(task, str(error), ", ".join(error.problems))
    except ValueError as error:
        return failure(task, str(error), retry=isinstance(error, KernelDied))
    except Exception as error:
        return failure(task, f"{type(error).__name__}: {error}")
    return Outcome(key=task["key"], values=values, files=files, error="", column="", retry=False)
