"""Long runs, in plain Python, of a policy with a user's own rule, which no kernel can follow."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model import FixedQuantity, OrderUpTo, Policy, System
from perishlib.model.performance import SAMPLED
from perishlib.model.timing import split_periods
from perishlib.simulation.engine import RunResults
from perishlib.simulation.events import events
from perishlib.simulation.limits import MOST_PYTHON_STEPS
from perishlib.simulation.planning import RunPlan
from perishlib.simulation.records import TALLY, Records
from perishlib.simulation.runs import new_runs
from perishlib.simulation.stepping import Event
from perishlib.simulation.streams import plain_draws
from perishlib.simulation.tallies import BOUNDARY_SLACK, summarise

#: The trial run that shows how a rule orders takes this share of the horizon.
TRIAL_SHARE = 1 / 8

_CURE = "A policy with a rule of its own is simulated in plain Python. Use a shorter horizon."


def smallest_plan(system: System, policy: Policy) -> RunPlan:
    """A plan with this policy's reviews and almost no stock: a lower bound on a run's work."""
    review_period = checks.positive("review_period", policy.review_period)
    return RunPlan.of(system, [FixedQuantity(review_period, reorder_point=0, quantity=1)])


def stand_in(system: System, policy: Policy, horizon: float, seed: int) -> Policy:
    """A built-in policy that orders much as this one does in a trial run.

    The time scales of a user's rule are unknown, so its warm-up is planned from the stand-in's. The
    stand-in's lot is the mean size of the trial's orders, and its reorder point is the highest
    inventory position at which the trial ordered.
    """
    smallest_plan(system, policy).check_each_run(np.array([horizon]), MOST_PYTHON_STEPS, _CURE)
    trial_length = TRIAL_SHARE * horizon
    draws = plain_draws(system, seed, 0.0, trial_length)
    orders_by_size = Counter[int]()
    inventory_position = 0
    reorder_point = 0
    for event in events(system, policy, 0, trial_length, draws, MOST_PYTHON_STEPS):
        if event.kind == "order":
            orders_by_size[event.items] += 1
            reorder_point = max(reorder_point, inventory_position)
            inventory_position += event.items
        elif event.kind in ("sale", "outdate"):
            inventory_position -= 1

    bought = sum(size * orders for size, orders in orders_by_size.items())
    lot = bought // orders_by_size.total() if bought else 1
    if len(orders_by_size) == 1:
        return FixedQuantity(policy.review_period, reorder_point, lot)
    return OrderUpTo(policy.review_period, reorder_point, reorder_point + lot)


def run_own_rule(
    policy: Policy, plan: RunPlan, warm_up: Floats, horizon: float, seed: int, segments: int
) -> RunResults:
    """What `run_plan` gives, in plain Python, for one policy and the plan of its `stand_in`."""
    plan.check_each_run(warm_up + horizon, MOST_PYTHON_STEPS, _CURE)
    system = plan.system
    runs = new_runs(plan, warm_up, horizon)
    first_review = int(runs["review"][0])
    draws = plain_draws(system, seed, first_review * policy.review_period, horizon)
    run = events(system, policy, first_review, horizon, draws, MOST_PYTHON_STEPS)
    tallies, customers = _book(run, system.lead_time, policy.review_period, horizon, segments)

    means = np.empty((1, segments, len(SAMPLED)))
    only_row = np.zeros(1, np.int64)
    summarise(runs, tallies, customers, horizon / segments, only_row, means)
    return RunResults(means, orders=tallies["orders"][:, 1:-1].sum(axis=1))


@dataclass(slots=True)
class _PlainTally:
    """The fields of a `TALLY`, in its order. Python updates these much faster than a record's."""

    orders: int = 0
    bought: int = 0
    delivered: int = 0
    sold: int = 0
    outdated: int = 0
    time_sum: float = 0.0
    closing_sum: int = 0


def _book(
    run: Iterable[Event], lead_time: float, review_period: float, horizon: float, segments: int
) -> tuple[Records, Ints]:
    """Add up a run's events as the kernels do: see `perishlib.simulation.tallies`.

    Return the tallies, as (1 run, tally), and the number of customers in each tally's time.
    """
    tallies = [_PlainTally() for _ in range(segments + 2)]
    customers = [0] * (segments + 2)
    segments_per_time = segments / horizon
    lead_periods, lead_left_over = split_periods(lead_time, review_period)
    for event in run:
        review, since = event.at
        time = review * review_period + since
        index = math.floor(time * segments_per_time + (1 + BOUNDARY_SLACK))
        if index < 0:
            index = 0  # The whole warm-up has one tally.
        tally = tallies[index]
        match event.kind:
            case "sale":
                customers[index] += 1
                tally.sold += 1
                change = -1
            case "outdate":
                tally.outdated += 1
                change = -1
            case "delivery":
                tally.delivered += event.items
                change = event.items
            case "order":
                tally.orders += 1
                tally.bought += event.items
                continue
            case "lost":
                customers[index] += 1
                continue

        # A closing time, nT + L, comes after the expiries of its instant and before all else.
        if event.kind == "outdate":
            is_after_closing = since > lead_left_over
        else:
            is_after_closing = since >= lead_left_over
        first_closing = review - lead_periods  # The n of the closing time in this review period.
        if is_after_closing:
            first_closing += 1
        tally.time_sum += change * time
        tally.closing_sum += change * first_closing

    records = np.array([[astuple(tally) for tally in tallies]], TALLY)
    return records, np.array(customers, np.int64)
