"""A validated request to the optimiser."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib import exact
from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy, System
from perishlib.model.calendar import longest_calendar_gap
from perishlib.model.costs import weights
from perishlib.model.performance import RATES
from perishlib.model.policies import FAMILIES, Family
from perishlib.model.system import check_system, lead_times_of, longest_order_gap
from perishlib.model.timing import shortest_gap
from perishlib.search.budget import BUDGET, Budget
from perishlib.search.evaluation import METHODS
from perishlib.search.space import Space

MAX_PERIODS = 200
MAX_SETTINGS = 20_000


@dataclass(frozen=True)
class Problem:
    """What to optimise.

    Attributes
    ----------
    cost_settings
        A row for each `Costs`, with the unit costs K, C, H, W and B. A row times a policy's `RATES`
        is its cost. Elsewhere one such row is called ``unit_costs``.
    space
        The policies to choose from.
    fill_rate
        The target, if there is one.
    """

    system: System
    cost_settings: Floats
    space: Space
    fill_rate: float | None
    method: str
    seed: int
    budget: Budget = BUDGET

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
        cost_settings = _checked_costs(system, costs_list)
        periods = _checked_periods(system, review_periods)
        chosen = _checked_family(family)
        space = Space(chosen, periods, _checked_case_size(chosen, case_size))
        if fill_rate is not None:
            fill_rate = checks.fraction("fill_rate", fill_rate)
        method = checks.one_of("method", method, METHODS)
        return cls(system, cost_settings, space, fill_rate, method, checks.seed(seed))

    @property
    def obstacle(self) -> str:
        """Why no exact method applies, or empty text."""
        return exact.obstacle(self.system, self.space.family.policy) or ""

    @property
    def solvable(self) -> bool:
        """Whether an exact method applies, and the user allows it."""
        return self.method != "simulate" and not self.obstacle

    def shortest_cycle(self, period: float) -> float:
        """The least time from one order to the next, with this review period."""
        lead_time = min(lead_times_of(self.system).values())
        return shortest_gap(lead_time, period, self.system.single_order) * period

    def shortfall(self, lost_sales_rate: Floats, demand_rate: Floats | float) -> Floats:
        """Lost sales per time unit beyond what the target allows. Zero or less reaches it."""
        if self.fill_rate is None:
            return np.zeros_like(lost_sales_rate)
        return lost_sales_rate - (1 - self.fill_rate) * demand_rate

    def reaches_target(self, performance: Performance) -> bool:
        """Whether a policy's fill rate is high enough. Any is, if there is no target."""
        return self.fill_rate is None or performance.fill_rate >= self.fill_rate


def _checked_costs(system: System, costs_list: object) -> Floats:
    settings = checks.sequence("costs_list", costs_list, MAX_SETTINGS)
    rows = np.array([weights(costs) for costs in settings]).reshape(-1, len(RATES))
    holding = rows[:, RATES.index("on_hand")]
    if math.isinf(system.lifetime.mean) and not holding.all():
        raise ValueError(
            "holding must be above 0 for imperishable goods: otherwise more stock is always "
            "better, and no policy is the best."
        )
    return rows


def _checked_periods(system: System, review_periods: object) -> tuple[float, ...]:
    """The review periods in order, without any that never falls on a day of the calendar."""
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
    if not system.calendar:
        return tuple(periods)
    usable = [
        period for period in periods if math.isfinite(longest_calendar_gap(system.calendar, period))
    ]
    if not usable:
        longest_order_gap(system, periods[0])  # This raises the error that explains it.
    return tuple(usable)


def _checked_family(policy_class: type[Policy]) -> Family:
    for family in FAMILIES.values():
        if family.policy is policy_class:
            return family
    names = ", ".join(family.policy.__name__ for family in FAMILIES.values())
    raise ValueError(
        f"family must be one of the classes {names} or WeeklyPlan, not {policy_class!r}."
    )


def _checked_case_size(family: Family, case_size: int) -> int:
    case_size = checks.whole("case_size", case_size, 1)
    if case_size > 1 and not family.takes_cases:
        raise ValueError(
            f"case_size must be 1 for {family.policy.__name__}, which orders any number of items. "
            "MultipleQuantity orders whole cases."
        )
    return case_size
