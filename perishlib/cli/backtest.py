"""``perishlib backtest``."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from perishlib._support import checks, extras
from perishlib._support.files import write_whole
from perishlib.cli import fit_options, flags, forecast_option
from perishlib.display import terminal
from perishlib.display.numbers import format_number, with_margin
from perishlib.inputs.forecast import Forecast
from perishlib.inputs.groups import Group, Selection
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.inputs.sales import read_sales
from perishlib.product.backtest import Backtest, BacktestSettings, backtest, comparison, output
from perishlib.product.backtest.targets import TargetAdvice, advice_on_target
from perishlib.product.fields import FIELDS
from perishlib.product.fitted import DEMAND_NAMES
from perishlib.product.product import missing
from perishlib.product.summary import notation, policy_values

_EXAMPLE = f"""\
example:
  perishlib backtest --demand sales.csv --parameters berries.yaml --policy-family weekly_plan \\
      --holdout 56 --refit-every 28 --window 112 --plot backtest.png

Demand is fitted to the earlier days alone, whatever the parameters say of it.

{forecast_option.EXAMPLE}"""
#: The products of a plot stand side by side, so only a few can be read.
_MOST_DRAWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    days = partial(flags.number, check=partial(checks.whole, minimum=1))
    add = parser.add_argument_group("the test").add_argument
    add("--holdout", type=days, metavar="DAYS", help="the last days, to run on (default: a third)")
    add("--refit-every", type=days, metavar="DAYS", help="fit and plan again this often")
    add("--window", type=days, metavar="DAYS", help="fit only to so many of the latest days")
    forecast_option.add_to(add)
    add("--plot", type=Path, metavar="FILE", help="draw the months: .png, .svg or .pdf")
    fit_options.add_demand(parser)
    fit_options.add_groups(parser)
    flags.add_shared_arguments(parser, [name for name in FIELDS if name not in DEMAND_NAMES])
    flags.add_reader_arguments(parser, with_dates=True)
    parser.usage = "%(prog)s --demand FILE [--parameters FILE] [options]"


@dataclass(frozen=True)
class _TestedProduct:
    """One product's backtest, its `Backtest.periods`, and what they come to."""

    name: str
    test: Backtest
    periods: output.Periods
    against_baseline: comparison.Comparison
    target_advice: TargetAdvice | None


def run(args: argparse.Namespace) -> int:
    """Test each product of the file. The status is 1 if any could not be tested."""
    _check_options(args)
    values = flags.given_values(args)
    selection = fit_options.selection_of(args)
    flags.require_flags([name for name in missing(values) if name != "demand_rate"])

    groups = read_sales(fit_options.sales_file(args), selection)
    selection.check_columns()
    if args.plot and len(groups) > _MOST_DRAWN:
        raise ValueError(
            f"--plot draws at most {_MOST_DRAWN} products. Choose with --count or --where."
        )
    notes = selection.notes
    forecasts: Sequence[Forecast | None] = [None] * len(groups)
    if args.forecast:
        name = values.get("name", "")
        forecasts = forecast_option.for_sales(args, groups, selection, name, notes)
    if not args.json:
        print(terminal.paragraph(f"Read {selection.accounts[0]}"))

    results, errors = _test_each(groups, forecasts, values, _settings(args), quietly=args.json)

    if args.plot and results:
        _write_plot(args.plot, results)
    if args.json:
        _print_json(results, errors, selection, notes, seed=values.get("seed", 0))
    for note in notes:
        print(terminal.paragraph(f"Note: {note}"), file=sys.stderr)
    for error in errors:
        print(terminal.paragraph(f"perishlib: {error}"), file=sys.stderr)
    return 1 if errors else 0


def _check_options(args: argparse.Namespace) -> None:
    if not args.demand:
        raise ValueError("Give the sales as --demand FILE.")
    if args.plot:
        checks.one_of("--plot's ending", args.plot.suffix.lower(), (".png", ".svg", ".pdf"))
        extras.require("book", "--plot")
        for name in (args.demand, args.parameters, args.forecast):
            if name and args.plot.exists() and Path(name).exists() and args.plot.samefile(name):
                raise ValueError(f"--plot would replace {args.plot}, which holds your data.")


def _settings(args: argparse.Namespace) -> BacktestSettings:
    return BacktestSettings(
        holdout=args.holdout,
        refit_every=args.refit_every,
        window=args.window,
        family=args.demand_family or "auto",
        weekday_pattern=False if args.no_weekdays else None,
        method=args.method,
    )


