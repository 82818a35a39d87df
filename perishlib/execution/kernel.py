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

#: Jupyter's classes finish setting themselves up on first use, which two threads cannot do at once.
LAUNCHING = threading.Lock()
#: A process is replaced after so many notebooks, so that what they leave behind cannot pile up.
MOST_NOTEBOOKS = 50
# A socket's path may be about 100 bytes long, and its own name takes some of them.
_LONGEST_SOCKET_FOLDER = 80
#: Seconds between looks at whether a running notebook has been asked to stop.
_POLL_SECONDS = 0.2
#: A kernel that takes more seconds than this to clear its names is replaced.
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
    # Sockets in a private folder cannot clash, as ports chosen in advance do.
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

    Each notebook finds the names of the last one cleared. Modules stay loaded, which is the point:
    they take longer to load than a report takes to make.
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
        """Call ``work`` with the kernel's manager. Ctrl-C, or ``stop``, kills the process."""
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
        """Do the work in a clean process: the last one if it can be cleared, or else a new one."""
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
        """Forget the last notebook's names and cells. False if the kernel does not answer."""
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
