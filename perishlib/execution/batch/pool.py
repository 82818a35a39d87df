"""Worker processes, each of which can die without harming another.

The standard library's pool breaks as a whole when one process is killed, cannot say which task
was to blame, and leaves its processes behind after ``kill -9``. Hence this pool of our own.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path

from perishlib._support.threads import thread_count
from perishlib.execution.batch.task import Outcome, Task, failure

#: A row whose process or kernel dies is tried this many times in all.
ATTEMPTS = 2
#: How many tasks are handed out at a time for each process: one to run, and one ready to follow.
TASKS_PER_WORKER = 2
#: How long a dismissed process has in which to end its kernel and itself, before it is killed.
_GRACE_SECONDS = 5
#: The environment variables by which the usual builds of BLAS choose their number of threads.
_BLAS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Worker:
    """One process of `perishlib.execution.batch.worker`, with a scratch folder of its own."""

    def __init__(self, threads: int) -> None:
        """Start the process, which may use this many threads for compiled code."""
        self._scratch = Path(tempfile.mkdtemp(prefix="perishlib-"))
        # BLAS always gets one thread, because the last digit of a sum can depend on their number.
        settings = dict.fromkeys(_BLAS, "1") | {
            "NUMBA_NUM_THREADS": str(threads),
            "TMPDIR": str(self._scratch),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        script = Path(__file__).with_name("worker.py")
        with (self._scratch / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", script, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | settings,
                # Ctrl-C is for the batch alone, which then stops its workers.
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, task: Task) -> Outcome:
        """The task's outcome. If the process dies first, that is the outcome."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(task).encode() + b"\n")
            self._process.stdin.flush()
            return json.loads(self._process.stdout.readline())
        # The pipe broke or the answer was cut short, so the process has died.
        last_words = ""
        with suppress(OSError, IndexError):
            last_words = (self._scratch / "log").read_text(errors="replace").splitlines()[-1]
        self.stop()
        code = self._process.returncode
        how = f"was killed by signal {-code}" if code < 0 else f"stopped with status {code}"
        return failure(task, f"Its worker process {how}. {last_words}".strip(), retry=True)

    def dismiss(self) -> None:
        """Tell the process to end, in the middle of a task if need be."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def stop(self) -> None:
        """Dismiss the process, and see that it is gone."""
        assert self._process.stdout
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=_GRACE_SECONDS)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


class Pool:
    """A pool of reusable workers. It grows to one for each thread that is calling `run`."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._lock = threading.Lock()
        self._is_free: dict[Worker, bool] = {}
        self._closed = False

    def _take(self) -> Worker | None:
        """Reserve a free worker, or else a new one. None means that the pool has been closed."""
        with self._lock:
            if self._closed:
                return None
            worker = self._free_worker() or Worker(self._threads)
            self._is_free[worker] = False
            return worker

    def _free_worker(self) -> Worker | None:
        """A free worker that is still alive, if there is one. Any that has died is dropped."""
        for worker in [worker for worker, free in self._is_free.items() if free]:
            if worker.alive:
                return worker
            worker.stop()
            del self._is_free[worker]
        return None

    def run(self, task: Task) -> Outcome:
        """The task's outcome, after another try if its process or kernel died."""
        outcome = failure(task, "The batch was stopped.")
        for _ in range(ATTEMPTS):
            worker = self._take()
            if worker is None:
                break
            outcome = worker.run(task)
            with self._lock:
                self._is_free[worker] = True
            if not outcome["retry"]:
                break
        return outcome

    def close(self) -> None:
        """Stop every worker, busy or not."""
        with self._lock:
            self._closed = True
            workers = list(self._is_free)
        # Dismiss them all before waiting for any, so that they end side by side.
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.stop()


def run_locally(tasks: Iterable[Task], count: int, jobs: int | None) -> Generator[Outcome]:
    """Run ``count`` tasks in up to ``jobs`` processes, and yield the outcomes as they finish.

    The cores are divided among the processes. One thread here waits on each process. Tasks are
    drawn from ``tasks`` only a few ahead, so that a long batch does not build them all at once.
    """
    jobs = min(jobs or thread_count(), count)
    pool = Pool(threads=max(thread_count() // jobs, 1))
    unsent = iter(tasks)
    running: set[Future[Outcome]] = set()
    with ThreadPoolExecutor(jobs) as threads:
        try:
            while True:
                for task in islice(unsent, TASKS_PER_WORKER * jobs - len(running)):
                    running.add(threads.submit(pool.run, task))
                if not running:
                    return
                finished, running = wait(running, return_when=FIRST_COMPLETED)
                for future in finished:
                    yield future.result()
        finally:
            pool.close()


# On a Dask worker: the pool of each batch that is under way.
_POOLS: dict[str, Pool] = {}


def shared_pool(run_id: str) -> Pool:
    """The pool that this process's threads share for one batch."""
    return _POOLS.setdefault(run_id, Pool())


def close_shared_pool(run_id: str) -> None:
    """Stop a batch's workers in this process.

    The closed pool stays in `_POOLS`, so that a task that arrives late cannot start a new worker.
    """
    shared_pool(run_id).close()
