"""Read a file of sales, step by step.

A file may be a till log, or a table of daily totals. Its products may be named in a column or have
a column each, and its dates may run down a column or across the top. Every shape comes to the same
thing: cells of counts, each with a product and a day.

1. `columns` gives each column a role, by its heading.
2. `rows` gives each row a group and a day, with `days`, `clock`, `masks`, `grouping` and
   `timeline`.
3. `count_columns` finds the counts, `refunds` their signs, and `marks` the days that sold out
   or were closed. `part_days` checks that those marks are of days, and not of hours.
   `order_lines` and `stock_left` judge the blanks in their columns.
4. `tally` adds up the `cells` by product and day, and `outlets` tells where the shop traded.
5. `counts` decides what each product's gaps and odd days mean, and `history` does so again
   from the earlier days alone, for a backtest.

The order matters, since each step chooses among the columns that earlier ones left unused.
"""

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.fitting.common import plural
from perishlib.inputs import limits
from perishlib.inputs.groups import Group, Selection, labels_of, varies_within
from perishlib.inputs.sales import count_columns
from perishlib.inputs.sales.cells import NO_COLUMN
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.count_columns import CountColumns
from perishlib.inputs.sales.counts import CountingRules, count_days, seems_weighed
from perishlib.inputs.sales.days import date_of
from perishlib.inputs.sales.file import Sales, SalesFile
from perishlib.inputs.sales.history import TalliedSales
from perishlib.inputs.sales.marks import read_marks
from perishlib.inputs.sales.refunds import read_signs
from perishlib.inputs.sales.rows import SalesRows, arrange_rows, detect_till_log, has_parts_of_days
from perishlib.inputs.sales.tally import ProductTally, SalesAdder
from perishlib.inputs.table import Table

#: Headings that tell the header from a title, and the sheet of sales from the others.
_EXPECTED = (
    *("date", "datum", "fecha", "demand", "sales", "sold", "count", "quantity", "qty", "units"),
    *("units_sold", "closed", "is_closed", "open", "sold_out", "item", "product"),
)


def read_sales(file: SalesFile, selection: Selection) -> list[Group[Sales | None]]:
    """The daily sales of each product in a file, or the fault that leaves it without any.

    A fault of the whole file raises `ValueError`. A line that says how the file was read is added
    to ``selection.accounts``.
    """
    table = _read_table(file, selection)
    columns = SalesColumns(table, file, selection)
    rows = arrange_rows(columns)
    if rows.timeline.dates_are_across:
        counts = CountColumns(fitted=[], all_products=[])
    else:
        counts = count_columns.find_count_columns(columns)
    signs = read_signs(rows, counts.fitted or [NO_COLUMN])
    marks = read_marks(rows, counts.fitted or [NO_COLUMN])
    is_till_log = detect_till_log(rows)
    doubts = [
        *rows.masks.doubts,
        *marks.doubts,
        *_check_counts(rows, counts.fitted, is_till_log),
        *_check_promotions(rows),
    ]

    adder = SalesAdder(rows, counts, signs, marks)
    products, zeros_filled = _count_products(rows, adder.products(), is_till_log, doubts)

    sizes = [
        plural(int(rows.masks.fitted.sum()), "till line" if is_till_log else "row"),
        plural(len(products), "product"),
        _describe_trading_days(rows, adder.outlet_sales),
        f"{plural(zeros_filled, 'zero')} filled in",
    ]
    sentences = [", ".join(sizes), *_describe_choices(rows, counts.fitted)]
    selection.accounts.append(f"{table.source}: {'. '.join(sentences)}.")
    columns.unused.use(*selection.label_columns(table))
    table.note_ignored(columns.unused)
    return products


def _read_table(file: SalesFile, selection: Selection) -> Table:
    expected = (*_EXPECTED, *file.named_columns)
    table = selection.read(file.path, expected, file.sheet, limits.MAX_LINES)
    if not file.count and any(column.startswith("first_spoiled") for column in table.columns):
        raise ValueError(
            f"{table.source} looks like a file of shelf lives. Give it as --lifetimes."
        )
    return table


