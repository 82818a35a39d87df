"""The search for the best policy of a family, from a `Problem` to an `Optimum`.

Review periods that have formulas are searched exhaustively, one by one. All the others are searched
together, in the four stages of `search_by_simulation`. Each search gives a `Shortlist` for each
cost setting, and the best of their winners is the answer.
"""

import numpy as np

from perishlib._support.arrays import Floats
from perishlib._support.threads import one_blas_thread
from perishlib.model import NoExactMethod, UnreachableTarget
from perishlib.search import wording
from perishlib.search.confirm import FinalRun, assemble, confirm
from perishlib.search.exhaustive import search_by_formula
from perishlib.search.optimum import Optimum
from perishlib.search.problem import Problem
from perishlib.search.propose import propose
from perishlib.search.race import race
from perishlib.search.ranking import ranked
from perishlib.search.refine import ExactResults, refine
from perishlib.search.region import Region
from perishlib.search.shortlist import Evidence, Shortlist
from perishlib.search.standings import Standings
from perishlib.search.stopping import is_outclassed, is_over


def optima_of(problem: Problem) -> list[Optimum]:
    """The optimum of each cost setting. Each holds its own warnings, and none is issued."""
    if problem.method == "exact" and problem.obstacle:
        raise NoExactMethod(problem.obstacle)
    if not len(problem.cost_settings):
        return []

    searches: list[list[Shortlist]] = []
    known_costs = np.full(len(problem.cost_settings), np.inf)
    periods_to_race = []
    with one_blas_thread():
        for period in problem.space.periods:
            shortlists = search_by_formula(problem, period, known_costs)
            if shortlists is None:
                periods_to_race.append(period)
            else:
                searches.append(shortlists)
                known_costs = np.minimum(known_costs, _winning_costs(problem, shortlists))
        if periods_to_race:
            searches.append(search_by_simulation(problem, periods_to_race, known_costs))

    return [
        _best_of(problem, unit_costs, [search[setting] for search in searches])
        for setting, unit_costs in enumerate(problem.cost_settings)
    ]


def search_by_simulation(
    problem: Problem, periods: list[float], known_costs: Floats
) -> list[Shortlist]:
    """The best policies of these review periods, for each cost setting, in four stages.

    ``known_costs`` has each setting's best cost in other review periods, or infinity.
    """
    exact_results = ExactResults(problem)
    final_run = FinalRun(problem)

    def race_is_over(standings: Standings) -> bool:
        return is_over(standings, exact_results, known_costs[standings.setting])

    def finish(standings: Standings) -> Shortlist:
        if is_outclassed(standings, known_costs[standings.setting]):
            return Shortlist(standings.region, [], Evidence("called off"))
        solved = refine(standings, exact_results)  # Stage 3.
        if solved is not None:
            return solved  # Exact results need no confirming.
        if problem.method == "exact":
            raise NoExactMethod(f"The best policy found cannot be solved. {exact_results.refusal}")
        return confirm(standings, final_run)  # Stage 4.

    candidates = propose(problem, Region.initial(problem, periods))  # Stage 1.
    final_standings = race(problem, candidates, race_is_over)  # Stage 2.
    return [finish(standings) for standings in final_standings]


def _winning_costs(problem: Problem, shortlists: list[Shortlist]) -> Floats:
    """The cost of each setting's winner, or infinity if it misses the target."""
    costs = np.full(len(shortlists), np.inf)
    for setting, shortlist in enumerate(shortlists):
        if problem.reaches_target(shortlist.winner.performance):
            costs[setting] = shortlist.winner.cost(problem.cost_settings[setting])
    return costs


def _best_of(problem: Problem, unit_costs: Floats, searched: list[Shortlist]) -> Optimum:
    """The result for one cost setting, from the shortlists of its separate searches."""
    called_off = [shortlist for shortlist in searched if not shortlist.finalists]
    shortlists = [shortlist for shortlist in searched if shortlist.finalists]
    # In this order, `ranked` gives a tie to the shortest review period.
    shortlists.sort(key=lambda shortlist: shortlist.winner.policy.review_period)

    costs = np.array([shortlist.winner.cost(unit_costs) for shortlist in shortlists])
    fill_rates = np.array([shortlist.winner.performance.fill_rate for shortlist in shortlists])
    first = ranked(costs, (problem.fill_rate or 0.0) - fill_rates)[0]
    best = shortlists[first]
    if not problem.reaches_target(best.winner.performance):
        raise UnreachableTarget(wording.unreachable(problem, shortlists, best.winner))

    is_close = costs <= (1 + problem.budget.doubt_matters) * costs[first]
    contenders = [shortlists[index] for index in np.flatnonzero(is_close)]
    return assemble(
        problem,
        unit_costs,
        best.winner,
        [finalist for shortlist in shortlists for finalist in shortlist.finalists],
        guarantee=wording.guarantee(problem, shortlists + called_off, best.winner.performance),
        exhaustive=all(shortlist.evidence.method == "formulas" for shortlist in searched),
        warnings=wording.cautions(problem, best, contenders),
    )
