"""How long each round of a race is, and how many policies it can afford."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from perishlib.model import WorkTooLarge
from perishlib.model.system import lead_times_of
from perishlib.search.budget import Budget
from perishlib.search.problem import Problem
from perishlib.search.region import Region, longest_cycle


@dataclass(frozen=True)
class Pace:
    """The lengths of a race's rounds, which are numbered from 0.

    Attributes
    ----------
    event_rate
        Customers plus reviews per time unit, at the shortest review period.
    work_rate
        The same, but more if the system needs the slower kernel.
    first_horizon
        The simulated time of round 0.
    """

    budget: Budget
    event_rate: float
    work_rate: float
    first_horizon: float

    @classmethod
    def of(cls, problem: Problem, region: Region) -> Self:
        """The pace at which the first round is just long enough to tell good policies from bad."""
        system = problem.system
        budget = problem.budget
        event_rate = system.demand.mean + 1 / min(region.extents)
        work_rate = event_rate
        if system.lifo_share or system.calendar:
            work_rate *= budget.event_kernel_slowdown

        customers = budget.first_customers
        if problem.fill_rate is not None:
            customers = max(customers, budget.first_lost_sales / (1 - problem.fill_rate))

        cycle = max(longest_cycle(problem, max(region.extents)), *lead_times_of(system).values())
        fewest, most = budget.first_cycles
        cycles = min(max(budget.first_cycle_work / (cycle * work_rate), fewest), most)

        horizon = max(
            budget.first_events / event_rate, customers / system.demand.mean, cycles * cycle
        )
        events = horizon * event_rate
        if events > budget.most_first_events:
            raise WorkTooLarge(
                f"The search would simulate {events:.2g} customers and reviews for each of many "
                "policies. Count demand in larger units, offer fewer or less different "
                "review_periods, or ask for a lower fill_rate."
            )
        return cls(budget, event_rate, work_rate, horizon)

    def horizon(self, round_number: int) -> float:
        """The simulated time of a round."""
        return self.first_horizon * self.budget.growth**round_number

    def events(self, round_number: int) -> float:
        """The customers and reviews of one policy's run in a round."""
        return self.horizon(round_number) * self.event_rate

    def room(self, round_number: int, work: float, purchase_rate: float = 0.0) -> int:
        """How many policies a round can simulate with this much work.

        Policies that buy far more than they sell take longer, so give their ``purchase_rate``.
        """
        return int(work / self.work(round_number, purchase_rate))

    def work(self, round_number: int, purchase_rates: ArrayLike) -> float:
        """The work of a round for policies that buy at these rates."""
        return self.horizon(round_number) * float(np.maximum(self.work_rate, purchase_rates).sum())
