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
from perishlib.model.calendar import DAYS
from perishlib.model.policies import lot_of
from perishlib.model.weekly import counted_percent, counted_stock
from perishlib.product.forecasts.cover import Cover, cover_of
from perishlib.product.forecasts.outlook import MeanDemand, Outlook
from perishlib.product.product import Product
from perishlib.product.summary import order_days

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
    #: The fitted demand at each other review that has the same level.
    usual_elsewhere: list[float]

    @property
    def usual_at_reviews(self) -> list[float]:
        return [self.today.usual, *self.usual_elsewhere]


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
        today = covered.today
        if today.forecast <= today.usual:
            return moved_level(level, today, self.dispersion)
        # It was made for no more demand than the busiest review's, nor than it can safely meet.
        safely_met = level - _MOST_SAFETY * math.sqrt(self.dispersion * level)
        made_for = max(today.usual, min(safely_met, max(covered.usual_at_reviews)))
        rise = MeanDemand(made_for, max(today.forecast, made_for))
        return moved_level(level, rise, self.dispersion)

    def quantity(self, quantity: int) -> int:
        """A quantity is made for the average review, so extra customers are added to that."""
        change = self.by_quantity.today
        extra_customers = change.forecast - change.usual
        if extra_customers > 0:
            made_for = fmean(self.by_quantity.usual_at_reviews)
            change = MeanDemand(made_for, made_for + extra_customers)
        return self.in_cases(moved_level(quantity, change, self.dispersion))

    def in_cases(self, items: float) -> int:
        """The nearest number of items that is one or more whole cases."""
        return self.case_size * max(round(items / self.case_size), 1)


def with_levels_moved(
    product: Product, policy: pl.Policy, stock: pl.Stock, outlook: Outlook, cover: Cover
) -> pl.Policy:
    """A policy of the same class for this one review, with its levels moved."""
    demand = product.system.demand
    before_delivery = _demand_before_delivery(policy, stock, outlook, cover.arrival)
    until_relief = outlook.mean_demand(cover.arrival, cover.relief)
    until_end = outlook.mean_demand(cover.arrival, cover.end)

    by_point = _Covered(before_delivery.plus(until_relief), [])
    by_level = _Covered(before_delivery.plus(until_end), [])
    by_quantity = _Covered(until_end, [])
    for other in _reviews_of_other_weekdays(product.system, policy, outlook):
        arrival, _, relief, end, _ = cover_of(product.system, policy, other)
        by_point.usual_elsewhere.append(other.mean_demand(0, relief).usual)
        by_level.usual_elsewhere.append(other.mean_demand(0, end).usual)
        by_quantity.usual_elsewhere.append(other.mean_demand(arrival, end).usual)

    mover = _Mover(
        by_point=by_point,
        by_level=by_level,
        by_quantity=by_quantity,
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


def _reviews_of_other_weekdays(
    system: pl.System, policy: pl.Policy, outlook: Outlook
) -> list[Outlook]:
    """The outlook on each other weekday on which the policy orders by the same levels.

    There is none for a weekly plan, or where all weekdays are alike.
    """
    weekdays_differ = system.calendar or getattr(system.demand, "weekday_pattern", None)
    if isinstance(policy, pl.WeeklyPlan) or not weekdays_differ:
        return []
    allowed_days = order_days(policy, system)
    later = (replace(outlook, now=outlook.now + days) for days in range(1, len(DAYS)))
    return [other for other in later if other.weekday_of(0) in allowed_days]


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
