"""Long runs of a policy that has a rule of its own, and so no kernel."""

import math
from collections import Counter

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model import FixedQuantity, OrderUpTo, Policy, System
from perishlib.model.performance import SAMPLED
from perishlib.model.timing import split_periods
from perishlib.simulation.events import MOST_EVENTS, draw, events
from perishlib.simulation.planning import Plan
from perishlib.simulation.records import TALLY
from perishlib.simulation.tallies import summarise

_ENTRIES = {"order": "bought", "delivery": "delivered", "sale": "sold", "outdate": "outdated"}
_CURE = "A policy with a rule of its own is simulated in plain Python. Use a shorter horizon."


def least_plan(system: System, policy: Policy) -> Plan:
    """A plan with this policy's reviews and next to no stock, to refuse a long run at once."""
    return Plan.of(
        system, [FixedQuantity(checks.positive("review_period", policy.review_period), 0, 1)]
    )


def stand_in(system: System, policy: Policy, horizon: float, seed: int) -> Policy:
    """A policy of ours that orders much as this one does in a trial run, to plan its run by."""
    least_plan(system, policy).check_runs(np.array([horizon]), MOST_EVENTS, _CURE)
    trial, sizes, position, point = horizon / 8, Counter[int](), 0, 0
    draws = draw(system, seed, 0.0, trial)
    for _, _, event, count in events(system, policy, 0, trial, draws, MOST_EVENTS):
        if event == "order":
            sizes[count] += 1
            point, position = max(point, position), position + count
        position -= event in ("sale", "outdate")
    lot = max(sum(size * times for size, times in sizes.items()) // (sizes.total() or 1), 1)
    if len(sizes) == 1:
        return FixedQuantity(policy.review_period, point, lot)
    return OrderUpTo(policy.review_period, point, point + lot)


def run_general(
    policy: Policy, plan: Plan, warm_up: Floats, horizon: float, seed: int, segments: int
) -> tuple[Floats, Ints]:
    """What `run_plan` gives, for one policy and the plan of its `stand_in`."""
    plan.check_runs(warm_up + horizon, MOST_EVENTS, _CURE)
    system, period, runs = plan.system, policy.review_period, plan.runs(warm_up, horizon, True)
    first, (lag, rest) = int(runs["review"][0]), split_periods(system.lead_time, period)
    books = [dict.fromkeys([*TALLY.names, "lost"], 0.0) for _ in range(segments + 2)]  # type: ignore[misc]
    draws, per_time = draw(system, seed, first * period, horizon), segments / horizon
    for review, since, event, count in events(system, policy, first, horizon, draws, MOST_EVENTS):
        time = review * period + since
        book = books[max(math.floor(time * per_time + (1 + 1e-12)), 0)]
        book[_ENTRIES.get(event, event)] += count
        if event == "order":
            book["orders"] += 1
        elif event != "lost":
            change = count if event == "delivery" else -1
            # A closing time, nT + L, comes after the expiries of its instant and before the rest.
            closing = review - lag + (since > rest if event == "outdate" else since >= rest)
            book["by_time"] += change * time
            book["by_closing"] += change * closing
    tallies = np.array([[tuple(book.values())[:-1] for book in books]], TALLY)
    customers = np.array([book["sold"] + book["lost"] for book in books], np.int64)
    means = np.empty((1, segments, len(SAMPLED)))
    summarise(runs, tallies, customers, horizon / segments, np.zeros(1, np.int64), means)
    return means, tallies["orders"][:, 1:-1].sum(axis=1)
