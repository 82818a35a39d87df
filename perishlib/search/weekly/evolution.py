"""Moving all the numbers of a plan at once, by CMA-ES (Hansen and Ostermeier, 2001).

The covariance matrix adaptation evolution strategy draws a generation of plans from a normal
distribution, and moves that distribution towards the cheaper ones. A generation's plans are
compared on common random numbers. Each generation has new ones, so sampling errors average out.
"""

import math

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.search.weekly.space import LEVELS, LIMITS, WEEK, WEIGHTS, WeekSpace
from perishlib.search.weekly.trials import Trial, Trials


def daily_moves(space: WeekSpace, row: Floats) -> Floats:
    """The ways to change a plan's levels, gaps and limits, as rows to add to it.

    Each is by one item on one day, or by half an item on every order day. If the days are alike
    they stay so, and each is by one item on all of them.
    """

    def level_and_point(days: Floats) -> Floats:
        return space.row(levels=days, gaps=0, limits=0, weights=0)

    def level_alone(days: Floats) -> Floats:
        return space.row(levels=days, gaps=days, limits=0, weights=0)

    def limit(days: Floats) -> Floats:
        return space.row(levels=0, gaps=0, limits=days, weights=0)

    kinds = (level_and_point, level_alone, limit)
    if space.treats_days_alike(row):
        return np.array([move(np.ones(WEEK)) for move in kinds])
    single_days = np.eye(WEEK)[space.may_order]
    moves = [move(day) for move in kinds for day in single_days]
    every_day = single_days.sum(axis=0) / 2
    return np.array([*moves, level_and_point(every_day), level_alone(every_day)])


def _weight_moves(trials: Trials, row: Floats) -> Floats:
    """For each band of ages, a step in its weight, as a row to add to a plan.

    Counting stock for more would by itself shrink the orders. So the levels rise too, by about what
    that adds to the count. The first band is taken to hold a day's demand, and each later one half
    as much as the one before.
    """
    space = trials.space
    step = trials.budget.weight_step
    moves = []
    for band, one_band in enumerate(np.eye(len(space.band_starts))):
        held = trials.problem.system.demand.mean / 2**band if row[WEIGHTS][band] > 0 else 0.0
        rise = np.where(space.may_order, held * step / 100, 0.0)
        moves.append(space.row(levels=rise, gaps=0, limits=0, weights=step * one_band))
    return np.array(moves)


class Evolution:
    """CMA-ES from one starting plan.

    It works in *steps*: a plan is the start plus so many of each of some moves, and the moves are
    scaled so that one of each matters about equally.
    """

    def __init__(self, trials: Trials, start: Floats) -> None:
        from cmaes import CMA  # It is slow to import, and most searches do not need it.

        budget = trials.budget
        self._trials = trials
        # A limit far above any order has no effect, so the evolution could never find a use for it.
        self._start = start.copy()
        just_above = start[LEVELS] + trials.space.case_size + trials.spread / 2
        self._start[LIMITS] = np.minimum(start[LIMITS], just_above)

        level_step = max(budget.level_step * trials.spread, budget.least_level_step)
        daily = level_step * daily_moves(trials.space, self._start)
        self._moves = np.vstack([daily, _weight_moves(trials, self._start)])

        self._strategy = CMA(
            mean=np.zeros(len(self._moves)),
            sigma=budget.first_deviation,
            seed=(trials.problem.seed + trials.new_stream()) % 2**32,
            population_size=budget.population,
        )
        self._centres: list[Floats] = []

    def advance(self, generations: int, price: float) -> float:
        """Run more generations from this price of a lost sale, and return the price reached."""
        budget = self._trials.budget
        for _ in range(generations):
            steps = np.array([self._strategy.ask() for _ in range(budget.population)])
            trial = self._trials.run(self._start + steps @ self._moves, budget.generation_events)
            pull = budget.pull_to_start * np.abs(trial.costs).mean() * (steps**2).sum(axis=1)
            scores = trial.mean_scores(price) + pull
            self._strategy.tell(list(zip(steps, scores.tolist(), strict=True)))
            self._centres.append(self._strategy.mean.copy())  # cmaes changes its mean in place.
            price = self._adjusted(price, trial, scores)
        return price

    def _adjusted(self, price: float, trial: Trial, scores: Floats) -> float:
        """Raise the price if the generation's better half misses the target, and else lower it."""
        problem = self._trials.problem
        if problem.fill_rate is None:
            return price
        better_half = np.argsort(scores)[: len(scores) // 2]
        allowed_losses = (1 - problem.fill_rate) * problem.system.demand.mean
        excess = np.median(trial.shortfalls[better_half]) / allowed_losses
        return price * math.exp(self._trials.budget.price_step * np.clip(excess, -1, 1))

    def result(self) -> Floats:
        """The row at the average of the latest generations' centres."""
        count = max(int(self._trials.budget.averaged_share * len(self._centres)), 1)
        return self._start + np.mean(self._centres[-count:], axis=0) @ self._moves
