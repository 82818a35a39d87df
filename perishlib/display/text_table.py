"""A table whose cells are already text, from which its HTML, LaTeX and plain forms are made."""

import csv
import io
import itertools
from dataclasses import dataclass
from typing import Literal

from perishlib.display.spreadsheet import csv_cell

#: What a column holds. Numbers are set to the right, and only prose is broken into lines.
Kind = Literal["number", "label", "prose"]
#: A column whose longest text has more characters than this is prose.
LONGEST_LABEL = 24


@dataclass(frozen=True)
class TextColumn:
    """A column's heading, its cells, and the heading that it shares with its neighbours, if any."""

    heading: str
    cells: tuple[str, ...]
    is_numeric: bool = False
    group: str = ""

    @property
    def kind(self) -> Kind:
        if self.is_numeric:
            return "number"
        return "prose" if max(map(len, self.cells), default=0) > LONGEST_LABEL else "label"


@dataclass(frozen=True)
class TextTable:
    """Columns of text under a caption.

    With ``math``, what stands between ``\\(`` and ``\\)`` is LaTeX. All else is plain text.
    """

    columns: tuple[TextColumn, ...]
    caption: str = ""
    math: bool = False

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def has_groups(self) -> bool:
        return any(column.group for column in self.columns)

    @property
    def groups(self) -> list[tuple[str, list[TextColumn]]]:
        """Each run of columns under one shared heading, which may be empty."""
        runs = itertools.groupby(self.columns, key=lambda column: column.group)
        return [(group, list(columns)) for group, columns in runs]

    def plain(self) -> str:
        """The table for a terminal or a text file, with its columns lined up.

        >>> costs = TextColumn("Cost", ("9.5", "10.2"), is_numeric=True)
        >>> cases = TextColumn("Case", ("fixed", "m = 1"))
        >>> print(TextTable((cases, costs), "Two cases.").plain())
        Two cases.
        Case   Cost
        -----  ----
        fixed   9.5
        m = 1  10.2
        """
        padded_columns = []
        for group, columns in self.groups:
            for place, column in enumerate(columns):
                headings = [column.heading]
                if self.has_groups:
                    # A shared heading stands over the first of its columns.
                    headings.insert(0, group if place == 0 else "")
                padded_columns.append(_padded(column, headings))
        lines = ["  ".join(row).rstrip() for row in zip(*padded_columns, strict=True)]
        return "\n".join([self.caption, *lines] if self.caption else lines)

    def csv(self) -> str:
        """The table as it is shown, for a spreadsheet, with one line of headings."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        headings = [f"{column.group} {column.heading}".strip() for column in self.columns]
        writer.writerow(map(csv_cell, headings))
        writer.writerows(map(_for_spreadsheet, row) for row in self.rows)
        return text.getvalue()


def _padded(column: TextColumn, headings: list[str]) -> list[str]:
    """The lines of a column in plain text, all of one width: its headings, a rule and its cells."""
    width = max(map(len, [*headings, *column.cells]))
    pad = str.rjust if column.is_numeric else str.ljust
    return [pad(text, width) for text in (*headings, "-" * width, *column.cells)]


def _for_spreadsheet(cell: str) -> str:
    """A number with a minus sign that a spreadsheet reads, or text that it will not run."""
    typed = cell.replace("−", "-")
    try:
        float(typed.removesuffix("%"))
    except ValueError:
        return csv_cell(cell)
    return typed
