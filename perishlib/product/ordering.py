"""One day's orders, from a batch's stored policies and a count of the stock.

Each product's line is worked out in four steps:

1. Find the product's count by its name, with `match_names`.
2. Turn the count's dates into ages, and into what they tell of today's review, with `DatedStock`.
3. Order nothing if no review may order today.
4. Otherwise ask the policy, in `_answer`, and put its answer into words. A forecast comes in here.

Where the dates leave several situations open, the line is for the first in which a review may
order, and says on what that depends.

A step that cannot be taken raises `ValueError`. That product then gets a line with no order, which
gives the error as its reason, and the other products go on.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import perishlib as pl
from perishlib.inputs.forecast import Forecast
from perishlib.inputs.groups import label_key
from perishlib.inputs.sales.days import day_number
from perishlib.inputs.stock import ProductStock, StockCount, describe_repeats
from perishlib.product.dated_reviews import days_in_unit
from perishlib.product.dated_stock import DatedStock, Situation
from perishlib.product.forecasts.adjusting import adjusted_order
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.forecasts.wording import explain_change
from perishlib.product.order_reasons import Reasons, describe_stock, explain_order
from perishlib.product.plan_names import match_names
from perishlib.product.product import Product


@dataclass(frozen=True)
class StoredPlan:
    """What ``perishlib batch`` stored for one product.

    If ``policy`` is None, ``fault`` says why. ``product`` is None if the results are in version 1
    of the file format.
    """

    name: str
    policy: pl.Policy | None = None
    product: Product | None = None
    worth_stocking: bool = True
    #: The share of customers that the policy serves.
    fill_rate: float = 0.0
    fault: str = "The batch has no policy for it: see results.csv."


@dataclass(frozen=True)
class OrderLine:
    """A line of the order list. If ``order`` is None, the reason says why there is no answer."""

    product: str
    order: int | None
    delivery: date | None
    reason: str


class _Answer(NamedTuple):
    """What to order in one situation, and why."""

    size: int
    sentences: list[str]


def order_list(
    plans: list[StoredPlan],
    count: StockCount,
    today: date,
    forecasts: Mapping[str, Forecast] | None = None,
) -> Iterator[OrderLine]:
    """A line for each stored product, and then for each counted one that the batch lacks.

    ``forecasts``, if there are any, has one under the `label_key` of each stored product's name.
    """
    plans_named = Counter(label_key(plan.name) for plan in plans)
    matches = match_names(plans_named, count.products, count.shop_heading)
    counted: defaultdict[str, ProductStock] = defaultdict(ProductStock)
    for label, key in matches.plans.items():
        counted[key].extend(count.products[label])

    for plan in plans:
        key = label_key(plan.name)
        try:
            # A misspelled row leaves its product's count short, so the order would be too large.
            if slip := matches.misspellings.get(key):
                raise ValueError(f'The unknown product "{slip.name}" may be this one, misspelled.')
            if plans_named[key] > 1 or not plan.name:
                raise ValueError("It needs a name of its own in the batch.")
            forecast = None if forecasts is None else forecasts[key]
            yield _order_line(plan, counted.get(key), today, forecast)
        except ValueError as error:
            yield OrderLine(plan.name, order=None, delivery=None, reason=str(error))
    for label in matches.unknown:
        reason = "The batch has no product of this name."
        yield OrderLine(label.name, order=None, delivery=None, reason=reason)


def _order_line(
    stored: StoredPlan, counted: ProductStock | None, today: date, forecast: Forecast | None
) -> OrderLine:
    """One product's order and its reason. It raises `ValueError` if there is no sound answer."""
    if stored.policy is None:
        raise ValueError(stored.fault)
    if counted is None:
        raise ValueError("The stock file has no count for it. Write 0 if there is none.")
    if counted.faults:
        raise ValueError(" ".join(counted.faults))

    situations = DatedStock(counted.deliveries, today, stored.product, stored.policy).situations()
    reasons = Reasons(stored.policy, stored.product, today, situations)
    allowed = [situation for situation in situations if situation.day.obstacle is None]
    answers = [_answer(stored, situation, today, forecast) for situation in allowed]
    sizes = [answer.size for answer in answers]
    # A forecast may call for an order on a day when a weekly plan has none, as for a day that is
    # usually shut.
    is_extra_order = isinstance(stored.policy, pl.WeeklyPlan) and any(sizes)
    if not is_extra_order and (reason_to_wait := reasons.reason_to_wait()):
        if forecast is not None:
            reason_to_wait += " No forecast changes that."
        return OrderLine(stored.name, order=0, delivery=None, reason=reason_to_wait)

    size, sentences = answers[0]
    if repeated := counted.repeated_lines():
        sentences.append(describe_repeats(repeated))
    sentences += reasons.conditions(allowed, sizes)
    if not stored.worth_stocking:
        sentences.append("The batch found it not worth stocking.")
    delivery = reasons.delivery_date(allowed[0]) if size else None
    return OrderLine(stored.name, size, delivery, " ".join(sentences))


def _answer(
    stored: StoredPlan, situation: Situation, today: date, forecast: Forecast | None
) -> _Answer:
    """The order of a review that is free to place one."""
    policy = stored.policy
    product = stored.product
    assert policy is not None
    usual_size = policy.decide(situation.stock)
    if forecast is None:
        return _Answer(usual_size, explain_order(policy, situation, usual_size))
    if product is None:
        raise ValueError("The batch is too old to use a forecast with. Run it again.")

    now = day_number(today) + situation.day.time
    outlook = Outlook(product.system.demand, forecast, now, days_in_unit(product))
    order = adjusted_order(product, policy, stored.fill_rate, situation.stock, outlook)
    if order.policy is None:
        sentences = describe_stock(situation)
    else:
        sentences = explain_order(order.policy, situation, order.size)
    return _Answer(order.size, sentences + explain_change(order, outlook, usual_size))
