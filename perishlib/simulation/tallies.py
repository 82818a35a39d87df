"""How the kernels book what happens, and how those tallies become batch means.

A *tally* is one `TALLY` record, which holds a run's totals for one segment of time. To *book* an
event is to add it to the tally of the segment in which it happens.

The kernels do not find events in order of time, so they cannot keep a running integral of the
stock. They keep sums that give it in any order. Suppose that a segment runs from a to b, and that
the stock changes by cᵢ at the time tᵢ. Then

    ∫ stock dt = b stock(b) - a stock(a) - Σ cᵢ tᵢ,

and the sum Σ cᵢ tᵢ is the tally's ``time_sum``.

The *closing stock* is the stock at the times nT + L, just before any delivery. Its total over a
segment follows from the same identity, with the number n of a closing time in place of the time.
The sum is then ``closing_sum``, Σ cᵢ nᵢ, where nᵢ is the number of the first closing time whose
stock includes change i. The kernels call nᵢ ``first_closing``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.kernels import inlined
from perishlib.simulation.records import (
    CLOSING,
    DEMAND,
    LOST,
    ON_HAND,
    ORDERS,
    OUTDATES,
    PURCHASES,
    Records,
    Run,
)

#: An event that is within this many segments of a boundary is on it, and goes to the later side.
BOUNDARY_SLACK = 1e-12


class RunBooks(NamedTuple):
    """One run's tallies, and the constants that turn a time into a segment, review or closing."""

    tallies: Records
    segments_per_time: float
    periods_per_time: float
    #: L / T.
    lead_periods: float


@inlined
def segment_of(time: float, segments_per_time: float, last: int) -> np.uint64:
    """The index of the tally for a time: 0 in the warm-up, and ``last`` from the horizon on."""
    index = time * segments_per_time + (1 + BOUNDARY_SLACK)
    return np.uint64(int(min(max(index, 0.0), float(last))))


@inlined
def tally_at(books: RunBooks, time: float) -> Any:
    """The `TALLY` record in which an event at this time is booked."""
    return books.tallies[segment_of(time, books.segments_per_time, len(books.tallies) - 1)]


@inlined
def book_order(tally: Any, size: int) -> None:
    tally.orders += 1
    tally.bought += size


@inlined
def book_delivery(tally: Any, items: int, time: float, first_closing: int) -> None:
    tally.delivered += items
    tally.time_sum += items * time
    tally.closing_sum += items * first_closing


@inlined
def book_outdating(tally: Any, items: int, time: float, first_closing: int) -> None:
    tally.outdated += items
    tally.time_sum -= items * time
    tally.closing_sum -= items * first_closing


@inlined
def book_sales(tally: Any, items: int, time_sum: float, closing_sum: int) -> None:
    """Book many sales at once, from the sums of their times and of their first closing times."""
    tally.sold += items
    tally.time_sum -= time_sum
    tally.closing_sum -= closing_sum


@compiled()
def segment_stops(arrivals: Floats, segments_per_time: float, last: int) -> Ints:
    """For each tally, the first customer who belongs to a later one. It is found by bisection."""
    stops = np.empty(last + 1, np.int64)
    low = 0
    for segment in range(last + 1):
        high = len(arrivals)
        while low < high:
            middle = (low + high) // 2
            if np.int64(segment_of(arrivals[middle], segments_per_time, last)) <= segment:
                low = middle + 1
            else:
                high = middle
        stops[segment] = low
    return stops


@compiled()
def summarise(
    runs: Records, tallies: Records, customers: Ints, length: float, rows: Ints, means: Floats
) -> None:
    """Write the batch means of each run i to ``means[rows[i]]``, as (segment, `SAMPLED`).

    ``tallies`` is (run, tally), ``customers`` is the number who came in each tally's time, and
    ``length`` is the length of a segment.
    """
    for i in range(len(runs)):
        _write_rates(tallies[i], customers, length, means[rows[i]])
        _write_closing_stock(runs[i], tallies[i], length, means[rows[i]])


@inlined
def _change_in_stock(tally: Any) -> int:
    return tally.delivered - tally.sold - tally.outdated


@inlined
def _write_rates(tallies: Records, customers: Ints, length: float, means: Floats) -> None:
    """Fill in all of one run's batch means but the closing stock.

    An item's purchase, and its share of an order, are charged when the item leaves the shelf and
    not when it is ordered. The long-run rates are the same either way. But a segment's total then
    does not jump by a whole order according to where its boundaries cut the order cycle. Such jumps
    would widen the confidence intervals and blur comparisons.
    """
    orders = bought = 0
    for index in range(len(means) + 1):  # The warm-up counts too.
        orders += tallies[index].orders
        bought += tallies[index].bought
    orders_per_item = orders / max(bought, 1)

    per_time = 1 / length
    opening_stock = _change_in_stock(tallies[0])
    for segment in range(len(means)):
        tally = tallies[segment + 1]
        came = customers[segment + 1]
        gone = tally.sold + tally.outdated
        change = _change_in_stock(tally)
        # The module's identity, with a = segment × length and b = a + length.
        stock_integral = (opening_stock + change * (segment + 1)) * length - tally.time_sum
        orders_charged = tally.orders + (gone - tally.bought) * orders_per_item

        means[segment, ORDERS] = orders_charged * per_time
        means[segment, PURCHASES] = gone * per_time
        means[segment, ON_HAND] = max(stock_integral, 0.0) * per_time
        means[segment, OUTDATES] = tally.outdated * per_time
        means[segment, LOST] = (came - tally.sold) * per_time
        means[segment, DEMAND] = came * per_time
        opening_stock += change


@inlined
def _first_closing(run: Run, segment: int, length: float) -> int:
    """The least n for which nT + L is not before the start of this segment, at segment × length."""
    return math.ceil(segment * (length / run.review_period) - (run.lead_periods + COINCIDENCE))


@inlined
def _write_closing_stock(run: Run, tallies: Records, length: float, means: Floats) -> None:
    """Fill in one run's batch means of the closing stock.

    The estimate is a ratio: the total stock at all closing times, over their number. Segments hold
    unequal numbers of closing times, perhaps none, so their own ratios cannot serve as batch means.
    Instead the ratio is linearised (the delta method), and each segment gets the value

        estimate + (its total stock - estimate × its closings) / mean closings per segment.

    These values average to the estimate, and their spread gives its confidence interval.
    """
    segments = len(means)
    stock = _change_in_stock(tallies[0])
    grand_total = 0
    for segment in range(segments):
        tally = tallies[segment + 1]
        at_start = stock * _first_closing(run, segment, length)
        stock += _change_in_stock(tally)
        at_end = stock * _first_closing(run, segment + 1, length)
        total = at_end - at_start - tally.closing_sum
        means[segment, CLOSING] = total
        grand_total += total

    all_closings = _first_closing(run, segments, length) - _first_closing(run, 0, length)
    per_closing = 1 / max(all_closings, 1)
    estimate = grand_total * per_closing
    for segment in range(segments):
        closings = _first_closing(run, segment + 1, length) - _first_closing(run, segment, length)
        excess = means[segment, CLOSING] - estimate * closings
        means[segment, CLOSING] = estimate + excess * segments * per_closing
