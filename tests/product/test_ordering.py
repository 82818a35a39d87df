"""The order list against the simulator, in any time unit and calendar."""

import math
import random
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

import pytest

import perishlib as pl
from perishlib.inputs.stock import CountedDelivery, ProductLabel, ProductStock, StockCount
from perishlib.model.calendar import DAYS
from perishlib.model.system import lead_times_of
from perishlib.product.ordering import StoredPlan, order_list
from perishlib.product.product import Product
from perishlib.simulation.clock import Clock
from perishlib.simulation.events import events
from perishlib.simulation.streams import plain_draws

MONDAY = date(2025, 3, 3)
DAYS_IN_UNIT = {"hour": 1 / 24, "day": 1, "week": 7, "month": 30.44, None: 1}
#: The review periods and the lead times to draw from, in each unit.
PERIODS = {
    "hour": [5, 6, 12, 24, 30, 48, 168],
    "day": [0.25, 0.4, 0.5, 1, 1, 1.5, 2, 3, 3.5, 7, 14],
    "week": [0.1, 1 / 7, 3 / 7, 0.5, 1, 2],
    "month": [0.1, 0.25, 0.5, 1],
}
LEAD_TIMES = {
    "hour": [0, 4, 12, 24, 36, 72],
    "day": [0, 0.25, 0.5, 1, 1, 1.5, 2, 3, 7],
    "week": [0, 1 / 7, 0.25, 0.5, 1, 2],
    "month": [0, 0.1, 0.5, 1],
}
COSTS = {"order_cost": 1, "purchase_cost": 1, "holding_cost": 1, "outdate_cost": 1, "price": 9}
IF_A_REVIEW = "This holds on a counting day"
IF_THE_TIME = "at what time of day"


