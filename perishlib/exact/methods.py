"""Which exact method applies, and running it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib._support.errors import NoExactMethod, WorkTooLarge
from perishlib.exact import chain, deterministic
from perishlib.exact.chain import MAX_STATES
from perishlib.exact.renewal import Renewal
from perishlib.exact.reviews import one_outstanding
from perishlib.model.demand import Poisson
from perishlib.model.lifetimes import is_continuous, is_fixed, is_memoryless, is_superseded
from perishlib.model.performance import Performance, exact_performance
from perishlib.model.policies import FixedQuantity, Policy, check_policy
from perishlib.model.system import System, check_system, shares_lifetimes
from perishlib.model.timing import at_or_before
from perishlib.model.value import acts_as

#: The most policies in one `formula_grid`.
LARGEST_GRID = 10_000_000
# The error that is reported for a formula, as a share of the largest rate. It allows for rounding,
# which grows with the number of stock levels in the formulas for exponential lifetimes.
_ROUNDING = 1e-13
_ROUNDING_PER_LEVEL = 1e-16


def obstacle(system: System, policy: Policy | type[Policy]) -> str | None:
    """Why no exact method applies, or None if one does. ``policy`` may be a class of policies."""
    if not isinstance(system.demand, Poisson):
        return f"The exact methods need Poisson demand, not {type(system.demand).__name__}."
    if system.calendar:
        return "The exact methods need every review to be alike, and there is a calendar."
    if system.lifo_share > 0:
        return "The exact methods need the oldest item to be sold first, and lifo_share is above 0."
    if not acts_as(policy, FixedQuantity):
        name = getattr(policy, "__name__", type(policy).__name__)
        return f"The exact methods need the rule of FixedQuantity, not that of {name}."
    if shares_lifetimes(system) and not is_fixed(system.lifetime):
        return "With delivery_cv, the exact methods need a whole delivery to share one lifetime."
    if not is_continuous(system.lifetime):
        return "The exact methods need a continuous lifetime distribution or a fixed lifetime."
    if is_superseded(system.lifetime, "survival", by="sample"):
        return f"{type(system.lifetime).__name__} overrides sample but not survival."
    return None


def has_formulas(system: System, review_period: float) -> bool:
    """Whether closed formulas give every `FixedQuantity` policy with this review period.

    They need L ≤ T or ``single_order``, and lifetimes that are exponential, infinite, or fixed and
    no longer than T.
    """
    if obstacle(system, FixedQuantity) or shares_lifetimes(system):
        return False
    if not math.isfinite(system.lead_time / review_period):
        return False
    if not one_outstanding(review_period, system.lead_time, system.single_order):
        return False
    lifetime = system.lifetime
    if is_memoryless(lifetime):
        return True
    return is_fixed(lifetime) and at_or_before(lifetime.mean, review_period, review_period)


def _check_scales(system: System, review_period: float) -> None:
    """Refuse times so large or small that their ratios, or the squared ratios, would overflow."""
    times = {"review_period": review_period, "1 / rate": 1 / system.demand.mean}
    if math.isfinite(system.lifetime.mean):
        times["the mean lifetime"] = system.lifetime.mean
    times["lead_time"] = system.lead_time + review_period  # The sum lets a lead time of 0 pass.
    for name, time in times.items():
        if not 1e-30 <= time <= 1e30:
            raise NoExactMethod(f"The exact methods need {name} from 1e-30 to 1e30, not {time:g}.")


def _renewal(system: System, review_period: float) -> Renewal:
    decay_rate = 1 / system.lifetime.mean
    return Renewal(
        review_period, system.lead_time, system.demand.mean, decay_rate, system.single_order
    )


def _fixed_lifetime_rates(system: System, T: float, r: ArrayLike, Q: ArrayLike) -> Floats:
    return deterministic.rates(
        T, r, Q, system.demand.mean, system.lifetime.mean, system.lead_time, system.single_order
    )


def formula_grid(
    system: System, review_period: float, max_reorder_point: int, max_quantity: int
) -> Floats:
    """The `RATES` of every policy, indexed by r from 0 and by Q from 1. See `has_formulas`."""
    check_system(system)
    T = checks.positive("review_period", review_period)
    r = checks.whole("max_reorder_point", max_reorder_point)
    Q = checks.whole("max_quantity", max_quantity, 1)
    _check_scales(system, T)
    if not has_formulas(system, T):
        raise NoExactMethod(f"No closed formula covers this system with review_period {T:g}.")
    if (r + 1) * Q > LARGEST_GRID:
        raise WorkTooLarge(f"A grid holds at most {LARGEST_GRID:,} policies, not {(r + 1) * Q:,}.")
    if is_memoryless(system.lifetime):
        return _renewal(system, T).grid(r, Q)
    reorder_points = np.arange(r + 1)[:, None]
    quantities = np.arange(1, Q + 1)
    return _fixed_lifetime_rates(system, T, reorder_points, quantities)


def solve(system: System, policy: Policy, *, max_states: int = MAX_STATES) -> Performance:
    """The exact long-run measures of a policy: by formulas if it `has_formulas`, else by the chain.

    ``max_states`` is the batch chain's budget, and its time and memory are capped in proportion.
    `NoExactMethod` says why if no method applies, or if none can reach an estimated error of 1e-6.

    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Erlang(mean=3, phases=50), lead_time=1)
    >>> result = solve(system, pl.FixedQuantity(1, reorder_point=20, quantity=12))
    >>> result.method, round(result.on_hand, 5), result.error < 1e-6
    ('batch chain', 11.41681, True)
    """
    check_system(system)
    check_policy(policy)
    max_states = checks.whole("max_states", max_states, 1, chain.LARGEST_BUDGET)
    if reason := obstacle(system, policy):
        raise NoExactMethod(reason)
    assert isinstance(policy, FixedQuantity)
    _check_scales(system, policy.review_period)
    if has_formulas(system, policy.review_period):
        return _solve_by_formulas(system, policy)
    solution = chain.solve(system, policy, max_states)
    return exact_performance(solution.rates, system.demand.mean, "batch chain", solution.error)


def _solve_by_formulas(system: System, policy: FixedQuantity) -> Performance:
    """`solve`, for a system that `has_formulas`."""
    T = policy.review_period
    r, Q = policy.reorder_point, policy.quantity
    if is_memoryless(system.lifetime):
        method = "exponential formulas"
        rates = _renewal(system, T).rates(r, Q)
        relative_error = _ROUNDING + _ROUNDING_PER_LEVEL * (r + Q)
    else:
        method = "fixed-life formulas"
        rates = _fixed_lifetime_rates(system, T, r, Q)
        relative_error = _ROUNDING
    demand_rate = system.demand.mean
    error = relative_error * max(*rates, demand_rate)
    return exact_performance(rates, demand_rate, method, error)
