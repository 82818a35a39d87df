"""Run a notebook through papermill, in a kernel of this interpreter."""

import keyword
import os
import re
import sys
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from perishlib._support import bundle, extras
from perishlib._support.files import write_whole

if TYPE_CHECKING:
    from nbformat import NotebookNode

#: A terminal's colour codes.
COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# A socket's path may be about 100 bytes long, and its own name takes some of them.
_LONGEST_SOCKET_FOLDER = 80
# Jupyter's classes finish setting themselves up on first use, which two threads cannot do at once.
_LAUNCHING = threading.Lock()


class NotebookFailed(ValueError):
    """A cell raised an error: ``kind`` is the name of its class, and ``details`` its traceback."""

    def __init__(self, name: str, reason: str, details: str = "", kind: str = "ValueError") -> None:
        super().__init__(name, reason, details, kind)
        self.name, self.reason, self.details, self.kind = name, reason, details, kind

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
    for name in parameters:
        # papermill pastes names into code as they are.
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot be the name of a parameter.")
    return {name: as_parameter(name, value) for name, value in parameters.items()}


class _Kernel:
    """One kernel process, which another thread can kill."""

    def __init__(self, scratch: Path, cwd: Path, env: Mapping[str, str], log: IO[bytes]) -> None:
        self.scratch, self.cwd, self.log = scratch, cwd, log
        # A private profile keeps the user's IPython start-up files out of the results.
        self.env = {**os.environ, "IPYTHONDIR": str(scratch / "ipython"), **env}
        self.env.pop("MPLBACKEND", None)
        if bundle.in_checkout():
            search = [str(bundle.path()), self.env.get("PYTHONPATH", "")]
            self.env["PYTHONPATH"] = os.pathsep.join(filter(None, search))
        self.process: Any = None
        self.launching = ExitStack()

    def manager_class(self) -> type:
        from jupyter_client.kernelspec import KernelSpec
        from jupyter_client.manager import AsyncKernelManager

        kernel = self
        # -P: a file in the working folder must not shadow a module.
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = KernelSpec(argv=command, language="python", display_name="Python 3")

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(**options)
                self.connection_file = str(kernel.scratch / "kernel.json")
                # Sockets in a private folder cannot clash, as ports chosen in advance do.
                if os.name == "posix" and len(bytes(kernel.scratch)) < _LONGEST_SOCKET_FOLDER:
                    self.transport, self.ip = "ipc", str(kernel.scratch / "socket")

            @property
            def kernel_spec(self) -> KernelSpec:
                return spec

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                options.update(cwd=kernel.cwd, env=kernel.env, stdout=kernel.log, stderr=kernel.log)
                await super().start_kernel(**options)
                kernel.process = getattr(self.provisioner, "process", None)

            def client(self, **options: Any) -> Any:
                with kernel.launching:
                    return super().client(**options)

        return Manager

    def kill(self) -> None:
        if self.process is not None:
            with suppress(OSError):
                self.process.kill()


def _run(kernel: _Kernel, name: str, parameters: dict[str, Any], progress: bool) -> None:
    import papermill
    from jupyter_core.utils import ensure_event_loop

    loop = ensure_event_loop()
    kernel.launching.enter_context(_LAUNCHING)
    try:
        papermill.execute_notebook(
            kernel.scratch / "in.ipynb",
            kernel.scratch / "out.ipynb",
            parameters,
            kernel_name="python3",
            language="python",
            kernel_manager_class=kernel.manager_class(),
            request_save_on_cell_execute=False,
            progress_bar=False,
            stdout_file=sys.stderr if progress else None,
            stderr_file=sys.stderr if progress else None,
            start_timeout=300,
            record_timing=False,
        )
    except papermill.PapermillExecutionError as error:
        details = COLOUR.sub("", "\n".join(error.traceback))
        raise NotebookFailed(name, error.evalue, details, error.ename) from None
    except RuntimeError as error:
        log = Path(kernel.log.name).read_text(errors="replace")
        raise KernelDied(name, f"its kernel stopped ({error}).", log[-2000:]) from None
    finally:
        kernel.launching.close()
        loop.close()


def execute(
    source: "Path | NotebookNode",
    target: Path | None = None,
    parameters: Mapping[str, object] | None = None,
    *,
    name: str | None = None,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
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
    progress
        Pass on what the cells print to our standard error, as they run.
    stop
        Set this from another thread to kill the kernel. Ctrl-C does so in the main thread.

    Raises
    ------
    NotebookFailed
        If a cell raises an error, or the kernel dies.
    """
    extras.require("book", "Running a notebook")
    with _LAUNCHING:
        import nbformat
        import papermill  # noqa: F401 (two threads that import it at once can deadlock)

    arguments = _arguments(parameters or {})
    if isinstance(source, str | os.PathLike):
        name, source = name or Path(source).name, nbformat.read(source, as_version=4)
    with tempfile.TemporaryDirectory(prefix="perishlib-") as folder:
        scratch = Path(folder)
        (scratch / "work").mkdir()
        nbformat.write(source, scratch / "in.ipynb")
        # In the main thread nbclient would take over Ctrl-C, and report it as a dead kernel.
        with (scratch / "kernel.log").open("wb") as log, ThreadPoolExecutor(1) as thread:
            kernel = _Kernel(scratch, cwd or scratch / "work", env or {}, log)
            run = thread.submit(_run, kernel, name or "The notebook", arguments, progress)
            try:
                while not run.done() and not (stop and stop.is_set()):
                    wait([run], timeout=0.2)
            finally:
                while not run.done():
                    kernel.kill()
                    wait([run], timeout=0.2)
            run.result()
        executed = nbformat.read(scratch / "out.ipynb", as_version=4)
    for key in ("input_path", "output_path"):
        executed.metadata.papermill.pop(key, None)
    if target is not None:
        write_whole(Path(target), f"{nbformat.writes(executed)}\n".encode())
    return executed
