"""Text for a terminal."""

import re
import textwrap
from collections.abc import Sequence

WIDTH = 88
#: Every control character but the newline.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    r"""Text from a user's file, with nothing left in it that a terminal would obey.

    >>> print(printable("milk\x1b[2J"))
    milk\x1b[2J
    """
    return _CONTROL.sub(lambda match: ascii(match[0]).strip("'"), text)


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
    headings, *body = rows
    rule = ["-" * width for width in widths]
    lines = []
    for first, *others in [headings, rule, *body]:
        cells = [first.ljust(widths[0])]
        cells += [text.rjust(width) for text, width in zip(others, widths[1:], strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
