"""One day's orders, from a batch's stored policies and a count of the stock.

Each product's line is worked out in four steps:

1. Find the product's count by its name, with `match_names`.
2. Turn the count's dates into ages, and into what they tell of today's review, with `DatedStock`.
3. Order nothing if no review may order today.
4. Otherwise ask the policy, in `_order_line`, and put its answer into words.

Where the dates leave several situations open, the line is for the first in which a review may
order, and says on what that depends.

A step that cannot be taken raises `ValueError`. That product then gets a line with no order, which
gives the error as its reason, and the other products go on.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import perishlib as pl
from perishlib.inputs.groups import label_key
from perishlib.inputs.stock import ProductStock, StockCount, describe_repeats
from perishlib.product.dated_stock import DatedStock
from perishlib.product.order_reasons import Reasons, explain_order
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
    fault: str = "The batch has no policy for it: see results.csv."


@dataclass(frozen=True)
class OrderLine:
    """A line of the order list. If ``order`` is None, the reason says why there is no answer."""

    product: str
    order: int | None
    delivery: date | None
    reason: str


def order_list(plans: list[StoredPlan], count: StockCount, today: date) -> Iterator[OrderLine]:
    """A line for each stored product, and then for each counted one that the batch lacks."""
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
            yield _order_line(plan, counted.get(key), today)
        except ValueError as error:
            yield OrderLine(plan.name, order=None, delivery=None, reason=str(error))
    for label in matches.unknown:
        reason = "The batch has no product of this name."
        yield OrderLine(label.name, order=None, delivery=None, reason=reason)


def _order_line(stored: StoredPlan, counted: ProductStock | None, today: date) -> OrderLine:
    """One product's order and its reason. It raises `ValueError` if there is no sound answer."""
    if stored.policy is None:
        raise ValueError(stored.fault)
    if counted is None:
        raise ValueError("The stock file has no count for it. Write 0 if there is none.")
    if counted.faults:
        raise ValueError(" ".join(counted.faults))

    policy = stored.policy
    situations = DatedStock(counted.deliveries, today, stored.product, policy).situations()
    reasons = Reasons(policy, stored.product, today, situations)
    if reason_to_wait := reasons.reason_to_wait():
        return OrderLine(stored.name, order=0, delivery=None, reason=reason_to_wait)

    # Today's policy is asked here, in each situation that allows an order. The line is the first's.
    allowed = [situation for situation in situations if situation.day.obstacle is None]
    sizes = [policy.decide(situation.stock) for situation in allowed]
    size = sizes[0]
    sentences = explain_order(policy, allowed[0], size)

    if repeated := counted.repeated_lines():
        sentences.append(describe_repeats(repeated))
    sentences += reasons.conditions(allowed, sizes)
    if not stored.worth_stocking:
        sentences.append("The batch found it not worth stocking.")
    delivery = reasons.delivery_date(allowed[0]) if size else None
    return OrderLine(stored.name, size, delivery, " ".join(sentences))
