"""What simulation says of each quantity in the equations, with a confidence interval.

Every function returns an array with a row for each number: the estimate, then the two ends of its
interval at `LEVEL`.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.model.performance import RATES, Performance, batch_means_of, half_width
from perishlib.paper.equations import shelves
from perishlib.paper.equations.settings import COSTS, Setting
from perishlib.simulation import simulate

#: The confidence level. The ledger makes hundreds of comparisons, and all of them must hold.
LEVEL = 0.99999
SEED = 0
# The sizes of the runs. They make some interval of every equation narrower than 2% of its value.
#: The number of simulated shelves that run down with no delivery.
DRAINED_SHELVES = 600_000
#: The total capacity, in items, of the shelves that are simulated under a policy. Each shelf holds
#: up to r + Q items, so a smaller policy gets more shelves for the same computing time.
PLACES = 36_000
#: The review periods for which each of those shelves is measured.
PERIODS = 150
#: The customers in a run of `simulate`.
RUN_CUSTOMERS = 3_000_000
#: The values of z at which the Laplace transforms are compared.
TRANSFORM_POINTS = (0.5, 2.0)


def _mean_intervals(samples: Floats) -> Floats:
    """The mean of each column, with Student's interval. Each row is an independent observation."""
    mean = samples.mean(axis=0)
    spread = np.array([half_width(column, LEVEL) for column in samples.T])
    return np.column_stack([mean, mean - spread, mean + spread])


def _share_intervals(observed: Ints, levels: Sequence[int]) -> Floats:
    """The share of independent observations of the stock that are at each of these levels.

    The interval is Clopper and Pearson's, which suits rare levels too. Its ends are quantiles of
    beta distributions, or 0 if a level was never seen and 1 if no other was.
    """
    hits = np.bincount(observed, minlength=max(levels) + 1)[list(levels)]
    misses = len(observed) - hits
    tail = (1 - LEVEL) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, tail), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1.0)
    return np.column_stack([hits / len(observed), low, high])


def drain_times(setting: Setting) -> list[float]:
    """Three times: early, midway and late in the emptying of a shelf that starts with Q items."""
    first_rate = setting.demand_rate + setting.quantity / setting.mean_life  # λ + Qδ
    # A quarter of the items would be gone by then, if they kept leaving at that rate.
    early = round(setting.quantity / first_rate / 4, 1)
    return [early * multiple for multiple in (1, 3, 6)]


@dataclass(frozen=True)
class Drained:
    """Estimates for a shelf that runs down from Q items.

    ``transitions`` has the probability of each level at each of the `drain_times`, and
    ``transforms`` its Laplace transform at each of the `TRANSFORM_POINTS`. ``times_at_levels`` has
    the time spent at each level from 0 to Q, up to the last of the `drain_times`.
    """

    transitions: dict[float, Floats]
    transforms: dict[float, Floats]
    times_at_levels: Floats


def _integrals_over_stays(departures: Floats, antiderivative: Callable[[Floats], Floats]) -> Floats:
    """For each level from 0 to Q: the mean integral of a function of time over the stay there.

    ``departures[shelf, n]`` is when a shelf loses an item for the (n + 1)th time. The function is
    given by its antiderivative.
    """
    count = len(departures)
    # Latest first: level 0 lasts for ever, and level Q begins at the time 0. So the stay at level j
    # begins at boundaries[j + 1], and ends at boundaries[j].
    boundaries = [np.full(count, np.inf), *departures.T[::-1], np.zeros(count)]
    by_level = []
    for at_end, at_start in itertools.pairwise(map(antiderivative, boundaries)):
        integrals = at_end - at_start
        by_level.append(_mean_intervals(integrals[:, None]))
    return np.vstack(by_level)


