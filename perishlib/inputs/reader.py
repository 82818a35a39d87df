"""The one reader of users' tables: CSV and xlsx, as people save them.

It works out what a file marks or shows. Where a file can be read in two ways, it stops with a
message that names the option that settles it.
"""

from collections.abc import Collection
from pathlib import Path

from perishlib._support import checks
from perishlib.inputs import dates, limits
from perishlib.inputs.delimited import read_delimited
from perishlib.inputs.table import Table
from perishlib.inputs.text import decode, read_bytes
from perishlib.inputs.workbook import read_workbook

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def read_table(
    path: str | Path,
    *,
    expected: Collection[str] = (),
    text_columns: Collection[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Read a CSV file or an xlsx workbook, whichever its contents show it to be.

    Parameters
    ----------
    expected
        Column names that tell the header from a title, and the table's sheet from the others.
        None of them is required: see `Table.column`.
    text_columns
        Columns of names or lists, whose cells say nothing about the file's decimal mark.
    encoding
        For a text file with no byte-order mark that is neither UTF-8 nor Windows-1252.
    decimal
        ``"point"`` or ``"comma"``.
    sheet
        A sheet's name, or its position from 1.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    """
    if decimal is not None:
        decimal = DECIMALS[checks.one_of("decimal", decimal, DECIMALS)]
    if date_order is not None:
        checks.one_of("date_order", date_order, dates.ORDERS)
    path = Path(path)
    data = read_bytes(path, limits.MAX_BYTES)
    source, delimiter = path.name, None
    notes: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        grid, source = read_workbook(data, source, expected, None if sheet is None else str(sheet))
    else:
        text, notes = decode(data, source, encoding)
        grid, delimiter = read_delimited(text, source, expected)
    return Table(
        source,
        grid,
        expected=expected,
        text_columns=text_columns,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        notes=notes,
    )
