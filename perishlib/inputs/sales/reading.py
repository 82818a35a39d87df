"""Sum a file's sales by product and day.

Every shape of file comes to the same thing: cells of counts, each with a row and a day. A product
is a group of rows and a column. With dates across the top it is a group of rows alone.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.fitting.common import plural
from perishlib.inputs import headings, limits
from perishlib.inputs.groups import Group, Selection, combined, labels_of, split, varies
from perishlib.inputs.sales import days
from perishlib.inputs.sales.counts import BAD, KINDS, Cells, Tally
from perishlib.inputs.sales.file import HEADING, Sales, SalesFile
from perishlib.inputs.sales.layout import Layout, is_numeric, share
from perishlib.inputs.table import Row
from perishlib.inputs.totals import total_rows
from perishlib.model.demand import WEEKDAYS

_EXPECTED = (
    *("date", "datum", "fecha", "demand", "sales", "sold", "count", "quantity", "qty", "units"),
    *("units_sold", "closed", "is_closed", "open", "sold_out", "item", "product"),
)
#: Past this share, rows that cannot be read stop the run.
_MOST_LOST = 0.05


def _is_large(row: Row, column: str) -> bool:
    return row.could_be(column, Row.number) and row.number(column) >= 1000


@dataclass
class _Reader:
    """One pass over a file. ``keep`` marks the rows to fit, and ``day`` counts from ``first``."""

    layout: Layout

    def __post_init__(self) -> None:
        layout, table = self.layout, self.layout.table
        self.table, self.file, self.selection = table, layout.file, layout.selection
        self.doubts: list[str] = []
        self.dates = days.read_dates(layout)
        self.across = self.dates.across if self.dates else {}
        dated = self.dates.columns if self.dates and not self.across else []
        labels = [*self.selection.labelling(table), *layout.having("product", "shop")]
        totals = total_rows(table, [table.columns[0], *labels, *dated], dated)
        layout.sound = ~table.broken & ~totals
        self._lose(table.broken, lambda row: table.fault(row) or "")
        self.keep = self.selection.wanted(table)
        self._group()
        self._place_days()

    def _lose(self, rows: Bools, reason: Callable[..., str]) -> None:
        """Leave out rows that cannot be read, if they are few."""
        self.layout.sound &= ~rows
        if len(lost := np.flatnonzero(rows)):
            first = f"row {self.table.lines[lost[0]]}: {reason(lost[0])}"
            if len(lost) > max(_MOST_LOST * len(self.table), 1):
                raise ValueError(f"{self.table.source}, {first}")
            self.doubts.append(f"Left out {plural(len(lost), 'row')} of the file, first at {first}")

    def _group(self) -> None:
        layout, table = self.layout, self.table
        self.columns = self.selection.grouping(table)
        groups, keep = combined(table, self.columns), self.keep & layout.sound
        day = self.dates.numbers if self.dates else np.zeros_like(groups)
        pairs = (groups * 10**7 + day)[keep][:100_000]
        self.columns += layout.products(groups, keep, len(np.unique(pairs)) < 0.9 * len(pairs))
        if self.across and not self.columns and len(table) > 1:
            self.columns = [c for c in layout.having(None) if not is_numeric(table, c)][:1]
            layout.free = {c: role for c, role in layout.free.items() if c not in self.columns}
        for column in self.columns:
            names, codes = labels_of(table, column)
            empty = np.array([not name for name in names])[codes] & layout.sound & self.keep
            self._lose(empty, lambda _, c=column: f"{c} is empty, so the row is in no group.")
        self.groups = combined(table, self.columns)

    def _place_days(self) -> None:
        layout, file, dates = self.layout, self.file, self.dates
        if dates is None:
            rows = np.flatnonzero(self.keep & layout.sound)
            days.refuse_undated_lines(layout, self.groups[rows], rows)
            layout.sound &= self.keep
            # A row that is left out is still a day, so that the later weekdays stay in place.
            self.day = np.zeros(len(self.table), np.int64)
            for group in split(self.table, self.columns, layout.sound | self.table.broken):
                self.day[group.data] = np.arange(len(group.data))
            self.first = WEEKDAYS.index(file.first_weekday or WEEKDAYS[0])
            self.length = int(self.day.max()) + 1
        else:
            low, high = (file.since or date.min).toordinal(), (file.until or date.max).toordinal()
            if self.across:
                self.across = {c: day for c, day in self.across.items() if low <= day + 1 <= high}
                known = np.array([*self.across.values()])
            else:
                unknown = layout.sound & (dates.numbers == days.UNKNOWN)
                name = dates.columns[-1]
                self._lose(unknown, lambda row: f"in {name}, {dates.reasons[dates.codes[row]]}")
                stray = np.isin(dates.numbers, days.strays(dates.numbers[layout.sound]))
                self._lose(layout.sound & stray, lambda _: "its date is over a year from the rest.")
                layout.sound &= (low <= dates.numbers + 1) & (dates.numbers + 1 <= high)
                known = dates.numbers[layout.sound]
            if not len(known):
                raise layout.stop("there is no day to fit. Check the dates, --since and --until.")
            self.first, self.length = int(known.min()), int(np.ptp(known)) + 1
            self.day = np.where(layout.sound & (not self.across), dates.numbers - self.first, 0)
        self.keep &= layout.sound
        if not self.keep.any():
            raise layout.stop("no row is left to fit. Check --where, --since and --until.")

    def _is_log(self) -> bool:
        """Whether the rows of one product and day are to be added up."""
        layout, rows = self.layout, np.flatnonzero(self.keep)
        size = (self.groups.max() + 1) * self.length
        limits.check_size(self.table.source, size, limits.MAX_PRODUCT_DAYS, "products × days")
        cells = self.groups[rows] * self.length + self.day[rows]
        layout.refuse_mixtures(rows, self.groups[rows], cells)
        repeats = np.bincount(cells)
        times, lines = (
            repeats[repeats > 0],
            layout.having("line") or (self.dates and self.dates.timed),
        )
        many = (times > 1).mean() > 0.1
        if self.file.till_log or (lines and times.max() > 1) or (many and np.ptp(times) > 1):
            return True
        if many or (self.across and times.max() > 1):
            first, second = self.table.lines[rows[cells == (repeats > 1).argmax()][:2]]
            raise layout.stop(
                f"the day of row {second} is also in row {first}. Name the column that tells "
                "products or shops apart with --group, or add such rows up with --till-log."
            )
        return False

    def _scopes(self) -> tuple[Ints, bool]:
        """For each row, its shop or other scope. Then whether a gap in a scope can mean no sale.

        It cannot if a product moves between scopes from day to day, as it does with a promotion.
        """
        table, roles, sound = self.table, self.layout.roles, self.layout.sound
        labels = list(dict.fromkeys([*self.columns, *self.selection.labelling(table)]))
        day = self.day[sound]
        others = [
            column
            for column in labels
            if roles[column] != "shop"
            and (self.across or varies(labels_of(table, column)[1][sound], day))
        ]
        products = [column for column in others if roles[column] == "product"] or others
        product = combined(table, products)[sound]
        scopes, sure = [column for column in labels if roles[column] == "shop"], True
        for column in (column for column in labels if column not in (*products, *scopes)):
            if varies(codes := labels_of(table, column)[1][sound], product):
                scopes.append(column)
                if column in others:
                    cells = np.unique(product * self.length + day, return_inverse=True)[1]
                    sure &= varies(codes, cells)
        return combined(table, scopes), sure

    def _series(self, column: str | None) -> tuple[Cells, Ints]:
        """The cells of one column of counts, and the day of each."""
        if not self.across:
            return Cells.of(self.table, [column] if column else []), self.day
        offsets = np.array([*self.across.values()]) - self.first
        return Cells.of(self.table, [*self.across]), offsets.repeat(len(self.table))

    def _counts(self) -> tuple[list[str], list[str]]:
        layout, table = self.layout, self.table
        counts, traded = ([], []) if self.across else layout.counts()
        self.signs = layout.signs()
        self.sold_out = layout.sold_out(counts or [""])
        self.closed = layout.closed()
        self.is_log = self._is_log()
        layout.check_counts(counts, self.is_log)
        if [*map(headings.words, counts)] == ["sales"] and share(table, counts[0], _is_large) > 0.5:
            self.doubts.append(
                "The sales are large for a count of items. Check that they are not money."
            )
        if not (counts or self.across):
            money = [c for c in layout.having("money", "vague") if "price" not in c]
            if money or not self.is_log or not (self.columns or "product" in layout.roles.values()):
                seems = f" The column {money[0]} seems to be money." if money else ""
                raise layout.stop(
                    f"there is no column of counts among {', '.join(table.columns[:30])}.{seems} "
                    "Choose one with --count. If each till line is one item, --group names the "
                    "product and --ignore drops the money."
                )
            self.doubts.append("The file has no quantities, so each line was taken as one item.")
        for column in layout.take("promotion"):
            if varies(labels_of(table, column)[1][self.keep], self.groups[self.keep]):
                self.doubts.append(
                    f"Days that differ in {column} are fitted together. Choose with --where."
                )
        return counts or [""], traded or [""]

    def tallies(self) -> Iterator[Group[Tally]]:
        """Each product's sums."""
        table, layout, length = self.table, self.layout, self.length
        counts, traded = self._counts()
        groups, (scopes, sure) = split(table, self.columns, self.keep), self._scopes()
        for size in (len(groups) * len(counts), scopes.max() + 1):
            limits.check_size(
                table.source, size * length, limits.MAX_PRODUCT_DAYS, "products × days"
            )
        series, copies = {column: self._series(column) for column in traded}, len(self.across) or 1
        self.sold = np.zeros((scopes.max() + 1, length))
        for cells, day in series.values():
            sold = np.where(np.tile(layout.sound & ~self.closed, copies), cells.values.clip(0), 0)
            np.add.at(self.sold, (np.tile(scopes, copies), day), sold)
        units = [labels_of(table, column) for column in layout.take("unit")]
        for group in groups:
            rows = np.tile(group.data, copies)
            at = (len(table) * np.arange(copies)[:, None] + group.data).ravel()
            sold = self.sold[np.unique(scopes[group.data])].sum(axis=0)
            # A shop that usually sells much was closed if its till shows nothing at all.
            idle = (sold == 0) & (self.is_log and sold.any() and np.median(sold[sold > 0]) >= 10)
            idle &= len(groups) * len(traded) > 1 and self.file.zeros != "all"
            unit = "|".join(headings.words(names[codes[rows[0]]]) for names, codes in units)
            for column in counts:
                cells, day = series[column][0], series[column][1][at]
                values, kinds, signs = cells.values[at], cells.kinds[at], self.signs[rows]
                bad = np.flatnonzero(kinds == BAD)[:1].tolist()
                places = kinds.astype(np.int64) * length + day
                tally = Tally(
                    np.bincount(
                        day, np.where(signs < 0, -abs(values), signs * values), length
                    ).astype(float),
                    np.bincount(places, minlength=len(KINDS) * length).reshape(-1, length),
                    closed=idle | (np.bincount(day, self.closed[rows], length) > 0),
                    sold_out=np.bincount(day, self.sold_out[column][rows], length) > 0,
                    trading=(sold > 0) & sure,
                    weighed=headings.is_weight(table.headings.get(column, ""))
                    or bool(re.fullmatch(headings.WEIGHTS, unit)),
                    first_bad="".join(
                        f"row {table.lines[rows[i]]}, {cells.reasons[cells.codes[at[i]]]}"
                        for i in bad
                    ),
                )
                unnamed = len(counts) == 1 and (
                    layout.roles.get(column) in ("pieces", "count") or not column or layout.is_long
                )
                heading = {} if unnamed else {HEADING: table.headings[column]}
                yield Group(table.source, heading | group.labels, tally)
        self.counted = [table.headings[column] for column in counts if column]

    def account(self, products: int, zeros: int) -> str:
        """How the file was read, in a line."""
        trading = np.flatnonzero(self.sold.any(axis=0))
        parts = [
            plural(int(self.keep.sum()), "till line" if self.is_log else "row"),
            plural(products, "product"),
            plural(len(trading), "trading day"),
            f"{plural(zeros, 'zero')} filled in",
        ]
        if self.dates and len(trading):
            ends = (date.fromordinal(self.first + 1 + trading[end]) for end in (0, -1))
            parts[2] += " from {} to {}".format(*ends)
        said = [", ".join(parts)]
        said += ["Dates are across the top"] * bool(self.across)
        said += [f"Counts are in {self.counted[0]}"] if len(self.counted) == 1 else []
        said += [f"Grouped by {' and '.join(self.columns)}"] * bool(self.columns)
        said += [f"A portion is {self.file.portion:g}"] if self.file.portion else []
        return f"{self.table.source}: {'. '.join(said)}."


