"""Read a stock count: a row for each product and delivery, come or still due."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from perishlib.inputs import headings, limits
from perishlib.inputs.groups import find_column, label_key
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import CellError, Row, Table
from perishlib.inputs.totals import total_rows

#: The names that each column may have. The first is the one that messages ask for.
_PRODUCT = ("product", "name", "item", "article", "sku")
_DELIVERY_DATE = ("delivery_date", "delivered", "delivery", "received", "date_received")
_COUNT = ("count", "quantity", "qty", "units", "stock", "on_hand")
_ABOUT_ORDERS = re.compile(r"\b(order|ordered|due|transit|incoming)\b")


class CountedDelivery(NamedTuple):
    """The items of one delivery, and the number of the row that gives them."""

    line: int
    delivery_date: date
    items: int


@dataclass
class ProductStock:
    """One product's stock: its rows that have any items, and the faults of its unreadable rows."""

    name: str
    deliveries: list[CountedDelivery] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


class _StockColumns(NamedTuple):
    product: str
    delivery_date: str
    items: str


def read_stock(path: str, notes: list[str], **options: Any) -> dict[str, ProductStock]:
    """Each product's stock, by the `label_key` of its name.

    What had to be assumed is added to ``notes``. The ``options`` are those of `read_table`.
    """
    expected = [*_PRODUCT, *_DELIVERY_DATE, *_COUNT]
    table = read_table(path, expected=expected, text_columns=_PRODUCT, **options)
    columns, others = _find_columns(table)
    for column in others:
        _refuse_if_it_changes_orders(table, column)

    products: dict[str, ProductStock] = {}
    for row, is_total in zip(table, total_rows(table, [columns.product]), strict=True):
        if is_total:
            continue
        name = row.text(columns.product)
        # A row that cannot be put to any product leaves every product's count in doubt.
        if not name:
            raise row.error(columns.product, "the cell is empty. Name the product in every row.")
        counted = products.setdefault(label_key(name), ProductStock(name))
        try:
            # A product with no stock has a row with 0, which needs no date.
            if items := _read_items(row, columns.items):
                day = row.date(columns.delivery_date).date()
                counted.deliveries.append(CountedDelivery(row.line, day, items))
        except CellError as error:
            counted.faults.append(str(error))
    table.note_ignored(others)
    notes += table.notes
    return products


def _find_columns(table: Table) -> tuple[_StockColumns, list[str]]:
    """The product, delivery date and count columns, and a list of the table's other columns."""
    wanted = (_PRODUCT, _DELIVERY_DATE, _COUNT)
    found = [
        names[0] if names[0] in table.columns else find_column(table, None, names)
        for names in wanted
    ]
    # For a column that was not found, `Table.column` raises the error that suggests a cure.
    needed = [column or table.column(names[0]) for column, names in zip(found, wanted, strict=True)]
    return _StockColumns(*needed), [column for column in table.columns if column not in found]


def _refuse_if_it_changes_orders(table: Table, column: str) -> None:
    """Stop at a column that cannot safely be ignored: one of several shops, or of stock due."""
    heading = table.headings[column]
    names_shops = headings.role(heading, headings.SALES) == "shop"
    has_several_shops = names_shops and len(table.distinct(column).cells) > 1
    if has_several_shops or _ABOUT_ORDERS.search(headings.words(heading)):
        raise table.error(
            f"the column {heading} may change the orders. Give one shop's "
            "stock, with a row of its own for each delivery that is still due."
        )


def _read_items(row: Row, column: str) -> int:
    items = row.number(column)
    if not 0 <= items <= limits.MAX_COUNT or not items.is_integer():
        raise row.error(column, f"{items:g} is not a number of items.")
    return int(items)
