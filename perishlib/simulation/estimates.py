"""Long-run measures by simulation, with the batch means that give their confidence intervals."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Performance, Policy, System, WorkTooLarge
from perishlib.model.calendar import DAYS
from perishlib.model.performance import DEMAND, LOST, SAMPLED, half_width, simulated_performance
from perishlib.model.policies import Family, check_policy, has_family
from perishlib.model.system import check_system
from perishlib.model.timing import COINCIDENCE
from perishlib.model.weekly import WeeklyPlan, is_compiled, is_weekly
from perishlib.simulation.engine import MOST_SEGMENTS, run_plan
from perishlib.simulation.general import run_general, stand_in
from perishlib.simulation.planning import Plan, week
from perishlib.simulation.weeks import Weeks

SEGMENTS, FEWEST_SEGMENTS = 32, 4
#: A horizon must hold this many order cycles.
FEWEST_CYCLES = 8
#: Neighbouring segments are joined until each is this many times the stock's memory.
MEMORIES_IN_A_SEGMENT = 3
#: Independent segments seem to persist for longer than this about once in a thousand runs.
DRIFT = 1.7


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
    asked, seed = checks.positive("horizon", horizon), checks.seed(seed)
    listed = checks.sequence("policies", policies, MOST_SEGMENTS // SEGMENTS)
    for policy in listed:
        check_policy(policy, "each of policies")
    found: dict[int, Performance] = {}
    kinds = [[at for at, one in enumerate(listed) if test(one)] for test in (has_family, is_weekly)]
    for places in kinds + [[at] for at, one in enumerate(listed) if not is_compiled(one)]:
        if alike := [listed[at] for at in places]:
            days = len(DAYS) if isinstance(alike[0], WeeklyPlan) else week(system)
            results = _estimates(system, alike, _round_up(asked, SEGMENTS * days), seed)
            found |= dict(zip(places, results, strict=True))
    return [found[at] for at in range(len(listed))]


@np.errstate(all="ignore")
def _estimates(
    system: System, policies: list[Policy], horizon: float, seed: int
) -> list[Performance]:
    """The results for policies that have a family, for weekly plans, or for one other policy."""
    planned, own = policies, policies[0]
    if not is_compiled(own):
        planned = [stand_in(system, own, horizon, seed)]
    plan = Plan.of(system, planned)
    run: Callable[..., tuple[Floats, Ints]] = partial(run_plan, by_events=plan.by_events)
    if not is_compiled(own):
        run = partial(run_general, own)
    _check_horizon(plan, policies, horizon)
    warm_up, memory = plan.warm_up(horizon), plan.memory.copy()
    means, orders = run(plan, warm_up, horizon, seed, SEGMENTS)
    # The memory is only a forecast. A run that still drifts starts again, from much earlier.
    if len(again := np.flatnonzero(_drifts(means, horizon / memory))):
        slow = Plan.of(system, [planned[index] for index in again])
        with suppress(WorkTooLarge):
            means[again], orders[again] = run(
                slow, warm_up[again] + 4 * horizon, horizon, seed, SEGMENTS
            )
        memory[again] = np.maximum(memory[again], horizon / SEGMENTS * _persistence(means[again]))
    _respect_reviews(plan, horizon, means, orders)
    return [
        _performance(segments, horizon, seed, time)
        for segments, time in zip(means, memory.tolist(), strict=True)
    ]


def _persistence(means: Floats) -> Floats:
    """For each run, about how many segments its stock, waste or lost sales take to turn over."""
    gaps = means[:, :, 2:5] - means[:, :, 2:5].mean(axis=1, keepdims=True)
    floor = 1e-12 * (means[:, :, 2:5] ** 2).sum(axis=1) + 1e-300
    correlation = (gaps[:, 1:] * gaps[:, :-1]).sum(axis=1) / ((gaps**2).sum(axis=1) + floor)
    return -1 / np.log(correlation.max(axis=1).clip(1e-9, 0.999))


def _drifts(means: Floats, memories: Floats) -> Bools:
    """Whether each run persists for longer than chance or its forecast memory explains.

    A run also drifts if it begins quite unlike the rest, and settles too fast for that to show.
    """
    first, rest = means[:, :2, 2:5].mean(axis=1), means[:, SEGMENTS // 4 :, 2:5]
    gap = np.abs(first - rest.mean(axis=1))
    odd = (gap > 6 * rest.std(axis=1)) & (gap > 0.05 * means[:, :, 1].mean(axis=1, keepdims=True))
    return odd.any(axis=1) | (_persistence(means) > np.maximum(DRIFT, 2 * SEGMENTS / memories))


@np.errstate(all="ignore")
def batch_means(
    system: System,
    family: Family,
    columns: tuple[Floats, Ints, Ints],
    horizon: float,
    seed: int,
    segments: int = SEGMENTS,
) -> Floats:
    """Batch means of many policies of one family, for screening: (policy, segment, ``SAMPLED``).

    ``columns`` holds their review periods, reorder points and lots. The policies share common
    random numbers in each segment, so differences can be paired. No horizon is too short, and the
    warm-up shrinks with it. With a weekday pattern the horizon is rounded up to whole weeks, and so
    is each segment if it is longer than half a week.
    """
    days, lots = week(system), columns[-1]
    horizon = _round_up(horizon, days * segments if horizon > days * segments / 2 else days)
    plan = Plan(system, *columns, np.broadcast_to(family.step(lots), lots.shape))
    warm_up = plan.brief_warm_up(horizon)
    return run_plan(plan, warm_up, horizon, seed, segments, plan.by_events)[0]


@np.errstate(all="ignore")
def weekly_means(system: System, weeks: Weeks, count: int, seed: int, segments: int) -> Floats:
    """`batch_means` for weekly plans, with ``count`` weeks in a segment and one warm-up for all."""
    plan, horizon = Plan.weekly(system, weeks), float(len(DAYS) * count * segments)
    warm_up = np.full(len(plan.lots), np.median(plan.brief_warm_up(horizon)))
    return run_plan(plan, warm_up, horizon, seed, segments, by_events=True)[0]


@np.errstate(all="ignore")
def service_by_weekday(system: System, policy: Policy, seed: int) -> dict[str, tuple[float, float]]:
    """The share of customers served on each weekday that has any, and its 95% margin."""
    count = int(np.clip(4e5 / system.demand.mean / 7 / SEGMENTS, 2, 100))
    plan, days = Plan.of(system, [policy]), SEGMENTS * count * len(DAYS)
    means = run_plan(plan, plan.warm_up(days), days, seed, days, plan.by_events)[0]
    totals = means.reshape(SEGMENTS, count, len(DAYS), -1).sum(axis=1)
    found = {}
    for day, lost, came in zip(DAYS, totals[..., LOST].T, totals[..., DEMAND].T, strict=True):
        if came.any():
            share = lost.sum() / came.sum()
            found[day] = float(1 - share), half_width((lost - share * came) / came.mean())
    return found


@np.errstate(all="ignore")
def is_settled(system: System, policy: Policy, horizon: float) -> bool:
    """Whether a run of this length is forecast to be long beside its time to settle."""
    memory = float(Plan.of(system, [policy]).memory[0])
    return horizon >= FEWEST_SEGMENTS * MEMORIES_IN_A_SEGMENT * memory


@np.errstate(all="ignore")
def bunching_time(system: System, policy: Policy) -> float:
    """About the time that a run's first orders take to spread out evenly."""
    return float(Plan.of(system, [policy]).bunching[0])


