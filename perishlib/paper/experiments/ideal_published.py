"""The cost of our best possible policy, beside each optimal cost that other authors publish.

In the `SEARCHED` cases, we also give the costs of the best `OrderUpTo` and `WeeklyPlan` found.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from perishlib.control import best_possible
from perishlib.paper import literature
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.ideal_rules import SIMPLE_RULES

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The days of the simulation that prices a simple rule.
DAYS = 1e6
#: De Moor's cases on which the simple rules are searched too.
SEARCHED = ("life 2, L = 2, W = 7, LIFO", "life 5, L = 2, W = 7, FIFO")


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    yield Case("every published case", {"seed": parameters.seed})


def _solve(seed: int) -> list[ResultRow]:
    """A row for each published case. ``within_doubt`` says whether the two costs agree."""
    rows = []
    for case in literature.optima():
        least = best_possible(case.system, case.costs, 1, "closing", progress=False).cost
        row = {"source": case.source, "case": case.name, "printed": case.published, "least": least}
        if case.name in SEARCHED:
            for rule, family in SIMPLE_RULES.items():
                row[rule], row[f"{rule}_margin"] = case.best_rule(family, DAYS, seed)
        rows.append(row | {"within_doubt": abs(least - case.published) <= case.doubt})
    return rows


IDEAL_PUBLISHED = Experiment("ideal_published", _cases, _solve)
