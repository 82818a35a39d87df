"""What the user says of a file of sales, and what comes out of it."""

from dataclasses import dataclass
from datetime import date as Date

from perishlib._support.arrays import Bools, Floats, Ints

#: Where each product has a column, its heading goes into `Group.labels` under this key. The other
#: keys are names of columns, which are never empty.
HEADING = ""
#: The values of ``--zeros``, which says on which days without a record a product sold nothing:
#: those when anything else sold, all, or none.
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

    @property
    def named_columns(self) -> list[str]:
        """The columns that these options name, as the user spelled them."""
        names = (self.date, self.closed, self.sold_out, self.stock_left, *(self.count or ()))
        return [name for name in names if name]


@dataclass(frozen=True)
class Sales:
    """One product's sales. Each array has an entry for each day that is kept, in order.

    Attributes
    ----------
    counts
        The items sold, or NaN where that is not known.
    numbers, dated
        The days' numbers, and whether multiples of 7 among them are Mondays. If the file has
        dates, a day's number is its date's ordinal less one.
    closed
        The days to leave out of a fit: the shop was closed, or the record cannot be trusted.
    sold_out
        The days on which stock ran out, so that demand was at least the count.
    """

    counts: Floats
    numbers: Ints
    dated: bool
    closed: Bools
    sold_out: Bools
