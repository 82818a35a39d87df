"""The records that the kernels read and write.

Time 0 is the start of the measured window, and review n is at nT. A warm-up has negative times.
"""

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

#: Words of 8 bytes left between one run's state and the next, so that threads share no cache line.
SPACING = 8

#: One policy's run: what to simulate, then how far it has got. A kernel can stop anywhere.
RUN = np.dtype(
    [
        ("period", np.float64),
        ("reorder_point", np.int64),
        ("lot", np.int64),  # see perishlib.model.policies.Family
        ("step", np.int64),
        ("lag", np.int64),  # whole review periods in the lead time
        ("rest", np.float64),  # what is left of the lead time, in review periods
        ("gap", np.int64),  # the fewest reviews from one order to the next
        ("end", np.int64),  # the first review that is not before the horizon
        ("ring_start", np.int64),
        ("ring_size", np.int64),
        ("shelf_start", np.int64),
        ("shelf_size", np.int64),
        ("review", np.int64),  # the next review to hold
        ("allowed", np.int64),  # the first review that may order
        ("position", np.int64),
        ("highest", np.int64),  # the highest position at which it has ordered
        ("left", np.int64),  # items of the order in hand that have no life yet
        ("customer", np.int64),
        ("tried", np.bool_),  # item kernel: this customer has already met a spoiled item
        ("delivering", np.bool_),  # event kernel: a delivery comes before the next review
        ("hungry", np.bool_),  # stopped for want of lives
        ("overflowed", np.bool_),  # stopped because the ring is too small
        ("oldest", np.int64),  # event kernel: the two ends of the shelf
        ("newest", np.int64),
        ("soonest", np.float64),  # event kernel: nothing on the shelf expires before this
        ("spacing", np.int64, SPACING),
    ],
    align=True,
)

#: What happened in one segment. A run has one more for the warm-up and one for after the horizon.
#: Sums of changes, weighted by when they happen, give the stock's integral whatever the order in
#: which the changes are booked.
TALLY = np.dtype(
    [
        ("orders", np.int64),
        ("bought", np.int64),
        ("delivered", np.int64),
        ("sold", np.int64),
        ("outdated", np.int64),
        ("by_time", np.float64),  # the sum of change × time
        ("by_closing", np.int64),  # the sum of change × the first n for which nT + L sees it
    ],
    align=True,
)
