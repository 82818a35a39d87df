"""A table whose rows know where they came from.

A cell such as 1.234 or 03/04/2024 can be read in two ways. A `Row` leaves that to its `Table`,
which goes by the user's option, or else by the rest of the column, or else by the whole file.
"""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import chain, compress, islice
from typing import TypeVar

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import dates, numbers, zones
from perishlib.inputs.column import DistinctCells, store_rows
from perishlib.inputs.currencies import shows_currency
from perishlib.inputs.grid import (
    ERROR_CODE,
    Cell,
    ErrorValue,
    MergedBlock,
    Money,
    NumberedRow,
    Percent,
    Unreadable,
    as_text,
    name_key,
    normalise,
    split_unit,
    trim,
    unmerged,
)
from perishlib.inputs.header import HEADER_WITHIN, count_expected, find_header
from perishlib.inputs.numbers import quoted

Parsed = TypeVar("Parsed")

_MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "–", "—"}
#: The decimal mark and the order of dates in the whole file are judged by this many of its rows.
_FIRST_ROWS = 20_000


class CellError(ValueError):
    """A fault in one row. ``column`` is None if the whole row is at fault."""

    def __init__(self, source: str, row: int, column: str | None, reason: str) -> None:
        super().__init__(source, row, column, reason)
        self.source = source
        self.row = row
        self.column = column
        self.reason = reason

    @property
    def is_ambiguity(self) -> bool:
        """Whether the cell can be read in two ways, so that an option would settle it."""
        return isinstance(self.__cause__, numbers.Ambiguous)

    @property
    def without_source(self) -> str:
        """The message without the name of the file or sheet: its row, column and reason."""
        column = f", column {self.column}" if self.column else ""
        return f"row {self.row}{column}: {self.reason}"

    def __str__(self) -> str:
        return f"{self.source}, {self.without_source}"


@dataclass(frozen=True)
class Row:
    """One row. ``line`` is its number as a spreadsheet shows it.

    Every method takes a column's normalised name, and raises `CellError`. A column that the table
    lacks counts as empty. ``fault`` says why none of the row's cells can be trusted, if that is so.
    """

    table: "Table" = field(repr=False)
    line: int
    cells: dict[str, Cell]
    fault: str | None = None

    def error(self, column: str | None, reason: str) -> CellError:
        """An error, to raise, that names this file, row and column."""
        return CellError(self.table.source, self.line, column, reason)

    def with_cell(self, column: str, cell: Cell) -> "Row":
        """A copy with one cell replaced, so that part of a cell can be read as a whole one is."""
        return replace(self, cells=self.cells | {column: cell})

    def _cell(self, column: str) -> Cell:
        if self.fault:
            raise self.error(None, self.fault)
        cell = self.cells.get(column, "")
        if isinstance(cell, Unreadable):
            raise self.error(column, cell.reason)
        return cell

    def _parse(self, column: str, parse: Callable[[str], Parsed]) -> Parsed:
        """Parse the cell's text, and give any `ValueError` this row's place."""
        text = self.text(column)
        if not text:
            raise self.error(column, "the cell is empty.")
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(column, str(error)) from error

    def text(self, column: str) -> str:
        """The cell's text, trimmed. It may be empty."""
        return as_text(self._cell(column))

    def missing(self, column: str) -> bool:
        """Whether the cell is empty, or holds a mark for no value such as NA or a dash."""
        return self.text(column).casefold() in _MISSING

    def number(self, column: str) -> float:
        """A finite number."""
        cell = self._cell(column)
        if isinstance(cell, float):
            return cell
        return self._parse(column, lambda text: self.table._parse_number(text, column))

    def is_money(self, column: str) -> bool:
        """Whether the cell is shown with a currency."""
        cell = self.cells.get(column, "")
        return isinstance(cell, Money) or (isinstance(cell, str) and shows_currency(cell))

    def is_error(self, column: str) -> bool:
        """Whether the cell is a spreadsheet's error such as #N/A, or one that was saved as text."""
        cell = self.cells.get(column, "")
        return isinstance(cell, ErrorValue) or bool(ERROR_CODE.fullmatch(as_text(cell)))

    def is_percent(self, column: str) -> bool:
        """Whether the cell is shown as a percentage. `number` then gives the share."""
        cell = self.cells.get(column, "")
        return isinstance(cell, Percent) or str(cell).endswith("%")

    def numbers(self, column: str) -> list[float]:
        """A list of numbers, separated by spaces, semicolons or commas."""
        cell = self._cell(column)
        if isinstance(cell, float):
            return [cell]
        return self._parse(column, lambda text: self.table._parse_list(text, column))

    def could_be(self, column: str, read: "Callable[[Row, str], object]") -> bool:
        """Whether a method such as `Row.number` reads the cell, or finds it merely ambiguous."""
        try:
            read(self, column)
        except CellError as error:
            return error.is_ambiguity
        return True

    def flag(self, column: str) -> bool:
        """Yes or no, true or false, 1 or 0."""
        text = self._parse(column, str)
        if (flag := numbers.read_flag(text)) is None:
            raise self.error(column, f"{quoted(text)} is neither yes nor no. Write 1 or 0.")
        return flag

    def date(self, column: str, given_in: tzinfo | None = None) -> datetime:
        """A date, at midnight unless the cell gives a time, and in the time zone asked for.

        ``given_in`` is the zone of a time that names none.
        """
        day = self._date_as_written(column)
        if day.tzinfo is None:
            day = day.replace(tzinfo=given_in)
        zone = self.table.zone
        if zone is None or day.tzinfo is None:
            return day
        return self._parse(column, lambda _: zones.local_time(day, zone))

    def _date_as_written(self, column: str) -> datetime:
        cell = self._cell(column)
        # Call this even if the cell is already a datetime, because it also refuses a column in
        # which a spreadsheet has swapped days and months.
        orders = self.table._date_orders(column)
        if isinstance(cell, datetime):
            return cell
        serial_zero = self.table.serial_zero
        return self._parse(column, lambda text: dates.parse_date(text, orders, serial_zero))


