"""Gamma, Weibull and lognormal lifetimes with the same mean and coefficient of variation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from perishlib.model import Costs, Gamma, Lifetime, Lognormal, System, Weibull
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import optimum_row, priced
from perishlib.paper.searching import wide_search
from perishlib.search import Optimum, evaluate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The gamma comes first: it includes the paper's Erlang, and the others are compared with it.
DISTRIBUTIONS: dict[str, Callable[[float, float], Lifetime]] = {
    "gamma": Gamma,
    "Weibull": Weibull,
    "lognormal": Lognormal,
}
#: The coefficients of variation at which they are compared.
CVS = (0.1, 0.25, 0.5, 0.75, 1.0)
#: The steps of the midpoint rule in `early_loss`.
_AGE_STEPS = 2000
#: A matching gamma is plausible if its cv is within this factor of the lifetime's own.
_PLAUSIBLE_FACTOR = 4


def early_loss(lifetime: Lifetime, age: float) -> float:
    """The share of items that have spoiled, averaged over the ages from zero to this one.

    >>> round(early_loss(Gamma(mean=3, cv=1), 3), 4)  # 1/e
    0.3679
    """
    ages = (np.arange(_AGE_STEPS) + 0.5) * age / _AGE_STEPS
    return float(1 - lifetime.survival(ages).mean())


def matching_gamma(lifetime: Lifetime, age: float) -> Gamma:
    """The gamma with the same mean and `early_loss`, or with the same cv if none is plausible."""

    def miss(cv: float) -> float:
        return early_loss(Gamma(lifetime.mean, cv), age) - early_loss(lifetime, age)

    low = lifetime.cv / _PLAUSIBLE_FACTOR
    high = lifetime.cv * _PLAUSIBLE_FACTOR
    if miss(low) * miss(high) >= 0:  # No root lies between them.
        return Gamma(lifetime.mean, lifetime.cv)
    return Gamma(lifetime.mean, brentq(miss, low, high, xtol=1e-6))


def _under_gamma_policy(system: System, costs: Costs, gamma_best: Optimum, seed: int) -> ResultRow:
    """What the policy that is best for a gamma lifetime costs in a system with another lifetime.

    ``gamma_policy_cost`` is the policy's true cost in ``system``. ``matched_cost`` is a prediction
    of that cost, with the lifetime replaced by its `matching_gamma`. The two lifetimes are matched
    over the ages up to that at which a batch is typically used up.
    """
    measures = gamma_best.performance
    mean_stay = measures.on_hand / measures.purchase_rate  # Little's law.
    # The last item of a batch stays about half a cycle longer than the mean.
    last_age = mean_stay + measures.cycle_length / 2
    lifetimes = {
        "gamma_policy": system.lifetime,
        "matched": matching_gamma(system.lifetime, last_age),
    }
    row: ResultRow = {}
    for name, lifetime in lifetimes.items():
        performance = evaluate(replace(system, lifetime=lifetime), gamma_best.policy, seed=seed)
        result = priced(performance, costs)
        row[f"{name}_cost"] = result["cost"]
        row[f"{name}_margin"] = result["margin"]
    return row


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    for cv in CVS:
        inputs = {
            "base": parameters.system(1),
            "cv": cv,
            "costs_list": [parameters.costs(setting) for setting in parameters.corner_settings],
            "periods": parameters.review_periods,
            "seed": parameters.seed,
        }
        yield Case(f"cv {cv:g}", inputs)


def _solve(
    base: System, cv: float, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """Each distribution's optimum, and what the gamma's best policy costs under it.

    Each distribution replaces the lifetime of ``base``, with the same mean and with this ``cv``.
    """
    rows = []
    optima = {}
    for name, distribution in DISTRIBUTIONS.items():
        system = replace(base, lifetime=distribution(base.lifetime.mean, cv))
        optima[name] = wide_search(system, costs_list, periods, seed)
        for costs, best, gamma_best in zip(costs_list, optima[name], optima["gamma"], strict=True):
            row = {"law": name, "cv": cv, **optimum_row(costs, best)}
            if name != "gamma":
                row |= _under_gamma_policy(system, costs, gamma_best, seed)
            rows.append(row)
    return rows


SHAPE = Experiment("shape", _cases, _solve)
