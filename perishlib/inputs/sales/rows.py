"""The rows of a sales file, each with its group and day, and which of them may be added up."""

import re
import shlex
from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs import limits
from perishlib.inputs.groups import group_codes, labels_of, varies_within
from perishlib.inputs.numbers import quoted
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.days import RowDates, read_dates
from perishlib.inputs.sales.grouping import RowGrouping, group_rows
from perishlib.inputs.sales.masks import RowMasks
from perishlib.inputs.sales.timeline import SalesTimeline, place_rows
from perishlib.inputs.table import Table

#: A table of daily totals may have several rows, by mistake, for up to this share of its days.
_MOST_REPEATS_BY_SLIP = 0.1
#: Whether a column holds labels is judged from this many of its cells.
_CELLS_TO_JUDGE_BY = 2000
#: Labels repeat: there are few different ones, or else each has several rows on average.
_FEW_LABELS = 20
_ROWS_PER_LABEL = 10
#: A label that is quoted in a message is cut to this many characters.
_LONGEST_EXAMPLE = 100


@dataclass(frozen=True)
class SalesRows:
    """For each row of a table of sales: whether it is used, its group, and its day."""

    columns: SalesColumns
    dates: RowDates | None
    masks: RowMasks
    grouping: RowGrouping
    timeline: SalesTimeline

    @property
    def table(self) -> Table:
        return self.columns.table

    @property
    def has_calendar(self) -> bool:
        """Whether the days' numbers stand for dates."""
        return self.dates is not None and self.columns.file.uses_dates

    @property
    def group_days(self) -> Ints:
        """For each row, a number that it shares with the rows of the same group and day."""
        return self.grouping.codes * self.timeline.length + self.timeline.row_offsets

    def check_size(self, series: int) -> None:
        """Refuse to make so many series of daily counts, if together they would be too large."""
        size = series * self.timeline.length
        limits.check_size(self.table.source, size, limits.MAX_PRODUCT_DAYS, "products × days")


def arrange_rows(columns: SalesColumns) -> SalesRows:
    """Find each row's group and day, and leave out the rows that lack either."""
    dates = read_dates(columns)
    masks = RowMasks(columns, dates)
    grouping = group_rows(columns, dates, masks)
    timeline = place_rows(columns, dates, grouping, masks)
    return SalesRows(columns, dates, masks, grouping, timeline)


def detect_till_log(rows: SalesRows) -> bool:
    """Whether the file is a till log, whose rows for one product and day are to be added up.

    Otherwise it is a table of daily totals, where a repeated day is a slip. A till log shows
    itself by its times or receipts, or by a number of rows that varies widely from day to day.
    Many repeats with neither sign look like two shops or two files in one, and stop the run.
    """
    rows.check_size(rows.grouping.codes.max() + 1)
    fitted = np.flatnonzero(rows.masks.fitted)
    groups = rows.grouping.codes[fitted]
    group_days = rows.group_days[fitted]
    _refuse_mixtures(rows.columns, fitted, groups, group_days)
    if rows.columns.file.till_log or has_parts_of_days(rows):
        return True

    rows_per_day = np.bincount(group_days)
    on_recorded_days = rows_per_day[rows_per_day > 0]
    some_repeat = on_recorded_days.max() > 1
    many_repeat = (on_recorded_days > 1).mean() > _MOST_REPEATS_BY_SLIP
    has_times = rows.dates is not None and rows.dates.has_times
    if some_repeat and (has_times or rows.columns.unused.having("till_line")):
        return True
    if many_repeat and np.ptp(on_recorded_days) > 1:
        return True
    # With dates across the top, a single repeated row repeats every day.
    if many_repeat or (some_repeat and rows.timeline.dates_are_across):
        repeated = np.flatnonzero(rows_per_day > 1)[0]
        first, second = rows.table.lines[fitted[group_days == repeated][:2]]
        raise rows.table.error(
            f"the day of row {second} is also in row {first}. Name the column that tells "
            "products or shops apart with --group, or add such rows up with --till-log."
        )
    return False


