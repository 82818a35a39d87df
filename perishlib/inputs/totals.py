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
#: As in "Total", "Subtotal:" and "Total (kg)".
_PLAIN_TOTAL = re.compile(rf"(?:{_TOTAL}) ?:? ?(?:\(.*\))?")
#: As in "Total for milk" and "Milk total". Whichever group matches is what was summed.
_TOTAL_OF_A_GROUP = re.compile(rf"(?:{_TOTAL}):? (?:for |of )?(.+)|(.+?):? (?:{_TOTAL}|ergebnis)")
#: These words could also be ordinary labels, so they mark a summary only if they occur nowhere but
#: in the last `_LAST_ROWS` rows.
_STATISTICS = {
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
_LAST_ROWS = 4
#: Longer text is no label, and would be slow to match.
_LONGEST_LABEL = 200
#: In a table of more rows than this, a column is skipped if nearly all of its first cells differ.
#: It holds serial numbers, and to match every one of those would be slow.
_LONG_TABLE = 250_000
_FIRST_CELLS = 2000
_NEARLY_ALL_FIRST_CELLS = 1900


def total_rows(table: Table, columns: Iterable[str], date_columns: Iterable[str] = ()) -> Bools:
    """Whether each row is a total, going by its cells in these columns.

    ``date_columns`` are those among them that hold dates. The table gets a note of any totals.
    """
    date_columns = set(date_columns)
    is_total = np.zeros(len(table), bool)
    for column in dict.fromkeys(columns):
        holds_dates = column in date_columns
        if holds_dates or not _is_long_column_of_serials(table, column):
            is_total |= _says_total(table, column, holds_dates)
    if is_total.all():
        return np.zeros(len(table), bool)  # There are no other rows for them to sum up.
    lines = table.lines[is_total]
    if len(lines):
        more = f" and {len(lines) - 1:,} more" if len(lines) > 1 else ""
        table.notes.append(f"{table.source}: left out row {lines[0]}{more}, as a summary.")
    return is_total


def _is_long_column_of_serials(table: Table, column: str) -> bool:
    if len(table) <= _LONG_TABLE:
        return False
    first_cells = {row.cells[column] for row in table.sample(column, _FIRST_CELLS)}
    return len(first_cells) > _NEARLY_ALL_FIRST_CELLS


def _says_total(table: Table, column: str, holds_dates: bool) -> Bools:
    """Whether each row's cell in one column marks it as a total or another summary."""
    cells, codes = table.distinct(column, drop_times=holds_dates)
    texts = [cell.casefold() if isinstance(cell, str) else "" for cell in cells]
    labels = set(texts)
    marks_total = np.zeros(len(cells), bool)
    for code, text in enumerate(texts):
        # Skip numbers and dates quickly: a total's label has a letter at its start or near its end.
        if not any(map(str.isalpha, text[:1] + text[-2:])) or len(text) >= _LONGEST_LABEL:
            continue
        if _PLAIN_TOTAL.fullmatch(text):
            marks_total[code] = True
        elif of_group := _TOTAL_OF_A_GROUP.fullmatch(text):
            # "Total yoghurt" is a product, unless other rows are called "yoghurt".
            marks_total[code] = holds_dates or (of_group[1] or of_group[2]) in labels
        elif text.rstrip(":") in _STATISTICS:
            is_in_first_row = code == 0
            marks_total[code] = not is_in_first_row and code not in codes[:-_LAST_ROWS]
    return marks_total[codes]
