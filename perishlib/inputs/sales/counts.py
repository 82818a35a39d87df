"""From one product's tally to its count on each day.

Each day ends as a known count, as a zero that is filled in for want of a record, or as unknown.
The choice matters: a false zero lowers the fitted demand, and a true zero left out raises it.
Every array here has an entry for each day of the file's timeline.

The *tally* (`tally.ProductTally`) holds the product's cells, added up by day. An *outlet* is the
shop in which it is sold (see `outlets`), and *traded* on a day if it sold any product then. A *gap*
is a day on which the product has no number.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Floats
from perishlib.fitting.common import plural
from perishlib.inputs.sales.cells import CellKind
from perishlib.inputs.sales.file import Sales, SalesFile
from perishlib.inputs.sales.tally import ProductTally

#: Unreadable cells, counts that are not whole, and gaps are taken for mistakes in entering the data
#: if they affect up to this share of a product's days. Beyond that they are taken to be systematic.
_MOST_SLIPS = 0.2
#: A sum of floats that is this near a whole number is whole.
_ROUNDING_ERROR = 1e-6
#: A product that sells more than this on every recorded day never comes near zero.
_NEAR_ZERO = 5
#: A product is taken not to be on offer during a run of zeros that is less probable than this,
#: provided that the run and the days with sales each make up a week.
_IMPROBABLE = 1e-6
_WEEK = 7


@dataclass(frozen=True)
class CountingRules:
    """What is settled of a product for the whole file, before its days are counted.

    Attributes
    ----------
    first_day, dated
        The number of the timeline's first day, and whether the numbers give the weekdays.
    file_doubts
        The warnings that go with every product of the file.
    """

    file: SalesFile
    is_till_log: bool
    is_weighed: bool
    first_day: int
    dated: bool
    file_doubts: tuple[str, ...]


class CountedDays(NamedTuple):
    """A product's sales, and how many zeros were filled in."""

    sales: Sales
    zeros_filled: int


class _RecordedDays(NamedTuple):
    """What each day's own record says, before any gap is judged."""

    #: The items sold, or NaN where there is no number that can be trusted.
    counts: Floats
    #: Whether the shop was closed, or the record cannot be trusted.
    left_out: Bools


class _Doubts(list[str]):
    """Warnings, each about some of a product's days."""

    def add(self, days: Bools, template: str, **details: str) -> None:
        """Warn if any day is marked. ``{days}`` in the template becomes, say, "3 days"."""
        if days.any():
            self.append(template.format(days=plural(int(days.sum()), "day"), **details))


def seems_weighed(tally: ProductTally) -> bool:
    """Whether a product is sold by weight: a unit says so, or many daily totals are not whole."""
    if tally.has_weight_unit or tally.has(CellKind.WEIGHT).any():
        return True
    return _too_many_for_slips(_is_fractional(tally.totals), among=tally.totals != 0)


def _is_fractional(totals: Floats) -> Bools:
    return np.abs(totals - totals.round()) > _ROUNDING_ERROR


def _too_many_for_slips(odd: Bools, among: Bools) -> bool:
    """Whether there are several ``odd`` days, and over `_MOST_SLIPS` of those marked ``among``."""
    return bool(odd.sum() > max(_MOST_SLIPS * among.sum(), 1))


def count_days(tally: ProductTally, rules: CountingRules) -> CountedDays:
    """A product's daily sales. It raises `ValueError` if they cannot be trusted as a whole.

    A day is kept if it has a record, is filled in as a zero, or was closed. A kept day whose
    record cannot be trusted is marked as closed too, so that a fit leaves it out.
    """
    doubts = _Doubts(rules.file_doubts)
    counts, left_out = _recorded_days(tally, rules, doubts)
    zeros = _gaps_that_mean_zero(tally, counts, rules) & ~left_out
    if rules.file.zeros == "all":
        on_offer = np.ones_like(zeros)
    else:
        on_offer = _days_on_offer(counts, zeros, doubts)
    zeros &= on_offer

    kept = np.flatnonzero(((tally.cells > 0) | zeros | left_out) & on_offer)
    sales = Sales(
        counts=np.where(zeros, 0, counts)[kept],
        numbers=rules.first_day + kept,
        dated=rules.dated,
        closed=left_out[kept],
        sold_out=tally.sold_out[kept],
        warnings=tuple(doubts),
    )
    return CountedDays(sales, int(zeros.sum()))


