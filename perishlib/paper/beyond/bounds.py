"""Where fixed and exponential lives bound the optimal cost, and where they do not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from perishlib.paper.beyond.common import Row, corner_settings, optimum_row, search
from perishlib.paper.parameters import FIXED, SETTING, StudyParameters

#: The two supposed bounds, and between them a life that is close to each.
LIVES = (FIXED, 1000, 5, 1)
CELL = ["lead_time", "mean_life", "review_period"]
#: Costs closer than this share are not told apart. The solver's own error is far smaller.
RESOLUTION = 1e-5


def _optima(
    parameters: StudyParameters,
    settings: Sequence[tuple[float, ...]],
    periods: Sequence[float],
    lives: Sequence[float],
) -> Iterator[Row]:
    costs_list = [parameters.costs(setting) for setting in settings]
    place = {"lead_time": parameters.lead_time, "mean_life": parameters.mean_life}
    for period in periods:
        for phases in lives:
            found = search(parameters.system(phases), costs_list, [period], parameters.seed)
            for case in zip(settings, costs_list, found, strict=True):
                yield {**place, "phases": phases, **optimum_row(*case)}


def survey(parameters: StudyParameters) -> pd.DataFrame:
    """The best r and Q for each of `LIVES`, over lead times, mean lives and review periods."""
    offered, mean = parameters.review_periods, parameters.mean_life
    spread = np.linspace(0, len(offered) - 1, 4).round().astype(int)
    periods = sorted({2 * mean, *(offered[index] for index in spread)})
    lead_times = sorted({0.0, parameters.lead_time, parameters.long_lead_time})
    variants = [replace(parameters, lead_time=lead_time) for lead_time in lead_times]
    variants += [replace(parameters, mean_life=mean * sixths / 6) for sixths in (5, 7)]
    settings = corner_settings(parameters)
    return pd.DataFrame(
        row for variant in variants for row in _optima(variant, settings, periods, LIVES)
    )


def dear_shortages(parameters: StudyParameters) -> pd.DataFrame:
    """Steady and exponential lives, with reviews a life or more apart and lost sales dear."""
    K, C, _, W = corner_settings(parameters)[0]
    dearest = parameters.lost_sale_costs[-1]
    settings = list(dict.fromkeys((K, C, dearest * times, W) for times in (1, 1.5, 2, 3)))
    periods = [parameters.mean_life * thirds / 3 for thirds in (3, 4, 5, 6)]
    return pd.DataFrame(_optima(parameters, settings, periods, (FIXED, 1000, 1)))


def excess(optima: pd.DataFrame, bound: float) -> pd.DataFrame:
    """For each case, how far the worst life lies past a bound: `FIXED` or 1, the exponential.

    ``excess`` is a share of the bound's cost, and is negative if all the other lives keep to it.
    ``fails`` is true where the excess is beyond doubt.
    """
    case = [*CELL, *SETTING]
    is_bound = optima.phases == bound
    pairs = optima[~is_bound].merge(optima[is_bound], on=case, suffixes=("", "_bound"))
    past = (pairs.cost - pairs.cost_bound) * (-1 if bound == FIXED else 1)
    doubt = pairs.margin + pairs.margin_bound
    scale = pairs.cost_bound.where(pairs.cost_bound > 0, 1.0)
    pairs = pairs[case].assign(
        excess=past / scale, margin=doubt / scale, fails=past > doubt + RESOLUTION * scale
    )
    return pairs.sort_values(["fails", "excess"]).groupby(case, as_index=False).last()
