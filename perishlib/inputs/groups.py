"""Which rows of a file to use, and how they fall into groups."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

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

    ``warnings`` say what reading them left in doubt, and a ``fault`` is why they cannot be fitted.
    """

    source: str
    labels: dict[str, str]
    data: Data
    warnings: tuple[str, ...] = ()
    fault: str = ""

    @property
    def name(self) -> str:
        """Its labels in a line. Empty if the file has one group."""
        return ", ".join(self.labels.values())


def label_key(text: str) -> str:
    """A key for comparing labels, which ignores differences of case and spacing."""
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


class ColumnLabels(NamedTuple):
    """A column's different labels, each as first spelled. Row i has ``names[codes[i]]``."""

    names: list[str]
    codes: Ints


def labels_of(table: Table, column: str) -> ColumnLabels:
    """A column's cells as labels. Those that differ only in case or spacing are one label."""
    cells, cell_codes = table.distinct(column)
    names: list[str] = []
    code_of_key: dict[str, int] = {}
    label_of_cell = []
    for text in map(as_text, cells):
        key = label_key(text)
        if key not in code_of_key:
            code_of_key[key] = len(names)
            names.append(text)
        label_of_cell.append(code_of_key[key])
    return ColumnLabels(names, np.array(label_of_cell)[cell_codes])


def group_codes(table: Table, columns: Sequence[str]) -> Ints:
    """For each row a number from 0 up, which rows share if they agree in all these columns."""
    codes = np.zeros(len(table), np.int64)
    for column in columns:
        labels = labels_of(table, column)
        if codes.any():
            # Encode each (group so far, label) pair as one integer, and renumber those from 0 up.
            pairs = codes * len(labels.names) + labels.codes
            _, codes = np.unique(pairs, return_inverse=True)
        else:
            codes = labels.codes  # All rows were one group, so no sorting is needed.
    return codes


def varies_within(values: Ints, groups: Ints) -> bool:
    """Whether two rows of the same group have different values. Groups are numbers from 0 up."""
    if not len(values):
        return False
    # Keep any one value of each group, and see whether some row has another.
    value_of_group = np.zeros(groups.max() + 1, values.dtype)
    value_of_group[groups] = values
    return bool((value_of_group[groups] != values).any())


def split_rows(table: Table, columns: Sequence[str], keep: Bools) -> list[Group[Ints]]:
    """Group the rows to keep by their labels in these columns.

    Each group's ``data`` is the indices of its rows. Groups and rows are in the order of the file.
    """
    rows = np.flatnonzero(keep)
    if not len(rows):
        return []
    codes = group_codes(table, columns)[rows]
    by_group = np.argsort(codes, kind="stable")
    group_starts = np.flatnonzero(np.diff(codes[by_group])) + 1
    members_of_groups = np.split(rows[by_group], group_starts)

    labels = {column: labels_of(table, column) for column in columns}
    groups = []
    for members in sorted(members_of_groups, key=lambda members: members[0]):
        first = members[0]
        own_labels = {column: one.names[one.codes[first]] for column, one in labels.items()}
        groups.append(Group(table.source, own_labels, members))
    return groups


@dataclass
class Selection:
    """The options for both sales and lifetimes, and a record of the files read with them.

    ``group``, ``where`` and ``ignore`` are the flags of those names. Each column that they name
    counts in the files that have it. ``reading`` holds options for `read_table`.
    """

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
        """Read a file's table, and keep it for `notes` and `check_columns`."""
        labels = [*self.group, *self.where]
        names = [name for name in (*expected, *labels) if name]
        options = {**self.reading, "most_rows": most_rows}
        if sheet:
            options["sheet"] = sheet
        table = read_table(path, expected=names, text_columns=labels, **options)
        self._tables.append(table)
        return table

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
                self._tables[0].column(name)  # This raises the error, with a suggestion.

    def group_columns(self, table: Table) -> list[str]:
        """The table's columns that ``--group`` names."""
        return _columns_among(table, self.group)

    def label_columns(self, table: Table) -> list[str]:
        """The table's columns that ``--group`` or ``--where`` names."""
        return _columns_among(table, [*self.group, *self.where])

    def other_columns(self, table: Table) -> list[str]:
        """The table's columns that none of ``--group``, ``--where`` and ``--ignore`` names."""
        named = _columns_among(table, [*self.group, *self.where, *self.ignore])
        return [column for column in table.columns if column not in named]

    def columns_in_use(self, table: Table) -> list[str]:
        """The table's columns that ``--ignore`` does not name."""
        ignored = _columns_among(table, self.ignore)
        return [column for column in table.columns if column not in ignored]

    def mixed_columns(self, table: Table) -> list[str]:
        """The columns of ``--where`` that keep several values, and are not grouped or ignored.

        To choose two products or two shops does not say that they are to be added up.
        """
        several = [
            name for name, values in self.where.items() if len(set(map(label_key, values))) > 1
        ]
        settled = _columns_among(table, [*self.group, *self.ignore])
        return [column for column in _columns_among(table, several) if column not in settled]

    def wanted_rows(self, table: Table) -> Bools:
        """Whether each row has one of the values asked for, in every column of ``--where``."""
        wanted = np.ones(len(table), bool)
        for name, values in self.where.items():
            if column := table.find(name):
                wanted &= _has_one_of(table, column, values)
        if not wanted.any():
            raise ValueError(f"{table.source} has no row that passes every --where.")
        return wanted


def _columns_among(table: Table, names: Sequence[str]) -> list[str]:
    """The normalised names of those of these columns that the table has, once each."""
    found = (table.find(name) for name in names)
    return list(dict.fromkeys(column for column in found if column))


def _has_one_of(table: Table, column: str, values: Sequence[str]) -> Bools:
    """Whether each row has one of these labels. A label that no row has is refused as a typo."""
    names, codes = labels_of(table, column)
    code_of_key = {label_key(name): code for code, name in enumerate(names)}
    for value in values:
        if label_key(value) not in code_of_key:
            raise ValueError(
                f'{table.source} has no row with {column} "{value}". '
                f"Its values include: {', '.join(names[:20])}."
            )
    return np.isin(codes, [code_of_key[label_key(value)] for value in values])
