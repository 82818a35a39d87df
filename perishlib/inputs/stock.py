"""Read a stock count: a row for each product and delivery, come or still due."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from perishlib.inputs import headings
from perishlib.inputs.groups import find_column, label_key
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import CellError
from perishlib.inputs.totals import total_rows

COLUMNS = {
    "product": ("product", "name", "item", "article", "sku"),
    "delivery_date": ("delivery_date", "delivered", "delivery", "received", "date_received"),
    "count": ("count", "quantity", "qty", "units", "stock", "on_hand"),
}


@dataclass
class Counted:
    """One product's lines, each a row number, a day and a count, and what is wrong with others."""

    name: str
    lines: list[tuple[int, date, int]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def read_stock(path: str, notes: list[str], **options: Any) -> dict[str, Counted]:
    """The counts, by the `label_key` of each product's name."""
    expected = [name for names in COLUMNS.values() for name in names]
    table = read_table(path, expected=expected, text_columns=COLUMNS["product"], **options)
    found = [
        names[0] if names[0] in table.columns else find_column(table, None, names)
        for names in COLUMNS.values()
    ]
    name, day, count = (
        one or table.column(usual) for one, usual in zip(found, COLUMNS, strict=True)
    )
    for column in (column for column in table.columns if column not in found):
        heading = table.headings[column]
        shops = (
            headings.role(heading, headings.SALES) == "shop" and len(table.distinct(column)[0]) > 1
        )
        if shops or re.search(r"\b(order|ordered|due|transit|incoming)\b", headings.words(heading)):
            raise ValueError(
                f"{table.source}: the column {heading} may change the orders. Give one shop's "
                "stock, with a row of its own for each delivery that is still due."
            )
    products: dict[str, Counted] = {}
    for row, is_total in zip(table, total_rows(table, [name]), strict=True):
        if is_total:
            continue
        # A row that cannot be put to any product leaves every product's count in doubt.
        if not (label := row.text(name)):
            raise row.error(name, "the cell is empty. Name the product in every row.")
        counted = products.setdefault(label_key(label), Counted(label))
        try:
            if (items := row.number(count)) < 0 or not items.is_integer() or items > 1e12:
                raise row.error(count, f"{items:g} is not a number of items.")
            if items:
                counted.lines.append((row.line, row.date(day).date(), int(items)))
        except CellError as error:
            counted.faults.append(str(error))
    table.note_ignored(column for column in table.columns if column not in found)
    notes += table.notes
    return products
