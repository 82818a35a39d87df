"""Which exact method applies, and running it."""

import math

import numpy as np

from perishlib.exact import chain, deterministic
from perishlib.exact.renewal import Renewal
from perishlib.exact.reviews import one_outstanding
from perishlib.exact.timetable import memoryless
from perishlib.model import checks
from perishlib.model.arrays import Floats
from perishlib.model.demand import Poisson
from perishlib.model.errors import NoExactMethod, WorkTooLarge
from perishlib.model.lifetimes import (
    Deterministic,
    ScipyLifetime,
)
from perishlib.model.performance import Performance
from perishlib.model.policies import FixedQuantity, Policy, check_policy
from perishlib.model.system import System, check_system
from perishlib.model.timing import at_or_before

#: The default budget of the batch chain.
MAX_STATES = 200_000
#: The most policies in one `formula_grid`.
LARGEST_GRID = 10_000_000


def obstacle(system: System, family: type[Policy]) -> str | None:
    """Why no exact method applies to this system and class of policy, or None if one does."""
    if not isinstance(system.demand, Poisson):
        return f"The exact methods need Poisson demand, not {type(system.demand).__name__}."
    if system.lifo_share > 0:
        return "The exact methods need the oldest item to be sold first, and lifo_share is above 0."
    if not issubclass(family, FixedQuantity):
        return f"The exact methods need a FixedQuantity policy, not {family.__name__}."
    if isinstance(system.lifetime, ScipyLifetime) and not system.lifetime.continuous:
        return "The exact methods need a continuous lifetime law or a fixed life."
    return None


def has_formulas(system: System, review_period: float) -> bool:
    """Whether closed formulas give every `FixedQuantity` policy with this review period.

    They need L ≤ T or ``single_order``, and lives that are exponential, endless, or fixed and no
    longer than T.
    """
    life = system.lifetime
    return (
        obstacle(system, FixedQuantity) is None
        and one_outstanding(review_period, system.lead_time, system.single_order)
        and (
            memoryless(life)
            or (
                isinstance(life, Deterministic)
                and at_or_before(life.mean, review_period, review_period)
            )
        )
    )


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
    if not has_formulas(system, T):
        raise NoExactMethod(f"No closed formula covers this system with review_period {T:g}.")
    if (r + 1) * Q > LARGEST_GRID:
        raise WorkTooLarge(f"A grid holds at most {LARGEST_GRID:,} policies, not {(r + 1) * Q:,}.")
    if memoryless(system.lifetime):
        return _renewal(system, T).grid(r, Q)
    points, quantities = np.arange(r + 1)[:, None], np.arange(1, Q + 1)
    return deterministic.rates(T, points, quantities, *_fixed_life(system))


def solve(system: System, policy: Policy, *, max_states: int = MAX_STATES) -> Performance:
    """The exact long-run measures of a policy, by the best method that applies."""
    check_system(system)
    check_policy(policy)
    max_states = checks.whole("max_states", max_states, 1)
    if reason := obstacle(system, type(policy)):
        raise NoExactMethod(reason)
    assert isinstance(policy, FixedQuantity)
    T, r, Q = policy.review_period, policy.reorder_point, policy.quantity
    if not has_formulas(system, T):
        found = chain.solve(system, policy, max_states)
        return Performance._solved(found.rates, system.demand.mean, "batch chain", found.error)
    if memoryless(system.lifetime):
        method, rates = "exponential formulas", _renewal(system, T).rates(r, Q)
    else:
        method, rates = "fixed-life formulas", deterministic.rates(T, r, Q, *_fixed_life(system))
    rounding = 1e-14 * max(*rates, system.demand.mean) * math.sqrt(r + Q)
    return Performance._solved(rates, system.demand.mean, method, rounding)
