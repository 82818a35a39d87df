"""One day's orders, from a batch's stored policies and a count of the stock.

Each product's line is worked out in four steps:

1. Find the product's count by its name.
2. Turn the count's dates into ages, with `stock_on`.
3. Order nothing if today is no day to order: see `_reason_to_wait`.
4. Otherwise ask the policy, and put its answer into words.

A step that cannot be taken raises `ValueError`. That product then gets a line with no order, which
gives the error as its reason, and the other products go on.
"""

import difflib
import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import perishlib as pl
from perishlib.inputs.groups import label_key
from perishlib.inputs.stock import ProductStock
from perishlib.model.calendar import DAYS
from perishlib.model.policies import family_of
from perishlib.model.system import lead_times_of
from perishlib.model.weekly import counted_stock, reorder_point_on
from perishlib.product.dated_stock import stock_on
from perishlib.product.product import Product
from perishlib.product.summary import order_days

#: An unknown name that is at least this like a product's, by `difflib`'s ratio, may be a slip for
#: it. That is about one wrong letter in seven.
_MISSPELLING_SIMILARITY = 0.85
#: Times that differ by less than this differ only by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class StoredPlan:
    """What ``perishlib batch`` stored for one product.

    ``policy`` is None if the product's row failed. ``product`` is None if the results are in
    version 1 of the file format.
    """

    name: str
    policy: pl.Policy | None
    product: Product | None
    worth_stocking: bool


@dataclass(frozen=True)
class OrderLine:
    """A line of the order list. If ``order`` is None, the reason says why there is no answer."""

    product: str
    order: int | None
    delivery: date | None
    reason: str


def order_list(
    plans: list[StoredPlan], counts: dict[str, ProductStock], today: date
) -> Iterator[OrderLine]:
    """A line for each stored product, and then for each counted one that the batch lacks.

    ``counts`` has each product's count under the `label_key` of its name.
    """
    plans_named = Counter(label_key(plan.name) for plan in plans)
    unknown = {key: counted.name for key, counted in counts.items() if key not in plans_named}
    misspellings = _misspellings(unknown, plans_named)
    for plan in plans:
        key = label_key(plan.name)
        try:
            # A misspelled row leaves its product's count short, so the order would be too large.
            if key in misspellings:
                raise ValueError(
                    f'The unknown product "{misspellings[key]}" may be this one, misspelled.'
                )
            if plans_named[key] > 1 or not plan.name:
                raise ValueError("It needs a name of its own in the batch.")
            yield _order_line(plan, counts.get(key), today)
        except ValueError as error:
            yield OrderLine(plan.name, order=None, delivery=None, reason=str(error))
    for name in unknown.values():
        reason = "The batch has no product of this name."
        yield OrderLine(name, order=None, delivery=None, reason=reason)


def _misspellings(unknown: dict[str, str], known_keys: Collection[str]) -> dict[str, str]:
    """Map each stored product that may have been misspelled in the count to the misspelling.

    Products are keyed by the `label_key` of their names. ``unknown`` maps the key of each counted
    product that the batch lacks to its name as written.
    """
    found = {}
    for key, name in unknown.items():
        nearest = difflib.get_close_matches(key, known_keys, n=1, cutoff=_MISSPELLING_SIMILARITY)
        if nearest:
            found[nearest[0]] = name
    return found


def _order_line(stored: StoredPlan, counted: ProductStock | None, today: date) -> OrderLine:
    """One product's order and its reason. It raises `ValueError` if there is no sound answer."""
    policy = stored.policy
    product = stored.product
    if policy is None:
        raise ValueError("The batch has no policy for it: see results.csv.")
    if counted is None:
        raise ValueError("The stock file has no count for it. Write 0 if there is none.")
    if counted.faults:
        raise ValueError(" ".join(counted.faults))

    stock = stock_on(today, counted, product)
    weekday = DAYS[today.weekday()]
    if product is not None:
        reason_to_wait = _reason_to_wait(policy, product, stock, weekday)
        if reason_to_wait:
            return OrderLine(stored.name, order=0, delivery=None, reason=reason_to_wait)

    size = policy.decide(stock)
    if isinstance(policy, pl.WeeklyPlan):
        sentences = [_explain_weekly_plan(policy, stock, size, weekday)]
    else:
        sentences = [_explain_constant_rule(policy, stock, size)]
    if size and not _is_surely_review_day(policy, product, weekday):
        unit = product.unit if product else "time unit"
        sentences.append(
            f"This holds on a counting day, which is every {policy.review_period:g} {unit}s."
        )
    if not stored.worth_stocking:
        sentences.append("The batch found it not worth stocking.")
    delivery = _delivery_date(product, today) if size else None
    return OrderLine(stored.name, size, delivery, " ".join(sentences))


