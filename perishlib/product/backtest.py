"""Fit on the earlier days of a sales record, and run the plan on the later ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any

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
from perishlib.product.summary import fit_warnings, margin_of
from perishlib.search.optimum import Optimum
from perishlib.simulation.replaying import daily_results, summed_up

_BOUGHT, _SPOILED = map(RATES.index, ("purchase_rate", "outdate_rate"))


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The days held out (a third by default), between fits, and seen by a fit. Then how to fit."""

    holdout: int | None = None
    refit_every: int | None = None
    window: int | None = None
    family: str = "auto"
    weekday_pattern: bool | None = None
    method: str = "auto"


@dataclass(frozen=True)
class Backtest:
    """``promised`` has the `RATES` and the demand that each day's plan expected.

    ``first`` numbers the first day held out, and ``plans`` goes by the days since then.
    """

    product: Product
    first: int
    dated: bool
    plans: dict[int, Optimum]
    promised: Floats
    delivered: Floats
    warnings: list[str]

    def _period(self, label: str, days: list[int]) -> dict[str, Any]:
        costs, promised = self.product.costs, self.promised[days].mean(axis=0)
        result = summed_up(self.delivered[days], self.product.parameters["seed"])
        cost = result.cost(costs)
        gains = {}
        if price := self.product.parameters.get("price"):
            outlays = replace(costs, lost_sale=0)
            earned, margin = profit_of(result, outlays, price)
            expected = price * (promised[-1] - promised[LOST]) - promised[:-1] @ weights(outlays)
            gains = {"promised_profit": float(expected), "profit": earned, "profit_margin": margin}
        return gains | {
            "period": label,
            "days": len(days),
            "promised_cost": float(promised[:-1] @ weights(costs)),
            "cost": cost,
            "cost_margin": result.cost_interval(costs)[1] - cost,
            "promised_fill_rate": float(1 - promised[LOST] / promised[-1]),
            "fill_rate": result.fill_rate,
            "fill_rate_margin": margin_of(result, "fill_rate"),
            "promised_outdate_rate": float(promised[_SPOILED]),
            "outdate_rate": result.outdate_rate,
            "outdate_rate_margin": margin_of(result, "outdate_rate"),
        }

    def periods(self) -> list[dict[str, Any]]:
        """Promised and delivered, per day: for each month, and last for all of them."""

        def month(day: int) -> str:
            if self.dated:
                return f"{date.fromordinal(self.first + day + 1):%Y-%m}"
            return f"from day {day // 28 * 28 + 1}"

        days = range(len(self.delivered))
        months = [(label, [*some]) for label, some in groupby(days, month)]
        # A few days at either end say little, and go with the month beside them.
        for end, beside in ((0, 1), (-1, -2)):
            if len(months) > 1 and len(months[end][1]) < 7:
                months[beside] = months[beside][0], sorted(months[beside][1] + months[end][1])
                del months[end]
        return [self._period(*one) for one in (*months, ("All", [*days]))]


def _plan(
    values: Mapping[str, Any], sales: Sales, today: int, schedule: Schedule
) -> tuple[Product, Optimum, tuple[str, ...]]:
    """The plan that the days before this one lead to."""
    seen = (sales.numbers < today) & (sales.numbers >= today - (schedule.window or today))
    parts = (
        sales.counts[seen],
        sales.numbers[seen],
        sales.dated,
        sales.closed[seen],
        sales.sold_out[seen],
    )
    fit = demand_fit(open_days(*parts), schedule.family, schedule.weekday_pattern)
    product = Product.from_mapping(with_demand(values, fit))
    return product, product.optimize(schedule.method), fit.warnings


def _cautions(sales: Sales, first: int, product: Product) -> Iterator[str]:
    later = sales.numbers >= first
    if sold_out := int((sales.sold_out & later).sum()):
        yield f"Sold-out days ({sold_out:,} here) flatter the result: demand was higher then."
    else:
        yield "Sales stand in for demand, so any day that sold out flatters the result."
    pattern = np.array(product.parameters.get("weekday_pattern", [1] * 7))
    days = np.arange(first, sales.numbers.max() + 1)
    known = sales.numbers[~np.isnan(sales.counts) & ~sales.closed]
    if idle := int((pattern[np.setdiff1d(days, known) % 7] > 0).sum()):
        yield f"Days that were closed or have no count ({idle:,} here) ran with no customers."


def backtest(given: Mapping[str, Any], sales: Sales, schedule: Schedule) -> Backtest:
    """No plan sees the day on which it starts, or any later one. The stock carries over."""
    values = {name: value for name, value in given.items() if name not in DEMAND_NAMES}
    start, end = int(sales.numbers.min()), int(sales.numbers.max()) + 1
    length = schedule.holdout or (end - start) // 3
    if not 0 < length <= end - start - 7:
        raise ValueError(
            f"Of its {end - start:,} days, {length:,} cannot be held out and 7 fitted."
        )
    first, plans, promised = end - length, dict[int, Optimum](), np.zeros((length, len(RATES) + 1))
    warnings = [text for text in fit_warnings(values) if not text.startswith("Demand")]
    product, plans[0], doubts = _plan(values, sales, first, schedule)
    warnings += [*(f"Demand: {text}" for text in doubts), *plans[0].warnings]
    promised[:] = [*rates_of(plans[0].performance), product.system.demand.mean]
    # The counting days must not move, so later plans keep the first one's review period.
    values["review_periods"] = [plans[0].policy.review_period]
    for day in range(schedule.refit_every or length, length, schedule.refit_every or length):
        try:
            later, plans[day], _ = _plan(values, sales, first + day, schedule)
        except ValueError as error:
            warnings.append(f"The plan of before was kept on day {day + 1}. {error}")
        else:
            promised[day:] = [*rates_of(plans[day].performance), later.system.demand.mean]
    counts, held = np.zeros(length), (sales.numbers >= first) & ~sales.closed
    counts[sales.numbers[held] - first] = np.nan_to_num(sales.counts[held]).round()
    policies: dict[int, pl.Policy] = {day: plan.policy for day, plan in plans.items()}
    run = policies, counts.astype(int).tolist(), first % 7, product.parameters["seed"]
    delivered = daily_results(product.system, *run)
    # An item is charged when it leaves the shelf, or a month's cost would hang on its last order.
    delivered[:, _BOUGHT] = delivered[:, DEMAND] - delivered[:, LOST] + delivered[:, _SPOILED]
    if early := int(delivered[: (delivered[:, RATES.index("on_hand")] > 0).argmax(), LOST].sum()):
        warnings.append(
            f"The shelf starts empty, which loses {early:,} sales before the first delivery. "
            "That counts against the first month."
        )
    warnings += _cautions(sales, first, product)
    return Backtest(product, first, sales.dated and start > 7, plans, promised, delivered, warnings)
