"""Read a forecast of demand: a row for each date, and for one product or for all of them."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import time
from itertools import pairwise
from typing import Any, NamedTuple

from perishlib.inputs import headings
from perishlib.inputs.groups import label_key
from perishlib.inputs.reader import read_table
from perishlib.inputs.sales.days import day_number
from perishlib.inputs.stock import ProductLabel
from perishlib.inputs.stock_columns import PRODUCT, shop_column
from perishlib.inputs.table import Row, Table

#: The names that each column may have. ``ds`` and ``unique_id`` are Nixtla's, ``yhat`` Prophet's.
_DATE = ("date", "ds", "day")
_PRODUCT = (*PRODUCT, "unique_id")
_DEMAND = ("demand", "forecast", "yhat")
_FACTOR = "factor"
#: The heading of what a forecaster writes beside its mean: an end of an interval, such as
#: ``AutoETS-lo-95``, a quantile, or one of the parts that Prophet adds up.
_BESIDE_THE_MEAN = re.compile(
    r".*\b(lo|hi|low|high|lower|upper)\b.*|[pq] ?\d+|trend|daily|weekly|yearly|holidays|\w+ terms"
)
#: The heading of a column that only says why a day is special, or repeats its date or its product.
_REMARK = re.compile(
    r"(notes?|comments?|remarks?)( .+)?|reason|why|event|occasion|holiday( name)?|promotion"
    r"|weekday|day( of week)?|week|month|year|index|unnamed.*"
)
#: A larger figure is likely to be a bar code, or a demand in the column of factors.
_LARGEST = {"demand": 1e9, "factor": 1e3}
#: So many demands at even steps of several days look like a forecast by the week or the month.
_FEWEST_TO_LOOK_WEEKLY = 3

#: The label of the rows that name no product.
EVERY_PRODUCT = ProductLabel("")


@dataclass(frozen=True)
class Forecast:
    """What the user expects of one product, by day number: a date's ordinal less one.

    Attributes
    ----------
    demands
        Mean numbers of customers, each in place of the fitted one.
    factors
        What to multiply a day's demand by, whether that is fitted or is one of ``demands``.
    """

    demands: dict[int, float] = field(default_factory=dict)
    factors: dict[int, float] = field(default_factory=dict)

    @property
    def last_day(self) -> int | None:
        """The last day of its demands or, if it has none, of its factors. None if it is empty.

        Factors may list a year's holidays, which must not hide that the demands are stale.
        """
        return max(self.demands or self.factors, default=None)

    def stops_before(self, day: int) -> bool:
        """Whether this day is past its `last_day`, and has no factor either."""
        return self.last_day is not None and self.last_day < day and day not in self.factors

    def mean_on(self, day: int, usual: float) -> float:
        """The mean demand on a day whose fitted demand is ``usual``."""
        return self.factors.get(day, 1.0) * self.demands.get(day, usual)

    def combined_with(self, narrower: "Forecast") -> "Forecast":
        """Both forecasts at once. Factors multiply, so a shut day stays shut whatever else is said.

        Where both give a day's demand, that of the ``narrower`` one holds.
        """
        factors = dict(self.factors)
        for day, factor in narrower.factors.items():
            factors[day] = factors.get(day, 1.0) * factor
        return Forecast(self.demands | narrower.demands, factors)


@dataclass(frozen=True)
class ForecastFile:
    """The forecasts of one file, by label. A label with no product is for every product."""

    source: str
    forecasts: dict[ProductLabel, Forecast]
    #: The number of the first row that has each label.
    first_lines: dict[ProductLabel, int]


class _Columns(NamedTuple):
    """The columns that are used. There is at least one of ``demand`` and ``factor``."""

    date: str
    product: str | None
    shop: str | None
    demand: str | None
    factor: str | None


def read_forecast(
    path: str, notes: list[str], ignore: Sequence[str] = (), **options: Any
) -> ForecastFile:
    """Read a forecast, without the columns to ``ignore``.

    Any fault in it stops the run, since any row may be a shut day. What had to be assumed is added
    to ``notes``. The ``options`` are those of `read_table`.
    """
    expected = [*_DATE, *_PRODUCT, *_DEMAND, _FACTOR]
    table = read_table(path, expected=expected, text_columns=_PRODUCT, **options)
    columns = _find_columns(table, ignore)

    file = ForecastFile(table.source, {}, {})
    first_spellings: dict[tuple[str, str], ProductLabel] = {}
    for row in table:
        label = _read_label(row, columns)
        label = first_spellings.setdefault((label_key(label.product), label_key(label.shop)), label)
        file.first_lines.setdefault(label, row.line)
        _add_row(file.forecasts.setdefault(label, Forecast()), row, columns)
    if not file.forecasts:
        raise table.error("it has no rows.")

    notes += table.notes
    notes += _doubts(file, columns)
    return file


def _find_columns(table: Table, ignore: Sequence[str]) -> _Columns:
    """The columns to use. It raises `ValueError` if any other may change what they mean."""
    ignored = {table.column(name) for name in ignore}
    available = [column for column in table.columns if column not in ignored]
    # Where there is no such column, `Table.column` raises the error that suggests a cure.
    day = _column_named(table, available, _DATE) or table.column(_DATE[0])
    product = _column_named(table, available, _PRODUCT)
    shop = shop_column(table, available)
    demand = _column_named(table, available, _DEMAND)
    factor = _column_named(table, available, [_FACTOR])
    others = [name for name in available if name not in (day, product, shop, demand, factor)]
    if not (demand or factor):
        demand = _models_column(table, day, others)
        others.remove(demand)

    doubtful = [table.headings[column] for column in others if _may_matter(table, column, product)]
    if doubtful:
        raise table.error(
            f"{' and '.join(doubtful)} may change the forecast, and cannot be used. If not, add "
            f"--forecast-ignore {shlex.join(doubtful)}. Otherwise give a row for each day, with "
            "the columns date, product, and demand or factor. A shut day has a factor of 0."
        )
    table.note_ignored(others)
    return _Columns(day, product, shop, demand, factor)


def _may_matter(table: Table, column: str, product: str | None) -> bool:
    """Whether a column that is not used has anything in it that is not known to be harmless."""
    words = headings.words(table.headings[column])
    repeats_product = product and column in (*_PRODUCT, "description")
    is_harmless = repeats_product or _REMARK.fullmatch(words) or _BESIDE_THE_MEAN.fullmatch(words)
    return bool(table.sample(column)) and not is_harmless


def _column_named(table: Table, available: list[str], names: Sequence[str]) -> str | None:
    """The column with the first of these names, or else the only one with any of them."""
    found = [name for name in names if name in available]
    if len(found) > 1 and found[0] != names[0]:
        raise table.error(f"{found[0]} or {found[1]} could be the {names[0]}. Call one {names[0]}.")
    return found[0] if found else None


def _models_column(table: Table, day: str, others: list[str]) -> str:
    """The column of demands in Nixtla's layout, where it has the name of the model that made it."""
    models = [
        column
        for column in others
        if not _BESIDE_THE_MEAN.fullmatch(headings.words(table.headings[column]))
        and any(row.could_be(column, Row.number) for row in table.sample(column))
    ]
    if day == "ds" and len(models) == 1:
        table.notes.append(f"{table.source}: {table.headings[models[0]]} is taken as the demand.")
        return models[0]
    listed = ", ".join(table.headings[column] for column in table.columns[:30])
    raise table.error(f"call the column of forecasts demand or factor. The columns are: {listed}.")


