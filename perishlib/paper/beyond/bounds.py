"""Where fixed and exponential lives bound the optimal cost, with T optimised as in the paper."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from perishlib.model import Costs, Lifetime
from perishlib.paper.beyond.common import Row, corner_settings, optimum_row
from perishlib.paper.parameters import FIXED, SETTING, StudyParameters
from perishlib.paper.searching import wide_search

#: The two supposed bounds, and between them a life that is close to each.
LIVES = (FIXED, 1000, 2, 1)
CELL = ["lead_time", "mean_life"]
#: Costs closer than this share are not told apart. The solver's own error is far smaller.
RESOLUTION = 1e-5
#: The multiples of the study's highest K and B at which the upper bound is tried.
ORDER_MULTIPLES, LOST_SALE_MULTIPLES = (1, 3, 10, 30), (1, 3, 10)


def review_periods(parameters: StudyParameters) -> list[float]:
    """The study's review periods, and two longer ones."""
    longest = parameters.review_periods[-1]
    return [*parameters.review_periods, 1.25 * longest, 1.5 * longest]


def _optima(
    parameters: StudyParameters, settings: Sequence[tuple[float, ...]], lives: Sequence[float]
) -> Iterator[Row]:
    costs_list = [parameters.costs(setting) for setting in settings]
    place = {"lead_time": parameters.lead_time, "mean_life": parameters.mean_life}
    periods = review_periods(parameters)
    for phases in lives:
        found = wide_search(parameters.system(phases), costs_list, periods, parameters.seed)
        for case in zip(settings, costs_list, found, strict=True):
            yield {**place, "phases": phases, **optimum_row(*case)}


def survey(parameters: StudyParameters) -> pd.DataFrame:
    """The best policy for each of `LIVES`, at the study's costs and other lead times and lives."""
    lead_times = sorted({0.0, parameters.lead_time, parameters.long_lead_time})
    systems = [replace(parameters, lead_time=lead_time) for lead_time in lead_times]
    systems += [replace(parameters, mean_life=parameters.mean_life * n / 6) for n in (3, 5, 7, 12)]
    settings = corner_settings(parameters)
    return pd.DataFrame(row for system in systems for row in _optima(system, settings, LIVES))


def dear_orders(parameters: StudyParameters) -> pd.DataFrame:
    """Erlang and exponential lives, as orders and lost sales grow far dearer than the study's."""
    K, C, _, W = corner_settings(parameters)[0]
    B = parameters.lost_sale_costs[-1]
    multiples = itertools.product(ORDER_MULTIPLES, LOST_SALE_MULTIPLES)
    settings = list(dict.fromkeys((K * k, C, B * b, W) for k, b in multiples))
    return pd.DataFrame(_optima(parameters, settings, (10_000, 10, 1)))


def short_lives(parameters: StudyParameters) -> pd.DataFrame:
    """Lives about as short as the shortest review period, with cheap orders and dear shortages."""
    K, C, B, W = (parameters.levels(name) for name in SETTING)
    settings = list(dict.fromkeys((K[0], C[0], B[-1] * b, W[0]) for b in (1, 1.5, 3)))
    lives = (parameters.review_periods[0] * share for share in (0.5, 0.75, 1, 1.5))
    return pd.DataFrame(
        row
        for life in lives
        for row in _optima(replace(parameters, mean_life=life), settings, (FIXED, 10_000, 10, 1))
    )


def cost_floor(life: Lifetime, demand_rate: float, costs: Costs) -> float:
    """A cost that no policy can beat with Poisson demand, whatever its orders and their timing.

    An order of Q items sells for no longer than its longest life, whose mean is at most μ + σ√Q.
    So serving customers costs at least the minimum of (K + CQ)/(μ + σ√Q) per time unit.
    """
    mean, spread = life.mean, life.mean * life.cv
    K, C = costs.order, costs.purchase
    root = math.sqrt(C * (C * mean**2 + K * spread**2))
    serving = 2 * K * C / (C * mean + root) if C else 0.0
    return min(serving, demand_rate * costs.lost_sale)


def excess(optima: pd.DataFrame, bound: float) -> pd.DataFrame:
    """For each case, how far the worst life lies past a bound: `FIXED` or 1, the exponential.

    ``excess`` is a share of the bound's cost, and is negative if all the other lives keep to it.
    ``fails`` is true where the excess is beyond doubt. A case is left out unless the product is
    worth stocking with every life, since its cost would then only reflect the longest T on offer.
    """
    case = [*CELL, *SETTING]
    optima = optima[optima.groupby(case).worth_stocking.transform("all")]
    is_bound = optima.phases == bound
    pairs = optima[~is_bound].merge(optima[is_bound], on=case, suffixes=("", "_bound"))
    past = (pairs.cost - pairs.cost_bound) * (-1 if bound == FIXED else 1)
    doubt = pairs.margin + pairs.margin_bound
    scale = pairs.cost_bound.where(pairs.cost_bound > 0, 1.0)
    pairs = pairs[case].assign(
        excess=past / scale, margin=doubt / scale, fails=past > doubt + RESOLUTION * scale
    )
    return pairs.sort_values(["fails", "excess"]).groupby(case, as_index=False).last()