@np.errstate(all="ignore")
def locks(system: System, policy: Policy) -> bool:
    """Whether the policy's results may hang for a very long time on how its first orders fall."""
    with suppress(WorkTooLarge):
        return has_family(policy) and bool(Plan.of(system, [policy]).locks[0])
    return False


def _round_up(horizon: float, step: int) -> float:
    return float(step * math.ceil(horizon / step)) if step else horizon


def _check_horizon(plan: Plan, policies: list[Policy], horizon: float) -> None:
    slowest = int(plan.cycle.argmax())
    cycle = float(plan.cycle[slowest])
    if horizon < FEWEST_CYCLES * cycle * (1 - COINCIDENCE):
        enough = float(f"{1.01 * FEWEST_CYCLES * cycle:.3g}")
        raise ValueError(
            f"horizon {horizon:g} is too short for {policies[slowest]}, which orders about once "
            f"in {cycle:.3g} time units. Use a horizon of {enough:,.12g} or more."
        )


def _respect_reviews(plan: Plan, horizon: float, means: Floats, orders: Ints) -> None:
    """Give a policy that ordered whenever it could exactly that order rate, and none a higher one.

    Counting an order as its items leave would otherwise put the rate a hair to either side.
    """
    ceiling, rate = 1 / (plan.gaps * plan.periods), means[:, :, 0].mean(axis=1)
    always = orders >= np.ceil(horizon * ceiling - COINCIDENCE)
    scale = np.divide(
        ceiling, rate, np.ones_like(rate), where=(always | (rate > ceiling)) & (rate > 0)
    )
    means[:, :, 0] *= scale[:, None]
    means[:, :, 1] *= np.where(plan.steps == 0, scale, 1)[:, None]


def _performance(segments: Floats, horizon: float, seed: int, memory: float) -> Performance:
    count = len(segments)
    while count > FEWEST_SEGMENTS and horizon / count < MEMORIES_IN_A_SEGMENT * memory:
        count //= 2
    joined = segments.reshape(count, -1, len(SAMPLED)).mean(axis=1)
    result = simulated_performance(joined, horizon, seed)
    if horizon / count >= MEMORIES_IN_A_SEGMENT * memory:
        return result
    note = (
        f"The stock takes about {memory:.3g} time units to settle, so the intervals from a horizon "
        f"of {horizon:g} may be too narrow."
    )
    return replace(result, note=note)
