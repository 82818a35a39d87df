"""A clean build of the book, with no kernel compiled or result kept, and rebuilds after edits.

A build takes minutes, in which a shared machine's speed can halve or double. So it is paused every
few seconds, and each stretch is measured against the SimPy runs made just before and after it.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.harness import Measurement, main, simpy_seconds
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
CLEAN_BUILD = 240
#: Seconds of building between one SimPy run and the next.
STRETCH = 10


class Build(NamedTuple):
    """What one build took: in seconds, in SimPy runs, and in bytes at its peak."""

    seconds: float
    runs: float
    peak: int


def _processes(root: psutil.Process) -> list[psutil.Process]:
    """A process and all that it started, unless it has ended."""
    try:
        return [root, *root.children(recursive=True)]
    except psutil.Error:
        return []


def _memory(root: psutil.Process) -> int:
    """The resident bytes of a process and all that it started. Shared pages count in each."""
    total = 0
    for process in _processes(root):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def _simpy_while_paused(root: psutil.Process) -> float:
    """The seconds of one SimPy run, with the machine to itself."""
    paused = _processes(root)
    try:
        for process in paused:
            with suppress(psutil.Error):
                process.suspend()
        return simpy_seconds(repeats=1)
    finally:
        for process in paused:
            with suppress(psutil.Error):
                process.resume()


def _build(folder: Path) -> Build:
    """Build the book that is in a folder."""
    command = [sys.executable, "-m", "perishlib", "book", "--out", "_build/html"]
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "compiled")}
    env.pop(store.VARIABLE, None)
    seconds = runs = 0.0
    peak = 0
    unit_before = simpy_seconds(repeats=1)
    with psutil.Popen(command, cwd=folder, env=env) as build:
        while build.poll() is None:
            start = time.perf_counter()
            while build.poll() is None and time.perf_counter() - start < STRETCH:
                peak = max(peak, _memory(build))
                time.sleep(0.25)
            stretch = time.perf_counter() - start
            unit_after = _simpy_while_paused(build)
            seconds += stretch
            runs += stretch / ((unit_before + unit_after) / 2)
            unit_before = unit_after
    if build.returncode:
        raise subprocess.CalledProcessError(build.returncode, command)
    return Build(seconds, runs, peak)


def run(_unit_seconds: float) -> list[Measurement]:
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
        clean = _build(folder)
        rebuilds = []
        for name, (edited, text, most) in EDITS.items():
            with (folder / edited).open("a", encoding="utf-8") as source:
                source.write(f"\n{text}\n")
            share = 100 * _build(folder).runs / clean.runs
            rebuilds.append(
                Measurement(f"A rebuild after {name}", share, most, "% of it", at_most=True)
            )
    return [
        Measurement(
            "A clean build of the book", clean.runs, CLEAN_BUILD, "SimPy runs", at_most=True
        ),
        Measurement("The same build", clean.seconds / 60, None, "minutes"),
        Measurement("Its peak memory, over all processes", clean.peak / 1e9, 2, "GB", at_most=True),
        *rebuilds,
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