def read_sales(file: SalesFile, selection: Selection) -> list[Group[Sales | None]]:
    """The days of each product in a file, or the fault that leaves it without any."""
    chosen = (file.date, file.closed, file.sold_out, file.stock_left, *(file.count or ()))
    table = selection.read(file.path, (*_EXPECTED, *chosen), file.sheet, limits.MAX_LINES)
    if not file.count and any(column.startswith("first_spoiled") for column in table.columns):
        raise ValueError(
            f"{table.source} looks like a file of shelf lives. Give it as --lifetimes."
        )
    reader = _Reader(layout := Layout(table, file, selection))
    dated, found = bool(reader.dates or file.first_weekday), list[Group[Sales | None]]()
    tallies = list(reader.tallies())
    # A portion is for the products that are weighed, or for all if none seems to be.
    for_all = bool(file.portion) and not any(group.data.weighed for group in tallies)
    for group in tallies:
        tally = group.data
        tally.weighed |= for_all
        try:
            sales = tally.sales(file, reader.is_log, reader.first, dated)
            found.append(Group(group.source, group.labels, sales, (*reader.doubts, *tally.doubts)))
        except ValueError as error:
            found.append(Group(group.source, group.labels, None, fault=str(error)))
    selection.accounts.append(reader.account(len(found), sum(one.data.zeros for one in tallies)))
    table.note_ignored(layout.free)
    return found
