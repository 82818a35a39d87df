"""Find the cheapest policy."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from perishlib import exact
from perishlib.model import (
    Costs,
    FixedQuantity,
    NoExactMethod,
    OrderUpTo,
    Performance,
    Policy,
    System,
    UnreachableTarget,
)
from perishlib.model.arrays import Floats, Ints
from perishlib.model.performance import rates_of
from perishlib.model.threads import one_blas_thread
from perishlib.search import exhaustive
from perishlib.search.finding import Finding
from perishlib.search.optimum import Alternative, Optimum, SearchWarning
from perishlib.search.problem import NEAR, SHORTLIST, Problem, ranked
from perishlib.search.racing import Race
from perishlib.search.region import Region
from perishlib.search.settling import Solver, finish

#: How many times the range of r or Q may be doubled.
MAX_WIDENINGS = 5


@dataclass(frozen=True)
class _Search:
    """A finished search of some review periods, with a finding for each cost setting."""

    region: Region
    findings: list[Finding]


def _winners(findings: list[Finding]) -> Ints:
    return np.array([finding.shortlist[0][0] for finding in findings])


def _by_formula(problem: Problem, period: int) -> _Search | None:
    """Search one review period exhaustively, if it has formulas and its range is small enough."""
    if problem.method == "simulate" or exact.obstacle(problem.system, problem.family):
        return None
    if not exact.has_formulas(problem.system, problem.periods[period]):
        return None
    region = Region.initial(problem, [period])
    for widenings in range(MAX_WIDENINGS + 1):
        if not exhaustive.affordable(problem, region):
            return None
        findings = exhaustive.search(problem, region)
        wider = region.widened(_winners(findings))
        if wider == region or widenings == MAX_WIDENINGS:
            break
        region = wider
    return _Search(region, findings)


def _by_racing(problem: Problem, periods: list[int]) -> _Search:
    region, solver = Region.initial(problem, periods), Solver(problem)
    for _ in range(MAX_WIDENINGS):
        race = Race(problem, region)
        wider = region.widened(race.early_leaders())
        if wider == region:
            findings = finish(race, solver)
            wider = region.widened(_winners(findings))
            if wider == region:
                return _Search(region, findings)
        region = wider
    return _Search(region, finish(Race(problem, region), solver))


def _cost(performance: Performance, unit_costs: Floats) -> float:
    # Summed as `Performance.cost` sums, so that the two agree to the last digit.
    return sum((unit_costs * rates_of(performance)).tolist())


def _range(problem: Problem, searches: list[_Search]) -> str:
    """The range of policies in words: what was covered for all of these review periods."""
    limits = {index: limit for search in searches for index, limit in search.region.limits.items()}
    size = "level - r" if problem.family is OrderUpTo else "Q"
    parts = [
        f"T = {problem.periods[index]:g} (r <= {point:,}, {size} <= {lots * problem.case_size:,})"
        for index, (lots, point) in sorted(limits.items())
    ]
    return ", ".join(parts) + (", with r <= Q" if problem.point_at_most_quantity else "")


def _guarantee(problem: Problem, searches: list[_Search], setting: int) -> str:
    alike: dict[str, list[_Search]] = {}
    for search in searches:
        alike.setdefault(search.findings[setting].how, []).append(search)
    return " ".join(f"For {_range(problem, group)}: {how}." for how, group in alike.items())


def _cautions(problem: Problem, search: _Search, key: int) -> tuple[str, ...]:
    cautions = []
    period = problem.policy(key).review_period
    if len(problem.periods) > 1 and period == problem.periods[-1]:
        cautions.append(
            f"The best review period, {period:g}, is the largest offered. "
            "A longer one may be cheaper."
        )
    if search.region.widened(np.array([key])) != search.region:
        cautions.append(
            "The best policy is still on the edge of the range searched, after that was doubled "
            f"{MAX_WIDENINGS} times. A larger one may be cheaper."
        )
    return tuple(cautions)


def _conclude(problem: Problem, searches: list[_Search], setting: int) -> Optimum:
    """Choose among the winners of the separate searches."""
    unit_costs, demand = problem.weights[setting], problem.system.demand.mean
    searches = sorted(searches, key=lambda search: search.findings[setting].shortlist[0][0])
    findings = [search.findings[setting] for search in searches]
    leaders = [finding.shortlist[0][1] for finding in findings]
    costs = np.array([_cost(leader, unit_costs) for leader in leaders])
    misses = np.array([(problem.fill_rate or 0.0) - leader.fill_rate for leader in leaders])
    first = ranked(costs, misses)[0]
    (key, performance), cost = findings[first].shortlist[0], float(costs[first])

    if not problem.reaches_target(performance):
        low, high = performance.interval("fill_rate")
        doubt = f" (95% interval {low:.2%} to {high:.2%}, seed {problem.seed})"
        raise UnreachableTarget(
            f"No policy reaches a fill_rate of {100 * (problem.fill_rate or 0):g}% among "
            f"{_range(problem, searches)}. The nearest, {problem.policy(key)}, serves "
            f"{performance.fill_rate:.2%} of customers{'' if performance.exact else doubt}. "
            "Lower the target, or offer a shorter review period."
        )

    rivals = sorted(
        (_cost(result, unit_costs), other, result)
        for finding in findings
        for other, result in finding.shortlist
        if other != key and problem.reaches_target(result)
    )
    return Optimum(
        policy=problem.policy(key),
        cost=cost,
        performance=performance,
        worth_stocking=problem.fill_rate is not None or cost <= demand * float(unit_costs[-1]),
        guarantee=_guarantee(problem, searches, setting),
        exhaustive=all(finding.exhaustive for finding in findings),
        alternatives=tuple(
            Alternative(problem.policy(other), rival_cost, result)
            for rival_cost, other, result in rivals[: SHORTLIST - 1]
            if rival_cost <= cost * (1 + NEAR)
        ),
        warnings=_cautions(problem, searches[first], key),
    )


def optima_of(problem: Problem) -> list[Optimum]:
    """The optimum of each cost setting. Each holds its own warnings, and none is issued."""
    if problem.method == "exact" and (reason := exact.obstacle(problem.system, problem.family)):
        raise NoExactMethod(reason)
    if not len(problem.weights):
        return []
    with one_blas_thread():
        by_formula = [_by_formula(problem, period) for period in range(len(problem.periods))]
        searches = [search for search in by_formula if search]
        if rest := [period for period, search in enumerate(by_formula) if not search]:
            searches.append(_by_racing(problem, rest))
    return [_conclude(problem, searches, setting) for setting in range(len(problem.weights))]


def _solve(problem: Problem) -> list[Optimum]:
    results = optima_of(problem)
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        warnings.warn(message, SearchWarning, stacklevel=3)
    return results


def optimize(
    system: System,
    costs: Costs,
    review_periods: Iterable[float],
    *,
    family: type[Policy] = FixedQuantity,
    case_size: int = 1,
    fill_rate: float | None = None,
    method: str = "auto",
    seed: int = 0,
) -> Optimum:
    """The policy with the lowest cost per time unit.

    Where there are formulas, every policy is costed. Elsewhere policies race by simulation, and the
    survivors are solved exactly if they can be. If not, the winner is estimated again on fresh
    random numbers. The range of r and Q is chosen for you, and doubled while the best policy is on
    its edge. The result's ``guarantee`` says what was done.

    Costs within one part in 10⁹ are tied. A tie goes to the shortest review period, then the
    smallest order, then the lowest reorder point.

    Parameters
    ----------
    review_periods
        The values of T to choose from. A `SearchWarning` says if the largest of several wins.
    family
        The class of policy: `FixedQuantity`, `MultipleQuantity` or `OrderUpTo`.
    case_size
        Q must be a whole number of cases of this many items.
    fill_rate
        A target such as 0.95: find the cheapest policy that serves at least this share of
        customers. Set ``lost_sale`` to 0 if you do not know it. Raises `UnreachableTarget` if no
        policy reaches the target.
    method
        ``"auto"`` is described above. ``"exact"`` gives each solve the full state budget, and
        raises `NoExactMethod` rather than return a simulated cost. ``"simulate"`` never solves.
    seed
        One seed gives one result, whatever the number of threads.

    Examples
    --------
    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Exponential(mean=3), lead_time=1)
    >>> best = pl.optimize(system, pl.Costs(50, 5, 1, 5, 20), review_periods=[1, 2, 3, 4])
    >>> best.policy, round(best.cost, 2)
    (FixedQuantity(review_period=1.0, reorder_point=17, quantity=24), 141.27)
    """
    options = (family, case_size, fill_rate, method, seed)
    return _solve(Problem.checked(system, [costs], review_periods, *options))[0]


def optimize_many(
    system: System,
    costs_list: Iterable[Costs],
    review_periods: Iterable[float],
    *,
    family: type[Policy] = FixedQuantity,
    case_size: int = 1,
    fill_rate: float | None = None,
    method: str = "auto",
    seed: int = 0,
) -> list[Optimum]:
    """`optimize` for each of several cost settings, in their order.

    A policy's measures do not depend on the costs, so each simulation and solve serves them all.

    Examples
    --------
    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Deterministic(mean=3), lead_time=1)
    >>> settings = [pl.Costs(10, 5, 1, 5, lost_sale) for lost_sale in (20, 40)]
    >>> [best.policy.quantity for best in pl.optimize_many(system, settings, [3, 4])]
    [30, 33]
    """
    options = (family, case_size, fill_rate, method, seed)
    return _solve(Problem.checked(system, costs_list, review_periods, *options))
