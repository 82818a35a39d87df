"""Sentences that are put together from results."""

import textwrap
from collections.abc import Iterable

from IPython.display import Markdown, display


def say(text: str) -> None:
    """Show indented Markdown as a part of the page."""
    display(Markdown(textwrap.dedent(text).strip()))


def listing(values: Iterable[object], conjunction: str = "and") -> str:
    """Values as they are listed in a sentence.

    >>> listing([10.0, 50.0, 100.0]), listing(["Table 3"])
    ('10, 50 and 100', 'Table 3')
    """
    *rest, last = (f"{value:g}" if isinstance(value, float) else str(value) for value in values)
    return f"{', '.join(rest)} {conjunction} {last}" if rest else last


def counted(count: int, noun: str) -> str:
    """A count with its noun, whose plural must end in a plain s.

    >>> counted(1, "cell"), counted(1200, "cell")
    ('1 cell', '1,200 cells')
    """
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def span(values: Iterable[float], form: str = ".1f", unit: str = "") -> str:
    """The range of some values, or just one if both ends are written alike.

    >>> span([3, -1.25], "+.2f", "%"), span([2, 2.01])
    ('−1.25% to +3.00%', '2.0')
    """
    values = list(values)
    if not values:
        return "nothing"
    low = f"{min(values):{form}}{unit}"
    high = f"{max(values):{form}}{unit}"
    text = low if low == high else f"{low} to {high}"
    return text.replace("-", "−")


def share(flags: Iterable[bool]) -> str:
    """How many of some statements are true.

    >>> share([True, False, True]), share([True, True]), share([False, False])
    ('2 of the 3', 'all 2', 'none of the 2')
    """
    flags = list(flags)
    count = sum(map(bool, flags))
    if count == len(flags):
        return f"all {count:,}"
    return f"{count:,} of the {len(flags):,}" if count else f"none of the {len(flags):,}"
