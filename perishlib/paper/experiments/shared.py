"""The best (T, r, Q) as a lifetime that whole deliveries share grows more variable."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from perishlib.paper.experiments.experiment import Case, Experiment
from perishlib.paper.experiments.searches import wide_optima
from perishlib.paper.labels import FIXED

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The coefficients of variation of the lifetime that a delivery shares.
CVS = (0.0, 0.1, 0.25, 0.5)


def _cases(parameters: StudyParameters, other_systems: bool) -> Iterator[Case]:
    """A search for each of the `CVS`. ``other_systems`` adds two with shorter lifetimes."""
    search = {
        "costs_list": [parameters.costs(setting) for setting in parameters.corner_settings],
        "periods": parameters.review_periods,
        "seed": parameters.seed,
    }
    # The mean lifetime and the lead time of each system.
    systems = [(parameters.mean_life, parameters.lead_time)]
    if other_systems:
        systems.append((parameters.mean_life * 5 / 6, parameters.lead_time))
        systems.append((parameters.mean_life / 2, 0.0))
    for mean_life, lead_time in systems:
        fixed = replace(parameters, mean_life=mean_life, lead_time=lead_time).system(FIXED)
        for cv in CVS:
            yield Case(
                f"L = {lead_time:g}, mean life {mean_life:g}, cv {cv:g}",
                {"system": replace(fixed, delivery_cv=cv), **search},
                {"mean_life": mean_life, "lead_time": lead_time, "cv": cv},
            )


SHARED = Experiment("shared", partial(_cases, other_systems=True), wide_optima)
#: The part that the book shows: the study's own mean lifetime and lead time.
SHARED_IN_STUDY = Experiment("shared", partial(_cases, other_systems=False), wide_optima)
