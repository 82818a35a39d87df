"""A validated request to the optimiser, and how its policies are ranked."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib import exact
from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model import Performance, Policy, System
from perishlib.model.costs import weights
from perishlib.model.policies import FAMILIES
from perishlib.model.system import check_system
from perishlib.model.timing import shortest_gap
from perishlib.search.evaluation import METHODS
from perishlib.search.space import Space

MAX_PERIODS = 200
MAX_SETTINGS = 20_000
#: Costs that differ by less than this share of the lower one are tied.
TIE = 1e-9
#: A result lists this many policies, the winner included, if they cost at most a share NEAR more.
SHORTLIST, NEAR = 11, 0.01


def ranked(costs: Floats, shortfalls: Floats) -> Ints:
    """Positions from best to worst, for policies given in the order of their keys.

    Those that reach the target come first, cheapest first, and then the rest, nearest first.
    The first place follows the tie rule.
    """
    missed = np.maximum(shortfalls, 0.0)
    if missed.any():
        # Rounding errors must not decide which of many equally near policies is the nearest.
        missed = np.ceil(1e6 * missed / missed.max())
    order = np.lexsort((np.where(missed > 0, 0.0, costs), missed))
    if missed[order[0]] > 0:
        return order
    first = np.argmax((missed == 0) & (costs <= costs[order[0]] * (1 + TIE)))
    return np.concatenate(([first], order[order != first]))


def shortlist(costs: Floats, shortfalls: Floats) -> Ints:
    """The first few of `ranked`, without sorting the many policies that are far behind."""
    reached = np.where(shortfalls <= 0, costs, np.inf)
    near = np.flatnonzero(reached <= reached.min() * (1 + NEAR))
    return near[ranked(costs[near], shortfalls[near])[:SHORTLIST]]


@dataclass(frozen=True)
class Problem:
    """What to optimise. ``weights`` has a row of unit costs for each cost setting."""

    system: System
    weights: Floats
    space: Space
    fill_rate: float | None
    method: str
    seed: int

    @classmethod
    def checked(
        cls,
        system: System,
        costs_list: object,
        review_periods: object,
        family: type[Policy],
        case_size: int,
        fill_rate: float | None,
        method: str,
        seed: int,
    ) -> Self:
        """Validate the arguments of `optimize_many`."""
        check_system(system)
        settings = checks.sequence("costs_list", costs_list, MAX_SETTINGS)
        unit_costs = np.array([weights(costs) for costs in settings]).reshape(-1, 5)
        if math.isinf(system.lifetime.mean) and not unit_costs[:, 2].all():
            raise ValueError(
                "holding must be above 0 for imperishable goods: otherwise more stock is always "
                "better, and no policy is the best."
            )

        if review_periods is None:
            if not system.calendar:
                raise ValueError(
                    "review_periods must list the review periods to choose from, such as [1, 2]. "
                    "It may be left out only if the system has a calendar, or for a WeeklyPlan."
                )
            review_periods = [1]
        offered = checks.sequence("review_periods", review_periods, MAX_PERIODS)
        periods = sorted({checks.positive("review_periods", period) for period in offered})
        if not periods:
            raise ValueError("review_periods must hold at least one period, such as [1, 2].")

        if system.calendar:
            usable = [T for T in periods if math.isfinite(system.calendar.longest_gap(T))]
            system.longest_gap((periods := usable or periods)[0])

        chosen = next((one for one in FAMILIES.values() if family is one.policy), None)
        if chosen is None:
            names = ", ".join(one.policy.__name__ for one in FAMILIES.values())
            raise ValueError(
                f"family must be one of the classes {names} or WeeklyPlan, not {family!r}."
            )
        case_size = checks.whole("case_size", case_size, 1)
        if case_size > 1 and not chosen.takes_cases:
            raise ValueError(
                f"case_size must be 1 for {family.__name__}, which orders any number of items. "
                "MultipleQuantity orders whole cases."
            )
        return cls(
            system,
            unit_costs,
            Space(chosen, tuple(periods), case_size),
            None if fill_rate is None else checks.fraction("fill_rate", fill_rate),
            checks.one_of("method", method, METHODS),
            checks.seed(seed),
        )

    @property
    def obstacle(self) -> str:
        """Why no exact method applies, or empty text."""
        return exact.obstacle(self.system, self.space.family.policy) or ""

    @property
    def solvable(self) -> bool:
        return self.method != "simulate" and not self.obstacle

    def shortest_cycle(self, period: float) -> float:
        """The least time from one order to the next."""
        return (
            shortest_gap(min(self.system.lead_times.values()), period, self.system.single_order)
            * period
        )

    def shortfall(self, lost_sales_rate: Floats, demand_rate: Floats | float) -> Floats:
        """Lost sales per time unit beyond what the target allows. Zero or less reaches it."""
        if self.fill_rate is None:
            return np.zeros_like(lost_sales_rate)
        return lost_sales_rate - (1 - self.fill_rate) * demand_rate

    def reaches_target(self, performance: Performance) -> bool:
        """Whether a policy's fill rate is high enough. Any is, if there is no target."""
        return self.fill_rate is None or performance.fill_rate >= self.fill_rate
