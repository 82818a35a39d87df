"""Long-run measures by simulation, with the batch means that give their confidence intervals."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model import Performance, Policy, System, WorkTooLarge
from perishlib.model.calendar import DAYS
from perishlib.model.performance import SAMPLED, half_width, simulated_performance
from perishlib.model.policies import check_policy, has_family
from perishlib.model.system import check_system
from perishlib.model.timing import COINCIDENCE
from perishlib.model.weekly import WeeklyPlan, is_compiled, is_weekly
from perishlib.simulation.drift import drifts, persistence
from perishlib.simulation.engine import RunResults, run_plan
from perishlib.simulation.limits import MOST_SEGMENTS
from perishlib.simulation.own_rules import run_own_rule, stand_in
from perishlib.simulation.planning import RunPlan, week_length
from perishlib.simulation.records import DEMAND, LOST, ORDERS, PURCHASES

#: A run is cut into this many segments. It is a power of two, so that they can be joined in pairs.
SEGMENTS = 32
#: Neighbouring segments are joined until each is this many times the stock's memory, so that they
#: are nearly independent, or until only `FEWEST_SEGMENTS` are left. The *memory* is the time that
#: the stock takes to forget its starting state: see `RunPlan.memory`.
MEMORIES_IN_A_SEGMENT = 3
FEWEST_SEGMENTS = 4
#: A horizon must hold this many order cycles.
FEWEST_CYCLES = 8
#: A run that still drifts starts again, with a warm-up that is longer by this many horizons.
EXTRA_WARM_UP_HORIZONS = 4

#: `service_by_weekday` aims at this many customers, within these bounds on the weeks in a segment.
WEEKDAY_CUSTOMERS = 4e5
FEWEST_WEEKS = 2
MOST_WEEKS = 100


def simulate(system: System, policy: Policy, horizon: float = 20_000, seed: int = 0) -> Performance:
    """Estimate the long-run `Performance` of a policy from one long simulation.

    The run starts with an empty shelf, and warms up before anything is measured. Its confidence
    intervals come from the method of batch means: the run is cut into 32 segments, or into fewer
    and longer ones if it is short, and their means are treated as independent.

    Parameters
    ----------
    system, policy
        Any system, and any policy.
    horizon
        The time to measure, after the warm-up. If weekdays play a part, it is rounded up so that
        every segment is a whole number of weeks.
    seed
        The seed of the random numbers. One seed gives one result, whatever the number of threads.

    Raises
    ------
    ValueError
        If the horizon holds fewer than about eight order cycles.
    WorkTooLarge
        If the run has over two billion customers, reviews or items, or the policy can hold over
        ten million items. For a policy with a rule of its own, both limits are ten million.

    Examples
    --------
    A confidence interval for the mean stock, which holds the exact value from `evaluate`:

    >>> import perishlib as pl
    >>> lifetime = pl.Erlang(mean=3, phases=50)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> policy = pl.FixedQuantity(1, reorder_point=20, quantity=12)
    >>> result = pl.simulate(system, policy, horizon=20_000, seed=0)
    >>> low, high = result.interval("on_hand", level=0.999)
    >>> low < pl.evaluate(system, policy).on_hand < high
    True
    """
    check_policy(policy)
    return simulate_many(system, [policy], horizon, seed)[0]


def simulate_many(
    system: System, policies: Iterable[Policy], horizon: float = 20_000, seed: int = 0
) -> list[Performance]:
    """`simulate` for each policy, on common random numbers and on all cores.

    The customers arrive at the same times under every policy, so differences between policies are
    much more precise than their separate intervals suggest. Each result is just what `simulate`
    gives for that policy and seed, and the results are in the order of the policies. The policies
    may be of different families and review periods.

    Examples
    --------
    A higher reorder point serves more customers:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> policies = [pl.FixedQuantity(1, r, 12) for r in (15, 20)]
    >>> low, high = pl.simulate_many(system, policies, seed=0)
    >>> low.fill_rate < high.fill_rate
    True
    """
    check_system(system)
    horizon = checks.positive("horizon", horizon)
    seed = checks.seed(seed)
    listed = checks.sequence("policies", policies, MOST_SEGMENTS // SEGMENTS)
    for policy in listed:
        check_policy(policy, "each of policies")

    results: dict[int, Performance] = {}
    for indices in _simulated_together(listed):
        alike = [listed[index] for index in indices]
        week = len(DAYS) if isinstance(alike[0], WeeklyPlan) else week_length(system)
        measured_time = round_up(horizon, SEGMENTS * week) if week else horizon
        estimates = _estimate(system, alike, measured_time, seed)
        results.update(zip(indices, estimates, strict=True))
    return [results[index] for index in range(len(listed))]


def round_up(horizon: float, step: int) -> float:
    """The least multiple of the step that is not below the horizon."""
    return float(step * math.ceil(horizon / step))


def _simulated_together(policies: list[Policy]) -> list[list[int]]:
    """The policies' indices, in the sets that can share a `RunPlan`.

    Policies of the built-in families (see `Family`) make one set, and weekly plans another. Each
    policy with a user's own rule is a set by itself.
    """
    constant_rules = [index for index, policy in enumerate(policies) if has_family(policy)]
    weekly_plans = [index for index, policy in enumerate(policies) if is_weekly(policy)]
    own_rules = [[index] for index, policy in enumerate(policies) if not is_compiled(policy)]
    return [indices for indices in (constant_rules, weekly_plans, *own_rules) if indices]


@np.errstate(all="ignore")
def _estimate(
    system: System, policies: list[Policy], horizon: float, seed: int
) -> list[Performance]:
    """The results for one of the sets of policies that `_simulated_together` makes."""
    own_rule = None if is_compiled(policies[0]) else policies[0]
    planned = policies if own_rule is None else [stand_in(system, own_rule, horizon, seed)]

    def run(plan: RunPlan, warm_up: Floats) -> RunResults:
        if own_rule is None:
            return run_plan(plan, warm_up, horizon, seed, SEGMENTS, plan.needs_event_kernel)
        return run_own_rule(own_rule, plan, warm_up, horizon, seed, SEGMENTS)

    plan = RunPlan.of(system, planned)
    _check_horizon(plan, policies, horizon)
    warm_up = plan.warm_up(horizon)
    means, orders = run(plan, warm_up)

    # The warm-up rests on a forecast of the stock's memory, which may be too short. A run whose
    # batch means still drift is repeated with a much longer warm-up, unless that is too much work.
    # Its memory is then raised to the value that the autocorrelation of its batch means implies.
    memories = plan.memory.copy()
    drifting = np.flatnonzero(drifts(means, horizon / memories))
    if len(drifting):
        second_plan = RunPlan.of(system, [planned[index] for index in drifting])
        longer_warm_up = warm_up[drifting] + EXTRA_WARM_UP_HORIZONS * horizon
        with suppress(WorkTooLarge):
            means[drifting], orders[drifting] = run(second_plan, longer_warm_up)
        measured_memories = horizon / SEGMENTS * persistence(means[drifting])
        memories[drifting] = np.maximum(memories[drifting], measured_memories)

    _cap_order_rates(plan, horizon, means, orders)
    return [
        _performance(own_means, horizon, seed, memory)
        for own_means, memory in zip(means, memories.tolist(), strict=True)
    ]


def _check_horizon(plan: RunPlan, policies: list[Policy], horizon: float) -> None:
    """Refuse a horizon that holds too few of any policy's order cycles, and suggest another."""
    slowest = int(plan.cycle.argmax())
    cycle = float(plan.cycle[slowest])
    if horizon < FEWEST_CYCLES * cycle * (1 - COINCIDENCE):
        # With 1% to spare, the suggestion is still enough when it is rounded to three digits.
        enough = float(f"{1.01 * FEWEST_CYCLES * cycle:.3g}")
        raise ValueError(
            f"horizon {horizon:g} is too short for {policies[slowest]}, which orders about once "
            f"in {cycle:.3g} time units. Use a horizon of {enough:,.12g} or more."
        )


