"""The study's numbers: every optimum behind Tables 3 to 5 and Figures 2 to 9.

``study.ipynb`` runs these steps a cell at a time. `run_study` runs them with no kernel.
"""

import itertools
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from perishlib.model import Costs, FixedQuantity, Performance, System
from perishlib.model.performance import RATES
from perishlib.paper import comparison, conclusions, published, verdicts
from perishlib.paper.parameters import FIXED, POLICY, SETTING, StudyParameters
from perishlib.paper.results import Results, prepare, write_results
from perishlib.paper.searching import both_searches
from perishlib.search import Optimum, evaluate
from perishlib.simulation import simulate

Row = dict[str, Any]
#: Lives that are solved whatever ``phases`` says. The conclusions are measured from the two ends,
#: and m = 2 shows the curve between the paper's first two points.
ALWAYS_SOLVED = (1, 2, FIXED)


def _measures(performance: Performance, costs: Costs) -> Row:
    low, high = performance.cost_interval(costs)
    names = (*RATES, "fill_rate", "cycle_length", "exact", "method", "error", "horizon", "seed")
    return {"cost": performance.cost(costs), "cost_low": low, "cost_high": high} | {
        name: getattr(performance, name) for name in names
    }


def _case(system: System, phases: float, setting: Sequence[float]) -> Row:
    return {
        "lead_time": system.lead_time,
        "single_order": system.single_order,
        "phases": float(phases),
        "cv": system.lifetime.cv,
        **dict(zip(SETTING, setting, strict=True)),
    }


def _optimum(best: Optimum, costs: Costs) -> Row:
    return {
        **{name: getattr(best.policy, name) for name in POLICY},
        **_measures(best.performance, costs),
        "worth_stocking": best.worth_stocking,
        "exhaustive": best.exhaustive,
        "warnings": " ".join(best.warnings),
    }


def _search(
    parameters: StudyParameters, system: System, phases: float, periods: Sequence[float]
) -> Iterator[Row]:
    costs_list = [parameters.costs(setting) for setting in parameters.settings]
    found = both_searches(system, costs_list, periods, parameters.seed)
    for setting, costs, (wide, narrow) in zip(parameters.settings, costs_list, found, strict=True):
        within = {comparison.NARROW + name: x for name, x in _optimum(narrow, costs).items()}
        yield _case(system, phases, setting) | _optimum(wide, costs) | within


def optima(parameters: StudyParameters, progress: bool = False) -> pd.DataFrame:
    """The best policy for each lead time, ordering rule, lifetime and cost setting.

    The plain columns are the wide search's. Those that begin ``paper_search_`` keep to r ≤ Q.
    """
    lead_times = dict.fromkeys([parameters.lead_time, parameters.long_lead_time])
    lives = sorted({*ALWAYS_SOLVED, *parameters.phases})
    cases = list(itertools.product(lead_times, (False, True), lives))
    rows: list[Row] = []
    for done, (lead_time, single_order, phases) in enumerate(cases, start=1):
        system = parameters.system(phases, single_order, lead_time)
        rows += _search(parameters, system, phases, parameters.review_periods)
        if progress:
            rule, life = comparison.RULES[single_order], comparison.life_label(phases)
            step = f"{done} of {len(cases)}: L = {lead_time:g}, {rule}, {life}"
            print(step, file=sys.stderr, flush=True)
    return pd.DataFrame(rows)


def extremes(parameters: StudyParameters) -> pd.DataFrame:
    """The best policies for fixed and exponential lives, when reviews are a mean life apart."""
    return pd.DataFrame(
        row
        for phases in (FIXED, 1)
        for row in _search(parameters, parameters.system(phases), phases, parameters.long_periods)
    )


def printed_policies(parameters: StudyParameters) -> pd.DataFrame:
    """Our measures for the policies printed in Tables 3 and 4, under both ordering rules.

    ``run_margin`` is half the 95% interval of the cost from one run as long as the paper's.
    """
    rows = []
    for number, single_order in itertools.product((3, 4), (False, True)):
        for printed in comparison.printed(number, parameters).to_dict("records"):
            setting = tuple(printed[name] for name in SETTING)
            system = parameters.system(printed["phases"], single_order)
            policy, costs = FixedQuantity(*map(printed.get, POLICY)), parameters.costs(setting)
            run = simulate(system, policy, published.HORIZON, parameters.seed)
            low, high = run.cost_interval(costs)
            rows.append(
                {
                    "table": number,
                    **_case(system, printed["phases"], setting),
                    **{name: printed[name] for name in POLICY},
                    **_measures(evaluate(system, policy, seed=parameters.seed), costs),
                    "run_margin": (high - low) / 2,
                }
            )
    return pd.DataFrame(rows)


def tabulate(parameters: StudyParameters, best: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """All the tables of the replication, given the result of `optima`."""
    tables = {"optima": best, "extremes": extremes(parameters)}
    at_printed = printed_policies(parameters)
    if len(at_printed):
        tables["printed_policies"] = at_printed
    tables["table3"] = comparison.table3(parameters, tables["extremes"], at_printed)
    tables["table4"] = comparison.table4(parameters, best, at_printed)
    tables["table5"] = comparison.table5(parameters, best)
    late = extremes(replace(parameters, lead_time=parameters.long_lead_time))
    tables["conclusions"] = conclusions.assess(parameters, best, tables["extremes"], late)
    tables["verdicts"] = verdicts.judge(parameters, tables)
    return tables


def beyond_tables(parameters: StudyParameters, progress: bool = False) -> dict[str, pd.DataFrame]:
    """The tables of the chapters that go beyond the paper, unless they are switched off."""
    if not parameters.beyond_paper:
        return {}
    import perishlib.paper.beyond as beyond

    return beyond.compute(parameters, progress=progress)


def compute(parameters: StudyParameters, progress: bool = False) -> dict[str, pd.DataFrame]:
    """Every table of the study, by name."""
    return tabulate(parameters, optima(parameters, progress)) | beyond_tables(parameters, progress)


def run_study(
    parameters: StudyParameters, output_dir: str | Path, progress: bool = False
) -> Results:
    """Write the same files as ``study.ipynb`` does, with no kernel."""
    return write_results(prepare(output_dir), parameters, compute(parameters, progress))
