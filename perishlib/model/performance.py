"""What a policy achieves in the long run."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model.costs import Costs, weights
from perishlib.model.value import Value

#: The measures that cost is linear in, in the order of the fields of `Costs`.
RATES = ("order_rate", "purchase_rate", "on_hand", "outdate_rate", "lost_sales_rate")
#: The columns of a simulation's batch means. ``demand_rate`` counts the customers who came.
SAMPLED = (*RATES, "closing_stock", "demand_rate")
#: The indices of three of those columns. `LOST` is also a valid index of `RATES`.
LOST = SAMPLED.index("lost_sales_rate")
CLOSING = SAMPLED.index("closing_stock")
DEMAND = SAMPLED.index("demand_rate")
# The rate of sales as a sum of the `RATES`: in the long run, what is bought less what is outdated.
_SALES_WEIGHTS = np.array([0, 1, 0, -1, 0])


def half_width(batch_means: Floats, level: float = 0.95) -> float:
    """Half the length of Student's confidence interval for the mean of these batch means."""
    count = len(batch_means)
    quantile = special.stdtrit(count - 1, (1 + level) / 2)
    return float(quantile * batch_means.std(ddof=1) / math.sqrt(count))


@dataclass(frozen=True)
class Performance(Value):
    """The long-run measures of one policy, as `evaluate` and `simulate` return them.

    The measures do not depend on the costs, so one result can be priced at any `Costs`.

    Attributes
    ----------
    order_rate, purchase_rate
        The orders placed and the items bought, per time unit.
    on_hand
        The mean stock on the shelf, E(I).
    outdate_rate, lost_sales_rate
        The items that spoil, E(O), and the customers who find the shelf empty, E(S), per time unit.
    fill_rate
        The share of customers who are served.
    cycle_length
        The mean time between orders.
    exact, method
        Whether the measures were solved for or simulated, and the name of the method.
    error
        Exact results only: an estimate of the largest numerical error in any rate. It is not a
        proved bound.
    closing_stock
        Simulated results only: the mean stock at the times nT + L, when a delivery can arrive. It
        is counted after that instant's expiry and before its delivery.
    horizon, seed
        Simulated results only: the length of time measured, and the seed of the random numbers.
    note
        Anything else to know, such as why an exact method was not used.

    Examples
    --------
    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> policy = pl.FixedQuantity(3, reorder_point=30, quantity=30)
    >>> result = pl.evaluate(system, policy)
    >>> round(result.fill_rate, 3), round(result.outdate_rate, 3)
    (0.927, 0.726)
    >>> terms = result.cost_breakdown(pl.Costs(10, 5, 1, 5, 20))
    >>> round(terms["purchase"], 2), round(terms["lost_sale"], 2)
    (50.0, 14.53)
    """

    order_rate: float
    purchase_rate: float
    on_hand: float
    outdate_rate: float
    lost_sales_rate: float
    fill_rate: float
    cycle_length: float
    exact: bool
    method: str
    error: float | None = None
    closing_stock: float | None = None
    horizon: float | None = None
    seed: int | None = None
    note: str = ""
    # The batch means: a row of `SAMPLED` for each segment of the run.
    _batches: Floats | None = field(default=None, repr=False, compare=False)

    def cost_breakdown(self, costs: Costs) -> dict[str, float]:
        """The five terms of the cost per time unit, under the names of the fields of `Costs`."""
        terms = weights(costs) * rates_of(self)
        return dict(zip((part.name for part in fields(Costs)), terms.tolist(), strict=True))

    def cost(self, costs: Costs) -> float:
        """The long-run cost per time unit, which is the paper's equation (1)."""
        return sum(self.cost_breakdown(costs).values())

    def cost_interval(self, costs: Costs, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the cost, at this confidence ``level``.

        It comes from the batch means of the simulation. For an exact result both ends are the cost.
        """
        cost = self.cost(costs)
        level = checks.fraction("level", level)
        if self._batches is None:
            return cost, cost
        margin = half_width(self._batches[:, : len(RATES)] @ weights(costs), level)
        return cost - margin, cost + margin

    def interval(self, measure: str, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the measure of this name, such as ``"fill_rate"``.

        For an exact result both ends are the measure itself.
        """
        known = [*RATES, "fill_rate", "cycle_length"]
        if not self.exact:
            known.append("closing_stock")
        value = getattr(self, checks.one_of("measure", measure, known))
        level = checks.fraction("level", level)
        if self._batches is None:
            return value, value
        if measure == "cycle_length":
            low, high = self.interval("order_rate", level)
            return _reciprocal(high), _reciprocal(low)

        # Events too rare to be seen in a run leave no variance behind. So a rate's margin is at
        # least the upper confidence limit for a Poisson rate when no event was seen. At the 95%
        # level that limit is about 3 / horizon: the "rule of three".
        unseen_rate = -math.log1p(-level) / (self.horizon or math.inf)
        if measure == "fill_rate":
            return _fill_rate_interval(value, self._batches, level, unseen_rate)
        margin = half_width(self._batches[:, SAMPLED.index(measure)], level)
        if measure.endswith("_rate"):
            margin = max(margin, unseen_rate)
        return max(value - margin, 0.0), value + margin


def _fill_rate_interval(
    fill_rate: float, batch_means: Floats, level: float, unseen_rate: float
) -> tuple[float, float]:
    """A confidence interval for the fill rate, 1 − lost sales / demand.

    The fill rate is a ratio of two means, so it is linearised about the estimate: the delta method.
    ``unseen_rate`` is the highest rate of lost sales that a run could plausibly miss altogether.
    The margin is at least the share of demand that would be lost at that rate.
    """
    lost = batch_means[:, LOST]
    demand = batch_means[:, DEMAND]
    if not demand.any():
        return 0.0, 1.0
    deviations = (lost - (1 - fill_rate) * demand) / demand.mean()
    margin = max(half_width(deviations, level), unseen_rate / float(demand.mean()))
    return max(fill_rate - margin, 0.0), min(fill_rate + margin, 1.0)


def rates_of(performance: Performance) -> list[float]:
    """The `RATES` of a result, in their order."""
    return [getattr(performance, name) for name in RATES]


def _reciprocal(rate: float) -> float:
    return 1 / rate if rate > 0 else math.inf


def _measures(rates: list[float], demand_rate: float) -> dict[str, Any]:
    """The fields of a `Performance` that follow from its `RATES`."""
    measures = dict(zip(RATES, rates, strict=False))
    lost_share = measures["lost_sales_rate"] / demand_rate if demand_rate > 0 else 0.0
    measures["fill_rate"] = min(max(1 - lost_share, 0.0), 1.0)
    measures["cycle_length"] = _reciprocal(measures["order_rate"])
    return measures


def exact_performance(
    rates: ArrayLike, demand_rate: float, method: str, error: float
) -> Performance:
    """An exact result from its `RATES`. Rounding may have left one a hair below zero."""
    values = np.maximum(rates, 0.0).tolist()
    return Performance(
        **_measures(values, demand_rate), exact=True, method=method, error=float(error)
    )


def simulated_performance(segments: Floats, horizon: float, seed: int) -> Performance:
    """A simulated result from the means of equally long segments: a row each, of `SAMPLED`."""
    means = segments.mean(axis=0).tolist()
    return Performance(
        **_measures(means, means[DEMAND]),
        exact=False,
        method="simulation",
        closing_stock=means[CLOSING],
        horizon=horizon,
        seed=seed,
        _batches=segments,
    )


def profit_of(performance: Performance, costs: Costs, price: float) -> tuple[float, float]:
    """The profit per time unit, and the half-width of its 95% interval, which is 0 if it is exact.

    The profit is the revenue from selling at ``price``, less the long-run cost under ``costs``.
    """
    profit_weights = price * _SALES_WEIGHTS - weights(costs)
    profit = float(profit_weights @ rates_of(performance))
    if performance._batches is None:
        return profit, 0.0
    return profit, half_width(performance._batches[:, : len(RATES)] @ profit_weights)


def batch_means_of(performance: Performance) -> Floats:
    """The batch means of a simulated result: a row of `SAMPLED` for each segment of its run."""
    if performance._batches is None:
        raise ValueError("An exact result has no batch means.")
    return performance._batches
