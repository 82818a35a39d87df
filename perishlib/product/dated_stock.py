"""From a stock count by delivery date to the `Stock` that a policy sees.

A shop counts its items by the date on which they came or are due. A policy wants their ages, and
the times until they are delivered, in the product's own time unit.
"""

from collections import Counter
from datetime import date

import perishlib as pl
from perishlib.inputs.stock import ProductStock
from perishlib.model.calendar import DAYS
from perishlib.model.system import item_lifetime, lead_times_of
from perishlib.product.product import Product

_DAYS_IN_UNIT = {"hour": 1 / 24, "week": 7, "month": 30.44}
#: Stock that is less likely than this to be good at its age is taken for a mistake in the count.
_LEAST_SURVIVAL = 1e-6


def _days_in_unit(product: Product | None) -> float:
    """The length of the product's time unit, in days. A unit that has no name is a day."""
    if product is None:
        return 1
    return _DAYS_IN_UNIT.get(product.unit, 1)


def _delivery_times_of_day(product: Product | None) -> dict[int, float]:
    """For each weekday with a delivery (0 is Monday), the share of the day that has passed by then.

    Orders are placed as a day begins, so one that takes half a day comes at noon. This is known
    only for a product whose time unit is a day.
    """
    if product is None or not product.in_days:
        return {}
    times = {}
    for order_day, lead_time in lead_times_of(product.system).items():
        delivery_weekday = int(DAYS.index(order_day) + lead_time) % 7
        times[delivery_weekday] = lead_time % 1
    return times


def _check_date(product: Product, row: int, delivery: date, time_until: float) -> None:
    """Refuse a delivery that is too far off to have been ordered, or too old to be still good.

    ``time_until`` is the time from the count to the delivery: negative if it has already come.
    """
    # In any unit but days, a date places a delivery only to within a day.
    slack = 0 if product.in_days else 1 / _days_in_unit(product)
    if time_until - slack > max(lead_times_of(product.system).values()):
        raise ValueError(f"Row {row}: a delivery on {delivery} is further off than any lead time.")
    if time_until < 0:
        least_age = -time_until - slack
        if item_lifetime(product.system).survival(least_age) < _LEAST_SURVIVAL:
            raise ValueError(
                f"Row {row}: stock from {delivery} is past its shelf life. "
                "Correct the date, or throw it out."
            )


def stock_on(today: date, counted: ProductStock, product: Product | None) -> pl.Stock:
    """The items on the shelf by age, and those on order by the time until they come.

    It raises `ValueError` for a date that the product's lifetime or lead times rule out. If the
    product is not known, time is counted in days and no date is checked.
    """
    times_of_day = _delivery_times_of_day(product)
    ages = Counter[float]()
    due = Counter[float]()
    for row, delivery, count in counted.deliveries:
        days_until = (delivery - today).days + times_of_day.get(delivery.weekday(), 0)
        time_until = days_until / _days_in_unit(product)
        if product is not None:
            _check_date(product, row, delivery, time_until)
        if time_until > 0:
            due[time_until] += count
        else:
            ages[abs(time_until)] += count
    return pl.Stock(ages, due, DAYS[today.weekday()])
