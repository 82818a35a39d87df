"""What the user says of a file of sales, and what comes out of it."""

from dataclasses import dataclass
from datetime import date as Date

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints

#: Where each product has a column, its heading goes into `Group.labels` under this key. The other
#: keys are names of columns, which are never empty.
HEADING = ""
#: The values of ``--zeros``, which says on which days without a record a product sold nothing:
#: those when anything else sold, all, or none.
ZEROS = ("trading", "all", "none")
#: The values of ``--refunds``, which says what a line that is marked as a refund is: a line of its
#: own that reverses a sale, or the sale itself.
REFUNDS = ("subtract", "drop")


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
    refunds: str | None = None

    @property
    def uses_dates(self) -> bool:
        """Whether the file's dates are to place its records in the calendar, if it has any."""
        return not (self.first_weekday or self.no_dates)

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
    warnings
        What reading these days left in doubt.
    """

    counts: Floats
    numbers: Ints
    dated: bool
    closed: Bools
    sold_out: Bools
    warnings: tuple[str, ...] = ()

    @property
    def last_day(self) -> int:
        """The number of the last day on which the product has a record, or its shop traded."""
        return int(self.numbers.max())

    def before(self, day_number: int) -> "Sales":
        """The sales as they would have been read, had the record ended before this day."""
        seen = self.numbers < day_number
        return Sales(
            counts=self.counts[seen],
            numbers=self.numbers[seen],
            dated=self.dated,
            closed=self.closed[seen],
            sold_out=self.sold_out[seen],
        )

    def held_out(self, first_day: int) -> "Sales":
        """An entry for every day from this one to `last_day`, on which to try a plan.

        A day on which the shop traded and the product has no sale counts 0, even if a fit would
        leave it out. A day of which nothing is known has NaN.
        """
        numbers = np.arange(first_day, self.last_day + 1)
        counts = np.full(len(numbers), np.nan)
        closed = np.zeros(len(numbers), bool)
        sold_out = np.zeros(len(numbers), bool)
        is_held_out = self.numbers >= first_day
        offsets = self.numbers[is_held_out] - first_day
        counts[offsets] = self.counts[is_held_out]
        closed[offsets] = self.closed[is_held_out]
        sold_out[offsets] = self.sold_out[is_held_out]
        return Sales(counts, numbers, self.dated, closed, sold_out)
