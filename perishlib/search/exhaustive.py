"""Cost every policy of a region, where there are formulas. Cost is not unimodal."""

from functools import cache

import numpy as np

from perishlib import exact
from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy
from perishlib.model.performance import LOST
from perishlib.search.finding import Evidence, Finding
from perishlib.search.problem import NEAR, TIE, Problem, shortlist
from perishlib.search.region import Region

#: The most policies of one review period that are costed by formula.
MAX_POLICIES = 1_000_000
#: Where each policy needs a stationary distribution, a period's work goes as Q r³. This is under a
#: second.
MAX_CHAIN_WORK = 3e9


def affordable(problem: Problem, region: Region) -> bool:
    """Whether costing the whole region is quick."""
    for lots, point in region.limits.values():
        quantity = lots * problem.space.case_size
        if quantity * (point + 1) > MAX_POLICIES:
            return False
        needs_chain = not problem.system.lifetime.is_fixed
        if needs_chain and (quantity * point**3 > MAX_CHAIN_WORK or quantity + point > 2_000):
            return False
    return True


def search(problem: Problem, region: Region, known: Floats) -> list[Finding]:
    """The best policies of the region, for each cost setting.

    Runners-up are left out if they are not near that setting's ``known`` cost, from elsewhere.
    """
    space, case, grids = problem.space, problem.space.case_size, []
    for period, (lots, point) in sorted(region.limits.items()):
        grid = exact.formula_grid(problem.system, period, point, lots * case)
        grids.append(grid[:, case - 1 :: case].transpose(1, 0, 2).reshape(-1, grid.shape[2]))
    keys, rates = region.grid(space), np.maximum(np.concatenate(grids), 0.0)
    allowed = space.allows(keys)
    keys, rates = keys[allowed], rates[allowed]
    shortfalls = problem.shortfall(rates[:, LOST], problem.system.demand.mean)

    @cache
    def solved(key: int) -> tuple[Policy, Performance]:
        return space.policy(key), exact.solve(problem.system, space.policy(key))

    findings = []
    for unit_costs, rival in zip(problem.weights, known, strict=True):
        first, *others = shortlist(costs := rates @ unit_costs, shortfalls).tolist()
        best = [first, *(at for at in others if costs[at] <= rival * (1 + NEAR + TIE))]
        findings.append(Finding(region, [*map(solved, keys[best].tolist())], Evidence("formulas")))
    return findings
