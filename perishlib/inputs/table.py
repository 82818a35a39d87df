"""A table whose rows know where they came from."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from perishlib.inputs import dates, numbers
from perishlib.inputs.grid import (
    Cell,
    Grid,
    Unreadable,
    as_text,
    find_header,
    letters,
    matches,
    normalise,
)
from perishlib.inputs.numbers import quoted

Parsed = TypeVar("Parsed")

_MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "–", "—"}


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
        """A date, at midnight unless the cell gives a time."""
        cell = self._cell(column)
        orders = self.table._orders(column)
        if isinstance(cell, datetime):
            return cell
        return self._parse(column, lambda text: dates.parse_date(text, orders))


class Table:
    """The rows under a file's header.

    Attributes
    ----------
    source
        What messages call the file.
    columns, headings
        The normalised names of the columns, and each one's name as the file spells it.
    rows
        Every `Row` that is not empty. Iterating over the table gives them too.
    notes
        What had to be assumed. Show them to the user.
    """

    def __init__(
        self,
        source: str,
        grid: Grid,
        *,
        expected: Collection[str],
        text_columns: Collection[str],
        delimiter: str | None,
        decimal: str | None,
        date_order: str | None,
        notes: list[str],
    ) -> None:
        if not grid:
            raise ValueError(f"{source} is empty.")
        self.source, self.notes = source, notes
        self._decimal, self._date_order = decimal, date_order
        self._text_columns = {*map(normalise, text_columns)}
        self._marks: dict[str | None, set[str]] = {}
        self._date_orders: dict[str, set[str]] = {}
        start = find_header(grid, expected)
        line, header = grid[start]
        self._commas = delimiter == "," and len(header) > 1
        places = self._name_columns(line, header, expected)
        self.columns = tuple(places)
        self.headings = {name: as_text(header[place]) for name, place in places.items()}
        # Files that were joined end to end repeat their header.
        body = [(number, cells) for number, cells in grid[start + 1 :] if cells != header]
        if not body:
            raise ValueError(f"{source} has no rows under its header, row {line}.")
        faults = self._ragged(body, len(header), max(places.values()) + 1) if delimiter else {}
        rows = (
            Row(
                self,
                number,
                {n: cells[p] for n, p in places.items() if p < len(cells)},
                faults.get(number),
            )
            for number, cells in body
        )
        self.rows = tuple(row for row in rows if row.fault or {*row.cells.values()} - {""})

    def _name_columns(
        self, line: int, header: list[Cell], expected: Collection[str]
    ) -> dict[str, int]:
        texts = [as_text(cell) for cell in header]
        if not matches(header, expected) and any(map(numbers.readings, texts)):
            example = f", such as {', '.join(list(expected)[:3])}" if expected else ""
            raise ValueError(f"{self.source} has no header. Add a row of column names{example}.")
        known = {letters(name): normalise(name) for name in expected}
        places: dict[str, int] = {}
        for place, text in enumerate(texts):
            name = known.get(letters(text), normalise(text))
            if name in places:
                reason = f"columns {places[name] + 1} and {place + 1} are both called {name}."
                raise CellError(self.source, line, None, f"{reason} Rename or remove one.")
            if name:
                places[name] = place
        if not places:
            raise ValueError(f"{self.source} has no header. Add a row of column names.")
        return places

    def _ragged(self, body: Grid, width: int, named: int) -> dict[int, str]:
        """A delimiter too many or too few moves every later cell into the wrong column."""
        usual = max(Counter(len(cells) for _, cells in body).most_common(1)[0][0], width)
        if short := [number for number, cells in body if len(cells) < named]:
            others = f" (and {len(short) - 1:,} more)" if len(short) > 1 else ""
            self.notes.append(
                f"{self.source}, row {short[0]}{others}: there are fewer cells than columns, "
                "so the last columns were taken as empty."
            )
        return {
            number: f"there are {len(cells)} cells, but the header has {width}. "
            "Put quotation marks around a cell that contains the delimiter."
            for number, cells in body
            if any(cells[width:]) or (self._commas and len(cells) > usual)
        }

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> str:
        """The normalised name of a column that must be there, however the user spelled it."""
        for column in [normalise(name), *self.columns]:
            if column in self.headings and letters(column) == letters(name):
                return column
        close = difflib.get_close_matches(normalise(name), self.columns, 1)
        listed = ", ".join(self.columns[:30]) + (", …" if len(self.columns) > 30 else "")
        hint = f"Did you mean {close[0]}?" if close else f"Its columns are: {listed}."
        raise ValueError(f"{self.source} has no column {name}. {hint}")

    def _texts(self, column: str | None) -> Iterator[str]:
        """The text cells of one column, or of all that may hold numbers or dates."""
        columns = [column] if column else [c for c in self.columns if c not in self._text_columns]
        cells = (row.cells.get(name) for row in self.rows if not row.fault for name in columns)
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
        return numbers.parse_number(text, self._mark(column))

    def _orders(self, column: str) -> set[str]:
        """The orders of day, month and year: as told, or as the column or the whole file shows."""
        if column not in self._date_orders:
            self._refuse_half_converted(column)
            orders = dates.possible_orders(self._texts(column))
            if self._date_order:
                orders = {self._date_order}
            elif len(orders) > 1:
                orders = orders & dates.possible_orders(self._texts(None)) or orders
            self._date_orders[column] = orders
        return self._date_orders[column]

    def _refuse_half_converted(self, column: str) -> None:
        """A spreadsheet that expects the other order swaps some dates, and leaves the rest text."""
        cells = [(row, row.cells.get(column)) for row in self.rows]
        days = [cell.day for _, cell in cells if isinstance(cell, datetime)]
        if days and max(days) <= 12:
            for row, cell in cells:
                if isinstance(cell, str) and dates.is_year_last(cell):
                    raise row.error(
                        column,
                        f"{quoted(cell)} is text among real dates, so the spreadsheet may have "
                        "swapped day and month in the others. Import the dates into it again.",
                    )