def count_held_out_days(tally: ProductTally, rules: CountingRules, days: range) -> Sales:
    """The sales of the days with these numbers, as `Sales.held_out` gives them.

    A plan goes on ordering a product that has stopped selling, so no run of zeros is left out.
    """
    counts, left_out = _recorded_days(tally, rules, _Doubts())
    file = replace(rules.file, zeros=rules.file.zeros or "trading")
    zeros = _gaps_that_mean_zero(tally, counts, replace(rules, file=file)) & ~left_out
    numbers = rules.first_day + np.arange(len(counts))
    every_day = Sales(np.where(zeros, 0, counts), numbers, rules.dated, left_out, tally.sold_out)

    as_fitted = count_days(tally, rules).sales
    is_fitted = np.isin(numbers, as_fitted.numbers[~np.isnan(as_fitted.counts)])
    doubts = _Doubts()
    doubts.add(
        zeros & ~is_fitted & (numbers >= days.start),
        "The product has no record on {days} held out, on which the shop traded. That was taken "
        "as no customers, though the product may not have been on offer.",
    )
    held_out = every_day.before(days.stop).held_out(days.start)
    return replace(held_out, warnings=tuple(doubts))


def _recorded_days(tally: ProductTally, rules: CountingRules, doubts: _Doubts) -> _RecordedDays:
    closed = tally.closed | tally.has(CellKind.CLOSED)
    if rules.is_till_log and rules.file.zeros != "all":
        closed |= tally.outlet.has_idle_till
    unreadable = tally.has(CellKind.UNREADABLE) & ~closed
    if _too_many_for_slips(unreadable, among=tally.cells > 0):
        raise ValueError(f"{tally.first_unreadable} Choose the columns of counts with --count.")

    counts = _in_portions(tally, rules.file) if rules.is_weighed else _in_items(tally, doubts)
    doubts.add(
        unreadable,
        "Left out {days} with a cell that cannot be read, first at {cell}",
        cell=tally.first_unreadable,
    )
    # However many they are, errors do not suggest that the wrong column was chosen.
    has_error = tally.has(CellKind.ERROR) & ~closed
    doubts.add(has_error, "Left out {days} with a spreadsheet's error, such as #N/A.")
    unreadable |= has_error
    if rules.is_till_log:
        _warn_of_odd_lines(tally, counts, ~closed & ~unreadable, doubts)
        untrusted = unreadable
    else:
        untrusted = unreadable | _impossible_daily_totals(tally, counts, doubts)
    is_known = tally.has_number & ~untrusted
    return _RecordedDays(np.where(is_known, np.maximum(counts, 0), np.nan), closed | untrusted)


def _in_portions(tally: ProductTally, file: SalesFile) -> Floats:
    """Daily weights as whole numbers of the portion that one customer takes."""
    if not file.portion:
        raise ValueError(
            "the sales are not whole items. For weights, say what one customer takes, as in "
            "--portion 0.25. If they are money, choose a column of items with --count."
        )
    return (tally.totals / file.portion).round()


def _in_items(tally: ProductTally, doubts: _Doubts) -> Floats:
    """Daily totals without their rounding errors. A real fraction, such as half a cake, stays."""
    fractional = _is_fractional(tally.totals)
    doubts.add(fractional, "On {days} the count is not whole. It was kept as it is.")
    return np.where(fractional, tally.totals, tally.totals.round())


