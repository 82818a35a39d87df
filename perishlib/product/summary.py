"""A result as flat numbers and in plain words, shared by the command, batches and reports."""

from collections.abc import Mapping
from typing import Any

import perishlib as pl
from perishlib.display.numbers import format_number
from perishlib.model.performance import RATES
from perishlib.model.policies import FAMILIES, family_of
from perishlib.product.fields import BETWEEN_WARNINGS
from perishlib.product.product import Product
from perishlib.search.optimum import Optimum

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


def policy_values(policy: pl.Policy) -> dict[str, Any]:
    """A policy under flat names. Those of the other families are None."""
    family = family_of(policy)
    sizes = dict.fromkeys(other.size_name for other in FAMILIES.values())
    own = {name: getattr(policy, name) for name in ("review_period", "reorder_point")}
    return {"policy_family": family.name} | own | sizes | {family.size_name: family.size(policy)}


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


def basis(values: Mapping[str, Any]) -> str:
    """A sentence on the data behind these parameters, or empty text if they were not fitted."""
    if "fit_data" not in values:
        return ""
    return (
        f"The laws were fitted to {values['fit_data']}. "
        "The figures take them as true, so real results will differ by more than they show."
    )


def optimum_values(best: Optimum, product: Product) -> dict[str, Any]:
    """`result_values` for the winner of a search, with what the fit and the search say about it."""
    return result_values(best.policy, best.performance, product.costs) | {
        "worth_stocking": bool(best.worth_stocking),
        "warnings": [*fit_warnings(product.parameters), *best.warnings],
        "fit_data": product.parameters.get("fit_data"),
    }


def notation(policy: pl.Policy) -> str:
    """A policy in the paper's letters.

    >>> notation(pl.OrderUpTo(review_period=0.5, reorder_point=17, level=23))
    'T = 0.5, r = 17, level = 23'
    """
    family = family_of(policy)
    size = f"{family.size_symbol} = {family.size(policy)}"
    return f"T = {policy.review_period:g}, r = {policy.reorder_point}, {size}"


def instruction(policy: pl.Policy) -> str:
    """A policy as one would tell it to the person who orders.

    >>> instruction(pl.FixedQuantity(review_period=2, reorder_point=0, quantity=12))
    'Count the stock every 2 time units. If nothing is on the shelf or on order, order 12.'
    """
    T, r, family = policy.review_period, policy.reorder_point, family_of(policy)
    action = family.action.format(size=family.size(policy), point=r)
    period = "every time unit" if T == 1 else f"every {T:g} time units"
    condition = f"what is on the shelf and on order comes to {r:,} or fewer"
    if r == 0:
        condition = "nothing is on the shelf or on order"
    return f"Count the stock {period}. If {condition}, {action}."


def margin_of(performance: pl.Performance, measure: str) -> float:
    """The longer half of a measure's 95% interval. It is 0 for an exact result."""
    value, (low, high) = getattr(performance, measure), performance.interval(measure)
    return 0.0 if performance.exact else max(high - value, value - low)


def cost_parts(performance: pl.Performance, costs: pl.Costs) -> dict[str, tuple[float, float]]:
    """Each term of the cost and its 95% margin, under its label."""
    terms = performance.cost_breakdown(costs).items()
    return {
        _COST_PARTS[part]: (term, getattr(costs, part) * margin_of(performance, rate))
        for (part, term), rate in zip(terms, RATES, strict=True)
    }


def provenance(performance: pl.Performance) -> str:
    """How the measures were found, in a sentence."""
    if performance.exact:
        text = f"Exact ({performance.method})."
    else:
        text = f"Simulated for {performance.horizon:,.0f} time units with seed {performance.seed}."
    return f"{text} {performance.note}".strip()


def cautions(product: Product, best: Optimum) -> list[str]:
    """What to know before adopting a policy."""
    found = [*fit_warnings(product.parameters), *best.warnings]
    if best.worth_stocking:
        return found
    never = format_number(product.system.demand.mean * product.costs.lost_sale)
    return [
        f"Not worth stocking: losing every sale would cost only {never} per time unit. "
        "Check that lost_sale_cost includes the selling price.",
        *found,
    ]
