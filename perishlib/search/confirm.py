"""Stage 4: estimate the winner on fresh random numbers, and assemble the result.

A policy is likelier to win a race if its run was lucky, so that run flatters it. The figures that
are reported come from a *final run*, on random numbers that no other stage has used.

With no target, the final run does not change the order of the finalists, and its intervals can be
taken at face value. With a target fill rate it does help to choose: a finalist that misses the
target in it is passed over. `wording` says so in the guarantee.
"""

from collections.abc import Iterable, Mapping
from decimal import ROUND_UP, Context

from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy
from perishlib.search.optimum import Alternative, Optimum
from perishlib.search.problem import Problem
from perishlib.search.shortlist import Evidence, Finalist, Shortlist
from perishlib.search.standings import Standings
from perishlib.simulation import simulate_many


class FinalRun:
    """The results of policies on the fresh random numbers. Each is simulated once, and kept.

    ``known`` gives results to use as they are, for policies that need no new estimate.
    """

    def __init__(self, problem: Problem, known: Mapping[Policy, Performance] | None = None) -> None:
        self.problem = problem
        self._known = dict(known or {})
        self._simulated: dict[tuple[Policy, float], Performance] = {}

    def confirm(self, groups: Iterable[list[Policy]], horizon: float) -> list[Finalist]:
        """Estimate one group of policies after another, until some policy reaches the target.

        Give the policies from best to worst. Those that were estimated are returned in that order,
        except that any which misses the target goes to the back. So the first is the winner.
        """
        # The horizon is reported, and a user may want to type it, so round it up to two digits.
        horizon = float(Context(prec=2, rounding=ROUND_UP).create_decimal(horizon))
        reach: list[Finalist] = []
        miss: list[Finalist] = []
        for group in groups:
            for finalist in self._estimate(group, horizon):
                if self.problem.reaches_target(finalist.performance):
                    reach.append(finalist)
                else:
                    miss.append(finalist)
            if reach:
                break
        return reach + miss

    def _estimate(self, policies: list[Policy], horizon: float) -> list[Finalist]:
        new = [
            policy
            for policy in policies
            if policy not in self._known and (policy, horizon) not in self._simulated
        ]
        results = simulate_many(self.problem.system, new, horizon, self.problem.seed)
        for policy, result in zip(new, results, strict=True):
            self._simulated[policy, horizon] = result
        return [
            Finalist(policy, self._known.get(policy) or self._simulated[policy, horizon])
            for policy in policies
        ]


def confirm(standings: Standings, final_run: FinalRun) -> Shortlist:
    """The best survivors of a race, with their results in the final run."""
    problem = standings.problem
    budget = problem.budget
    space = problem.space

    count = max(standings.room_in_next_round(budget.final_work), budget.fewest_finalists)
    best = standings.best_first(budget.caution)[: min(count, budget.shortlist)].tolist()
    # In case they all miss the target this time, the one that is surest to reach it is in reserve.
    surest = standings.leader(standings.sample.critical)
    reserve = [] if surest in best else [surest]
    groups = [[space.policy(key) for key in keys] for keys in (best, reserve)]

    # A race may end after its first round, which holds too few order cycles for an interval.
    pace = standings.pace
    horizon = max(standings.sample.horizon, pace.horizon(1), budget.final_events / pace.event_rate)
    finalists = final_run.confirm(groups, horizon)

    winner = int(space.key(finalists[0].policy)[0])
    run_was_too_short = bool(finalists[0].performance.note)
    evidence = Evidence(
        "simulated",
        complete=standings.complete,
        has_rivals=len(standings.rivals(winner, standings.survivors)) > 0,
        may_be_too_short=run_was_too_short or standings.first_round_may_mislead(winner),
    )
    return Shortlist(standings.region, finalists, evidence)


def assemble(
    problem: Problem,
    unit_costs: Floats,
    winner: Finalist,
    others: Iterable[Finalist],
    *,
    guarantee: str,
    exhaustive: bool,
    warnings: tuple[str, ...],
) -> Optimum:
    """The result for a winner, which lists those of the ``others`` that are nearly as good."""
    budget = problem.budget
    cost = winner.cost(unit_costs)
    alternatives = [
        Alternative(other.policy, other.cost(unit_costs), other.performance)
        for other in others
        if other.policy != winner.policy and problem.reaches_target(other.performance)
    ]
    near = [other for other in alternatives if other.cost <= cost * (1 + budget.near)]
    near.sort(key=lambda other: other.cost)

    *_, lost_sale_cost = unit_costs.tolist()
    cost_of_never_ordering = problem.system.demand.mean * lost_sale_cost
    return Optimum(
        policy=winner.policy,
        cost=cost,
        performance=winner.performance,
        worth_stocking=problem.fill_rate is not None or cost <= cost_of_never_ordering,
        guarantee=guarantee,
        exhaustive=exhaustive,
        alternatives=tuple(near[: budget.shortlist - 1]),
        warnings=warnings,
    )
