"""Run a batch's tasks on Dask distributed.

Tasks and outcomes carry everything, files included, so no file system is shared. Each Dask thread
hands its task to the same kind of process as a local batch uses, which is why the results agree.
The functions that we send are nested, and so travel by value: the scheduler needs no perishlib.
"""

import json
import logging
import sys
import time
import uuid
import warnings
from collections.abc import Generator, Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

from perishlib.execution.batch.task import Outcome, Task, failure, software_versions

#: How long to wait for the scheduler to answer, and for it to have a worker.
CONNECT_SECONDS, WORKER_SECONDS = 10, 60


def _connect(address: str) -> Any:
    import distributed

    # Faults reach the user as one message each, so Dask's own accounts of them are noise.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).disabled = True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            return distributed.Client(address, timeout=CONNECT_SECONDS)
    except OSError:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} s. "
            "Give the address that `dask scheduler` prints."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"Cannot use the scheduler address {address}: {error}. It is like tcp://HOST:8786."
        ) from None


def _threads(client: Any) -> int:
    """The cluster's threads, once it has any."""
    deadline = time.monotonic() + WORKER_SECONDS
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise ValueError(
                f"The Dask scheduler has had no workers for {WORKER_SECONDS} s. "
                "Start some with `dask worker ADDRESS`, and run the batch again."
            )
        time.sleep(0.25)
    return threads


def _check_versions(client: Any, notebook: str, reports: bool) -> None:
    def describe() -> str:
        try:
            from perishlib.execution.batch.task import differences

            return differences(expected, notebook, reports)
        except ImportError as error:
            return f"It cannot import perishlib ({error})."

    expected = software_versions(notebook)
    # Ask this first, since a function cannot be sent to another version of Python.
    found = client.get_versions()
    ours = "{}.{}.".format(*sys.version_info)
    for where, about in {"scheduler": found["scheduler"], **found["workers"]}.items():
        if not (theirs := about["packages"]["python"]).startswith(ours):
            raise ValueError(f"Dask's {where} runs Python {theirs}, and this is Python {ours}x.")
    for address, problem in client.run(describe, on_error="ignore").items():
        if problem:
            raise ValueError(f"The Dask worker at {address} cannot run this batch. {problem}")


def _outcomes(client: Any, tasks: Iterable[Task], run_id: str) -> Generator[Outcome]:
    import distributed

    def run(task: str) -> Outcome:
        from perishlib.execution.batch.pool import shared_pool

        return shared_pool(run_id).run(json.loads(task))

    tasks = iter(tasks)
    running: dict[Any, Task] = {}
    while True:
        for task in islice(tasks, max(2 * _threads(client) - len(running), 0)):
            key = f"perishlib-{uuid.uuid4().hex}"
            running[client.submit(run, json.dumps(task), key=key)] = task
        if not running:
            return
        with suppress(TimeoutError, distributed.client.FuturesCancelledError):
            distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            if future.cancelled():
                raise ConnectionError
            if future.status == "error":
                outcome = failure(running[future], f"On the cluster: {future.exception()}")
            else:
                try:
                    outcome = future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:
                    continue  # Its worker has just died, and Dask is running it again.
            del running[future]
            future.release()
            yield outcome


def run_on_cluster(
    tasks: Iterable[Task], address: str, notebook: str, reports: bool
) -> Generator[Outcome]:
    """The outcomes of the tasks as they finish."""
    run_id = uuid.uuid4().hex

    def close_pool() -> None:
        from perishlib.execution.batch.pool import shared_pool

        shared_pool(run_id).close()

    client = _connect(address)
    checked = False
    try:
        _threads(client)
        _check_versions(client, notebook, reports)
        checked = True
        yield from _outcomes(client, tasks, run_id)
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        checked = False
        raise ConnectionError(
            f"The connection to the Dask scheduler at {address} was lost."
        ) from None
    finally:
        if checked:
            with suppress(Exception):
                client.run(close_pool, on_error="ignore", callback_timeout=CONNECT_SECONDS)
        with suppress(Exception):
            client.close(timeout=2)
