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

#: The leaders must run before the rest, which means drawing the streams twice. That pays with this
#: many policies, however short their runs.
MANY_POLICIES = 500
#: It pays with fewer too, if this many of them may be twins, and those would meet this many
#: customers between them.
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
    # With a step of 0 this is the order quantity, and with a step of 1 the level to order up to.
    # Given it, the size of an order does not depend on r.
    quantity_or_level = runs["lot"] + runs["step"] * runs["reorder_point"]
    # Twins agree in all of these. Their next review is still the first of their warm-up.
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
