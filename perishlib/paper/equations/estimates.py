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

#: Of each interval. The ledger makes hundreds of comparisons, and all of them must hold.
LEVEL = 0.99999
SEED = 0
# The sizes of the runs. They make some interval of every equation narrower than 2% of its value.
#: Shelves that run down with no delivery.
DRAINED_SHELVES = 600_000
#: Under a policy, the places for items on all the shelves together: the smaller r + Q is, the more
#: shelves run in the same time. Each shelf is measured for `PERIODS` periods.
PLACES, PERIODS = 36_000, 150
#: The customers in a run of `simulate`.
RUN_CUSTOMERS = 3_000_000
#: The values of z at which the Laplace transforms are compared.
TRANSFORM_POINTS = (0.5, 2.0)


def _means(samples: Floats) -> Floats:
    """Student's interval for each column of independent rows."""
    mean = samples.mean(axis=0)
    spread = np.array([half_width(column, LEVEL) for column in samples.T])
    return np.column_stack([mean, mean - spread, mean + spread])


def _shares(levels: Ints, wanted: Sequence[int]) -> Floats:
    """Clopper and Pearson's interval for each level's probability, which suits rare ones too."""
    hits = np.bincount(levels, minlength=max(wanted) + 1)[list(wanted)]
    misses, tail = len(levels) - hits, (1 - LEVEL) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, tail), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1.0)
    return np.column_stack([hits / len(levels), low, high])


def drain_times(setting: Setting) -> list[float]:
    """Early, midway and late in the emptying of a shelf."""
    early = setting.quantity / (setting.demand_rate + setting.quantity / setting.mean_life) / 4
    return [round(early, 1) * multiple for multiple in (1, 3, 6)]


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


@functools.cache
def drained(setting: Setting) -> Drained:
    """All the estimates at once, so that the large sample behind them need not be kept."""
    falls = shelves.run_down(setting, DRAINED_SHELVES, SEED)
    times = drain_times(setting)
    transitions = {
        time: _shares(np.count_nonzero(falls > time, axis=1), setting.levels) for time in times
    }
    # The stay at level j runs from moments[j + 1] to moments[j].
    moments = [np.full(len(falls), np.inf), *falls.T[::-1], np.zeros(len(falls))]

    def over_stays(antiderivative: Callable[[Floats], Floats]) -> Floats:
        """The mean integral of a function of time over the stay at each level."""
        stays = itertools.pairwise(map(antiderivative, moments))
        return np.vstack([_means((end - start)[:, None]) for end, start in stays])

    def transform(z: float) -> Floats:
        return over_stays(lambda time: -np.exp(-z * time) / z)

    transforms = {z: transform(z) for z in TRANSFORM_POINTS}
    return Drained(transitions, transforms, over_stays(lambda time: np.minimum(time, times[-1])))


def shelf_count(setting: Setting) -> int:
    """How many shelves are run under this setting's policy."""
    return PLACES // (setting.reorder_point + setting.quantity)


@functools.cache
def _periods(setting: Setting) -> shelves.Periods:
    return shelves.run_policy(setting, shelf_count(setting), PERIODS, SEED)


def moves(setting: Setting, source: str, target: str, row: int, columns: Sequence[int]) -> Floats:
    """A row of the matrix between two of a period's ``"start"``, ``"review"`` and ``"end"``.

    By the Markov property, the moves out of one level are independent of each other.
    """
    stock = _periods(setting).stock
    return _shares(stock[target][stock[source] == row], columns)


def stationary_distribution(setting: Setting) -> Floats:
    """The share of periods that start at each level.

    One shelf's periods depend on each other, so each shelf counts as one observation. Student's
    interval for those fails for a rare level, so take the wider of it and the one for counts.
    """
    starts = _periods(setting).stock["start"]
    counted = _shares(starts.ravel(), setting.levels)
    by_shelf = _means(np.column_stack([(starts == level).mean(axis=1) for level in setting.levels]))
    low, high = np.minimum(counted, by_shelf)[:, 1], np.maximum(counted, by_shelf)[:, 2]
    return np.column_stack([counted[:, 0], np.maximum(low, 0.0), high])


def stockout_time(setting: Setting) -> Floats:
    """The time in a period for which the shelf is empty. Each shelf is one observation."""
    return _means(_periods(setting).time_empty.mean(axis=1, keepdims=True))


@functools.cache
def _run(setting: Setting) -> Performance:
    return simulate(setting.system, setting.policy, RUN_CUSTOMERS / setting.demand_rate, SEED)


def long_run(setting: Setting, measure: str) -> Floats:
    """One of the `RATES`, or ``"cost"``, as `simulate` reports it."""
    run = _run(setting)
    if measure == "cost":
        return np.array([[run.cost(COSTS), *run.cost_interval(COSTS, LEVEL)]])
    return np.array([[getattr(run, measure), *run.interval(measure, LEVEL)]])


def cycle_length(setting: Setting) -> Floats:
    """The mean time between deliveries, which is the reciprocal of the rate of orders."""
    [(rate, low, high)] = long_run(setting, "order_rate")
    return 1 / np.array([[rate, high, low]])


def per_cycle(setting: Setting, measure: str) -> Floats:
    """One of the `RATES`, divided by the rate of orders."""
    batches = batch_means_of(_run(setting))
    assert batches is not None
    amount, orders = batches[:, RATES.index(measure)], batches[:, RATES.index("order_rate")]
    ratio = amount.sum() / orders.sum()
    # A ratio of two means: linearise it about the estimate.
    return _means((ratio + (amount - ratio * orders) / orders.mean())[:, None])
