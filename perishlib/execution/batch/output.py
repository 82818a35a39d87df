"""Write ``results.csv`` and the index page, a row at a time."""

import csv
import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from perishlib.display.spreadsheet import csv_cell
from perishlib.execution.batch.folder import INDEX, RESULTS, Folder
from perishlib.execution.batch.plans import write_plans
from perishlib.execution.batch.task import REPORT
from perishlib.execution.batch.worklist import BatchRow, Problems, Worklist
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model import WeeklyPlan
from perishlib.model.policies import FAMILIES
from perishlib.model.weekly import plan_table
from perishlib.product.product import system_from
from perishlib.product.report.page import template
from perishlib.product.summary import instruction, policy_from, worded

#: The columns of results.csv, in order, and what each holds.
COLUMNS = {
    "name": "The row's name. A sweep adds the values that it varies.",
    "review_period": "The best policy's T.",
    "reorder_point": "Its r.",
    "quantity": "Its Q. Empty for order_up_to.",
    "cost": "Its cost per time unit.",
    "order_rate": "Orders placed per time unit.",
    "purchase_rate": "Items bought per time unit.",
    "on_hand": "Mean stock on the shelf.",
    "outdate_rate": "Items spoiled per time unit.",
    "lost_sales_rate": "Sales lost per time unit.",
    "fill_rate": "Share of customers served.",
    "method": "How the measures were found.",
    "status": "ok; invalid (never started); failed; or pending (the run had not finished it).",
    "error": "The row, the column and the cause, unless the row is ok or pending.",
    "policy_family": "As in the input.",
    "level": "What order_up_to orders up to.",
    "worth_stocking": "false if never ordering is cheaper.",
    "exact": "true, or false if simulated.",
    "cost_low": "Simulated rows: the lower end of the cost's 95% interval.",
    "cost_high": "Its upper end.",
    "fill_rate_low": "Simulated rows: the lower end of the fill rate's 95% interval.",
    "fill_rate_high": "Its upper end.",
    "seed": "Simulated rows: the seed of the estimate.",
    "warnings": "Those of the fit, and then those of the search.",
    "folder": "The row's own files, if it has any.",
    "format_version": f"{FORMAT_VERSION}.",
    "fit_data": "How much data the fit had, if perishlib fit wrote the row.",
    "order_days": "The weekdays on which the policy orders, if not all.",
    "plan": "A weekly plan's table, a day at a time, and how to follow it.",
    "profit": "With a price: takings less outlays, per time unit.",
    "profit_low": "Simulated rows: the lower end of its 95% interval.",
    "profit_high": "Its upper end.",
}
# If a new policy family calls its order size something else, that gets a column too.
COLUMNS |= {
    family.size_name: family.size_help
    for family in FAMILIES.values()
    if family.size_name not in COLUMNS
}
#: These come after a sweep's own columns, which keeps those in place for programs that count.
_LAST_COLUMNS = {
    "time_unit": "The unit of T, the cost, the profit and the rates. Empty if the row names none.",
}
COLUMNS |= _LAST_COLUMNS


def _rule(worklist: Worklist, row: BatchRow, values: Mapping[str, Any]) -> str:
    """What a finished row says to do, in the words of its report."""
    is_product = worklist.notebook.name == "scenario"
    system = system_from(json.loads(row.parameters)) if is_product else None
    text = instruction(policy_from(values), system)
    unit = values.get("time_unit")
    return worded(text, unit) if unit else text


def _table_in_words(table: list[list[str]]) -> str:
    """A weekly plan's table in one cell: each day's entries after their headings."""
    headings, *days = table
    texts = []
    for day in days:
        entries = [f"{heading} {entry}" for heading, entry in zip(headings, day, strict=True)]
        texts.append(", ".join(entries))
    return "; ".join(texts)


def _status(row: BatchRow, folder: Folder, failures: Mapping[str, Problems]) -> str:
    """The status that `_line` gives a row, without the work of wording its rule."""
    if row.error:
        return "invalid"
    if row.key in failures:
        return "failed"
    return "ok" if folder.record(row.key) else "pending"