def _check_counts(rows: SalesRows, fitted_columns: list[str], is_till_log: bool) -> list[str]:
    """Stop if what would be counted is unlikely to be items. Return warnings of lesser doubts."""
    count_columns.refuse_pivot_of_money(rows.table)
    if is_till_log and not has_parts_of_days(rows):
        count_columns.refuse_unlikely_till_counts(rows.columns, fitted_columns)
    if count_columns.may_be_takings(rows.table, fitted_columns):
        return ["The sales are large for a count of items. Check that they are not money."]
    if not fitted_columns and not rows.timeline.dates_are_across:
        count_columns.require_one_item_a_line(rows.columns, rows.grouping.columns, is_till_log)
        return ["The file has no quantities, so each line was taken as one item."]
    return []


def _check_promotions(rows: SalesRows) -> list[str]:
    """A warning for each column which shows that a product was on promotion only some days."""
    doubts = []
    fitted = rows.masks.fitted
    for column in rows.columns.unused.take("promotion"):
        if varies_within(labels_of(rows.table, column).codes[fitted], rows.grouping.codes[fitted]):
            doubts.append(f"Days that differ in {column} are fitted together. Choose with --where.")
    return doubts


def _count_products(
    rows: SalesRows, tallies: list[Group[ProductTally]], is_till_log: bool, file_doubts: list[str]
) -> tuple[list[Group[Sales | None]], int]:
    """Each product's sales or its fault, and the number of zeros that were filled in for all."""
    file = rows.columns.file
    weighed = [seems_weighed(group.data) for group in tallies]
    # A portion is for the products that are weighed, or for all if none seems to be.
    if file.portion and not any(weighed):
        weighed = [True] * len(tallies)

    products: list[Group[Sales | None]] = []
    zeros_filled = 0
    for group, is_weighed in zip(tallies, weighed, strict=True):
        rules = CountingRules(
            file=file,
            is_till_log=is_till_log,
            is_weighed=is_weighed,
            first_day=rows.timeline.first,
            dated=rows.has_calendar or bool(file.first_weekday),
            file_doubts=tuple(file_doubts),
        )
        try:
            counted = count_days(group.data, rules)
        except ValueError as error:
            products.append(Group(group.source, group.labels, None, fault=str(error)))
        else:
            sales = TalliedSales(**vars(counted.sales), tally=group.data, rules=rules)
            products.append(Group(group.source, group.labels, sales, sales.warnings))
            zeros_filled += counted.zeros_filled
    return products, zeros_filled


def _describe_trading_days(rows: SalesRows, outlet_sales: Floats) -> str:
    """How many days had any sale, and between which dates. The axes are outlet and day."""
    trading_days = rows.timeline.first + np.flatnonzero(outlet_sales.any(axis=0))
    is_by_period = rows.timeline.dates_are_across and rows.columns.file.no_dates
    text = plural(len(trading_days), "trading period" if is_by_period else "trading day")
    if rows.has_calendar and len(trading_days):
        text += f" from {date_of(trading_days[0])} to {date_of(trading_days[-1])}"
    return text


def _describe_choices(rows: SalesRows, fitted_columns: list[str]) -> list[str]:
    """A sentence for each choice that the user should check."""
    sentences = []
    if rows.timeline.dates_are_across:
        across = "Dates" if rows.has_calendar else "Periods"
        sentences.append(f"{across} are across the top")
    if len(fitted_columns) == 1:
        sentences.append(f"Counts are in {rows.table.headings[fitted_columns[0]]}")
    if rows.grouping.columns:
        sentences.append(f"Grouped by {' and '.join(rows.grouping.columns)}")
    if chosen := rows.columns.unused.having("label"):
        sentences.append(f"The chosen values of {' and '.join(chosen)} are taken together")
    if portion := rows.columns.file.portion:
        sentences.append(f"A portion is {portion:g}")
    return sentences