def filled_texts(rows: Iterable[Row], column: str) -> list[str]:
    """The text of each of these rows in a column, but for missing and unreadable cells."""
    readable = (row for row in rows if row.could_be(column, Row.text))
    return [row.text(column) for row in readable if not row.missing(column)]


class Table:
    """The rows under a file's header.

    Attributes
    ----------
    source
        What messages call the file.
    columns, headings
        The normalised names of the columns, and each one's name as the file spells it.
    title
        Any text above the header.
    lines, broken
        Arrays with an entry for each row: its number in the file, and whether its cells do not
        line up with the header.
    date_order, zone
        The order of day, month and year, and the time zone, if the user gave them.
    serial_zero
        The day from which a date that is stored as a plain number is counted.
    notes
        What had to be assumed. Show them to the user.
    """

    def __init__(
        self,
        source: str,
        grid: Iterable[NumberedRow],
        *,
        expected: Collection[str],
        text_columns: Collection[str],
        delimiter: str | None,
        merges: Sequence[MergedBlock],
        decimal: str | None,
        date_order: str | None,
        zone: tzinfo | None,
        serial_zero: datetime,
        most_rows: int,
        notes: list[str],
    ) -> None:
        """Find the header in the ``grid``, and store the rows below it.

        ``delimiter`` is None for a workbook, and ``merges`` are a workbook's merged cells. The
        other options are described at `read_table`.
        """
        self.source = source
        self.notes = notes
        self.zone = zone
        self.serial_zero = serial_zero
        self.date_order = date_order
        self._given_decimal_mark = decimal
        self._text_columns = {normalise(name) for name in text_columns}
        # What is worked out for a column is kept, since each of its cells may ask for it.
        self._marks_cache: dict[str | None, set[str]] = {}
        self._orders_cache: dict[str, set[str]] = {}
        self._distinct_cache: dict[tuple[str, bool], DistinctCells] = {}

        rows = iter(grid)
        top = list(islice(rows, HEADER_WITHIN))
        if not top:
            raise ValueError(f"{source} is empty.")
        header_index = find_header(top, expected)
        header_line, self._header = top[header_index]
        self.title = " ".join(as_text(cell) for _, cells in top[:header_index] for cell in cells)
        self._is_comma_separated = delimiter == "," and len(self._header) > 1

        header_texts = [trim(as_text(cell)) for cell in self._header]
        places = _name_columns(header_texts, expected, source, header_line)
        self.columns = tuple(places)
        self.headings = {name: header_texts[place] for name, place in places.items()}

        body: Iterable[NumberedRow] = chain(top[header_index + 1 :], rows)
        if merges := [merge for merge in merges if merge.top > header_line]:
            body = unmerged(body, merges)
            notes.append(f"{source}: a merged cell was taken to hold for all the cells it covers.")
        data_rows = _data_rows(body, self._header, list(places.values()))
        stored = store_rows(data_rows, places, len(self._header), source, most_rows)
        self._cells = stored.columns
        self._widths = stored.widths
        self.lines = stored.lines
        if not len(self):
            raise ValueError(f"{source} has no rows under its header, row {header_line}.")
        if delimiter:
            self.broken = stored.overflows | self._has_extra_comma()
            self._note_short_rows(cells_needed=max(places.values()) + 1)
        else:
            self.broken = np.zeros(len(self), bool)  # A workbook's cells cannot slip sideways.

    def _has_extra_comma(self) -> Bools:
        """Whether each row of a comma-separated file is longer than the header and than is usual.

        A comma in a number moves every later cell into the wrong column. If the last cell is empty,
        nothing overflows, and only the row's length shows it.
        """
        if not self._is_comma_separated:
            return np.zeros(len(self), bool)
        commonest_width = np.bincount(self._widths).argmax()
        return (self._widths > commonest_width) & (self._widths > len(self._header))

    def _note_short_rows(self, cells_needed: int) -> None:
        short = self.lines[self._widths < cells_needed]
        if len(short):
            others = f" (and {len(short) - 1:,} more)" if len(short) > 1 else ""
            self.notes.append(
                f"{self.source}, row {short[0]}{others}: there are fewer cells than columns, "
                "so the last columns were taken as empty."
            )

    def error(self, reason: str) -> ValueError:
        """An error, to raise, about the whole file."""
        return ValueError(f"{self.source}: {reason}")

    def fault(self, index: int) -> str | None:
        """What is wrong with a row, if it is ``broken``."""
        if not self.broken[index]:
            return None
        return (
            f"there are {self._widths[index]} cells, but the header has {len(self._header)}. "
            "Put quotation marks around a cell that contains the delimiter."
        )

    def __iter__(self) -> Iterator[Row]:
        for index, cells in enumerate(zip(*self._cells.values(), strict=True)):
            named = dict(zip(self.columns, cells, strict=True))
            yield Row(self, int(self.lines[index]), named, self.fault(index))

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """Every row at once. For a large table use `read_distinct`."""
        return tuple(self)

    def sample(self, column: str, count: int = 200) -> list[Row]:
        """The column's first filled cells, each as a row that has no other cell."""
        cells = zip(self.lines, self._cells[column], strict=True)
        filled = (Row(self, int(line), {column: cell}) for line, cell in cells if cell != "")
        return list(islice(filled, count))

    def distinct(self, column: str, drop_times: bool = False) -> DistinctCells:
        """The column's different cells, and each row's index among them.

        ``drop_times`` cuts from dates whatever cannot change their day. That leaves a till log
        with hundreds of different cells in place of millions.
        """
        key = (column, drop_times)
        if key not in self._distinct_cache:
            shorten = dates.without_times if drop_times else str
            self._distinct_cache[key] = self._cells[column].distinct(shorten)
        return self._distinct_cache[key]

    def read_distinct(
        self, column: str, read: Callable[[Row, str], Parsed], drop_times: bool = False
    ) -> tuple[list[Parsed | CellError], Ints]:
        """Read a whole column quickly, by calling ``read`` once for each of its `distinct` cells.

        Returns ``results, codes``, where ``results[codes[i]]`` is for row i. A cell that cannot be
        read has its error as its result, and that names the first row which has such a cell. Only
        an ambiguity is raised, since one option would settle it for the whole column.
        """
        cells, codes = self.distinct(column, drop_times)
        first_lines = np.zeros(len(cells), int)
        first_lines[codes[::-1]] = self.lines[::-1]  # Backwards, since the last assignment wins.
        results: list[Parsed | CellError] = []
        for line, cell in zip(first_lines.tolist(), cells, strict=True):
            try:
                results.append(read(Row(self, line, {column: cell}), column))
            except CellError as error:
                if error.is_ambiguity:
                    raise
                results.append(CellError(*error.args))  # A copy keeps no traceback alive.
        return results, codes

    def note_ignored(self, columns: Iterable[str]) -> None:
        """Add a note of the columns that were not used, if there are any."""
        if headings := [self.headings[column] for column in columns]:
            self.notes.append(f"{self.source}: ignoring the columns {', '.join(headings[:20])}.")

    def unit(self, column: str) -> str:
        """The unit in a column's heading, in lower case, or empty text."""
        return split_unit(self.headings[column])[1].casefold()

    def find(self, name: str) -> str | None:
        """The normalised name of a column, however the user spelled it. None if there is none."""
        key = name_key(name)
        # Two columns may have the same `name_key`, so the exact normalised name is tried first.
        for column in [normalise(name), *self.columns]:
            if column not in self.headings:
                continue
            if key == name_key(column) or key == name_key(self.headings[column]):
                return column
        return None

    def column(self, name: str) -> str:
        """The name that `find` gives, for a column that must be there."""
        if column := self.find(name):
            return column
        close = difflib.get_close_matches(normalise(name), self.columns, 1)
        listed = ", ".join(self.columns[:30]) + (", …" if len(self.columns) > 30 else "")
        hint = f"Did you mean {close[0]}?" if close else f"Its columns are: {listed}."
        raise ValueError(f"{self.source} has no column {name}. {hint}")

    def _column_texts(self, column: str, drop_times: bool = False) -> list[str]:
        """The different text cells that a column has in rows that are not broken."""
        cells, codes = self.distinct(column, drop_times)
        present = np.flatnonzero(np.bincount(codes[~self.broken]))
        return [cell for code in present if isinstance(cell := cells[code], str)]

    def _file_texts(self) -> Iterator[str]:
        """The text cells of the first unbroken rows, in all columns but those of names or lists."""
        is_sound = (~self.broken[:_FIRST_ROWS]).tolist()
        for column in self.columns:
            if column not in self._text_columns:
                cells = compress(self._cells[column], is_sound)
                yield from (cell for cell in cells if isinstance(cell, str))

    def _decimal_mark(self, column: str) -> str | None:
        """The decimal mark: as told, or as the column shows, or as the whole file shows.

        It is None if the cells show neither mark, or both.
        """
        if self._given_decimal_mark:
            return self._given_decimal_mark
        shown = set() if column in self._text_columns else self._marks_shown(column)
        if not shown:
            shown = self._marks_shown(None)
        return next(iter(shown)) if len(shown) == 1 else None

    def _marks_shown(self, column: str | None) -> set[str]:
        """The `numbers.decimal_marks_shown` by a column, or by the whole file if it is None."""
        if column not in self._marks_cache:
            if column is not None:
                marks = numbers.decimal_marks_shown(self._column_texts(column))
            else:
                marks = numbers.decimal_marks_shown(self._file_texts())
                if self._is_comma_separated:
                    marks.add(".")  # Those who write decimal commas choose another delimiter.
            self._marks_cache[column] = marks
        return self._marks_cache[column]

    def _parse_number(self, text: str, column: str) -> float:
        """The number in one of this column's cells."""
        if text.isascii() and text.isdecimal() and len(text) < 20:
            return float(text)  # The commonest case needs no patterns.
        value_by_mark = numbers.readings(text)
        given = self._given_decimal_mark
        if given and value_by_mark and given not in value_by_mark:
            raise ValueError(f'{quoted(text)} is not a number with "{given}" for decimals.')
        mark = self._decimal_mark(column) if len(value_by_mark) > 1 else None
        return numbers.parse_number(text, mark)

    def _parse_list(self, text: str, column: str) -> list[float]:
        return numbers.parse_list(text, self._decimal_mark(column))

    def _date_orders(self, column: str) -> set[str]:
        """The orders of day, month and year: as told, or as the column or the whole file shows."""
        if column not in self._orders_cache:
            self._refuse_half_converted(column)
            if self.date_order:
                orders = {self.date_order}
            else:
                orders = dates.possible_orders(self._column_texts(column, drop_times=True))
            if len(orders) > 1:
                # Use the other columns' dates to narrow the orders, unless no order would be left.
                narrowed = orders & dates.possible_orders(self._file_texts())
                orders = narrowed or orders
            self._orders_cache[column] = orders
        return self._orders_cache[column]

    def _refuse_half_converted(self, column: str) -> None:
        """Stop at a column of dates that a spreadsheet imported with day and month exchanged.

        A spreadsheet that expects the month first turns 03/04/2024 into 4 March, and leaves
        13/04/2024 as text. So the sign is a date in text among datetime cells, none of which is
        after the 12th of its month.
        """
        cells, codes = self.distinct(column, drop_times=True)
        days_of_month = [cell.day for cell in cells if isinstance(cell, datetime)]
        if not days_of_month or max(days_of_month) > 12:
            return
        for code, cell in enumerate(cells):
            if isinstance(cell, str) and dates.is_year_last(cell):
                reason = (
                    f"{quoted(cell)} is text among real dates, so the spreadsheet may have "
                    "swapped day and month in the others. Import the dates into it again."
                )
                first_line = int(self.lines[codes == code][0])
                raise CellError(self.source, first_line, column, reason) from numbers.Ambiguous()


