"""Small changes to an evolved plan: to make it cheaper, simpler, and just good enough.

A plan is a *row* of numbers: see `WeekSpace`. Plans are compared by their *scores*, which are their
costs plus a ``price`` for each lost sale beyond what the target fill rate allows. A ``stream``
names a set of random numbers, so that all the trials of one polish meet the same customers.
"""

from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.search.weekly.evolution import daily_moves
from perishlib.search.weekly.space import (
    FULL_WEIGHT,
    GAPS,
    LEVELS,
    LIMITS,
    UNLIMITED,
    WEEK,
    WEIGHT_UNIT,
    WEIGHTS,
    WeekSpace,
)
from perishlib.search.weekly.trials import Trials, standard_errors


def improve(trials: Trials, row: Floats, price: float, stream: int) -> Floats:
    """Make the single changes that are clearly better, for a few rounds.

    Each round tries every change alone. It then tries the best one, the best two together, and so
    on, since changes that help apart may overshoot together, and keeps the cheapest of those.
    """
    space = trials.space
    budget = trials.budget
    row = space.rounded(row)[0]
    moves = _single_moves(trials, row)
    for _ in range(budget.polish_rounds):
        changed = np.unique(space.rounded(row + np.vstack([moves, -moves])), axis=0)
        scores = trials.run(np.vstack([row, changed]), budget.polish_events, stream).scores(price)
        savings = scores[0] - scores[1:]
        sure_savings = savings.mean(axis=1) - budget.polish_errors * standard_errors(savings)
        best = np.argsort(-sure_savings)[: budget.polish_changes]
        best = best[sure_savings[best] > 0]
        if not len(best):
            break
        combined = row + np.cumsum(changed[best] - row, axis=0)
        cheapest = trials.run(combined, budget.polish_events, stream).mean_scores(price).argmin()
        row = space.rounded(combined[cheapest])[0]
    return row


def _single_moves(trials: Trials, row: Floats) -> Floats:
    """The changes to try, as rows to add to the plan, each large enough to survive rounding."""
    space = trials.space
    items = max(round(trials.budget.polish_step * trials.spread), 1)
    daily = items * np.sign(daily_moves(space, row))
    daily[:, LIMITS] = space.case_size * np.ceil(daily[:, LIMITS] / space.case_size)
    return np.vstack([daily, WEIGHT_UNIT * np.eye(len(row))[WEIGHTS]])


class _Simplification(NamedTuple):
    """Setting these places of a row to this value leaves the plan with less to say."""

    places: Ints
    value: float


def _simplifications(space: WeekSpace, row: Floats) -> list[_Simplification]:
    """Dropping a limit, a reorder point or an order day, or joining two bands of ages."""
    sets_of_days = [np.arange(WEEK)]
    if not space.treats_days_alike(row):
        sets_of_days += [np.array([day]) for day in np.flatnonzero(row[LEVELS])]
    found = [
        _Simplification(part.start + days, value)
        for days in sets_of_days
        for part, value in ((LIMITS, UNLIMITED), (GAPS, 0), (LEVELS, 0))
    ]
    younger_weights = [FULL_WEIGHT, *row[WEIGHTS][:-1]]
    for band, weight in enumerate(younger_weights):
        found.append(_Simplification(np.array([WEIGHTS.start + band]), weight))
    return [change for change in found if (row[change.places] != change.value).any()]


def _applied(row: Floats, changes: list[_Simplification]) -> Floats:
    changed = row.copy()
    for change in changes:
        changed[change.places] = change.value
    return changed


def simplify(trials: Trials, row: Floats, price: float, stream: int) -> Floats:
    """Drop the parts of a plan without which it costs next to nothing more.

    Each simplification is tried alone. The harmless ones are then piled up, the cheapest first, and
    the largest pile that is still harmless is kept.
    """
    budget = trials.budget

    def extra_costs(rows: list[Floats]) -> Floats:
        """What each row costs more than the plan, as a share of the plan's score."""
        # A trial gives all its plans one warm-up, whose length depends on them all. So a score is
        # comparable only within a trial, and the unchanged plan must run in each.
        trial = trials.run(np.array([row, *rows]), budget.polish_events, stream)
        unchanged, *others = trial.mean_scores(price)
        return (np.array(others) - unchanged) / (abs(unchanged) or 1.0)

    changes = _simplifications(trials.space, row)
    alone = extra_costs([_applied(row, [change]) for change in changes])
    harmless = [changes[at] for at in np.argsort(alone) if alone[at] <= budget.harmless_alone]
    piles = [_applied(row, harmless[: count + 1]) for count in range(len(harmless))]
    acceptable = np.flatnonzero(extra_costs(piles) <= budget.harmless_together)
    return piles[acceptable[-1]] if len(acceptable) else row


def shifted(trials: Trials, row: Floats, spreads: Floats) -> Floats:
    """A row for each of these amounts, in spreads, with the plan's levels raised by that much."""
    items = spreads * max(trials.spread, trials.budget.least_shift_spread)
    # Levels are whole, so if they all rose at once the fill rate would jump. They rise by turns,
    # each three days after the last, which spreads the extra stock over the week.
    turns = np.zeros(WEEK) if trials.space.days_are_alike else np.arange(WEEK) * 3 % WEEK / WEEK
    rises = np.floor(items[:, None] + turns)
    if row[LEVELS].any():
        rises[:, row[LEVELS] == 0] = 0  # A day without an order stays so.

    rows = np.tile(row, (len(spreads), 1))
    rows[:, LEVELS] += rises
    # A limit would undo a large rise, so it follows any that is over half a spread.
    rows[:, LIMITS] += np.maximum(rises - trials.spread / 2, 0)
    return rows
