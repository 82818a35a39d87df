"""The best policy for four lifetime distributions, at other lead times and mean lifetimes."""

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

#: The two supposed bounds, and between them a lifetime that is close to each.
PHASES = (FIXED, 1000, 2, 1)
#: The other mean lifetimes that are tried, in sixths of the study's.
SIXTHS = (3, 5, 7, 12)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    lead_times = sorted({0.0, parameters.lead_time, parameters.long_lead_time})
    variations = [replace(parameters, lead_time=lead_time) for lead_time in lead_times]
    variations += [replace(parameters, mean_life=parameters.mean_life * n / 6) for n in SIXTHS]
    for variation in variations:
        yield from survey_cases(variation, parameters.corner_settings, PHASES)


BOUND_MAP = Experiment("bound_map", _cases, wide_optima)
