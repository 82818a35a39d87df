"""The review periods and cases of the experiments that test the paper's conjectured bounds.

The conjecture is that a fixed lifetime gives the lowest cost, and an exponential one the highest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from perishlib.paper.experiments.experiment import Case
from perishlib.paper.labels import lifetime_label

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters


def review_periods(parameters: StudyParameters) -> list[float]:
    """The study's review periods, and two longer ones."""
    longest = parameters.review_periods[-1]
    return [*parameters.review_periods, 1.25 * longest, 1.5 * longest]


def survey_cases(
    parameters: StudyParameters, settings: Sequence[tuple[float, ...]], lifetimes: Sequence[float]
) -> Iterator[Case]:
    """A wide search in these cost settings for each lifetime, which is given by its phases.

    A setting that is repeated, as the multiples of a cost of 0 are, is searched once.
    """
    L = parameters.lead_time
    mean = parameters.mean_life
    for phases in lifetimes:
        inputs = {
            "system": parameters.system(phases),
            "costs_list": [parameters.costs(setting) for setting in dict.fromkeys(settings)],
            "periods": review_periods(parameters),
            "seed": parameters.seed,
        }
        title = f"L = {L:g}, mean life {mean:g}, {lifetime_label(phases)}"
        yield Case(title, inputs, {"lead_time": L, "mean_life": mean, "phases": phases})
