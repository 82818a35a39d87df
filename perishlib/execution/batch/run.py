"""Run whatever a batch's folder still lacks."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path

from tqdm import tqdm

from perishlib.display.terminal import printable
from perishlib.execution.batch.folder import INDEX, RESULTS, Folder, claim
from perishlib.execution.batch.output import write_output
from perishlib.execution.batch.pool import run_locally
from perishlib.execution.batch.rows import Row, Worklist
from perishlib.execution.batch.task import REPORT, Outcome, Task, software_versions

#: Past this many, the faults of bad rows are left to results.csv.
_MOST_SHOWN = 100
_AGAIN = "Finished rows are kept: run the same command again to do the rest."


def _tell(message: str) -> None:
    tqdm.write(printable(message), file=sys.stderr)


def _is_done(worklist: Worklist, row: Row, folder: Folder, reports: bool) -> bool:
    record = folder.record(row.key)
    if record is None:
        return False
    if reports:
        return any(name.endswith(f"/{REPORT}") for name in record["files"])
    return bool(record["files"]) or not worklist.notebook.writes_tables


def _outcomes(
    worklist: Worklist, rows: list[Row], reports: bool, jobs: int | None, scheduler: str | None
) -> Generator[Outcome]:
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
    return (
        f"{total:,} row{'s' * (total != 1)}: {counts}. {computed:,} computed in this run.\n"
        f"See {table} and {table.with_name(INDEX)}."
    )


def run_batch(
    worklist: Worklist,
    source: Path,
    out: Path,
    *,
    reports: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> bool:
    """Bring a folder up to date with a batch, and say whether every row is ok."""
    errors = [row.error for row in worklist.rows if row.error]
    for message in worklist.notes + errors[:_MOST_SHOWN]:
        _tell(message)
    if len(errors) > _MOST_SHOWN:
        _tell(f"{len(errors) - _MOST_SHOWN:,} more rows are invalid: see {RESULTS}.")
    # Rows that are alike in every way share one task.
    alike = defaultdict(list)
    for row in worklist.rows:
        if row.key:
            alike[row.key].append(row)
    failures: dict[str, dict[str, str]] = {}
    computed = 0
    with claim(out, source) as folder:
        todo = [
            rows[0] for rows in alike.values() if not _is_done(worklist, rows[0], folder, reports)
        ]
        progress = tqdm(
            total=len(alike),
            initial=len(alike) - len(todo),
            unit="row",
            disable=not todo,
            mininterval=0.2 if sys.stderr.isatty() else 5,
            miniters=1,
        )
        try:
            with progress, closing(_outcomes(worklist, todo, reports, jobs, scheduler)) as outcomes:
                for outcome in outcomes if todo else ():
                    rows = alike[outcome["key"]]
                    if outcome["error"]:
                        failures[outcome["key"]] = {outcome["column"]: outcome["error"]}
                        for row in rows:
                            _tell(worklist.message(row, failures[row.key]))
                    else:
                        folder.save(outcome, rows[0].folder)
                        computed += 1
                    progress.update()
        except BaseException:
            if computed:
                with suppress(OSError):
                    write_output(worklist, folder, failures)
                _tell(_AGAIN)
            raise
        statuses, table = write_output(worklist, folder, failures)
        # A run in which nothing worked is a mistake, and must not cost the results of the last.
        if statuses["ok"]:
            folder.keep_only(alike)
    print(_summary(statuses, computed, table))
    if table.name != RESULTS:
        _tell(
            f"{out / RESULTS} is out of date: it could not be replaced, and may be open in another "
            "program. Close it and run the same command again. No row is computed twice."
        )
    return statuses["ok"] == len(worklist.rows) and table.name == RESULTS
