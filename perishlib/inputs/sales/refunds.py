"""Which lines of a sales file are sales, which are refunds, and which were cancelled."""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.groups import label_key, labels_of
from perishlib.inputs.numbers import read_flag
from perishlib.inputs.sales.cells import has_sales
from perishlib.inputs.sales.marks import marked_rows
from perishlib.inputs.sales.order_lines import refuse_blanks_below, refuse_first_lines_only
from perishlib.inputs.sales.rows import SalesRows
from perishlib.inputs.table import Row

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
#: A heading with such a word, as in "cancelled at" or "refunded amount", may mark unsold lines.
_ABOUT_REFUNDS = re.compile(r"\b(refund(s|ed)?|returned|cancel(l?ed|lations?)?|void(s|ed)?)\b")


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
    for column in rows.columns.selection.label_columns(rows.table):
        refuse_first_lines_only(rows, column)
    for kinds in [*_flagged_kinds(rows), *_kinds_in_words(rows)]:
        if (kinds.signs != SALE)[rows.masks.fitted].any():
            refuse_first_lines_only(rows, kinds.column)
        if not choice:
            _refuse_unclear_refunds(rows, kinds, counts)
        is_refund |= kinds.signs == REFUND
        is_cancelled |= kinds.signs == CANCELLED
    if choice == "drop":
        is_cancelled |= is_refund
    signs = np.select([is_cancelled, is_refund], [CANCELLED, REFUND], SALE)
    _refuse_other_signs_of_refunds(rows, signs, counts)
    return signs


def _refuse_other_signs_of_refunds(rows: SalesRows, signs: Ints, counts: list[str]) -> None:
    """Stop at an unused column about refunds that has an entry for a line which counts as sold."""
    table = rows.table
    for column in rows.columns.unused.having(None, "money", "date"):
        if not _ABOUT_REFUNDS.search(headings.words(table.headings[column])):
            continue
        results, codes = table.read_distinct(column, _says_nothing)
        is_clear = np.array([result is True for result in results])[codes]
        unclear = ~is_clear & (signs == SALE) & rows.masks.fitted & has_sales(rows.table, counts)
        if not unclear.any():
            continue
        # To leave out a row of a daily table would be to leave out the whole day.
        if np.bincount(rows.group_days[rows.masks.fitted]).max() == 1:
            raise table.error(
                f"the column {column} may hold items that were not really sold. If so, take them "
                f"off the counts. If not, add --ignore {shlex.quote(column)}."
            )
        names, labels = labels_of(table, column)
        choices = [f"{column}={names[label]}" for label in np.unique(labels[is_clear])]
        flags = " ".join(f"--where {shlex.quote(choice)}" for choice in choices)
        cure = f"add {flags}" if flags else "take them out of the file"
        raise ValueError(
            f"{table.source}, row {table.lines[unclear][0]}, column {column}: the line may have "
            f"been refunded or cancelled. To leave out the whole of such lines, {cure}. To count "
            f"them as demand, add --ignore {shlex.quote(column)}."
        )


def _says_nothing(row: Row, column: str) -> bool:
    """Whether a cell is empty, or says no, or is an amount of 0."""
    text = row.text(column)
    is_zero = "0" in text and not re.search("[1-9]", text)
    return row.missing(column) or is_zero or read_flag(text) is False


def _refuse_unclear_refunds(rows: SalesRows, kinds: _KindsOfLine, counts: list[str]) -> None:
    """Stop at a line that may be a sale. To subtract that would take it off twice."""
    unclear = kinds.may_be_the_sale & rows.masks.fitted
    if not unclear.any():
        return
    unclear &= has_sales(rows.table, counts)
    if unclear.any():
        raise ValueError(
            f"{rows.table.source}, row {rows.table.lines[unclear][0]}, column {kinds.column}: "
            "the line was refunded. Add --refunds drop if it is the sale itself, and --refunds "
            "subtract if it reverses a sale in another line. To count it as demand, add "
            f"--ignore {shlex.quote(kinds.column)}."
        )


def _flagged_kinds(rows: SalesRows) -> Iterator[_KindsOfLine]:
    """The columns of yes and no, with headings such as "refund" and "void"."""
    table = rows.table
    for role, sign in (("refund", REFUND), ("void", CANCELLED)):
        for column in rows.columns.unused.take(role):
            # "returns" and "refund qty" hold numbers of items, where "refunded" holds yes or no.
            if re.search(r"(s|qty|quantity)$", column):
                raise table.error(
                    f"the column {column} may hold refunds. If so, subtract it from the counts. "
                    f"Then, or if it holds unsold stock, add --ignore {shlex.quote(column)}."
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
            if any(word and _SIGN_OF_WORD[word] == SALE for word in wanted_words):
                # A column that names its sales means something else by a blank.
                refuse_blanks_below(rows, column, signs[codes] != SALE)
            is_unclear = np.array([bool(_WAS_REFUNDED.fullmatch(word)) for word in words])
            yield _KindsOfLine(column, signs[codes], is_unclear[codes])
