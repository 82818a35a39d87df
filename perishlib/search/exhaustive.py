"""Cost every policy of a range, where the paper's formulas make that quick.

Cost is not unimodal, so nothing less shows that a policy is the best of its range.
"""

from functools import cache

import numpy as np

from perishlib import exact
from perishlib._support.arrays import Floats, Ints
from perishlib.model.lifetimes import is_fixed
from perishlib.model.performance import LOST, RATES
from perishlib.search.budget import TIE
from perishlib.search.problem import Problem
from perishlib.search.ranking import best_few
from perishlib.search.region import Region
from perishlib.search.shortlist import Evidence, Finalist, Shortlist


def search_by_formula(
    problem: Problem, period: float, known_costs: Floats
) -> list[Shortlist] | None:
    """The best policies of one review period, for each cost setting.

    The range is doubled for as long as a winner lies on its edge. The answer is None if the period
    has no formulas, or if its range grows too large for them.

    ``known_costs`` has each setting's best cost in other review periods. A runner-up that is not
    near that cost could never be listed, so it is left out.
    """
    if not problem.solvable or not exact.has_formulas(problem.system, period):
        return None
    region = Region.initial(problem, [period])
    for _ in range(problem.budget.most_widenings + 1):
        if not _is_affordable(problem, region, period):
            return None
        shortlists = _best_of_range(problem, region, period, known_costs)
        wider = region.widened(problem, [shortlist.winner.policy for shortlist in shortlists])
        if wider == region:
            return shortlists
        region = wider
    return None


def _is_affordable(problem: Problem, region: Region, period: float) -> bool:
    budget = problem.budget
    cases, point = region.extents[period]
    quantity = cases * problem.space.case_size
    if quantity * (point + 1) > budget.most_formula_policies:
        return False
    if is_fixed(problem.system.lifetime):
        return True  # Its formulas need no stationary distribution.
    return (
        quantity * point**3 <= budget.most_formula_work
        and quantity + point <= budget.most_formula_position
    )


def _rates_by_formula(problem: Problem, region: Region, period: float) -> tuple[Ints, Floats]:
    """The sorted keys of the range's allowed policies, and a row of `RATES` for each."""
    case_size = problem.space.case_size
    cases, point = region.extents[period]
    by_point_and_quantity = exact.formula_grid(problem.system, period, point, cases * case_size)
    whole_cases = by_point_and_quantity[:, case_size - 1 :: case_size]
    # Keys run through every r of one quantity before the next quantity.
    rates = whole_cases.transpose(1, 0, 2).reshape(-1, len(RATES))
    keys = region.grid(problem)
    allowed = problem.space.allows(keys)
    return keys[allowed], np.maximum(rates[allowed], 0.0)


def _best_of_range(
    problem: Problem, region: Region, period: float, known_costs: Floats
) -> list[Shortlist]:
    """Each cost setting's best policies within the region, whether or not they are on its edge."""
    keys, rates = _rates_by_formula(problem, region, period)
    shortfalls = problem.shortfall(rates[:, LOST], problem.system.demand.mean)

    @cache
    def finalist(key: int) -> Finalist:
        policy = problem.space.policy(key)
        return Finalist(policy, exact.solve(problem.system, policy))

    shortlists = []
    for unit_costs, known_cost in zip(problem.cost_settings, known_costs, strict=True):
        costs = rates @ unit_costs
        winner, *runners_up = best_few(costs, shortfalls, problem.budget).tolist()
        worth_listing = known_cost * (1 + problem.budget.near + TIE)
        rows = [winner, *(row for row in runners_up if costs[row] <= worth_listing)]
        finalists = [finalist(key) for key in keys[rows].tolist()]
        shortlists.append(Shortlist(region, finalists, Evidence("formulas")))
    return shortlists
