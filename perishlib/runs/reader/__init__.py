"""The one reader of users' tables: CSV and xlsx, as people save them.

It works out what a file marks or shows. Where a file can be read in two ways, it stops with a
message that names the option that settles it.
"""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any

from perishlib.model import checks
from perishlib.runs.reader import dates, limits
from perishlib.runs.reader.delimited import read_delimited
from perishlib.runs.reader.grid import normalise
from perishlib.runs.reader.table import CellError, Row, Table
from perishlib.runs.reader.text import decode, read_bytes, read_text
from perishlib.runs.reader.workbook import read_workbook

__all__ = [
    "CellError",
    "Row",
    "Table",
    "add_reader_arguments",
    "normalise",
    "read_table",
    "read_text",
    "reader_options",
]

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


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
        decimal = _DECIMALS[checks.one_of("decimal", decimal, _DECIMALS)]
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


def add_reader_arguments(parser: argparse.ArgumentParser, *, with_dates: bool = False) -> None:
    """Add the options that the reader's messages name."""
    group = parser.add_argument_group("reading files (needed only if a message asks)")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")
    group.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    group.add_argument(
        "--decimal", choices=list(_DECIMALS), metavar="{point,comma}", help="the decimal mark"
    )
    if with_dates:
        group.add_argument(
            "--date-order", choices=dates.ORDERS, help="the order of day, month and year"
        )


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_table` from the options of `add_reader_arguments`."""
    names = ("sheet", "encoding", "decimal", "date_order")
    return {name: getattr(args, name, None) for name in names}
