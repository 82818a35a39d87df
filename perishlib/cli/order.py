"""``perishlib order``."""

import argparse
import csv
import json
import sys
from datetime import date
from pathlib import Path

from perishlib._support.files import replacing
from perishlib.cli import flags
from perishlib.display.spreadsheet import csv_cell
from perishlib.display.terminal import paragraph, printable
from perishlib.execution.batch.folder import RESULTS
from perishlib.execution.batch.plans import read_plans
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.inputs.stock import read_stock
from perishlib.product.ordering import order_list

_EXAMPLE = """\
example:
  perishlib order results stock.csv --date 2025-03-04 --out orders.csv

stock.csv has a row for each delivery that is on the shelf or still due:
  product,delivery_date,count
  lettuce,2025-03-03,12

The exit status is 0 only if every product has an answer."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the --out folder of a batch")
    add("stock", metavar="FILE", help="the count, after today's delivery and before any sale")
    add("--date", type=flags.day, help="the day of the count (default: today)")
    add("--out", type=Path, metavar="FILE", help="also write the list, as CSV")
    add("--json", action="store_true", help="print JSON")
    flags.add_reader_arguments(parser, with_dates=True)


def run(args: argparse.Namespace) -> int:
    """Print the day's orders, and write them if asked."""
    today, notes = args.date or date.today(), list[str]()
    for kept in (Path(args.stock), args.folder / RESULTS):
        if args.out and args.out.exists() and kept.exists() and args.out.samefile(kept):
            raise ValueError(f"--out would replace {kept}.")
    plans = read_plans(args.folder)
    if any(plan.policy and not plan.product for plan in plans):
        notes.append("The batch is too old to check dates and weekdays by. Run it again.")
    counts = read_stock(args.stock, notes, **flags.reader_options(args))
    lines = [
        {
            "product": line.product,
            "order": line.order,
            "delivery_date": line.delivery and str(line.delivery),
            "status": "check" if line.order is None else "ok",
            "reason": line.reason,
            "date": str(today),
            "format_version": FORMAT_VERSION,
        }
        for line in order_list(plans, counts, today)
    ]
    if not lines:
        raise ValueError(f"{args.folder} holds no products.")
    if args.out:
        with replacing(args.out) as file:
            csv.writer(file).writerows(
                [lines[0], *(map(csv_cell, line.values()) for line in lines)]
            )
    if args.json:
        print(
            json.dumps(
                {"format_version": FORMAT_VERSION, "orders": lines, "notes": notes}, indent=2
            )
        )
    else:
        print(f"Orders for {today:%A} {today}\n")
        width = min(max(len(str(line["product"])) for line in lines), 40)
        for line in lines:
            size = "?" if line["order"] is None else f"{line['order']:,}"
            name = " ".join(str(line["product"]).split())
            print(printable(f"{name:<{width}}  {size:>6}  {line['reason']}"))
    if open_lines := sum(line["order"] is None for line in lines):
        notes.append(f"No order was worked out for {open_lines:,} of {len(lines):,} products.")
    for note in notes:
        print(paragraph(f"Note: {note}"), file=sys.stderr)
    return int(open_lines > 0)
