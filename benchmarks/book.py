"""A clean build of the book, with no kernel compiled or result kept, and rebuilds after edits."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.harness import Row, main
from perishlib._support import bundle
from perishlib.site import sources
from perishlib.storage import store

#: The chapter that most others depend on, so an edit to it is the slowest to rebuild.
CHAPTER = "book/exponential-transitions.md"
#: For each edit: its file, the text that is added, and the most that a rebuild may take, in per
#: cent of a clean build.
EDITS = {
    "an edit to a file reader": ("perishlib/inputs/stock.py", "EDITED = True", 100 / 3),
    "an edit to one chapter's code": (CHAPTER, "```{code-cell}\nedited = True\n```", 25),
    "one that changes what four others derive": (
        CHAPTER,
        "```{code-cell}\neq.state('edited', t, z)\n```",
        25,
    ),
}
#: The most that a clean build may take, in SimPy runs.
CLEAN_BUILD = 200


def _memory(root: psutil.Process) -> int:
    """The resident bytes of a process and all that it started. Shared pages count in each."""
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total


def _build(folder: Path) -> tuple[float, int]:
    """The seconds and the peak bytes of one build."""
    command = [sys.executable, "-m", "perishlib", "book", "--out", "_build/html"]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "compiled")}
    env.pop(store.VARIABLE, None)
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, cwd=folder, env=env) as build:
        while build.poll() is None:
            peak = max(peak, _memory(build))
            time.sleep(0.25)
    if build.returncode:
        raise subprocess.CalledProcessError(build.returncode, command)
    return time.perf_counter() - start, peak


def run(unit_seconds: float) -> list[Row]:
    """Build a copy of the sources, which has no caches, and leave the checkout's own alone."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for source in (*sources.SOURCES, "perishlib"):
            for file in bundle.files(bundle.path(source)):
                target = folder / file.relative_to(bundle.path())
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
        # As `make book` does when it installs.
        compileall.compile_dir(folder / "perishlib", quiet=1)
        elapsed, peak = _build(folder)
        rebuilds = []
        for name, (edited, text, most) in EDITS.items():
            with (folder / edited).open("a", encoding="utf-8") as source:
                source.write(f"\n{text}\n")
            share = 100 * _build(folder)[0] / elapsed
            rebuilds.append(Row(f"A rebuild after {name}", share, most, "% of it", at_most=True))
    runs = elapsed / unit_seconds
    return [
        Row("A clean build of the book", runs, CLEAN_BUILD, "SimPy runs", at_most=True),
        Row("The same build", elapsed / 60, None, "minutes"),
        Row("Its peak memory, over all processes", peak / 1e9, 2, "GB", at_most=True),
        *rebuilds,
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
