"""Stop at a file of lifetimes with *delayed entry*, which is also called left truncation.

An item that came under observation at some age is in the file only because it lasted that long.
The fit takes every item to have been watched from its delivery, so it would overstate the lifetime.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

from perishlib.inputs.grid import name_key, split_unit
from perishlib.inputs.numbers import read_flag
from perishlib.inputs.table import CellError, Row, Table, filled_texts
from perishlib.inputs.unused import UnusedColumns

#: The headings of such a column, as `name_key` spells them.
_ENTRY = re.compile(
    r"(age|time|days?|date)?(at|of)?"
    r"((late|delayed|study)?entry|enter(ed)?|enroll?(ed|ment)|t?start(ed)?|begin|firstseen"
    r"|(left)?trunc(ated|ation)?|ltrunc|t0|time0)"
    r"(age|time|days?|date|at|on)?"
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
            "before then would be missing, and the shelf life would come out too long. Fit only "
            f"items that were watched from delivery{_filter_advice(rows, column)}. If no item is "
            f"missing, or the column means something else, add --ignore {column}."
        )


def _filter_advice(rows: Sequence[Row], column: str) -> str:
    """The flags that keep the rows with an entry of 0, however it is spelled. Empty if none has."""
    zeros = {text for text in filled_texts(rows, column) if read_flag(text) is False}
    flags = " ".join(f"--where {column}={zero}" for zero in sorted(zeros))
    return f", with {flags}" if flags else ""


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
