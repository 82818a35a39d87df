"""``perishlib order``."""

import argparse
import csv
import json
import sys
from datetime import date
from pathlib import Path
from typing import Any

from perishlib._support.files import replacing
from perishlib.cli import flags, forecast_option
from perishlib.display.spreadsheet import csv_cell
from perishlib.display.terminal import paragraph, printable
from perishlib.execution.batch.folder import is_own_file
from perishlib.execution.batch.plans import read_plans
from perishlib.execution.batch.source import changed_source, is_batch_input
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.inputs.stock import read_stock
from perishlib.product.ordering import OrderLine, order_list

_EXAMPLE = f"""\
example:
  perishlib order results stock.csv --date 2025-03-04 --out orders.csv

stock.csv has a row for each delivery that is on the shelf or still due:
  product,delivery_date,count
  lettuce,2025-03-03,12

It may also have the columns expiry_date and store.

{forecast_option.EXAMPLE}

The exit status is 0 only if every product has an answer."""
#: The column of names is padded to at most this width. A longer name shifts only its own line.
_WIDEST_NAME_COLUMN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the --out folder of a batch")
    add("stock", metavar="FILE", help="the count, after today's delivery and before any sale")
    add("--date", type=flags.day, help="the day of the count (default: today)")
    forecast_option.add_to(add)
    add("--out", type=Path, metavar="FILE", help="also write the list, as CSV")
    add("--ignore", metavar="COLUMN", nargs="+", action="extend", help="do without these columns")
    add("--json", action="store_true", help="print JSON")
    flags.add_reader_arguments(parser, with_dates=True)


def run(args: argparse.Namespace) -> int:
    """Print the day's orders, and write them if asked. The status is 1 if any has no answer."""
    today = args.date or date.today()
    plans = read_plans(args.folder)
    if not plans:
        raise ValueError(f"{args.folder} holds no products.")
    if args.out:
        inputs = [Path(name) for name in (args.stock, args.forecast) if name]
        _refuse_to_replace(args.out, args.folder, inputs)

    notes: list[str] = []
    if any(plan.policy and not plan.product for plan in plans):
        notes.append("The batch is too old to check dates and weekdays by. Run it again.")
    if source := changed_source(args.folder):
        notes.append(f"{source.name} has changed since these plans were made. Run the batch again.")
    count = read_stock(args.stock, today, notes, args.ignore or (), **flags.reader_options(args))
    forecasts = None
    if args.forecast:
        forecasts = forecast_option.for_plans(args, [plan.name for plan in plans], notes)
    lines = list(order_list(plans, count, today, forecasts))
    unanswered = sum(line.order is None for line in lines)
    if unanswered:
        notes.append(f"No order was worked out for {unanswered:,} of {len(lines):,} products.")

    records = [_record(line, today) for line in lines]
    if args.out:
        _write_csv(args.out, records)
    if args.json:
        document = {"format_version": FORMAT_VERSION, "orders": records, "notes": notes}
        print(json.dumps(document, indent=2))
    else:
        _print_list(lines, today)
    for note in notes:
        print(paragraph(f"Note: {note}"), file=sys.stderr)
    return 1 if unanswered else 0


def _refuse_to_replace(out: Path, folder: Path, inputs: list[Path]) -> None:
    """Stop if ``out`` is one of this command's ``inputs``, or belongs to the batch."""
    cure = "Choose another --out."
    for path in inputs:
        if out.exists() and path.exists() and out.samefile(path):
            raise ValueError(f"--out would replace {path}. {cure}")
    if is_own_file(folder, out):
        raise ValueError(f"--out would replace or add to the batch's own files: {out}. {cure}")
    if is_batch_input(folder, out):
        raise ValueError(f"--out would replace {out}, which holds a batch's products. {cure}")


def _record(line: OrderLine, today: date) -> dict[str, Any]:
    """A line under the names that the CSV file and the JSON give it."""
    return {
        "product": line.product,
        "order": line.order,
        "delivery_date": str(line.delivery) if line.delivery else None,
        "status": "check" if line.order is None else "ok",
        "reason": line.reason,
        "date": str(today),
        "format_version": FORMAT_VERSION,
    }


def _write_csv(path: Path, records: list[dict[str, Any]]) -> None:
    with replacing(path) as file:
        writer = csv.writer(file)
        writer.writerow(records[0].keys())
        for record in records:
            writer.writerow(map(csv_cell, record.values()))


def _print_list(lines: list[OrderLine], today: date) -> None:
    print(f"Orders for {today:%A} {today}\n")
    longest_name = max(len(line.product) for line in lines)
    width = min(longest_name, _WIDEST_NAME_COLUMN)
    for line in lines:
        name = " ".join(line.product.split())
        size = "?" if line.order is None else f"{line.order:,}"
        print(printable(f"{name:<{width}}  {size:>6}  {line.reason}"))
