"""Gamma, Weibull and lognormal lives with the same mean and coefficient of variation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perishlib.model import Gamma, Lifetime, Lognormal, Weibull
from perishlib.paper.beyond.common import corner_settings, optimum_row, priced, search
from perishlib.paper.parameters import StudyParameters
from perishlib.search import evaluate

#: The gamma comes first: it includes the paper's Erlang laws, and the others are compared with it.
LAWS = {"gamma": Gamma, "Weibull": Weibull, "lognormal": Lognormal}
SPREADS = (0.1, 0.25, 0.5, 1.0)


def early_loss(life: Lifetime, age: float) -> float:
    """The share of items that have spoiled, averaged over the ages from zero to this one.

    >>> round(early_loss(Gamma(mean=3, cv=1), 3), 4)  # 1/e
    0.3679
    """
    steps = 2000
    return float(1 - life.survival((np.arange(steps) + 0.5) * age / steps).mean())


def compare(parameters: StudyParameters) -> pd.DataFrame:
    """Each law's optimum, and what the gamma's best policy costs when lives follow that law.

    ``early_loss`` is measured up to the time between the orders of the gamma's best policy.
    """
    settings, seed = corner_settings(parameters), parameters.seed
    costs_list = [parameters.costs(setting) for setting in settings]
    rows = []
    for cv in SPREADS:
        systems = {
            name: replace(parameters.system(1), lifetime=law(parameters.mean_life, cv))
            for name, law in LAWS.items()
        }
        found = {
            name: search(system, costs_list, parameters.review_periods, seed)
            for name, system in systems.items()
        }
        for name, system in systems.items():
            for setting, costs, best, gamma in zip(
                settings, costs_list, found[name], found["gamma"], strict=True
            ):
                borrowed = priced(
                    best.performance
                    if gamma.policy == best.policy
                    else evaluate(system, gamma.policy, seed=seed),
                    costs,
                )
                rows.append(
                    {
                        "law": name,
                        "cv": cv,
                        **optimum_row(setting, costs, best),
                        "gamma_policy_cost": borrowed["cost"],
                        "gamma_policy_margin": borrowed["margin"],
                        "early_loss": early_loss(system.lifetime, gamma.performance.cycle_length),
                    }
                )
    return pd.DataFrame(rows)
