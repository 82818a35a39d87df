"""Which lines of a sales file are sales, which are refunds, and which were cancelled."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.groups import label_key, labels_of
from perishlib.inputs.sales.cells import counts_by_row
from perishlib.inputs.sales.marks import marked_rows
from perishlib.inputs.sales.rows import SalesRows

#: The sign with which a row's count enters its day's total.
SALE = 1
REFUND = -1
CANCELLED = 0
#: The words in a column such as "type", which gives each line's kind.
_SIGN_OF_WORD = {
    **dict.fromkeys(["", "sale", "sales", "sold", "payment", "completed", "paid", "verkauf"], SALE),
    **dict.fromkeys(["refund", "refunded", "return", "returned", "retoure"], REFUND),
    **dict.fromkeys(["void", "voided", "cancelled", "canceled", "storno"], CANCELLED),
}
#: A "refund" is a line of its own. A line that is "refunded" may as well be the sale itself.
_WAS_REFUNDED = re.compile(r"\b(refunded|returned)\b")


class _KindsOfLine(NamedTuple):
    """What one column says of each row."""

    column: str
    signs: Ints
    #: The refunds whose wording would also suit the line of the sale itself.
    may_be_the_sale: Bools


def read_signs(rows: SalesRows, counts: list[str]) -> Ints:
    """Each row's sign. Where columns disagree, cancelled wins over refund, and refund over sale."""
    choice = rows.columns.file.refunds
    is_refund = np.zeros(len(rows.table), bool)
    is_cancelled = np.zeros(len(rows.table), bool)
    for kinds in [*_flagged_kinds(rows), *_kinds_in_words(rows)]:
        if not choice:
            _refuse_unclear_refunds(rows, kinds, counts)
        is_refund |= kinds.signs == REFUND
        is_cancelled |= kinds.signs == CANCELLED
    if choice == "drop":
        is_cancelled |= is_refund
    return np.select([is_cancelled, is_refund], [CANCELLED, REFUND], SALE)


def _refuse_unclear_refunds(rows: SalesRows, kinds: _KindsOfLine, counts: list[str]) -> None:
    """Stop at a line that may be a sale. To subtract that would take it off twice."""
    unclear = kinds.may_be_the_sale & rows.masks.fitted
    if not unclear.any():
        return
    unclear &= np.any([counts_by_row(rows.table, column) > 0 for column in counts], axis=0)
    if unclear.any():
        raise ValueError(
            f"{rows.table.source}, row {rows.table.lines[unclear][0]}, column {kinds.column}: "
            "the line was refunded. Add --refunds drop if it is the sale itself, and --refunds "
            "subtract if it reverses a sale in another line. To count it as demand, add "
            f"--ignore {kinds.column}."
        )


def _flagged_kinds(rows: SalesRows) -> Iterator[_KindsOfLine]:
    """The columns of yes and no, with headings such as "refund" and "void"."""
    table = rows.table
    for role, sign in (("refund", REFUND), ("void", CANCELLED)):
        for column in rows.columns.unused.take(role):
            # "returns" and "refund qty" hold numbers of items, where "refunded" holds yes or no.
            if re.search(r"(s|qty|quantity)$", column):
                raise table.error(
                    f"the column {column} may hold refunds. If so, subtract it from the "
                    f"counts. Then, or if it holds unsold stock, add --ignore {column}."
                )
            marked = marked_rows(table, column, rows.masks.usable)
            is_unclear = bool(_WAS_REFUNDED.search(headings.words(table.headings[column])))
            yield _KindsOfLine(column, np.where(marked, sign, SALE), marked & is_unclear)


def _kinds_in_words(rows: SalesRows) -> Iterator[_KindsOfLine]:
    """The columns whose wanted rows hold nothing but words such as "sale" and "refund"."""
    table = rows.table
    unused = rows.columns.unused
    # The first cells rule out most columns, which saves reading them whole.
    likely = [
        column
        for column in unused.having(None)
        if all(label_key(str(row.cells[column])) in _SIGN_OF_WORD for row in table.sample(column))
    ]
    for column in [*likely, *unused.having("label")]:
        names, codes = labels_of(table, column)
        words = [label_key(name) for name in names]
        wanted_words = {words[code] for code in np.unique(codes[rows.masks.wanted])}
        if any(wanted_words) and wanted_words <= _SIGN_OF_WORD.keys():
            unused.use(column)
            signs = np.array([_SIGN_OF_WORD.get(word, SALE) for word in words])
            is_unclear = np.array([bool(_WAS_REFUNDED.fullmatch(word)) for word in words])
            yield _KindsOfLine(column, signs[codes], is_unclear[codes])
