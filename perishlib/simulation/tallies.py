"""From the kernels' tallies to batch means."""

import math

from perishlib.model.arrays import Floats, Ints
from perishlib.model.compiling import compiled
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.records import Records


@compiled()
def summarise(
    runs: Records, tallies: Records, customers: Ints, length: float, rows: Ints, means: Floats
) -> None:
    """Write each run's batch means, in the order of ``SAMPLED``, to its row of ``means``.

    An item counts as bought when it leaves the shelf, and so does its share of an order. The
    long-run rates are the same, but a batch no longer jumps by a whole order according to where
    its boundaries cut the cycle. Such jumps would widen the intervals and blur comparisons.
    """
    batches, per_time = tallies.shape[1] - 2, 1 / length
    for i in range(len(runs)):
        run, tally, out = runs[i], tallies[i], means[rows[i]]
        orders = bought = 0
        for batch in range(batches + 1):
            orders += tally[batch].orders
            bought += tally[batch].bought
        orders_per_item = orders / max(bought, 1)

        periods, lead = length / run.period, run.lag + run.rest + COINCIDENCE
        stock = tally[0].delivered - tally[0].sold - tally[0].outdated
        first = closing = math.ceil(-lead)
        closing_total = 0
        for batch in range(batches):
            entry, came = tally[batch + 1], customers[batch + 1]
            gone = entry.sold + entry.outdated
            change = entry.delivered - gone
            area = (stock + change * (batch + 1)) * length - entry.by_time
            next_closing = math.ceil((batch + 1) * periods - lead)
            closed = (stock + change) * next_closing - stock * closing - entry.by_closing
            out[batch, 0] = (entry.orders + (gone - entry.bought) * orders_per_item) * per_time
            out[batch, 1] = gone * per_time
            out[batch, 2] = max(area, 0.0) * per_time
            out[batch, 3] = entry.outdated * per_time
            out[batch, 4] = (came - entry.sold) * per_time
            out[batch, 5] = closed
            out[batch, 6] = came * per_time
            stock, closing, closing_total = stock + change, next_closing, closing_total + closed

        # Batches hold unequal numbers of closing times, so linearise the ratio about its estimate.
        per_closing = 1 / max(closing - first, 1)
        mean, closing = closing_total * per_closing, first
        for batch in range(batches):
            next_closing = math.ceil((batch + 1) * periods - lead)
            excess = out[batch, 5] - mean * (next_closing - closing)
            out[batch, 5], closing = mean + excess * batches * per_closing, next_closing