@functools.cache
def drained(setting: Setting) -> Drained:
    """Simulate shelves that run down from Q items, and estimate all that is asked of them.

    The estimates are made at once, so that the large sample behind them need not be kept.
    """
    departures = shelves.run_down(setting, DRAINED_SHELVES, SEED)
    times = drain_times(setting)

    def level_probabilities(time: float) -> Floats:
        items_left = np.count_nonzero(departures > time, axis=1)
        return _share_intervals(items_left, setting.levels)

    def transform(z: float) -> Floats:
        """The Laplace transform of a level's probability is the mean of ∫ e^(−zt) over its stay."""
        return _integrals_over_stays(departures, lambda time: -np.exp(-z * time) / z)

    return Drained(
        transitions={time: level_probabilities(time) for time in times},
        transforms={z: transform(z) for z in TRANSFORM_POINTS},
        # The function is 1 up to the last of the times, and 0 after it.
        times_at_levels=_integrals_over_stays(departures, lambda time: np.minimum(time, times[-1])),
    )


def shelf_count(setting: Setting) -> int:
    """How many shelves are run under this setting's policy."""
    return PLACES // (setting.reorder_point + setting.quantity)


@functools.cache
def _periods(setting: Setting) -> shelves.Periods:
    return shelves.run_policy(setting, shelf_count(setting), PERIODS, SEED)


def transition_row(
    setting: Setting, source: str, target: str, level: int, to_levels: Sequence[int]
) -> Floats:
    """The probabilities that the stock goes from one level to each of some others.

    ``source`` and ``target`` are two instants of a period: its ``"start"``, ``"review"`` or
    ``"end"``. By the Markov property, the moves out of one level are independent of each other.
    """
    stock = _periods(setting).stock
    began_there = stock[source] == level
    return _share_intervals(stock[target][began_there], to_levels)


def stationary_distribution(setting: Setting) -> Floats:
    """The share of periods that start at each level.

    Successive periods of one shelf are correlated, so Student's interval treats each shelf as one
    observation. That interval is too narrow for a level that is rarely seen. So we also take the
    Clopper–Pearson interval, which treats all periods as independent, and return the smallest
    interval that contains both.
    """
    starts = _periods(setting).stock["start"]
    shares, pooled_low, pooled_high = _share_intervals(starts.ravel(), setting.levels).T
    by_shelf = np.column_stack([(starts == level).mean(axis=1) for level in setting.levels])
    _, shelf_low, shelf_high = _mean_intervals(by_shelf).T
    low = np.minimum(pooled_low, shelf_low)
    high = np.maximum(pooled_high, shelf_high)
    return np.column_stack([shares, np.maximum(low, 0.0), high])


def stockout_time(setting: Setting) -> Floats:
    """The time in a period for which the shelf is empty. Each shelf is one observation."""
    return _mean_intervals(_periods(setting).time_empty.mean(axis=1, keepdims=True))


@functools.cache
def _simulated(setting: Setting) -> Performance:
    return simulate(setting.system, setting.policy, RUN_CUSTOMERS / setting.demand_rate, SEED)


def long_run(setting: Setting, measure: str) -> Floats:
    """One of the `RATES`, or ``"cost"``, as `simulate` reports it."""
    run = _simulated(setting)
    if measure == "cost":
        return np.array([[run.cost(COSTS), *run.cost_interval(COSTS, LEVEL)]])
    return np.array([[getattr(run, measure), *run.interval(measure, LEVEL)]])


def cycle_length(setting: Setting) -> Floats:
    """The mean time between deliveries, which is the reciprocal of the rate of orders."""
    [(rate, low, high)] = long_run(setting, "order_rate")
    return 1 / np.array([[rate, high, low]])


def per_cycle(setting: Setting, measure: str) -> Floats:
    """The mean total in a cycle: one of the `RATES`, divided by the rate of orders.

    That is a ratio of two means. Its interval is by the delta method: the ratio is linearised about
    its estimate, so that each segment of the run (each row of its batch means) gives one
    observation of the ratio.
    """
    batch_means = batch_means_of(_simulated(setting))
    amounts = batch_means[:, RATES.index(measure)]
    orders = batch_means[:, RATES.index("order_rate")]
    ratio = amounts.sum() / orders.sum()
    linearised = ratio + (amounts - ratio * orders) / orders.mean()
    return _mean_intervals(linearised[:, None])
