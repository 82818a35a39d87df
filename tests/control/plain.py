"""A decision process by brute force, which shares no code and no cost trick with the solver."""

import itertools
from collections import Counter
from functools import cache

import numpy as np
from scipy import linalg, optimize, sparse


def least_cost(start, actions):
    """The least long-run mean cost of a step, by linear programming.

    ``actions(state)`` yields each action's cost and its distribution of the next state. The
    unknowns are the long-run shares of the pairs of a state and an action. Row 0 makes them sum to
    1, and each later row makes the flow out of one state equal the flow into it.
    """
    states = [start]
    row_of = {start: 1}
    costs = []
    entries = []
    for state in states:  # The list grows as new states are met.
        for cost, distribution in actions(state):
            column = len(costs)
            costs.append(cost)
            entries += [(0, column, 1), (row_of[state], column, -1)]
            for after, probability in distribution.items():
                if after not in row_of:
                    states.append(after)
                    row_of[after] = len(states)
                entries.append((row_of[after], column, probability))
    rows, columns, values = zip(*entries, strict=True)
    balance = sparse.coo_array((values, (rows, columns)))
    return optimize.linprog(costs, A_eq=balance, b_eq=np.eye(len(states) + 1)[0]).fun


def with_added(counts, place, change):
    return tuple(n + change if at == place else n for at, n in enumerate(counts))


def daily_cost(days, lifetime, leads, lifo, costs, largest, single_order=False):
    """The least cost with a fixed lifetime, and orders of up to ``largest`` items.

    ``days`` has each day's distribution of demand, and ``leads`` its lead time or None. A state is
    the day, the items left from earlier days by age, and the items due in 0, 1, ... days.
    """

    @cache
    def sell(shelf, customers):
        """The distribution of the shelf, and the mean sum of the stock between customers."""
        if not customers:
            return {shelf: 1.0}, sum(shelf)
        distribution = Counter()
        held = sum(shelf)
        stocked = [age for age, count in enumerate(shelf) if count] or [None]
        for age_taken, probability in ((stocked[0], lifo), (stocked[-1], 1 - lifo)):
            if probability:
                rest, held_later = sell(with_added(shelf, age_taken, -1), customers - 1)
                held += probability * held_later
                distribution.update({after: probability * p for after, p in rest.items()})
        return distribution, held

    def actions(state):
        day, old, due = state
        barred = leads[day] is None or (single_order and any(due))
        for order in range(1 if barred else largest + 1):
            coming = with_added(due, leads[day], order)
            shelf = (coming[0], *old)
            distribution = Counter()
            cost = costs.order + costs.purchase * order if order else 0
            for customers, probability in days[day].items():
                outcomes, held = sell(shelf, customers)
                cost += probability * costs.holding * held / (customers + 1)
                cost += probability * costs.lost_sale * max(customers - sum(shelf), 0)
                for after, p in outcomes.items():
                    cost += probability * p * costs.outdate * after[-1]
                    tomorrow = (day + 1) % len(days), after[:-1], (*coming[1:], 0)
                    distribution[tomorrow] += probability * p
            yield cost, distribution

    longest = max(lead for lead in leads if lead is not None)
    return least_cost((0, (0,) * (lifetime - 1), (0,) * (longest + 1)), actions)


def exponential_cost(rate, mean_lifetime, T, L, costs, most):
    """Exponential lifetimes and L ≤ T, by the matrix exponential of the death chain.

    An extra last column of the generator adds up the running cost.
    """
    n = np.arange(most + 1)
    leaving = np.where(n > 0, rate + n / mean_lifetime, 0)
    running = (costs.holding + costs.outdate / mean_lifetime) * n
    running[0] = costs.lost_sale * rate
    generator = np.pad(np.diag(leaving[1:], -1) - np.diag(leaving), (0, 1))
    generator[:-1, -1] = running
    before = linalg.expm(generator * L)
    after = linalg.expm(generator * (T - L))

    def actions(stock):
        for order in range(most - stock + 1):
            ends = before[stock, : stock + 1] @ after[order : order + stock + 1]
            ordering = costs.order + costs.purchase * order if order else 0
            cost = ordering + before[stock, -1] + ends[-1]
            yield cost / T, dict(zip(itertools.count(), ends[:-1], strict=False))

    return least_cost(0, actions)
