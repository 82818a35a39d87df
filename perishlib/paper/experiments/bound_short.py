"""Lifetimes about as short as a review period, with cheap orders and costly shortages."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from perishlib.paper.experiments.experiment import Case, Experiment
from perishlib.paper.experiments.searches import wide_optima
from perishlib.paper.experiments.surveys import survey_cases
from perishlib.paper.labels import FIXED

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The mean lifetimes that are tried, as multiples of the shortest review period.
LIFETIME_MULTIPLES = (0.5, 0.75, 1, 1.5)
#: The lost-sale costs that are tried, as multiples of the study's highest.
LOST_SALE_MULTIPLES = (1, 1.5, 3)
#: The two supposed bounds, with a nearly fixed lifetime and a fairly variable one between them.
PHASES = (FIXED, 10_000, 10, 1)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    K = min(parameters.order_costs)
    C = min(parameters.purchase_costs)
    B = max(parameters.lost_sale_costs)
    W = min(parameters.outdate_costs)
    settings = [(K, C, B * multiple, W) for multiple in LOST_SALE_MULTIPLES]
    for multiple in LIFETIME_MULTIPLES:
        short = replace(parameters, mean_life=min(parameters.review_periods) * multiple)
        yield from survey_cases(short, settings, PHASES)


BOUND_SHORT = Experiment("bound_short", _cases, wide_optima)
