"""Stage 3: where the batch chain applies, solve a race's survivors and search around the best.

Simulation cannot separate policies whose costs are within its noise, and exact costs can. So the
local search that filled the race's gaps on simulated costs is run once more, on exact ones.
"""

import numpy as np

from perishlib import exact
from perishlib._support.arrays import Ints
from perishlib._support.threads import thread_map
from perishlib.model import NoExactMethod, Performance, WorkTooLarge
from perishlib.search.local_search import local_search
from perishlib.search.problem import Problem
from perishlib.search.ranking import best_few
from perishlib.search.sample import Sample
from perishlib.search.shortlist import Evidence, Finalist, Shortlist
from perishlib.search.standings import Standings
from perishlib.simulation import orders_may_lock

#: The policies that are one step from another in r, the lot or both.
_NEIGHBOUR_COUNT = 8


class ExactResults:
    """The exact results of a problem's policies. Each is solved when first asked for, and kept.

    Attributes
    ----------
    solved
        All the policies that have been solved, for any cost setting.
    refusal
        The latest reason why a policy could not be solved.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.solved = Sample.exact(problem, {})
        self.refusal = problem.obstacle
        self._performances: dict[int, Performance] = {}
        self._attempted: set[int] = set()

    def results_of(self, keys: Ints) -> Sample:
        """The results of these policies, less those that cannot be solved."""
        new = sorted(set(keys.tolist()) - self._attempted)
        if new:
            self._solve(new)
        return self.solved.part(np.intersect1d(keys, self.solved.keys))

    def _solve(self, keys: list[int]) -> None:
        performances = {}
        for key, outcome in zip(keys, thread_map(self._attempt, keys), strict=True):
            if isinstance(outcome, Performance):
                performances[key] = outcome
            else:
                self.refusal = outcome
        self._attempted.update(keys)
        self._performances.update(performances)
        self.solved = self.solved.joined(Sample.exact(self.problem, performances))

    def can_solve(self, keys: Ints) -> bool:
        """Whether all these policies can be solved. The only way to tell is to solve them."""
        return len(self.results_of(keys).keys) == len(keys)

    def finalist(self, key: int) -> Finalist:
        """A policy that has been solved, with its results."""
        return Finalist(self.problem.space.policy(key), self._performances[key])

    def _attempt(self, key: int) -> Performance | str:
        """A policy's exact results, or the reason why there are none."""
        problem = self.problem
        most_states = exact.MAX_STATES if problem.method == "exact" else problem.budget.most_states
        try:
            return exact.solve(problem.system, problem.space.policy(key), max_states=most_states)
        except (NoExactMethod, WorkTooLarge) as refusal:
            return str(refusal)


def _affordable_solves(problem: Problem, key: int) -> int:
    """How many policies of this one's size to solve. A solve's work goes at least as (r + Q)²."""
    budget = problem.budget
    smallness = min(budget.small_policy / int(problem.space.highest_position(key)), 1.0)
    return max(int(budget.most_solves * smallness**2), 1)


def _leader_can_be_solved(standings: Standings, exact_results: ExactResults) -> bool:
    """Whether the leader's exact cost is available, and is the cost that a shop would see."""
    problem = standings.problem
    if not problem.solvable:
        return False
    leader = standings.leader()
    if problem.method == "auto" and orders_may_lock(problem.system, problem.space.policy(leader)):
        # Its long run may take years to come. What a shop would see is its run from no stock.
        return False
    return exact_results.can_solve(np.array([leader]))


def try_to_solve_survivors(standings: Standings, exact_results: ExactResults) -> bool:
    """Solve the survivors if they are few enough, and say whether all of them were solved.

    If so, the race need not go on, and `refine` will find their results in ``exact_results``.
    """
    problem = standings.problem
    if not problem.solvable:
        return False
    leader = standings.leader()
    survivors = standings.sample.distinct(standings.survivors)
    return (
        len(survivors) <= _affordable_solves(problem, leader)
        and standings.has_settled(leader)
        # The leader goes first: if it is refused, that spares us trying each policy beside it.
        and _leader_can_be_solved(standings, exact_results)
        and exact_results.can_solve(survivors)
    )


