"""The range of reorder points and order sizes that a search covers, and the limits beyond it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.model import Policy, WorkTooLarge
from perishlib.model.policies import lot_of
from perishlib.model.system import item_lifetime, lead_times_of, longest_order_gap
from perishlib.search.problem import Problem
from perishlib.search.space import MAX_COORDINATE, Space

#: The spacings of a grid are tried in steps of this factor, which is quick even for a vast range.
_SPACING_GROWTH = 1.2


class Extent(NamedTuple):
    """The range of one review period: lots of 1 to ``cases`` cases, and r from 0 to ``point``."""

    cases: int
    point: int


@dataclass(frozen=True)
class Region:
    """The range of r and Q for each of some review periods."""

    extents: dict[float, Extent]

    def __post_init__(self) -> None:
        if any(max(extent) > MAX_COORDINATE for extent in self.extents.values()):
            raise WorkTooLarge(
                f"The search would need policies of more than {MAX_COORDINATE:,} items. "
                "Count demand in larger units, such as cases."
            )

    @classmethod
    def initial(cls, problem: Problem, periods: list[float]) -> Self:
        """A range that is likely to hold the best policy of every cost setting."""
        return cls({period: _first_extent(problem, period) for period in sorted(periods)})

    def spacing(self, most: int) -> int:
        """The finest spacing at which a grid over the region has at most about so many policies."""
        cases, points = np.array(list(self.extents.values())).T
        spacing = 1
        while (np.ceil(cases / spacing) * np.ceil((points + 1) / spacing)).sum() > most:
            spacing = math.ceil(_SPACING_GROWTH * spacing)
        return spacing

    def grid(self, problem: Problem, spacing: int = 1) -> Ints:
        """The sorted keys of an even grid that includes the region's edges."""

        def axis(first: int, last: int) -> Ints:
            count = math.ceil((last - first) / spacing) + 1
            values = np.linspace(first, last, max(count, problem.budget.fewest_axis_values))
            return np.unique(values.round().astype(np.int64))

        grids = [
            problem.space.grid(period, axis(1, extent.cases), axis(0, extent.point))
            for period, extent in self.extents.items()
        ]
        return np.concatenate(grids)

    def holds(self, space: Space, keys: Ints, share: float) -> Bools:
        """Whether each policy lies within this share of both axes of its review period's range."""
        period, point, lot = space.columns(keys)
        extents = np.array(list(self.extents.values()))
        cases, points = share * extents[np.searchsorted(list(self.extents), period)].T
        return (lot <= cases * space.case_size) & (point <= points)

    def widened(self, problem: Problem, policies: list[Policy]) -> Self:
        """The region with each axis doubled on whose edge one of these policies lies."""
        edge = problem.budget.edge
        extents = {}
        for period, (cases, point) in self.extents.items():
            here = [policy for policy in policies if policy.review_period == period]
            if any(lot_of(policy) // problem.space.case_size >= edge * cases for policy in here):
                cases *= 2
            if any(policy.reorder_point >= edge * point for policy in here):
                point *= 2
            extents[period] = Extent(cases, point)
        return type(self)(extents)


def _first_extent(problem: Problem, period: float) -> Extent:
    """r covers the demand until the next order can arrive, and the lot that of a long cycle."""
    system = problem.system
    case_size = problem.space.case_size
    lead_time = max(lead_times_of(system).values())

    point = _ample_demand(problem, lead_time + _time_between_orders(problem, period))
    if case_size > problem.budget.wasteful_case * system.demand.mean * system.lifetime.mean:
        # A case that mostly spoils may be worth ordering again while it is still nearly whole.
        point += case_size - 1

    lot = _ample_demand(problem, longest_cycle(problem, period))
    return Extent(max(math.ceil(lot / case_size), problem.budget.fewest_sizes), point)


def _time_between_orders(problem: Problem, period: float) -> float:
    """The longest wait from one order to the next, for a policy that orders whenever it can."""
    return max(problem.shortest_cycle(period), longest_order_gap(problem.system, period))


def _ample_demand(problem: Problem, time: float) -> int:
    """A number of customers that is very seldom exceeded in this length of time."""
    demand = problem.system.demand
    budget = problem.budget
    busiest = max(getattr(demand, "weekday_pattern", None) or [1.0])
    busy_time = time + (busiest - 1) * min(time, budget.range_busy_days)
    items = demand.mean * busy_time
    items += budget.range_deviations * math.sqrt(demand.variance * busy_time)
    # The cap keeps the number finite. `Region` refuses it.
    return math.ceil(min(items, 2.0 * MAX_COORDINATE)) + budget.range_extra_items


def longest_cycle(problem: Problem, period: float) -> float:
    """A generous guess at how long one order should last, over all the cost settings.

    The economic order quantity, which ignores spoilage, lasts √(2K / (Hλ)). Neither that time, nor
    the age by which most items have spoiled, is worth exceeding by much.
    """
    order_cost, _, holding_cost, _, _ = problem.cost_settings.T
    if_holding_is_free = np.where(order_cost > 0, math.inf, 0.0)
    with np.errstate(over="ignore"):
        ratio = np.divide(order_cost, holding_cost, out=if_holding_is_free, where=holding_cost > 0)
    economic_cycle = math.sqrt(2 * float(ratio.max()) / problem.system.demand.mean)
    old_age = float(item_lifetime(problem.system).inverse_survival(problem.budget.range_survival))
    useful_cycle = min(problem.budget.range_headroom * economic_cycle, old_age)
    return max(_time_between_orders(problem, period), useful_cycle)


def within_limits(problem: Problem, keys: Ints, share: float = 1.0) -> Ints:
    """Those of these policies that are allowed, and not too wasteful or large to simulate.

    With a ``share``, they must keep to that much of the limits.
    """
    system = problem.system
    space = problem.space
    period, point, lot = space.columns(keys)

    # At worst the whole inventory position is ordered, delivered and spoiled, over and over.
    purchase_rate = (point + lot) / (system.lead_time + period + system.lifetime.mean)
    if space.family.step(1) == 0:  # It orders no more than one lot at a review.
        purchase_rate = np.minimum(purchase_rate, lot / period)
    limit = share * problem.budget.most_bought * (system.demand.mean + 1 / period)
    limit += 2 * space.case_size / period  # However large a case is, two are allowed.

    modest = (purchase_rate <= limit) & (point + lot <= share * problem.budget.most_held)
    return keys[space.allows(keys) & modest]
