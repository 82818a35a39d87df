"""The range of reorder points and order sizes that a search covers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib.model import WorkTooLarge
from perishlib.model.arrays import Ints
from perishlib.model.timing import split_periods
from perishlib.search.problem import MAX_COORDINATE, Problem, pack, unpack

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
    """For each review period, by its index: the most lots and the highest reorder point."""

    limits: dict[int, tuple[int, int]]

    def __post_init__(self) -> None:
        if max(map(max, self.limits.values())) > MAX_COORDINATE:
            raise WorkTooLarge(
                f"The search would need policies of more than {MAX_COORDINATE:,} items. "
                "Count demand in larger units, such as cases."
            )

    @classmethod
    def initial(cls, problem: Problem, periods: list[int]) -> Self:
        """A range that seldom needs widening."""
        demand, lead_time = problem.system.demand, problem.system.lead_time
        busiest = max(getattr(demand, "weekday_pattern", None) or [1.0])

        def ample(time: float, deviations: float) -> int:
            days = min(busiest * time, time + 2 * (busiest - 1))
            items = demand.mean * days + deviations * math.sqrt(demand.variance * days)
            return math.ceil(min(items, 2.0 * MAX_COORDINATE)) + 2

        limits = {}
        for index in periods:
            period = problem.periods[index]
            gap = problem.shortest_cycle(period)
            # With short lives the position is mostly orders in transit, each with its own margin.
            in_transit = split_periods(lead_time, gap)[0]
            point = max(ample(lead_time + gap, 4), (in_transit + 1) * ample(gap, 2))
            items = ample(longest_cycle(problem, period), 4)
            limits[index] = (max(math.ceil(items / problem.case_size), 3), point)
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

    def grid(self, stride: int = 1) -> Ints:
        """The sorted keys of an even grid that includes the region's edges."""

        def axis(first: int, last: int) -> Ints:
            count = max(math.ceil((last - first) / stride) + 1, 6)
            return np.unique(np.linspace(first, last, count).round().astype(np.int64))

        return np.concatenate(
            [
                pack(index, axis(1, lots)[:, None], axis(0, point)).ravel()
                for index, (lots, point) in sorted(self.limits.items())
            ]
        )

    def widened(self, keys: Ints) -> Self:
        """Double each axis on whose edge one of these policies lies."""
        period, lots, points = unpack(keys)
        limits = {}
        for index, (most_lots, highest) in self.limits.items():
            here = period == index
            more_lots = (lots[here] >= EDGE * most_lots).any()
            higher = (points[here] >= EDGE * highest).any()
            limits[index] = (most_lots * (2 if more_lots else 1), highest * (2 if higher else 1))
        return type(self)(limits)
