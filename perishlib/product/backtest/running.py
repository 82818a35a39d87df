"""Make a backtest's plans, and follow them through the days that are held out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Floats
from perishlib.fitting.days import open_days
from perishlib.fitting.demand import demand_fit
from perishlib.inputs.forecast import Forecast
from perishlib.inputs.sales import Sales
from perishlib.inputs.sales.days import date_of
from perishlib.model.performance import DEMAND, LOST, RATES, rates_of
from perishlib.product.allowance import OptimumWithAllowance
from perishlib.product.backtest.baseline import Baseline
from perishlib.product.backtest.results import Backtest, days_before_stock
from perishlib.product.fitted import DEMAND_NAMES, with_demand
from perishlib.product.forecasts.adjusting import adjusted_order
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.product import Product
from perishlib.product.summary import fit_warnings
from perishlib.search.optimum import Optimum
from perishlib.simulation.replaying import MIDNIGHT_SLACK, Rule, daily_results

_BOUGHT = RATES.index("purchase_rate")
_SPOILED = RATES.index("outdate_rate")
_WEEK = 7


@dataclass(frozen=True, kw_only=True)
class BacktestSettings:
    """Which days to test on, and how to make each plan.

    Attributes
    ----------
    holdout
        The number of days held out, at the end of the record. By default it is a third of them.
    refit_every
        The days from one plan to the next. By default the first plan is kept throughout.
    window
        How many of the latest days a fit sees. By default it sees all the earlier days.
    family, weekday_pattern
        As for `perishlib.fit_demand`.
    method
        As for `perishlib.optimize`.
    forecast
        The user's forecast, which each order then follows as ``perishlib order`` would.
    """

    holdout: int | None = None
    refit_every: int | None = None
    window: int | None = None
    family: str = "auto"
    weekday_pattern: bool | None = None
    method: str = "auto"
    forecast: Forecast | None = None


@dataclass(frozen=True)
class _FittedPlan:
    """A product with a fitted demand, its best policy, and what the fit warned of."""

    product: Product
    best: Optimum
    fit_warnings: tuple[str, ...]


def backtest(given: Mapping[str, Any], sales: Sales, settings: BacktestSettings) -> Backtest:
    """Plan from past sales alone, and follow the plans through the days that are held out.

    ``given`` has the product's parameters, of which those on demand are ignored. No plan sees the
    day on which it starts, or any later one. The stock carries over from one plan to the next.
    """
    values = {name: value for name, value in given.items() if name not in DEMAND_NAMES}
    held_out = _held_out_days(sales, settings.holdout)
    # ``sales.dated`` is also true with --first-weekday, which gives weekdays but no dates. The day
    # numbers then start below 7, far lower than those of any real date.
    has_dates = sales.dated and int(sales.numbers.min()) > _WEEK
    if settings.forecast is not None and not has_dates:
        raise ValueError("--forecast needs sales with dates.")

    first_plan = _plan_before(held_out.start, values, sales, settings)
    product = first_plan.product
    # The reviews must not move, so later plans keep the first one's review period.
    same_reviews = values | {"review_periods": [first_plan.best.policy.review_period]}
    later_plans, failed_refits = _refit(held_out, same_reviews, sales, settings)
    plans = {0: first_plan} | later_plans

    record = sales.held_out(held_out.start)
    review_period = first_plan.best.policy.review_period
    plans_rule = _rule_of(plans, held_out.start, settings.forecast)
    delivered = _delivered(product, review_period, plans_rule, record)
    past = sales.before(held_out.start)
    baseline = Baseline(product, first_plan.best.policy, past, record, settings.forecast)

    # The given parameters may carry warnings from ``perishlib fit``. Drop those about demand, which
    # has been fitted again here.
    warnings = [text for text in fit_warnings(values) if not text.startswith("Demand")]
    warnings += dict.fromkeys(past.warnings + record.warnings)
    warnings += [f"Demand: {text}" for text in first_plan.fit_warnings]
    warnings += first_plan.best.warnings
    warnings += failed_refits
    if settings.forecast is not None:
        warnings += _about_forecast(settings.forecast, held_out)
    warnings += _cautions(product, record, delivered)
    return Backtest(
        product=product,
        first_day=held_out.start,
        dated=has_dates,
        plans={offset: plan.best for offset, plan in plans.items()},
        promised=_promised(plans, len(held_out)),
        delivered=delivered,
        baseline=_delivered(product, review_period, baseline.order, record),
        warnings=warnings,
    )


def _held_out_days(sales: Sales, holdout: int | None) -> range:
    """The day numbers to test on: the last ones, with at least a week left before them to fit."""
    start = int(sales.numbers.min())
    end = sales.last_day + 1
    recorded = end - start
    length = holdout or recorded // 3
    if not 0 < length <= recorded - _WEEK:
        raise ValueError(
            f"Of its {recorded:,} days, {length:,} cannot be held out and {_WEEK} fitted."
        )
    return range(end - length, end)


def _plan_before(
    day_number: int, values: Mapping[str, Any], sales: Sales, settings: BacktestSettings
) -> _FittedPlan:
    """Fit demand to the days before this one, and find the best policy for that demand."""
    past = sales.before(day_number)
    seen = past.numbers >= day_number - (settings.window or math.inf)
    days = open_days(
        past.counts[seen], past.numbers[seen], past.dated, past.closed[seen], past.sold_out[seen]
    )
    fit = demand_fit(days, settings.family, settings.weekday_pattern)
    product = Product.from_mapping(with_demand(values, fit))
    return _FittedPlan(product, product.optimize(settings.method), fit.warnings)


def _refit(
    held_out: range, values: Mapping[str, Any], sales: Sales, settings: BacktestSettings
) -> tuple[dict[int, _FittedPlan], list[str]]:
    """The plans after the first, by offset, and a warning for each that could not be made."""
    if not settings.refit_every:
        return {}, []
    plans = {}
    failures = []
    for offset in range(settings.refit_every, len(held_out), settings.refit_every):
        try:
            plans[offset] = _plan_before(held_out[offset], values, sales, settings)
        except ValueError as error:
            failures.append(f"The plan of before was kept on day {offset + 1}. {error}")
    return plans, failures


def _promised(plans: dict[int, _FittedPlan], day_count: int) -> Floats:
    """The array `Backtest.promised`. Each plan's promise stands until the next plan starts."""
    promised = np.zeros((day_count, len(RATES) + 1))
    for offset, plan in plans.items():
        demand = plan.product.system.demand.mean
        promised[offset:] = [*rates_of(plan.best.performance), demand]
        if isinstance(plan.best, OptimumWithAllowance):
            # It serves more under the fit, but what it promises is the share expected on new data.
            promised[offset:, LOST] = (1 - plan.best.expected_fill_rate) * demand
    return promised


