"""The NumPy records that the compiled kernels read and write.

Time 0 is the start of the measured window, and review n is at nT. A warm-up has negative times.
The window is cut into *segments* of equal length, whose averages are the batch means.

A *ring* is a circular array whose size is a power of two, so that entry n is at ``n & (size - 1)``.
A *constant rule* is a policy with one reorder point for all days, as opposed to a weekly plan.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from perishlib.model.performance import SAMPLED

Records = NDArray[np.void]
Run = Any  # One record of `RUN`. Numba reads its fields as attributes, which mypy cannot check.

#: The columns of the batch means, in the order of `SAMPLED`. The numbers are compiled into the
#: kernels. They are defined here because the kernels' cache key covers the source of this package,
#: but not that of `perishlib.model.performance`.
ORDERS, PURCHASES, ON_HAND, OUTDATES, LOST, CLOSING, DEMAND = range(len(SAMPLED))

#: Words of 8 bytes left between one run's state and the next, so that threads share no cache line.
SPACING = 8

#: One policy's run: what to simulate, and how far it has got. All its progress is kept here, so a
#: kernel can stop anywhere and go on later.
RUN = np.dtype(
    [
        # What to simulate.
        ("review_period", np.float64),
        ("reorder_point", np.int64),
        ("lot", np.int64),  # the order size at r: see model.policies.Family
        ("step", np.int64),  # further down, the order grows in multiples of this; 0 for a fixed Q
        ("weekly_plan", np.int64),  # its row in `WeeklyRules`, or -1 for a constant rule
        ("lead_periods", np.float64),  # L / T
        ("order_gap", np.int64),  # the fewest reviews from one order to the next
        ("end_review", np.int64),  # the first review that is not before the horizon
        # The run's own slice of the arrays that a group of runs shares. The item kernel's ring
        # holds departures. The event kernel takes the same slice of its orders and deliveries.
        ("ring_start", np.int64),
        ("ring_size", np.int64),
        ("shelf_start", np.int64),
        ("shelf_size", np.int64),
        # Progress, in either kernel.
        ("review", np.int64),  # the next review to hold
        ("first_review_allowed", np.int64),  # no earlier review may order
        ("highest_ordered_at", np.int64),  # the highest inventory position at which it has ordered
        ("customer", np.int64),  # the next customer to serve, counted within the chunk
        ("lifetimes_used", np.int64),  # of the current `LifetimeBlock`
        ("first_free_factor", np.int64),  # in the current `LifetimeBlock`
        ("factor", np.float64),  # multiplies the current delivery's lifetimes, or is `NO_FACTOR`
        ("needs_lifetimes", np.bool_),  # stopped because the block is used up
        ("overflowed", np.bool_),  # stopped because a ring or the shelf is too small
        # Progress in the item kernel.
        ("needs_another_item", np.bool_),  # the next customer's first item was found spoiled
        ("inventory_position", np.int64),
        ("unsettled", np.int64),  # items of the latest order whose sale or expiry is yet to find
        # Progress in the event kernel. A `stop` is one past the last entry, as in a slice.
        ("segment", np.int64),  # the index of the latest customer's tally
        ("items_start", np.int64),  # the items on the shelf, oldest first
        ("items_stop", np.int64),
        ("orders_start", np.int64),  # the orders in transit, soonest first
        ("orders_stop", np.int64),
        ("on_order", np.int64),  # the number of items in those orders
        ("delivery_count", np.int64),  # the deliveries on the shelf; kept only for a weekly plan
        ("soonest_expiry", np.float64),  # nothing on the shelf spoils before this time
        ("time_tolerance", np.float64),  # times within this many review periods are one instant
        ("spacing", np.int64, SPACING),
    ],
    align=True,
)

#: An order in transit, in the event kernel. It is ``due`` at this many review periods from time 0.
ORDER = np.dtype([("due", np.float64), ("size", np.int64)])

#: A delivery on the event kernel's shelf. It ``came`` at this many review periods from time 0. Its
#: items lie between the previous delivery's ``stop`` and its own.
DELIVERY = np.dtype([("came", np.float64), ("stop", np.int64)])

#: One weekday's rule in a `WeeklyPlan`.
DAY_RULE = np.dtype(
    [
        ("level", np.int64),  # what to order up to
        ("point", np.int64),  # the reorder point, or -1 on a day that never orders
        ("limit", np.int64),  # the largest order
        ("case", np.int64),  # an order is rounded up to a multiple of this
        ("lead", np.float64),  # the lead time in days
    ]
)

#: What happened in one segment. A run has one more tally before its segments, for the warm-up, and
#: one after them, for what follows the horizon. `perishlib.simulation.tallies` explains the sums.
TALLY = np.dtype(
    [
        ("orders", np.int64),
        ("bought", np.int64),
        ("delivered", np.int64),
        ("sold", np.int64),
        ("outdated", np.int64),
        ("time_sum", np.float64),  # over the changes in stock, the sum of change × time
        ("closing_sum", np.int64),  # the sum of change × the n of the first nT + L that follows it
    ],
    align=True,
)
