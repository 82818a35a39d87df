"""One day's orders, from stored policies and a count of the stock."""

import difflib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import perishlib as pl
from perishlib.inputs.groups import label_key
from perishlib.inputs.stock import Counted
from perishlib.model.calendar import DAYS
from perishlib.model.policies import family_of
from perishlib.model.system import item_lifetime
from perishlib.model.weekly import counted_stock, reorder_point_on
from perishlib.product.product import Product
from perishlib.product.summary import order_days

_DAYS = {"hour": 1 / 24, "week": 7, "month": 30.44}


@dataclass(frozen=True)
class Stored:
    """A batch's row. One that failed has no policy, and one of format 1 has no product."""

    name: str
    policy: pl.Policy | None
    product: Product | None
    worth_stocking: bool


@dataclass(frozen=True)
class Line:
    """A line of the order list. If ``order`` is None, the reason says why there is no answer."""

    product: str
    order: int | None
    delivery: date | None
    reason: str


def _stock(counted: Counted, product: Product | None, today: date) -> pl.Stock:
    """Raise `ValueError` for a date that the product's lifetime or lead times rule out."""
    ages, due = Counter[float](), Counter[float]()
    in_days = product is not None and product.in_days
    leads = product.system.lead_times if product and in_days else {}
    # An order that takes half a day comes at noon.
    hours = {int(DAYS.index(day) + lead) % 7: lead % 1 for day, lead in leads.items()}
    length = _DAYS.get(product.unit, 1) if product else 1
    for line, day, count in counted.lines:
        wait = ((day - today).days + hours.get(day.weekday(), 0)) / length
        # In another unit, a date places a delivery only to within a day.
        slack = 0 if in_days else 1 / length
        if product and wait - slack > max(product.system.lead_times.values()):
            raise ValueError(f"Row {line}: a delivery on {day} is further off than any lead time.")
        if product and wait < 0 and item_lifetime(product.system).survival(-wait - slack) < 1e-6:
            raise ValueError(
                f"Row {line}: stock from {day} is past its shelf life. "
                "Correct the date, or throw it out."
            )
        (due if wait > 0 else ages)[abs(wait)] += count
    return pl.Stock(ages, due, DAYS[today.weekday()])


def _reason(policy: pl.Policy, stock: pl.Stock, size: int) -> str:
    seen = f"{stock.on_hand:,} on the shelf and {stock.position - stock.on_hand:,} on order"
    if not isinstance(policy, pl.WeeklyPlan):
        point, family = policy.reorder_point, family_of(policy)
        if not size:
            return f"{seen}: above the reorder point, {point:,}."
        action = family.action.format(size=family.size(policy), point=point)
        return f"{seen}: at or below {point:,}, so {action}."
    day = stock.weekday or ""
    counted, level = counted_stock(policy, stock, day), policy.levels[day]
    if not size:
        point = reorder_point_on(policy, day)
        return f"{seen} count as {counted:,}: above {day}'s reorder point, {point:,}."
    held_back = size < level - counted
    how = (
        f", at most {size:,}"
        if held_back
        else f", in cases of {policy.case_size}" * (policy.case_size > 1)
    )
    return f"{seen} count as {counted:,}. {day}'s level is {level:,}{how}."


def _line(stored: Stored, counted: Counted | None, today: date) -> Line:
    name, policy, product, day = stored.name, stored.policy, stored.product, DAYS[today.weekday()]
    if policy is None:
        raise ValueError("The batch has no policy for it: see results.csv.")
    if counted is None:
        raise ValueError("The stock file has no count for it. Write 0 if there is none.")
    if counted.faults:
        raise ValueError(" ".join(counted.faults))
    stock = _stock(counted, product, today)
    if product and day not in (days := order_days(policy, product.system)):
        return Line(name, 0, None, f"It is ordered only on {', '.join(days)}.")
    if product and product.system.single_order:
        came_now = product.system.lead_time > 0 and 0 in stock.ages
        if stock.due or came_now:
            return Line(
                name, 0, None, "Only one order may be outstanding, today's delivery included."
            )
    if product and len(days) == 7 and not product.system.calendar and policy.review_period > 1:
        lead = product.system.lead_time
        since = [*(lead + age for age in stock.ages), *(lead - wait for wait in stock.due)]
        if min(since, default=math.inf) < policy.review_period - 1e-9:
            every = f"{policy.review_period:g} {product.unit}s"
            return Line(name, 0, None, f"It is counted every {every}, and its last order is newer.")
    size = policy.decide(stock)
    reason, delivery = _reason(policy, stock, size), None
    if size and product and product.in_days:
        delivery = today + timedelta(days=math.floor(product.system.lead_times[day]))
    if (
        size
        and policy.review_period > 1
        and (policy.review_period != 7 or day != "Mon" or not product)
    ):
        unit = product.unit if product else "time unit"
        reason += f" This holds on a counting day, which is every {policy.review_period:g} {unit}s."
    reason += " The batch found it not worth stocking." * (not stored.worth_stocking)
    return Line(name, size, delivery, reason)


def order_list(plans: list[Stored], counts: dict[str, Counted], today: date) -> Iterator[Line]:
    """A line for each stored product, and then for each counted one that the batch lacks."""
    names = Counter(label_key(plan.name) for plan in plans)
    # A misspelled row leaves its product's count short.
    slips = {
        known: counted.name
        for key, counted in counts.items()
        if key not in names
        for known in difflib.get_close_matches(key, names, 1, cutoff=0.85)
    }
    for plan in plans:
        try:
            if slip := slips.get(label_key(plan.name)):
                raise ValueError(f'The unknown product "{slip}" may be this one, misspelled.')
            if names[label_key(plan.name)] > 1 or not plan.name:
                raise ValueError("It needs a name of its own in the batch.")
            yield _line(plan, counts.get(label_key(plan.name)), today)
        except ValueError as error:
            yield Line(plan.name, None, None, str(error))
    for key, counted in counts.items():
        if key not in names:
            yield Line(counted.name, None, None, "The batch has no product of this name.")
