"""The order for goods that all spoil before the next delivery comes.

Nothing is then carried over, so each order is a problem of its own: the newsvendor's. One more item
gains u if it is sold and loses o if it is not. The best order is the quantile of demand at the
*critical ratio* u / (u + o). With the costs of `Costs`, and an item that lasts a time m,

    u = lost sale − purchase − holding × m,    o = purchase + outdate + holding × m.

The last item to be sold is on the shelf for nearly all of m, which is why both pay its holding.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Floats

#: Demands that are less likely than this to be reached, or to be exceeded, are left out.
_TAIL = 1e-12


class DemandDistribution(NamedTuple):
    """The possible numbers of customers in rising order, and the probability of each."""

    values: Floats
    probabilities: Floats

    def quantile(self, probability: float) -> int:
        """The least whole number that demand stays at or below with this probability."""
        place = int(np.searchsorted(self.probabilities.cumsum(), probability))
        return round(self.values[min(place, len(self.values) - 1)])

    def mean_sales(self, stock: int) -> float:
        """How many of so many items are sold, on average."""
        return float(np.minimum(self.values, stock) @ self.probabilities)

    def least_stock_for(self, fill_rate: float) -> int:
        """The fewest items that serve this share of the customers, on average."""
        wanted = fill_rate * float(self.values @ self.probabilities)
        stocks = range(math.ceil(self.values[-1]))
        return bisect.bisect_left(stocks, wanted, key=self.mean_sales)


def distribution_with_mean(demand: pl.Demand, mean: float, duration: float) -> DemandDistribution:
    """The demand over a ``duration``, if it is of the fitted kind but has this mean.

    It is scaled as a weekday pattern scales it. Poisson and negative binomial demand keep their
    ratio of variance to mean, and observed counts are multiplied.
    """
    from scipy import stats

    if isinstance(demand, pl.Empirical):
        counts = np.sort(demand.counts)
        # Over several time units the counts' relative deviations partly cancel.
        deviations = (counts / demand.mean - 1) / math.sqrt(max(duration, 1))
        return DemandDistribution(mean * (1 + deviations), np.full(len(counts), 1 / len(counts)))

    dispersion = demand.variance / demand.mean
    if math.isclose(dispersion, 1):
        counted = stats.poisson(mean)
    else:
        counted = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    values = np.arange(counted.ppf(_TAIL), counted.ppf(1 - _TAIL) + 1)
    return DemandDistribution(values, counted.pmf(values))


def newsvendor_order(
    demand: DemandDistribution,
    costs: pl.Costs,
    lifetime: float,
    case_size: int,
    fill_rate: float,
) -> int:
    """The cheapest order in whole cases, of those that serve the share ``fill_rate`` of customers.

    It is 0 if the best order would not earn back the cost of placing it.
    """
    overage = costs.purchase + costs.outdate + costs.holding * lifetime
    underage = costs.lost_sale - costs.purchase - costs.holding * lifetime
    best = demand.quantile(underage / (underage + overage)) if underage > 0 else 0

    def gain(size: int) -> float:
        """What an order saves over having no stock. An item that sells is held for half as long."""
        if size == 0:
            return 0.0
        sold = demand.mean_sales(size)
        holding_saved = costs.holding * lifetime * sold / 2
        return underage * sold - overage * (size - sold) + holding_saved - costs.order

    least = demand.least_stock_for(fill_rate)
    least_in_cases = case_size * math.ceil(least / case_size)
    rounded_down = case_size * math.floor(best / case_size)
    rounded_up = case_size * math.ceil(best / case_size)
    sizes = [least_in_cases, rounded_down, rounded_up]
    return max((size for size in sizes if size >= least_in_cases), key=gain)
