"""The counterexample's cost as the mean lifetime moves off the review period, all else the same."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from perishlib.model import Costs, FixedQuantity, System
from perishlib.paper.experiments.bound_example import example
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import priced
from perishlib.paper.labels import FIXED
from perishlib.search import evaluate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The mean lifetimes that are tried, as multiples of the review period, and their phases.
LIFETIME_MULTIPLES = np.linspace(0.8, 1.2, 25)
PHASES = (FIXED, 10000, 1000)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    costs, policy = example(parameters)
    systems = []
    for multiple in LIFETIME_MULTIPLES:
        moved = replace(parameters, mean_life=multiple * parameters.mean_life)
        systems += [(phases, moved.system(phases)) for phases in PHASES]
    inputs = {"systems": systems, "policy": policy, "costs": costs, "seed": parameters.seed}
    yield Case("every mean life", inputs)


def _solve(
    systems: Sequence[tuple[float, System]], policy: FixedQuantity, costs: Costs, seed: int
) -> list[ResultRow]:
    """The policy's cost in each system, which comes with the phases of its lifetime."""
    return [
        {"mean_life": system.lifetime.mean, "phases": phases}
        | priced(evaluate(system, policy, seed=seed), costs)
        for phases, system in systems
    ]


BOUND_CALENDAR = Experiment("bound_calendar", _cases, _solve)