def _test_each(
    groups: Sequence[Group],
    forecasts: Sequence[Forecast | None],
    values: dict[str, Any],
    settings: BacktestSettings,
    *,
    quietly: bool,
) -> tuple[list[_TestedProduct], list[str]]:
    """The results of the groups that can be tested, and the reason why each other cannot.

    Each result is printed as it comes. With ``quietly`` a terminal gets a progress bar instead.
    """
    results = []
    errors = []
    # To tqdm, None means a bar only on a terminal.
    progress = tqdm(groups, "Testing", delay=2, leave=False, disable=None if quietly else True)
    for group, forecast in zip(progress, forecasts, strict=True):
        try:
            result = _test_one(group, values, replace(settings, forecast=forecast))
        except ValueError as error:
            place = ", ".join(part for part in (group.source, group.name) if part)
            errors.append(f"{place}: {error}")
            continue
        results.append(result)
        if not quietly:
            _print_result(result)
    return results, errors


def _test_one(group: Group, values: dict[str, Any], settings: BacktestSettings) -> _TestedProduct:
    if group.data is None:
        raise ValueError(group.fault)
    test = backtest(values, group.data, settings)
    return _TestedProduct(
        name=group.name or values.get("name", ""),
        test=test,
        periods=test.periods(),
        against_baseline=comparison.compare_with_baseline(test),
        target_advice=advice_on_target(test, values, group.data, settings),
    )


def _heading(result: _TestedProduct) -> str:
    """Which product was tested, on which days, and under which plan."""
    test = result.test
    days = f"{len(test.delivered):,} days"
    if test.dated:
        days += f" from {test.date_of(0)}"
    plans = f"{len(test.plans):,} plans in turn, the first" if len(test.plans) > 1 else "the plan"
    text = f"{days}, under {plans} {notation(test.plans[0].policy)}."
    return f"{result.name}: {text}" if result.name else text


def _print_result(result: _TestedProduct) -> None:
    """Print one product's months, its profit if it has a price, and the baseline beside it."""
    print("\n" + terminal.paragraph(_heading(result)))
    print("\n" + terminal.table(output.table(result.periods)))
    whole = result.periods[-1]
    if "profit" in whole:
        earned = with_margin(whole["profit"], whole["profit_margin"], 4)
        promised = format_number(whole["promised_profit"], 4)
        print(f"Profit: {earned} a day, where {promised} was promised.")
    if result.target_advice:
        print(terminal.paragraph(result.target_advice.text))

    print("\n" + terminal.table(result.against_baseline.table()))
    print(terminal.paragraph(result.against_baseline.verdict()))
    print(terminal.paragraph(comparison.DESCRIPTION) + "\n")
    seed = result.test.product.parameters["seed"]
    how_to_read = (
        f"Figures are per day, from an empty shelf, with seed {seed}. "
        "± marks a 95% interval for another stretch of the same kind."
    )
    print(terminal.paragraph(how_to_read), flush=True)
    for warning in result.test.warnings:
        print(terminal.paragraph(f"Note: {warning}"), flush=True)


def _as_json(result: _TestedProduct) -> dict[str, Any]:
    plans = [{"day": day} | policy_values(plan.policy) for day, plan in result.test.plans.items()]
    advice = result.target_advice
    return {
        "name": result.name,
        "periods": result.periods,
        "plans": plans,
        "baseline": result.against_baseline.values(),
        "target_advice": advice.text if advice else None,
        "suggested_target": advice.suggested if advice else None,
        "warnings": result.test.warnings,
    }


def _print_json(
    results: list[_TestedProduct],
    errors: list[str],
    selection: Selection,
    notes: list[str],
    seed: int,
) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "seed": seed,
        "read": selection.accounts,
        "products": [_as_json(result) for result in results],
        "notes": notes,
        "errors": errors,
    }
    print(json.dumps(document, indent=2))


def _write_plot(path: Path, results: list[_TestedProduct]) -> None:
    # Matplotlib is optional, and slow to import.
    import matplotlib

    from perishlib.display.style import use_style

    picture = io.BytesIO()
    with matplotlib.rc_context():
        use_style()
        figure = output.picture({result.name: result.periods for result in results})
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, picture.getvalue())
