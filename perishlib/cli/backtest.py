"""``perishlib backtest``."""

import argparse
import io
import json
import sys
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from perishlib._support import checks, extras
from perishlib._support.files import write_whole
from perishlib.cli import fit_options, flags
from perishlib.display import terminal
from perishlib.display.numbers import format_number, with_margin
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.inputs.sales import read_sales
from perishlib.product import backtest_output
from perishlib.product.backtest import Backtest, Schedule, backtest
from perishlib.product.fields import FIELDS
from perishlib.product.fitted import DEMAND_NAMES
from perishlib.product.product import missing
from perishlib.product.summary import notation, policy_values

_EXAMPLE = """\
example:
  perishlib backtest --demand sales.csv --parameters berries.yaml --policy-family weekly_plan \\
      --holdout 56 --refit-every 28 --window 112 --plot backtest.png

Demand is fitted to the earlier days alone, whatever the parameters say of it."""
_MOST_DRAWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    days = partial(flags.number, check=partial(checks.whole, minimum=1))
    add = parser.add_argument_group("the test").add_argument
    add("--holdout", type=days, metavar="DAYS", help="the last days, to run on (default: a third)")
    add("--refit-every", type=days, metavar="DAYS", help="fit and plan again this often")
    add("--window", type=days, metavar="DAYS", help="fit only to so many of the latest days")
    add("--plot", type=Path, metavar="FILE", help="draw the months: .png, .svg or .pdf")
    fit_options.add_demand(parser)
    fit_options.add_groups(parser)
    flags.add_shared_arguments(parser, [name for name in FIELDS if name not in DEMAND_NAMES])
    flags.add_reader_arguments(parser, with_dates=True)
    parser.usage = "%(prog)s --demand FILE [--parameters FILE] [options]"


def _print(name: str, test: Backtest, periods: list[dict[str, Any]]) -> None:
    start = f" from {date.fromordinal(test.first + 1)}" if test.dated else ""
    plans = f"{len(test.plans):,} plans in turn, the first" if len(test.plans) > 1 else "the plan"
    text = f"{len(test.delivered):,} days{start}, under {plans} {notation(test.plans[0].policy)}."
    print("\n" + terminal.paragraph(f"{name}: {text}" if name else text))
    print("\n" + terminal.table(backtest_output.table(periods)))
    if "profit" in (whole := periods[-1]):
        earned = with_margin(whole["profit"], whole["profit_margin"], 4)
        promised = format_number(whole["promised_profit"], 4)
        print(f"Profit: {earned} a day, where {promised} was promised.")
    how = (
        f"Figures are per day, from an empty shelf, with seed {test.product.parameters['seed']}. "
        "± marks a 95% interval for another stretch of the same kind."
    )
    for line in (how, *(f"Note: {warning}" for warning in test.warnings)):
        print(terminal.paragraph(line), flush=True)


def run(args: argparse.Namespace) -> int:
    """Test each product of the file. The status is 1 if any could not be tested."""
    if not args.demand:
        raise ValueError("Give the sales as --demand FILE.")
    if args.plot:
        checks.one_of("--plot's ending", args.plot.suffix.lower(), (".png", ".svg", ".pdf"))
        extras.require("book", "--plot")
    values, selection = flags.given_values(args), fit_options.selection_of(args)
    flags.require_flags([name for name in missing(values) if name != "demand_rate"])
    groups = read_sales(fit_options.sales_file(args), selection)
    selection.check_columns()
    if args.plot and len(groups) > _MOST_DRAWN:
        raise ValueError(
            f"--plot draws at most {_MOST_DRAWN} products. Choose with --count or --where."
        )
    schedule = Schedule(
        holdout=args.holdout,
        refit_every=args.refit_every,
        window=args.window,
        family=args.demand_family or "auto",
        weekday_pattern=False if args.no_weekdays else None,
        method=args.method,
    )
    if not args.json:
        print(terminal.paragraph(f"Read {selection.accounts[0]}"))
    results, errors = [], []
    for group in tqdm(groups, "Testing", delay=2, leave=False, disable=None if args.json else True):
        try:
            if group.data is None:
                raise ValueError(group.fault)
            test = backtest(values, group.data, schedule)
        except ValueError as error:
            errors.append(f"{', '.join(filter(None, (group.source, group.name)))}: {error}")
            continue
        test.warnings[:0] = group.doubts
        name, periods = group.name or values.get("name", ""), test.periods()
        plans = [{"day": day} | policy_values(plan.policy) for day, plan in test.plans.items()]
        results.append(
            {"name": name, "periods": periods, "plans": plans, "warnings": test.warnings}
        )
        if not args.json:
            _print(name, test, periods)
    if args.plot and results:
        import matplotlib

        from perishlib.display.style import use_style

        with matplotlib.rc_context():
            use_style()
            figure = backtest_output.picture({one["name"]: one["periods"] for one in results})
            figure.savefig(picture := io.BytesIO(), format=args.plot.suffix[1:].lower(), dpi=130)
        write_whole(args.plot, picture.getvalue())
    if args.json:
        about = {
            "format_version": FORMAT_VERSION,
            "seed": values.get("seed", 0),
            "read": selection.accounts,
        }
        print(
            json.dumps(
                about | {"products": results, "notes": selection.notes, "errors": errors}, indent=2
            )
        )
    for line in [
        *(f"Note: {note}" for note in selection.notes),
        *(f"perishlib: {one}" for one in errors),
    ]:
        print(terminal.paragraph(line), file=sys.stderr)
    return int(bool(errors))
