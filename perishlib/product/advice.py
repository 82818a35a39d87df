"""What a product's week has to add to its best constant rule."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import perishlib as pl
from perishlib.display.numbers import with_margin
from perishlib.model.calendar import DAYS
from perishlib.model.demand import WEEKDAYS
from perishlib.product.fields import WEEKLY_PLAN
from perishlib.product.product import Product
from perishlib.product.summary import optimum_values, order_days
from perishlib.search.optimum import Optimum
from perishlib.simulation import service_by_weekday


@dataclass
class Advice:
    """Each weekday's share served and its margin, a weekly plan's values, and what to say."""

    service: dict[str, tuple[float, float]] = field(default_factory=dict)
    plan: dict[str, Any] | None = None
    sentences: list[str] = field(default_factory=list)

    def table(self) -> list[tuple[str, str]]:
        """The service, as rows of text."""
        return [
            (day, f"{share:.1%} ± {max(100 * margin, 0.1):.1f}")
            for day, (share, margin) in self.service.items()
        ]


def _saving(product: Product, best: Optimum, other: Optimum) -> str:
    """What the other would save, or empty text if that cannot be told from nothing."""
    margins = (one.performance.cost_interval(product.costs)[1] - one.cost for one in (best, other))
    saving, margin = best.cost - other.cost, math.hypot(*margins)
    if saving <= max(margin, 1e-3 * best.cost):
        return ""
    return (
        f"would save {with_margin(saving, margin, 3)} a day ({saving / best.cost:.1%}), and serve "
        f"{other.performance.fill_rate:.1%} of customers"
    )


def _best_day(product: Product, best: Optimum) -> str:
    """A weekly count falls on Mondays. Turning the pattern of demand tries the other days."""
    pattern, found = product.parameters["weekday_pattern"], {}
    for day in range(1, len(DAYS)):
        turned = {"weekday_pattern": np.roll(pattern, -day).tolist()}
        with suppress(pl.UnreachableTarget, pl.WorkTooLarge):
            found[day] = product.replace(review_periods=[7], **turned).optimize()
    day = min(found, key=lambda day: found[day].cost, default=0)
    if not day or not (saving := _saving(product, best, found[day])):
        return "No other weekday is clearly better than Monday for the weekly order."
    return f"Ordering on {WEEKDAYS[day]}s instead {saving}. Give order_days {DAYS[day]} for that."


def week_advice(product: Product, best: Optimum) -> Advice:
    """Empty unless the weekdays differ, or the stock cannot outlive the lead time."""
    system, advice = product.system, Advice()
    patterned = "weekday_pattern" in product.parameters
    fleeting = system.lifetime.mean <= max(system.lead_times.values())
    if not product.in_days:
        return advice
    if patterned or system.calendar or product.is_weekly or fleeting:
        with suppress(pl.WorkTooLarge):
            advice.service = service_by_weekday(system, best.policy, product.parameters["seed"])
    if product.is_weekly or not (patterned or system.calendar or fleeting):
        return advice
    if patterned and not system.calendar and order_days(best.policy, system) == ["Mon"]:
        advice.sentences.append(_best_day(product, best))
    weekly = product.replace(policy_family=WEEKLY_PLAN)
    with suppress(pl.UnreachableTarget, pl.WorkTooLarge):
        plan = weekly.optimize()
        advice.plan, saving = optimum_values(plan, weekly), _saving(product, best, plan)
        start = "If the time unit is a day, a" if product.unit != "day" else "A"
        days = "each order day" if system.calendar else "any day"
        outcome = f"{saving}. Give policy_family {WEEKLY_PLAN} for it"
        advice.sentences.append(
            f"{start} weekly plan, which may order on {days} and allows for stock that will spoil, "
            f"{outcome if saving else 'would save nothing that can be measured'}."
        )
    return advice