def _warn_of_odd_lines(tally: ProductTally, counts: Floats, used: Bools, doubts: _Doubts) -> None:
    """Warn of what a till log may rightly have: more refunds than sales, or lines with no count."""
    doubts.add(counts < 0, "On {days} more was refunded than sold, which counts as 0.")
    lacks_a_count = tally.has(CellKind.BLANK) | tally.has(CellKind.MISSING)
    doubts.add(
        used & lacks_a_count & tally.has_number,
        "On {days} a line has no count, and was taken as 0.",
    )


def _impossible_daily_totals(tally: ProductTally, counts: Floats, doubts: _Doubts) -> Bools:
    """The days that a table of daily totals should not have: negative ones, and repeated ones."""
    negative = counts < 0
    repeated = tally.cells > 1
    doubts.add(negative, "Left out {days} with a negative count.")
    doubts.add(repeated, "Left out {days} with more than one row. To add up, use --till-log.")
    return negative | repeated


def _gaps_that_mean_zero(tally: ProductTally, counts: Floats, rules: CountingRules) -> Bools:
    """The days without a number on which the product is taken to have sold nothing.

    ``--zeros none`` gives no such days, and ``--zeros all`` gives every day with no record, a blank
    or a dash. Otherwise the rule depends on the kind of file:

    - In a till log, a day with no record is a zero if the outlet traded.
    - In a table of daily totals, a day with no record or a blank is a zero if the outlet traded,
      and a dash is a zero on any day. But if `_gaps_seem_missing`, none of these is a zero unless
      the user gave ``--zeros trading``.
    """
    file = rules.file
    trading = tally.outlet.trading
    no_record = tally.cells == 0
    blank = tally.has(CellKind.BLANK)
    dash = tally.has(CellKind.DASH)
    no_gaps = np.zeros_like(no_record)
    if file.zeros == "none":
        gaps = no_gaps
    elif file.zeros == "all":
        gaps = no_record | blank | dash
    elif rules.is_till_log:
        gaps = no_record & trading
    else:
        gaps = ((no_record | blank) & trading) | dash
        if file.zeros != "trading" and _gaps_seem_missing(counts[~np.isnan(counts)], gaps):
            gaps = no_gaps
    return gaps & ~tally.has_number


def _gaps_seem_missing(recorded_counts: Floats, gaps: Bools) -> bool:
    """Whether the gaps in a table of daily totals are missing records, and not zeros."""
    if not len(recorded_counts):
        return False
    if (recorded_counts == 0).any():
        return True  # A table that writes its zeros means something else by a gap.
    never_near_zero = recorded_counts.min() > _NEAR_ZERO
    gaps_are_rare = gaps.sum() < _MOST_SLIPS * len(recorded_counts)
    return bool(never_near_zero and gaps_are_rare)


def _days_on_offer(counts: Floats, zeros: Bools, doubts: _Doubts) -> Bools:
    """All days but a long run of filled-in ``zeros`` before the first sale or after the last.

    Between those two sales the product was on offer, so that stretch gives an estimate of the
    probability p that a day on offer is a filled-in zero. A run of n such zeros has the probability
    p ** n. If that is tiny, the product had not yet been launched, or had been withdrawn.
    """
    on_offer = np.ones_like(zeros)
    days_with_sales = np.flatnonzero(counts > 0)
    if len(days_with_sales) < _WEEK:
        return on_offer
    first_sale, last_sale = days_with_sales[[0, -1]]
    zeros_between = zeros[first_sale : last_sale + 1].sum()
    # Laplace's rule of succession, which keeps the estimate above 0.
    zero_probability = (zeros_between + 1) / (zeros_between + len(days_with_sales) + 2)

    days = np.arange(len(counts))
    runs = {
        "before its first sale": zeros & (days < first_sale),
        "after its last": zeros & (days > last_sale),
    }
    for when, run in runs.items():
        length = run.sum()
        if length >= _WEEK and length * math.log(zero_probability) < math.log(_IMPROBABLE):
            on_offer &= ~run
            warning = "Left out {days} {when}, as the product seems not to be on offer then."
            doubts.add(run, warning, when=when)
    return on_offer
