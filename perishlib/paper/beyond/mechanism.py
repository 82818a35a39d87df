"""Why a little variability can be cheaper than none: the example, and two tests of the cause."""

import math
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

from perishlib._support.arrays import Floats, Ints
from perishlib.exact.deterministic import cycle_outdating
from perishlib.model import Costs, FixedQuantity, Lifetime, Poisson, System
from perishlib.paper.beyond.common import corner_settings, priced
from perishlib.paper.parameters import FIXED, StudyParameters
from perishlib.paper.searching import wide_search
from perishlib.search import evaluate
from perishlib.simulation import simulate

#: The customers in each simulation that checks the example.
CUSTOMERS = 1e7


@cache
def case(parameters: StudyParameters) -> tuple[Costs, FixedQuantity]:
    """The example: order once a mean life, the quantity that is best for a fixed life."""
    costs, T = parameters.costs(corner_settings(parameters)[0]), parameters.mean_life
    (best,) = wide_search(parameters.system(FIXED), [costs], [T], parameters.seed)
    Q = best.policy.order_size(0)
    return costs, FixedQuantity(T, max(Q, best.policy.reorder_point), Q)


def example(parameters: StudyParameters) -> pd.DataFrame:
    """The example's cost as its life begins to vary, solved and also simulated."""
    costs, policy = case(parameters)
    horizon = max(CUSTOMERS / max(parameters.demand_rate, 1 / policy.review_period), 1000.0)
    rows = []
    for phases in (FIXED, 10000, 1000, 500, 100):
        system = parameters.system(phases)
        run = priced(simulate(system, policy, horizon, parameters.seed), costs)
        rows.append(
            {
                "phases": phases,
                "cv": system.lifetime.cv,
                **asdict(policy),
                **priced(evaluate(system, policy, seed=parameters.seed), costs),
                "simulated": run["cost"],
                "simulated_margin": run["margin"],
                "horizon": horizon,
            }
        )
    return pd.DataFrame(rows)


def calendar(parameters: StudyParameters) -> pd.DataFrame:
    """The example's cost as the mean life moves off the review period, and nothing else changes."""
    costs, policy = case(parameters)
    rows = []
    for share in np.linspace(0.8, 1.2, 25):
        moved = replace(parameters, mean_life=share * parameters.mean_life)
        for phases in (FIXED, 10000, 1000):
            result = evaluate(moved.system(phases), policy, seed=parameters.seed)
            rows.append({"mean_life": moved.mean_life, "phases": phases, **priced(result, costs)})
    return pd.DataFrame(rows)


def expected_maximum(counts: Ints) -> Floats:
    """The mean of the largest of n standard normal variables, for each n from 1 up.

    >>> expected_maximum(np.array([2, 5])).round(4)
    array([0.5642, 1.163 ])
    """
    z, n = np.linspace(-9, 9, 721), counts[:, None]
    return np.trapezoid(z * n * stats.norm.pdf(z) * special.ndtr(z) ** (n - 1), z)


def predicted_gain(quantity: int, demand_rate: float, life: Lifetime) -> float:
    """The extra sales of a lone batch over one with a fixed life, to first order in the spread.

    If n items are left at the mean life, sales go on until the last of them spoils.
    """
    left = np.arange(1, quantity + 1)
    chance = stats.poisson.pmf(quantity - left, demand_rate * life.mean)
    return float(demand_rate * life.mean * life.cv * chance @ expected_maximum(left))


def shared_life_gain(quantity: int, demand_rate: float, life: Lifetime) -> float:
    """The same gain if the whole batch draws one life from this law, and spoils together."""
    z, weights = special.roots_hermitenorm(24)
    lives = life.inverse_survival(special.ndtr(-z))
    unsold = [float(cycle_outdating(quantity, demand_rate, one)) for one in lives]
    fixed = float(cycle_outdating(quantity, demand_rate, life.mean))
    return fixed - float(weights @ unsold) / math.sqrt(2 * math.pi)


def one_batch(parameters: StudyParameters) -> pd.DataFrame:
    """What a spread of lives adds to the sales of a batch that is gone long before the next."""
    Q, rate = case(parameters)[1].quantity, parameters.demand_rate
    T = 2 * parameters.mean_life
    fixed = float(cycle_outdating(Q, rate, parameters.mean_life))
    rows = []
    for phases in (1_000_000, 100_000, 10_000, 1000, 100):
        life = parameters.system(phases).lifetime
        system = System(Poisson(rate), life, lead_time=0)
        result = evaluate(system, FixedQuantity(T, 0, Q), seed=parameters.seed)
        low, high = result.interval("outdate_rate")
        rows.append(
            {
                "cv": life.cv,
                "quantity": Q,
                "gain": fixed - T * result.outdate_rate,
                "margin": T * (high - low) / 2,
                "predicted": predicted_gain(Q, rate, life),
                "shared_life": shared_life_gain(Q, rate, life),
            }
        )
    return pd.DataFrame(rows)
