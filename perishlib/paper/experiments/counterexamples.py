"""Two cases, far from the study's, where an exponential lifetime costs less than a steady one."""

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

#: The names of the two examples.
COSTLY_ORDERS = "costly orders"
SHORT_LIFETIME = "short lifetime"
#: The Erlang lifetime that stands between the two supposed bounds.
NEARLY_FIXED = 10_000
#: The examples' K and B, as multiples of the study's highest. So high a K needs a high B too, or
#: the product is not worth stocking.
ORDER_MULTIPLE = 30
LOST_SALE_MULTIPLE = 3
#: The short mean lifetime, as a share of the shortest review period.
LIFETIME_SHARE = 0.5


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    C = min(parameters.purchase_costs)
    B = LOST_SALE_MULTIPLE * max(parameters.lost_sale_costs)
    W = min(parameters.outdate_costs)
    short = replace(parameters, mean_life=LIFETIME_SHARE * min(parameters.review_periods))
    # Each example's parameters, and its order cost.
    examples = {
        COSTLY_ORDERS: (parameters, ORDER_MULTIPLE * max(parameters.order_costs)),
        SHORT_LIFETIME: (short, min(parameters.order_costs)),
    }
    for name, (its_parameters, K) in examples.items():
        for case in survey_cases(its_parameters, [(K, C, B, W)], (FIXED, NEARLY_FIXED, 1)):
            yield Case(f"{name}, {case.title}", case.inputs, {"example": name} | case.labels)


COUNTEREXAMPLES = Experiment("counterexamples", _cases, wide_optima)
