"""The process that runs rows, one at a time, for `perishlib.execution.batch.pool`.

It reads a line of JSON for each task and answers with one. Its input closes when the batch ends,
however it ends, and the worker then stops at once and takes its kernel with it.
"""

import json
import os
import queue
import shutil
import sys
import threading
from contextlib import suppress
from typing import BinaryIO, NoReturn

# The process ends after this many seconds without a task. On a cluster its parent is a Dask worker,
# which keeps the input open even if the batch itself was killed.
IDLE_SECONDS = 120


def _leave(scratch: str) -> NoReturn:
    """End this process at once, with any kernel that it has started, and delete its files."""
    # psutil comes with ipykernel, so without it there is no kernel to stop.
    with suppress(Exception):
        import psutil

        for child in psutil.Process().children(recursive=True):
            child.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Reserve the pipes to the parent process, and return them: tasks in, and answers out.

    The standard input is then redirected to the null device, and the standard output to the
    standard error. A library that reads or prints therefore cannot corrupt the messages.
    """
    stdin, stdout, stderr = range(3)  # Their file descriptors.
    tasks = os.fdopen(os.dup(stdin), "rb")
    answers = os.fdopen(os.dup(stdout), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), stdin)
    os.dup2(stderr, stdout)
    return tasks, answers


def main(scratch: str) -> None:
    """Serve tasks until the input closes."""
    tasks, answers = _private_pipes()
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """Read on a thread of its own, so that the input's end is noticed even during a task."""
        for line in tasks:
            waiting.put(line)
        _leave(scratch)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty, BrokenPipeError):
        # These are slow to import, so they wait until the listener is running.
        from perishlib._support.extras import tune_own_process
        from perishlib.execution.batch.task import perform

        tune_own_process()
        while True:
            task = json.loads(waiting.get(timeout=IDLE_SECONDS))
            outcome = perform(task)
            answers.write(json.dumps(outcome).encode() + b"\n")
            answers.flush()
    _leave(scratch)


if __name__ == "__main__":
    main(sys.argv[1])
