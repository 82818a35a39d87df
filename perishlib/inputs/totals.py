"""Find the rows of a table that sum up other rows."""

import re
from collections.abc import Iterable

import numpy as np

from perishlib._support.arrays import Bools
from perishlib.inputs.table import Table

_TOTAL = (
    r"(?:grand |sub-? ?)?totals?|(?:zwischen|gesamt)?summe|gesamt(?:ergebnis)?|total g[eé]n[eé]ral"
    r"|sous-total|totale|totaal|razem"
)
_ALONE = re.compile(rf"(?:{_TOTAL}) ?:? ?(?:\(.*\))?")
_OF_A_GROUP = re.compile(rf"(?:{_TOTAL}):? (?:for |of )?(.+)|(.+?):? (?:{_TOTAL}|ergebnis)")
#: These words may as well be labels, so they count only once, in the last rows.
_AT_THE_END = {
    "sum",
    "average",
    "mean",
    "median",
    "mittelwert",
    "moyenne",
    "std dev",
    "stdev",
    "sd",
}


def total_rows(table: Table, columns: Iterable[str], days: Iterable[str] = ()) -> Bools:
    """Whether each row is a total, going by these columns. The table gets a note of any."""
    found, days = np.zeros(len(table), bool), set(days)
    for column in dict.fromkeys(columns):
        first = table.sample(column, 2000)
        if (
            column not in days
            and len(table) > 250_000
            and len({r.cells[column] for r in first}) > 1900
        ):
            continue  # A long column of serial numbers.
        cells, codes = table.distinct(column, column in days)
        texts = [cell.casefold() if isinstance(cell, str) else "" for cell in cells]
        labels, marked = {*texts}, np.zeros(len(cells), bool)
        for code, text in enumerate(texts):
            if any(map(str.isalpha, text[:1] + text[-2:])) and len(text) < 200:
                group = _OF_A_GROUP.fullmatch(text)
                marked[code] = bool(
                    _ALONE.fullmatch(text)
                    or (group and (column in days or (group[1] or group[2]) in labels))
                    or (text.rstrip(":") in _AT_THE_END and code not in codes[:-4] and code > 0)
                )
        found |= marked[codes]
    if found.all():
        return ~found
    if len(lines := table.lines[found]):
        more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
        table.notes.append(f"{table.source}: left out row {lines[0]}{more}, as a summary.")
    return found
