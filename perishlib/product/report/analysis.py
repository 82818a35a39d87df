"""The numbers of a product's report, beyond its best policy."""

import math
from dataclasses import dataclass, replace

import numpy as np

import perishlib as pl
from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.control.solver import BestPossible, if_cheap
from perishlib.model.calendar import longest_calendar_gap
from perishlib.model.policies import lot_of
from perishlib.model.timing import split_periods
from perishlib.product.offers import keeps_target, meets_target
from perishlib.product.product import Product
from perishlib.product.summary import Estimate, cost_margin
from perishlib.search.optimum import Optimum

#: The report finds the best cost with the lifetime's coefficient of variation (its *spread*)
#: multiplied by each of these factors.
SPREADS = (1.0, 0.75, 0.5, 0.25, 0.0)
#: A coefficient of variation below this counts as 0, and the report does not try to reduce it.
_NO_SPREAD = 1e-5
#: The most multiplications in one step of value iteration for which the report finds the best
#: possible policy. At this size `best_possible` is about as slow as a search.
CHEAP_WORK = 3e7
#: The cells of the cost surface on each side of the best policy, along each axis.
_GRID_STEPS = 10
# Each cell is simulated for about this many customers and reviews, or order cycles if that is more.
_CELL_EVENTS = 100_000
_CELL_CYCLES = 100
# A shifted plan is simulated for as long as the best one was. If that was solved exactly, it is
# simulated for this many customers, or order cycles if that is more.
_PLAN_CUSTOMERS = 1e6
_PLAN_CYCLES = 300
_UNREACHABLE = "Cannot reach the target"


@dataclass(frozen=True)
class Option:
    """The best policy when one parameter has this ``value``, and the 95% margin of its cost.

    If the search refused, ``best`` is None and ``refusal`` says why.
    """

    value: float
    best: Optimum | None
    margin: float = 0.0
    refusal: str = ""

    def extra_cost(self, base: "Option") -> Estimate:
        """Its cost less that of another option, and a 95% margin that takes them as independent."""
        assert self.best and base.best
        margin = 0.0 if self.best is base.best else math.hypot(self.margin, base.margin)
        return Estimate(self.best.cost - base.best.cost, margin)


def _known_option(product: Product, value: float, best: Optimum) -> Option:
    return Option(value, best, cost_margin(best.performance, product.costs, best.cost))


def _searched_option(product: Product, value: float, **changes: object) -> Option:
    """The option that comes of searching again, with these changes to the product's parameters."""
    try:
        best = product.replace(**changes).optimize()
    except pl.UnreachableTarget:
        return Option(value, None, refusal=_UNREACHABLE)
    except pl.WorkTooLarge:
        return Option(value, None, refusal="Too large to search")
    if not meets_target(product, best):
        return Option(value, None, refusal=_UNREACHABLE)
    return _known_option(product, value, best)


def by_review_period(product: Product, best: Optimum) -> list[Option]:
    """The best policy for each review period on offer."""
    calendar = product.system.calendar
    options = []
    for period in product.review_periods:
        if calendar and math.isinf(longest_calendar_gap(calendar, period)):
            continue  # No review would fall on an order day.
        if period == best.policy.review_period:
            options.append(_known_option(product, period, best))
        else:
            options.append(_searched_option(product, period, review_periods=[period]))
    return options


def _shifted(plan: pl.WeeklyPlan, change: int) -> pl.WeeklyPlan:
    return replace(
        plan,
        levels={day: level + change for day, level in plan.levels.items()},
        points={day: max(point + change, 0) for day, point in plan.points.items()},
    )


def shifted_levels(product: Product, best: Optimum) -> list[Option]:
    """A weekly plan with all its levels and reorder points moved together, up to two steps.

    A step is half a standard deviation of a day's demand. An option's value is the move, in items.
    """
    plan = best.policy
    assert isinstance(plan, pl.WeeklyPlan)
    demand = product.system.demand
    step = max(round(math.sqrt(demand.variance) / 2), 1)
    horizon = best.performance.horizon or max(
        _PLAN_CUSTOMERS / demand.mean, _PLAN_CYCLES * best.performance.cycle_length
    )
    options = []
    for change in (-2 * step, -step, 0, step, 2 * step):
        if min(plan.levels.values()) + change <= 0:
            continue  # A level must be at least 1.
        if change == 0:
            result = best
        else:
            moved = _shifted(plan, change)
            run = pl.simulate(product.system, moved, horizon, product.parameters["seed"])
            result = replace(best, policy=moved, performance=run, cost=run.cost(product.costs))
        options.append(_known_option(product, change, result))
    return options


