"""A table whose rows know where they came from."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import chain, compress, islice
from typing import TypeVar

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs import dates, limits, numbers
from perishlib.inputs.column import Column
from perishlib.inputs.grid import (
    HEADER_WITHIN,
    Cell,
    Merge,
    Money,
    Percent,
    Unreadable,
    as_text,
    find_header,
    letters,
    matches,
    normalise,
    split_unit,
    trim,
    unmerged,
)
from perishlib.inputs.numbers import quoted

Parsed = TypeVar("Parsed")

_MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "–", "—"}
#: Rows are stored in blocks of about so many cells. The whole file is judged by its first rows.
_BLOCK_CELLS, _FIRST_ROWS = 100_000, 20_000


class CellError(ValueError):
    """A fault in one row. ``column`` is None if the whole row is at fault."""

    def __init__(self, source: str, row: int, column: str | None, reason: str) -> None:
        super().__init__(source, row, column, reason)
        self.source, self.row, self.column, self.reason = source, row, column, reason

    def __str__(self) -> str:
        column = f", column {self.column}" if self.column else ""
        return f"{self.source}, row {self.row}{column}: {self.reason}"


@dataclass(frozen=True)
class Row:
    """One row. ``line`` is its number as a spreadsheet shows it.

    Every method takes a column's normalised name, and raises `CellError`. A column that the table
    lacks counts as empty.
    """

    table: "Table" = field(repr=False)
    line: int
    cells: dict[str, Cell]
    fault: str | None = None

    def error(self, column: str | None, reason: str) -> CellError:
        """An error, to raise, that names this file, row and column."""
        return CellError(self.table.source, self.line, column, reason)

    def _cell(self, column: str) -> Cell:
        if self.fault:
            raise self.error(None, self.fault)
        cell = self.cells.get(column, "")
        if isinstance(cell, Unreadable):
            raise self.error(column, cell.reason)
        return cell

    def _parse(self, column: str, parse: Callable[[str], Parsed]) -> Parsed:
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
        return self._parse(column, lambda text: self.table._number(text, column))

    def is_money(self, column: str) -> bool:
        """Whether the cell is shown with a currency."""
        cell = self.cells.get(column, "")
        return isinstance(cell, Money) or any(sign in str(cell) for sign in numbers.CURRENCIES)

    def is_percent(self, column: str) -> bool:
        """Whether the cell is shown as a percentage. `number` then gives the share."""
        cell = self.cells.get(column, "")
        return isinstance(cell, Percent) or str(cell).endswith("%")

    def numbers(self, column: str) -> list[float]:
        """A list of numbers, separated by spaces, semicolons or commas."""
        cell = self._cell(column)
        if isinstance(cell, float):
            return [cell]
        return self._parse(column, lambda text: numbers.parse_list(text, self.table._mark(column)))

    def could_be(self, column: str, read: "Callable[[Row, str], object]") -> bool:
        """Whether `Row.number` or `Row.date` reads the cell, or would once told which way."""
        try:
            read(self, column)
        except CellError as error:
            return isinstance(error.__cause__, numbers.Ambiguous)
        return True

    def flag(self, column: str) -> bool:
        """Yes or no, true or false, 1 or 0."""
        text = self._parse(column, str)
        if (flag := numbers.read_flag(text)) is None:
            raise self.error(column, f"{quoted(text)} is neither yes nor no. Write 1 or 0.")
        return flag

    def date(self, column: str) -> datetime:
        """A date, at midnight unless the cell gives a time, and in the time zone asked for."""
        cell, orders = self._cell(column), self.table._orders(column)
        if isinstance(cell, datetime):
            return cell
        day = self._parse(column, lambda text: dates.parse_date(text, orders))
        zone = self.table.zone
        return day.astimezone(zone).replace(tzinfo=None) if zone and day.tzinfo else day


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
        Each row's number in the file, and whether its cells do not line up with the header.
    notes
        What had to be assumed. Show them to the user.
    """

    def __init__(
        self,
        source: str,
        grid: Iterable[tuple[int, list[Cell]]],
        *,
        expected: Collection[str],
        text_columns: Collection[str],
        delimiter: str | None,
        merges: Sequence[Merge],
        decimal: str | None,
        date_order: str | None,
        zone: tzinfo | None,
        most_rows: int,
        notes: list[str],
    ) -> None:
        rows = iter(grid)
        if not (top := list(islice(rows, HEADER_WITHIN))):
            raise ValueError(f"{source} is empty.")
        self.source, self.notes, self.zone = source, notes, zone
        self._decimal, self.date_order = decimal, date_order
        self._text_columns = {*map(normalise, text_columns)}
        self._marks: dict[str | None, set[str]] = {}
        self._date_orders: dict[str, set[str]] = {}
        self._distinct: dict[tuple[str, bool], tuple[list[Cell], Ints]] = {}
        start = find_header(top, expected)
        line, self._header = top[start]
        self.title = " ".join(as_text(cell) for _, cells in top[:start] for cell in cells)
        self._commas = delimiter == "," and len(self._header) > 1
        places = self._name_columns(line, expected)
        self.columns = tuple(places)
        self.headings = {name: trim(as_text(self._header[at])) for name, at in places.items()}
        body: Iterable[tuple[int, list[Cell]]] = chain(top[start + 1 :], rows)
        if merges := [merge for merge in merges if merge[0] > line]:
            body = unmerged(body, merges)
            notes.append(f"{source}: a merged cell was taken to hold for all the cells it covers.")
        self._store(body, places, most_rows, bool(delimiter))
        if not len(self):
            raise ValueError(f"{source} has no rows under its header, row {line}.")

    def _name_columns(self, line: int, expected: Collection[str]) -> dict[str, int]:
        texts = [trim(as_text(cell)) for cell in self._header]
        figures = [text for text in texts if numbers.readings(text)]
        if not matches(texts, expected) and not all(map(dates.could_be_date, figures)):
            example = f", such as {', '.join(list(expected)[:3])}" if expected else ""
            raise ValueError(f"{self.source} has no header. Add a row of column names{example}.")
        known = {letters(name): normalise(name) for name in expected}
        bare = [letters(split_unit(text)[0]) for text in texts]
        places: dict[str, int] = {}
        for place, text in enumerate(texts):
            name = known.get(letters(text), normalise(text))
            if letters(text) not in known and bare[place] in known and bare.count(bare[place]) == 1:
                name = known[bare[place]]
            if name in places:
                reason = f"columns {places[name] + 1} and {place + 1} are both called {name}."
                raise CellError(self.source, line, None, f"{reason} Rename or remove one.")
            if name:
                places[name] = place
        if not places:
            raise ValueError(f"{self.source} has no header. Add a row of column names.")
        return places

    def _store(
        self, body: Iterable[tuple[int, list[Cell]]], places: dict[str, int], most: int, text: bool
    ) -> None:
        header, width = self._header, len(self._header)
        self._cells = {name: Column() for name in places}
        # Files that were joined end to end repeat their header.
        rows = (row for row in body if row[1] != header)
        if len(places) < width:
            named = [*places.values()]
            rows = (r for r in rows if any(r[1][p] != "" for p in named if p < len(r[1])))
        shapes, count = [np.zeros((3, 0), np.int32)], 0
        while block := list(islice(rows, _BLOCK_CELLS // width + 1)):
            limits.check_size(self.source, count := count + len(block), most, "rows")
            lines, cells = map(list, zip(*block, strict=True))
            shape = np.array([lines, [*map(len, cells)], np.zeros(len(lines))], np.int32)
            for odd in np.flatnonzero(shape[1] != width).tolist():
                shape[2, odd] = any(trim(as_text(cell)) for cell in cells[odd][width:])
                cells[odd] = [*cells[odd], *[""] * width][:width]
            columns = list(zip(*cells, strict=True))
            for name, place in places.items():
                self._cells[name].extend(columns[place])
            shapes.append(shape)
        self.lines, self._widths, overflows = np.hstack(shapes)
        # A delimiter too many or too few moves every later cell into the wrong column.
        usual = max(np.bincount(self._widths, minlength=1).argmax(), width)
        self.broken = text & ((overflows > 0) | (self._commas & (self._widths > usual)))
        if text and len(short := self.lines[self._widths <= max(places.values())]):
            others = f" (and {len(short) - 1:,} more)" if len(short) > 1 else ""
            self.notes.append(
                f"{self.source}, row {short[0]}{others}: there are fewer cells than columns, "
                "so the last columns were taken as empty."
            )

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
        """Every row at once. For a large table use `each`."""
        return tuple(self)

    def sample(self, column: str, count: int = 200) -> list[Row]:
        """The column's first filled cells, as rows that have no others."""
        filled = (
            pair for pair in zip(self.lines, self._cells[column], strict=True) if pair[1] != ""
        )
        return [Row(self, int(line), {column: cell}) for line, cell in islice(filled, count)]

    def distinct(self, column: str, days: bool = False) -> tuple[list[Cell], Ints]:
        """The column's different cells, and each row's index. For ``days`` times may be cut."""
        if (column, days) not in self._distinct:
            shorten = dates.without_times if days else str
            self._distinct[column, days] = self._cells[column].distinct(shorten)
        return self._distinct[column, days]

    def each(
        self, column: str, read: Callable[[Row, str], Parsed], days: bool = False
    ) -> tuple[list[Parsed | CellError], Ints]:
        """Read each of the `distinct` cells once. Only what an option would settle is raised."""
        cells, codes = self.distinct(column, days)
        lines = np.zeros(len(cells), int)
        lines[codes[::-1]] = self.lines[::-1]
        found: list[Parsed | CellError] = []
        for line, cell in zip(lines.tolist(), cells, strict=True):
            try:
                found.append(read(Row(self, line, {column: cell}), column))
            except CellError as error:
                if isinstance(error.__cause__, numbers.Ambiguous):
                    raise
                found.append(CellError(*error.args))
        return found, codes

    def note_ignored(self, columns: Iterable[str]) -> None:
        """Add a note of the columns that were not used, if there are any."""
        if headings := [self.headings[column] for column in columns]:
            self.notes.append(f"{self.source}: ignoring the columns {', '.join(headings[:20])}.")

    def unit(self, column: str) -> str:
        """The unit in a column's heading, in lower case, or empty text."""
        return split_unit(self.headings[column])[1].casefold()

    def find(self, name: str) -> str | None:
        """The normalised name of a column, however the user spelled it."""
        for column in [normalise(name), *self.columns]:
            if column in self.headings and letters(name) in (
                letters(column),
                letters(self.headings[column]),
            ):
                return column
        return None

    def column(self, name: str) -> str:
        """The same, for a column that must be there."""
        if column := self.find(name):
            return column
        close = difflib.get_close_matches(normalise(name), self.columns, 1)
        listed = ", ".join(self.columns[:30]) + (", …" if len(self.columns) > 30 else "")
        hint = f"Did you mean {close[0]}?" if close else f"Its columns are: {listed}."
        raise ValueError(f"{self.source} has no column {name}. {hint}")

    def _texts(self, column: str | None, days: bool = False) -> Iterator[str]:
        """The text cells of one column, or the first of all that may hold numbers or dates."""
        cells: Iterable[Cell]
        if column:
            found, codes = self.distinct(column, days)
            cells = (found[code] for code in np.flatnonzero(np.bincount(codes[~self.broken])))
        else:
            columns = (self._cells[c] for c in self.columns if c not in self._text_columns)
            sound = (~self.broken[:_FIRST_ROWS]).tolist()
            cells = chain.from_iterable(compress(one, sound) for one in columns)
        return (cell for cell in cells if isinstance(cell, str))

    def _mark(self, column: str) -> str | None:
        """The decimal mark: as told, or as the column shows, or as the whole file shows."""
        if self._decimal:
            return self._decimal
        for scope in [None] if column in self._text_columns else [column, None]:
            if scope not in self._marks:
                self._marks[scope] = numbers.marks_shown(self._texts(scope))
                if scope is None and self._commas:
                    self._marks[scope].add(".")
            if shown := self._marks[scope]:
                return next(iter(shown)) if len(shown) == 1 else None
        return None

    def _number(self, text: str, column: str) -> float:
        if text.isascii() and text.isdecimal() and len(text) < 20:
            return float(text)
        found = numbers.readings(text)
        if self._decimal and found and self._decimal not in found:
            raise ValueError(f'{quoted(text)} is not a number with "{self._decimal}" for decimals.')
        return numbers.parse_number(text, self._mark(column) if len(found) > 1 else None)

    def _orders(self, column: str) -> set[str]:
        """The orders of day, month and year: as told, or as the column or the whole file shows."""
        if column not in self._date_orders:
            self._refuse_half_converted(column)
            orders = dates.possible_orders(self._texts(column, days=True))
            if self.date_order:
                orders = {self.date_order}
            elif len(orders) > 1:
                orders = orders & dates.possible_orders(self._texts(None)) or orders
            self._date_orders[column] = orders
        return self._date_orders[column]

    def _refuse_half_converted(self, column: str) -> None:
        """A spreadsheet that expects the other order swaps some dates, and leaves the rest text."""
        cells, codes = self.distinct(column, days=True)
        days = [cell.day for cell in cells if isinstance(cell, datetime)]
        if days and max(days) <= 12:
            for code, cell in enumerate(cells):
                if isinstance(cell, str) and dates.is_year_last(cell):
                    reason = (
                        f"{quoted(cell)} is text among real dates, so the spreadsheet may have "
                        "swapped day and month in the others. Import the dates into it again."
                    )
                    line = int(self.lines[(codes == code).argmax()])
                    raise CellError(self.source, line, column, reason) from numbers.Ambiguous()
