"""The one reader of users' tables: CSV files and workbooks, as people save them.

It works out what a file marks or shows. Where a file can be read in two ways, it stops with a
message that names the option that settles it.
"""

from collections.abc import Collection, Iterable
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from perishlib._support import checks
from perishlib.inputs import dates, limits
from perishlib.inputs.delimited import read_delimited
from perishlib.inputs.grid import MergedBlock, NumberedRow
from perishlib.inputs.table import Table
from perishlib.inputs.text import WrongEncoding, decompressed, find_encoding, read_bytes
from perishlib.inputs.workbook import is_workbook, read_workbook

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
    timezone: str | None = None,
    most_rows: int = limits.MAX_ROWS,
) -> Table:
    """Read a CSV file or an xlsx, xls or ods workbook, whichever its contents show it to be.

    The file may be compressed with gzip.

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
    timezone
        Such as ``"Europe/Berlin"``. Times that name their zone are moved into it.
    most_rows
        A table with more rows is refused.
    """
    if decimal is not None:
        decimal = DECIMALS[checks.one_of("decimal", decimal, DECIMALS)]
    if date_order is not None:
        checks.one_of("date_order", date_order, dates.ORDERS)
    try:
        zone = ZoneInfo(timezone) if timezone else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{timezone}" is not a time zone such as Europe/Berlin or UTC.') from None
    path = Path(path)
    source = path.name
    data = decompressed(read_bytes(path, limits.MAX_BYTES), source, limits.MAX_BYTES)
    delimiter = None
    notes: list[str] = []
    merges: list[MergedBlock] = []
    serial_zero = dates.SERIAL_ZERO
    grid: Iterable[NumberedRow]
    if is_workbook(data):
        chosen = read_workbook(data, source, expected, sheet and str(sheet), notes)
        grid, merges, source, serial_zero = chosen
    else:
        try:
            encoding, notes = find_encoding(data, source, encoding)
        except WrongEncoding as error:
            cure = "or name its encoding with --encoding, such as cp1250 or shift_jis"
            raise ValueError(f"{error} Save it as UTF-8, {cure}.") from None
        grid, delimiter = read_delimited(data, encoding, source, expected)
    return Table(
        source,
        grid,
        expected=expected,
        text_columns=text_columns,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        zone=zone,
        serial_zero=serial_zero,
        merges=merges,
        most_rows=most_rows,
        notes=notes,
    )
