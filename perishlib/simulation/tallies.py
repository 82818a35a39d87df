"""From the kernels' tallies to batch means."""

import math

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.records import Records


@compiled()
def summarise(
    runs: Records, tallies: Records, customers: Ints, length: float, rows: Ints, means: Floats
) -> None:
    """Write each run's batch means, in the order of ``SAMPLED``, to its row of ``means``.

    An item counts as bought when it leaves the shelf, and so does its share of an order. The
    long-run rates are the same, but a segment no longer jumps by a whole order according to where
    its boundaries cut the cycle. Such jumps would widen the intervals and blur comparisons.
    """
    segments, per_time = tallies.shape[1] - 2, 1 / length
    for i in range(len(runs)):
        run, tally, out = runs[i], tallies[i], means[rows[i]]
        orders = bought = 0
        for segment in range(segments + 1):
            orders += tally[segment].orders
            bought += tally[segment].bought
        orders_per_item = orders / max(bought, 1)

        periods, lead = length / run.period, run.lag + run.rest + COINCIDENCE
        stock = tally[0].delivered - tally[0].sold - tally[0].outdated
        first = closing = math.ceil(-lead)
        closing_total = 0
        for segment in range(segments):
            entry, came = tally[segment + 1], customers[segment + 1]
            gone = entry.sold + entry.outdated
            change = entry.delivered - gone
            area = (stock + change * (segment + 1)) * length - entry.by_time
            next_closing = math.ceil((segment + 1) * periods - lead)
            closed = (stock + change) * next_closing - stock * closing - entry.by_closing
            out[segment, 0] = (entry.orders + (gone - entry.bought) * orders_per_item) * per_time
            out[segment, 1] = gone * per_time
            out[segment, 2] = max(area, 0.0) * per_time
            out[segment, 3] = entry.outdated * per_time
            out[segment, 4] = (came - entry.sold) * per_time
            out[segment, 5] = closed
            out[segment, 6] = came * per_time
            stock, closing, closing_total = stock + change, next_closing, closing_total + closed

        # Segments hold unequal numbers of closing times, so linearise the ratio about its estimate.
        per_closing = 1 / max(closing - first, 1)
        mean, closing = closing_total * per_closing, first
        for segment in range(segments):
            next_closing = math.ceil((segment + 1) * periods - lead)
            excess = out[segment, 5] - mean * (next_closing - closing)
            out[segment, 5], closing = mean + excess * segments * per_closing, next_closing
