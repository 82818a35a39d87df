"""What simulation says of each quantity in the equations, with a confidence interval.

Every function returns an array with a row for each number: the estimate, then the two ends of its
interval at `LEVEL`.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.model.performance import RATES, Performance, half_width
from perishlib.paper.equations.settings import COSTS, Setting
from perishlib.simulation import SamplePath, sample_path, simulate

#: Of each interval. The ledger makes hundreds of comparisons, and all of them must hold.
LEVEL = 0.99999
SEED = 0
#: The customers in a run that records every event, and in one that keeps only batch means.
PATH_CUSTOMERS, RUN_CUSTOMERS = 40_000, 1_000_000
_BATCHES = 50
_WARM_UP_PERIODS = 100
# Long enough to survive rounding, and too short for a customer to arrive in.
_INSTANT = 1e-9


def _means(samples: Floats) -> Floats:
    """Student's interval for each column of independent rows."""
    mean = samples.mean(axis=0)
    spread = np.array([half_width(column, LEVEL) for column in samples.T])
    return np.column_stack([mean, mean - spread, mean + spread])


def _shares(levels: Ints, wanted: Sequence[int]) -> Floats:
    """Clopper and Pearson's interval for the chance of each level, which suits rare ones too."""
    hits = (levels[:, None] == np.asarray(wanted)).sum(axis=0)
    misses, tail = len(levels) - hits, (1 - LEVEL) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, tail), 0.0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1.0)
    return np.column_stack([hits / len(levels), low, high])


def _batched(series: ArrayLike) -> Floats:
    """Batch means, for a series whose terms depend on those before."""
    columns = np.column_stack([series])
    return _means(np.array([batch.mean(axis=0) for batch in np.array_split(columns, _BATCHES)]))


@functools.cache
def _path(setting: Setting) -> SamplePath:
    return sample_path(setting.system, setting.policy, PATH_CUSTOMERS / setting.demand_rate, SEED)


@functools.cache
def _departures(setting: Setting) -> Floats:
    """A row for each batch of a path with r = 0: 0, then how long after delivery each item left."""
    path = _path(setting)
    left = path.times[np.isin(path.events, ("sale", "outdate"))]
    batches = len(left) // setting.quantity
    delivered = path.times[path.events == "delivery"][:batches, None]
    left = left[: batches * setting.quantity].reshape(batches, -1)
    return np.hstack([delivered, left]) - delivered


def transitions(setting: Setting, time: float) -> Floats:
    """The chance of each level, this long after Q items came to an empty shelf."""
    return _shares((_departures(setting) > time).sum(axis=1), setting.levels)


def transforms(setting: Setting, z: float) -> Floats:
    """The Laplace transform of that chance. A stay from a to b adds (e^(−za) − e^(−zb)) / z."""
    discount = np.exp(-z * _departures(setting))
    return _means(-np.diff(discount, append=0.0)[:, ::-1] / z)


def times_at_levels(setting: Setting, time: float) -> Floats:
    """The time spent at each level from 1 to Q, up to this long after the delivery."""
    return _means(np.diff(np.minimum(_departures(setting), time))[:, ::-1])


@functools.cache
def _periods(setting: Setting) -> dict[str, np.ndarray]:
    """Each period's stock at its start, its review and its end, and its time out of stock."""
    path, period = _path(setting), setting.review_period
    reviews = period * np.arange(_WARM_UP_PERIODS, int(path.times[-1] / period) - 1)
    deliveries = reviews + setting.lead_time

    def stock(times: Floats) -> Ints:
        return path.on_hand[np.searchsorted(path.times, times) - 1]

    delivered = stock(deliveries + _INSTANT)
    # A review sees a delivery at its own instant, unless that is its own order.
    reviewed = stock(reviews + (_INSTANT if setting.lead_time else -_INSTANT))
    empty = np.cumsum(np.diff(path.times) * (path.on_hand[:-1] == 0))
    return {
        "start": delivered[:-1],
        "review": reviewed[1:],
        "end": delivered[1:],
        "empty": np.diff(np.interp(deliveries, path.times[1:], empty)),
    }


def moves(setting: Setting, source: str, target: str, row: int, columns: Sequence[int]) -> Floats:
    """A row of the matrix between two of a period's ``"start"``, ``"review"`` and ``"end"``.

    By the Markov property, the moves out of one level are independent of each other.
    """
    periods = _periods(setting)
    return _shares(periods[target][periods[source] == row], columns)


def stationary_law(setting: Setting) -> Floats:
    """The share of periods that start at each level.

    Batch means allow for dependence but fail for a rare level, so take the wider of two intervals.
    """
    starts = _periods(setting)["start"]
    counted = _shares(starts, setting.levels)
    batched = _batched(starts[:, None] == np.asarray(setting.levels))
    low, high = np.minimum(counted, batched)[:, 1], np.maximum(counted, batched)[:, 2]
    return np.column_stack([counted[:, 0], np.maximum(low, 0.0), high])


def stockout_time(setting: Setting) -> Floats:
    return _batched(_periods(setting)["empty"])


def cycle_length(setting: Setting) -> Floats:
    """The time between deliveries, where each one starts the system afresh."""
    path = _path(setting)
    return _means(np.diff(path.times[path.events == "delivery"])[:, None])


@functools.cache
def _run(setting: Setting) -> Performance:
    return simulate(setting.system, setting.policy, RUN_CUSTOMERS / setting.demand_rate, SEED)


def long_run(setting: Setting, measure: str) -> Floats:
    """One of the `RATES`, or ``"cost"``, as `simulate` reports it."""
    run = _run(setting)
    if measure == "cost":
        return np.array([[run.cost(COSTS), *run.cost_interval(COSTS, LEVEL)]])
    return np.array([[getattr(run, measure), *run.interval(measure, LEVEL)]])


def per_cycle(setting: Setting, measure: str) -> Floats:
    """One of the `RATES`, divided by the rate of orders."""
    batches = _run(setting)._batches
    assert batches is not None
    amount, orders = batches[:, RATES.index(measure)], batches[:, RATES.index("order_rate")]
    ratio = amount.sum() / orders.sum()
    # A ratio of two means: linearise it about the estimate.
    return _means((ratio + (amount - ratio * orders) / orders.mean())[:, None])
