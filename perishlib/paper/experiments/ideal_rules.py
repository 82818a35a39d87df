"""The cost of the best `OrderUpTo` and `WeeklyPlan` found, to compare with the best possible.

The search covers one Erlang lifetime (`StudyParameters.middle_phases`, 5 in the paper) and up to
four extreme cost settings (`StudyParameters.corner_settings`). Like the experiment ``ideal``, which
finds the best possible policy, it uses the study's shortest review period.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from perishlib.model import Costs, OrderUpTo, System, WeeklyPlan
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import priced, setting_of
from perishlib.search.optimizer import optima

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The simple rules, by their names in the tables.
SIMPLE_RULES = {"order_up_to": OrderUpTo, "weekly_plan": WeeklyPlan}


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """A case for each family of rules, with all the corner settings."""
    phases = parameters.middle_phases
    period = parameters.review_periods[0]
    for rule, family in SIMPLE_RULES.items():
        # A weekly plan always has a review period of 1. It can be compared fairly with the other
        # policies only if they have that review period too.
        if family is WeeklyPlan and period != 1:
            continue
        inputs = {
            "system": parameters.system(phases),
            "costs_list": [parameters.costs(setting) for setting in parameters.corner_settings],
            "period": period,
            "rule": rule,
            "seed": parameters.seed,
        }
        yield Case(family.__name__, inputs, {"phases": float(phases)})


def _solve(
    system: System, costs_list: Sequence[Costs], period: float, rule: str, seed: int
) -> list[ResultRow]:
    """The cost of the best rule of one family, in each cost setting."""
    family = SIMPLE_RULES[rule]
    found = optima(
        system, costs_list, [period], family, case_size=1, fill_rate=None, method="auto", seed=seed
    )
    return [
        setting_of(costs) | {"rule": rule} | priced(best.performance, costs)
        for costs, best in zip(costs_list, found, strict=True)
    ]


IDEAL_RULES = Experiment("ideal_rules", _cases, _solve)
