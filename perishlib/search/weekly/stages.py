"""The search for a weekly plan, in the same four stages as for any other policy.

1. **Propose** the best constant rules, and newsvendor levels for every set of order days.
2. **Race** the best of those starts: each evolves for a few generations, and one goes on.
3. **Refine** that one: finish its evolution, polish it, and fit it to the target fill rate.
4. **Confirm** the best of it and the starts, in the final run that all searches share.

A target fill rate becomes a price on lost sales, which the evolution adjusts and hands on.
"""

from collections.abc import Container

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import Policy, UnreachableTarget
from perishlib.search import wording
from perishlib.search.confirm import FinalRun, assemble
from perishlib.search.optimum import Optimum
from perishlib.search.problem import Problem
from perishlib.search.ranking import ranked
from perishlib.search.weekly.constant_rules import ConstantRules, best_constant_rules
from perishlib.search.weekly.evolution import Evolution
from perishlib.search.weekly.newsvendor import newsvendor_rows
from perishlib.search.weekly.polish import improve, shifted, simplify
from perishlib.search.weekly.space import WEEK, WeekSpace
from perishlib.search.weekly.trials import Trials, standard_errors


def best_plan(problem: Problem) -> Optimum:
    """The best weekly plan found for a problem with one cost setting."""
    space = WeekSpace(problem)
    constants = best_constant_rules(space)
    trials = Trials(space, constants.order_rate)
    price = _first_price(problem)

    to_evolve, plain_rows = _propose(trials, constants, price)
    evolution, price = _race(trials, to_evolve, price)
    evolved = _refine(trials, evolution, price)

    # Simpler plans come first, so that they win a near tie.
    finalists = np.vstack([plain_rows, evolved])
    if problem.fill_rate is not None:
        finalists = np.vstack([_fitted_to_target(trials, evolved, constants.known), finalists])
    return _confirm(trials, finalists, constants)


def _first_price(problem: Problem) -> float:
    """A guess at the extra cost of a lost sale that would make plans just reach the target."""
    if problem.fill_rate is None:
        return 0.0
    _, purchase, holding, outdate, _ = problem.cost_settings[0]
    cost_of_a_spare_item = purchase + holding + abs(outdate)
    return problem.budget.weekly.first_price * (cost_of_a_spare_item or 1.0)


def _propose(trials: Trials, constants: ConstantRules, price: float) -> tuple[Floats, Floats]:
    """The rows to evolve, and the plain starting rows that the evolved one will have to beat.

    Three are evolved, if they differ: the newsvendor that orders on every day, since it can always
    drop a day later, the better constant rule, and the best start of all.
    """
    budget = trials.budget
    newsvendors = newsvendor_rows(trials.space)
    rough_scores = trials.run(newsvendors, budget.generation_events).mean_scores(price)
    fewer_days = np.setdiff1d(np.argsort(rough_scores)[: budget.day_sets], [0])

    starts = np.vstack([newsvendors[0], constants.rows, newsvendors[fewer_days]])
    every_day = 0
    constant = 1 + np.arange(len(constants.rows))
    scores = trials.run(starts, budget.start_events).mean_scores(price)
    best_first = np.argsort(scores)

    to_evolve = np.unique([every_day, constant[scores[constant].argmin()], best_first[0]])
    to_beat = np.union1d(best_first[:2], constant)
    return starts[to_evolve], starts[to_beat]


def _race(trials: Trials, starts: Floats, price: float) -> tuple[Evolution, float]:
    """The evolution that leads after its trial generations, and the price that they reach."""
    evolutions = [Evolution(trials, start) for start in starts]
    for evolution in evolutions:
        price = evolution.advance(trials.budget.trial_generations, price)
    rows = np.array([evolution.result() for evolution in evolutions])
    scores = trials.run(rows, trials.budget.trial_events).mean_scores(price)
    return evolutions[scores.argmin()], price


def _refine(trials: Trials, evolution: Evolution, price: float) -> Floats:
    """The row that an evolution ends at, improved and simplified on one set of random numbers."""
    budget = trials.budget
    price = evolution.advance(budget.generations - budget.trial_generations, price)
    stream = trials.new_stream()
    improved = improve(trials, evolution.result(), price, stream)
    return simplify(trials, improved, price, stream)


def _fitted_to_target(trials: Trials, row: Floats, known: Container[Policy]) -> Floats:
    """The row with its levels shifted until it just reaches the target, and some safer ones."""
    budget = trials.budget
    best = 0.0
    for offsets, events in (
        (budget.coarse_shifts, budget.polish_events),
        (budget.medium_shifts, budget.trial_events),
        (budget.fine_shifts, budget.final_events),
    ):
        shifts = best + np.array(offsets)
        best = shifts[_best_first(trials, shifted(trials, row, shifts), events, known)[0]]
    return shifted(trials, row, best + np.array([0, *budget.reserve_shifts]))


def _best_first(trials: Trials, rows: Floats, events: float, known: Container[Policy]) -> list[int]:
    """The positions of these rows, from best to worst in a new trial.

    A row must reach the target with a margin for error, unless its plan is ``known`` to. First
    place goes to the earliest row that is neither clearly nor noticeably costlier than the best.
    """
    caution = trials.problem.budget.caution
    trial = trials.run(rows, events)
    shortfalls = trial.shortfalls.mean(axis=1) + caution * standard_errors(trial.shortfalls)
    shortfalls[[trials.space.plan(row) in known for row in rows]] = 0
    order = ranked(trial.costs.mean(axis=1), shortfalls).tolist()

    extra_costs = trial.costs - trial.costs[order[0]]
    harmless = trials.budget.harmless_finalist * trial.costs.mean()
    tolerated = np.minimum(caution * standard_errors(extra_costs), harmless)
    as_good = (extra_costs.mean(axis=1) <= tolerated) & (shortfalls <= 0)
    first = min([order[0], *np.flatnonzero(as_good).tolist()])
    return [first, *(position for position in order if position != first)]


def _confirm(trials: Trials, rows: Floats, constants: ConstantRules) -> Optimum:
    """Rank the finalists in a long trial, and estimate the best on fresh random numbers."""
    problem = trials.problem
    events = trials.budget.final_events
    order = _best_first(trials, rows, events, constants.known)
    # The runs are long, so a plan is estimated only if all before it have missed the target.
    one_by_one: list[list[Policy]] = [[trials.space.plan(rows[position])] for position in order]
    final_run = FinalRun(problem, constants.known)
    winner = final_run.confirm(one_by_one, horizon=WEEK * trials.weeks(events))[0]
    if not problem.reaches_target(winner.performance):
        raise UnreachableTarget(wording.plan_unreachable(problem, winner))
    note = winner.performance.note
    return assemble(
        problem,
        problem.cost_settings[0],
        winner,
        others=[],
        guarantee=wording.plan_guarantee(problem, winner.performance),
        exhaustive=False,
        warnings=(note,) if note else (),
    )
