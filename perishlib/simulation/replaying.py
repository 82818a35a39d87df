"""Run a policy on a shop's own daily counts.

Time counts in days from the start of the first of those days.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model import Calendar, Performance, Policy, Stock, System
from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.demand import weekday_name
from perishlib.model.performance import SAMPLED, simulated_performance
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system, lead_times_of, longest_order_gap
from perishlib.simulation.clock import Clock
from perishlib.simulation.limits import MOST_PYTHON_STEPS, refuse_above
from perishlib.simulation.records import CLOSING, DEMAND, LOST, ON_HAND, ORDERS, OUTDATES, PURCHASES
from perishlib.simulation.stepping import Event, Simulation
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
#: A review period of weeks is looked for among the fractions of up to this denominator.
FINEST_PART_OF_A_DAY = 24

#: How many items to order, given the time of a review and the stock that it sees.
Rule = Callable[[float, Stock], int]


class _Reviews(NamedTuple):
    """When the stock is reviewed. The run stops every ``step`` days, from time 0.

    The first stop that may order is a review. So is every ``stride``-th stop from stop ``first``.
    """

    step: float
    stride: int = 1
    first: int = 0


def replay(
    system: System, policy: Policy, counts: ArrayLike, first_weekday: str = "Mon", seed: int = 0
) -> Performance:
    """The `Performance` that a policy would have had on your own daily numbers of customers.

    The run starts from an empty shelf, with a review as the first day begins and no warm-up. If the
    system has a calendar or a weekday pattern, and the review period is whole weeks, the later
    reviews are on Mondays, as `optimize` takes them to be.

    Only the lifetimes, and the time of day at which each customer comes, are random. An order
    counts on the day when it is placed. The result's intervals show how far another stretch of days
    like this one might differ, and its ``closing_stock`` is the stock at midnight.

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

    def rule(time: float, stock: Stock) -> int:
        return checks.whole(f"the order that {type(policy).__name__} places", policy.decide(stock))

    rows = daily_results(system, policy.review_period, rule, daily_counts, weekday, seed)
    return replay_performance(rows, seed)


def daily_results(
    system: System, review_period: float, rule: Rule, counts: list[int], weekday: int, seed: int
) -> Floats:
    """What happens on each day under a rule, from an empty shelf: (day, `SAMPLED`).

    ``counts`` holds each day's customers, and ``weekday`` is that of day 0, from 0 for Monday. The
    rule is asked only at the reviews that the system allows to order.
    """
    days = len(counts)
    longest_order_gap(system, review_period)  # Raises an error if no review falls on an order day.
    steps = sum(counts) + days / review_period
    refuse_above(MOST_PYTHON_STEPS, steps, "the number of customers and reviews", "Count in cases.")

    reviews = _reviews(system, review_period, weekday)
    draws = _draws_for(system, counts, seed)
    run = Simulation(_starting_on(weekday, system), reviews.step, days + OVERRUN, draws)
    rows = _add_up_by_day(_follow(rule, run, reviews, weekday, days), run.clock, days)
    rows[:, DEMAND] = counts
    return rows


def _reviews(system: System, review_period: float, weekday: int) -> _Reviews:
    """The reviews of a run that starts on this weekday.

    A period such as 7 or 3.5 keeps the reviews to certain weekdays. Where weekdays differ, a policy
    is made for those that are counted from a Monday, and so the run must keep to them.
    """
    weekdays_differ = system.calendar or getattr(system.demand, "weekday_pattern", None)
    period = Fraction(review_period).limit_denominator(FINEST_PART_OF_A_DAY)
    keeps_to_weekdays = period > 1 and period.numerator % len(DAYS) == 0
    if not (weekdays_differ and keeps_to_weekdays and math.isclose(period, review_period)):
        return _Reviews(step=review_period)
    days_to_monday = -weekday % len(DAYS)
    return _Reviews(1 / period.denominator, period.numerator, days_to_monday * period.denominator)


def _starting_on(weekday: int, system: System) -> System:
    """The system with its calendar turned, since a `Simulation` takes day 0 for a Monday."""
    if system.calendar is None:
        return system
    lead_times = lead_times_of(system)
    turned = {DAYS[DAYS.index(day) - weekday]: lead_times[day] for day in lead_times}
    return replace(system, calendar=Calendar(turned))


def _follow(
    rule: Rule, run: Simulation, reviews: _Reviews, weekday: int, days: int
) -> Iterator[Event]:
    """The events of a run of so many days from this weekday, with the orders of a rule."""
    has_reviewed = False
    bought = 0
    while True:
        yield from run.events_to_review()
        time = run.review * reviews.step
        if run.finished or time >= days - MIDNIGHT_SLACK:
            return
        is_review = (run.review - reviews.first) % reviews.stride == 0 or not has_reviewed
        size = 0
        if is_review and run.may_order:
            today = DAYS[(weekday + weekday_of(run.review, reviews.step)) % len(DAYS)]
            size = rule(time, replace(run.stock(), weekday=today))
            has_reviewed = True
        bought += size
        refuse_above(MOST_PYTHON_STEPS, bought, "the number of items bought", "Shorten the run.")
        if order := run.order(size):
            yield order


def _draws_for(system: System, counts: list[int], seed: int) -> Draws:
    """Customers at uniform times of their days, and the items' lifetimes.

    Nothing that is drawn for one day depends on a later day's count.
    """
    customer_rng, lifetime_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))

    def customers() -> Iterator[tuple[float, bool]]:
        for day, count in enumerate(counts):
            times = day + np.sort(customer_rng.random(count))
            takes_newest = customer_rng.random(count) < system.lifo_share
            yield from zip(times.tolist(), takes_newest.tolist(), strict=True)

    def lifetimes() -> Iterator[float]:
        while True:
            yield from system.lifetime.sample(lifetime_rng, LIFETIMES_AT_ONCE).tolist()

    return Draws(customers(), lifetimes(), endless_factors(system, seed))


def _add_up_by_day(run: Iterable[Event], clock: Clock, days: int) -> Floats:
    """The rows of `daily_results`, with the demand left at 0."""
    # Lists, which Python updates much faster than arrays. The extra day catches what happens after
    # the last midnight.
    totals = [[0.0] * len(SAMPLED) for _ in range(days + 1)]
    net_changes = [0] * (days + 1)
    for event in run:
        time = clock.time(event.at)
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


def stretch_means(rows: Floats) -> Floats:
    """The mean of some daily figures in each stretch of days, which are taken as independent."""
    return np.array([stretch.mean(axis=0) for stretch in _stretches(rows)])


def replay_performance(rows: Floats, seed: int) -> Performance:
    """The means of some `daily_results`, with intervals from how stretches of days differ."""
    overall = simulated_performance(rows, float(len(rows)), seed)
    means = stretch_means(rows)
    return replace(overall, method="replay", _batches=means if len(means) > 1 else None)


def _stretches(rows: Floats) -> list[Floats]:
    """Cut the days into stretches of about equal length. Any days left over join the last one."""
    unit = len(DAYS) if len(rows) >= FEWEST_WHOLE_WEEKS * len(DAYS) else 1
    first_days = unit * np.arange(len(rows) // unit)  # Of each whole week, or else of each day.
    by_stretch = np.array_split(first_days, min(len(first_days), MOST_STRETCHES))
    return np.split(rows, [days[0] for days in by_stretch[1:]])
