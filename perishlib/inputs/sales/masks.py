"""Which rows of a sales file can be used, and which of those the user wants fitted."""

from collections.abc import Callable

import numpy as np

from perishlib._support.arrays import Bools
from perishlib.fitting.common import plural
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.days import RowDates
from perishlib.inputs.totals import total_rows

#: A fault in one row, or in up to this share of the rows, is taken for mistakes in entering the
#: data. Beyond that the file is likely to have been misunderstood, and the run stops.
_MOST_LEFT_OUT = 0.05


class RowMasks:
    """Masks with an entry for each row of the table.

    Attributes
    ----------
    usable
        The rows that record sales. Totals and broken rows are out from the start, and later steps
        take out more, such as those with no date. A usable row shows that the shop traded on its
        day, even if it is not wanted.
    wanted
        The rows that pass every ``--where``.
    doubts
        A warning for each fault for which rows were left out.
    """

    def __init__(self, columns: SalesColumns, dates: RowDates | None) -> None:
        self._table = table = columns.table
        self.doubts: list[str] = []
        date_columns = dates.columns if dates and not dates.across else []
        may_say_total = [
            table.columns[0],
            *columns.selection.label_columns(table),
            *columns.unused.having("product", "shop"),
            *date_columns,
        ]
        self.usable = ~total_rows(table, may_say_total, date_columns)
        self.leave_out(table.broken, lambda row: table.fault(row) or "")
        self.wanted = columns.selection.wanted_rows(table)

    @property
    def fitted(self) -> Bools:
        """The rows that are both usable and wanted."""
        return self.usable & self.wanted

    def leave_out(self, faulty: Bools, reason: str | Callable[[int], str]) -> None:
        """Make these rows unusable, with a warning if they are few and an error if they are many.

        ``reason`` says what is wrong, or is a function that says so given the index of a row.
        """
        self.usable &= ~faulty
        rows = np.flatnonzero(faulty)
        if not len(rows):
            return
        first = int(rows[0])
        why = reason if isinstance(reason, str) else reason(first)
        fault = f"row {self._table.lines[first]}: {why}"
        if len(rows) > max(_MOST_LEFT_OUT * len(self._table), 1):
            raise ValueError(f"{self._table.source}, {fault}")
        self.doubts.append(f"Left out {plural(len(rows), 'row')} of the file, first at {fault}")