def has_parts_of_days(rows: SalesRows) -> bool:
    """Whether many days have a total for each of several shops, or the like, to be added up.

    The user asks for that by ignoring the columns that tell those rows apart.
    """
    table = rows.table
    in_use = rows.columns.selection.columns_in_use(table)
    ignored = [
        column
        for column, role in rows.columns.roles.items()
        if column not in in_use and (role == "shop" or _may_hold_labels(table, column, role))
    ]
    if not ignored:
        return False
    fitted = rows.masks.fitted
    group_days = rows.group_days[fitted]
    parts = group_codes(table, ignored)[fitted]
    _, rows_per_day = np.unique(group_days, return_counts=True)
    many_repeat = (rows_per_day > 1).mean() > _MOST_REPEATS_BY_SLIP
    parts_differ = len(np.unique(group_days * (parts.max() + 1) + parts)) == len(parts)
    return bool(many_repeat and parts_differ)


def _refuse_mixtures(columns: SalesColumns, fitted: Ints, groups: Ints, group_days: Ints) -> None:
    """Stop at an unused column that tells apart rows which would be fitted or added together.

    ``fitted`` indexes the rows to fit. For each of them, ``groups`` numbers its group, and
    ``group_days`` its pair of a group and a day.

    The shop and the unit of measure must be the same throughout a group. A column with no role,
    which may be the weather, can change from day to day, but not among rows that are added up.
    """
    table = columns.table
    days_repeat = np.bincount(group_days).max() > 1
    mixed = []
    for column, role in columns.unused.items():
        if role in ("shop", "unit"):
            taken_together = groups
        elif days_repeat and _may_hold_labels(table, column, role):
            taken_together = group_days
        else:
            continue
        if varies_within(labels_of(table, column).codes[fitted], taken_together):
            mixed.append(column)
    if not mixed:
        return

    def fitness_to_group_by(column: str) -> tuple[bool, int]:
        """A shop comes first, and then whatever best tells apart the rows of one day."""
        names, codes = labels_of(table, column)
        distinct_rows = len(np.unique(group_days * len(names) + codes[fitted]))
        return columns.roles[column] == "shop", distinct_rows

    best = max(mixed, key=fitness_to_group_by)
    raise table.error(
        f"rows that differ in {' and '.join(mixed)} would be taken together. Fit them apart "
        f"with --group {shlex.quote(best)}, {_how_to_choose(columns, best, fitted)}, "
        f"or allow it with --ignore {shlex.join(mixed)}."
    )


def _how_to_choose(columns: SalesColumns, column: str, fitted: Ints) -> str:
    """Advice on ``--where``, with the column's commonest label as the example."""
    names, codes = labels_of(columns.table, column)
    sizes = np.bincount(codes[fitted])
    commonest_first = [code for code in np.argsort(-sizes, kind="stable") if sizes[code]]
    labels = [names[code][:_LONGEST_EXAMPLE] for code in commonest_first if names[code]]
    example = shlex.quote(f"{column}={labels[0]}")
    if columns.roles[column] == "shop":
        return f"choose one with --where {example}"
    listed = ", ".join(map(quoted, labels[:_FEW_LABELS]))
    return f"choose among {listed} with a flag such as --where {example} for each"


def _may_hold_labels(table: Table, column: str, role: str | None) -> bool:
    return role is None and not _holds_serials_or_measurements(table, column)


def _holds_serials_or_measurements(table: Table, column: str) -> bool:
    """Whether a column's first cells all have digits, and are too varied to be labels."""
    texts = [str(row.cells[column]) for row in table.sample(column, _CELLS_TO_JUDGE_BY)]
    all_have_digits = all(re.search(r"\d", text) for text in texts)
    return all_have_digits and len(set(texts)) > max(len(texts) / _ROWS_PER_LABEL, _FEW_LABELS)
