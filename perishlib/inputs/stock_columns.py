"""The columns of a stock count: which to use, which are harmless, and which must stop the run."""

import re
import shlex
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from perishlib.inputs import headings
from perishlib.inputs.groups import group_codes, labels_of, varies_within
from perishlib.inputs.table import CellError, Row, Table

#: The names that each column may have. The first is the one that messages ask for.
PRODUCT = ("product", "name", "item", "article", "sku")
_DELIVERY_DATE = ("delivery_date", "delivered", "delivery", "received", "date_received")
_COUNT = ("count", "quantity", "qty", "units", "stock", "on_hand")
_EXPIRY_DATE = (
    *("expiry_date", "expiry", "expires", "expires_on", "expiration", "expiration_date"),
    *("exp", "exp_date", "best_before", "best_before_date", "best_by", "best_by_date", "bbd"),
    *("use_by", "use_by_date", "sell_by", "sell_by_date"),
)
EXPECTED = (*PRODUCT, *_DELIVERY_DATE, *_COUNT, *_EXPIRY_DATE)

#: Headings about stock that is due, cannot be sold, is not in single items, or has an age.
_CHANGES_THE_COUNT = re.compile(
    r"\b((back)?order(s|ed)?|due|transit|incoming|pending|status|state|condition|quality|damaged"
    r"|spoiled|reserved|blocked|hold|quarantined?|recall(ed)?|unit|uom|packs?|cases?"
    r"|expir\w+|age|life|days)\b"
)
#: Headings that only describe or identify the stock, or who counted it.
_DESCRIBES = re.compile(
    r"(notes?|comments?|remarks?)( .+)?|id|index|row|line|unnamed|(counted|checked) by"
    r"|(category|department|group|brand|supplier|vendor|aisle|shelf|bin|lot|batch|delivery)"
    r"( (id|no|nr|number|code|name))?|(stock |total )?value"
)
#: Cells that add nothing to a count, whatever their heading.
_NEUTRAL_CELL = re.compile(r"|-|each|ea|items?|pieces?|pcs?|units?", re.IGNORECASE)


class StockColumns(NamedTuple):
    """The columns that are used. There is at least one of the two dates."""

    product: str
    items: str
    delivery_date: str | None
    expiry_date: str | None
    shop: str | None

    @property
    def labels(self) -> list[str]:
        """The columns that together say whose stock a row is."""
        return [self.product, self.shop] if self.shop else [self.product]


def find_stock_columns(table: Table, today: date, ignore: Sequence[str]) -> StockColumns:
    """The columns to use. It raises `ValueError` if any other may change the orders."""
    ignored = {table.column(name) for name in ignore}
    available = [column for column in table.columns if column not in ignored]
    product = _required_column(table, available, PRODUCT)
    items = _required_column(table, available, _COUNT)
    expiry_date = _column_named(table, available, _EXPIRY_DATE)
    delivery_date = _column_named(table, available, _DELIVERY_DATE)
    if not (delivery_date or expiry_date):
        raise table.error(
            "there is no column of delivery dates or of expiry dates to use. Call one "
            f"delivery_date or expiry_date. The columns are: {', '.join(available[:30])}."
        )
    shop = shop_column(table, available)
    columns = StockColumns(product, items, delivery_date, expiry_date, shop)

    others = [column for column in available if column not in columns]
    doubtful = [column for column in others if _may_change_orders(table, column, columns, today)]
    if doubtful:
        names = [table.headings[column] for column in doubtful]
        raise table.error(
            f"{' and '.join(names)} may change the orders, and cannot be used. Count only single "
            "items that can be sold, with a row of its own for each delivery that is still due. "
            "Call a column of shops store, and one of expiry dates expiry_date. "
            f"Or do without: --ignore {shlex.join(names)}"
        )
    table.note_ignored(others)
    return columns


def shop_column(table: Table, available: Sequence[str]) -> str | None:
    """The column that names the shop, if one of the ``available`` columns does."""
    filled = {}
    for column in available:
        if headings.role(table.headings[column], headings.SALES) == "shop":
            filled[column] = [name for name in labels_of(table, column).names if name]
    with_several = [column for column, names in filled.items() if len(names) > 1]
    if len(with_several) > 1:
        raise _choice_error(table, with_several, "shop")
    with_one = [column for column, names in filled.items() if len(names) == 1]
    return next(iter(with_several + with_one), None)


def _choice_error(table: Table, columns: list[str], what: str) -> ValueError:
    first, second, *_ = (table.headings[column] for column in columns)
    return table.error(
        f"{first} or {second} could be the {what}. "
        f"Do without one of them, as with --ignore {shlex.quote(second)}"
    )


def _column_named(table: Table, available: list[str], names: Sequence[str]) -> str | None:
    """The column with the first of these names, or else the only one with any of them."""
    if names[0] in available:
        return names[0]
    found = [name for name in names if name in available]
    if len(found) > 1:
        raise _choice_error(table, found, names[0].replace("_", " "))
    return found[0] if found else None


def _required_column(table: Table, available: list[str], names: Sequence[str]) -> str:
    if column := _column_named(table, available, names):
        return column
    # If the table lacks it, this raises the error that suggests a cure.
    column = table.column(names[0])
    raise table.error(f"the column {table.headings[column]} is needed, so it cannot be ignored.")


def _may_change_orders(table: Table, column: str, used: StockColumns, today: date) -> bool:
    """Whether a column that is not used may bear on how many items there are, or on their age."""
    heading = table.headings[column]
    role = headings.role(heading, headings.SALES)
    labels = labels_of(table, column)
    if all(map(_NEUTRAL_CELL.fullmatch, labels.names)) or role in ("product", "shop"):
        return False
    if _DESCRIBES.fullmatch(headings.words(heading)) or role == "money":
        return False
    if _CHANGES_THE_COUNT.search(headings.words(heading)):
        return True

    # The heading does not settle it, so go by the cells.
    cells = table.sample(column)
    if all(_is_on(row, column, today) for row in cells):
        return False  # It is the date of the count.
    readers = (Row.number, Row.date, Row.flag)
    if any(row.could_be(column, read) for row in cells for read in readers):
        return True
    # Text that tells one product's rows apart may be a shop, or a state that they are in.
    return varies_within(labels.codes, group_codes(table, used.labels))


def _is_on(row: Row, column: str, day: date) -> bool:
    try:
        return row.date(column).date() == day
    except CellError:
        return False