def race_flatters_leader(standings: Standings, exact_results: ExactResults) -> bool:
    """Whether a leader that is too large to be refined costs clearly more than the race made out.

    At large demand a run may hold few order cycles, and so miss a rare and costly event, such as a
    review that just fails to order. It then favours too low a reorder point. For a smaller policy
    the local search on exact costs puts that right, but here only a longer round can.
    """
    problem = standings.problem
    leader = np.array([standings.leader()])
    is_refined = _affordable_solves(problem, leader[0]) >= _NEIGHBOUR_COUNT
    if is_refined or not _leader_can_be_solved(standings, exact_results):
        return False
    exact_cost = exact_results.results_of(leader).rates[0] @ standings.unit_costs
    simulated_cost = standings.sample.part(leader).rates[0] @ standings.unit_costs
    return bool(exact_cost > (1 + problem.budget.flattery) * simulated_cost)


def refine(standings: Standings, exact_results: ExactResults) -> Shortlist | None:
    """The best policies by their exact costs, or None if the winner must be left to simulation.

    It solves as many of the race's survivors as it can afford, and then walks from the best of them
    to any cheaper neighbour. With ``method="exact"`` simulation is no option, so a winner that
    misses the target is returned too.
    """
    if not _leader_can_be_solved(standings, exact_results):
        return None
    problem = standings.problem
    unit_costs = standings.unit_costs
    leader = standings.leader()
    affordable = _affordable_solves(problem, leader)

    # Of policies that gave the very same simulated run, one is enough.
    survivors = standings.sample.distinct(standings.survivors)
    chosen = survivors
    if len(survivors) > affordable:
        chosen = np.union1d(standings.most_promising(affordable), leader)
    solved_now = exact_results.results_of(chosen)
    too_many_states = len(chosen) - len(solved_now.keys)

    # The policies that were solved for other cost settings compete too.
    solved = exact_results.solved
    some_reach_target = (solved.shortfall <= 0).any()
    some_are_unsolved = not np.isin(survivors, solved.keys).all()
    if not some_reach_target and some_are_unsolved and problem.method == "auto":
        return None  # A survivor that was not solved may still reach the target.
    if some_reach_target and affordable >= _NEIGHBOUR_COUNT:
        # From the best policy alone, in steps of one item or one case.
        solved = local_search(solved, exact_results.results_of, unit_costs, valley_count=0, step=0)

    best = solved.keys[best_few(solved.rates @ unit_costs, solved.shortfall, problem.budget)]
    winner = int(best[0])
    evidence = Evidence(
        "solved",
        complete=standings.complete and len(chosen) == len(survivors),
        unsolved=too_many_states,
        neighbours_solved=bool(np.isin(problem.space.neighbours(winner), solved.keys).all()),
        has_rivals=_has_unsolved_rivals(standings, survivors, solved.keys, winner),
        may_be_too_short=not standings.has_settled(winner)
        or standings.first_round_may_mislead(winner),
    )
    finalists = [exact_results.finalist(key) for key in best.tolist()]
    return Shortlist(standings.region, finalists, evidence)


def _has_unsolved_rivals(standings: Standings, survivors: Ints, solved: Ints, winner: int) -> bool:
    """Whether a survivor that was not solved may be much cheaper than the winner.

    Only the race can compare them. If the winner was not in it, the best that was stands in.
    """
    if winner not in survivors:
        solved_survivors = np.intersect1d(survivors, solved)
        caution = standings.problem.budget.caution
        winner = standings.sample.best_first(solved_survivors, standings.unit_costs, caution)[0]
    return len(standings.rivals(winner, np.setdiff1d(survivors, solved))) > 0