def _line(
    worklist: Worklist, row: BatchRow, folder: Folder, failures: Mapping[str, Problems]
) -> dict[str, Any]:
    """A row's line of results.csv, as a dict by column.

    More entries may be present, which only the index page uses: the ``rule`` in words, a weekly
    plan's ``plan_table``, and ``has_report``.
    """
    line: dict[str, Any] = dict.fromkeys(COLUMNS)
    if row.error:
        line |= {"status": "invalid", "error": row.error}
    elif row.key in failures:
        line |= {"status": "failed", "error": worklist.message(row, failures[row.key])}
    elif record := folder.record(row.key):
        values = record["values"]
        line |= {name: value for name, value in values.items() if name != "plan"}
        line["status"] = "ok"
        line["rule"] = _rule(worklist, row, values)
        # The record holds a weekly plan as a dict of its fields. The column describes it in words.
        policy = policy_from(values)
        if isinstance(policy, WeeklyPlan):
            line["plan_table"] = plan_table(policy)
            line["plan"] = f"{_table_in_words(line['plan_table'])}. {line['rule']}"
        if record["files"]:
            line["folder"] = f"reports/{row.folder}"
            line["has_report"] = f"{line['folder']}/{REPORT}" in record["files"]
    else:
        line["status"] = "pending"
    for name, text in zip(worklist.swept, row.swept, strict=True):
        line[f"swept_{name}"] = text
    line["name"] = row.name
    line["format_version"] = FORMAT_VERSION
    return line


def _lines(
    worklist: Worklist, folder: Folder, failures: Mapping[str, Problems]
) -> Iterator[dict[str, Any]]:
    """Every row's line. They are made for each use, so that a long batch never holds them all."""
    return (_line(worklist, row, folder, failures) for row in worklist.rows)


def _write_table(
    worklist: Worklist, folder: Folder, path: Path, lines: Iterable[dict[str, Any]]
) -> None:
    first_columns = [name for name in COLUMNS if name not in _LAST_COLUMNS]
    swept_columns = [f"swept_{name}" for name in worklist.swept]
    columns = [*first_columns, *swept_columns, *_LAST_COLUMNS]
    with folder.writing(path) as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for line in lines:
            writer.writerow([csv_cell(line[name]) for name in columns])


def _write_index(
    worklist: Worklist, folder: Folder, failures: Mapping[str, Problems]
) -> Counter[str]:
    """Write the index page, and return how many rows have each status."""
    statuses = Counter(_status(row, folder, failures) for row in worklist.rows)
    has_profits = any("price" in json.loads(row.parameters) for row in worklist.rows if row.key)
    with folder.writing(folder.path / INDEX) as file:
        pieces = template("index.html").generate(
            title=worklist.source,
            is_study=worklist.notebook.writes_tables,
            has_profits=has_profits,
            statuses=statuses,
            lines=_lines(worklist, folder, failures),
        )
        file.writelines(pieces)
    return statuses


def _spare_table(folder: Folder) -> Path:
    """The first of ``results-2.csv``, ``results-3.csv`` and so on that is free."""
    paths = (folder.path / f"results-{number}.csv" for number in itertools.count(2))
    return next(path for path in paths if not os.path.lexists(path))


def withdraw_old_output(worklist: Worklist, folder: Folder) -> None:
    """Replace an earlier run's table and index page, with this run's unfinished rows as pending.

    A run that is killed then leaves no old rule to pass for a new one.
    """
    table = folder.path / RESULTS
    if not table.exists() and not (folder.path / INDEX).exists():
        return
    with suppress(PermissionError):  # A spreadsheet has it open. The end of the run says so.
        _write_table(worklist, folder, table, _lines(worklist, folder, failures={}))
    _write_index(worklist, folder, failures={})


def write_output(
    worklist: Worklist, folder: Folder, failures: Mapping[str, Problems]
) -> tuple[Counter[str], Path]:
    """Write the index page, the plans and the table of results from the folder's records.

    ``failures`` has the problems of the rows that failed in this run, by key. Returns how many rows
    have each status, and the path of the table.
    """
    statuses = _write_index(worklist, folder, failures)
    write_plans(worklist, folder)
    table = folder.path / RESULTS
    try:
        _write_table(worklist, folder, table, _lines(worklist, folder, failures))
    except PermissionError:
        # Windows does not replace a file that a spreadsheet has open.
        table = _spare_table(folder)
        _write_table(worklist, folder, table, _lines(worklist, folder, failures))
    return statuses, table
