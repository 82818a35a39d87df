"""Run a batch: compute the rows that its output folder lacks, and write the results."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from tqdm import tqdm

from perishlib.display.terminal import printable
from perishlib.execution.batch.folder import INDEX, RESULTS, Folder, claim
from perishlib.execution.batch.output import withdraw_old_output, write_output
from perishlib.execution.batch.plans import write_plans
from perishlib.execution.batch.pool import run_locally
from perishlib.execution.batch.source import record_source
from perishlib.execution.batch.task import REPORT, Outcome, Task, software_versions
from perishlib.execution.batch.worklist import BatchRow, Problems, Worklist

#: At most this many invalid rows are reported on the terminal. results.csv has them all.
_MOST_SHOWN = 100
#: The least seconds between two updates of the progress bar. A log file keeps every update.
_TERMINAL_INTERVAL = 0.2
_LOG_INTERVAL = 5
_AGAIN = "Finished rows are kept: run the same command again to do the rest."


def _tell(message: str) -> None:
    tqdm.write(printable(message), file=sys.stderr)


def _is_done(worklist: Worklist, row: BatchRow, folder: Folder, reports: bool) -> bool:
    """Whether the folder has all that this run asks for: a row's results, and perhaps its files."""
    record = folder.record(row.key)
    if record is None:
        return False
    if reports:
        return any(name.endswith(f"/{REPORT}") for name in record["files"])
    return bool(record["files"]) or not worklist.notebook.writes_tables


def _outcomes(
    worklist: Worklist, rows: list[BatchRow], reports: bool, jobs: int | None, scheduler: str | None
) -> Generator[Outcome]:
    """Run these rows, here or on a cluster, and yield their outcomes as they finish."""
    notebook = worklist.notebook.name
    tasks = (
        Task(
            key=row.key,
            notebook=notebook,
            name=row.name,
            parameters=json.loads(row.parameters),
            report=reports,
            versions=software_versions(notebook),
        )
        for row in rows
    )
    if scheduler is None:
        return run_locally(tasks, len(rows), jobs)
    from perishlib.execution.batch.cluster import run_on_cluster

    return run_on_cluster(tasks, scheduler, notebook, reports, _tell)


def _summary(statuses: Counter[str], computed: int, table: Path) -> str:
    total = statuses.total()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    rows = "row" if total == 1 else "rows"
    return (
        f"{total:,} {rows}: {counts}. {computed:,} computed in this run.\n"
        f"See {table} and {table.with_name(INDEX)}."
    )


def _tell_input_faults(worklist: Worklist) -> None:
    errors = [row.error for row in worklist.rows if row.error]
    for message in worklist.notes + errors[:_MOST_SHOWN]:
        _tell(message)
    if len(errors) > _MOST_SHOWN:
        _tell(f"{len(errors) - _MOST_SHOWN:,} more rows are invalid: see {RESULTS}.")


def _valid_rows_by_key(worklist: Worklist) -> dict[str, list[BatchRow]]:
    """Group the valid rows by cache key. Rows with the same name and parameters share one task."""
    rows_by_key = defaultdict(list)
    for row in worklist.rows:
        if row.key:
            rows_by_key[row.key].append(row)
    return rows_by_key


def _progress_bar(total: int, remaining: int) -> tqdm:
    return tqdm(
        total=total,
        initial=total - remaining,
        unit="row",
        mininterval=_TERMINAL_INTERVAL if sys.stderr.isatty() else _LOG_INTERVAL,
        miniters=1,
    )


@dataclass
class _Collector:
    """Takes the outcomes of one run: saves those that succeeded, and reports those that failed."""

    worklist: Worklist
    folder: Folder
    #: How many tasks have succeeded.
    computed: int = 0
    #: The problems of the failed tasks, by cache key. They are not saved, so the next run retries.
    failures: dict[str, Problems] = field(default_factory=dict)

    def take(self, outcome: Outcome, rows: list[BatchRow]) -> None:
        """Take the outcome of the task that these rows share."""
        if outcome["error"]:
            problems = {outcome["column"]: outcome["error"]}
            self.failures[outcome["key"]] = problems
            for row in rows:
                _tell(self.worklist.message(row, problems))
        else:
            self.folder.save(outcome, rows[0].folder)
            self.computed += 1


def run_batch(
    worklist: Worklist,
    source: Path,
    out: Path,
    *,
    reports: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> bool:
    """Bring the folder ``out`` up to date with a batch, and say whether every row is ok.

    Only the rows that the folder lacks are run, and each is saved as it finishes. ``source`` is the
    file that the rows came from, which must not be overwritten. The rows run in ``jobs`` processes
    on this machine, unless ``scheduler`` gives the address of a Dask scheduler.
    """
    _tell_input_faults(worklist)
    rows_by_key = _valid_rows_by_key(worklist)
    with claim(out, source) as folder:
        # List this run's rows first, so that a stopped run leaves no earlier plan in their place.
        write_plans(worklist, folder)
        record_source(folder, source)
        distinct = [rows[0] for rows in rows_by_key.values()]
        todo = [row for row in distinct if not _is_done(worklist, row, folder, reports)]
        if todo:
            withdraw_old_output(worklist, folder)
        collector = _Collector(worklist, folder)
        try:
            if todo:
                outcomes = _outcomes(worklist, todo, reports, jobs, scheduler)
                with _progress_bar(len(distinct), len(todo)) as progress, closing(outcomes):
                    for outcome in outcomes:
                        collector.take(outcome, rows_by_key[outcome["key"]])
                        progress.update()
        except BaseException:
            # Even after Ctrl-C or a lost cluster, the results should show the rows that finished.
            if collector.computed:
                with suppress(OSError):
                    write_output(worklist, folder, collector.failures)
                _tell(_AGAIN)
            raise
        statuses, table = write_output(worklist, folder, collector.failures)
        # Delete the saved results of rows that are no longer in the input. If no row is ok, the
        # input is probably a mistake, so keep the earlier results.
        if statuses["ok"]:
            folder.keep_only(rows_by_key)

    print(_summary(statuses, collector.computed, table))
    if table.name != RESULTS:
        _tell(
            f"{out / RESULTS} is out of date: it could not be replaced, and may be open in another "
            "program. Close it and run the same command again. No row is computed twice."
        )
        return False
    return statuses["ok"] == len(worklist.rows)
