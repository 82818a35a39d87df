"""What a policy achieves in the long run."""

import math
from dataclasses import dataclass, field, fields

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
LOST, CLOSING, DEMAND = map(SAMPLED.index, ("lost_sales_rate", "closing_stock", "demand_rate"))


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
        cost, level = self.cost(costs), checks.fraction("level", level)
        if self._batches is None:
            return cost, cost
        spread = half_width(self._batches[:, : len(RATES)] @ weights(costs), level)
        return cost - spread, cost + spread

    def interval(self, measure: str, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the measure of this name, such as ``"fill_rate"``.

        For an exact result both ends are the measure itself.
        """
        known = [*RATES, "fill_rate", "cycle_length"] + ([] if self.exact else ["closing_stock"])
        value = getattr(self, checks.one_of("measure", measure, known))
        level = checks.fraction("level", level)
        if self._batches is None:
            return value, value
        if measure == "cycle_length":
            low, high = self.interval("order_rate", level)
            return _reciprocal(high), _reciprocal(low)
        # Events too rare to be seen in a run leave no variance behind: the "rule of three".
        unseen = -math.log1p(-level) / (self.horizon or math.inf)
        if measure == "fill_rate":
            lost, demand = self._batches[:, LOST], self._batches[:, DEMAND]
            if not demand.any():
                return 0.0, 1.0
            # A ratio of two means: linearise it about the estimate.
            spread = half_width((lost - (1 - value) * demand) / demand.mean(), level)
            spread = max(spread, unseen / float(demand.mean()))
            return max(value - spread, 0.0), min(value + spread, 1.0)
        spread = half_width(self._batches[:, SAMPLED.index(measure)], level)
        if measure.endswith("_rate"):
            spread = max(spread, unseen)
        return max(value - spread, 0.0), value + spread


def rates_of(performance: Performance) -> list[float]:
    """The `RATES` of a result, in their order."""
    return [getattr(performance, name) for name in RATES]


def _reciprocal(rate: float) -> float:
    return 1 / rate if rate > 0 else math.inf


def _measures(rates: list[float], demand_rate: float) -> dict:
    lost_share = rates[LOST] / demand_rate if demand_rate > 0 else 0.0
    return dict(
        zip(RATES, rates, strict=False),
        fill_rate=min(max(1 - lost_share, 0.0), 1.0),
        cycle_length=_reciprocal(rates[0]),
    )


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
    """What is sold at this price, less these costs, and the half-width of its 95% interval."""
    gains = price * np.array([0, 1, 0, -1, 0]) - weights(costs)
    spread = (
        0.0
        if performance._batches is None
        else half_width(performance._batches[:, : len(RATES)] @ gains)
    )
    return float(gains @ rates_of(performance)), spread


def batch_means_of(performance: Performance) -> Floats:
    """The batch means of a simulated result: a row of `SAMPLED` for each segment of its run."""
    if performance._batches is None:
        raise ValueError("An exact result has no batch means.")
    return performance._batches
