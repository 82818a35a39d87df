"""Whether the plan did better than the baseline, on the same days and with the same customers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.display.numbers import format_number, with_margin
from perishlib.model.costs import weights
from perishlib.model.performance import DEMAND, LOST, RATES, half_width
from perishlib.product.backtest.baseline import WEEKS
from perishlib.product.backtest.results import Backtest, share_served
from perishlib.product.backtest.targets import fill_rate_once_stocked
from perishlib.simulation.replaying import stretch_means

_ORDERS = RATES.index("order_rate")
_SPOILED = RATES.index("outdate_rate")
#: The cost of placing orders is pointed out if it is at least this share of the plan's saving.
_NOTABLE_SHARE = 0.25
#: The days of one order cycle depend on each other. With fewer cycles than this, the stretches of
#: days are far from independent, and no interval is given.
_FEWEST_ORDERS = 6


class Paired(NamedTuple):
    """A measure under each rule, and the 95% margin of the difference, infinite if unknown."""

    plan: float
    baseline: float
    margin: float

    @property
    def difference(self) -> float:
        """The plan's less the baseline's."""
        return self.plan - self.baseline


def _paired(test: Backtest, rate_weights: Floats) -> Paired:
    """Compare a weighted sum of the `RATES`. The margin is from the difference in each stretch."""
    plan = test.delivered[:, : len(RATES)] @ rate_weights
    baseline = test.baseline[:, : len(RATES)] @ rate_weights
    differences = stretch_means(plan - baseline)
    orders = max(test.delivered[:, _ORDERS].sum(), test.baseline[:, _ORDERS].sum())
    is_long_enough = len(differences) > 1 and orders >= _FEWEST_ORDERS
    margin = half_width(differences) if is_long_enough else math.inf
    return Paired(float(plan.mean()), float(baseline.mean()), margin)


@dataclass(frozen=True)
class Comparison:
    """The plan beside the baseline, per day.

    Attributes
    ----------
    saved_on_orders
        The part of the plan's saving that comes from placing fewer orders.
    plan_misses, baseline_misses
        Whether each served fewer customers than the product's target, if it has one.
    """

    cost: Paired
    fill_rate: Paired
    outdate_rate: Paired
    saved_on_orders: float
    plan_misses: bool
    baseline_misses: bool

    @property
    def saving(self) -> float:
        """How much less the plan cost."""
        return self.cost.baseline - self.cost.plan

    @property
    def plan_wins(self) -> bool:
        """Whether it is clearly cheaper, and does not miss a target by more than the baseline."""
        serves_too_few = self.plan_misses and self.fill_rate.difference < 0
        return self.saving > self.cost.margin and not serves_too_few

    def values(self) -> dict[str, Any]:
        """The baseline's measures and the plan's lead over it, under the names of the JSON."""
        values: dict[str, Any] = {}
        for name in ("cost", "fill_rate", "outdate_rate"):
            measure: Paired = getattr(self, name)
            values[name] = measure.baseline
            values[f"{name}_difference"] = measure.difference
            is_known = math.isfinite(measure.margin)
            values[f"{name}_difference_margin"] = measure.margin if is_known else None
        return values | {"plan_wins": self.plan_wins, "verdict": self.verdict()}

    def table(self) -> list[Sequence[str]]:
        """Headings, and a row each for the plan, the baseline and their difference."""
        rows: list[Sequence[str]] = [("", "Cost", "Served", "Spoiled")]
        for label in ("plan", "baseline"):
            cost = format_number(getattr(self.cost, label), digits=4)
            spoiled = format_number(getattr(self.outdate_rate, label), digits=2)
            rows.append(
                (label.capitalize(), cost, f"{getattr(self.fill_rate, label):.1%}", spoiled)
            )
        served = f"{self.fill_rate.difference:.1%}"
        if math.isfinite(self.fill_rate.margin):
            served += f" ± {100 * self.fill_rate.margin:.1f}"
        cost = with_margin(self.cost.difference, self.cost.margin, digits=3)
        spoiled = with_margin(self.outdate_rate.difference, self.outdate_rate.margin, digits=2)
        return [*rows, ("Difference", cost, served, spoiled)]

    def verdict(self) -> str:
        """Whether the plan won, in plain words."""
        sentences = [self._about_cost()]
        if self.baseline_misses and not self.plan_misses:
            sentences.append("But only the plan met the target fill rate.")
        if self.baseline_misses and self.plan_misses:
            sentences.append("Both missed the target fill rate.")
        if self.plan_wins and self.saved_on_orders >= _NOTABLE_SHARE * self.saving:
            saved = format_number(self.saved_on_orders, digits=3)
            sentences.append(f"It saved {saved} a day by placing fewer orders.")
        return " ".join(sentences)

    def _about_cost(self) -> str:
        amount = with_margin(abs(self.saving), self.cost.margin, digits=3)
        less_or_more = "less" if self.saving > 0 else "more"
        compared = f"it cost {amount} a day {less_or_more} than the baseline"
        if self.cost.baseline > 0:
            compared += f" ({abs(self.saving) / self.cost.baseline:.1%})"

        if self.plan_wins:
            return f"The plan wins: {compared}."
        if self.saving > self.cost.margin:
            return f"The plan does not win: {compared}, but only by serving fewer customers."
        if self.saving < -self.cost.margin:
            return f"The plan does not win: {compared}."
        if self.saving == 0:
            return "The plan does not win: it cost the same as the baseline."
        if math.isinf(self.cost.margin):
            return f"The plan does not win: {compared}, but so few orders cannot rule out a tie."
        return f"The plan does not win: {compared}, which these days cannot tell from a tie."


#: What the baseline is, for a reader of the table.
DESCRIPTION = (
    "The baseline orders at each of the plan's reviews, up to a quantile of the sales on the same "
    f"weekdays of the last {WEEKS} weeks. The quantile is the critical ratio of the costs, or "
    "more if a target fill rate calls for it."
)


def compare_with_baseline(test: Backtest) -> Comparison:
    """The plan beside the baseline, over all the days held out."""
    plan = test.delivered
    baseline = test.baseline
    costs = test.product.costs
    only = np.eye(len(RATES))  # Row i has the weights that pick out rate i.
    customers_a_day = plan[:, DEMAND].mean() or 1.0
    lost = _paired(test, only[LOST])
    target = test.product.parameters.get("fill_rate_target", 0.0)
    return Comparison(
        cost=_paired(test, weights(costs)),
        fill_rate=Paired(share_served(plan), share_served(baseline), lost.margin / customers_a_day),
        outdate_rate=_paired(test, only[_SPOILED]),
        saved_on_orders=costs.order * float((baseline - plan)[:, _ORDERS].mean()),
        plan_misses=fill_rate_once_stocked(plan).share < target,
        baseline_misses=fill_rate_once_stocked(baseline).share < target,
    )
