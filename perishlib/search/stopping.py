"""When a cost setting's race is over."""

import math

from perishlib.search.refine import ExactResults, race_flatters_leader, try_to_solve_survivors
from perishlib.search.standings import Standings


def is_over(standings: Standings, exact_results: ExactResults, known_cost: float) -> bool:
    """Whether a further round would not be worth its work.

    ``known_cost`` is the best cost found by formula for the other review periods, or infinity.
    """
    if is_outclassed(standings, known_cost) or _is_hopeless(standings):
        return True
    if not _is_screened(standings):
        return False
    if try_to_solve_survivors(standings, exact_results):
        return True
    if _has_doubt_to_settle(standings):
        return False
    budget = standings.problem.budget
    has_room = standings.room_in_next_round(budget.round_work) >= budget.fewest_policies
    return not (has_room and race_flatters_leader(standings, exact_results))


def is_outclassed(standings: Standings, known_cost: float) -> bool:
    """Whether the first round has shown every policy to be far costlier than one already known.

    With a target, so short a run is a poor guide to which policies count, and it never has.
    """
    problem = standings.problem
    sample = standings.sample
    if math.isinf(known_cost) or problem.fill_rate is not None or sample.round_number > 0:
        return False
    least_cost = sample.least_possible_cost(standings.survivors, standings.unit_costs)
    if least_cost <= (1 + problem.budget.outclassed) * known_cost:
        return False
    return not standings.first_round_may_mislead(standings.leader())


def _is_hopeless(standings: Standings) -> bool:
    """Whether every survivor is shown to be far from the target, by a run long enough to trust.

    While the stock is still settling, a run can put a fill rate tens of points too low.
    """
    problem = standings.problem
    sample = standings.sample
    least_shortfalls = sample.cautious_shortfall(-sample.critical)[sample.rows(standings.survivors)]
    is_far = least_shortfalls.min() > problem.budget.hopeless * problem.system.demand.mean
    return bool(is_far) and standings.has_settled(standings.leader())


def _is_screened(standings: Standings) -> bool:
    """Whether the race has had the rounds that every race has."""
    number = standings.sample.round_number
    return number > 0 and standings.pace.events(number) >= standings.problem.budget.screening_events


def _has_doubt_to_settle(standings: Standings) -> bool:
    """Whether the leader may yet be beaten by much, and a round to find out is affordable."""
    budget = standings.problem.budget
    leader = standings.leader(budget.caution)
    rival_count = len(standings.rivals(leader, standings.survivors))
    if rival_count == 0 and standings.has_settled(leader):
        return False
    # The round needs the rivals, the leader, and a policy that is sure to reach the target.
    needed = min(rival_count + 2, budget.fewest_policies)
    return needed <= standings.room_in_next_round(budget.doubt_work)
