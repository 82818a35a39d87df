"""Our measures for the policies that Tables 3 and 4 print, under both ordering rules."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from perishlib.model import Costs, FixedQuantity, System
from perishlib.paper import comparison, published
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.optima import system_labels
from perishlib.paper.experiments.rows import measured, setting_of
from perishlib.paper.labels import POLICY, RULES, SETTING, lifetime_label
from perishlib.search import evaluate
from perishlib.simulation import simulate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters


def _policy_and_costs(parameters: StudyParameters, row: ResultRow) -> tuple[FixedQuantity, Costs]:
    """The policy in a row of a printed table, and the unit costs for which it is printed."""
    policy = FixedQuantity(*(row[name] for name in POLICY))
    return policy, parameters.costs([row[name] for name in SETTING])


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """A case for each table, ordering rule and lifetime, with all the policies printed for it."""
    for number, single_order in itertools.product((3, 4), (False, True)):
        printed = comparison.printed(number, parameters).to_dict("records")
        for phases, rows in itertools.groupby(printed, key=lambda row: row["phases"]):
            system = parameters.system(phases, single_order)
            priced_policies = [_policy_and_costs(parameters, row) for row in rows]
            yield Case(
                f"Table {number}, {RULES[single_order]}, {lifetime_label(phases)}",
                {"system": system, "priced_policies": priced_policies, "seed": parameters.seed},
                {"table": number, **system_labels(system, phases)},
            )


def _solve(
    system: System, priced_policies: Sequence[tuple[FixedQuantity, Costs]], seed: int
) -> list[ResultRow]:
    """The measures of each policy, at the costs for which it was printed.

    ``run_margin`` is half the 95% interval of the cost from one run as long as the paper's.
    """
    rows = []
    for policy, costs in priced_policies:
        low, high = simulate(system, policy, published.HORIZON, seed).cost_interval(costs)
        row = setting_of(costs) | asdict(policy)
        row |= measured(evaluate(system, policy, seed=seed), costs)
        rows.append(row | {"run_margin": (high - low) / 2})
    return rows


PRINTED_POLICIES = Experiment("printed_policies", _cases, _solve)
