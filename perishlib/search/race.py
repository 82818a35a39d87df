"""Stage 2: race the candidates, in ever longer simulations of ever fewer policies.

A policy is known by an integer, its *key*: see `space`. A *cost setting* is one of the `Costs` that
`optimize_many` was given, and `optimize` has just one.

**A round** simulates the survivors on common random numbers, so that differences between them are
far less noisy than their costs. Each round is longer than the last, and has new random numbers.

**Elimination.** A policy leaves when its cost less the leader's is over t·s + ε. Here s is the
standard error of that paired difference, t is Student's quantile at the budget's `risk`, and ε
allows for errors that s does not show. A policy also leaves if it misses the target fill rate by t
standard errors. If the round has a leader that is sure to reach the target, but was too short for
its stock to settle, the best few policies stay whatever their costs.

**Gaps.** Where the candidates were only a coarse grid, a valley may look poor just because no point
of the grid is near its floor. So before a round eliminates anything, a local search fills in the
gaps around its best policies.

**Source.** Elimination by paired differences on common random numbers is that of Kim and Nelson
(2001), "A fully sequential procedure for indifference-zone selection in simulation". The rounds and
thresholds are our own, and do not carry its guarantee.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.search.local_search import choose_centres, local_search
from perishlib.search.problem import Problem
from perishlib.search.propose import Candidates, around_leader
from perishlib.search.sample import Sample
from perishlib.search.standings import Standings


def race(
    problem: Problem, candidates: Candidates, is_over: Callable[[Standings], bool]
) -> list[Standings]:
    """The final standings of each cost setting, in order.

    The cost settings race side by side, as one simulation of a policy serves them all. After each
    round, those for which ``is_over`` is true drop out.
    """
    finished = []
    racing = _first_round(problem, candidates)
    while racing:
        going_on = []
        for standings in map(_eliminate, racing):
            if is_over(standings):
                finished.append(standings)
            else:
                going_on.append(standings)
        racing = _next_round(going_on, candidates.slow_to_judge) if going_on else []
    return sorted(finished, key=lambda standings: standings.setting)


def _first_round(problem: Problem, candidates: Candidates) -> list[Standings]:
    """Simulate all the candidates, and search the gaps in each cost setting's best valleys."""
    budget = problem.budget
    pace = candidates.pace
    sample = Sample.simulated(problem, 0, pace.first_horizon, candidates.keys)
    count = _valley_count(problem, pace.room(0, budget.grid_work), budget.first_valleys)
    margin = budget.outside_margin if candidates.complete else None

    for unit_costs in problem.cost_settings:
        centres = choose_centres(sample, unit_costs, count, margin)
        if candidates.complete:
            # There are no gaps inside the range.
            centres = centres[~candidates.region.holds(problem.space, centres, budget.edge)]
        if len(centres):
            start = sample.part(centres)
            tried = local_search(
                start, sample.results_of, unit_costs, count, budget.first_step, pace
            )
            sample = sample.joined(tried)
        sample = _with_grid_around_leader(sample, unit_costs, candidates)

    return [
        Standings(candidates.region, pace, setting, sample, sample.keys, candidates.complete)
        for setting in range(len(problem.cost_settings))
    ]


def _with_grid_around_leader(sample: Sample, unit_costs: Floats, candidates: Candidates) -> Sample:
    """The first round with more policies, if its leader shows the region to be too small."""
    problem = sample.problem
    leader = sample.best_first(sample.keys, unit_costs)[:1]
    if candidates.region.holds(problem.space, leader, share=1)[0]:
        return sample
    purchase_rate = sample.part(leader).purchase_rates[0]
    room = candidates.pace.room(0, problem.budget.grid_work, purchase_rate)
    keys = around_leader(problem, candidates.region, int(leader[0]), room)
    return sample.joined(sample.results_of(keys)) if len(keys) else sample


