"""A clean build of the book: nothing compiled, and no results kept from an earlier study."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from perishlib.runs.book.render import stage

from benchmarks.harness import Row, main
from perishlib.runs import book, bundle


def _memory(root: psutil.Process) -> int:
    """The resident bytes of a process and all that it started. Shared pages count in each."""
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total


def run(unit_seconds: float) -> list[Row]:
    """Build a copy of the sources, which has no caches, and leave the checkout's own alone."""
    with tempfile.TemporaryDirectory() as folder:
        sources = (*book.SOURCES, "notebooks", "perishlib")
        stage([bundle.path(name) for name in sources], Path(folder))
        command = [sys.executable, "-m", "perishlib", "book", "--out", "_build/html"]
        env = {**os.environ, "NUMBA_CACHE_DIR": str(Path(folder, "compiled"))}
        start, peak = time.perf_counter(), 0
        with psutil.Popen(command, cwd=folder, env=env) as build:
            while build.poll() is None:
                peak = max(peak, _memory(build))
                time.sleep(0.25)
        elapsed = time.perf_counter() - start
    if build.returncode:
        raise subprocess.CalledProcessError(build.returncode, command)
    return [
        Row("A clean build of the book", elapsed / 60, 6, "minutes", at_most=True),
        Row("The same build", elapsed / unit_seconds, None, "SimPy runs"),
        Row("Its peak memory, over all processes", peak / 1e9, 2, "GB", at_most=True),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
