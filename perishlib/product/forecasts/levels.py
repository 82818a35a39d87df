"""Move a policy's levels from the fitted demand to the forecast one.

A level is the mean demand that it covers, an allowance for spoilage, and a safety stock. The first
two grow in proportion to demand. The safety stock grows as the standard deviation of demand does,
with the square root. So where the forecast is ρ times the fitted demand,

    new level = ρ × (level − safety stock) + √ρ × safety stock.

Each level has its own ρ, that of the time which it covers.

- A reorder point covers the time from the review until a later order could be delivered.
- An order-up-to level covers the time from the review until the order is likely to be replaced.
- A fixed quantity covers the time from its delivery until it is likely to be replaced.

A constant rule has the same levels on quiet and busy weekdays. So its levels were not made for
today's fitted demand, and a rise on a quiet day must not multiply them: see `_Mover`.
"""

import math
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import perishlib as pl
from perishlib.model.policies import lot_of
from perishlib.model.weekly import counted_percent, counted_stock
from perishlib.product.forecasts.cover import Cover
from perishlib.product.forecasts.outlook import MeanDemand, Outlook
from perishlib.product.product import Product

#: The safety stock is what a level has over its mean demand, up to this many standard deviations.
#: Any more is taken to be there for spoilage.
_MOST_SAFETY = 2.0


def moved_level(level: float, demand: MeanDemand, dispersion: float) -> float:
    """The module's formula. ``dispersion`` is the demand's ratio of variance to mean.

    Where 100 customers are usual, a level of 110 has a safety stock of 10. For 400 it has 20:

    >>> moved_level(110, MeanDemand(usual=100, forecast=400), dispersion=1)
    420.0
    """
    if demand.usual == 0:
        return level + demand.forecast
    ratio = demand.forecast / demand.usual
    most_safety = _MOST_SAFETY * math.sqrt(dispersion * demand.usual)
    safety = min(max(level - demand.usual, -most_safety), most_safety)
    return max(ratio * (level - safety) + math.sqrt(ratio) * safety, 0.0)


class _Covered(NamedTuple):
    """The demand that a level covers at this review, and at the reviews of other weekdays."""

    today: MeanDemand
    #: The fitted demand at each of the reviews that have the same level.
    usual_at_reviews: list[float]


@dataclass(frozen=True)
class _Mover:
    """Moves each kind of level, for one review."""

    by_point: _Covered
    by_level: _Covered
    by_quantity: _Covered
    dispersion: float
    case_size: int

    def reorder_point(self, point: int) -> float:
        return self._moved_position(point, self.by_point)

    def order_up_to(self, level: int) -> float:
        return self._moved_position(level, self.by_level)

    def _moved_position(self, level: int, covered: _Covered) -> float:
        """A level that was made for a busier weekday rises only once the forecast outgrows that."""
        usual, forecast = covered.today
        if forecast > usual:
            enough_for = level - _MOST_SAFETY * math.sqrt(self.dispersion * level)
            usual = max(usual, min(enough_for, max(covered.usual_at_reviews)))
            forecast = max(forecast, usual)
        return moved_level(level, MeanDemand(usual, forecast), self.dispersion)

    def quantity(self, quantity: int) -> int:
        """A quantity is made for the average weekday, so extra customers are added to that."""
        usual, forecast = self.by_quantity.today
        if forecast > usual:
            extra = forecast - usual
            usual = fmean(self.by_quantity.usual_at_reviews)
            forecast = usual + extra
        return self.in_cases(moved_level(quantity, MeanDemand(usual, forecast), self.dispersion))

    def in_cases(self, items: float) -> int:
        """The nearest number of items that is one or more whole cases."""
        return self.case_size * max(round(items / self.case_size), 1)


def with_levels_moved(
    product: Product, policy: pl.Policy, stock: pl.Stock, outlook: Outlook, cover: Cover
) -> pl.Policy:
    """A policy of the same class for this one review, with its levels moved."""
    demand = product.system.demand
    before_delivery = _demand_before_delivery(policy, stock, outlook, cover.arrival)

    def covered(start: float, end: float) -> _Covered:
        today = outlook.mean_demand(cover.arrival, end)
        if start < cover.arrival:
            today = today.plus(before_delivery)
        if isinstance(policy, pl.WeeklyPlan):
            return _Covered(today, [today.usual])
        return _Covered(today, outlook.usual_demands(start, end))

    mover = _Mover(
        by_point=covered(0, cover.relief),
        by_level=covered(0, cover.end),
        by_quantity=covered(cover.arrival, cover.end),
        dispersion=demand.variance / demand.mean,
        case_size=product.parameters["case_size"],
    )
    if isinstance(policy, pl.WeeklyPlan):
        return _moved_plan(policy, outlook.weekday_of(0), mover)

    point = mover.reorder_point(policy.reorder_point)
    if isinstance(policy, pl.FixedQuantity):
        return replace(policy, reorder_point=round(point), quantity=mover.quantity(policy.quantity))
    level = mover.order_up_to(policy.reorder_point + lot_of(policy))
    if isinstance(policy, pl.MultipleQuantity):
        return replace(policy, reorder_point=round(point), quantity=mover.in_cases(level - point))
    whole_level = max(round(level), 1)
    whole_point = min(round(point), whole_level - 1)
    return pl.OrderUpTo(policy.review_period, whole_point, whole_level)


def _moved_plan(plan: pl.WeeklyPlan, weekday: str, mover: _Mover) -> pl.WeeklyPlan:
    if weekday not in plan.levels:
        return plan
    levels = dict(plan.levels)
    points = dict(plan.points)
    limits = dict(plan.limits)
    levels[weekday] = max(round(mover.order_up_to(levels[weekday])), 1)
    if weekday in points:
        points[weekday] = min(round(mover.reorder_point(points[weekday])), levels[weekday] - 1)
    if weekday in limits:
        limits[weekday] = mover.quantity(limits[weekday])
    return replace(plan, levels=levels, points=points, limits=limits)


def counted_share(policy: pl.Policy, stock: pl.Stock, lead_time: float) -> float:
    """The share of the inventory position that a policy counts. A constant rule counts it all."""
    if not isinstance(policy, pl.WeeklyPlan):
        return 1.0
    if stock.weekday is None or stock.weekday not in policy.levels:
        return 0.0
    if stock.position == 0:
        return counted_percent(policy, lead_time) / 100
    return counted_stock(policy, stock, stock.weekday) / stock.position


def _demand_before_delivery(
    policy: pl.Policy, stock: pl.Stock, outlook: Outlook, lead_time: float
) -> MeanDemand:
    """The demand in the lead time, as far as it lowers the stock that the policy counts.

    Customers who find the shelf empty are lost, and the order comes too late for them. So a rise in
    this demand counts only as far as there is stock for it.
    """
    demand = outlook.mean_demand(0, lead_time)
    most_sold = max(stock.position, demand.usual)
    share = counted_share(policy, stock, lead_time)
    return MeanDemand(share * demand.usual, share * min(demand.forecast, most_sold))
