"""The spreadsheet rule against the best (T, r, Q), as demand grows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from perishlib.model import Costs, FixedQuantity, Performance, System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import optimum_row, priced
from perishlib.paper.labels import lifetime_label
from perishlib.paper.searching import wide_search
from perishlib.paper.theory.order_rule import standing_order
from perishlib.simulation import simulate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

DEMANDS = (10, 100, 1000)
#: A very variable lifetime and a steady one. A search at the largest demand is too slow for more.
PHASES = (1, 50)
#: The customers in the simulation of each standing order, for a 95% margin of about 0.2%.
CUSTOMERS = 4e6


def scaled_costs(parameters: StudyParameters, demand_rate: float) -> Costs:
    """Costs whose K grows in step with demand, so that the best cycle keeps its length."""
    order = parameters.order_costs[-1] * demand_rate / parameters.demand_rate
    purchase, outdate = parameters.purchase_costs[0], parameters.outdate_costs[0]
    return parameters.costs((order, purchase, parameters.lost_sale_costs[-1], outdate))


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    for demand_rate in DEMANDS:
        costs_list = [*map(parameters.costs, parameters.settings)]
        costs_list.append(scaled_costs(parameters, demand_rate))
        for phases in PHASES:
            inputs = {
                "system": replace(parameters, demand_rate=demand_rate).system(phases),
                "costs_list": list(dict.fromkeys(costs_list)),
                "periods": parameters.review_periods,
                "seed": parameters.seed,
            }
            title = f"demand {demand_rate}, {lifetime_label(phases)}"
            yield Case(title, inputs, {"demand_rate": demand_rate, "phases": phases})


def _solve(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """For each cost setting: the best (T, r, Q), and the rule's order, prediction and true cost."""
    demand_rate, lifetime = system.demand.mean, system.lifetime

    @cache
    def simulated(cycle: float, quantity: int) -> Performance:
        # No stock comes near this reorder point: it has room for all the batches of ten lifetimes.
        batches = math.ceil((system.lead_time + 10 * lifetime.mean) / cycle)
        policy = FixedQuantity(cycle, batches * quantity, quantity)
        return simulate(system, policy, CUSTOMERS / demand_rate, seed)

    rows = []
    for costs, best in zip(costs_list, wide_search(system, costs_list, periods, seed), strict=True):
        row = optimum_row(costs, best)
        if plain := standing_order(lifetime, demand_rate, costs, periods, safety=False):
            row["predicted_without_safety"] = plain.cost
        if order := standing_order(lifetime, demand_rate, costs, periods):
            true = priced(simulated(order.cycle, order.quantity), costs)
            row["rule_cycle"] = order.cycle
            row["rule_quantity"] = order.quantity
            row["predicted"] = order.cost
            row["rule_cost"] = true["cost"]
            row["rule_margin"] = true["margin"]
        rows.append(row)
    return rows


ORDER_RULE = Experiment("order_rule", _cases, _solve)
