"""Meet a target fill rate on new data, although the distributions were only fitted.

A policy that just meets its target under the fitted distributions misses it on average under the
true ones. Lost sales are convex in the errors of the fit: a demand that was put too low loses more
than one that was put too high wins back. So each policy that the search finds is tried on the
`plausible_systems`, and the search gets a higher *aim* until the average there meets the target.

The work is done on the share of customers who are lost, which is one minus the fill rate. Its
average over the plausible systems is close to a power of its value under the fit, so the next aim
comes from a straight line through their logarithms.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from perishlib.model import Costs, Empirical, NoExactMethod, System, UnreachableTarget, WorkTooLarge
from perishlib.model.demand import Demand
from perishlib.product.plausible import plausible_systems, with_measured_demand
from perishlib.product.uncertainty import Uncertainty
from perishlib.search.evaluation import evaluate
from perishlib.search.optimizer import optima
from perishlib.search.optimum import Optimum
from perishlib.simulation import simulate

#: The searches for one product. Only a product that has yet to meet its target gets the last two.
USUAL_SEARCHES = 3
MOST_SEARCHES = 5
#: The power that links the two shares of lost sales, until two searches have measured it. It is
#: typical of a few months of sales. A measured power is kept above the second number, since two
#: policies of different shapes can give one near 0, which would send the aim to its limit.
USUAL_POWER = 0.7
LEAST_POWER = 0.3
#: A policy that loses at least this much of what the target allows is not worth another search.
CLOSE_ENOUGH = 0.85
#: A new aim is meant to lose this much of what the target allows. The search always overshoots a
#: little, because stock comes in whole items, so this is near the top of the accepted range.
INTENDED_SHARE = 0.98
#: No aim cuts the target's lost sales by more than this factor: the search would barely see any.
LARGEST_CUT = 100

#: The runs of one policy on all the plausible systems are long enough for about this many lost
#: sales at the target, which measures them to a few percent, but stop at so many customers.
LOST_SALES_TO_SEE = 4_000
MOST_CUSTOMERS = 2e7
#: Each of those runs covers at least this many order cycles.
FEWEST_CYCLES = 50

#: How a search says that it has no policy for an aim.
_REFUSALS = (UnreachableTarget, WorkTooLarge, NoExactMethod)
_DRIFT = "Drift in demand, such as a trend or a season, is not covered."
_LONGER_TAIL = (
    "The fitted demand has too few busy days to plan for this target, so the search used one with "
    "the same mean, the variance of the sales, and no upper limit."
)


@dataclass(frozen=True)
class OptimumWithAllowance(Optimum):
    """An `Optimum` that allows for the error of a fit. Its ``performance`` is under that fit.

    Attributes
    ----------
    aim
        The fill rate that the search was asked for, which is the user's target or more.
    expected_fill_rate
        The policy's average fill rate over the plausible systems.
    """

    aim: float = field(kw_only=True)
    expected_fill_rate: float = field(kw_only=True)


def optimum_with_allowance(
    system: System, costs: Costs, options: Mapping[str, Any], uncertainty: Uncertainty, family: str
) -> Optimum:
    """The cheapest policy found that meets the target on average over the plausible systems.

    ``options`` are the other arguments of `optima`, the target among them, and ``family`` is that
    of the lifetime. If no policy meets the target on average, the result is the one that comes
    nearest. Its first warning says which is the case.
    """
    target = options["fill_rate"]
    plausible = plausible_systems(system, uncertainty, family, options["seed"])

    def attempt(searched: System, aim: float) -> OptimumWithAllowance:
        (best,) = optima(searched, [costs], **{**options, "fill_rate": aim})
        expected = _expected_fill_rate(best, plausible, target, options["seed"])
        found = {one.name: getattr(best, one.name) for one in fields(best)}
        return OptimumWithAllowance(**found, aim=aim, expected_fill_rate=expected)

    best = _raise_aim(partial(attempt, system), target)
    verdict = _in_words(best, target)

    # No aim can buy stock for days that the fitted distribution says will never come.
    if best.expected_fill_rate < target and uncertainty.demand and _has_short_tail(system.demand):
        with suppress(*_REFUSALS):
            wider_system = with_measured_demand(system, uncertainty.demand)
            wider = _raise_aim(partial(attempt, wider_system), target)
            if wider.expected_fill_rate > best.expected_fill_rate:
                best = _measured_on(system, costs, options, wider)
                verdict = f"{_LONGER_TAIL} {_in_words(best, target)}"
    return replace(best, warnings=(verdict, *best.warnings))


def _raise_aim(
    attempt: Callable[[float], OptimumWithAllowance], target: float
) -> OptimumWithAllowance:
    """Of a few attempts with rising aims, the cheapest to meet the target, or else the nearest."""
    attempts = [attempt(target)]
    refused_aim = None
    for searches in range(1, MOST_SEARCHES):
        if searches >= USUAL_SEARCHES and _meeting(attempts, target):
            break
        aim = _next_aim(attempts, target, refused_aim)
        if aim is None:
            break
        try:
            attempts.append(attempt(aim))
        except _REFUSALS:
            refused_aim = aim

    if meeting := _meeting(attempts, target):
        return min(meeting, key=lambda one: one.cost)
    return max(attempts, key=lambda one: one.expected_fill_rate)


def _has_short_tail(demand: Demand) -> bool:
    """Whether it is a list of counts or Poisson, either of which may rule out real busy days."""
    return isinstance(demand, Empirical) or demand.variance == demand.mean


def _measured_on(
    system: System, costs: Costs, options: Mapping[str, Any], best: OptimumWithAllowance
) -> OptimumWithAllowance:
    """A policy that was found for another system, with its figures on this one."""
    performance = evaluate(system, best.policy, options["method"], seed=options["seed"])
    return replace(best, performance=performance, cost=performance.cost(costs), alternatives=())


def _expected_fill_rate(
    best: Optimum, plausible: Sequence[System], target: float, seed: int
) -> float:
    """The policy's average fill rate. Each system has its own seed, the same for every policy."""
    customers = min(LOST_SALES_TO_SEE / (1 - target), MOST_CUSTOMERS)
    total_demand_rate = sum(system.demand.mean for system in plausible)
    cycle = best.performance.cycle_length + plausible[0].lead_time
    horizon = max(customers / total_demand_rate, FEWEST_CYCLES * cycle)
    seeds = np.random.SeedSequence(seed).generate_state(len(plausible)).tolist()
    return fmean(
        simulate(system, best.policy, horizon, own_seed).fill_rate
        for system, own_seed in zip(plausible, seeds, strict=True)
    )


