"""The options of ``perishlib fit``, and the checks that need no file to be read.

``perishlib backtest`` shares those that describe a file of sales and choose its rows.
"""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from perishlib._support import checks, extras
from perishlib.cli.flags import (
    add_product_flags,
    add_reader_arguments,
    day,
    number,
    product_flags,
    reader_options,
    whole,
)
from perishlib.fitting.demand import FAMILIES as DEMAND_FAMILIES
from perishlib.inputs.groups import Selection
from perishlib.inputs.life_columns import LifetimesFile
from perishlib.inputs.sales import REFUNDS, ZEROS, SalesFile
from perishlib.model.demand import WEEKDAYS
from perishlib.product.fields import FIELDS, LIFE_FAMILIES, read_values
from perishlib.product.fitted import DEMAND_NAMES, LIFE_NAMES

_EXAMPLE = """\
example:
  perishlib fit --samples .
  perishlib fit --lifetimes sample-lifetimes.csv --where storage=current \\
      --demand sample-demand.csv --out strawberries.yaml \\
      --lead-time 1 --review-periods 1 2 3 --order-cost 8 --purchase-cost 1.5 \\
      --holding-cost 0.02 --outdate-cost 0.1 --lost-sale-cost 4
  perishlib optimize --parameters strawberries.yaml"""
#: The endings that each file to be written may have.
_SUFFIXES = {"out": (".yaml", ".yml", ".csv"), "plot": (".png", ".svg", ".pdf")}
# The fields of `LifetimesFile` and of `SalesFile` that have an option of the same name.
_LIFETIME_OPTIONS = [
    field.name for field in fields(LifetimesFile) if field.name not in ("path", "sheet", "in_days")
]
_SALES_OPTIONS = [field.name for field in fields(SalesFile) if field.name not in ("path", "sheet")]
#: For each file to be read, the options that mean nothing without it.
_FILE_OPTIONS = {
    "lifetimes": (*_LIFETIME_OPTIONS, "lifetimes_sheet"),
    "demand": (*_SALES_OPTIONS, "demand_family", "no_weekdays", "demand_sheet"),
}


def _add_lifetimes(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe a file of inspections."""
    group = parser.add_argument_group(
        "shelf life",
        "A row for each item, or for each inspection of one. A column that has its\n"
        "usual name, shown in brackets, is found without being named.",
    )
    add = group.add_argument
    add("--lifetimes", metavar="FILE", help="the CSV file or workbook of inspections")
    add("--last-good", metavar="COLUMN", help="age when last seen good (last_good)")
    add(
        "--first-spoiled",
        metavar="COLUMN",
        help="age when first seen spoiled, empty if it never was (first_spoiled)",
    )
    add("--life", metavar="COLUMN", help="one column of ages, in place of those two (life)")
    add_status = group.add_mutually_exclusive_group().add_argument
    add_status(
        "--event", metavar="COLUMN", help="1 if it spoiled at that age (event); or COLUMN=VALUE"
    )
    add_status("--censored", metavar="COLUMN", help="1 if it was still good (censored)")
    add("--one-look", action="store_true", help="each item was seen once, and spoiled by that age")
    add(
        "--item-id",
        metavar="COLUMN",
        nargs="+",
        help="which item, if each inspection has a row (item, sample)",
    )
    add("--item-count", metavar="COLUMN", help="how many items a row stands for (count)")
    add("--received", metavar="COLUMN", help="delivery dates, if the others are dates (received)")
    add_delivery = group.add_mutually_exclusive_group().add_argument
    add_delivery(
        "--delivery-id",
        metavar="COLUMN",
        help="which delivery, to fit delivery_cv (delivery, batch, lot, received)",
    )
    add_delivery("--no-deliveries", action="store_true", help="take all items to be independent")
    add(
        "--life-family",
        type=str.lower,
        choices=[*LIFE_FAMILIES, "best"],
        help="the family to fit (default: gamma); imperishable needs no file",
    )
    add("--lifetimes-sheet", metavar="NAME", help="this file's sheet")


def add_demand(parser: argparse.ArgumentParser) -> None:
    """Add the options that describe a file of sales."""
    group = parser.add_argument_group("demand", "A till log, or a table of days and products.")
    add = group.add_argument
    add("--demand", metavar="FILE", help="the CSV file or workbook of sales")
    add(
        "--count",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="items sold, a product each (sales or demand, or else every column of numbers)",
    )
    add_dating = group.add_mutually_exclusive_group().add_argument
    add_dating("--date", metavar="COLUMN", help="the day (date)")
    add_dating(
        "--first-weekday",
        metavar="DAY",
        type=str.capitalize,
        choices=WEEKDAYS,
        help="for days in a row with no dates: the first one's weekday, such as Monday",
    )
    add_dating("--no-dates", action="store_true", help="ignore dates: each record is one time unit")
    add("--year", type=whole, help="for dates that have only a day and a month")
    add("--since", type=day, metavar="DATE", help="the first day to use, such as 2025-03-01")
    add("--until", type=day, metavar="DATE", help="the last day to use")
    add(
        "--portion",
        type=lambda text: number(text, checks.positive),
        metavar="X",
        help="for sales by weight: what one customer takes, in the same unit",
    )
    add("--till-log", action="store_true", help="add up a product's rows for each day")
    add(
        "--zeros",
        choices=ZEROS,
        help="which days with no record sold nothing: those when anything else sold, all, or none",
    )
    add(
        "--refunds",
        choices=REFUNDS,
        help="for lines marked as refunds: subtract them from the sales, or drop them",
    )
    add("--stock-left", metavar="COLUMN", help="stock at closing, where 0 is sold out (leftover)")
    add("--closed", metavar="COLUMN", help="1 on days to leave out (closed, is_closed)")
    add("--sold-out", metavar="COLUMN", help="1 on days when stock ran out (sold_out)")
    add("--demand-family", type=str.lower, choices=DEMAND_FAMILIES, help="default: auto, by a test")
    add("--no-weekdays", action="store_true", help="treat all open weekdays alike")
    add("--demand-sheet", metavar="NAME", help="this file's sheet")


def add_groups(parser: argparse.ArgumentParser) -> None:
    """Add the options that choose rows and columns."""
    add = parser.add_argument_group(
        "groups", "Each applies to the files that have the column, and may be repeated."
    ).add_argument
    add("--group", metavar="COLUMN", action="append", help="fit each of its values apart")
    add(
        "--where", metavar="COLUMN=VALUE", action="append", help="use only the rows with this value"
    )
    add("--ignore", metavar="COLUMN", nargs="+", action="extend", help="do without these columns")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.epilog = _EXAMPLE
    parser.usage = "%(prog)s [--lifetimes FILE] [--demand FILE] [--out FILE] [options]"
    # Only there so that a bare file name gets a better answer than "unknown argument".
    parser.add_argument("unlabelled", nargs="?", help=argparse.SUPPRESS)
    parser.add_argument("--samples", metavar="DIR", help="copy the generated sample files into DIR")
    _add_lifetimes(parser)
    add_demand(parser)
    add_groups(parser)
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        metavar="FILE",
        type=Path,
        help="write parameters: .yaml for one product, or .csv for a batch of any number",
    )
    add("--plot", metavar="FILE", type=Path, help="draw the fits over the data: .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON")
    add_product_flags(
        parser,
        [name for name in FIELDS if name != "life_family"],
        "what is not fitted",
        "These go into the parameters as given. No cost has a default.",
    )
    add_reader_arguments(parser, with_dates=True)


def _check_inputs(args: argparse.Namespace) -> None:
    """Refuse a command with no file to read, or with an option for a file that it lacks."""
    if args.unlabelled:
        raise ValueError(
            f"Say what {args.unlabelled} holds: --lifetimes {args.unlabelled} for shelf lives, or "
            f"--demand {args.unlabelled} for daily sales."
        )
    if not (args.lifetimes or args.demand):
        raise ValueError("Give --lifetimes FILE, --demand FILE or both. See perishlib fit --help.")
    for file_option, options in _FILE_OPTIONS.items():
        if getattr(args, file_option):
            continue
        for option in options:
            if getattr(args, option):
                raise ValueError(f"--{option.replace('_', '-')} needs --{file_option} FILE.")


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse to write a file of an unknown type, or over one that is to be read."""
    inputs = [Path(name) for name in (args.lifetimes, args.demand) if name]
    for option, suffixes in _SUFFIXES.items():
        path = getattr(args, option)
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"--{option} must end in {' or '.join(suffixes)}, unlike {path}.")
        if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
            raise ValueError(f"--{option} would replace {path}, which holds your data.")
    if args.plot:
        extras.require("book", "--plot")


