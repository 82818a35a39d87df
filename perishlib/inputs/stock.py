"""Read a stock count: a row for each product and delivery, come or still due."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from perishlib.inputs import limits
from perishlib.inputs.groups import label_key
from perishlib.inputs.reader import read_table
from perishlib.inputs.stock_columns import EXPECTED, PRODUCT, StockColumns, find_stock_columns
from perishlib.inputs.table import CellError, Row
from perishlib.inputs.totals import total_rows

#: A note names at most this many of the rows that repeat another.
_MOST_REPEATS_LISTED = 10


class ProductLabel(NamedTuple):
    """What a file calls a product. The shop is empty if the file names none."""

    product: str
    shop: str = ""

    @property
    def name(self) -> str:
        """Both in a line, as ``perishlib fit`` joins them."""
        return f"{self.shop}, {self.product}" if self.shop else self.product


class CountedDelivery(NamedTuple):
    """The items of one delivery, and the number of their row. They have one date or both."""

    line: int
    items: int
    delivery_date: date | None
    expiry_date: date | None = None


@dataclass
class ProductStock:
    """One product's stock: its rows that have any items, and the faults of its unreadable rows."""

    deliveries: list[CountedDelivery] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def extend(self, other: "ProductStock") -> None:
        """Add the rows that give the same product under another name."""
        self.deliveries += other.deliveries
        self.faults += other.faults

    def repeated_lines(self) -> list[int]:
        """The numbers of the rows that have the same dates as an earlier row."""
        seen = set()
        lines = []
        for row in self.deliveries:
            dates = (row.delivery_date, row.expiry_date)
            if dates in seen:
                lines.append(row.line)
            seen.add(dates)
        return lines


@dataclass(frozen=True)
class StockCount:
    """Each product's stock, under its label as it is first spelled."""

    products: dict[ProductLabel, ProductStock]
    #: The heading of the column of shops, if there is one.
    shop_heading: str = ""


def read_stock(
    path: str, today: date, notes: list[str], ignore: Sequence[str] = (), **options: Any
) -> StockCount:
    """Read the count that was made on ``today``, without the columns to ``ignore``.

    What had to be assumed is added to ``notes``. The ``options`` are those of `read_table`.
    """
    table = read_table(path, expected=EXPECTED, text_columns=PRODUCT, **options)
    columns = find_stock_columns(table, today, ignore)

    first_spellings: dict[tuple[str, str], ProductLabel] = {}
    products: dict[ProductLabel, ProductStock] = {}
    for row, is_total in zip(table, total_rows(table, columns.labels), strict=True):
        if is_total:
            continue
        label = _read_label(row, columns)
        key = (label_key(label.product), label_key(label.shop))
        label = first_spellings.setdefault(key, label)
        counted = products.setdefault(label, ProductStock())
        try:
            # A product with no stock has a row with 0, which needs no date.
            if items := _read_items(row, columns.items):
                counted.deliveries.append(_read_delivery(row, columns, items))
        except CellError as error:
            counted.faults.append(str(error))

    notes += table.notes
    repeated = sorted(line for counted in products.values() for line in counted.repeated_lines())
    if repeated:
        notes.append(f"{table.source}: {describe_repeats(repeated)}")
    return StockCount(products, table.headings[columns.shop] if columns.shop else "")


def describe_repeats(lines: list[int]) -> str:
    """A sentence about the rows that repeat the product and the dates of an earlier row."""
    if len(lines) == 1:
        return f"Row {lines[0]} repeats an earlier row's product and date, and was added to it."
    listed = ", ".join(map(str, lines[:_MOST_REPEATS_LISTED]))
    if len(lines) > _MOST_REPEATS_LISTED:
        listed += f" and {len(lines) - _MOST_REPEATS_LISTED:,} more"
    return f"Rows {listed} repeat an earlier row's product and date, and were added to it."


def _read_label(row: Row, columns: StockColumns) -> ProductLabel:
    """A row that cannot be put to any product leaves every count in doubt, and so stops the run."""
    product = row.text(columns.product)
    if not product:
        raise row.error(columns.product, "the cell is empty. Name the product in every row.")
    if columns.shop is None:
        return ProductLabel(product)
    shop = row.text(columns.shop)
    if not shop:
        reason = f"the cell is empty. Name the shop in every row, or add --ignore {columns.shop}."
        raise row.error(columns.shop, reason)
    return ProductLabel(product, shop)


def _read_items(row: Row, column: str) -> int:
    items = row.number(column)
    if not 0 <= items <= limits.MAX_COUNT or not items.is_integer():
        raise row.error(column, f"{items:g} is not a number of items.")
    return int(items)


def _read_date(row: Row, column: str | None) -> date | None:
    if column is None or row.missing(column):
        return None
    return row.date(column).date()


def _read_delivery(row: Row, columns: StockColumns, items: int) -> CountedDelivery:
    delivery = _read_date(row, columns.delivery_date)
    expiry = _read_date(row, columns.expiry_date)
    if delivery is None and expiry is None:
        column = columns.delivery_date or columns.expiry_date
        raise row.error(column, "the cell is empty. Give the date of these items.")
    if delivery and expiry and expiry < delivery:
        reason = f"{expiry} is before the delivery, on {delivery}. Correct one of the dates."
        raise row.error(columns.expiry_date, reason)
    return CountedDelivery(row.line, items, delivery, expiry)
