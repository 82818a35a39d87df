"""Text for a terminal."""

import re
import textwrap
from collections.abc import Sequence

WIDTH = 88


def printable(text: str) -> str:
    r"""Text from a user's file, with nothing left in it that a terminal would obey.

    >>> print(printable("milk\x1b[2J"))
    milk\x1b[2J
    """
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def paragraph(text: str) -> str:
    """Text wrapped to the usual width."""
    return textwrap.fill(printable(text), WIDTH)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns under a heading row: the first to the left, and the others to the right.

    >>> print(table([("Item", "Cost"), ("Milk", "1.5")]))
    Item  Cost
    ----  ----
    Milk   1.5
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
        for first, *others in lines
    )
