"""Find the runs that need not be simulated, because another's would be the very same.

Take policies that differ only in their reorder point r, and call the one with the highest r their
*leader*. Suppose that the leader's run never orders at an inventory position above h. Then every
one of them with r ≥ h places the same orders on the same random numbers: it is the leader's *twin*.
In a large grid most policies are twins.
"""

from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.simulation.records import Records

#: The leaders must run before the rest, which means drawing the random numbers twice. Looking for
#: twins is worth that cost with this many policies, however short their runs.
MANY_POLICIES = 500
#: With fewer policies it is worth the cost if this many may be twins, and their runs would have
#: this many customers in all.
MANY_CANDIDATES = 20
MANY_CUSTOMERS = 2e6


class Lineup(NamedTuple):
    """The runs in the order in which to simulate them, and the leader of each. Both are indices."""

    rows: Ints
    leaders: Ints


def line_up(runs: Records, customers_in_a_run: float) -> Lineup:
    """Sort the runs so that each leader is followed by those that may be its twins.

    The order also keeps each review period together, as the item kernel indexes the customers anew
    whenever that changes. If too little could be saved, each run is its own leader.
    """
    # This is Q for a fixed quantity, whose step is 0, and the order-up-to level if the step is 1:
    # see `Family`. Policies that share this number order the same amounts, whatever their r.
    quantity_or_level = runs["lot"] + runs["step"] * runs["reorder_point"]
    # Twins agree in all these sort keys. No run has begun, so "review" is the start of its warm-up.
    keys = [quantity_or_level, runs["review"], runs["step"], runs["review_period"]]
    rows = np.lexsort([-runs["reorder_point"], *keys])  # The last key sorts first.

    # With a larger step the size does depend on r, and a weekly plan has no single r.
    is_leader = (runs["step"][rows] > 1) | (runs["weekly_plan"][rows] >= 0)
    is_leader[0] = True
    for key in keys:
        is_leader[1:] |= np.diff(key[rows]) != 0

    candidates = np.count_nonzero(~is_leader)
    customers_saved = candidates * customers_in_a_run
    many_long_runs = candidates >= MANY_CANDIDATES and customers_saved >= MANY_CUSTOMERS
    if len(runs) < MANY_POLICIES and not many_long_runs:
        return Lineup(rows, leaders=rows)
    latest_leader = is_leader.cumsum() - 1
    return Lineup(rows, leaders=rows[is_leader][latest_leader])
