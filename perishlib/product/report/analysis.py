"""The numbers of a product's report, beyond its best policy."""

import math
from dataclasses import dataclass, replace

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Floats, Ints
from perishlib.control.solver import BestPossible, if_cheap
from perishlib.model.policies import lot_of
from perishlib.model.timing import split_periods
from perishlib.product.product import Product
from perishlib.search.optimum import Optimum

#: The shares of today's spread of lifetimes that the report puts a price on.
SPREADS = (1.0, 0.75, 0.5, 0.25, 0.0)
_GRID_STEPS = 10
#: With this much work in a step of value iteration, `best_possible` is about as slow as a search.
CHEAP_WORK = 3e7


@dataclass(frozen=True)
class Option:
    """The best policy when one parameter has this value, or None if the search refused."""

    value: float
    best: Optimum | None
    margin: float = 0.0
    refusal: str = ""

    def extra_cost(self, base: "Option") -> tuple[float, float]:
        """Its cost less that of another option, and a 95% margin that takes them as independent."""
        assert self.best and base.best
        margin = 0.0 if self.best is base.best else math.hypot(self.margin, base.margin)
        return self.best.cost - base.best.cost, margin


def _option(product: Product, value: float, known: Optimum | None, **changes: object) -> Option:
    try:
        best = known or product.replace(**changes).optimize()
    except pl.UnreachableTarget:
        return Option(value, None, refusal="Cannot reach the target")
    except pl.WorkTooLarge:
        return Option(value, None, refusal="Too large to search")
    return Option(value, best, best.performance.cost_interval(product.costs)[1] - best.cost)


def by_review_period(product: Product, best: Optimum) -> list[Option]:
    """The best policy for each review period on offer."""
    chosen, calendar = best.policy.review_period, product.system.calendar
    return [
        _option(product, period, best if period == chosen else None, review_periods=[period])
        for period in product.review_periods
        if not calendar or math.isfinite(calendar.longest_gap(period))
    ]


def shifted_levels(product: Product, best: Optimum) -> list[Option]:
    """A weekly plan with all its levels and points moved together."""
    plan, result = best.policy, best.performance
    assert isinstance(plan, pl.WeeklyPlan)
    horizon = result.horizon or max(1e6 / product.system.demand.mean, 300 * result.cycle_length)
    step, lowest = (
        max(round(math.sqrt(product.system.demand.variance) / 2), 1),
        min(plan.levels.values()),
    )
    options = []
    for change in (change for change in range(-2 * step, 3 * step, step) if change > -lowest):
        moved = replace(
            plan,
            levels={day: level + change for day, level in plan.levels.items()},
            points={day: max(point + change, 0) for day, point in plan.points.items()},
        )
        run = pl.simulate(product.system, moved, horizon, product.parameters["seed"])
        other = replace(best, policy=moved, performance=run, cost=run.cost(product.costs))
        options.append(_option(product, change, other if change else best))
    return options


def steadier_lives(product: Product, best: Optimum, spread: str = "life_cv") -> list[Option]:
    """The best policy as one spread of lifetimes shrinks, today's first. Empty if there is none."""
    cv = product.parameters.get(spread, 0.0)
    if cv < 1e-5:
        return []
    return [
        _option(product, cv * share, best if share == 1 else None, **{spread: cv * share})
        for share in SPREADS
    ]


def least_cost(product: Product, best: Optimum) -> BestPossible | None:
    """The best possible policy, if it is cheap to find and a fair rival.

    It reviews as often as is on offer, provided that it can then copy the best policy found.
    """
    if "fill_rate_target" in product.parameters:
        return None
    chosen = best.policy.review_period
    period = next(T for T in product.review_periods if not split_periods(chosen, T)[1])
    return if_cheap(product.system, product.costs, period, CHEAP_WORK)


@dataclass(frozen=True)
class Surface:
    """Simulated costs and fill rates around the best policy: a row for each order size.

    ``margin`` is the largest half-width of any cost's 95% interval, as a share of that cost.
    """

    reorder_points: Ints
    sizes: Ints
    costs: Floats
    fill_rates: Floats
    margin: float
    horizon: float
    seed: int


def _axis(centre: int, lowest: int, unit: int) -> Ints:
    """Evenly spaced values through the centre, to about half of it on either side."""
    step = unit * max(round(centre / unit / (2 * _GRID_STEPS)), 1)
    values = centre + step * np.arange(-_GRID_STEPS, _GRID_STEPS + 1)
    return values[values >= lowest]


def cycle_time(product: Product, best: Optimum) -> float:
    """A time that covers one order, from placing it to placing the next."""
    cycle = best.performance.cycle_length
    return max(
        cycle if math.isfinite(cycle) else 0, best.policy.review_period, product.system.lead_time
    )


def cost_surface(product: Product, best: Optimum) -> Surface:
    """Simulate a grid of policies at the best review period, on common random numbers."""
    policy, case = best.policy, product.parameters["case_size"]
    points = _axis(policy.reorder_point, 0, 1)
    sizes = _axis(lot_of(policy), case, case)
    make = product.family.with_lot
    policies = [make(policy.review_period, r, size) for size in sizes for r in points]
    # The largest lot may be many times the best one, and its cycle as much longer.
    longest = cycle_time(product, best) * sizes[-1] / lot_of(policy)
    events = product.system.demand.mean + 1 / policy.review_period
    horizon = float(f"{max(100_000 / events, 100 * longest):.1g}")
    seed = product.parameters["seed"]
    results = pl.simulate_many(product.system, policies, horizon, seed)
    low, high = np.array([result.cost_interval(product.costs) for result in results]).T
    costs = (low + high) / 2
    return Surface(
        points,
        sizes,
        costs.reshape(len(sizes), -1),
        np.reshape([result.fill_rate for result in results], (len(sizes), -1)),
        float(np.max((high - costs) / np.where(costs > 0, costs, np.inf))),
        results[0].horizon or horizon,
        seed,
    )
