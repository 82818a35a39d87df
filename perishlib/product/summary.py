"""A result as flat numbers and in plain words, shared by the command, batches and reports."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import perishlib as pl
from perishlib.display.numbers import format_number, with_margin
from perishlib.model.calendar import DAYS
from perishlib.model.demand import WEEKDAYS
from perishlib.model.performance import RATES, profit_of
from perishlib.model.policies import FAMILIES, family_of
from perishlib.model.system import lead_times_of
from perishlib.model.weekly import counting_rule
from perishlib.product.fields import BETWEEN_WARNINGS, TIME_UNITS, WEEKLY_PLAN
from perishlib.product.product import Product
from perishlib.search.optimum import Optimum

#: The measures of a `Performance` that are shown, and their labels.
MEASURES = {
    "order_rate": "Orders per time unit",
    "purchase_rate": "Items bought per time unit",
    "on_hand": "Mean stock on the shelf",
    "outdate_rate": "Items spoiled per time unit",
    "lost_sales_rate": "Sales lost per time unit",
    "fill_rate": "Share of customers served",
}
_COST_PARTS = {
    "order": "Placing orders",
    "purchase": "Buying items",
    "holding": "Holding stock",
    "outdate": "Disposing of waste",
    "lost_sale": "Lost sales",
}


class Estimate(NamedTuple):
    """A value, and half the width of its 95% interval. The margin is 0 if the value is exact."""

    value: float
    margin: float


def policy_values(policy: pl.Policy) -> dict[str, Any]:
    """A policy under flat names. Every family gives the same names, with None in those it lacks."""
    values: dict[str, Any] = dict.fromkeys(
        ["policy_family", "review_period", "reorder_point", "plan"]
    )
    for family in FAMILIES.values():
        values[family.size_name] = None

    if isinstance(policy, pl.WeeklyPlan):
        plan = {field.name: getattr(policy, field.name) for field in fields(policy) if field.init}
        # The keys of JSON must be text.
        plan["shares"] = {str(age): share for age, share in policy.shares.items()}
        return values | {"policy_family": WEEKLY_PLAN, "review_period": 1.0, "plan": plan}
    family = family_of(policy)
    return values | {
        "policy_family": family.name,
        "review_period": policy.review_period,
        "reorder_point": policy.reorder_point,
        family.size_name: getattr(policy, family.size_name),
    }


def policy_from(values: Mapping[str, Any]) -> pl.Policy:
    """The policy that has these `policy_values`."""
    if plan := values.get("plan"):
        shares = {int(age): share for age, share in plan["shares"].items()}
        return pl.WeeklyPlan(**(plan | {"shares": shares}))
    family = FAMILIES[values["policy_family"]]
    return family.policy(values["review_period"], values["reorder_point"], values[family.size_name])


def worded(text: str, unit: str) -> str:
    """Our own text, with the time unit called by its name.

    >>> worded("Cost per time unit, every 2 time units", "day")
    'Cost per day, every 2 days'
    """
    return text.replace("time unit", unit)


def profit(
    performance: pl.Performance, costs: pl.Costs | None, price: float | None
) -> Estimate | None:
    """Revenue less costs per time unit, or None without both the costs and a price.

    The cost of lost sales is left out: it is not money paid, and lost sales already lower revenue.
    """
    if not (costs and price):
        return None
    outlays = replace(costs, lost_sale=0)
    return Estimate(*profit_of(performance, outlays, price))


def result_values(
    policy: pl.Policy, performance: pl.Performance, costs: pl.Costs | None
) -> dict[str, Any]:
    """A policy and its measures under flat names. Only simulated results have intervals."""
    simulated = not performance.exact
    cost = performance.cost(costs) if costs else None
    low, high = performance.cost_interval(costs) if costs and simulated else (None, None)
    fill_low, fill_high = performance.interval("fill_rate") if simulated else (None, None)
    return {
        **policy_values(policy),
        "cost": cost,
        "cost_low": low,
        "cost_high": high,
        **{name: getattr(performance, name) for name in RATES},
        "fill_rate": performance.fill_rate,
        "fill_rate_low": fill_low,
        "fill_rate_high": fill_high,
        "method": performance.method,
        "exact": performance.exact,
        "seed": performance.seed,
    }


def fit_warnings(values: Mapping[str, Any]) -> list[str]:
    """What the fit behind these parameters warned of."""
    return [text for text in values.get("fit_warnings", "").split(BETWEEN_WARNINGS) if text]


def all_warnings(product: Product, best: Optimum) -> list[str]:
    """The warnings of the fit, and then those of the search."""
    return [*fit_warnings(product.parameters), *best.warnings]


def basis(values: Mapping[str, Any]) -> str:
    """A sentence on the data behind these parameters, or empty text if they were not fitted."""
    if "fit_data" not in values:
        return ""
    return (
        f"The model was fitted to {values['fit_data']}. The figures take that fit as true and "
        "leave out its uncertainty, so real results will differ by more than they show."
    )


def _profit_values(earned: Estimate | None) -> dict[str, float | None]:
    """The profit under flat names. Only a simulated profit has an interval."""
    values: dict[str, float | None] = dict.fromkeys(["profit", "profit_low", "profit_high"])
    if earned is not None:
        values["profit"] = earned.value
        if earned.margin:
            values["profit_low"] = earned.value - earned.margin
            values["profit_high"] = earned.value + earned.margin
    return values


def optimum_values(best: Optimum, product: Product) -> dict[str, Any]:
    """`result_values` for the winner of a search, with what the fit and the search say about it."""
    days = order_days(best.policy, product.system)
    earned = profit(best.performance, product.costs, product.parameters.get("price"))
    return {
        **result_values(best.policy, best.performance, product.costs),
        "worth_stocking": bool(best.worth_stocking),
        "warnings": all_warnings(product, best),
        "fit_data": product.parameters.get("fit_data"),
        "order_days": days if len(days) < len(DAYS) else None,
        **_profit_values(earned),
        "time_unit": product.unit if product.unit in TIME_UNITS else None,
    }


def _plan_notation(plan: pl.WeeklyPlan) -> str:
    """A weekly plan in one line. Its levels alone would imply other orders than it places."""
    days = []
    for day, level in plan.levels.items():
        text = f"{level} on {day}"
        if day in plan.points:
            text += f" if down to {plan.points[day]}"
        if day in plan.limits:
            text += f" (order at most {plan.limits[day]})"
        days.append(text)
    clauses = [f"up to {', '.join(days)}"]
    if plan.case_size > 1:
        clauses.append(f"in cases of {plan.case_size}")
    if plan.shares:
        shares = ", ".join(f"{share:.0%} from age {age}" for age, share in plan.shares.items())
        clauses.append(f"counting stock by its age in days when the order comes: {shares}")
    return "; ".join(clauses)


def notation(policy: pl.Policy) -> str:
    """A policy in one line, and in the paper's letters where it has them.

    >>> notation(pl.OrderUpTo(review_period=0.5, reorder_point=17, level=23))
    'T = 0.5, r = 17, level = 23'
    >>> notation(pl.MultipleQuantity(review_period=1, reorder_point=17, quantity=6))
    'T = 1, r = 17, lots of Q = 6'
    >>> notation(pl.WeeklyPlan({"Mon": 30, "Thu": 55}, points={"Thu": 40}, case_size=6))
    'up to 30 on Mon, 55 on Thu if down to 40; in cases of 6'
    """
    if isinstance(policy, pl.WeeklyPlan):
        return _plan_notation(policy)
    family = family_of(policy)
    size = f"{family.size_symbol} = {family.size(policy)}"
    if family.size_symbol == "Q":  # More than one family has a Q, and they order differently.
        size = family.size_prefix + size
    return f"T = {policy.review_period:g}, r = {policy.reorder_point}, {size}"


def order_days(policy: pl.Policy, system: pl.System) -> list[str]:
    """The weekdays on which a policy may order, if weekdays play a part. Otherwise all seven."""
    allowed = list(lead_times_of(system))
    if isinstance(policy, pl.WeeklyPlan):
        return [day for day in allowed if day in policy.levels]
    weekdays_matter = system.calendar or getattr(system.demand, "weekday_pattern", None)
    if weekdays_matter and policy.review_period % 7 == 0:
        return ["Mon"]  # Time is counted from a Monday, so every review falls on one.
    return allowed


def _days_in_words(days: list[str]) -> str:
    """Weekdays as a sentence lists them.

    >>> _days_in_words(["Mon", "Wed", "Fri"])
    'Mondays, Wednesdays and Fridays'
    """
    *others, last = (f"{WEEKDAYS[DAYS.index(day)]}s" for day in days)
    return f"{', '.join(others)} and {last}" if others else last


def _when_to_count(policy: pl.Policy, system: pl.System | None) -> str:
    """When a constant rule reviews the stock and may order, as the end of a sentence."""
    T = policy.review_period
    how_often = "every time unit" if T == 1 else f"every {T:g} time units"
    if system is None:
        return how_often
    days = order_days(policy, system)
    if len(days) == len(DAYS):
        return how_often
    if T in (1, 7):  # Every order day then has a review, so the days say it all.
        return f"on {_days_in_words(days)}"
    return f"{how_often}, but order only on {_days_in_words(days)}"


def _plan_instruction(plan: pl.WeeklyPlan) -> str:
    """How to follow a weekly plan, given its `plan_table`."""
    sentences = [counting_rule(plan)]
    if any(0 < share < 1 for share in plan.shares.values()):
        sentences.append("Round the count down.")
    proviso = ", if the count is down to its reorder point" if plan.points else ""
    sentences.append(f"Order up to the day's level{proviso}.")
    if plan.limits:
        sentences.append("Order no more than the day's limit.")
    return " ".join(sentences)


def _constant_instruction(policy: pl.Policy, system: pl.System | None) -> str:
    """How to follow a rule that is the same at every review."""
    r = policy.reorder_point
    if r == 0:
        condition = "nothing is on the shelf or on order"
    else:
        condition = f"what is on the shelf and on order comes to {r:,} or fewer"
    family = family_of(policy)
    action = family.action.format(size=family.size(policy), point=r)
    return f"Count the stock {_when_to_count(policy, system)}. If {condition}, {action}."


def instruction(policy: pl.Policy, system: pl.System | None = None) -> str:
    """A policy as one would tell it to the person who orders. A weekly plan needs its table too.

    >>> instruction(pl.FixedQuantity(review_period=2, reorder_point=0, quantity=12))
    'Count the stock every 2 time units. If nothing is on the shelf or on order, order 12.'
    """
    if isinstance(policy, pl.WeeklyPlan):
        text = _plan_instruction(policy)
    else:
        text = _constant_instruction(policy, system)
    if system and system.single_order:
        text += " Order nothing while another order is on its way."
    return text


def margin_of(performance: pl.Performance, measure: str) -> float:
    """The longer half of a measure's 95% interval. It is 0 for an exact result."""
    value = getattr(performance, measure)
    low, high = performance.interval(measure)
    return 0.0 if performance.exact else max(high - value, value - low)


