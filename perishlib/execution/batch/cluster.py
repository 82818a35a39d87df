"""Run a batch's tasks on Dask distributed. Start at `run_on_cluster`.

Tasks and outcomes carry everything, files included, so no shared file system is needed. Each Dask
thread hands its task to a subprocess from `pool`, as a local batch does, so the results agree.

A Dask worker is called "fit" if it has the same software as this process, and "unfit" otherwise.
Only fit workers are sent tasks. The scheduler needs no perishlib: see `_task_runner`.
"""

import json
import logging
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from perishlib.execution.batch.pool import TASKS_PER_WORKER, close_shared_pool
from perishlib.execution.batch.task import Outcome, Task, failure, software_versions, why_unfit

#: How long to wait for a connection to the scheduler.
CONNECT_SECONDS = 10
#: How long to wait for each later answer.
ANSWER_SECONDS = 30
#: How long to wait for a worker that can take rows.
WORKER_SECONDS = 60
#: Seconds between looks at the workers: while none can take rows, and while tasks are running.
_IDLE_POLL_SECONDS = 0.25
_BUSY_POLL_SECONDS = 1


def _is_not_an_abandoned_wait(record: logging.LogRecord) -> bool:
    """A logging filter that drops asyncio's reports of Dask's ``AllExit`` exception.

    When the worker that holds a result dies, Dask abandons the coroutine that was waiting for the
    result, and asyncio logs that as an error.
    """
    from distributed.client import AllExit

    return not (record.exc_info and isinstance(record.exc_info[1], AllExit))


def _quieten_dask() -> None:
    """Silence Dask's logging, since we report each fault to the user ourselves."""
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).disabled = True
    logging.getLogger("asyncio").addFilter(_is_not_an_abandoned_wait)


def _connect(address: str) -> Any:
    """A Dask client. Dask's own warning of other versions is left to `_dask_mismatch`."""
    import distributed

    _quieten_dask()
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


