"""What the user says of a file of sales, and what comes out of it."""

from dataclasses import dataclass
from datetime import date as Date

from perishlib._support.arrays import Bools, Floats, Ints

#: The key of a label that is a column's heading, which no column's name can clash with.
HEADING = ""
#: Which days without a record sold nothing: those when anything else sold, all, or none.
ZEROS = ("trading", "all", "none")


@dataclass(frozen=True, kw_only=True)
class SalesFile:
    """A file of sales, and the options of ``perishlib fit`` that describe it."""

    path: str
    sheet: str | None = None
    count: list[str] | None = None
    date: str | None = None
    year: int | None = None
    first_weekday: str | None = None
    no_dates: bool = False
    since: Date | None = None
    until: Date | None = None
    closed: str | None = None
    sold_out: str | None = None
    stock_left: str | None = None
    portion: float | None = None
    till_log: bool = False
    zeros: str | None = None


@dataclass(frozen=True)
class Sales:
    """One product's days, in order. A count is NaN where it is not known.

    If ``dated``, a day's number is its date's ordinal less one, so multiples of 7 are Mondays.
    """

    counts: Floats
    numbers: Ints
    dated: bool
    closed: Bools
    sold_out: Bools
