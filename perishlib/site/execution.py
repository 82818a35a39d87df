"""Execute the book's notebooks, side by side, and keep their outputs until something changes.

Outputs are filed under a digest of a page's code and of all that this code can reach. So no kept
output is ever stale, and an edit to one chapter runs only the pages that depend on it.
"""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from perishlib._support import bundle
from perishlib._support.files import write_whole
from perishlib._support.threads import thread_count
from perishlib.execution import digests, notebook, store, study
from perishlib.site import chapters, contents, derivations
from perishlib.site.contents import Page, tags
from perishlib.site.running import BUILDING
from perishlib.site.sources import BuildFailed, fingerprint

# A kernel takes up to about 500 MB, and a build is to fit in 2 GB on any machine.
_MOST_KERNELS = 3
_PACKAGES = ("ipython", "matplotlib", "mpmath", "numba", "numpy", "pandas", "scipy", "sympy")
_STUDY = Page("notebooks/study")

Outputs = list[list[Any]]


def report(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _shared(changes: Mapping[str, Any]) -> tuple[str, str]:
    """Digests of what any page may use, and of the study."""
    samples = [file for file in bundle.files(bundle.path("notebooks")) if file.suffix != ".ipynb"]
    return bundle.fingerprint(digests.software(*_PACKAGES), *samples), study.fingerprint(changes)


def _kept(runnable: NotebookNode, shared: tuple[str, str]) -> Path:
    """The file in which a notebook's outputs belong."""
    code = [cell.source for cell in chapters.code(runnable)]
    inputs = list(shared if chapters.needs_study(runnable) else shared[:1])
    for arguments in re.findall(r"\bderived\(([^)]*)", "\n".join(code)):
        named = (chapter for chapter in derivations.CHAPTERS if chapter in arguments)
        inputs.append(derivations.digest(*named))
    key = bundle.fingerprint(*inputs, *map(digests.cell, code))
    return store.folder("chapters") / f"{key}.json"


def _outputs(executed: NotebookNode) -> tuple[Outputs, str]:
    """Each cell's outputs, and apart from them its warnings, which would name paths on a page."""
    cells = [cell for cell in chapters.code(executed) if "injected-parameters" not in tags(cell)]
    noise = [out.text for cell in cells for out in cell.outputs if out.get("name") == "stderr"]
    shown = [[out for out in cell.outputs if out.get("name") != "stderr"] for cell in cells]
    return shown, "".join(noise)


def _recall(file: Path) -> Outputs | None:
    try:
        outputs = json.loads(file.read_bytes())
        os.utime(file)
    except (OSError, ValueError):
        return None
    return outputs


def _attach(runnable: NotebookNode, outputs: Outputs) -> None:
    for count, (cell, shown) in enumerate(zip(chapters.code(runnable), outputs, strict=True), 1):
        cell.execution_count, cell.outputs = count, nbformat.from_dict(shown)
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count


def _attach_study(runnable: NotebookNode, folder: Path, changes: Mapping[str, Any]) -> None:
    _attach(runnable, _outputs(nbformat.read(folder / "study.ipynb", as_version=4))[0])
    if changes:
        cell = next(cell for cell in runnable.cells if "parameters" in tags(cell))
        cell.source += f"\n\n# This build's own values:\n{chapters.assignments(changes)}"


def execute_all(changes: Mapping[str, Any]) -> dict[Page, NotebookNode]:
    """Every page as a notebook with its outputs. The study runs first, beside pages that can."""
    sources = fingerprint(changes)
    notebooks = {page: chapters.runnable(page, changes) for page in contents.pages()}
    shared, stop = _shared(changes), threading.Event()
    waiting = {}
    for page, runnable in notebooks.items():
        if page != _STUDY and chapters.code(runnable):
            file = _kept(runnable, shared)
            if (outputs := _recall(file)) is None:
                waiting[page] = file
            else:
                _attach(runnable, outputs)
    readers = {page for page in waiting if chapters.needs_study(notebooks[page])}

    def run(page: Page, results: Future | None) -> str:
        if results is not None and page in readers:
            results.result()
        start, runnable = time.monotonic(), notebooks[page]
        name = f"The chapter {page.stem}"
        outputs, noise = _outputs(
            notebook.execute(runnable, name=name, env={BUILDING: "1"}, stop=stop)
        )
        # An edit during the run may have reached some cells and not others.
        if fingerprint(changes) == sources:
            write_whole(waiting[page], json.dumps(outputs).encode())
        _attach(runnable, outputs)
        line = f"{page.stem} ({time.monotonic() - start:.0f} s)"
        return f"{line}, which warned:\n{noise.rstrip()}" if noise.strip() else line

    with ThreadPoolExecutor(min(thread_count(), _MOST_KERNELS)) as pool:
        try:
            wanted = readers or _STUDY in notebooks
            results = pool.submit(study.results_folder, changes, stop) if wanted else None
            order = sorted(waiting, key=readers.__contains__)
            runs: list[Future] = [pool.submit(run, page, results) for page in order]
            done = 0
            for finished in as_completed([*runs, results] if results else runs):
                outcome = finished.result()
                if finished is not results:
                    done += 1
                    report(f"Chapter {done} of {len(runs)}: {outcome}")
        except notebook.NotebookFailed as error:
            raise BuildFailed(f"{error.details}\n{error}".strip()) from None
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    if results and _STUDY in notebooks:
        _attach_study(notebooks[_STUDY], results.result(), changes)
    store.prune("chapters")
    return notebooks