def _cap_order_rates(plan: RunPlan, horizon: float, means: Floats, orders: Ints) -> None:
    """Cap each order rate at the highest possible, which is one order at every allowed review.

    A policy that did order at every such review gets exactly that rate. The correction is needed
    because `tallies` charges an order gradually, as its items leave the shelf, which can put the
    estimate slightly above or below the true count. ``means`` is rescaled in place.
    """
    highest_rate = 1 / (plan.order_gaps * plan.review_periods)
    rate = means[:, :, ORDERS].mean(axis=1)
    always_ordered = orders >= np.ceil(horizon * highest_rate - COINCIDENCE)
    is_rescaled = (always_ordered | (rate > highest_rate)) & (rate > 0)
    scale = np.divide(highest_rate, rate, out=np.ones_like(rate), where=is_rescaled)
    means[:, :, ORDERS] *= scale[:, None]
    # With a fixed quantity, the purchases must stay at Q times the orders.
    has_fixed_quantity = plan.steps == 0
    means[:, :, PURCHASES] *= np.where(has_fixed_quantity, scale, 1)[:, None]


def _performance(means: Floats, horizon: float, seed: int, memory: float) -> Performance:
    """One run's result, from its batch means: (segment, `SAMPLED`).

    Segments are joined in pairs until they are long beside the stock's ``memory``. If they cannot
    be, the result has a note that says so.
    """
    long_enough = MEMORIES_IN_A_SEGMENT * memory
    segments = len(means)
    while segments > FEWEST_SEGMENTS and horizon / segments < long_enough:
        segments //= 2
    joined = means.reshape(segments, -1, len(SAMPLED)).mean(axis=1)
    result = simulated_performance(joined, horizon, seed)
    if horizon / segments >= long_enough:
        return result
    note = (
        f"The stock takes about {memory:.3g} time units to settle, so the intervals from a horizon "
        f"of {horizon:g} may be too narrow."
    )
    return replace(result, note=note)


@np.errstate(all="ignore")
def service_by_weekday(system: System, policy: Policy, seed: int) -> dict[str, tuple[float, float]]:
    """The share of customers served on each weekday that has any, and its 95% margin."""
    weeks_wanted = WEEKDAY_CUSTOMERS / system.demand.mean / len(DAYS) / SEGMENTS
    weeks_in_a_segment = int(np.clip(weeks_wanted, FEWEST_WEEKS, MOST_WEEKS))
    days = SEGMENTS * weeks_in_a_segment * len(DAYS)
    plan = RunPlan.of(system, [policy])
    # Measure each day by itself, and then add up the days as (segment, weekday, `SAMPLED`).
    daily = run_plan(
        plan, plan.warm_up(days), days, seed, segments=days, by_events=plan.needs_event_kernel
    ).means
    totals = daily.reshape(SEGMENTS, weeks_in_a_segment, len(DAYS), -1).sum(axis=1)

    service = {}
    for weekday, name in enumerate(DAYS):
        lost = totals[:, weekday, LOST]
        came = totals[:, weekday, DEMAND]
        if came.any():
            share_lost = lost.sum() / came.sum()
            # The share is a ratio of two sums, so linearise it for each segment: the delta method.
            errors = (lost - share_lost * came) / came.mean()
            service[name] = (float(1 - share_lost), half_width(errors))
    return service
