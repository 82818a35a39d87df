"""Write ``results.csv`` and the index page, a row at a time."""

import csv
import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from perishlib.display.spreadsheet import csv_cell
from perishlib.execution.batch.folder import INDEX, RESULTS, Folder
from perishlib.execution.batch.plans import write_plans
from perishlib.execution.batch.rows import Row, Worklist
from perishlib.execution.batch.task import REPORT
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model import WeeklyPlan
from perishlib.model.policies import FAMILIES
from perishlib.model.weekly import counting_rule, plan_table
from perishlib.product.report.page import template
from perishlib.product.summary import notation, policy_from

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
    "status": "ok; invalid (never started); failed; or pending (the run was stopped first).",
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
    "plan": "A weekly plan's table, a day at a time, and how to count its stock.",
    "profit": "With a price: takings less outlays, per time unit.",
    "profit_low": "Simulated rows: the lower end of its 95% interval.",
    "profit_high": "Its upper end.",
}
COLUMNS |= {
    one.size_name: one.size_help for one in FAMILIES.values() if one.size_name not in COLUMNS
}


def _line(
    worklist: Worklist, row: Row, folder: Folder, failures: Mapping[str, dict]
) -> dict[str, Any]:
    line: dict[str, Any] = dict.fromkeys(COLUMNS) | {"status": "pending"}
    if row.error:
        line |= {"status": "invalid", "error": row.error}
    elif row.key in failures:
        line |= {"status": "failed", "error": worklist.message(row, failures[row.key])}
    elif record := folder.record(row.key):
        line |= record["values"] | {"status": "ok"}
        if isinstance(plan := line["plan"] and policy_from(line), WeeklyPlan):
            head, *body = plan_table(plan)
            days = (", ".join(map(" ".join, zip(head, day, strict=True))) for day in body)
            line |= {"plan": f"{'; '.join(days)}. {counting_rule(plan)}", "levels": notation(plan)}
        if record["files"]:
            line["folder"] = f"reports/{row.folder}"
            line["has_report"] = f"{line['folder']}/{REPORT}" in record["files"]
    line |= {f"swept_{name}": text for name, text in zip(worklist.swept, row.swept, strict=True)}
    return line | {"name": row.name, "format_version": FORMAT_VERSION}


def write_output(
    worklist: Worklist, folder: Folder, failures: Mapping[str, dict]
) -> tuple[Counter[str], Path]:
    """Write both files from the records. Give the statuses, and where the table went."""

    def lines() -> Iterator[dict[str, Any]]:
        return (_line(worklist, row, folder, failures) for row in worklist.rows)

    columns = [*COLUMNS, *(f"swept_{name}" for name in worklist.swept)]

    def write_table(path: Path) -> None:
        with folder.writing(path) as file:
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows([csv_cell(line[name]) for name in columns] for line in lines())

    statuses = Counter(line["status"] for line in lines())
    with folder.writing(folder.path / INDEX) as file:
        file.writelines(
            template("index.html").generate(
                title=worklist.source,
                is_study=worklist.notebook.writes_tables,
                families=FAMILIES,
                statuses=statuses,
                lines=lines(),
            )
        )
    write_plans(worklist, folder)
    try:
        write_table(folder.path / RESULTS)
    except PermissionError:
        # Windows does not replace a file that a spreadsheet has open.
        spares = (folder.path / f"results-{number}.csv" for number in itertools.count(2))
        write_table(spare := next(path for path in spares if not os.path.lexists(path)))
        return statuses, spare
    return statuses, folder.path / RESULTS
