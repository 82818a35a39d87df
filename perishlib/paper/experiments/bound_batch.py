"""What a spread of lifetimes adds to the sales of a batch that is gone long before the next."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special, stats

from perishlib._support.arrays import Floats, Ints
from perishlib.exact.deterministic import cycle_outdating
from perishlib.model import FixedQuantity, Lifetime, Poisson, System
from perishlib.paper.experiments.bound_example import example
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.labels import lifetime_label
from perishlib.search import evaluate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The lifetimes that are tried, from a cv of 0.001 up to one of 0.1.
PHASES = (1_000_000, 100_000, 10_000, 1000, 100)
#: The values of a standard normal variable over which the trapezoid rule integrates.
_NORMAL_GRID = np.linspace(-9, 9, 721)
#: The points of the Gauss–Hermite rule that averages over a shared lifetime.
_HERMITE_POINTS = 24


def expected_maximum(counts: Ints) -> Floats:
    """The mean of the largest of n standard normal variables, for each n from 1 up.

    >>> expected_maximum(np.array([2, 5])).round(4)
    array([0.5642, 1.163 ])
    """
    z = _NORMAL_GRID
    n = counts[:, None]
    # The largest has the density n φ(z) Φ(z)^(n − 1).
    return np.trapezoid(z * n * stats.norm.pdf(z) * special.ndtr(z) ** (n - 1), z)


def predicted_gain(quantity: int, demand_rate: float, lifetime: Lifetime) -> float:
    """The extra sales of a lone batch over one with a fixed lifetime, to first order in the spread.

    If n items are left at the mean lifetime, sales go on at the rate λ until the last of them
    spoils. For nearly normal lifetimes of standard deviation σ, that takes on average a further
    time of σ times the `expected_maximum` of n standard normal variables.
    """
    left = np.arange(1, quantity + 1)
    probabilities = stats.poisson.pmf(quantity - left, demand_rate * lifetime.mean)
    return float(demand_rate * lifetime.mean * lifetime.cv * probabilities @ expected_maximum(left))


def shared_lifetime_gain(quantity: int, demand_rate: float, lifetime: Lifetime) -> float:
    """The same gain if the whole batch draws one lifetime, and spoils together."""
    # Gauss–Hermite quadrature, whose weights sum to √(2π). Each node z is a value of a standard
    # normal variable, and is mapped to the same quantile of the lifetime.
    z, weights = special.roots_hermitenorm(_HERMITE_POINTS)
    lifetimes = lifetime.inverse_survival(special.ndtr(-z))
    unsold = [float(cycle_outdating(quantity, demand_rate, one)) for one in lifetimes]
    mean_unsold = float(weights @ unsold) / math.sqrt(2 * math.pi)
    unsold_if_fixed = float(cycle_outdating(quantity, demand_rate, lifetime.mean))
    return unsold_if_fixed - mean_unsold


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    _, policy = example(parameters)
    for phases in PHASES:
        lifetime = parameters.system(phases).lifetime
        inputs = {
            "quantity": policy.quantity,
            "demand_rate": parameters.demand_rate,
            "lifetime": lifetime,
            "seed": parameters.seed,
        }
        yield Case(lifetime_label(phases), inputs, {"cv": lifetime.cv, "quantity": policy.quantity})


def _solve(quantity: int, demand_rate: float, lifetime: Lifetime, seed: int) -> list[ResultRow]:
    """The extra sales over a fixed lifetime: solved, predicted, and with a shared lifetime."""
    # Each batch is gone by the next review, so the outdating in a period is that of one batch.
    T = 2 * lifetime.mean
    system = System(Poisson(demand_rate), lifetime, lead_time=0)
    result = evaluate(system, FixedQuantity(T, 0, quantity), seed=seed)
    low, high = result.interval("outdate_rate")
    unsold_if_fixed = float(cycle_outdating(quantity, demand_rate, lifetime.mean))
    row = {
        "gain": unsold_if_fixed - T * result.outdate_rate,
        "margin": T * (high - low) / 2,
        "predicted": predicted_gain(quantity, demand_rate, lifetime),
        "shared_life": shared_lifetime_gain(quantity, demand_rate, lifetime),
    }
    return [row]


BOUND_BATCH = Experiment("bound_batch", _cases, _solve)
