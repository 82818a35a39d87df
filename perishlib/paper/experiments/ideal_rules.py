"""The best `OrderUpTo` and `WeeklyPlan` found for the middle lifetime, in the corner settings."""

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
    phases, period = parameters.middle_phases, parameters.review_periods[0]
    for rule, family in SIMPLE_RULES.items():
        # A weekly plan looks once in each time unit, and its rivals must be free to do so too.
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