def random_policy(rng, family, period, mean_order, system):
    point = rng.randint(mean_order // 2, 2 * mean_order)
    if family == "fixed_quantity":
        return pl.FixedQuantity(period, point, mean_order)
    if family == "multiple_quantity":
        return pl.MultipleQuantity(period, point, rng.randint(1, mean_order))
    if family == "order_up_to":
        return pl.OrderUpTo(period, point, point + rng.randint(1, mean_order))
    allowed = lead_times_of(system)
    days = rng.sample(list(allowed), rng.randint(1, len(allowed)))
    return pl.WeeklyPlan(
        levels={day: rng.randint(5, 25) for day in days},
        lead_times={day: allowed[day] for day in days},
        shares={2: 0.8, 3: 0.5, 4: 0.2, 6: 0},
        case_size=rng.choice([1, 1, 3]),
    )


@dataclass
class Shop:
    """A random product and policy, and a run of the simulator. Its times are in days."""

    product: Product
    policy: pl.Policy
    first_date: date
    period: float
    #: The length of the run, and the time, size and time of delivery of each order.
    days: int
    orders: list
    #: The time and kind of each sale and outdating, and the time at which its item came.
    removals: list

    def review_on(self, day):
        """The time of a day's first review, or None."""
        time = round(math.ceil(day / self.period - 1e-9) * self.period, 6)
        return time if time < day + 1 else None

    def stock_at(self, now):
        """The items on the shelf or due, by their time of delivery."""
        items = Counter()
        for time, size, due in self.orders:
            if time < now:
                items[due] += size
        for time, kind, born in self.removals:
            if time < now or (time == now and kind == "outdate"):
                items[born] -= 1
        return +items

    def date_of(self, time):
        return self.first_date + timedelta(days=math.floor(round(time, 6)))


def random_shop(seed, fixed_life=False):
    rng = random.Random(seed)
    family = rng.choice(["fixed_quantity", "multiple_quantity", "order_up_to", "weekly_plan"])
    has_calendar = rng.random() < 0.35
    has_pattern = rng.random() < 0.1
    follows_weekdays = has_calendar or has_pattern or family == "weekly_plan"
    unit = rng.choice(["day", None] if follows_weekdays else list(DAYS_IN_UNIT))
    scale = DAYS_IN_UNIT[unit]
    period = 1 if family == "weekly_plan" else rng.choice(PERIODS[unit or "day"])
    lead_times = LEAD_TIMES[unit or "day"]
    life = rng.choice([1, 2.5, 4, 9]) * max(round(period * scale), 1)

    values = COSTS | {"policy_family": family, "time_unit": unit, "review_periods": period}
    values |= {"demand_rate": 3 / max(period, 1 / scale), "lead_time": rng.choice(lead_times)}
    values |= {"mean_life": life / scale, "life_cv": 0 if fixed_life else rng.choice([0, 0.3])}
    values |= {"single_order": rng.random() < 0.4, "lifo_share": rng.choice([0, 0.5])}
    if has_pattern:
        values["weekday_pattern"] = [1, 1, 1, 1, 2, 2, 0]
    if has_calendar:
        days = ["Mon", *rng.sample(DAYS[1:], rng.randint(1, 6))]
        values["order_days"] = days
        if rng.random() < 0.7:
            values["lead_times"] = [rng.choice(lead_times) for _ in days]
    product = Product.from_mapping(values)
    system = product.system
    policy = random_policy(rng, family, period, rng.randint(3, 12), system)

    def in_days(time):
        return round(time * scale, 6)

    length = max(22, math.ceil(5 * period * scale))
    horizon = (length + 1) / scale
    clock = Clock(period)
    orders = []
    removals = []
    for event in events(system, policy, 0, horizon, plain_draws(system, seed, 0, horizon), 1e6):
        time = clock.time(event.at)
        if event.kind == "order":
            lead_time = lead_times_of(system)[DAYS[math.floor(time + 1e-9) % 7]]
            orders.append((in_days(time), event.items, in_days(time + lead_time)))
        elif event.born is not None:
            removals.append((in_days(time), event.kind, in_days(clock.time(event.born))))
    first_date = MONDAY + timedelta(days=0 if follows_weekdays else rng.randrange(7))
    return Shop(product, policy, first_date, period * scale, length, orders, removals)


def line_for(product, policy, rows, today):
    count = StockCount({ProductLabel("p"): ProductStock(rows)})
    (line,) = order_list([StoredPlan("p", policy, product)], count, today)
    return line


def dated_rows(shop, stock, columns):
    """The stock as a shop would count it, with all the items of one date in one row."""
    life = shop.product.system.lifetime.mean * DAYS_IN_UNIT.get(shop.product.unit, 1)
    by_dates = Counter()
    for arrival, items in stock.items():
        delivery = shop.date_of(arrival) if "delivery" in columns else None
        expiry = shop.date_of(arrival + life) if "expiry" in columns else None
        by_dates[delivery, expiry] += items
    return [CountedDelivery(2, items, *dates) for dates, items in by_dates.items()]


def check_day(shop, day, columns):
    """Hold one day's line to the simulator, and say which kind of day it was."""
    review = shop.review_on(day)
    stock = shop.stock_at(day if review is None else review)
    line = line_for(shop.product, shop.policy, dated_rows(shop, stock, columns), shop.date_of(day))
    story = f"day {day}, {dict(stock)}, {line}, {shop.policy}, {shop.product.parameters}"
    assert line.order is not None, story

    lead_times = lead_times_of(shop.product.system).values()
    has_one_lead_time = len(set(lead_times)) == 1
    period_is_whole_days = round(shop.period, 6) % 1 == 0
    if period_is_whole_days and (has_one_lead_time or all(time % 1 == 0 for time in lead_times)):
        assert IF_THE_TIME not in line.reason and "a day later" not in line.reason, story
    is_counted_daily = round(shop.period, 6) == 1 and "delivery" in columns
    if is_counted_daily or (period_is_whole_days and has_one_lead_time and stock):
        assert "This holds" not in line.reason, story

    if review is None:
        is_near_a_review = any(shop.review_on(other) is not None for other in (day - 1, day + 1))
        if stock and has_one_lead_time and not is_near_a_review:
            assert line.order == 0, story
        assert line.order == 0 or IF_A_REVIEW in line.reason, story
        return "no review, in doubt" if line.order else "no review"

    placed = [(size, due) for time, size, due in shop.orders if time == review]
    size, due = placed[0] if placed else (0, None)
    if line.order != size:
        was_barred = size == 0 and "came before today's review" in line.reason
        others = line.reason.partition("the order may be ")[2].partition(" instead")[0]
        assert was_barred or str(size) in others.split(" or "), story
        return "review, in doubt"
    if size and line.delivery != shop.date_of(due):
        assert "a day later" in line.reason and line.delivery == shop.date_of(due - 1), story
    if size and shop.period < 0.99:
        assert "the day's first count" in line.reason, story
    return "order" if size else "no order"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "shops"), [("delivery", 200), ("expiry", 50), ("delivery and expiry", 50)]
)
def test_the_order_list_orders_what_the_simulator_does(columns, shops):
    kinds = Counter()
    for seed in range(shops):
        shop = random_shop(seed, fixed_life="expiry" in columns)
        kinds.update(check_day(shop, day, columns) for day in range(shop.days))
    assert min(kinds[kind] for kind in ("order", "no order", "no review")) > shops
    assert kinds["review, in doubt"] < kinds["order"] / 20


