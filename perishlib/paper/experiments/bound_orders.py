"""Erlang and exponential lifetimes, as orders and lost sales grow far costlier than the study's."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from perishlib.paper.experiments.experiment import Case, Experiment
from perishlib.paper.experiments.searches import wide_optima
from perishlib.paper.experiments.surveys import survey_cases

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The multiples of the study's highest K and B at which the upper bound is tried.
ORDER_MULTIPLES = (1, 3, 10, 30)
LOST_SALE_MULTIPLES = (1, 3, 10)
#: A nearly fixed lifetime, a fairly variable one, and the supposed upper bound.
PHASES = (10_000, 10, 1)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    K = max(parameters.order_costs)
    C = min(parameters.purchase_costs)
    B = max(parameters.lost_sale_costs)
    W = min(parameters.outdate_costs)
    multiples = itertools.product(ORDER_MULTIPLES, LOST_SALE_MULTIPLES)
    settings = [(K * of_order, C, B * of_lost_sale, W) for of_order, of_lost_sale in multiples]
    return survey_cases(parameters, settings, PHASES)


BOUND_ORDERS = Experiment("bound_orders", _cases, wide_optima)
