"""The best policy for each lifetime and cost setting: Tables 4 and 5, and Figures 2 to 9.

The table has four parts, one for each lead time and ordering rule.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from perishlib.model import System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.searches import both_optima
from perishlib.paper.labels import RULES, lifetime_label

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters


def system_labels(system: System, phases: float) -> ResultRow:
    """The columns that say which of the study's systems a row is about."""
    return {
        "lead_time": system.lead_time,
        "single_order": system.single_order,
        "phases": float(phases),
        "cv": system.lifetime.cv,
    }


def search_case(
    parameters: StudyParameters, system: System, phases: float, periods: Sequence[float]
) -> Case:
    """The search of one system in every cost setting, with these review periods on offer."""
    inputs = {
        "system": system,
        "costs_list": [parameters.costs(setting) for setting in parameters.settings],
        "periods": periods,
        "seed": parameters.seed,
    }
    title = f"L = {system.lead_time:g}, {RULES[system.single_order]}, {lifetime_label(phases)}"
    return Case(title, inputs, system_labels(system, phases))


def _cases(parameters: StudyParameters, long_lead: bool, single_order: bool) -> Iterator[Case]:
    lead_time = parameters.long_lead_time if long_lead else parameters.lead_time
    for phases in parameters.solved_phases:
        system = parameters.system(phases, single_order, lead_time)
        yield search_case(parameters, system, phases, parameters.review_periods)


def _part(long_lead: bool, single_order: bool) -> Experiment:
    cases = partial(_cases, long_lead=long_lead, single_order=single_order)
    return Experiment("optima", cases, both_optima)


OPTIMA = _part(long_lead=False, single_order=False)
SINGLE_ORDER_OPTIMA = _part(long_lead=False, single_order=True)
LONG_LEAD_OPTIMA = _part(long_lead=True, single_order=False)
#: The slowest part. The book does not show it, and it is only in a study's CSV files.
LONG_LEAD_SINGLE_ORDER_OPTIMA = _part(long_lead=True, single_order=True)
