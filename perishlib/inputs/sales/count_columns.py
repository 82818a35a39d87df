"""Which columns of a sales file count the items sold.

The danger is to fit takings or codes as if they were demand, so a doubtful column stops the run.
"""

import re
import shlex
from typing import NamedTuple

import numpy as np

from perishlib.inputs import headings
from perishlib.inputs.currencies import is_currency_code
from perishlib.inputs.grid import split_unit
from perishlib.inputs.header import MIN_DATES_ACROSS
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.sampling import is_numeric, mostly, share_passing
from perishlib.inputs.table import Row, Table

#: The roles of headings that promise a count, such as "qty" and "sales".
COUNT_ROLES = ("quantity", "count")
#: A column is money if over this share of its cells show a currency. Not every cell need have one.
_SHARE_WITH_CURRENCY = 0.2
#: Without a currency, nearly every cell must have two decimals for the column to be money.
_SHARE_WITH_CENTS = 0.95
#: Most lines of a till log are for no more items than this. Prices and codes tend to be larger.
_USUAL_ITEMS_IN_A_LINE = 2
#: Few products sell this many items on most days, but takings are often as large.
_LARGE_SALES = 1000
#: This many rows are enough to show that one column is the sum of the others.
_ROWS_TO_ADD_UP = 200


class CountColumns(NamedTuple):
    """The columns of counts. Both lists are empty if the file has none."""

    #: The columns whose demand is to be fitted.
    fitted: list[str]
    #: The fitted columns and those of any other products. Their sales show when the shop traded.
    all_products: list[str]


def find_count_columns(columns: SalesColumns) -> CountColumns:
    """The columns of counts, as ``--count`` names them or else as guessed. They count as used."""
    _mark_money(columns)
    if columns.file.count:
        fitted = _named_counts(columns, columns.file.count)
        all_products = fitted + _other_products(columns, fitted)
    else:
        fitted = _guessed_counts(columns)
        all_products = fitted
    columns.unused.use(*all_products)
    return CountColumns(fitted, all_products)


def _mark_money(columns: SalesColumns) -> None:
    """Give the role "money" to each possible column of counts whose cells look like money."""
    for column in columns.unused.having(*COUNT_ROLES, "amount", None):
        if _shows_currency(columns.table, column) or _shows_cents(columns, column):
            columns.unused[column] = "money"


def _shows_currency(table: Table, column: str) -> bool:
    return share_passing(table, column, Row.is_money) > _SHARE_WITH_CURRENCY


def _shows_cents(columns: SalesColumns, column: str) -> bool:
    """Whether a column's cells have two decimals, and nothing but money would explain that."""
    table = columns.table
    role = columns.unused[column]
    if role == "quantity":
        return False  # A heading such as "qty" outweighs the format.
    if role is None and len(columns.unused.having(None)) > 1:
        return False  # It is likely to be one of several products.
    if columns.file.portion or headings.is_weight(table.headings[column]):
        return False  # Weights have decimals too.
    return share_passing(table, column, _has_two_decimals) > _SHARE_WITH_CENTS


def _has_two_decimals(row: Row, column: str) -> bool:
    return bool(re.search(r"\d[.,]\d\d$", str(row.cells[column])))


def _named_counts(columns: SalesColumns, names: list[str]) -> list[str]:
    """The columns that ``--count`` names, once each. One that shows a currency stops the run."""
    table = columns.table
    named = list(dict.fromkeys(table.column(name) for name in names))
    for column in named:
        if _shows_currency(table, column):
            raise table.error(f"the column {column} holds money. Choose items with --count.")
    return named


def _other_products(columns: SalesColumns, fitted: list[str]) -> list[str]:
    """In a file with a column for each product, the product columns that ``--count`` left out."""
    has_heading_of_counts = bool(columns.unused.having(*COUNT_ROLES)) or any(
        columns.roles[column] in COUNT_ROLES for column in fitted
    )
    if columns.products_are_in_rows or has_heading_of_counts:
        return []
    return _numeric_columns(columns, role=None)


def _guessed_counts(columns: SalesColumns) -> list[str]:
    """The columns of counts, where the user has named none.

    They are the first of these that the file has:

    1. columns whose headings promise a count, such as "qty";
    2. columns of numbers whose headings have no role, and so may be the names of products;
    3. columns of numbers with a heading such as "amount", which may as well be money. They are
       trusted only in a file that has neither a column of money nor one of products.

    Several columns stand for several products. So the run stops if there are several although
    the products are in the rows, or if their headings have different roles.
    """
    table = columns.table
    unused = columns.unused
    candidates = _without_constants(table, unused.having(*COUNT_ROLES))
    if not candidates:
        candidates = _without_total(columns, _numeric_columns(columns, role=None))
        _refuse_products_with_roles(columns, candidates)
    if not candidates and not columns.products_are_in_rows and not unused.having("money"):
        candidates = _numeric_columns(columns, role="amount")

    roles = {unused[column] for column in candidates}
    if len(candidates) > 1 and (columns.products_are_in_rows or len(roles) > 1):
        cure = "Choose with --count."
        if len(candidates) >= MIN_DATES_ACROSS and columns.file.uses_dates:
            cure += " If each is a period, such as a week, add --no-dates."
        elif len(candidates) >= MIN_DATES_ACROSS:
            cure += " If each is a period, head them alike, as in week 1, week 2."
        raise table.error(f"{' or '.join(candidates[:9])} could be the count. {cure}")
    return candidates


