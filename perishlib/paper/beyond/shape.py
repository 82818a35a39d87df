"""Gamma, Weibull and lognormal lives with the same mean and coefficient of variation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from perishlib.model import Costs, Gamma, Lifetime, Lognormal, System, Weibull
from perishlib.paper.beyond.common import Row, corner_settings, optimum_row, priced
from perishlib.paper.parameters import SETTING, StudyParameters
from perishlib.paper.searching import wide_search
from perishlib.search import Optimum, evaluate

#: The gamma comes first: it includes the paper's Erlang laws, and the others are compared with it.
LAWS: dict[str, Callable[[float, float], Lifetime]] = {
    "gamma": Gamma,
    "Weibull": Weibull,
    "lognormal": Lognormal,
}
SPREADS = (0.1, 0.25, 0.5, 0.75, 1.0)


def early_loss(life: Lifetime, age: float) -> float:
    """The share of items that have spoiled, averaged over the ages from zero to this one.

    >>> round(early_loss(Gamma(mean=3, cv=1), 3), 4)  # 1/e
    0.3679
    """
    steps = 2000
    return float(1 - life.survival((np.arange(steps) + 0.5) * age / steps).mean())


def matching_gamma(life: Lifetime, age: float) -> Gamma:
    """The gamma law with this life's mean and `early_loss`, or the nearest with a plausible cv."""

    def miss(cv: float) -> float:
        return early_loss(Gamma(life.mean, cv), age) - early_loss(life, age)

    low, high = life.cv / 4, life.cv * 4
    if miss(low) * miss(high) >= 0:
        return Gamma(life.mean, life.cv)
    return Gamma(life.mean, brentq(miss, low, high, xtol=1e-6))


def _borrow(system: System, costs: Costs, gamma: Optimum, seed: int) -> Row:
    """The cost of the gamma's best policy in this system, and as the `matching_gamma` foretells."""
    measures = gamma.performance
    # By Little's law an item stays on_hand / purchase_rate, and a batch's last half a cycle longer.
    age = measures.on_hand / measures.purchase_rate + measures.cycle_length / 2
    row: Row = {}
    for name, life in [
        ("gamma_policy", system.lifetime),
        ("matched", matching_gamma(system.lifetime, age)),
    ]:
        result = priced(evaluate(replace(system, lifetime=life), gamma.policy, seed=seed), costs)
        row |= {f"{name}_cost": result["cost"], f"{name}_margin": result["margin"]}
    return row


def compare(parameters: StudyParameters) -> pd.DataFrame:
    """Each law's optimum, and what the gamma's best policy costs when lives follow that law."""
    settings, seed = corner_settings(parameters), parameters.seed
    costs_list = [parameters.costs(setting) for setting in settings]
    rows = []
    for cv in SPREADS:
        found = {}
        for name, law in LAWS.items():
            system = replace(parameters.system(1), lifetime=law(parameters.mean_life, cv))
            found[name] = wide_search(system, costs_list, parameters.review_periods, seed)
            for setting, costs, best, gamma in zip(
                settings, costs_list, found[name], found["gamma"], strict=True
            ):
                row = {"law": name, "cv": cv, **optimum_row(setting, costs, best)}
                rows.append(row if name == "gamma" else row | _borrow(system, costs, gamma, seed))
    return pd.DataFrame(rows)


def against_gamma(table: pd.DataFrame) -> pd.DataFrame:
    """The other laws' rows of `compare`, with these shares, each beside its margin.

    ``gap`` is the change in the optimal cost from the gamma's, and ``regret`` the extra cost of
    keeping the gamma's policy. ``cv_error`` and ``matched_error`` are the errors in foretelling
    that policy's cost from the gamma of equal cv, and from the gamma of equal early loss.
    """
    is_gamma = table.law == "gamma"
    gammas = table.loc[is_gamma, ["cv", *SETTING, "cost", "margin"]]
    pairs = table[~is_gamma].merge(
        gammas.rename(columns={"cost": "gamma_cost", "margin": "gamma_margin"})
    )
    for name, top, bottom in [
        ("gap", "", "gamma_"),
        ("regret", "gamma_policy_", ""),
        ("cv_error", "gamma_", "gamma_policy_"),
        ("matched_error", "matched_", "gamma_policy_"),
    ]:
        base = pairs[f"{bottom}cost"]
        pairs[name] = pairs[f"{top}cost"] / base - 1
        pairs[f"{name}_margin"] = (pairs[f"{top}margin"] + pairs[f"{bottom}margin"]) / base
    return pairs
