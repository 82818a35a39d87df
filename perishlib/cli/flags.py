"""The flags that several commands share: a product's parameters, and how to read a file."""

import argparse
from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from perishlib._support import checks
from perishlib.inputs import dates
from perishlib.inputs.names import ParameterError
from perishlib.inputs.parameter_file import read_parameters
from perishlib.inputs.reader import DECIMALS
from perishlib.inputs.typed import number_from
from perishlib.product.fields import FIELDS, FIT_NAMES, LISTS, Field, read_values
from perishlib.search.evaluation import METHODS

_METAVARS = {"text": "TEXT", "number": "X", "list": "X", "word": "WORD", "days": "DAY"}


def number(text: str, check: Callable[[str, Any], Any] = lambda _, value: value) -> Any:
    """A flag's number, read like one in a file. argparse puts the flag before any message."""
    try:
        return check("it", number_from("it", text))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def whole(text: str) -> int:
    """A flag's whole number, of either sign."""
    return number(text, partial(checks.whole, minimum=-checks.LARGEST_WHOLE))


def day(text: str) -> date:
    """A flag's date, which must read in only one way."""
    try:
        return dates.parse_date(text, set()).date()
    except ValueError:
        raise argparse.ArgumentTypeError("write the date like 2025-03-31.") from None


def add_product_flags(
    parser: argparse.ArgumentParser,
    names: Iterable[str] = FIELDS,
    title: str = "the product",
    description: str | None = None,
) -> None:
    """Add a group with a flag for each name. Values stay text until the product checks them."""
    group = parser.add_argument_group(title, description)
    for name in names:
        field = FIELDS[name]
        # The prefix keeps these apart from a command's own options.
        group.add_argument(
            field.flag, dest=f"product_{name}", help=_help(field), **_value_options(field)
        )


def _help(field: Field) -> str:
    if field.name in FIT_NAMES and field.name != "fit_uncertainty":
        return argparse.SUPPRESS  # perishlib fit writes these, and nobody types them.
    if field.kind == "flag" or field.default is None:
        return field.help
    return f"{field.help} Default: {field.default}."


def _value_options(field: Field) -> dict[str, Any]:
    """The keywords that tell argparse whether this flag takes no value, one or several."""
    if field.kind == "flag":
        return {"action": argparse.BooleanOptionalAction}
    if field.kind in LISTS:
        return {"metavar": _METAVARS[field.kind], "nargs": "+"}
    return {"metavar": _METAVARS[field.kind]}


def product_flags(args: argparse.Namespace) -> dict[str, object]:
    """The flags of `add_product_flags` that were given, under the flat names."""
    given = {name: getattr(args, f"product_{name}", None) for name in FIELDS}
    return {
        name: " ".join(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }


def add_reader_arguments(parser: argparse.ArgumentParser, *, with_dates: bool = False) -> None:
    """Add the options that the reader's messages name."""
    group = parser.add_argument_group("reading files (needed only if a message asks)")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")
    group.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    group.add_argument(
        "--decimal", choices=list(DECIMALS), metavar="{point,comma}", help="the decimal mark"
    )
    if with_dates:
        group.add_argument(
            "--date-order", choices=dates.ORDERS, help="the order of day, month and year"
        )
        group.add_argument("--timezone", metavar="NAME", help="the shop's, such as Europe/Berlin")


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_table` from the options of `add_reader_arguments`."""
    names = ("sheet", "encoding", "decimal", "date_order", "timezone")
    return {name: getattr(args, name, None) for name in names}


def add_shared_arguments(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add the options of the commands that take one product, and a flag for each of these names."""
    parser.usage = "%(prog)s [--parameters FILE] [flags]"
    parser.add_argument(
        "--parameters",
        type=Path,
        metavar="FILE",
        help="a YAML file of the product's values, as perishlib fit writes; flags win over it",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto, the default, is exact where it can be and simulates elsewhere",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    add_product_flags(parser, names, description="Use one time unit and one currency throughout.")


def given_values(args: argparse.Namespace) -> dict[str, Any]:
    """The checked values of the flags, and of the ``--parameters`` file where no flag is given."""
    flags = product_flags(args)
    values = read_values(flags)
    if args.parameters is None:
        return values
    in_file = read_parameters(args.parameters)
    in_file = {name: value for name, value in in_file.items() if name not in flags}
    try:
        return read_values(in_file) | values
    except ParameterError as error:
        looks_like_sweep = any(isinstance(in_file[name], list) for name in error.problems)
        hint = " To sweep over values, use perishlib batch." if looks_like_sweep else ""
        raise ValueError(f"{args.parameters.name}: {error}{hint}") from None


def require_flags(names: list[str]) -> None:
    """Ask for the names that are missing, if any are."""
    if names:
        flags = ", ".join(FIELDS[name].flag for name in names)
        raise ValueError(f"Missing {flags}. Give each as a flag, or in a --parameters file.")
