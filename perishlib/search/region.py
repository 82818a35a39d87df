"""The range of reorder points and order sizes that a search covers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.model import Policy, WorkTooLarge
from perishlib.model.policies import lot_of
from perishlib.model.system import item_lifetime
from perishlib.model.timing import split_periods
from perishlib.search.problem import Problem
from perishlib.search.space import MAX_COORDINATE, Space

#: A policy this far along an axis counts as on its edge.
EDGE = 0.9
#: No policy is tried that buys over this many items for each customer and review, or holds more.
MOST_BOUGHT, MOST_HELD = 150, 8e6


def longest_cycle(problem: Problem, period: float) -> float:
    """A generous guess at how long one order should last, over all the cost settings.

    Neither the economic order quantity, which ignores spoilage, nor the lifetime that most items
    reach is worth exceeding by much.
    """
    order, holding = problem.weights[:, 0], problem.weights[:, 2]
    free = np.where(order > 0, math.inf, 0.0)
    with np.errstate(over="ignore"):
        ratio = np.divide(order, holding, out=free, where=holding > 0)
    economic = math.sqrt(2 * float(ratio.max()) / problem.system.demand.mean)
    life = float(item_lifetime(problem.system).inverse_survival(0.3))
    return max(
        problem.shortest_cycle(period),
        problem.system.longest_gap(period),
        min(1.25 * economic, life),
    )


def _lasting_lot(problem: Problem) -> float:
    """About the lot that keeps the shelf stocked most cheaply, waste and all.

    When orders are expensive, it pays to buy items that will spoil, for the few that last long.
    """
    rate, lots = problem.system.demand.mean, np.geomspace(1, 1e7, 200)
    # A lot is gone at about the age when its survivors are as few as the customers so far.
    ages = np.geomspace(1e-3, 1e8, 400) / rate
    with np.errstate(all="ignore"):
        needed = (0.5 + rate * ages) / problem.system.lifetime.survival(ages)
        lasts = ages[np.searchsorted(np.maximum.accumulate(needed), lots).clip(max=len(ages) - 1)]
    order, purchase, holding, outdate, _ = problem.weights.T[:, :, None]
    waste = np.maximum(lots - rate * lasts, 0)
    costs = (order + purchase * lots + outdate * waste) / lasts + holding * lots / 2
    return float(lots[costs.argmin(axis=1)].max()) if costs.any(axis=1).all() else 1.0


def plausible(problem: Problem, keys: Ints, share: float = 1.0) -> Ints:
    """Those of these policies that are allowed, and not too wasteful to be worth simulating.

    With a ``share``, they must keep to that much of the limits.
    """
    system, space = problem.system, problem.space
    period, point, lot = space.columns(keys)
    bought = (point + lot) / (system.lead_time + period + system.lifetime.mean)
    bought = np.where(space.family.step(lot) == 0, np.minimum(bought, lot / period), bought)
    most = share * MOST_BOUGHT * (system.demand.mean + 1 / period) + 2 * space.case_size / period
    return keys[space.allows(keys) & (bought <= most) & (point + lot <= share * MOST_HELD)]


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
        demand, lead_time = problem.system.demand, max(problem.system.lead_times.values())
        busiest = max(getattr(demand, "weekday_pattern", None) or [1.0])

        def ample(time: float, deviations: float) -> int:
            days = min(busiest * time, time + 2 * (busiest - 1))
            items = demand.mean * days + deviations * math.sqrt(demand.variance * days)
            return math.ceil(min(items, 2.0 * MAX_COORDINATE)) + 2

        limits, lasting = {}, min(1.25 * _lasting_lot(problem), MAX_COORDINATE)
        for period in periods:
            gap = max(problem.shortest_cycle(period), problem.system.longest_gap(period))
            # With short lifetimes the inventory position is mostly orders in transit, each with its
            # own margin.
            in_transit = split_periods(lead_time, gap)[0]
            point = max(ample(lead_time + gap, 4), (in_transit + 1) * ample(gap, 2))
            # A case that mostly spoils may be worth ordering again while it is still nearly whole.
            if problem.space.case_size > 2 * demand.mean * problem.system.lifetime.mean:
                point += problem.space.case_size - 1
            trip = lead_time + period + problem.system.lifetime.mean
            most = MOST_BOUGHT * (demand.mean + 1 / period) * trip
            items = max(ample(longest_cycle(problem, period), 4), min(lasting, most))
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

    def scouts(self, problem: Problem, count: int) -> Ints:
        """A sample of about ``count`` policies a period, ever thinner, to far past the edges.

        Their reorder points reach as high as it takes to order at every review.
        """
        system, space, found = problem.system, problem.space, []
        side = max(math.isqrt(count), 4)
        for period, (cases, point) in self.limits.items():
            for lot in np.unique(np.geomspace(1, 6 * cases, side).round().astype(np.int64)):
                items = lot * space.case_size
                stay = min(system.lifetime.mean, 3 * (point + items) / system.demand.mean)
                top = max(3 * point, items * (2 + (system.lead_time + stay) / period))
                points = np.geomspace(1 + point / 4, min(top, MAX_COORDINATE), side).round() - 1
                found.append(space.grid(period, lot[None], np.append(0, points)))
                # If a lot mostly spoils, sales count only when r is just short of whole lots.
                sold = system.demand.mean * system.lifetime.mean
                if lot <= 3 and items > 2 * sold:
                    lots = np.unique(np.geomspace(1, top / items, side).round())
                    teeth = (
                        items * lots[:, None] - np.ceil(sold * np.array([0.2, 0.7, 1.3, 2]))
                    ).ravel()
                    found.append(space.grid(period, lot[None], teeth.clip(0, MAX_COORDINATE)))
        return plausible(problem, np.unique(np.concatenate(found)))

    def steady(self, problem: Problem) -> Ints:
        """Policies that order about one period's demand at nearly every review, if that is much.

        Their stock drifts so slowly that a short run cannot tell which reorder point suits them.
        """
        system, space, found = problem.system, problem.space, [np.zeros(0, np.int64)]
        # Buying just the share that a target asks for is a way to reach it.
        shares = [0.997, 1.02] + [share * 1.003 for share in [problem.fill_rate] if share]
        for period in self.limits if space.family.step(1) == 0 else ():
            gap = problem.shortest_cycle(period)
            if (lot := system.demand.mean * gap) >= 50:
                cases = np.ceil(lot * np.array(shares) / space.case_size).astype(np.int64)
                points = lot * (system.lead_time / gap + np.array([0.4, 0.7, 1.2]))
                found.append(space.grid(period, cases, points.clip(0, MAX_COORDINATE).round()))
        return plausible(problem, np.concatenate(found))

    def holds(self, space: Space, keys: Ints, share: float = 1.0) -> Bools:
        """Whether each policy lies within this share of both axes."""
        period, point, lot = space.columns(keys)
        periods, limits = zip(*sorted(self.limits.items()), strict=True)
        cases, points = share * np.array(limits)[np.searchsorted(periods, period)].T
        return (lot <= cases * space.case_size) & (point <= points)

    def widened(self, policies: list[Policy], case_size: int) -> Self:
        """Double each axis on whose edge one of these policies lies."""
        limits = {}
        for period, (cases, point) in self.limits.items():
            here = [policy for policy in policies if policy.review_period == period]
            larger = any(lot_of(policy) // case_size >= EDGE * cases for policy in here)
            higher = any(policy.reorder_point >= EDGE * point for policy in here)
            limits[period] = (cases * (1 + larger), point * (1 + higher))
        return type(self)(limits)
