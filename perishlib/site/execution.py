"""Execute the book's pages in parallel, and cache their outputs. Start at `execute_all`.

Outputs are saved in the store, our disk cache. A page's cache key (see `keys`) covers its code and
all the library code that it imports. So no cached output is ever stale, and an edit reruns only the
pages that depend on it. The study's cases are cached separately, by `perishlib.storage.calls`, so a
case that two pages show is solved once.
"""

import copy
import math
import queue
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from perishlib._support.threads import thread_count
from perishlib.execution import notebook
from perishlib.execution.kernel import Kernel
from perishlib.paper.experiments.experiment import PROGRESS
from perishlib.site import chapters, contents, keys, study
from perishlib.site.contents import Page, tags
from perishlib.site.running import BUILDING, KEPT
from perishlib.site.sources import BuildFailed
from perishlib.storage import reach, store

# A Jupyter kernel grows to about 750 MB, and a build should fit in 2 GB on any machine.
_MOST_KERNELS = 2
#: Pages that do not use the batch chain's Numba code. They run early, while the front page compiles
#: that code on a first build. A page that used it would compile it a second time in its own kernel.
_WHILE_COMPILING = ("exponential-transitions", "fixed-lives", "ledger", "errata", "model")
#: This page starts subprocesses. It runs early, while the kernels still leave memory for them.
_STARTS_PROCESSES = "reruns"
_STUDY = Page("notebooks/study")
#: The site's run of study.ipynb writes no files, and skips the cases that only the files would
#: hold.
_ONLY_WHAT_IS_SHOWN = {"beyond_paper": False, "every_case": False, "output_dir": None}
_PREPARE = "from perishlib.site import building\n\nbuilding.prepare()\ndel building"

#: For each of a page's cells of code, what it shows.
Outputs = list[list[Any]]


