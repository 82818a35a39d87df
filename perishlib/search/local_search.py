"""The one local search, which works on simulated costs and on exact ones.

It is a pattern search. It tries the neighbours of the best policy, moves to the best of them, and
shortens its step, until no neighbour at the shortest step is better. On a long slope the step grows
again. Cost has several local minima, so the search follows several *centres* at once, each in a
valley of its own (see `Space.valleys`).
"""

from collections.abc import Callable

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.search.budget import Budget
from perishlib.search.pace import Pace
from perishlib.search.region import within_limits
from perishlib.search.sample import Sample

#: A step of fewer items than this rounds to one, which is the shortest.
_SHORTEST_STEP = 1.5


def choose_centres(
    sample: Sample, unit_costs: Floats, valley_count: int, margin: float | None
) -> Ints:
    """The best policy, and then the most promising policy of each of the best few valleys.

    The first reaches the target if any policy does. The others may fall short of it, as they are
    judged by their penalised costs. With a ``margin``, a valley is left out if it looks costlier
    than the best policy by more than that share. A key may appear twice.
    """
    best = sample.best_first(sample.keys, unit_costs)[:1]
    costs = sample.penalised_costs(unit_costs)
    order = np.argsort(costs, kind="stable")
    if margin is not None:
        order = order[costs[order] <= costs[sample.rows(best)] * (1 + margin)]
    cheapest_first = sample.keys[order]
    _, firsts = np.unique(sample.problem.space.valleys(cheapest_first), return_index=True)
    valley_leaders = cheapest_first[np.sort(firsts)]
    return np.concatenate([best, valley_leaders[:valley_count]])


def local_search(
    start: Sample,
    results_of: Callable[[Ints], Sample],
    unit_costs: Floats,
    valley_count: int,
    step: float,
    pace: Pace | None = None,
) -> Sample:
    """Search around the best policies of ``start``. Return them, with all that were tried.

    Parameters
    ----------
    results_of
        Gives the results of some sorted keys, on the same random numbers as ``start``. It may leave
        out a policy that it cannot evaluate.
    valley_count
        How many valleys to follow, besides the best policy itself.
    step
        The first step, as a share of a policy's size. At 0, steps are of one item or one case.
    pace
        That of the race, if the results are simulated. It tells how much work they have taken.
    """
    problem = start.problem
    budget = problem.budget
    space = problem.space
    sample = start
    tried = start.keys
    leader = None
    moves_in_a_row = 0
    work = 0.0
    last_shortfall = np.inf

    for _ in range(budget.most_steps):
        shortfall = float(sample.shortfall.min()) / problem.system.demand.mean
        is_stuck_far_off = shortfall >= max(last_shortfall, budget.out_of_reach)
        if work > budget.local_work and (shortfall <= 0 or is_stuck_far_off):
            break
        last_shortfall = shortfall

        margin = budget.centre_margin + budget.centre_margin_per_step * step
        centres = choose_centres(sample, unit_costs, valley_count, margin)
        moves_in_a_row = 0 if centres[0] == leader else moves_in_a_row + 1
        step = _next_step(step, moves_in_a_row, budget)
        leader = centres[0]

        around = space.neighbours(centres, step)
        if step and (sample.shortfall > 0).all():
            # Nothing reaches the target yet, and it may take many times as much stock to do so.
            around = np.union1d(around, space.neighbours(centres[:1], budget.far_step))
        new = np.setdiff1d(within_limits(problem, around), tried)
        if len(new):
            results = results_of(new)
            sample = sample.joined(results)
            tried = np.union1d(tried, new)
            if pace:
                work += pace.work(results.round_number, results.purchase_rates)
        elif step * space.highest_position(centres).max() < _SHORTEST_STEP:
            break
    return sample


def _next_step(step: float, moves_in_a_row: int, budget: Budget) -> float:
    """A shorter step if the best policy has not changed, and a longer one if it keeps changing."""
    if moves_in_a_row == 0:
        return step * budget.shrink_when_stuck
    if moves_in_a_row < budget.moves_before_growth:
        return step * budget.shrink_after_move
    return min(step * budget.growth_on_a_slope, budget.first_step)
