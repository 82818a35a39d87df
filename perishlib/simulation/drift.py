"""Tell from a run's batch means whether it has settled, or still remembers how it began.

Each function takes ``means`` as (run, segment, `SAMPLED`), and gives one answer for each run. A
run's *memory* is the time that its stock takes to forget its starting state: see `RunPlan.memory`.
"""

import numpy as np

from perishlib._support.arrays import Bools, Floats
from perishlib.simulation.records import LOST, ON_HAND, PURCHASES

#: The measures that are watched: the stock, the outdating and the lost sales.
_WATCHED = slice(ON_HAND, LOST + 1)

#: Of 32 independent segments, the `persistence` is above this in under one run of a thousand.
PERSISTENCE_BY_CHANCE = 1.7
#: The forecast memory is rough, so a run may persist for this many times as long.
FORECAST_MARGIN = 2

#: A run's start is this many segments. It is compared with all but the run's first quarter.
START_SEGMENTS = 2
#: The start is odd if its mean differs from the later mean by this many standard deviations of a
#: later segment. The difference must also exceed this share of the purchase rate, or a measure that
#: is nearly constant would raise false alarms.
ODD_DEVIATIONS = 6
ODD_SHARE_OF_PURCHASES = 0.05


def drifts(means: Floats, memories_in_horizon: Floats) -> Bools:
    """Whether each run persists for longer than chance or its forecast memory explains.

    ``memories_in_horizon`` is the horizon over each run's forecast memory. A run also drifts if its
    first segments differ sharply from the rest, since so brief a transient hardly affects the
    `persistence`.
    """
    segments = means.shape[1]
    explained_by_forecast = FORECAST_MARGIN * segments / memories_in_horizon
    explained = np.maximum(PERSISTENCE_BY_CHANCE, explained_by_forecast)
    return _starts_oddly(means) | (persistence(means) > explained)


def persistence(means: Floats) -> Floats:
    """About how many segments each run's slowest measure takes to forget its past.

    If neighbouring segments have the correlation ρ, and those k apart have ρᵏ, then the correlation
    falls by a factor of e in -1 / log ρ segments.
    """
    watched = means[:, :, _WATCHED]
    deviations = watched - watched.mean(axis=1, keepdims=True)
    lagged_products = (deviations[:, 1:] * deviations[:, :-1]).sum(axis=1)
    squares = (deviations**2).sum(axis=1)
    # A measure that is constant, but for rounding error, must come out as uncorrelated.
    rounding_error = 1e-12 * (watched**2).sum(axis=1) + 1e-300
    correlations = lagged_products / (squares + rounding_error)
    highest = correlations.max(axis=1).clip(1e-9, 0.999)  # Keeps the answer finite and positive.
    return -1 / np.log(highest)


def _starts_oddly(means: Floats) -> Bools:
    """Whether any watched measure is far from its later values at the start of each run."""
    segments = means.shape[1]
    at_start = means[:, :START_SEGMENTS, _WATCHED].mean(axis=1)
    later = means[:, segments // 4 :, _WATCHED]
    difference = np.abs(at_start - later.mean(axis=1))
    purchase_rate = means[:, :, PURCHASES].mean(axis=1, keepdims=True)
    is_beyond_chance = difference > ODD_DEVIATIONS * later.std(axis=1)
    is_large = difference > ODD_SHARE_OF_PURCHASES * purchase_rate
    return (is_beyond_chance & is_large).any(axis=1)