def _refuse_products_with_roles(columns: SalesColumns, products: list[str]) -> None:
    """Among columns of products, stop at one that only the end of its heading sets apart.

    "Bread surplus" and "Parma ham (DOP)" look like waste and money, but may be products too.
    """
    if not products or columns.products_are_in_rows:
        return
    table = columns.table
    names = tuple(headings.words(table.headings[column]) for column in products)
    for column in columns.unused.having("waste", "money"):
        heading = table.headings[column]
        name, unit = split_unit(heading)
        ends_in_role = columns.unused[column] == "waste" or is_currency_code(unit)
        first_word, _, _ = headings.words(name).partition(" ")
        starts_like_a_name = headings.role(first_word, headings.SALES) is None
        is_about_a_product = headings.words(heading).startswith(names)
        if ends_in_role and starts_like_a_name and not is_about_a_product:
            raise table.error(
                f"the column {heading} may be a product, or waste or money. Name the products "
                f"with --count, or add --ignore {shlex.quote(column)}."
            )


def _numeric_columns(columns: SalesColumns, role: str | None) -> list[str]:
    return [column for column in columns.unused.having(role) if is_numeric(columns.table, column)]


def _without_constants(table: Table, candidates: list[str]) -> list[str]:
    """Leave out columns that are the same in every row, unless that would leave none."""
    varying = [column for column in candidates if len(table.distinct(column).cells) > 1]
    return varying or candidates


def _without_total(columns: SalesColumns, candidates: list[str]) -> list[str]:
    """Leave out a first or last column that is the sum of the others, whatever its heading."""
    if len(candidates) < 3:
        return candidates
    # The axes are candidate and row.
    values = np.array([_first_numbers(columns.table, column) for column in candidates])
    # A total needs two parts that are not all zero. Otherwise it merely equals another column.
    if values.any(axis=1).sum() < 3:
        return candidates
    for end in (0, -1):
        # The sum of all the columns holds the total twice: once as itself and once as its parts.
        if np.allclose(2 * values[end], values.sum(axis=0)):
            total = candidates[end]
            columns.unused[total] = "other"
            return [column for column in candidates if column != total]
    return candidates


def _first_numbers(table: Table, column: str) -> list[float]:
    """The numbers in a column's first rows, with 0 for each cell that is no number."""
    results, codes = table.read_distinct(column, Row.number)
    first = (results[code] for code in codes[:_ROWS_TO_ADD_UP])
    return [result if isinstance(result, float) else 0.0 for result in first]


def refuse_pivot_of_money(table: Table) -> None:
    """Stop at a pivot table whose title or first heading is like "Sum of Revenue"."""
    title = headings.words(f"{table.title} {table.headings[table.columns[0]]}")
    pivot = re.match(r"(?:sum of|summe von) (\w+)", title)
    if not pivot:
        return
    summed_role = headings.role(pivot[1], headings.SALES)
    if summed_role in ("money", "amount") or headings.role(table.title, headings.SALES) == "money":
        raise table.error("its title says that it sums money. If not, take the title out.")


def refuse_unlikely_till_counts(columns: SalesColumns, fitted: list[str]) -> None:
    """Stop at a guessed column of counts whose numbers are too large for the lines of a till."""
    table = columns.table
    if columns.file.count or columns.file.portion:
        return
    for column in fitted:
        if columns.roles[column] == "quantity" or headings.is_weight(table.headings[column]):
            continue
        if share_passing(table, column, _is_usual_in_a_line) < 0.5:
            raise table.error(
                f"the column {column} may hold money or codes. Add --count {shlex.quote(column)} "
                f"if it counts items, and --ignore {shlex.quote(column)} if not."
            )


def _is_usual_in_a_line(row: Row, column: str) -> bool:
    return row.missing(column) or abs(row.number(column)) <= _USUAL_ITEMS_IN_A_LINE


def may_be_takings(table: Table, fitted: list[str]) -> bool:
    """Whether the only column of counts is called "sales", and is large enough to be money."""
    if [headings.words(column) for column in fitted] != ["sales"]:
        return False
    return mostly(table, fitted[0], _is_large)


def _is_large(row: Row, column: str) -> bool:
    return row.could_be(column, Row.number) and row.number(column) >= _LARGE_SALES


def require_one_item_a_line(columns: SalesColumns, grouping: list[str], is_till_log: bool) -> None:
    """Stop at a file with no counts, unless each of its rows can be taken for one item sold.

    That needs a till log that names its products. It must have no column of takings, which would
    hint at lines of several items. A price does no harm.
    """
    table = columns.table
    takings = [name for name in columns.unused.having("money", "amount") if "price" not in name]
    names_products = bool(grouping) or "product" in columns.roles.values()
    if is_till_log and names_products and not takings:
        return
    hint = f" The column {takings[0]} seems to be money." if takings else ""
    raise table.error(
        f"there is no column of counts among {', '.join(table.columns[:30])}.{hint} "
        "Choose one with --count. If each till line is one item, --group names the "
        "product and --ignore drops the money."
    )
