"""What a search needs: quick runs of many policies, and forecasts of which runs to distrust."""

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.model import Policy, System, WorkTooLarge
from perishlib.model.calendar import DAYS
from perishlib.model.policies import Family, has_family
from perishlib.simulation.engine import run_plan
from perishlib.simulation.estimates import (
    FEWEST_SEGMENTS,
    MEMORIES_IN_A_SEGMENT,
    SEGMENTS,
    round_up,
)
from perishlib.simulation.planning import RunPlan, week_length
from perishlib.simulation.weeks import WeeklyRules


@np.errstate(all="ignore")
def screen_policies(
    system: System,
    family: Family,
    columns: tuple[Floats, Ints, Ints],
    horizon: float,
    seed: int,
    segments: int = SEGMENTS,
) -> Floats:
    """Batch means of many policies of one family, for screening: (policy, segment, `SAMPLED`).

    ``columns`` holds their review periods, reorder points and lots. The policies share common
    random numbers in each segment, so differences can be paired.

    Unlike `simulate`, it refuses no horizon as too short, shortens the warm-up with the horizon,
    and does not check for drift. If weekdays play a part the horizon is rounded up to whole weeks,
    and so is each segment if it is longer than half a week.
    """
    if week := week_length(system):
        has_long_segments = horizon > week * segments / 2
        horizon = round_up(horizon, week * segments if has_long_segments else week)
    review_periods, reorder_points, lots = columns
    steps = np.broadcast_to(family.step(lots), lots.shape)
    plan = RunPlan(system, review_periods, reorder_points, lots, steps)
    warm_up = plan.brief_warm_up(horizon)
    return run_plan(plan, warm_up, horizon, seed, segments, plan.needs_event_kernel).means


@np.errstate(all="ignore")
def screen_weekly_plans(
    system: System, weeks: WeeklyRules, count: int, seed: int, segments: int
) -> Floats:
    """`screen_policies` for weekly plans: (plan, segment, `SAMPLED`).

    A segment is ``count`` weeks long. All the plans get the median of their forecast warm-ups, so
    that they start on the same day.
    """
    plan = RunPlan.weekly(system, weeks)
    horizon = float(len(DAYS) * count * segments)
    warm_up = np.full(len(plan), np.median(plan.brief_warm_up(horizon)))
    return run_plan(plan, warm_up, horizon, seed, segments, by_events=True).means


@np.errstate(all="ignore")
def horizon_is_long_enough(system: System, policy: Policy, horizon: float) -> bool:
    """Whether the horizon is forecast to be long enough for a confidence interval to be trusted.

    The horizon must hold a few segments, each several times as long as the stock takes to forget
    its starting state (`RunPlan.memory`). Nothing is simulated.
    """
    memory = float(RunPlan.of(system, [policy]).memory[0])
    return horizon >= FEWEST_SEGMENTS * MEMORIES_IN_A_SEGMENT * memory


@np.errstate(all="ignore")
def time_to_spread_orders(system: System, policy: Policy) -> float:
    """A forecast of the time that a run's first orders take to spread out evenly, or 0.

    A run starts from an empty shelf, so its first orders come in a bunch, and they spoil and are
    replaced as a bunch. A run that is short beside this time misjudges the policy.
    """
    return float(RunPlan.of(system, [policy]).time_to_spread_orders[0])


@np.errstate(all="ignore")
def orders_may_lock(system: System, policy: Policy) -> bool:
    """Whether the policy's orders may lock into a pattern that depends on how the run began.

    A simulation may then measure that pattern, and not the long run: see `RunPlan.orders_may_lock`.
    It is false for a policy that has no family, or is too large to simulate.
    """
    if not has_family(policy):
        return False
    try:
        return bool(RunPlan.of(system, [policy]).orders_may_lock[0])
    except WorkTooLarge:
        return False
