"""Turn the book's sources into a site, in a staging folder."""

import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from perishlib.model.threads import thread_count
from perishlib.runs import bundle, study
from perishlib.runs.book import chapters
from perishlib.runs.notebook import COLOUR, NotebookFailed

# A kernel takes up to about 500 MB, and a build is to fit in 2 GB on any machine.
_MOST_KERNELS = 3


class BuildFailed(ValueError):
    """A chapter or Sphinx reported a problem."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def stage(sources: list[Path], staging: Path) -> None:
    """Copy files and folders to the top of the staging folder."""
    for source in sources:
        for file in bundle.files(source):
            target = staging / file.relative_to(source.parent)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)


def execute_chapters(staging: Path, changes: Mapping[str, Any]) -> None:
    """Replace each chapter that has code by an executed notebook.

    The study starts first, and chapters that do not read it run beside it.
    """
    found = {path: chapters.read(path) for path in sorted((staging / "book").glob("*.md"))}
    notebooks = {path: chapter for path, chapter in found.items() if chapter is not None}
    if not study.goes_beyond(changes):
        for chapter in notebooks.values():
            chapters.cut_short(chapter)
    readers = {path for path, chapter in notebooks.items() if chapters.needs_study(chapter)}
    stop = threading.Event()

    def run(path: Path, chapter: NotebookNode, results: Future | None) -> str:
        if results is not None:
            results.result()
        start = time.monotonic()
        chapters.set_parameters(chapter, changes)
        noise = chapters.execute(chapter, path.with_suffix(".ipynb"), stop)
        path.unlink()
        report = f"{path.stem} ({time.monotonic() - start:.0f} s)"
        return f"{report}, which warned:\n{noise.rstrip()}" if noise.strip() else report

    with ThreadPoolExecutor(min(thread_count(), _MOST_KERNELS)) as pool:
        try:
            results = pool.submit(study.results_folder, changes, stop) if readers else None
            runs: list[Future] = [
                pool.submit(run, path, notebooks[path], results if path in readers else None)
                for path in sorted(notebooks, key=readers.__contains__)
            ]
            done = 0
            for finished in as_completed([*runs, results] if results else runs):
                outcome = finished.result()
                if finished is not results:
                    done += 1
                    say(f"Chapter {done} of {len(runs)}: {outcome}")
        except NotebookFailed as error:
            raise BuildFailed(f"{error.details}\n{error}".strip()) from None
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def write_pages(staging: Path) -> Path:
    """Run Jupyter Book, with every warning an error. Returns the folder of the site."""
    say("Writing the pages.")
    # Sphinx changes global state, so it gets a process of its own, which imports this perishlib.
    script = (
        f"import sys; sys.path.insert(0, {str(bundle.PACKAGE.parent)!r}); import perishlib; "
        "del sys.path[0]; from jupyter_book.cli.main import main; main()"
    )
    command = [sys.executable, "-P", "-c", script, "build", ".", "-W", "--keep-going", "-q"]
    run = subprocess.run(command, cwd=staging, capture_output=True, text=True, errors="replace")
    if run.returncode:
        problems = COLOUR.sub("", run.stderr).replace(f"{staging}/", "")
        raise BuildFailed(f"Sphinx reported problems:\n{problems.strip()}")
    return staging / "_build" / "html"
