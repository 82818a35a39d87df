"""How large an input file may be. Each limit is checked before the work that it guards."""

#: A text file, unpacked if it is compressed. A till log may fill these limits, and other tables
#: have at most MAX_ROWS rows.
MAX_BYTES = 500_000_000
MAX_LINES = 10_000_000
MAX_CELLS = 100_000_000
MAX_ROWS = 250_000
MAX_LINE_LENGTH = 4_000_000
#: A workbook, which has at most MAX_ROWS rows whatever it holds.
MAX_UNPACKED_BYTES = 200_000_000
MAX_SHEET_CELLS = 5_000_000
#: The products of a sales file times its days, and the items of a file of lifetimes.
MAX_PRODUCT_DAYS = 20_000_000
MAX_ITEMS = 1_000_000
#: The items in one cell of sales or of stock. A larger number is likely to be a bar code.
MAX_COUNT = 1e12


class TooLarge(ValueError):
    """A file is past a limit."""


def check_size(source: str, size: float, limit: int, unit: str) -> None:
    """Refuse a file that has more than ``limit`` of something."""
    if size > limit:
        raise TooLarge(f"{source} has more than {limit:,} {unit}, the limit. Split it.")