def _next_round(racing: list[Standings], slow_to_judge: Ints) -> list[Standings]:
    """Simulate the survivors for longer, and search the gaps around them where there are any.

    ``racing`` has the `Standings` of each cost setting that is still racing, and one simulation
    of all their survivors serves them all. A setting's *room* is how many of its policies the round
    can afford, and any beyond that are cut first. The result is the standings with the new round's
    sample. `_eliminate` then drops those which that sample shows to be worse.
    """
    problem = racing[0].problem
    budget = problem.budget
    round_number = racing[0].sample.round_number + 1
    horizon = racing[0].pace.horizon(round_number)

    rooms = [standings.room_in_next_round(budget.round_work) for standings in racing]
    racing = [_cut_to(standings, room) for standings, room in zip(racing, rooms, strict=True)]
    if round_number < budget.steady_rounds:
        racing = [
            replace(one, survivors=np.union1d(one.survivors, slow_to_judge)) for one in racing
        ]
    all_survivors = np.unique(np.concatenate([standings.survivors for standings in racing]))
    sample = Sample.simulated(problem, round_number, horizon, all_survivors)

    after = []
    for before, room in zip(racing, rooms, strict=True):
        standings = replace(before, sample=sample)
        if _reaches_target(before) and not _reaches_target(standings):
            # The shorter run misjudged the target, and so may have eliminated the wrong policies.
            # The guarantee can then no longer say that every policy of the range was screened.
            standings = replace(standings, complete=False)
        step = _step_for_gaps(before, standings, room)
        if step is not None:
            start = sample.part(standings.survivors)
            valleys = _valley_count(problem, room, budget.later_valleys)
            tried = local_search(
                start, sample.results_of, standings.unit_costs, valleys, step, standings.pace
            )
            standings = replace(standings, survivors=tried.keys)
            sample = sample.joined(tried)  # Other cost settings need not simulate these again.
        after.append(standings)
    # The local searches have added to the sample, so give every cost setting the final one.
    return [replace(standings, sample=sample) for standings in after]


def _cut_to(standings: Standings, room: int) -> Standings:
    """Keep only the most promising survivors, if the next round has no room for them all."""
    room = max(room, standings.problem.budget.fewest_policies)
    if len(standings.survivors) <= room:
        return standings
    return replace(standings, survivors=standings.most_promising(room), complete=False)


def _reaches_target(standings: Standings) -> bool:
    """Whether some survivor is shown to reach the target. With no target, all do."""
    return standings.sample.sure_leader(standings.survivors, standings.unit_costs) is not None


def _misses_target(standings: Standings) -> bool:
    """Whether every survivor is shown to miss the target."""
    return bool(standings.sample.clearly_misses(standings.survivors).all())


def _step_for_gaps(before: Standings, standings: Standings, room: int) -> float | None:
    """The first step of this round's local search, or None if the round should have none."""
    problem = standings.problem
    budget = problem.budget
    round_number = standings.sample.round_number
    if _misses_target(before) and _misses_target(standings) and room < budget.trials_per_centre:
        return None  # It has already searched in vain, and would now take too long.
    if not _reaches_target(standings):
        return budget.second_step  # The target may be some way off, however late the round.
    leader = standings.best_first()[:1]
    if standings.complete and standings.region.holds(problem.space, leader, budget.edge)[0]:
        return None
    if round_number > 1 and room < budget.fewest_policies:
        return None  # The round is too long to afford one.
    if not before.has_settled(before.leader()):
        return budget.second_step  # The last round's best may be far from this one's.
    return budget.second_step * budget.shrink_each_round ** (round_number - 1)


def _valley_count(problem: Problem, room: int, bounds: tuple[int, int]) -> int:
    """How many valleys a local search can follow, in a round with room for so many policies."""
    fewest, most = bounds
    centre_count = room // problem.budget.trials_per_centre
    return min(max(centre_count - 1, fewest), most)  # One centre is the best policy itself.


def _eliminate(standings: Standings) -> Standings:
    """Drop the survivors that the latest round shows to be worse than the leader."""
    sample = standings.sample
    keys = standings.survivors
    leader = sample.sure_leader(keys, standings.unit_costs)
    if leader is None:
        return replace(standings, survivors=_may_reach_target(standings))
    start_bias = standings.problem.budget.start_bias * standings.pace.first_horizon / sample.horizon
    survivors = sample.may_beat(
        keys, leader, standings.unit_costs, saving=-start_bias, errors=sample.critical
    )
    if not standings.has_settled(leader):
        room = standings.room_in_next_round(standings.problem.budget.unsettled_work)
        survivors = np.union1d(survivors, standings.most_promising(room))
    return replace(standings, survivors=survivors)


def _may_reach_target(standings: Standings) -> Ints:
    """The survivors not shown to miss the target, or else the nearest, to report how near it is."""
    keys = standings.survivors
    possible = keys[~standings.sample.clearly_misses(keys)]
    return possible if len(possible) else standings.best_first()[:1]
