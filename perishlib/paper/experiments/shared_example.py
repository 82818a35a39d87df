"""A shared random lifetime that costs less than the fixed lifetime does under any policy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from perishlib.control import best_possible
from perishlib.model import Costs, Deterministic, Poisson, System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import priced
from perishlib.paper.searching import wide_search

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: A lifetime just over one review period, and orders so costly that the shop skips every other one.
EXAMPLE_SYSTEM = System(Poisson(10), Deterministic(1.25), lead_time=0, delivery_cv=0.25)
EXAMPLE_COSTS = Costs(order=160, purchase=0.1, holding=0.1, outdate=0, lost_sale=20)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    yield Case("the counterexample", {"seed": parameters.seed})


def _solve(seed: int) -> list[ResultRow]:
    """The best (T, r, Q) for the shared lifetime, and the least cost for the fixed one."""
    [best] = wide_search(EXAMPLE_SYSTEM, [EXAMPLE_COSTS], [1], seed)
    fixed = best_possible(replace(EXAMPLE_SYSTEM, delivery_cv=0), EXAMPLE_COSTS, 1, progress=False)
    row = asdict(best.policy) | priced(best.performance, EXAMPLE_COSTS)
    # Take the lowest cost that the solver's error estimates allow for the fixed lifetime, so that
    # numerical error cannot be the cause of the counterexample.
    lowest, _ = fixed.interval
    return [row | {"fixed_least": lowest - fixed.cap_error}]


SHARED_EXAMPLE = Experiment("shared_example", _cases, _solve)
