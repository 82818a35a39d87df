"""Which rows of a file to use, and how they fall into groups."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import limits
from perishlib.inputs.grid import as_text
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import Table

Data = TypeVar("Data")


@dataclass(frozen=True)
class Group(Generic[Data]):
    """The records for one fit. ``labels`` holds its value in each column that groups the rows.

    ``doubts`` are what reading them left in question, and a ``fault`` is why they cannot be fitted.
    """

    source: str
    labels: dict[str, str]
    data: Data
    doubts: tuple[str, ...] = ()
    fault: str = ""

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


def labels_of(table: Table, column: str) -> tuple[list[str], Ints]:
    """A column's labels as first spelled, and each row's index among them."""
    cells, codes = table.distinct(column)
    texts, places = [*map(as_text, cells)], dict[str, int]()
    merged = np.array([places.setdefault(label_key(text), len(places)) for text in texts])
    return [texts[first] for first in np.unique(merged, return_index=True)[1]], merged[codes]


def combined(table: Table, columns: Sequence[str]) -> Ints:
    """A number from 0 up that rows share if they agree in these columns."""
    codes = np.zeros(len(table), np.int64)
    for column in columns:
        names, more = labels_of(table, column)
        codes = (
            np.unique(codes * len(names) + more, return_inverse=True)[1] if codes.any() else more
        )
    return codes


def varies(values: Ints, within: Ints) -> bool:
    """Whether two rows with the same number in ``within`` differ in their values."""
    if not len(values):
        return False
    seen = np.zeros(within.max() + 1, values.dtype)
    seen[within] = values
    return bool((seen[within] != values).any())


def split(table: Table, columns: Sequence[str], keep: Bools) -> list[Group[Ints]]:
    """The indices of the rows to keep, in groups, in the order in which the file has them."""
    rows, labels = np.flatnonzero(keep), {column: labels_of(table, column) for column in columns}
    codes = combined(table, columns)[rows]
    order = np.argsort(codes, kind="stable")
    parts = np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else []
    return [
        Group(table.source, {c: names[at[part[0]]] for c, (names, at) in labels.items()}, part)
        for part in sorted(parts, key=lambda part: part[0])
    ]


@dataclass
class Selection:
    """The options that apply to both kinds of file. A column counts in the files that have it."""

    group: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    #: How each file was read, in a line.
    accounts: list[str] = field(default_factory=list)
    _tables: list[Table] = field(default_factory=list)

    def read(
        self,
        path: str,
        expected: Collection[str | None],
        sheet: str | None,
        most_rows: int = limits.MAX_ROWS,
    ) -> Table:
        """A file's table."""
        labels = [*self.group, *self.where]
        options = {**self.reading, **({"sheet": sheet} if sheet else {}), "most_rows": most_rows}
        names = [name for name in (*expected, *labels) if name]
        self._tables.append(read_table(path, expected=names, text_columns=labels, **options))
        return self._tables[-1]

    @property
    def notes(self) -> list[str]:
        """What had to be assumed of the tables so far."""
        return [note for table in self._tables for note in table.notes]

    @property
    def files_read(self) -> int:
        """How many tables have been read so far."""
        return len(self._tables)

    def check_columns(self) -> None:
        """Refuse a column to group by, filter by or ignore that no file has."""
        for name in [*self.group, *self.where, *self.ignore]:
            if not any(table.find(name) for table in self._tables):
                self._tables[0].column(name)

    def grouping(self, table: Table) -> list[str]:
        """This table's columns that group its rows."""
        return list(dict.fromkeys(filter(None, map(table.find, self.group))))

    def labelling(self, table: Table) -> list[str]:
        """Those that group or filter them."""
        return list(dict.fromkeys(filter(None, map(table.find, [*self.group, *self.where]))))

    def free(self, table: Table) -> list[str]:
        """Those that none of these options names."""
        named = {*self.labelling(table), *map(table.find, self.ignore)}
        return [column for column in table.columns if column not in named]

    def wanted(self, table: Table) -> Bools:
        """Whether each row passes the filters."""
        keep = np.ones(len(table), bool)
        for name, values in self.where.items():
            if column := table.find(name):
                names, codes = labels_of(table, column)
                places = {label_key(text): place for place, text in enumerate(names)}
                for value in values:
                    if label_key(value) not in places:
                        raise ValueError(
                            f'{table.source} has no row with {column} "{value}". '
                            f"Its values include: {', '.join(names[:20])}."
                        )
                keep &= np.isin(codes, [places[label_key(value)] for value in values])
        if not keep.any():
            raise ValueError(f"{table.source} has no row that passes every --where.")
        return keep
