"""``--forecast``, which ``perishlib order`` and ``perishlib backtest`` share."""

import argparse
from collections.abc import Callable, Sequence

from perishlib.cli import flags
from perishlib.inputs.forecast import EVERY_PRODUCT, Forecast, ForecastFile, read_forecast
from perishlib.inputs.groups import Group, Selection, label_key
from perishlib.product.forecasts.matching import match_forecasts, unknown_product

EXAMPLE = """\
A forecast has a row for each day that is not as fitted, with its demand or a factor:
  date,product,demand,factor
  2025-05-01,,,0
  2025-05-02,lettuce,45,"""


def add_to(add_argument: Callable[..., object]) -> None:
    """Add the options."""
    add_argument(
        "--forecast",
        metavar="FILE",
        help="your own forecast, for shut days, promotions and seasons",
    )
    add_argument(
        "--forecast-ignore",
        metavar="COLUMN",
        nargs="+",
        action="extend",
        help="do without these columns of the forecast",
    )


def _read(args: argparse.Namespace, products: int, notes: list[str]) -> ForecastFile:
    # --sheet is about the command's other file. A forecast's sheet is found by its columns.
    options = flags.reader_options(args) | {"sheet": None}
    file = read_forecast(args.forecast, notes, args.forecast_ignore or (), **options)
    if products > 1 and file.forecasts.get(EVERY_PRODUCT, Forecast()).demands:
        notes.append(
            f"{file.source} names no product, so all {products:,} get the same demands. "
            "If that is not meant, add a column product, or give factors."
        )
    return file


def for_plans(args: argparse.Namespace, names: list[str], notes: list[str]) -> dict[str, Forecast]:
    """The forecast of each of a batch's products, under the `label_key` of its name."""
    file = _read(args, len(names), notes)
    matched = match_forecasts(file, names)
    if matched.unknown:
        raise unknown_product(file, matched.unknown[0], names)
    return matched.forecasts


def for_sales(
    args: argparse.Namespace,
    groups: Sequence[Group],
    selection: Selection,
    given_name: str,
    notes: list[str],
) -> list[Forecast]:
    """The forecast of each group of sales. ``given_name`` is the name in the parameters, if any."""
    file = _read(args, len(groups), notes)
    names = [group.name for group in groups]
    if len(groups) == 1:
        chosen = [values[0] for values in selection.where.values() if len(values) == 1]
        aliases = [*groups[0].labels.values(), *chosen, *(args.count or ()), given_name]
        names = [_name_in_forecast(file, [*names, ", ".join(chosen), *aliases], notes)]

    matched = match_forecasts(file, names)
    if matched.unknown:
        # The other products may be in the rows and columns that the options have left out.
        is_narrowed = bool(selection.where or args.count)
        is_any_named = len(matched.unknown) < sum(any(label) for label in file.forecasts)
        if not (is_narrowed and is_any_named):
            raise unknown_product(file, matched.unknown[0], names)
        first = matched.unknown[0].name
        notes.append(
            f'{file.source}: the rows of products not tested, such as "{first}", are unused.'
        )
    return [matched.forecasts[label_key(name)] for name in names]


def _name_in_forecast(file: ForecastFile, aliases: list[str], notes: list[str]) -> str:
    """What the forecast calls the only product of a backtest, which has these other names."""
    aliases = [alias for alias in aliases if alias]
    named = [label for label in file.forecasts if label.product]
    for alias in aliases:
        if not set(named) <= set(match_forecasts(file, [alias]).unknown):
            return alias
    if not aliases and len(named) == 1:
        notes.append(f'The sales name no product, so they are taken to be of "{named[0].name}".')
        return named[0].name
    return aliases[0] if aliases else ""
