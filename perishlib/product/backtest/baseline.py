"""A plain rule to compare a plan with: what a careful shop does with a spreadsheet.

At each review it looks at the days that the order is for, and at the same weekdays in each of the
last eight weeks. For each of those weeks it finds the order that would just have been enough, given
today's stock. It orders the quantile of these at the critical ratio. For goods that last one day,
that is the quantile of the last eight sales of the same weekday. With a target fill rate, it
orders at least what would have met the target over those weeks.

It fits no distribution and searches for nothing. It has the plan's reviews and order days, and the
user's forecast if the plan has.
"""

import bisect
import math

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Floats
from perishlib.inputs.forecast import Forecast
from perishlib.inputs.sales import Sales
from perishlib.model.timing import at_or_before
from perishlib.product.forecasts.cover import cover_of
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.product import Product
from perishlib.product.summary import order_days

#: Enough weeks for a rough quantile, and few enough to follow a season.
WEEKS = 8
_WEEK = 7


def critical_ratio(product: Product, gap: float) -> float:
    """The quantile to order, if deliveries are a time ``gap`` apart: u / (u + o).

    One item too few loses u, the lost sale less its purchase. One too many costs o: it is held
    until the next delivery, and loses the share of its value that this time is of its life. So an
    item that cannot outlast the gap loses all, as the newsvendor's does.
    """
    costs = product.costs
    lifetime = product.system.lifetime.mean
    held = min(gap, lifetime)
    underage = max(costs.lost_sale - costs.purchase, 0)
    overage = (costs.purchase + costs.outdate) * held / lifetime + costs.holding * held
    return underage / (underage + overage) if underage else 0.0


def _least_to_serve(target: float, needed: Floats, customers: float) -> int:
    """The least order that would have served this share of so many customers, over some weeks.

    ``needed`` is the order that would have served them all in each of those weeks.
    """

    def serves_target(size: int) -> bool:
        return bool(np.maximum(needed - size, 0).sum() <= (1 - target) * customers)

    return bisect.bisect_left(range(math.ceil(needed.max())), True, key=serves_target)


class Baseline:
    """The module's rule, for the days of ``held_out``. ``past`` is the sales before them."""

    def __init__(
        self,
        product: Product,
        plan: pl.Policy,
        past: Sales,
        held_out: Sales,
        forecast: Forecast | None,
    ) -> None:
        self._product = product
        self._plan = plan
        self._forecast = forecast or Forecast()
        self._first_day = int(held_out.numbers[0])
        #: Sales with no dates have no weekdays, so there every day is like the one before.
        self._days_between_alike = _WEEK if held_out.dated else 1
        #: The sales of each open day, by its number, without the day's factor in the forecast.
        self._sales: dict[int, float] = {}
        for sales in (past, held_out):
            is_known = ~sales.closed & ~np.isnan(sales.counts)
            days = sales.numbers[is_known].tolist()
            for day, count in zip(days, sales.counts[is_known].tolist(), strict=True):
                if factor := self._forecast.factors.get(day, 1.0):
                    self._sales[day] = count / factor

    def order(self, time: float, stock: pl.Stock) -> int:
        """The order of a review so many days into the test."""
        system = self._product.system
        if stock.weekday not in order_days(self._plan, system):
            return 0
        outlook = Outlook(system.demand, self._forecast, now=self._first_day + time)
        cover = cover_of(system, self._plan, outlook)
        before = self._past_demands(outlook, 0, cover.arrival)
        during = self._past_demands(outlook, cover.arrival, cover.relief)
        # Customers take the oldest first, so what is left at the delivery is the newest stock.
        still_good = self._still_good(stock, cover.arrival)
        left = np.clip(stock.position - np.resize(before, len(during)), 0, still_good)
        needed = during - left

        ratio = critical_ratio(self._product, cover.gap)
        size = round(float(np.quantile(needed, ratio, method="inverted_cdf"))) if ratio else 0
        if target := self._product.parameters.get("fill_rate_target"):
            size = max(size, _least_to_serve(target, needed, during.sum()))
        case_size = self._product.parameters["case_size"]
        return case_size * math.ceil(max(size, 0) / case_size)

    def _still_good(self, stock: pl.Stock, time: float) -> int:
        """The items, on the shelf or due, that are younger than the mean lifetime at this time."""
        lifetime = self._product.system.lifetime.mean
        deliveries = [(-age, items) for age, items in stock.ages.items()]
        deliveries += stock.due.items()
        return sum(
            items
            for delivery, items in deliveries
            if not at_or_before(delivery + lifetime, time, self._plan.review_period)
        )

    def _past_demands(self, outlook: Outlook, start: float, end: float) -> Floats:
        """The demand between two times, as it would be if each recent week came again."""
        today = outlook.day_of(0)
        days = list(outlook.days(start, end))
        recent = [share * self._recent_sales(day, today) for day, share in days]
        weeks = max(map(len, recent), default=1)
        total = np.zeros(weeks)
        for sales in recent:
            total += np.resize(sales, weeks)  # A weekday with fewer weeks repeats its latest.
        return total

    def _recent_sales(self, day: int, today: int) -> Floats:
        """The sales on the last days like this one before today, scaled to the forecast."""
        step = self._days_between_alike
        steps_back = (day - today) // step + 1
        alike = (day - step * (steps_back + back) for back in range(WEEKS))
        known = [self._sales[earlier] for earlier in alike if earlier in self._sales]
        # Days that are a week apart must not repeat one past day, as if they always sold the same.
        sales = np.roll(known or [0.0], 1 - steps_back)
        usual = float(sales.mean())
        expected = self._forecast.mean_on(day, usual)
        return sales * expected / usual if usual else sales + expected
