"""A Jupyter kernel of this interpreter, which can run one notebook after another."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from perishlib._support import bundle
from perishlib.storage import store

#: Held while Jupyter's classes are imported or created. They finish setting themselves up on first
#: use, which is not thread-safe.
LAUNCHING = threading.Lock()
#: A kernel's process is replaced after this many notebooks, so that leftovers cannot pile up.
MOST_NOTEBOOKS = 50
# A Unix socket's path is limited to about 100 bytes, which must hold its folder and its file name.
_LONGEST_SOCKET_FOLDER = 80
#: Seconds between looks at whether a running notebook has been asked to stop.
_POLL_SECONDS = 0.2
#: A kernel that takes more seconds than this to clear its variables is replaced.
_CLEAR_SECONDS = 30


def _new_manager(scratch: Path) -> Any:
    """Jupyter's manager for a kernel of this interpreter, whichever others are installed."""
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    # -P: a file in the working folder must not shadow a module.
    command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=command, language="python", display_name="Python 3")

        def client(self, **options: Any) -> Any:
            """Remember the client that papermill makes, which `Kernel` must reuse and close."""
            with LAUNCHING:
                self.last_client = super().client(**options)
            return self.last_client

    manager = Manager(connection_file=str(scratch / "kernel.json"))
    # Prefer Unix sockets in our private folder. Another process could take a TCP port between
    # Jupyter's choosing it and the kernel's opening it.
    if os.name == "posix" and len(bytes(scratch)) < _LONGEST_SOCKET_FOLDER:
        manager.transport = "ipc"
        manager.ip = str(scratch / "socket")
    return manager


def _environment(scratch: Path, extra: Mapping[str, str]) -> dict[str, str]:
    """A kernel's environment variables, with which it finds our own library and store."""
    # A private profile keeps the user's IPython start-up files out of the results.
    settings = {**os.environ, "IPYTHONDIR": str(scratch / "ipython"), **extra}
    settings.pop("MPLBACKEND", None)  # Figures must go into the notebook.
    if store.is_moved():
        # The kernel works in another folder, where a relative path would mean another store.
        settings[store.VARIABLE] = str(store.root())
    if bundle.in_checkout():
        search = [str(bundle.path()), settings.get("PYTHONPATH", "")]
        settings["PYTHONPATH"] = os.pathsep.join(filter(None, search))
    return settings


class Kernel:
    """A kernel to run notebooks in, one after another. Its process starts when it is first needed.

    Variables are cleared between notebooks, but imported modules stay loaded. That is the reason
    for reusing a kernel: the imports take longer than a product's report does.
    """

    def __init__(self, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="perishlib-")
        self.scratch = Path(self._folder.name)
        (self.scratch / "work").mkdir()
        self._options = {
            "cwd": cwd or self.scratch / "work",
            "env": _environment(self.scratch, env or {}),
        }
        # In the main thread nbclient would take over Ctrl-C, and report it as a dead kernel.
        self._thread = ThreadPoolExecutor(1)
        self._manager: Any = None
        self._notebooks_run = 0

    def lend(self, work: Callable[[Any], None], stop: threading.Event | None) -> None:
        """Call ``work`` with Jupyter's manager of this kernel, and wait for it to finish.

        ``work`` runs on the kernel's own thread, and any error from it is raised here. Ctrl-C, or
        setting ``stop``, kills the kernel's process.
        """
        run = self._thread.submit(self._serve, work)
        try:
            while not run.done() and not (stop and stop.is_set()):
                wait([run], timeout=_POLL_SECONDS)
        finally:
            # If the work is still going on, we were told to stop. It ends when its kernel dies.
            while not run.done():
                with suppress(AttributeError, OSError):  # It may not have started yet.
                    self._manager.provisioner.process.kill()
                wait([run], timeout=_POLL_SECONDS)
        run.result()

    def _serve(self, work: Callable[[Any], None]) -> None:
        """Call ``work`` on a clean kernel: clear and reuse the process, or else start a new one."""
        from jupyter_core.utils import run_sync

        if self._manager:
            reusable = self._notebooks_run < MOST_NOTEBOOKS and run_sync(self._clear)()
            if not reusable:
                self._end()
        if not self._manager:
            self._start()
        try:
            self._notebooks_run += 1
            work(self._manager)
        except BaseException:
            self._end()
            raise

    def _start(self) -> None:
        from jupyter_core.utils import run_sync

        options = {"extra_arguments": ["--HistoryManager.hist_file=:memory:"], **self._options}
        with LAUNCHING, (self.scratch / "kernel.log").open("wb") as log:
            manager = _new_manager(self.scratch)
            run_sync(manager.start_kernel)(stdout=log, stderr=log, **options)
        self._manager = manager
        self._notebooks_run = 0

    async def _clear(self) -> bool:
        """Clear the kernel's variables and input history, and return whether that succeeded."""
        client = self._manager.last_client
        reply = None
        with suppress(TimeoutError):
            if await self._manager.is_alive():
                reply = await client.execute(
                    "get_ipython().reset()", silent=True, reply=True, timeout=_CLEAR_SECONDS
                )
        client.stop_channels()
        return bool(reply and reply["content"]["status"] == "ok")

    def _end(self) -> None:
        from jupyter_core.utils import run_sync

        if manager := self._manager:
            self._manager = None
            if client := getattr(manager, "last_client", None):
                client.stop_channels()
            run_sync(manager.shutdown_kernel)(now=True)

    def last_words(self) -> str:
        """The end of what the process printed."""
        return (self.scratch / "kernel.log").read_text(errors="replace")[-2000:]

    def close(self) -> None:
        """End the process, and delete its files."""
        from jupyter_core.utils import ensure_event_loop

        self._thread.submit(self._end).result()
        self._thread.submit(lambda: ensure_event_loop().close()).result()
        self._thread.shutdown()
        self._folder.cleanup()
