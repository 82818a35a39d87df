"""Advice on the days of the week, to go with a product's best constant rule.

A constant rule, such as (T, r, Q), is the same on every weekday. Where the weekdays differ, the
user is told how well each is served, and what another order day or a `WeeklyPlan` would save.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import perishlib as pl
from perishlib.display.numbers import with_margin
from perishlib.model.calendar import DAYS
from perishlib.model.demand import WEEKDAYS
from perishlib.model.system import lead_times_of
from perishlib.product.fields import WEEKLY_PLAN
from perishlib.product.offers import meets_target
from perishlib.product.product import Product
from perishlib.product.summary import cost_margin, optimum_values, order_days
from perishlib.search.optimum import Optimum
from perishlib.simulation import service_by_weekday

#: A saving of no more than this share of the cost is not worth advising, even if it is certain.
_NEGLIGIBLE_SAVING = 1e-3


@dataclass
class Advice:
    """What there is to say of a product's week.

    Attributes
    ----------
    service
        For each weekday, the share of its customers who are served, and that share's 95% margin.
    plan
        The `optimum_values` of the best weekly plan, if one was found to compare with.
    sentences
        The advice in words.
    """

    service: dict[str, tuple[float, float]] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    sentences: list[str] = field(default_factory=list)

    def table(self) -> list[tuple[str, str]]:
        """The service, as rows of text. No margin is rounded to 0, which would read as exact."""
        return [
            (day, f"{share:.1%} ± {max(100 * margin, 0.1):.1f}")
            for day, (share, margin) in self.service.items()
        ]


def week_advice(product: Product, best: Optimum) -> Advice:
    """The service on each weekday under the best policy, and what might do better than it.

    The advice is empty unless the time unit may be a day and one of these holds: demand has a
    weekday pattern, there is an order calendar, a weekly plan is wanted, or the mean lifetime is no
    longer than the longest lead time. A part that is too large to work out is left out.
    """
    system = product.system
    advice = Advice()
    if not product.in_days:
        return advice
    has_pattern = "weekday_pattern" in product.parameters
    # A constant rule then counts stock that will have spoiled before today's order comes.
    spoils_within_lead_time = system.lifetime.mean <= max(lead_times_of(system).values())
    if not (has_pattern or system.calendar or spoils_within_lead_time or product.is_weekly):
        return advice

    with suppress(pl.WorkTooLarge):
        advice.service = service_by_weekday(system, best.policy, product.parameters["seed"])
    if product.is_weekly:
        return advice

    # With no calendar, a weekly review falls on Monday only because time is counted from one.
    if has_pattern and not system.calendar and order_days(best.policy, system) == ["Mon"]:
        advice.sentences.append(_advice_on_order_day(product, best))

    weekly_product = product.replace(policy_family=WEEKLY_PLAN)
    with suppress(pl.UnreachableTarget, pl.WorkTooLarge):
        best_plan = weekly_product.optimize()
        if meets_target(weekly_product, best_plan):
            advice.plan = optimum_values(best_plan, weekly_product)
            advice.sentences.append(_advice_on_weekly_plan(product, best, best_plan))
    return advice


def _saving_in_words(product: Product, best: Optimum, other: Optimum) -> str:
    """What the other policy would save. Empty if the saving is negligible or within its margin."""
    saving = best.cost - other.cost
    # The margin of the difference takes the two estimates as independent.
    margin = math.hypot(
        cost_margin(best.performance, product.costs, best.cost),
        cost_margin(other.performance, product.costs, other.cost),
    )
    if saving <= max(margin, _NEGLIGIBLE_SAVING * best.cost):
        return ""
    return (
        f"would save {with_margin(saving, margin, 3)} a day ({saving / best.cost:.1%}), and serve "
        f"{other.performance.fill_rate:.1%} of customers"
    )


def _advice_on_order_day(product: Product, best: Optimum) -> str:
    """Whether a weekly order is better placed on another day than Monday.

    A weekly review always falls on the first day of the demand's pattern. So each other day is
    tried by rotating the pattern until that day comes first.
    """
    pattern = product.parameters["weekday_pattern"]
    best_by_day = {}
    for day in range(1, len(DAYS)):
        turned = np.roll(pattern, -day).tolist()
        with suppress(pl.UnreachableTarget, pl.WorkTooLarge):
            moved = product.replace(review_periods=[7], weekday_pattern=turned)
            found = moved.optimize()
            if meets_target(moved, found):
                best_by_day[day] = found
    if best_by_day:
        cheapest = min(best_by_day, key=lambda day: best_by_day[day].cost)
        if saving := _saving_in_words(product, best, best_by_day[cheapest]):
            return (
                f"Ordering on {WEEKDAYS[cheapest]}s instead {saving}. "
                f"Give order_days {DAYS[cheapest]} for that."
            )
    return "No other weekday is clearly better than Monday for the weekly order."


def _advice_on_weekly_plan(product: Product, best: Optimum, best_plan: Optimum) -> str:
    """What the best weekly plan would save over the best constant rule."""
    opening = "A" if product.unit == "day" else "If the time unit is a day, a"
    days = "each order day" if product.system.calendar else "any day"
    if saving := _saving_in_words(product, best, best_plan):
        outcome = f"{saving}. Give policy_family {WEEKLY_PLAN} for it"
    else:
        outcome = "would save nothing that can be measured"
    return (
        f"{opening} weekly plan, which may order on {days} and allows for stock that will spoil, "
        f"{outcome}."
    )
