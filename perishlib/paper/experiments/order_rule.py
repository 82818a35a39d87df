"""The spreadsheet rule against the best (T, r, Q), as demand grows.

The rule, in `perishlib.paper.theory.order_rule`, gives a *standing order*: the same quantity in
every cycle, whatever the stock. It also predicts that order's cost. We simulate the order to find
its true cost, and set both beside the cost of the best (T, r, Q) policy.
"""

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

#: The demand rates, in customers per time unit.
DEMANDS = (10, 100, 1000)
#: The Erlang phases of a very variable lifetime and of a steady one. A search at the largest demand
#: is too slow for more.
PHASES = (1, 50)
#: The customers in the simulation of each standing order, for a 95% margin of about 0.2%.
CUSTOMERS = 4e6
#: A standing order is simulated as a (T, r, Q) policy with an r that is never reached. That r is
#: the total ordered during the lead time plus this many mean lifetimes.
_LIFETIMES_OF_ROOM = 10


def scaled_costs(parameters: StudyParameters, demand_rate: float) -> Costs:
    """Costs whose K grows in step with demand, so that the best cycle keeps its length.

    At the study's own demand they are its highest K and B, with its lowest C and W.
    """
    order = parameters.order_costs[-1] * demand_rate / parameters.demand_rate
    purchase = parameters.purchase_costs[0]
    lost_sale = parameters.lost_sale_costs[-1]
    outdate = parameters.outdate_costs[0]
    return parameters.costs((order, purchase, lost_sale, outdate))


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """A case for each demand and lifetime, with the study's cost settings and the scaled one."""
    for demand_rate in DEMANDS:
        costs_list = [parameters.costs(setting) for setting in parameters.settings]
        costs_list.append(scaled_costs(parameters, demand_rate))
        for phases in PHASES:
            inputs = {
                "system": replace(parameters, demand_rate=demand_rate).system(phases),
                "costs_list": list(dict.fromkeys(costs_list)),  # The scaled one may be a repeat.
                "periods": parameters.review_periods,
                "seed": parameters.seed,
            }
            title = f"demand {demand_rate}, {lifetime_label(phases)}"
            yield Case(title, inputs, {"demand_rate": demand_rate, "phases": phases})


def _standing_policy(system: System, cycle: float, quantity: int) -> FixedQuantity:
    """A (T, r, Q) policy that orders at every review, since the stock never reaches its r."""
    batches = math.ceil((system.lead_time + _LIFETIMES_OF_ROOM * system.lifetime.mean) / cycle)
    return FixedQuantity(cycle, batches * quantity, quantity)


def _solve(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """For each cost setting: the best (T, r, Q), and the rule's order, prediction and true cost.

    A row lacks the rule's columns if the rule applies to none of the review ``periods``.
    """
    demand_rate = system.demand.mean

    @cache  # Several cost settings may lead to the same order.
    def simulated(cycle: float, quantity: int) -> Performance:
        policy = _standing_policy(system, cycle, quantity)
        return simulate(system, policy, CUSTOMERS / demand_rate, seed)

    optima = wide_search(system, costs_list, periods, seed)
    rows = []
    for costs, best in zip(costs_list, optima, strict=True):
        row = optimum_row(costs, best)
        without_safety = standing_order(system.lifetime, demand_rate, costs, periods, safety=False)
        if without_safety is not None:
            row["predicted_without_safety"] = without_safety.cost
        order = standing_order(system.lifetime, demand_rate, costs, periods)
        if order is not None:
            measured = priced(simulated(order.cycle, order.quantity), costs)
            row["rule_cycle"] = order.cycle
            row["rule_quantity"] = order.quantity
            row["predicted"] = order.cost
            row["rule_cost"] = measured["cost"]
            row["rule_margin"] = measured["margin"]
        rows.append(row)
    return rows


ORDER_RULE = Experiment("order_rule", _cases, _solve)