def _name_columns(
    header: list[str], expected: Collection[str], source: str, line: int
) -> dict[str, int]:
    """Each column's normalised name, and its index in a row. One with no heading is left out.

    A heading that spells an expected name in another way gets that name. So does an expected name
    with a unit added, as in "Lead time [days]", unless two columns would then have the same name.
    """
    _refuse_numbers_as_header(header, expected, source)
    expected_names = {name_key(name): normalise(name) for name in expected}
    keys_without_units = [name_key(split_unit(heading)[0]) for heading in header]
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        bare_key = keys_without_units[place]
        if name_key(heading) in expected_names:
            name = expected_names[name_key(heading)]
        elif bare_key in expected_names and keys_without_units.count(bare_key) == 1:
            name = expected_names[bare_key]
        else:
            name = normalise(heading)
        if name in places:
            reason = f"columns {places[name] + 1} and {place + 1} are both called {name}."
            raise CellError(source, line, None, f"{reason} Rename or remove one.")
        if name:
            places[name] = place
    if not places:
        raise ValueError(f"{source} has no header. Add a row of column names.")
    return places


def _refuse_numbers_as_header(header: list[str], expected: Collection[str], source: str) -> None:
    """Stop if the likeliest header is data: it has no expected name, and a non-date number."""
    if count_expected(header, expected):
        return
    if any(numbers.readings(text) and not dates.could_be_date(text) for text in header):
        example = f", such as {', '.join(list(expected)[:3])}" if expected else ""
        raise ValueError(f"{source} has no header. Add a row of column names{example}.")


def _data_rows(
    body: Iterable[NumberedRow], header: list[Cell], named_places: list[int]
) -> Iterator[NumberedRow]:
    """The rows below the header, less its repeats and those that are empty in all named columns."""
    has_unnamed_columns = len(named_places) < len(header)
    for row in body:
        _, cells = row
        if cells == header:
            continue  # Files that were joined end to end repeat their header.
        if has_unnamed_columns and not _fills_any(cells, named_places):
            continue
        yield row


def _fills_any(cells: list[Cell], places: list[int]) -> bool:
    return any(cells[place] != "" for place in places if place < len(cells))