def report(message: str) -> None:
    # In one piece, since several threads report.
    print(f"{message}\n", end="", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class _Job:
    """A page as a kernel runs it: with a cell in front that prepares the kernel."""

    page: Page
    prepared: NotebookNode
    parameters: Mapping[str, Any]
    key: keys.Key

    @property
    def file(self) -> Path:
        return store.folder(KEPT) / f"{self.key.digest}.json"


def _job(page: Page, runnable: NotebookNode, changes: Mapping[str, Any]) -> _Job:
    prepared = copy.deepcopy(runnable)
    prepared.cells.insert(0, new_code_cell(_PREPARE, id="prepare"))
    # A chapter has the parameters in its code already. study.ipynb gets them through papermill.
    parameters = {}
    if page == _STUDY:
        parameters = study.values(changes) | _ONLY_WHAT_IS_SHOWN
    return _Job(page, prepared, parameters, keys.key_of(prepared, parameters))


def _outputs(executed: NotebookNode) -> tuple[Outputs, list[str]]:
    """The outputs of each of the page's own cells, and the lines of the page's warnings.

    The warnings are kept apart because they name paths, which must not appear on the site.
    """
    outputs: Outputs = []
    stderr = ""
    for cell in chapters.code(executed):
        if "injected-parameters" in tags(cell):
            continue
        shown = []
        for output in cell.outputs:
            if output.get("name") == "stderr":
                stderr += output.text
            else:
                shown.append(output)
        outputs.append(shown)
    lines = [line for line in stderr.splitlines() if line.strip()]
    warnings = [line for line in lines if not line.startswith(PROGRESS)]
    # The first cell is the one that prepares the kernel.
    return outputs[1:], warnings


def _attach(runnable: NotebookNode, outputs: Outputs) -> None:
    """Give a notebook these outputs, numbered as if it had just been run from the top."""
    cells_and_outputs = zip(chapters.code(runnable), outputs, strict=True)
    for count, (cell, shown) in enumerate(cells_and_outputs, start=1):
        cell.execution_count = count
        cell.outputs = nbformat.from_dict(shown)
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count


def _run(job: _Job, kernel: Kernel, stop: threading.Event) -> tuple[Outputs, str]:
    """Run a page and keep its outputs. Also gives a line on how it went."""

    def pass_on_progress(text: str) -> None:
        for line in text.splitlines():
            if line.startswith(PROGRESS):
                report(f"    {job.page.stem}: {line}")

    start = time.monotonic()
    executed = notebook.execute(
        job.prepared,
        parameters=job.parameters,
        name=f"The chapter {job.page.stem}",
        on_stderr=pass_on_progress,
        stop=stop,
        kernel=kernel,
    )
    outputs, warnings = _outputs(executed)
    # An edit during the build may have reached some cells and not others: keep nothing then.
    with suppress(reach.CodeChanged):
        reach.check_unchanged(job.key.files)
        store.save(job.file, outputs)
    summary = f"{job.page.stem} ({time.monotonic() - start:.0f} s)"
    if warnings:
        summary = "\n".join([f"{summary}, which warned:", *warnings])
    return outputs, summary


def _kernel_settings(kernels: int) -> dict[str, str]:
    """A kernel's environment variables, which limit its threads to its share of the cores."""
    threads = str(math.ceil(thread_count() / kernels))
    return {BUILDING: "1", "NUMBA_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}


def _run_all(jobs: Iterable[_Job]) -> dict[Page, Outputs]:
    """Run pages in two kernels, each of which takes the next page when it is free."""
    count = min(thread_count(), _MOST_KERNELS)
    idle: queue.SimpleQueue[Kernel] = queue.SimpleQueue()
    stop = threading.Event()

    def run(job: _Job) -> tuple[Outputs, str]:
        kernel = idle.get()
        try:
            return _run(job, kernel, stop)
        finally:
            idle.put(kernel)

    outputs = {}
    with ExitStack() as stack:
        for _ in range(count):
            kernel = Kernel(env=_kernel_settings(count))
            stack.callback(kernel.close)
            idle.put(kernel)
        pool = stack.enter_context(ThreadPoolExecutor(count))
        try:
            page_of = {pool.submit(run, job): job.page for job in jobs}
            for done, future in enumerate(as_completed(page_of), start=1):
                page = page_of[future]
                outputs[page], summary = future.result()
                report(f"Chapter {done} of {len(page_of)}: {summary}")
        except notebook.NotebookFailed as error:
            raise BuildFailed(f"{error.details}\n{error}".strip()) from None
        finally:
            # After a failure or Ctrl-C, end the pages that are running and drop those that wait.
            stop.set()
            pool.shutdown(cancel_futures=True)
    return outputs


def _running_order() -> list[Page]:
    """The pages in an order that keeps every kernel at useful work.

    The two notebooks go amid the chapters. They are too slow to leave to the end, where one kernel
    would wait for the other.
    """
    front, *others = contents.pages()
    early = [page for page in others if page.stem in _WHILE_COMPILING]
    early += [page for page in others if page.stem == _STARTS_PROCESSES]
    rest = [page for page in others if page.is_chapter and page not in early]
    notebooks = [page for page in others if not page.is_chapter]
    middle = len(rest) // 2
    return [front, *early, *rest[:middle], *notebooks, *rest[middle:]]


def _attach_or_yield(
    notebooks: Mapping[Page, NotebookNode], changes: Mapping[str, Any]
) -> Iterator[_Job]:
    """Give each page its outputs if the store has them, and otherwise yield the job of running it.

    Being a generator, it lets the first pages run while the keys of later ones are worked out.
    """
    for page in _running_order():
        if not chapters.code(notebooks[page]):
            continue
        job = _job(page, notebooks[page], changes)
        outputs = store.load(job.file)
        if outputs is None:
            yield job
        else:
            _attach(notebooks[page], outputs)


def execute_all(changes: Mapping[str, Any]) -> dict[Page, NotebookNode]:
    """Every page as a notebook with its outputs, for these changes to the study's parameters."""
    notebooks = {page: chapters.runnable(page, changes) for page in contents.pages()}
    jobs = _attach_or_yield(notebooks, changes)
    for page, outputs in _run_all(jobs).items():
        _attach(notebooks[page], outputs)
    if changes and _STUDY in notebooks:
        # Its cell of parameters has the paper's values, which are not those that it ran with.
        cell = next(cell for cell in notebooks[_STUDY].cells if "parameters" in tags(cell))
        cell.source += f"\n\n# This build's own values:\n{chapters.assignments(changes)}"
    store.prune(KEPT)
    return notebooks