def product_with(**changes):
    values = {"demand_rate": 10, "mean_life": 4, "life_cv": 0, "lead_time": 1, "review_periods": 1}
    return Product.from_mapping(COSTS | values | changes)


def on_monday(product, policy, *rows):
    """The line for rows of items, and of their delivery and expiry in days from that Monday."""

    def day(offset):
        return None if offset is None else MONDAY + timedelta(days=offset)

    counted = [CountedDelivery(2, items, *map(day, offsets)) for items, *offsets in rows]
    return line_for(product, policy, counted, MONDAY)


#: It counts an item in full on the day after it comes, then as a half, and then not at all.
PLAN = pl.WeeklyPlan(dict.fromkeys(DAYS, 40), shares={2: 0.5, 3: 0})
RULE = pl.OrderUpTo(1, reorder_point=39, level=40)


@pytest.mark.parametrize(
    ("delivery", "expiry", "order", "words"),
    [
        (0, 4, 20, "20 on the shelf"),
        (0, 3, 30, "20 on the shelf"),
        (0, 1, 40, "20 with a short date"),
        (0, 0, 40, "leaves out 20"),
        (-9, -5, 40, "leaves out 20"),
        (-2, 4, 20, "20 on the shelf"),
        (-9, 30, 20, "20 on the shelf"),
        (1, 3, 30, "0 on the shelf and 20 on order"),
        (1, 1, 40, "leaves out 20"),
        (None, 3, 30, "20 on the shelf"),
        (None, 5, 20, "20 on order"),
        (None, -1, 40, "leaves out 20"),
        (None, 6, None, "further off than the shelf life"),
        (-4, None, None, "past its shelf life"),
    ],
)
def test_with_a_fixed_life_the_expiry_date_gives_the_age(delivery, expiry, order, words):
    line = on_monday(product_with(policy_family="weekly_plan"), PLAN, (20, delivery, expiry))
    assert line.order == order and words in line.reason


@pytest.mark.parametrize("life", [{"life_cv": 0.3}, {"delivery_cv": 0.3}])
@pytest.mark.parametrize(
    ("policy", "delivery", "expiry", "order", "words"),
    [
        (PLAN, -1, 3, 30, "count as 10"),
        (PLAN, -1, 9, 30, "count as 10"),
        (PLAN, -1, 0, 40, "leaves out 20"),
        (PLAN, -1, 2, None, "--ignore"),
        (PLAN, None, 2, None, "Give the delivery date"),
        (RULE, -1, 2, 20, "20 on the shelf"),
        (RULE, -1, 1, 20, "20 with a short date"),
        (RULE, -1, 0, 40, "leaves out 20"),
    ],
)
def test_with_a_random_life_it_gives_no_age(life, policy, delivery, expiry, order, words):
    family = "weekly_plan" if policy is PLAN else "order_up_to"
    line = on_monday(product_with(policy_family=family, **life), policy, (20, delivery, expiry))
    assert line.order == order and words in line.reason


def test_goods_that_never_spoil_are_left_out_once_their_label_has_expired():
    product = product_with(life_family="imperishable", mean_life=None, life_cv=None)
    assert on_monday(product, RULE, (20, -90, 0), (5, -90, 9)).order == 35


def test_a_time_that_is_typed_to_six_digits_means_whole_days():
    product = product_with(time_unit="week", lead_time=0.142857)
    policy = pl.OrderUpTo(0.428571, reorder_point=39, level=40)
    line = on_monday(product, policy, (5, -2))
    assert (line.order, line.delivery) == (35, MONDAY + timedelta(days=1))
    assert on_monday(product, policy, (5, -1)).order == 0


def test_a_shop_that_has_strayed_goes_by_its_newest_order_and_is_told_how_to_catch_up():
    product = product_with(mean_life=30)
    policy = pl.OrderUpTo(3, reorder_point=39, level=40)
    assert on_monday(product, policy, (5, -2), (5, -3)).order == 30
    line = on_monday(product, policy, (5, -3))
    assert line.order == 0 and "next counting day is 2025-03-05" in line.reason
    assert "If the count of 2025-03-02 was missed, order 35 today." in line.reason
    assert "an order placed today" in on_monday(product, policy, (5, 1)).reason


def test_a_late_delivery_bars_an_order_under_the_single_order_rule():
    product = product_with(order_days="Mon Thu", single_order=True)
    assert [on_monday(product, RULE, (5, day)).order for day in (-1, 0)] == [35, 0]


def test_an_order_that_takes_no_time_is_never_outstanding():
    line = on_monday(product_with(lead_time=0, single_order=True), RULE, (5, 0))
    assert line.order == 35 and "unless today's order has been placed" in line.reason
