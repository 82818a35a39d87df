"""The stretch of time that one order is for."""

from typing import NamedTuple

import perishlib as pl
from perishlib.model.calendar import DAYS
from perishlib.model.policies import lot_of
from perishlib.model.system import item_lifetime, lead_times_of
from perishlib.model.timing import at_or_before, shortest_gap
from perishlib.model.weekly import reorder_point_on
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.summary import order_days

#: An order covers no time past the age that only this share of its items reach.
_LAST_SURVIVORS = 0.1
#: Nor does it cover more than this many days, which bounds the work on a lot that never sells.
_LONGEST_COVER = 3650


class Cover(NamedTuple):
    """The times that matter to an order, counted from its review.

    Attributes
    ----------
    arrival
        When it is delivered.
    gap
        The time from then until a later order could be delivered.
    relief
        When that is, or when this order has spoiled if that is sooner. Until then, customers can be
        served only from this order and the stock that came before it.
    end
        When it is likely to be replaced. For a large lot that may be several gaps on.
    next_order
        The review whose order ends the ``gap``.
    """

    arrival: float
    gap: float
    relief: float
    end: float
    next_order: float


def cover_of(system: pl.System, policy: pl.Policy, outlook: Outlook) -> Cover:
    """What an order of this policy covers, if it is placed at the outlook's review."""
    weekday = outlook.weekday_of(0)
    arrival = lead_times_of(system)[weekday]
    next_delivery, next_order = _next_delivery(system, policy, outlook, arrival)
    gap = next_delivery - arrival
    lasts = float(item_lifetime(system).inverse_survival(_LAST_SURVIVORS))
    lasts = min(lasts, _LONGEST_COVER / outlook.days_in_unit)

    gaps_to_sell = _least_order(policy, weekday) / (system.demand.mean * gap)
    if not isinstance(policy, pl.FixedQuantity):
        # The order also makes up the fall below the reorder point: about half of a gap's demand.
        gaps_to_sell += 0.5
    gaps = max(round(gaps_to_sell), 1)
    relief = arrival + min(gap, lasts)
    end = arrival + min(gaps * gap, lasts)
    return Cover(arrival, gap, relief, end, next_order)


def _next_delivery(
    system: pl.System, policy: pl.Policy, outlook: Outlook, arrival: float
) -> tuple[float, float]:
    """The soonest time after ``arrival`` at which a later order could come, and its review's."""
    period = policy.review_period
    review = shortest_gap(arrival, period, system.single_order)
    # Reviews that are whole weeks apart all have this one's weekday, and so its lead time.
    if period % len(DAYS) == 0:
        return review * period + arrival, review * period

    lead_times = lead_times_of(system)
    allowed_days = order_days(policy, system)
    ordered = _LONGEST_COVER / outlook.days_in_unit
    soonest = ordered + arrival
    # An order of a later day may have a shorter lead time, and overtake that of an earlier one.
    while review * period + min(lead_times.values()) < soonest:
        weekday = outlook.weekday_of(review * period)
        if weekday in allowed_days:
            delivery = review * period + lead_times[weekday]
            if delivery < soonest and not at_or_before(delivery, arrival, period):
                soonest = delivery
                ordered = review * period
        review += 1
    return soonest, ordered


def _least_order(policy: pl.Policy, weekday: str) -> int:
    """The least that the policy orders on this weekday, if it orders at all."""
    if not isinstance(policy, pl.WeeklyPlan):
        return lot_of(policy)
    if weekday not in policy.levels:
        return 0
    lot = policy.levels[weekday] - reorder_point_on(policy, weekday)
    return min(lot, policy.limits.get(weekday, lot))
