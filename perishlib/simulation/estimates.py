"""Long-run measures by simulation, with the batch means that give their confidence intervals."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from perishlib.model import OrderUpTo, Performance, Policy, System, checks
from perishlib.model.arrays import Floats, Ints
from perishlib.model.performance import SAMPLED
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.engine import MOST_BATCHES, run_plan
from perishlib.simulation.planning import Plan, week
from perishlib.simulation.records import FAMILIES, FIXED

BATCHES, FEWEST_BATCHES = 32, 4
#: A horizon must hold this many order cycles.
FEWEST_CYCLES = 8
#: Neighbouring batches are joined until each is this many times the stock's memory.
MEMORIES_IN_A_BATCH = 3


def simulate(system: System, policy: Policy, horizon: float = 20_000, seed: int = 0) -> Performance:
    """Estimate a policy's long-run measures from one long run.

    The run starts with an empty shelf and warms up before anything is measured. Its confidence
    intervals come from the means of 32 batches, or of fewer and longer ones if the run is short.

    Parameters
    ----------
    system, policy
        Any system, and a policy of any family.
    horizon
        The time to measure, after the warm-up. With a weekday pattern it is rounded up, so that
        every batch is a whole number of weeks.
    seed
        One seed gives one result, whatever the number of threads.

    Raises
    ------
    ValueError
        If the horizon holds fewer than about eight order cycles.
    WorkTooLarge
        If the run has over two billion customers, reviews or items, or the policy can hold over
        ten million items.

    Examples
    --------
    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Erlang(mean=3, phases=50), lead_time=1)
    >>> result = simulate(system, pl.FixedQuantity(1, 20, 12), horizon=20_000, seed=0)
    >>> low, high = result.interval("on_hand", level=0.999)
    >>> low < 11.4168 < high
    True
    """
    check_policy(policy)
    return simulate_many(system, [policy], horizon, seed)[0]


def simulate_many(
    system: System, policies: Iterable[Policy], horizon: float = 20_000, seed: int = 0
) -> list[Performance]:
    """`simulate` for each policy, on common random numbers and on all cores.

    Every policy meets the same customers, so differences between policies are much more precise
    than their separate intervals suggest. Each result is just what `simulate` gives for that
    policy and seed. The policies may be of different families and review periods.

    Examples
    --------
    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Deterministic(3), lead_time=1)
    >>> low, high = simulate_many(system, [pl.FixedQuantity(1, r, 12) for r in (15, 20)])
    >>> low.fill_rate < high.fill_rate
    True
    """
    check_system(system)
    asked, seed = checks.positive("horizon", horizon), checks.seed(seed)
    listed = checks.sequence("policies", policies, MOST_BATCHES // BATCHES)
    if not listed:
        return []
    for policy in listed:
        check_policy(policy, "each of policies")
    horizon = _round_up(asked, BATCHES * week(system))
    with np.errstate(all="ignore"):
        plan = Plan.of(system, listed)
        _check_horizon(plan, listed, horizon)
        means, orders = run_plan(
            plan, plan.warm_up(horizon), horizon, seed, BATCHES, by_events=system.lifo_share > 0
        )
    _respect_reviews(plan, horizon, means, orders)
    return [
        _performance(batches, horizon, seed, memory)
        for batches, memory in zip(means, plan.memory.tolist(), strict=True)
    ]


def batch_means(
    system: System,
    family: type[Policy],
    periods: ArrayLike,
    reorder_points: ArrayLike,
    sizes: ArrayLike,
    horizon: float,
    seed: int,
    batches: int = BATCHES,
) -> Floats:
    """Batch means of many policies of one family, for screening: (policy, batch, ``SAMPLED``).

    A batch covers the same customers for every policy, so differences can be paired. No horizon
    is too short, and the warm-up shrinks with it. A horizon of less than a few review periods and
    order cycles therefore gives only a rough figure. With a weekday pattern the horizon is rounded
    up to whole weeks, and so is each batch if it is longer than half a week.
    """
    check_system(system)
    horizon, seed = checks.positive("horizon", horizon), checks.seed(seed)
    batches = checks.whole("batches", batches, 1, 1024)
    if family not in FAMILIES:
        raise ValueError("family must be FixedQuantity, MultipleQuantity or OrderUpTo.")
    times = np.asarray(periods, dtype=float)
    points, lots = _counts("reorder_points", reorder_points, 0), _counts("sizes", sizes, 1)
    if times.ndim != 1 or not times.shape == points.shape == lots.shape:
        raise ValueError("periods, reorder_points and sizes must be lists of one length.")
    if not np.all(np.isfinite(times) & (times > 0)):
        raise ValueError("periods must be finite and above 0.")
    if family is OrderUpTo and np.any(lots < points):
        raise ValueError("sizes must be at least reorder_points for OrderUpTo.")
    if not len(times):
        return np.empty((0, batches, len(SAMPLED)))
    days = week(system)
    horizon = _round_up(horizon, days * batches if horizon > days * batches / 2 else days)
    with np.errstate(all="ignore"):
        plan = Plan(system, np.full(len(times), FAMILIES.index(family)), times, points, lots)
        warm_up = plan.brief_warm_up(horizon)
        return run_plan(plan, warm_up, horizon, seed, batches, by_events=system.lifo_share > 0)[0]


def _counts(name: str, values: ArrayLike, least: int) -> Ints:
    numbers = np.asarray(values, dtype=float)
    if not np.all((numbers >= least) & (numbers <= checks.LARGEST_WHOLE) & (numbers % 1 == 0)):
        raise ValueError(f"{name} must be whole numbers, {least} or more.")
    return numbers.astype(np.int64)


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
    means[:, :, 1] *= np.where(plan.rules == FIXED, scale, 1)[:, None]


def _performance(batches: Floats, horizon: float, seed: int, memory: float) -> Performance:
    count = len(batches)
    while count > FEWEST_BATCHES and horizon / count < MEMORIES_IN_A_BATCH * memory:
        count //= 2
    joined = batches.reshape(count, -1, len(SAMPLED)).mean(axis=1)
    result = Performance._sampled(joined, horizon, seed)
    if horizon / count >= MEMORIES_IN_A_BATCH * memory:
        return result
    note = (
        f"The stock takes about {memory:.3g} time units to settle, so the intervals from a horizon "
        f"of {horizon:g} may be too narrow."
    )
    return replace(result, note=note)
