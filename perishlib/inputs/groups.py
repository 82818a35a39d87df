"""Which rows of a file to use, and how they fall into groups."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from perishlib.inputs.grid import letters
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import Row, Table

_SUMMARIES = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}

Data = TypeVar("Data")


@dataclass(frozen=True)
class Group(Generic[Data]):
    """The records for one fit. ``labels`` holds its value in each column that groups the rows."""

    source: str
    labels: dict[str, str]
    data: Data

    @property
    def name(self) -> str:
        """Its labels in a line. Empty if the file has one group."""
        return ", ".join(self.labels.values())


def label_key(text: str) -> str:
    """What labels that differ only in case or spacing share."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def find_column(table: Table, chosen: str | None, usual: Collection[str]) -> str | None:
    """The column that the user chose, or else the one with a usual name, if there is one."""
    if chosen is not None:
        return table.column(chosen)
    found = [name for name in usual if name in table.columns]
    if len(found) > 1:
        raise ValueError(
            f"{table.source} has both {found[0]} and {found[1]}. Say which column to use "
            "(see perishlib fit --help), or rename one."
        )
    return found[0] if found else None


@dataclass
class Selection:
    """The options that apply to both kinds of file. A column counts in the files that have it."""

    group: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _tables: list[Table] = field(default_factory=list)

    def read(self, path: str, expected: Collection[str | None], sheet: str | None) -> Table:
        """A file's table."""
        labels = [*self.group, *self.where]
        options = {**self.reading, **({"sheet": sheet} if sheet else {})}
        names = [name for name in (*expected, *labels) if name]
        table = read_table(path, expected=names, text_columns=labels, **options)
        self.notes.extend(table.notes)
        self._tables.append(table)
        return table

    @property
    def files_read(self) -> int:
        """How many tables have been read so far."""
        return len(self._tables)

    def check_columns(self) -> None:
        """Refuse a column to group or filter by that no file has."""
        for name in [*self.group, *self.where]:
            if not any(self._column(table, name) for table in self._tables):
                self._tables[0].column(name)

    @staticmethod
    def _column(table: Table, name: str) -> str | None:
        return next((column for column in table.columns if letters(column) == letters(name)), None)

    def columns(self, table: Table) -> list[str]:
        """This table's columns that group or filter its rows."""
        found = (self._column(table, name) for name in (*self.group, *self.where))
        return [column for column in found if column]

    def _rows(self, table: Table) -> list[Row]:
        rows = list(table)
        if len(rows) > 1 and not rows[-1].fault:
            last, before = rows[-1].cells, rows[-2].cells
            changed = {
                label_key(str(last[c])).rstrip(":") for c in last if last[c] != before.get(c)
            }
            if changed & _SUMMARIES:
                self.notes.append(f"{table.source}: left out row {rows.pop().line}, a summary.")
        for name, values in self.where.items():
            if column := self._column(table, name):
                present = {label_key(row.text(column)): row.text(column) for row in rows}
                for value in values:
                    if label_key(value) not in present:
                        raise ValueError(
                            f'{table.source} has no row with {column} "{value}". '
                            f"Its values include: {', '.join(list(present.values())[:20])}."
                        )
                wanted = {*map(label_key, values)}
                rows = [row for row in rows if label_key(row.text(column)) in wanted]
        return rows

    def split(self, table: Table) -> list[Group[list[Row]]]:
        """The rows to use, in groups, in the order in which the file first has them."""
        columns = [column for name in self.group if (column := self._column(table, name))]
        groups: dict[tuple[str, ...], Group[list[Row]]] = {}
        for row in self._rows(table):
            labels = {column: row.text(column) for column in columns}
            for column in columns:
                if not labels[column]:
                    raise row.error(column, "the cell is empty, so the row is in no group.")
            key = tuple(map(label_key, labels.values()))
            groups.setdefault(key, Group(table.source, labels, [])).data.append(row)
        return list(groups.values())