def steadier_lifetimes(product: Product, best: Optimum, spread: str = "life_cv") -> list[Option]:
    """The best policy at each of the `SPREADS`, today's first. Empty if there is no spread.

    ``spread`` names the coefficient of variation that shrinks: ``life_cv`` or ``delivery_cv``.
    """
    cv = product.parameters.get(spread, 0.0)
    if cv < _NO_SPREAD:
        return []
    options = []
    for share in SPREADS:
        if share == 1:
            options.append(_known_option(product, cv, best))
        else:
            options.append(_searched_option(product, cv * share, **{spread: cv * share}))
    return options


def _divides(period: float, duration: float) -> bool:
    _, left_over = split_periods(duration, period)
    return left_over == 0


def least_cost(product: Product, best: Optimum) -> BestPossible | None:
    """The best possible policy, or None if it is slow to find or would be an unfair comparison.

    It uses the shortest review period on offer that divides the period of ``best``, so that it can
    order whenever ``best`` can. It takes no account of a target for the fill rate, so the result is
    None for a product that has one.
    """
    if "fill_rate_target" in product.parameters:
        return None
    period = min(T for T in product.review_periods if _divides(T, best.policy.review_period))
    return if_cheap(product.system, product.costs, period, CHEAP_WORK)


@dataclass(frozen=True)
class Surface:
    """Simulated costs around the best policy, and whether each policy `keeps_target`.

    ``costs`` and ``on_target`` have a row for each order size and a column for each reorder point.
    ``margin`` is the largest half-width of any cost's 95% interval, as a share of that cost.
    """

    reorder_points: Ints
    sizes: Ints
    costs: Floats
    on_target: Bools
    margin: float
    horizon: float
    seed: int


def _axis(centre: int, lowest: int, unit: int) -> Ints:
    """One axis of the grid: values from about 0.5 to 1.5 times ``centre``, including ``centre``.

    They are evenly spaced by a multiple of ``unit``, so a small centre gets a wider range. Values
    below ``lowest`` are dropped.
    """
    step = unit * max(round(centre / unit / (2 * _GRID_STEPS)), 1)
    values = centre + step * np.arange(-_GRID_STEPS, _GRID_STEPS + 1)
    return values[values >= lowest]


def cycle_time(product: Product, best: Optimum) -> float:
    """A time that covers one order, from placing it to placing the next."""
    cycle = best.performance.cycle_length
    if not math.isfinite(cycle):  # The policy never orders.
        cycle = 0
    return max(cycle, best.policy.review_period, product.system.lead_time)


def _surface_horizon(product: Product, best: Optimum, largest_size: int) -> float:
    """How long to simulate each cell. It has one significant digit, since the report quotes it."""
    # The grid's largest order may be many times the best policy's (its `lot_of`). Take the order
    # cycle to grow in proportion.
    longest_cycle = cycle_time(product, best) * largest_size / lot_of(best.policy)
    event_rate = product.system.demand.mean + 1 / best.policy.review_period
    horizon = max(_CELL_EVENTS / event_rate, _CELL_CYCLES * longest_cycle)
    return float(f"{horizon:.1g}")


def cost_surface(product: Product, best: Optimum) -> Surface:
    """Simulate a grid of policies at the best review period, on common random numbers."""
    T = best.policy.review_period
    case_size = product.parameters["case_size"]
    reorder_points = _axis(best.policy.reorder_point, lowest=0, unit=1)
    sizes = _axis(lot_of(best.policy), lowest=case_size, unit=case_size)
    policies = [product.family.with_lot(T, r, size) for size in sizes for r in reorder_points]

    horizon = _surface_horizon(product, best, largest_size=sizes[-1])
    seed = product.parameters["seed"]
    results = pl.simulate_many(product.system, policies, horizon, seed)

    low, high = np.array([result.cost_interval(product.costs) for result in results]).T
    costs = (low + high) / 2
    # Dividing by infinity leaves out the cells that cost nothing.
    relative_margins = (high - costs) / np.where(costs > 0, costs, np.inf)
    shape = (len(sizes), len(reorder_points))
    return Surface(
        reorder_points=reorder_points,
        sizes=sizes,
        costs=costs.reshape(shape),
        on_target=np.reshape([keeps_target(product, best, result) for result in results], shape),
        margin=float(relative_margins.max()),
        horizon=results[0].horizon or horizon,
        seed=seed,
    )
