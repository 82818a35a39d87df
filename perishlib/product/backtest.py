"""Fit on the earlier days of a sales record, and run the plan on the later ones.

The later days are *held out*. Each plan *promises* its long-run measures under the demand that was
fitted, and *delivers* what comes of following it on the real sales.

Days are numbered in two ways. A *day number* is one of `Sales.numbers`: the date's ordinal less
one, so that multiples of 7 are Mondays. An *offset* counts the days since the first held-out day.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Floats
from perishlib.fitting.days import open_days
from perishlib.fitting.demand import demand_fit
from perishlib.inputs.sales import Sales
from perishlib.model.costs import weights
from perishlib.model.performance import DEMAND, LOST, RATES, profit_of, rates_of
from perishlib.product.fitted import DEMAND_NAMES, with_demand
from perishlib.product.product import Product
from perishlib.product.summary import cost_margin, fit_warnings, margin_of
from perishlib.search.optimum import Optimum
from perishlib.simulation.replaying import daily_results, replay_performance

_BOUGHT = RATES.index("purchase_rate")
_ON_HAND = RATES.index("on_hand")
_SPOILED = RATES.index("outdate_rate")
_WEEK = 7
#: The length of a month where the sales have no dates: whole weeks, so that months are alike.
_UNDATED_MONTH = 4 * _WEEK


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
    """

    holdout: int | None = None
    refit_every: int | None = None
    window: int | None = None
    family: str = "auto"
    weekday_pattern: bool | None = None
    method: str = "auto"


class _Period(NamedTuple):
    """Days whose results are summed up together."""

    label: str
    offsets: list[int]

    def joined_by(self, other: "_Period") -> "_Period":
        return _Period(self.label, sorted(self.offsets + other.offsets))


@dataclass(frozen=True)
class Backtest:
    """What the plans promised and delivered on each day that was held out.

    Attributes
    ----------
    product
        The product, with the demand of the first fit.
    first_day
        The day number of the first day held out.
    dated
        Whether the day numbers stand for dates in the calendar.
    plans
        Each plan, under the offset of the day from which it is followed.
    promised
        A row for each offset: the `RATES` that the day's plan expected, and last its mean demand.
    delivered
        A row for each offset: what happened, in the columns of `SAMPLED`.
    """

    product: Product
    first_day: int
    dated: bool
    plans: dict[int, Optimum]
    promised: Floats
    delivered: Floats
    warnings: list[str]

    def date_of(self, offset: int) -> date:
        """The date of a day, if the sales are `dated`. A day number is its ordinal less one."""
        return date.fromordinal(self.first_day + offset + 1)

    def periods(self) -> list[dict[str, Any]]:
        """Promised and delivered, per day: for each month, and last for all of them."""
        whole = _Period("All", list(range(len(self.delivered))))
        return [self._summary(period) for period in (*self._months(), whole)]

    def _month_label(self, offset: int) -> str:
        if self.dated:
            return f"{self.date_of(offset):%Y-%m}"
        month_start = offset - offset % _UNDATED_MONTH
        return f"from day {month_start + 1}"

    def _months(self) -> list[_Period]:
        """The days by month. A first or last month of under a week is merged with its neighbour."""
        by_month = groupby(range(len(self.delivered)), self._month_label)
        months = [_Period(label, list(offsets)) for label, offsets in by_month]
        if len(months) > 1 and len(months[0].offsets) < _WEEK:
            first_days = months.pop(0)
            months[0] = months[0].joined_by(first_days)
        if len(months) > 1 and len(months[-1].offsets) < _WEEK:
            last_days = months.pop()
            months[-1] = months[-1].joined_by(last_days)
        return months

    def _summary(self, period: _Period) -> dict[str, Any]:
        """Each measure's daily mean as promised and as delivered, and the latter's 95% margin."""
        costs = self.product.costs
        promised = self.promised[period.offsets].mean(axis=0)
        promised_rates = promised[:-1]
        promised_demand = promised[-1]
        delivered = replay_performance(
            self.delivered[period.offsets], self.product.parameters["seed"]
        )

        summary: dict[str, Any] = {}
        if price := self.product.parameters.get("price"):
            outlays = replace(costs, lost_sale=0)  # A lost sale already lowers the takings.
            promised_takings = price * (promised_demand - promised_rates[LOST])
            summary["promised_profit"] = float(promised_takings - promised_rates @ weights(outlays))
            summary["profit"], summary["profit_margin"] = profit_of(delivered, outlays, price)
        return summary | {
            "period": period.label,
            "days": len(period.offsets),
            "promised_cost": float(promised_rates @ weights(costs)),
            "cost": delivered.cost(costs),
            "cost_margin": cost_margin(delivered, costs, delivered.cost(costs)),
            "promised_fill_rate": float(1 - promised_rates[LOST] / promised_demand),
            "fill_rate": delivered.fill_rate,
            "fill_rate_margin": margin_of(delivered, "fill_rate"),
            "promised_outdate_rate": float(promised_rates[_SPOILED]),
            "outdate_rate": delivered.outdate_rate,
            "outdate_rate_margin": margin_of(delivered, "outdate_rate"),
        }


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

    first_plan = _plan_before(held_out.start, values, sales, settings)
    product = first_plan.product
    # The reviews must not move, so later plans keep the first one's review period.
    same_reviews = values | {"review_periods": [first_plan.best.policy.review_period]}
    later_plans, failed_refits = _refit(held_out, same_reviews, sales, settings)
    plans = {0: first_plan} | later_plans

    policies = {offset: plan.best.policy for offset, plan in plans.items()}
    delivered = _delivered(product, policies, sales, held_out)

    # The given parameters may carry warnings from ``perishlib fit``. Drop those about demand, which
    # has been fitted again here.
    warnings = [text for text in fit_warnings(values) if not text.startswith("Demand")]
    warnings += [f"Demand: {text}" for text in first_plan.fit_warnings]
    warnings += first_plan.best.warnings
    warnings += failed_refits
    warnings += _cautions(product, sales, held_out, delivered)
    return Backtest(
        product=product,
        first_day=held_out.start,
        # ``sales.dated`` is also true with --first-weekday, which gives weekdays but no dates. The
        # day numbers then start below 7, far lower than those of any real date.
        dated=sales.dated and int(sales.numbers.min()) > _WEEK,
        plans={offset: plan.best for offset, plan in plans.items()},
        promised=_promised(plans, len(held_out)),
        delivered=delivered,
        warnings=warnings,
    )


