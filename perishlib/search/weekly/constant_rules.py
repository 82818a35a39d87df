"""Starting plans that copy the best rules which are the same every day."""

from dataclasses import dataclass, replace

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy, Stock, WeeklyPlan
from perishlib.model.performance import RATES
from perishlib.model.policies import FAMILIES
from perishlib.search.problem import Problem
from perishlib.search.propose import propose
from perishlib.search.race import race
from perishlib.search.region import Region
from perishlib.search.stages import search_by_simulation
from perishlib.search.standings import Standings
from perishlib.search.weekly.space import WeekSpace

#: At how many inventory positions a plan is checked to order what its rule does.
_POSITIONS_CHECKED = 50


@dataclass(frozen=True)
class ConstantRules:
    """The best constant rules, as weekly plans.

    Attributes
    ----------
    rows
        One for the best rule with a fixed order, and one for the best that tops the stock up.
    order_rate
        How often the second orders, which tells the search its scales of time and stock.
    known
        Those plans that are already known to reach the target fill rate, with their results.
    """

    rows: Floats
    order_rate: float
    known: dict[Policy, Performance]


def best_constant_rules(space: WeekSpace) -> ConstantRules:
    """Nearly the best rule of two families. With a target, they come from a full search.

    The best rule may reach the target by a hair, which a rough search would miss.
    """
    problem = space.problem
    topping_up = "multiple_quantity" if space.case_size > 1 else "order_up_to"
    rows = []
    known: dict[Policy, Performance] = {}
    for name in ("fixed_quantity", topping_up):
        of_family = replace(problem, space=replace(problem.space, family=FAMILIES[name]))
        if problem.fill_rate is None:
            standings = _short_race(of_family)
            leader = standings.best_first()[:1]
            policy = of_family.space.policy(int(leader[0]))
            order_rate = standings.sample.part(leader).rates[0, RATES.index("order_rate")]
        else:
            (shortlist,) = search_by_simulation(of_family, [1.0], np.array([np.inf]))
            policy, performance = shortlist.winner
            order_rate = performance.order_rate
            plan = space.plan(space.row_of(policy))
            if problem.reaches_target(performance) and _orders_alike(plan, policy):
                known[plan] = performance
        rows.append(space.row_of(policy))

    least_order_rate = 1 / problem.budget.weekly.longest_cycle
    return ConstantRules(np.array(rows), max(float(order_rate), least_order_rate), known)


def _short_race(problem: Problem) -> Standings:
    """The standings after two rounds of a race with a share of the usual work."""
    budget = problem.budget
    effort = budget.weekly.constant_rule_effort
    less = replace(
        budget, grid_work=effort * budget.grid_work, round_work=effort * budget.round_work
    )
    problem = replace(problem, budget=less)
    candidates = propose(problem, Region.initial(problem, [1.0]))
    return race(problem, candidates, lambda standings: standings.sample.round_number == 1)[0]


def _orders_alike(plan: WeeklyPlan, policy: Policy) -> bool:
    """Whether a plan is a true copy of a rule. The limits on a plan's levels may prevent that."""
    day = next(iter(plan.levels))
    positions = np.linspace(0, policy.reorder_point + 1, _POSITIONS_CHECKED).round().astype(int)
    stocks = [Stock({0: position}, {}, day) for position in positions.tolist()]
    return all(plan.decide(stock) == policy.decide(stock) for stock in stocks)
