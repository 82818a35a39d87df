"""The range of reorder points and order sizes that a search covers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.model import Policy, WorkTooLarge
from perishlib.model.policies import lot_of
from perishlib.model.timing import split_periods
from perishlib.search.problem import Problem
from perishlib.search.space import MAX_COORDINATE, Space

#: A policy this far along an axis counts as on its edge.
EDGE = 0.9


def longest_cycle(problem: Problem, period: float) -> float:
    """A generous guess at how long one order should last, over all the cost settings.

    Neither the economic order quantity, which ignores spoilage, nor the life that most items reach
    is worth exceeding by much.
    """
    order, holding = problem.weights[:, 0], problem.weights[:, 2]
    free = np.where(order > 0, math.inf, 0.0)
    with np.errstate(over="ignore"):
        ratio = np.divide(order, holding, out=free, where=holding > 0)
    economic = math.sqrt(2 * float(ratio.max()) / problem.system.demand.mean)
    life = float(problem.system.lifetime.inverse_survival(0.3))
    return max(problem.shortest_cycle(period), min(1.25 * economic, life))


@dataclass(frozen=True)
class Region:
    """For each review period: the most cases in a lot, and the highest reorder point."""

    limits: dict[float, tuple[int, int]]

    def __post_init__(self) -> None:
        if max(map(max, self.limits.values())) > MAX_COORDINATE:
            raise WorkTooLarge(
                f"The search would need policies of more than {MAX_COORDINATE:,} items. "
                "Count demand in larger units, such as cases."
            )

    @classmethod
    def initial(cls, problem: Problem, periods: list[float]) -> Self:
        """A range that seldom needs widening."""
        demand, lead_time = problem.system.demand, problem.system.lead_time
        busiest = max(getattr(demand, "weekday_pattern", None) or [1.0])

        def ample(time: float, deviations: float) -> int:
            days = min(busiest * time, time + 2 * (busiest - 1))
            items = demand.mean * days + deviations * math.sqrt(demand.variance * days)
            return math.ceil(min(items, 2.0 * MAX_COORDINATE)) + 2

        limits = {}
        for period in periods:
            gap = problem.shortest_cycle(period)
            # With short lives the position is mostly orders in transit, each with its own margin.
            in_transit = split_periods(lead_time, gap)[0]
            point = max(ample(lead_time + gap, 4), (in_transit + 1) * ample(gap, 2))
            items = ample(longest_cycle(problem, period), 4)
            limits[period] = (max(math.ceil(items / problem.space.case_size), 3), point)
        return cls(limits)

    def size(self) -> int:
        """How many policies the region holds."""
        return sum(lots * (point + 1) for lots, point in self.limits.values())

    def stride(self, most: int) -> int:
        """The finest spacing at which a grid over the region has at most about so many policies."""
        lots, points = np.array(list(self.limits.values())).T
        stride = 1
        while (np.ceil(lots / stride) * np.ceil((points + 1) / stride)).sum() > most:
            stride = math.ceil(1.2 * stride)
        return stride

    def grid(self, space: Space, stride: int = 1) -> Ints:
        """The sorted keys of an even grid that includes the region's edges."""

        def axis(first: int, last: int) -> Ints:
            count = max(math.ceil((last - first) / stride) + 1, 6)
            return np.unique(np.linspace(first, last, count).round().astype(np.int64))

        parts = sorted(self.limits.items())
        return np.concatenate([space.grid(T, axis(1, n), axis(0, r)) for T, (n, r) in parts])

    def widened(self, policies: list[Policy], case_size: int) -> Self:
        """Double each axis on whose edge one of these policies lies."""
        limits = {}
        for period, (cases, point) in self.limits.items():
            here = [policy for policy in policies if policy.review_period == period]
            larger = any(lot_of(policy) // case_size >= EDGE * cases for policy in here)
            higher = any(policy.reorder_point >= EDGE * point for policy in here)
            limits[period] = (cases * (1 + larger), point * (1 + higher))
        return type(self)(limits)
