"""Run a policy on a shop's own daily counts.

Time counts in days from the Monday on or before the first of those days.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy, System
from perishlib.model.calendar import DAYS
from perishlib.model.demand import weekday_name
from perishlib.model.performance import SAMPLED, simulated_performance
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system, longest_order_gap
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.clock import Clock
from perishlib.simulation.events import events
from perishlib.simulation.limits import MOST_PYTHON_STEPS, refuse_above
from perishlib.simulation.records import CLOSING, DEMAND, LOST, ON_HAND, ORDERS, OUTDATES, PURCHASES
from perishlib.simulation.stepping import Event
from perishlib.simulation.streams import Draws, endless_factors

#: An event within this many days of midnight is at midnight.
MIDNIGHT_SLACK = 1e-9
#: The run goes this far past its last midnight, to see what spoils then.
OVERRUN = 1e-7
#: Lifetimes are drawn this many at a time, however many days there are.
LIFETIMES_AT_ONCE = 1024

#: Confidence intervals compare up to this many stretches of days.
MOST_STRETCHES = 12
#: If there are at least this many weeks, a stretch is made of whole weeks, so that the weekday
#: pattern does not pass for noise.
FEWEST_WHOLE_WEEKS = 3


def replay(
    system: System, policy: Policy, counts: ArrayLike, first_weekday: str = "Mon", seed: int = 0
) -> Performance:
    """The `Performance` that a policy would have had on your own daily numbers of customers.

    The run starts from an empty shelf, with no warm-up. Only the lifetimes, and the time of day at
    which each customer comes, are random. An order counts on the day when it is placed. The
    result's intervals show how far another stretch of days like this one might differ, and its
    ``closing_stock`` is the stock at midnight.

    Parameters
    ----------
    counts
        The number of customers on each day, in order. They take the place of the system's demand.
    first_weekday
        The weekday of the first count.
    seed
        The seed of the random numbers.

    Examples
    --------
    A baker stocks 40 loaves each morning, which keep for a day. With 30 customers and then 50, 70
    of the 80 are served, and 10 loaves spoil in the two days:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(1)
    >>> bread = pl.System(pl.Poisson(40), lifetime, lead_time=0)
    >>> policy = pl.OrderUpTo(1, reorder_point=39, level=40)
    >>> result = pl.replay(bread, policy, counts=[30, 50])
    >>> result.fill_rate, result.outdate_rate
    (0.875, 5.0)
    """
    check_system(system)
    check_policy(policy)
    daily_counts = [
        checks.whole(f"counts[{day}]", count)
        for day, count in enumerate(checks.sequence("counts", counts))
    ]
    if not daily_counts:
        raise ValueError("counts must hold at least one day.")
    weekday = DAYS.index(weekday_name("first_weekday", first_weekday))
    seed = checks.seed(seed)
    return replay_performance(daily_results(system, {0: policy}, daily_counts, weekday, seed), seed)


def daily_results(
    system: System, policies: Mapping[int, Policy], counts: list[int], weekday: int, seed: int
) -> Floats:
    """What happens on each day, from an empty shelf: (day, `SAMPLED`).

    ``counts`` holds each day's customers, and ``weekday`` is that of day 0, from 0 for Monday.
    ``policies`` maps a day to the policy that is followed from then on. It must have day 0, and all
    its policies must have one review period.
    """
    period = policies[0].review_period
    days = len(counts)
    longest_order_gap(system, period)  # Raises an error if no review falls on an order day.
    steps = sum(counts) + days / period
    refuse_above(MOST_PYTHON_STEPS, steps, "the number of customers and reviews", "Count in cases.")

    # Each policy takes over at the first review on or after the start of its day.
    changes = {
        math.ceil((weekday + day) / period - COINCIDENCE): policy
        for day, policy in policies.items()
    }
    first_review = min(changes)
    horizon = weekday + days + OVERRUN
    draws = _draws_for(system, counts, weekday, seed)
    run = events(system, policies[0], first_review, horizon, draws, MOST_PYTHON_STEPS, changes)
    rows = _add_up_by_day(run, Clock(period), weekday, days)
    rows[:, DEMAND] = counts
    return rows


def _draws_for(system: System, counts: list[int], weekday: int, seed: int) -> Draws:
    """Customers at uniform times of their days, and the items' lifetimes.

    Nothing that is drawn for one day depends on a later day's count.
    """
    customer_rng, lifetime_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))

    def customers() -> Iterator[tuple[float, bool]]:
        for day, count in enumerate(counts, start=weekday):
            times = day + np.sort(customer_rng.random(count))
            takes_newest = customer_rng.random(count) < system.lifo_share
            yield from zip(times.tolist(), takes_newest.tolist(), strict=True)

    def lifetimes() -> Iterator[float]:
        while True:
            yield from system.lifetime.sample(lifetime_rng, LIFETIMES_AT_ONCE).tolist()

    return Draws(customers(), lifetimes(), endless_factors(system, seed))


def _add_up_by_day(run: Iterable[Event], clock: Clock, start: int, days: int) -> Floats:
    """The rows of `daily_results`, with the demand left at 0. Day 0 begins at time ``start``."""
    # Lists, which Python updates much faster than arrays. The extra day catches what happens after
    # the last midnight.
    totals = [[0.0] * len(SAMPLED) for _ in range(days + 1)]
    net_changes = [0] * (days + 1)
    for event in run:
        time = clock.time(event.at) - start
        day = _day_of(event, time)
        if not 0 <= day <= days:
            day = min(max(day, 0), days)
        today = totals[day]
        change = 0
        match event.kind:
            case "sale":
                change = -1
            case "outdate":
                today[OUTDATES] += 1
                change = -1
            case "delivery":
                change = event.items
            case "order":
                today[ORDERS] += 1
                today[PURCHASES] += event.items
            case "lost":
                today[LOST] += 1
        # A day's mean stock is its opening stock, plus each change times the rest of the day.
        today[ON_HAND] += change * (day + 1 - time)
        net_changes[day] += change

    rows = np.array(totals)
    rows[:, CLOSING] = np.cumsum(net_changes)
    opening_stock = rows[:, CLOSING] - net_changes
    rows[:, ON_HAND] += opening_stock
    return rows[:days]


def _day_of(event: Event, time: float) -> int:
    """What spoils at midnight belongs to the day that ends then, and all else to the next."""
    if event.kind == "outdate":
        return math.ceil(time - MIDNIGHT_SLACK) - 1
    return math.floor(time + MIDNIGHT_SLACK)


def replay_performance(rows: Floats, seed: int) -> Performance:
    """The means of some `daily_results`, with intervals from how stretches of days differ."""
    overall = simulated_performance(rows, float(len(rows)), seed)
    means = np.array([stretch.mean(axis=0) for stretch in _stretches(rows)])
    return replace(overall, method="replay", _batches=means if len(means) > 1 else None)


def _stretches(rows: Floats) -> list[Floats]:
    """Cut the days into stretches of about equal length. Any days left over join the last one."""
    unit = len(DAYS) if len(rows) >= FEWEST_WHOLE_WEEKS * len(DAYS) else 1
    first_days = unit * np.arange(len(rows) // unit)  # Of each whole week, or else of each day.
    by_stretch = np.array_split(first_days, min(len(first_days), MOST_STRETCHES))
    return np.split(rows, [days[0] for days in by_stretch[1:]])
