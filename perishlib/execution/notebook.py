"""Run a notebook through papermill, in a kernel of this interpreter."""

import keyword
import os
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from perishlib._support import extras
from perishlib._support.files import write_whole
from perishlib.execution.kernel import LAUNCHING, Kernel

if TYPE_CHECKING:
    from nbformat import NotebookNode

#: A terminal's colour codes.
COLOUR = re.compile(r"\x1b\[[0-9;]*m")
#: How long a kernel may take to start. This is generous, since the machine may be very busy.
_START_SECONDS = 300


class NotebookFailed(ValueError):
    """A cell raised an error: ``kind`` is the name of its class, and ``details`` its traceback."""

    def __init__(self, name: str, reason: str, details: str = "", kind: str = "ValueError") -> None:
        super().__init__(name, reason, details, kind)
        self.name = name
        self.reason = reason
        self.details = details
        self.kind = kind

    def __str__(self) -> str:
        kind = "" if self.kind == "ValueError" else f"{self.kind}: "
        return f"{self.name} failed: {kind}{self.reason}"


class KernelDied(NotebookFailed):
    """The kernel stopped, which may not be the notebook's fault."""


def as_parameter(name: str, value: object) -> Any:
    """A value in the few types that papermill writes into a cell faithfully.

    >>> as_parameter("phases", (np.int64(1), 5))
    [1, 5]
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): as_parameter(name, item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_parameter(name, item) for item in value]
    raise ValueError(f"{name} must be a number, text or a list, not a {type(value).__name__}.")


def _arguments(parameters: Mapping[str, object]) -> dict[str, Any]:
    """The parameters as plain values for papermill. Raises if a name or a type is unusable."""
    for name in parameters:
        # papermill pastes names into code as they are.
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot be the name of a parameter.")
    return {name: as_parameter(name, value) for name, value in parameters.items()}


def _run(
    kernel: Kernel,
    name: str,
    parameters: dict[str, Any],
    on_stderr: Callable[[str], None] | None,
    stop: threading.Event | None,
) -> None:
    """Have papermill run ``in.ipynb`` of the kernel's scratch folder, and write ``out.ipynb``."""
    import papermill

    # papermill expects a file for the standard error, so wrap the callback in a file-like object.
    listener = SimpleNamespace(write=on_stderr, flush=lambda: None) if on_stderr else None

    def run_papermill(manager: Any) -> None:
        """Execute the notebook in the running kernel that this Jupyter kernel manager controls.

        `Kernel.lend` calls this on the kernel's own thread. Since papermill is given a manager, it
        neither starts a kernel nor shuts this one down.
        """
        papermill.execute_notebook(
            kernel.scratch / "in.ipynb",
            kernel.scratch / "out.ipynb",
            parameters,
            kernel_name="python3",
            language="python",
            km=manager,
            request_save_on_cell_execute=False,
            progress_bar=False,
            stderr_file=listener,
            start_timeout=_START_SECONDS,
            record_timing=False,
        )

    try:
        kernel.lend(run_papermill, stop)
    except papermill.PapermillExecutionError as error:
        details = COLOUR.sub("", "\n".join(error.traceback))
        raise NotebookFailed(name, error.evalue, details, error.ename) from None
    except RuntimeError as error:
        raise KernelDied(name, f"its kernel stopped ({error}).", kernel.last_words()) from None


def execute(
    source: "Path | NotebookNode",
    target: Path | None = None,
    parameters: Mapping[str, object] | None = None,
    *,
    name: str | None = None,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    on_stderr: Callable[[str], None] | None = None,
    stop: threading.Event | None = None,
    kernel: Kernel | None = None,
) -> "NotebookNode":
    """Execute a notebook, and return it with its outputs. Safe to call from several threads.

    Parameters
    ----------
    source, target
        The notebook, and where to save it once it has run. A failed run saves nothing.
    parameters
        Values for the cell tagged ``parameters``.
    name
        What an error calls the notebook. By default, the name of its file.
    cwd, env
        The kernel's working folder, by default an empty one, and extra environment variables.
    on_stderr
        Called with what the cells print to their standard error, as they run.
    stop
        Set this from another thread to kill the kernel. Ctrl-C does so in the main thread.
    kernel
        An existing kernel to use and leave running. ``cwd`` and ``env`` are then ignored.

    Raises
    ------
    NotebookFailed
        If a cell raises an error, or the kernel dies.
    """
    extras.require("book", "Running a notebook")
    with LAUNCHING:
        import nbformat
        import papermill  # noqa: F401 (two threads that import it at once can deadlock)

    arguments = _arguments(parameters or {})
    if isinstance(source, str | os.PathLike):
        name = name or Path(source).name
        source = nbformat.read(source, as_version=4)
    with ExitStack() as stack:
        if kernel is None:
            kernel = stack.enter_context(closing(Kernel(cwd, env)))
        nbformat.write(source, kernel.scratch / "in.ipynb")
        _run(kernel, name or "The notebook", arguments, on_stderr, stop)
        executed = nbformat.read(kernel.scratch / "out.ipynb", as_version=4)
    # These name the scratch folder, which differs from run to run.
    for key in ("input_path", "output_path"):
        executed.metadata.papermill.pop(key, None)
    if target is not None:
        write_whole(Path(target), f"{nbformat.writes(executed)}\n".encode())
    return executed