def _rule_of(plans: dict[int, _FittedPlan], first_day: int, forecast: Forecast | None) -> Rule:
    """The rule that follows each plan from its offset on, and the forecast if there is one."""

    def rule(time: float, stock: pl.Stock) -> int:
        plan = plans[max(offset for offset in plans if offset <= time + MIDNIGHT_SLACK)]
        policy = plan.best.policy
        if forecast is None:
            return policy.decide(stock)
        outlook = Outlook(plan.product.system.demand, forecast, now=first_day + time)
        fill_rate = plan.best.performance.fill_rate
        return adjusted_order(plan.product, policy, fill_rate, stock, outlook).size

    return rule


def _delivered(product: Product, review_period: float, rule: Rule, record: Sales) -> Floats:
    """The array `Backtest.delivered`, from following a rule through the ``record`` of those days.

    A day's sales are its customers. A day that was closed, or has no count, has none.
    """
    customers = np.where(record.closed, 0, np.nan_to_num(record.counts))
    counts = customers.round().astype(int).tolist()
    first_weekday = int(record.numbers[0]) % _WEEK
    seed = product.parameters["seed"]
    delivered = daily_results(product.system, review_period, rule, counts, first_weekday, seed)

    # Count an item as bought on the day when it is sold or spoils. Otherwise a month's cost would
    # depend on whether an order fell just before or just after the month's end.
    sold = delivered[:, DEMAND] - delivered[:, LOST]
    delivered[:, _BOUGHT] = sold + delivered[:, _SPOILED]
    return delivered


def _about_forecast(forecast: Forecast, held_out: range) -> Iterator[str]:
    """How far the forecast reaches, and what it does not change."""
    days_named = {*forecast.demands, *forecast.factors}.intersection(held_out)
    if not days_named:
        yield "The forecast has no row for this product on the days held out."
        return
    yield (
        f"The orders follow the forecast, which has {len(days_named):,} of these days. The test is "
        "fair only if it was made before them. The model's figures are for the fitted demand."
    )
    if forecast.last_day is not None and forecast.stops_before(held_out[-1]):
        yield (
            f"The forecast stops short: it ends on {date_of(forecast.last_day)}, and the test on "
            f"{date_of(held_out[-1])}. Later days are as fitted."
        )


def _cautions(product: Product, record: Sales, delivered: Floats) -> Iterator[str]:
    """The ways in which the test may look better or worse than the plan would really have done."""
    lost_before_stocked = int(delivered[: days_before_stock(delivered), LOST].sum())
    if lost_before_stocked:
        yield (
            f"The shelf starts empty, which loses {lost_before_stocked:,} sales before the first "
            "delivery. That counts against the first month."
        )

    sold_out_days = int(record.sold_out.sum())
    if sold_out_days:
        yield f"Sold-out days ({sold_out_days:,} here) flatter the result: demand was higher then."
    else:
        yield "Sales stand in for demand, so any day that sold out flatters the result."

    # A weekday on which the shop is always shut is in the plan already, and needs no caution.
    pattern = np.array(product.parameters.get("weekday_pattern", [1] * _WEEK))
    uncounted_days = record.numbers[np.isnan(record.counts) | record.closed]
    idle_days = int((pattern[uncounted_days % _WEEK] > 0).sum())
    if idle_days:
        yield f"Days that were closed or have no count ({idle_days:,} here) ran with no customers."