def checked_options(args: argparse.Namespace) -> tuple[Selection, dict[str, Any]]:
    """The rows to use, and the parameters that were given outright."""
    _check_inputs(args)
    _check_outputs(args)
    given = product_flags(args)
    for file_option, fitted_names in (("lifetimes", LIFE_NAMES), ("demand", DEMAND_NAMES)):
        for name in fitted_names:
            if getattr(args, file_option) and name in given:
                raise ValueError(
                    f"{FIELDS[name].flag} is fitted from --{file_option}. Give only one."
                )
    # With a file, --life-family is the family to fit. Without one, it is a parameter as it stands.
    if args.lifetimes:
        if args.life_family == "imperishable":
            raise ValueError("--life-family imperishable takes no --lifetimes FILE.")
    elif args.life_family == "best":
        raise ValueError("--life-family best needs --lifetimes FILE.")
    else:
        given["life_family"] = args.life_family
    return selection_of(args), read_values(given)


def selection_of(args: argparse.Namespace) -> Selection:
    """Which rows and columns to use, from the options of `add_groups`, and how to read them."""
    where: dict[str, list[str]] = {}
    for condition in args.where or ():
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()):
            raise ValueError(f'--where must be like storage=chilled, not "{condition}".')
        where.setdefault(column.strip().lower(), []).append(value)
    return Selection(args.group or (), where, args.ignore or (), reader_options(args))


def lifetimes_file(args: argparse.Namespace) -> LifetimesFile:
    """The file of ``--lifetimes``, with the options that describe it."""
    options = {name: getattr(args, name) for name in _LIFETIME_OPTIONS}
    # Beside daily sales, the lifetimes must be in days too.
    daily = bool(args.demand) and not args.no_dates
    return LifetimesFile(path=args.lifetimes, sheet=args.lifetimes_sheet, in_days=daily, **options)


def sales_file(args: argparse.Namespace) -> SalesFile:
    """The file of ``--demand``, with the options that describe it."""
    options = {name: getattr(args, name) for name in _SALES_OPTIONS}
    return SalesFile(path=args.demand, sheet=args.demand_sheet, **options)