def _meeting(attempts: list[OptimumWithAllowance], target: float) -> list[OptimumWithAllowance]:
    return [one for one in attempts if one.expected_fill_rate >= target]


def _next_aim(
    attempts: list[OptimumWithAllowance], target: float, refused_aim: float | None
) -> float | None:
    """The fill rate to search for next, or None if another search would not help."""
    allowed_loss = 1 - target
    meeting = _meeting(attempts, target)
    missing = [one for one in attempts if one not in meeting]
    is_close = any(1 - one.expected_fill_rate >= CLOSE_ENOUGH * allowed_loss for one in meeting)
    if is_close or not missing:
        return None

    # The next aim must be above what this policy gives, or the search would return it again.
    nearest_miss = max(missing, key=lambda one: one.performance.fill_rate)
    fitted_loss = 1 - nearest_miss.performance.fill_rate
    cut = INTENDED_SHARE * allowed_loss / (1 - nearest_miss.expected_fill_rate)
    loss = fitted_loss * cut ** (1 / _power(attempts))
    loss = max(loss, allowed_loss / LARGEST_CUT)
    if refused_aim is not None:
        halfway_to_refused = math.sqrt(fitted_loss * (1 - refused_aim))
        loss = max(loss, halfway_to_refused)

    aim = 1 - float(f"{loss:.3g}")  # Rounded, since the user is told of it.
    # An aim between an earlier one and what its policy gives would find that policy again.
    is_known = any(one.aim <= aim <= one.performance.fill_rate for one in attempts)
    is_too_high = any(aim >= one.aim for one in meeting)
    return None if is_known or is_too_high else aim


def _power(attempts: list[OptimumWithAllowance]) -> float:
    """The slope of log expected loss against log fitted loss, between the last two attempts."""
    fitted = [1 - one.performance.fill_rate for one in attempts[-2:]]
    expected = [1 - one.expected_fill_rate for one in attempts[-2:]]
    if len(set(fitted)) < 2 or min(*fitted, *expected) <= 0:
        return USUAL_POWER
    slope = math.log(expected[1] / expected[0]) / math.log(fitted[1] / fitted[0])
    return min(max(slope, LEAST_POWER), 1)


def _percent(fill_rate: float) -> str:
    """A fill rate, with enough decimals to show two digits of what is lost.

    >>> _percent(0.9512), _percent(0.99637)
    ('95.1%', '99.64%')
    """
    lost = max(1 - fill_rate, 1e-7)
    decimals = max(-1 - math.floor(math.log10(lost)), 1)
    return f"{fill_rate:.{decimals}%}"


def _in_words(best: OptimumWithAllowance, target: float) -> str:
    """What the search aimed at and why, and what to expect of the policy."""
    wanted = f"{100 * target:g}%"
    expected = f"about {_percent(best.expected_fill_rate)} of customers on average on new data"
    if best.expected_fill_rate < target:
        return (
            f"The target of {wanted} is met only if the fit is exact. No policy was found that "
            f"also covers the fit's error: expect this one to serve {expected}. Fit more data, "
            f"order more often, or lower the target. {_DRIFT}"
        )
    if best.aim == target:
        return (
            f"The policy for the target of {wanted} has enough to spare for the error of the fit: "
            f"expect it to serve {expected}. {_DRIFT}"
        )
    return (
        f"To meet the target of {wanted} despite the error of the fit, the search aimed at "
        f"{_percent(best.aim)}: expect the policy to serve {expected}. {_DRIFT}"
    )
