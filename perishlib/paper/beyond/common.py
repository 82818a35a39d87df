"""What the three investigations share."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from perishlib.model import Costs, Performance, System
from perishlib.model.performance import RATES
from perishlib.paper.parameters import SETTING, StudyParameters
from perishlib.search import Optimum, SearchWarning, optimize_many

Row = dict[str, Any]


def search(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[Optimum]:
    """`optimize_many`, quietly: here the review periods on offer are part of the question."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SearchWarning)
        return optimize_many(system, costs_list, periods, seed=seed)


def priced(performance: Performance, costs: Costs) -> Row:
    """A cost and its ``margin``: half its 95% interval, which is zero if it is exact."""
    low, high = performance.cost_interval(costs)
    return {"cost": performance.cost(costs), "margin": (high - low) / 2, "exact": performance.exact}


def optimum_row(setting: tuple[float, ...], costs: Costs, best: Optimum) -> Row:
    return {
        **dict(zip(SETTING, setting, strict=True)),
        **asdict(best.policy),
        **priced(best.performance, costs),
        **{name: getattr(best.performance, name) for name in RATES},
        "exhaustive": best.exhaustive,
    }


def corner_settings(parameters: StudyParameters) -> list[tuple[float, ...]]:
    """Up to four (K, C, B, W): cheap and dear orders, with mild and harsh penalties.

    C is the lowest, which leaves the product most worth stocking.

    >>> corner_settings(StudyParameters())[:2]
    [(100.0, 5.0, 20.0, 5.0), (100.0, 5.0, 40.0, 15.0)]
    """
    K, C, B, W = map(parameters.levels, SETTING)
    return list(dict.fromkeys((K[i], C[0], B[j], W[j]) for i in (-1, 0) for j in (0, -1)))
