"""Simulating rows of a `WeekSpace` against each other, on common random numbers."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model.performance import DEMAND, LOST, RATES
from perishlib.search.weekly.space import WEEK, WeekSpace
from perishlib.simulation import screen_weekly_plans

#: A race numbers its random streams from 0, so these start far above.
_FIRST_STREAM = 2**32


@dataclass(frozen=True)
class Trial:
    """The results of one run. Both arrays have a row for each plan, and a column for each segment.

    ``shortfalls`` are the lost sales per time unit beyond what the target fill rate allows.
    """

    costs: Floats
    shortfalls: Floats

    def scores(self, price: float) -> Floats:
        """The costs, with each lost sale beyond the target charged at this price.

        The price is a Lagrange multiplier: at the right one, the plan with the lowest score just
        reaches the target. With no target, the scores are the costs.
        """
        return self.costs + price * self.shortfalls

    def mean_scores(self, price: float) -> Floats:
        """Each plan's score over the whole run."""
        return self.scores(price).mean(axis=1)


def standard_errors(by_segment: Floats) -> Floats:
    """The standard error of the mean of each row of batch means."""
    return by_segment.std(axis=1, ddof=1) / math.sqrt(by_segment.shape[1])


class Trials:
    """Runs trials, each on new random numbers unless it is told to use earlier ones.

    Attributes
    ----------
    cycle
        About the longest time that a good plan takes to repeat itself, in days.
    spread
        About the standard deviation of the demand that one order must cover.
    """

    def __init__(self, space: WeekSpace, order_rate: float) -> None:
        """``order_rate`` is how often a good constant rule orders."""
        self.space = space
        self.problem = space.problem
        self.budget = space.problem.budget.weekly
        self._streams = itertools.count(1)

        demand = self.problem.system.demand
        lead_time = space.lead_times.max()
        self.cycle: float = max(WEEK, lead_time, 1 / order_rate)
        # An order covers a day and the lead time. Stock that spoils first makes the latter matter
        # less, so half of it is counted.
        deviation = math.sqrt(demand.variance * (1 + lead_time / 2))
        self.spread: float = max(deviation, self.budget.least_spread * demand.mean / order_rate)

    def new_stream(self) -> int:
        """The number of a stream of random numbers that no trial has used."""
        return next(self._streams)

    def weeks(self, events: float) -> int:
        """Enough weeks for so many customers and reviews, and for some order cycles."""
        budget = self.budget
        days = events / (self.problem.system.demand.mean + budget.events_per_review)
        cycles = budget.fewest_cycles * math.sqrt(events / budget.generation_events)
        return math.ceil(max(days, cycles * self.cycle) / WEEK)

    def run(self, rows: Floats, events: float, stream: int | None = None) -> Trial:
        """Simulate the plans of these rows. A generation's short run has just one segment."""
        problem = self.problem
        if stream is None:
            stream = self.new_stream()
        seed = np.random.SeedSequence([problem.seed, _FIRST_STREAM + stream]).generate_state(1)[0]
        segments = self.budget.segments if events > self.budget.generation_events else 1
        weeks_per_segment = math.ceil(self.weeks(events) / segments)
        plans = self.space.for_kernel(rows)
        means = screen_weekly_plans(problem.system, plans, weeks_per_segment, int(seed), segments)
        costs = means[..., : len(RATES)] @ problem.cost_settings[0]
        return Trial(costs, problem.shortfall(means[..., LOST], means[..., DEMAND]))