def _read_label(row: Row, columns: _Columns) -> ProductLabel:
    product = row.text(columns.product) if columns.product else ""
    shop = row.text(columns.shop) if columns.shop else ""
    # A spreadsheet often names a product only in its first row, and one product's demand must not
    # be taken for that of all the others.
    if columns.product and not product and columns.demand and not row.missing(columns.demand):
        raise row.error(columns.product, "the cell is empty. Name the product of each demand.")
    return ProductLabel(product, shop)


def _add_row(forecast: Forecast, row: Row, columns: _Columns) -> None:
    moment = row.date(columns.date)
    if moment.time() != time.min:
        reason = "this is a time, and not a day. Give dates or, for times in UTC, a --timezone."
        raise row.error(columns.date, reason)
    day = moment.date()
    kinds = [
        ("demand", columns.demand, forecast.demands),
        ("factor", columns.factor, forecast.factors),
    ]
    given = [(kind, column, figures) for kind, column, figures in kinds if column]
    filled = [entry for entry in given if not row.missing(entry[1])]
    if not filled:
        raise row.error(given[0][1], "there is no figure. Give one, or leave out the row.")
    if len(filled) > 1:
        raise row.error(columns.factor, "the row has a demand too. Give only one of them.")

    ((kind, column, figures),) = filled
    number = day_number(day)
    if number in figures:
        reason = f"an earlier row has {day} for the same product. Give one row for each day."
        raise row.error(columns.date, reason)
    figures[number] = _read_figure(row, column, kind)


def _read_figure(row: Row, column: str, kind: str) -> float:
    figure = row.number(column)
    if row.is_money(column):
        raise row.error(column, f"this is money, but a {kind} is about numbers of items.")
    if kind == "demand" and row.is_percent(column):
        raise row.error(column, "a demand is a number of items. Give a percentage as a factor.")
    if kind == "factor" and row.text(column).startswith("+"):
        raise row.error(column, "a factor multiplies the demand. For a fifth more, write 1.2.")
    if not 0 <= figure <= _LARGEST[kind]:
        raise row.error(
            column, f"a {kind} must be from 0 to {_LARGEST[kind]:,.0f}, not {figure:g}."
        )
    return figure


def _doubts(file: ForecastFile, columns: _Columns) -> list[str]:
    """Notes on what the file may mean otherwise than it has been taken to."""
    doubts = []
    unnamed = [line for label, line in file.first_lines.items() if not label.product]
    if columns.product and unnamed:
        doubts.append(
            f"{file.source}: rows that name no product, such as row {unnamed[0]}, apply to every "
            "product."
        )
    if any(_skips_days(forecast) for forecast in file.forecasts.values()):
        doubts.append(
            f"{file.source}: its dates are a week or more apart. Each demand is taken to be that "
            "one day's, and not a week's or a month's."
        )
    return doubts


def _skips_days(forecast: Forecast) -> bool:
    days = sorted(forecast.demands)
    steps = {later - earlier for earlier, later in pairwise(days)}
    is_weekly_or_monthly = steps == {7} or steps <= {28, 29, 30, 31}
    return len(days) >= _FEWEST_TO_LOOK_WEEKLY and is_weekly_or_monthly
