"""Putting policies in order, by their costs and by how far they fall short of a target."""

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.search.budget import TIE, Budget

#: Shortfalls are compared to this many parts of the largest, so that rounding errors do not decide
#: which of many equally near policies is the nearest.
_SHORTFALL_RESOLUTION = 1e6


def ranked(costs: Floats, shortfalls: Floats) -> Ints:
    """The positions of some policies, from best to worst.

    Those that reach the target, with a shortfall of zero or less, come first, from the cheapest up.
    The rest follow, from the nearest to the target down. If several tie for first place, it goes to
    the earliest. So give the policies in the order of their keys, which is that of the tie rule.
    """
    missed_by = np.maximum(shortfalls, 0.0)
    if missed_by.any():
        missed_by = np.ceil(_SHORTFALL_RESOLUTION * missed_by / missed_by.max())
    reaches = missed_by == 0
    order = np.lexsort((np.where(reaches, costs, 0.0), missed_by))
    if not reaches.any():
        return order
    least = costs[order[0]]
    tied = reaches & (costs <= least + TIE * abs(least))
    first = np.argmax(tied)
    return np.concatenate(([first], order[order != first]))


def best_few(costs: Floats, shortfalls: Floats, budget: Budget) -> Ints:
    """The start of `ranked`: the winner, and the runners-up that a result may list.

    The many policies that are far behind are left out before sorting.
    """
    feasible_costs = np.where(shortfalls <= 0, costs, np.inf)
    least = feasible_costs.min()
    near = np.flatnonzero(feasible_costs <= least + budget.near * abs(least))
    return near[ranked(costs[near], shortfalls[near])[: budget.shortlist]]