def _ask(client: Any, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call one of the client's methods, and raise `TimeoutError` if no answer comes."""
    return client.sync(lambda: method(*arguments, **options), callback_timeout=ANSWER_SECONDS)


def _dask_mismatch(theirs: dict[str, Any]) -> str:
    """How another process's Python or Dask differs from ours, or empty text."""
    from distributed.versions import get_versions

    def essentials(versions: dict[str, Any]) -> dict[str, str]:
        found = versions["packages"]
        python = ".".join(found["python"].split(".")[:2])
        return {"Python": python, "dask": found["dask"], "distributed": found["distributed"]}

    ours = essentials(get_versions())
    other = essentials(theirs)
    wrong = [
        f"{name} {other[name]} where the batch has {version}"
        for name, version in ours.items()
        if other[name] != version
    ]
    if not wrong:
        return ""
    return f"It has {', and '.join(wrong)}. Install the same versions everywhere."


class _Workers:
    """The cluster's workers. Each is checked when it is first seen, and named if it is unfit.

    A worker is fit if it has the batch's own software, and so will give the same results.
    """

    def __init__(self, client: Any, notebook: str, reports: bool, tell: Callable[[str], None]):
        self._client = client
        self._notebook = notebook
        self._reports = reports
        self._tell = tell
        self._versions = software_versions(notebook)
        #: Why each checked worker is unfit, by its address. The text is empty if it is fit.
        self._faults: dict[str, str] = {}
        self._has_had_fit_worker = False

    def _fault(self, address: str) -> str:
        """Ask one worker why it cannot run this batch. Empty text means that it can."""
        from distributed.versions import get_versions

        def run_there(function: Callable[..., Any], *arguments: Any) -> Any:
            answers = _ask(self._client, self._client.run, function, *arguments, workers=[address])
            return answers[address]

        try:
            if mismatch := _dask_mismatch(run_there(get_versions)):
                return mismatch
            return run_there(why_unfit, self._versions, self._notebook, self._reports)
        except Exception as error:
            # A worker of another version may lack the very function that compares the versions.
            cause = str(error) or "it did not answer"
            return f"Its perishlib could not be checked: {cause}. Install one version everywhere."

    def _check_newcomers(self, addresses: set[str]) -> None:
        """Given the workers that are there, forget those that left and check those that came."""
        for address in self._faults.keys() - addresses:
            del self._faults[address]
        for address in sorted(addresses - self._faults.keys()):
            fault = self._fault(address)
            self._faults[address] = fault
            if fault:
                self._tell(f"The Dask worker at {address} gets no rows. {fault}")

    def check_again(self) -> None:
        """Have every fit worker checked again at the next `wait_for_fit`.

        This is needed when an unfit worker has taken over the address of a fit one.
        """
        self._faults = {address: fault for address, fault in self._faults.items() if fault}

    def wait_for_fit(self) -> dict[str, int]:
        """Wait until some worker is fit. Return each fit worker's address and number of threads."""
        deadline = time.monotonic() + WORKER_SECONDS
        while True:
            threads = _ask(self._client, self._client.nthreads)
            self._check_newcomers(set(threads))
            fit = {
                address: count for address, count in threads.items() if not self._faults[address]
            }
            if fit:
                self._has_had_fit_worker = True
                return fit
            # If there are workers but none has ever been fit, the cluster is set up wrongly: fail
            # at once. Otherwise wait, since a fit worker may yet start or come back.
            if threads and not self._has_had_fit_worker:
                raise ValueError("None of the Dask scheduler's workers can run this batch.")
            if time.monotonic() > deadline:
                raise ValueError(
                    f"The Dask scheduler has had no workers for this batch for {WORKER_SECONDS} s. "
                    "Start some with `dask worker ADDRESS`, and run the batch again."
                )
            time.sleep(_IDLE_POLL_SECONDS)

    def end(self, run_id: str) -> None:
        """Stop the batch's processes on every worker that answers soon."""
        used = [address for address, fault in self._faults.items() if not fault]
        self._client.run(
            close_shared_pool,
            run_id,
            workers=used,
            on_error="ignore",
            callback_timeout=CONNECT_SECONDS,
        )


def _task_runner(run_id: str) -> Callable[[str], Outcome | None]:
    """The function that a Dask worker calls with a task as JSON. An unfit worker answers None.

    Only fit workers are sent tasks, but an unfit one may since have taken a fit one's address.

    The function is nested so that it is pickled by value, and not as a reference to this module.
    The scheduler can then unpickle it without having perishlib installed.
    """

    # The annotation is a string, or pickling the function would refer to our class `Outcome`.
    def run(text: str) -> "Outcome | None":
        task = json.loads(text)
        with suppress(ImportError):
            from perishlib.execution.batch.pool import shared_pool
            from perishlib.execution.batch.task import why_unfit

            if not why_unfit(task["versions"], task["notebook"], task["report"]):
                return shared_pool(run_id).run(task)
        return None

    return run


@dataclass(frozen=True)
class _Submission:
    """A task that the scheduler has, and the addresses of the workers that it may give it to."""

    task: Task
    allowed: set[str]


class _Dispatcher:
    """Keeps the fit workers supplied with tasks, a few at a time, and collects the outcomes."""

    def __init__(self, client: Any, workers: _Workers, tasks: Iterable[Task], run_id: str) -> None:
        self._client = client
        self._workers = workers
        self._run = _task_runner(run_id)
        self._unsent = iter(tasks)
        #: The tasks that are with the scheduler, by the Dask future that will hold each outcome.
        self._submitted: dict[Any, _Submission] = {}

    def outcomes(self) -> Generator[Outcome]:
        """The outcome of every task, in the order in which they finish."""
        while True:
            self._supply(self._workers.wait_for_fit())
            for future in self._wait_for_finished():
                if outcome := self._collect(future):
                    yield outcome
            if not self._submitted and not self._has_unsent():
                return

    def _supply(self, fit: dict[str, int]) -> None:
        """Submit enough tasks to keep these workers' threads busy."""
        # A task may run only on the workers that were fit when it was submitted. If they have all
        # gone, it would wait for ever, so submit it again.
        stranded = []
        for future, submission in list(self._submitted.items()):
            if submission.allowed.isdisjoint(fit):
                del self._submitted[future]
                stranded.append(submission.task)
        room = max(TASKS_PER_WORKER * sum(fit.values()) - len(self._submitted), 0)
        for task in [*stranded, *islice(self._unsent, room)]:
            key = f"perishlib-{uuid.uuid4().hex}"
            future = self._client.submit(self._run, json.dumps(task), key=key, workers=list(fit))
            self._submitted[future] = _Submission(task, allowed=set(fit))

    def _wait_for_finished(self) -> list[Any]:
        """The futures that are done. The wait is short, so that a change of workers is noticed."""
        import distributed

        futures = list(self._submitted)
        if futures:
            with suppress(TimeoutError, distributed.client.FuturesCancelledError):
                distributed.wait(futures, timeout=_BUSY_POLL_SECONDS, return_when="FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def _collect(self, future: Any) -> Outcome | None:
        """The outcome of a future that is done, or None if its task has to run again."""
        if future.cancelled():
            raise ConnectionError  # Dask cancels its futures when it loses the scheduler.
        task = self._submitted[future].task
        if future.status == "error":
            outcome = failure(task, f"On the cluster: {future.exception()}")
        else:
            try:
                outcome = future.result(timeout=CONNECT_SECONDS)
            except TimeoutError:
                return None  # Its worker has just died, and Dask is running it again.
        del self._submitted[future]
        future.release()
        if outcome is None:  # An unfit worker turned it down: see `_task_runner`.
            self._workers.check_again()
            self._put_back(task)
        return outcome

    def _has_unsent(self) -> bool:
        """Whether any task has yet to be submitted."""
        task = next(self._unsent, None)
        if task is None:
            return False
        self._put_back(task)
        return True

    def _put_back(self, task: Task) -> None:
        self._unsent = chain([task], self._unsent)


def run_on_cluster(
    tasks: Iterable[Task], address: str, notebook: str, reports: bool, tell: Callable[[str], None]
) -> Generator[Outcome]:
    """The outcomes of the tasks as they finish. ``tell`` hears of workers that are left out."""
    from distributed.versions import get_versions

    run_id = uuid.uuid4().hex
    client = _connect(address)
    scheduler_answers = True
    workers = _Workers(client, notebook, reports, tell)
    try:
        its_versions = _ask(client, client.run_on_scheduler, get_versions)
        if fault := _dask_mismatch(its_versions):
            raise ValueError(f"The Dask scheduler at {address} cannot run this batch. {fault}")
        yield from _Dispatcher(client, workers, tasks, run_id).outcomes()
    except Exception as error:
        connection_lost = client.status != "running" or isinstance(error, OSError)
        if not connection_lost:
            raise
        scheduler_answers = False
        raise ConnectionError(
            f"The connection to the Dask scheduler at {address} was lost, or it stopped answering."
        ) from None
    finally:
        with suppress(Exception):
            if scheduler_answers:
                workers.end(run_id)
        with suppress(Exception):
            client.close(timeout=2)