def _reason_to_wait(
    policy: pl.Policy, product: Product, stock: pl.Stock, weekday: str
) -> str | None:
    """Why no order may be placed today, however low the stock is. None if an order is allowed.

    There are three reasons: today is not an order day, the single-order rule forbids an order, or
    a whole review period has not passed since the last order.

    No record of past orders is kept, so the last order is inferred from the items that are on the
    shelf or due. An order whose items have all been sold or thrown out leaves no trace, and so
    cannot be a reason to wait.
    """
    system = product.system
    allowed_days = order_days(policy, system)
    if weekday not in allowed_days:
        return f"It is ordered only on {', '.join(allowed_days)}."

    if system.single_order:
        # The single-order rule forbids an order while another is due, and also at the instant when
        # one arrives. ``stock.ages`` maps age to number of items, so the key 0 means that a
        # delivery has just arrived. With no lead time, an order is never outstanding.
        has_just_arrived = system.lead_time > 0 and 0 in stock.ages
        if stock.due or has_just_arrived:
            return "Only one order may be outstanding, today's delivery included."

    # If weekdays do not fix the reviews, the next review is at least a period after the last order.
    # A calendar is excluded even if it allows all seven days: its lead time may differ by weekday,
    # so ``system.lead_time`` would not tell when an item was ordered.
    ignores_weekdays = len(allowed_days) == len(DAYS) and not system.calendar
    # With a review period of one time unit or less, every count is taken to be a review.
    if ignores_weekdays and policy.review_period > 1:
        elapsed = _time_since_last_order(stock, system.lead_time)
        if elapsed < policy.review_period - _ROUNDING:
            period = f"{policy.review_period:g} {product.unit}s"
            return f"It is counted every {period}, and its last order is newer."
    return None


def _time_since_last_order(stock: pl.Stock, lead_time: float) -> float:
    """How long ago the newest items, on the shelf or due, were ordered. Infinite with no items."""
    on_shelf = [lead_time + age for age in stock.ages]
    on_order = [lead_time - time_until for time_until in stock.due]
    return min(on_shelf + on_order, default=math.inf)


def _is_surely_review_day(policy: pl.Policy, product: Product | None, weekday: str) -> bool:
    """Whether today is taken to have a review. If not, the user must know when one is due."""
    if policy.review_period <= 1:
        return True
    # Time is counted from a Monday, so that is the day of a weekly review.
    return product is not None and policy.review_period == 7 and weekday == "Mon"


def _delivery_date(product: Product | None, today: date) -> date | None:
    """When today's order will come. It is given only for a product whose time unit is a day."""
    if product is None or not product.in_days:
        return None
    lead_time = lead_times_of(product.system)[DAYS[today.weekday()]]
    return today + timedelta(days=math.floor(lead_time))


def _stock_in_words(stock: pl.Stock) -> str:
    return f"{stock.on_hand:,} on the shelf and {stock.position - stock.on_hand:,} on order"


def _explain_constant_rule(policy: pl.Policy, stock: pl.Stock, size: int) -> str:
    """Why a rule with one reorder point, such as (T, r, Q), orders ``size`` items."""
    seen = _stock_in_words(stock)
    reorder_point = policy.reorder_point
    family = family_of(policy)
    if not size:
        return f"{seen}: above the reorder point, {reorder_point:,}."
    action = family.action.format(size=family.size(policy), point=reorder_point)
    return f"{seen}: at or below {reorder_point:,}, so {action}."


def _explain_weekly_plan(plan: pl.WeeklyPlan, stock: pl.Stock, size: int, weekday: str) -> str:
    """Why a weekly plan orders ``size`` items.

    The plan compares its level for the day with `counted_stock`, in which an old item may count as
    only a fraction of an item.
    """
    count = counted_stock(plan, stock, weekday)
    seen = f"{_stock_in_words(stock)} count as {count:,}"
    if not size:
        return f"{seen}: above {weekday}'s reorder point, {reorder_point_on(plan, weekday):,}."

    level = plan.levels[weekday]
    if size < level - count:
        adjustment = f", at most {size:,}"  # The day's limit has cut the order.
    elif plan.case_size > 1:
        adjustment = f", in cases of {plan.case_size}"
    else:
        adjustment = ""
    return f"{seen}. {weekday}'s level is {level:,}{adjustment}."
