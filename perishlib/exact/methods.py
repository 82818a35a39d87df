"""Which exact method applies, and running it."""

import math

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib._support.errors import NoExactMethod, WorkTooLarge
from perishlib.exact import chain, deterministic
from perishlib.exact.chain import MAX_STATES
from perishlib.exact.renewal import Renewal
from perishlib.exact.reviews import one_outstanding
from perishlib.model.demand import Poisson
from perishlib.model.lifetimes import is_superseded
from perishlib.model.performance import Performance, exact_performance
from perishlib.model.policies import FixedQuantity, Policy, check_policy
from perishlib.model.system import System, check_system
from perishlib.model.timing import at_or_before
from perishlib.model.value import acts_as

#: The most policies in one `formula_grid`.
LARGEST_GRID = 10_000_000


def obstacle(system: System, policy: Policy | type[Policy]) -> str | None:
    """Why no exact method applies to this system and policy, or class, or None if one does."""
    if not isinstance(system.demand, Poisson):
        return f"The exact methods need Poisson demand, not {type(system.demand).__name__}."
    if system.calendar:
        return "The exact methods need every review to be alike, and there is a calendar."
    if system.lifo_share > 0:
        return "The exact methods need the oldest item to be sold first, and lifo_share is above 0."
    if not acts_as(policy, FixedQuantity):
        name = getattr(policy, "__name__", type(policy).__name__)
        return f"The exact methods need the rule of FixedQuantity, not that of {name}."
    if system.shares_lifetimes and not system.lifetime.is_fixed:
        return "With delivery_cv, the exact methods need a whole delivery to share one lifetime."
    if not system.lifetime.is_continuous:
        return "The exact methods need a continuous lifetime distribution or a fixed lifetime."
    if is_superseded(system.lifetime, "survival", by="sample"):
        return f"{type(system.lifetime).__name__} overrides sample but not survival."
    return None


def has_formulas(system: System, review_period: float) -> bool:
    """Whether closed formulas give every `FixedQuantity` policy with this review period.

    They need L ≤ T or ``single_order``, and lifetimes that are exponential, infinite, or fixed and
    no longer than T.
    """
    life = system.lifetime
    return (
        obstacle(system, FixedQuantity) is None
        and not system.shares_lifetimes
        and math.isfinite(system.lead_time / review_period)
        and one_outstanding(review_period, system.lead_time, system.single_order)
        and (
            life.is_memoryless
            or (life.is_fixed and at_or_before(life.mean, review_period, review_period))
        )
    )


def _check_scales(system: System, review_period: float) -> None:
    """Refuse times so unlike that their ratios, or the squares of those, would overflow."""
    times = {"review_period": review_period, "1 / rate": 1 / system.demand.mean}
    if math.isfinite(system.lifetime.mean):
        times["the mean lifetime"] = system.lifetime.mean
    for name, time in {**times, "lead_time": system.lead_time + review_period}.items():
        if not 1e-30 <= time <= 1e30:
            raise NoExactMethod(f"The exact methods need {name} from 1e-30 to 1e30, not {time:g}.")


def _renewal(system: System, review_period: float) -> Renewal:
    decay_rate = 1 / system.lifetime.mean
    return Renewal(
        review_period, system.lead_time, system.demand.mean, decay_rate, system.single_order
    )


def _fixed_life(system: System) -> tuple[float, float, float, bool]:
    return system.demand.mean, system.lifetime.mean, system.lead_time, system.single_order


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
    if system.lifetime.is_memoryless:
        return _renewal(system, T).grid(r, Q)
    points, quantities = np.arange(r + 1)[:, None], np.arange(1, Q + 1)
    return deterministic.rates(T, points, quantities, *_fixed_life(system))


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
    T, r, Q = policy.review_period, policy.reorder_point, policy.quantity
    _check_scales(system, T)
    demand_rate = system.demand.mean
    if not has_formulas(system, T):
        found = chain.solve(system, policy, max_states)
        return exact_performance(found.rates, demand_rate, "batch chain", found.error)
    if system.lifetime.is_memoryless:
        method, rates = "exponential formulas", _renewal(system, T).rates(r, Q)
        rounding = 1e-13 + 1e-16 * (r + Q)
    else:
        method, rates = "fixed-life formulas", deterministic.rates(T, r, Q, *_fixed_life(system))
        rounding = 1e-13
    return exact_performance(rates, demand_rate, method, rounding * max(*rates, demand_rate))
