"""The least cost of any policy for the study's cases, with reviews as often as the study allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from perishlib._support.threads import thread_map
from perishlib.control.solver import if_cheap
from perishlib.model import Costs, System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import setting_of
from perishlib.paper.labels import FIXED, lifetime_label

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: A study with more cost settings than this solves only its `StudyParameters.corner_settings`.
MOST_SETTINGS = 24
#: A case is left out if one step of value iteration takes more multiplications than this.
MOST_WORK = 6e8
#: Two of the paper's conclusions need a nearly fixed lifetime. This maps their keys in
#: `conclusions.CLAIMS` to its Erlang phases. Such lifetimes are slow, so they are solved in only
#: one or two cost settings.
STEADY = {"flattening": 100, "lower_bound": 1000}
_RESULTS = ("least", "least_low", "least_high", "cap_error", "states")


def main_phases(parameters: StudyParameters) -> list[float]:
    """The phases of the lifetimes that are solved in every cost setting."""
    return [1, parameters.middle_phases, FIXED]


def _settings_by_phases(parameters: StudyParameters) -> dict[float, list[tuple[float, ...]]]:
    """The cost settings in which each lifetime is solved."""
    corners = parameters.corner_settings
    few = {STEADY["lower_bound"]: corners[:1], STEADY["flattening"]: corners[-2:]}
    every = parameters.settings if len(parameters.settings) <= MOST_SETTINGS else corners
    chosen: dict[float, list[tuple[float, ...]]] = {}
    for steady_phases, settings in few.items():
        if steady_phases in parameters.phases and steady_phases != parameters.middle_phases:
            chosen[steady_phases] = settings
    for phases in main_phases(parameters):
        chosen[phases] = every
    return chosen


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    for phases, settings in _settings_by_phases(parameters).items():
        inputs = {
            "system": parameters.system(phases),
            "costs_list": [parameters.costs(setting) for setting in settings],
            "period": parameters.review_periods[0],
        }
        yield Case(lifetime_label(phases), inputs, {"phases": float(phases)})


def _solve(system: System, costs_list: Sequence[Costs], period: float) -> list[ResultRow]:
    """The least cost in each cost setting, with its bounds. Blank where it is too much work."""

    def row(costs: Costs) -> ResultRow:
        best = if_cheap(system, costs, period, MOST_WORK)
        if best is None:
            return setting_of(costs) | dict.fromkeys(_RESULTS)
        found = (best.cost, *best.interval, best.cap_error, best.states)
        return setting_of(costs) | dict(zip(_RESULTS, found, strict=True))

    return thread_map(row, costs_list)


IDEAL = Experiment("ideal", _cases, _solve)