def _held_out_days(sales: Sales, holdout: int | None) -> range:
    """The day numbers to test on: the last ones, with at least a week left before them to fit."""
    start = int(sales.numbers.min())
    end = int(sales.numbers.max()) + 1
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
    seen = sales.numbers < day_number
    if settings.window:
        seen &= sales.numbers >= day_number - settings.window
    days = open_days(
        sales.counts[seen],
        sales.numbers[seen],
        sales.dated,
        sales.closed[seen],
        sales.sold_out[seen],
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
        promised[offset:] = [*rates_of(plan.best.performance), plan.product.system.demand.mean]
    return promised


def _delivered(
    product: Product, policies: dict[int, pl.Policy], sales: Sales, held_out: range
) -> Floats:
    """The array `Backtest.delivered`, from following each policy from its offset on.

    A day's sales are its customers. A day that was closed, or has no count, has none.
    """
    customers = np.zeros(len(held_out))
    is_used = (sales.numbers >= held_out.start) & ~sales.closed
    offsets = sales.numbers[is_used] - held_out.start
    customers[offsets] = np.nan_to_num(sales.counts[is_used]).round()

    counts = customers.astype(int).tolist()
    first_weekday = held_out.start % _WEEK
    seed = product.parameters["seed"]
    delivered = daily_results(product.system, policies, counts, first_weekday, seed)

    # Count an item as bought on the day when it is sold or spoils. Otherwise a month's cost would
    # depend on whether an order fell just before or just after the month's end.
    sold = delivered[:, DEMAND] - delivered[:, LOST]
    delivered[:, _BOUGHT] = sold + delivered[:, _SPOILED]
    return delivered


def _cautions(product: Product, sales: Sales, held_out: range, delivered: Floats) -> Iterator[str]:
    """The ways in which the test may look better or worse than the plan would really have done."""
    first_stocked = (delivered[:, _ON_HAND] > 0).argmax()
    lost_before_stocked = int(delivered[:first_stocked, LOST].sum())
    if lost_before_stocked:
        yield (
            f"The shelf starts empty, which loses {lost_before_stocked:,} sales before the first "
            "delivery. That counts against the first month."
        )

    sold_out_days = int(sales.sold_out[sales.numbers >= held_out.start].sum())
    if sold_out_days:
        yield f"Sold-out days ({sold_out_days:,} here) flatter the result: demand was higher then."
    else:
        yield "Sales stand in for demand, so any day that sold out flatters the result."

    # A weekday on which the shop is always shut is in the plan already, and needs no caution.
    pattern = np.array(product.parameters.get("weekday_pattern", [1] * _WEEK))
    counted_days = sales.numbers[~np.isnan(sales.counts) & ~sales.closed]
    uncounted_days = np.setdiff1d(held_out, counted_days)
    idle_days = int((pattern[uncounted_days % _WEEK] > 0).sum())
    if idle_days:
        yield f"Days that were closed or have no count ({idle_days:,} here) ran with no customers."
