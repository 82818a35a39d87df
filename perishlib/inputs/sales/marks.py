"""The columns that qualify a row's count: refunded or cancelled, sold out, and closed.

Each function takes the ``usable`` rows of `masks.RowMasks`. A mark that cannot be read stops the
run only if it is in one of those.
"""

import re
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.groups import label_key, labels_of
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.sampling import CellTest
from perishlib.inputs.table import CellError, Row, Table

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


class RowMarks(NamedTuple):
    """What is marked in each row of the table."""

    #: `SALE`, `REFUND` or `CANCELLED`.
    signs: Ints
    #: For each column of counts, whether its product ran out.
    sold_out: dict[str, Bools]
    #: Whether the shop was closed.
    closed: Bools


def read_marks(columns: SalesColumns, counts: list[str], usable: Bools) -> RowMarks:
    """The marks that go with these columns of counts. The columns of marks then count as used."""
    return RowMarks(
        signs=_signs(columns, usable),
        sold_out=_sold_out(columns, counts, usable),
        closed=_closed(columns, usable),
    )


def _is_marked(row: Row, column: str) -> bool:
    """Whether a cell says yes: as a flag, in words such as "sold out", or by a time of day."""
    if row.missing(column):
        return False
    text = row.text(column)
    in_words = re.fullmatch(f"{headings.SOLD_OUT}|{headings.SALES['closed']}", headings.words(text))
    return bool(in_words) or ":" in text or row.flag(column)


def _says_no(row: Row, column: str) -> bool:
    return not row.missing(column) and not row.flag(column)


def _has_none_left(row: Row, column: str) -> bool:
    return not row.missing(column) and row.number(column) <= 0


def _marked_rows(table: Table, column: str, usable: Bools, test: CellTest = _is_marked) -> Bools:
    """Whether each row's cell in this column passes the test."""
    results, codes = table.read_distinct(column, test)
    for code, result in enumerate(results):
        if isinstance(result, CellError) and (usable & (codes == code)).any():
            raise ValueError(f"{result} To do without the column, add --ignore {column}.")
    return np.array([result is True for result in results])[codes]


def _signs(columns: SalesColumns, usable: Bools) -> Ints:
    """Each row's sign. Where columns disagree, cancelled wins over refund, and refund over sale."""
    table = columns.table
    signs = np.full(len(table), SALE, np.int64)
    for role, sign in (("refund", REFUND), ("void", CANCELLED)):
        for column in columns.unused.take(role):
            # "returns" and "refund qty" hold numbers of items, where "refunded" holds yes or no.
            if re.search(r"(s|qty|quantity)$", column):
                raise table.error(
                    f"the column {column} may hold refunds. If so, subtract it from the "
                    f"counts. Then, or if it holds unsold stock, add --ignore {column}."
                )
            signs[_marked_rows(table, column, usable)] = sign
    for column in columns.unused.having(None):
        stated = _signs_in_words(table, column)
        if stated is not None:
            signs[(stated == REFUND) & (signs != CANCELLED)] = REFUND
            signs[stated == CANCELLED] = CANCELLED
            columns.unused.use(column)
    return signs


def _signs_in_words(table: Table, column: str) -> Ints | None:
    """Each row's sign, if the column holds nothing but words such as "sale" and "refund"."""
    # The first cells rule out most columns, which saves reading them whole.
    first_cells = (str(row.cells[column]) for row in table.sample(column))
    if not all(label_key(cell) in _SIGN_OF_WORD for cell in first_cells):
        return None
    names, codes = labels_of(table, column)
    if not any(names) or not all(label_key(name) in _SIGN_OF_WORD for name in names):
        return None
    return np.array([_SIGN_OF_WORD[label_key(name)] for name in names])[codes]


def _sold_out(columns: SalesColumns, counts: list[str], usable: Bools) -> dict[str, Bools]:
    """For each column of counts, whether each row says that its product ran out.

    A product with a column of its own, such as milk_sold_out, uses that column alone. Any other
    product ran out if a general column such as sold_out says so, or if the stock left is 0 or less.
    """
    table = columns.table
    file = columns.file
    own_marks, general = _own_sold_out_marks(columns, usable)
    guessed = []
    if file.sold_out:
        general = [table.column(file.sold_out)]
    else:
        guessed += general
    if file.stock_left:
        stock_left = [table.column(file.stock_left)]
    else:
        stock_left = columns.unused.take("stock_left")
        guessed += stock_left
    # A general column applies to several products only if the user named it in an option.
    if guessed and len(counts) > 1:
        raise table.error(
            f"the column {guessed[0]} does not say which product ran out. Choose one with "
            f"--count, give each a column such as {counts[0]}_sold_out, or add "
            f"--ignore {guessed[0]}."
        )

    shared_marks = np.zeros(len(table), bool)
    for column in general:
        shared_marks |= _marked_rows(table, column, usable)
    for column in stock_left:
        shared_marks |= _marked_rows(table, column, usable, _has_none_left)
    if not (own_marks or general or stock_left):
        _refuse_unexplained_stock(columns)
    return {column: own_marks.get(column, shared_marks) for column in counts}


def _own_sold_out_marks(columns: SalesColumns, usable: Bools) -> tuple[dict[str, Bools], list[str]]:
    """Sort the columns that are headed as sold out into a product's own and the general ones.

    Returns the marks of the first kind, by the column of the product that they are about, and
    the names of the columns of the second kind.
    """
    table = columns.table
    column_headed = {headings.words(table.headings[column]): column for column in table.columns}
    own_marks = {}
    general = []
    for column in columns.unused.take("sold_out"):
        product = re.sub(f" ?{headings.SOLD_OUT}$", "", headings.words(table.headings[column]))
        if product in column_headed:
            own_marks[column_headed[product]] = _marked_rows(table, column, usable)
        else:
            general.append(column)
    return own_marks, general


def _refuse_unexplained_stock(columns: SalesColumns) -> None:
    """Stop at a column such as "stock", which may have been counted at opening or at closing."""
    if stock := columns.unused.having("stock"):
        raise columns.table.error(
            f"the column {stock[0]} may show days that sold out. If it is what was left at "
            f"closing, add --stock-left {stock[0]}. If not, mark those days in a column "
            f"sold_out, or add --ignore {stock[0]}."
        )


def _closed(columns: SalesColumns, usable: Bools) -> Bools:
    """Whether each row has yes in a column such as "closed", or else no in one such as "open"."""
    table = columns.table
    if columns.file.closed:
        closed_columns = [table.column(columns.file.closed)]
    else:
        closed_columns = columns.unused.take("closed")
    closed = np.zeros(len(table), bool)
    for column in closed_columns:
        closed |= _marked_rows(table, column, usable)
    if not closed_columns:
        for column in columns.unused.take("open"):
            closed |= _marked_rows(table, column, usable, _says_no)
    return closed
