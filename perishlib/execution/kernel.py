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


def _new_manager(scratch: Path) -> Any:
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    # -P: a file in the working folder must not shadow a module.
    command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=command, language="python", display_name="Python 3")

        def client(self, **options: Any) -> Any:
            with LAUNCHING:
                self.lent = super().client(**options)
            return self.lent

    manager = Manager(connection_file=str(scratch / "kernel.json"))
    # Sockets in a private folder cannot clash, as ports chosen in advance do.
    if os.name == "posix" and len(bytes(scratch)) < _LONGEST_SOCKET_FOLDER:
        manager.transport, manager.ip = "ipc", str(scratch / "socket")
    return manager


class Kernel:
    """Its process starts when it is first needed. Each notebook finds its names all cleared.

    Modules stay loaded, which is the point: they take longer to load than a report takes to make.
    """

    def __init__(self, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="perishlib-")
        self.scratch = Path(self._folder.name)
        (self.scratch / "work").mkdir()
        # A private profile keeps the user's IPython start-up files out of the results.
        settings = {**os.environ, "IPYTHONDIR": str(self.scratch / "ipython"), **(env or {})}
        settings.pop("MPLBACKEND", None)
        if store.is_moved():
            # The kernel works in another folder, from which a relative path would lead astray.
            settings[store.VARIABLE] = str(store.root())
        if bundle.in_checkout():
            search = [str(bundle.path()), settings.get("PYTHONPATH", "")]
            settings["PYTHONPATH"] = os.pathsep.join(filter(None, search))
        self._options = {"cwd": cwd or self.scratch / "work", "env": settings}
        # In the main thread nbclient would take over Ctrl-C, and report it as a dead kernel.
        self._thread = ThreadPoolExecutor(1)
        self._manager: Any = None
        self._uses = 0

    def lend(self, work: Callable[[Any], None], stop: threading.Event | None) -> None:
        """Call ``work`` with the kernel's manager. Ctrl-C, or ``stop``, kills the process."""
        run = self._thread.submit(self._serve, work)
        try:
            while not run.done() and not (stop and stop.is_set()):
                wait([run], timeout=0.2)
        finally:
            while not run.done():
                with suppress(AttributeError, OSError):  # It may not have started yet.
                    self._manager.provisioner.process.kill()
                wait([run], timeout=0.2)
        run.result()

    def _serve(self, work: Callable[[Any], None]) -> None:
        from jupyter_core.utils import run_sync

        if self._manager and (self._uses >= MOST_NOTEBOOKS or not run_sync(self._clear)()):
            self._end()
        if not self._manager:
            self._start()
        try:
            self._uses += 1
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
        self._manager, self._uses = manager, 0

    async def _clear(self) -> bool:
        """Forget the last notebook's names and cells. False if the kernel does not answer."""
        client, reply = self._manager.lent, None
        with suppress(TimeoutError):
            if await self._manager.is_alive():
                reply = await client.execute("get_ipython().reset()", True, reply=True, timeout=30)
        client.stop_channels()
        return bool(reply and reply["content"]["status"] == "ok")

    def _end(self) -> None:
        from jupyter_core.utils import run_sync

        if manager := self._manager:
            self._manager = None
            if client := getattr(manager, "lent", None):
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
