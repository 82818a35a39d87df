"""Starting plans that treat each delivery as a newsvendor would.

A newsvendor orders the quantile of demand at u / (u + o), where u is the cost of being one item
short and o that of one item left over. If nothing outlives the next delivery, and deliveries come
at dawn, those levels are optimal but for the holding cost. Otherwise they are only a start.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model.demand import DailyDemand
from perishlib.model.system import item_lifetime
from perishlib.search.problem import Problem
from perishlib.search.weekly.space import FULL_WEIGHT, TIME_TOLERANCE, UNLIMITED, WEEK, WeekSpace

#: Times are rounded to this many decimals, so that equal ones share a stored quantile.
_DECIMALS = 6
#: Keeps the demand that quantiles are read from apart from the seed's other random numbers.
_STREAM = 7


def newsvendor_rows(space: WeekSpace) -> Floats:
    """A row for each possible set of order days. The first orders on every day that it may."""
    problem = space.problem
    lifetime = item_lifetime(problem.system)
    quantile = _demand_quantiles(problem)
    # An item counts by the probability that it lasts half a day more.
    weights = FULL_WEIGHT * lifetime.survival(space.band_starts + 0.5)

    choices = [[True, False] if may_order else [False] for may_order in space.may_order]
    rows = []
    for chosen in itertools.product(*choices):
        order_days = np.flatnonzero(chosen)
        arrivals = order_days + space.lead_times[order_days]
        levels = np.zeros(WEEK)
        for day, arrival in zip(order_days, arrivals, strict=True):
            # The wait for the next delivery is a whole week if this is the only one.
            wait = ((arrivals - arrival - TIME_TOLERANCE) % WEEK).min() + TIME_TOLERANCE
            cover = round(min(wait, lifetime.mean), _DECIMALS)
            # Stock that counts will also serve the customers who come before this delivery.
            earlier = space.lead_times[day] * weights[0] / FULL_WEIGHT
            start = round(arrival - earlier, _DECIMALS) % WEEK
            length = round(cover + earlier, _DECIMALS)
            levels[day] = quantile(start, length, _critical_ratio(problem, cover))
        if len(order_days):
            rows.append(space.row(levels, 0, UNLIMITED, weights))
    return np.array(rows)


def _critical_ratio(problem: Problem, cover: float) -> float:
    """The quantile of demand to order, for a delivery that must last so long."""
    highest = problem.budget.weekly.highest_quantile
    if problem.fill_rate is not None:
        return min(problem.fill_rate, highest)
    _, purchase, holding, outdate, lost_sale = problem.cost_settings[0]
    spoils = float(1 - item_lifetime(problem.system).survival(cover + 10**-_DECIMALS))
    underage = max(lost_sale - purchase, 0)
    overage = spoils * (purchase + outdate) + holding * cover
    if underage == 0:
        return 0.0
    return min(underage / (underage + max(overage, 0)), highest)


def _demand_quantiles(problem: Problem) -> Callable[[float, float, float], float]:
    """A function for a quantile of the demand from a time of the week, over a length of time.

    It reads the quantile from many simulated weeks, so it serves for any demand.
    """
    demand = problem.system.demand
    rng = np.random.default_rng([problem.seed, _STREAM])
    day_count = WEEK * problem.budget.weekly.quantile_weeks
    if isinstance(demand, DailyDemand):
        counts = demand.sample_counts(rng, 0, day_count)
    else:
        counts = rng.poisson(demand.mean, day_count)
    totals_at_dawn = np.append(0, counts.cumsum())

    @cache
    def quantile(start: float, length: float, probability: float) -> float:
        days = max(math.ceil(length - TIME_TOLERANCE), 1)
        starts = np.arange(math.floor(start), len(totals_at_dawn) - days, WEEK)
        demands = (totals_at_dawn[starts + days] - totals_at_dawn[starts]) * length / days
        return float(np.quantile(demands, probability, method="inverted_cdf"))

    return quantile
