"""What a backtest found: each day's results, and their summaries by month."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from perishlib._support.arrays import Floats
from perishlib.inputs.sales.days import date_of
from perishlib.model.costs import weights
from perishlib.model.performance import DEMAND, LOST, RATES, profit_of
from perishlib.product.product import Product
from perishlib.product.summary import cost_margin, margin_of
from perishlib.search.optimum import Optimum
from perishlib.simulation.replaying import replay_performance

_ON_HAND = RATES.index("on_hand")
_SPOILED = RATES.index("outdate_rate")
_WEEK = 7
#: The length of a month where the sales have no dates: whole weeks, so that months are alike.
_UNDATED_MONTH = 4 * _WEEK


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
    baseline
        The same for the `Baseline`, on the same days and with the same customers.
    """

    product: Product
    first_day: int
    dated: bool
    plans: dict[int, Optimum]
    promised: Floats
    delivered: Floats
    baseline: Floats
    warnings: list[str]

    def date_of(self, offset: int) -> date:
        """The date of a day, if the sales are `dated`."""
        return date_of(self.first_day + offset)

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


def days_before_stock(delivered: Floats) -> int:
    """The days before the shelf, which starts empty, first has stock. 0 if it never has."""
    return int((delivered[:, _ON_HAND] > 0).argmax())


def share_served(delivered: Floats) -> float:
    """The fill rate of some days' results. It is 1 if they had no customers."""
    customers = delivered[:, DEMAND].sum()
    return float(1 - delivered[:, LOST].sum() / customers) if customers else 1.0