def cost_margin(performance: pl.Performance, costs: pl.Costs, cost: float) -> float:
    """How far the 95% interval of a result's cost reaches above ``cost``, the figure quoted."""
    _, high = performance.cost_interval(costs)
    return high - cost


def cost_parts(performance: pl.Performance, costs: pl.Costs) -> dict[str, Estimate]:
    """Each term of the cost per time unit, under its label."""
    parts = {}
    terms = performance.cost_breakdown(costs)
    # A term is a unit cost times one of the RATES, and they come in the same order.
    for (part, term), rate in zip(terms.items(), RATES, strict=True):
        unit_cost = getattr(costs, part)
        parts[_COST_PARTS[part]] = Estimate(term, abs(unit_cost) * margin_of(performance, rate))
    return parts


def provenance(performance: pl.Performance) -> str:
    """How the measures were found, in a sentence."""
    if performance.exact:
        text = f"Exact ({performance.method})."
    else:
        text = f"Simulated for {performance.horizon:,.0f} time units with seed {performance.seed}."
    return f"{text} {performance.note}".strip()


def not_worth_stocking(product: Product, best: Optimum) -> str:
    """The finding that never ordering is cheaper than the best policy, with the cost of each."""
    cost_of_no_stock = format_number(product.system.demand.mean * product.costs.lost_sale)
    cost = with_margin(best.cost, cost_margin(best.performance, product.costs, best.cost))
    text = (
        f"Not worth stocking: losing every sale would cost only {cost_of_no_stock} per "
        f"{product.unit}, and the cheapest way found to stock it costs {cost}."
    )
    if product.costs.lost_sale < product.parameters.get("price", math.inf):
        text += " Check that lost_sale_cost includes the selling price."
    return text
