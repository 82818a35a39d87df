"""Stop at a file of lifetimes with *delayed entry*, which is also called left truncation.

An item that came under observation at some age is in the file only because it lasted that long.
The fit takes every item to have been watched from its delivery, so it would overstate the lifetime.
"""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress

from perishlib.inputs.grid import name_key, split_unit
from perishlib.inputs.numbers import read_flag
from perishlib.inputs.table import CellError, Row, Table, filled_texts
from perishlib.inputs.unused import UnusedColumns

#: The headings of such a column, as `name_key` spells them.
_ENTRY = re.compile(
    r"(age|time|days?|date)?(at|of|when)?"
    r"((late|delayed|study)?entry|enter(ed)?|enroll?(ed|ment)|t?start(ed)?|begin"
    r"|first(seen|observed|observation|watched)|(left)?trunc(ated|ation)?|ltrunc|t0|time0)"
    r"(age|time|days?|date|at|on)?|age(at|when|on).+"
)


def refuse_delayed_entry(
    table: Table, unused: UnusedColumns, rows: Sequence[Row], age_column: str, received: str | None
) -> None:
    """Stop at an unused column whose heading and cells suggest the ages of entry.

    ``age_column`` has the ages at which the items were found spoiled. If those are dates,
    ``received`` has the dates of delivery, and otherwise it is None.
    """
    for column in unused:
        without_unit, _ = split_unit(table.headings[column])
        if not _ENTRY.fullmatch(name_key(without_unit)):
            continue
        if not _has_late_entries(rows, column, age_column, received):
            continue
        raise table.error(
            f"the column {column} may say when each item was first watched. Items that spoiled "
            "before then would be missing, and the shelf life would come out too long. "
            f"{_filter_advice(rows, column)} Add --ignore {shlex.quote(column)} only if the "
            "column means something else, or no item is missing. It does not correct the fit, "
            "which would still overstate the shelf life."
        )


def _filter_advice(rows: Sequence[Row], column: str) -> str:
    """A sentence on how to keep the rows with an entry of 0, however that is spelled."""
    zeros = {text for text in filled_texts(rows, column) if read_flag(text) is False}
    if not zeros:
        return "No option allows for that: give a file of items that were watched from delivery."
    flags = " ".join(f"--where {shlex.quote(f'{column}={zero}')}" for zero in sorted(zeros))
    return f"Fit only items that were watched from delivery, with {flags}."


def _has_late_entries(
    rows: Sequence[Row], column: str, age_column: str, received: str | None
) -> bool:
    """Whether most of the entries that are after delivery are no later than the item's own age.

    If they are not, the column holds something else, such as the numbers of the rows.
    """
    is_within_life = []
    for row in rows:
        with suppress(CellError):  # A cell that cannot be read is evidence of nothing.
            entry = _age(row, column, received)
            if entry > 0:
                is_within_life.append(entry <= _age(row, age_column, received))
    return sum(is_within_life) > len(is_within_life) / 2


def _age(row: Row, column: str, received: str | None) -> float:
    """The number in a cell, or the whole days from delivery to its date."""
    if received:
        return (row.date(column).date() - row.date(received).date()).days
    return row.number(column)
