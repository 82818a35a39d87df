"""What the dates in a stock count tell about today's review.

The simulator has review n at the time nT, where time 0 is the start of a day. If weekdays play a
part, that day is a Monday. A shop keeps no record of which day it was, but each delivery in its
count was ordered at a review. So today's place in the simulator's time is found in three steps:

1. List the places at which some review's order comes on the date of the newest delivery.
2. Keep those that account for the older deliveries too.
3. At each place that is left, ask the simulator's `ReviewRules` whether today may order.

The result is a list of `PossibleDay`. If they differ, a count by date cannot tell which is true.

Every time here is in days, whatever the product's own time unit.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple, Self

import perishlib as pl
from perishlib.model.calendar import DAYS
from perishlib.model.system import lead_times_of, shares_lifetimes
from perishlib.model.timing import split_periods
from perishlib.product.product import Product
from perishlib.simulation.clock import Clock, Instant
from perishlib.simulation.review_rules import ReviewRules

_DAYS_IN_UNIT = {"hour": 1 / 24, "week": 7, "month": 30.44}
#: Times are taken to about a minute, so that a lead time typed as 0.142857 weeks is one day.
_MINUTES_IN_DAY = 1440
#: Times that differ by less than this many days differ only by rounding.
ROUNDING = 1e-7


def days_in_unit(product: Product) -> float:
    """The length of the product's time unit, in days. A unit that has no name is a day."""
    return _DAYS_IN_UNIT.get(product.unit, 1)


def _in_days(duration: float, product: Product) -> Fraction:
    return Fraction(duration * days_in_unit(product)).limit_denominator(_MINUTES_IN_DAY)


def day_of(time: float) -> int:
    """The number of the day in which a time falls."""
    return math.floor(time + ROUNDING)


@dataclass(frozen=True)
class Timing:
    """The times of a product and its policy, in days."""

    review_period: Fraction
    #: The lead time of each weekday on which one may order.
    lead_times: dict[str, float]
    single_order: bool
    #: Whether time 0 must be a Monday. Otherwise it may be any day.
    follows_weekdays: bool
    #: The lifetime, if every item has the same.
    fixed_life: float | None

    @classmethod
    def of(cls, product: Product, policy: pl.Policy) -> Self:
        """Convert the times from the product's own unit."""
        system = product.system
        period = max(_in_days(policy.review_period, product), Fraction(1, _MINUTES_IN_DAY))
        lead_times = {
            day: float(_in_days(lead_time, product))
            for day, lead_time in lead_times_of(system).items()
        }
        has_pattern = getattr(system.demand, "weekday_pattern", None) is not None
        follows_weekdays = has_pattern or system.calendar is not None or product.is_weekly
        fixed_life = None
        if isinstance(system.lifetime, pl.Deterministic) and not shares_lifetimes(system):
            fixed_life = float(_in_days(system.lifetime.mean, product))
        return cls(period, lead_times, system.single_order, follows_weekdays, fixed_life)

    def rules(self, first_review: int = 0) -> ReviewRules:
        """The simulator's rules for these times, with no order outstanding."""
        period = float(self.review_period)
        return ReviewRules(self.lead_times, period, self.single_order, first_review)

    @property
    def cycle(self) -> Fraction:
        """The days after which the reviews fall at the same times of day, and weekdays, again."""
        whole_days = self.review_period * self.review_period.denominator
        return whole_days * len(DAYS) if self.follows_weekdays else whole_days

    @property
    def reviews_in_cycle(self) -> range:
        """The numbers of the reviews in the first `cycle`."""
        return range(int(self.cycle / self.review_period))


class Trace(NamedTuple):
    """What a count shows of an order: that its items are ``age`` days old during a certain day.

    ``day`` is counted from today. The age is 0 on a delivery date, and the lifetime on an expiry
    date.
    """

    day: int
    age: float = 0.0


class Obstacle(Enum):
    """Why no order may be placed today, however low the stock is."""

    NO_REVIEW = auto()
    NOT_AN_ORDER_DAY = auto()
    ALREADY_ORDERED = auto()
    ORDER_OUTSTANDING = auto()


@dataclass(frozen=True)
class PossibleDay:
    """One way that today may be. Its times and days are counted from the start of today."""

    #: When the items of each trace came, or will come.
    arrivals: dict[Trace, float]
    #: When the stock is counted: at the day's first review, or else as the day begins.
    time: float = 0.0
    obstacle: Obstacle | None = None
    #: The day on which an order placed at that review comes.
    delivery: int | None = None
    #: The day of the latest order that the count shows.
    last_order: int | None = None
    #: The days of the last review before today, and of the first from today on.
    previous_review: int = -1
    next_review: int = 0


class _Place:
    """The reviews around today, if today is the day numbered ``today`` in the simulator's time."""

    def __init__(self, timing: Timing, today: int) -> None:
        self._timing = timing
        self._today = today
        self._clock = Clock(float(timing.review_period))
        #: The first review from the start of today on.
        self._review = self._first_review_from(today)
        self._rules = timing.rules()

    def _first_review_from(self, time: float) -> int:
        whole_periods, left_over = split_periods(time, self._clock.review_period)
        return whole_periods + 1 if left_over else whole_periods

    def _from_today(self, instant: Instant) -> float:
        return self._clock.time(instant) - self._today

    def _day_of_review(self, review: int) -> int:
        return day_of(self._from_today(Instant(review)))

    def reviews_behind(self, trace: Trace) -> list[int]:
        """The reviews whose order would leave this trace. Today's, only if no others would."""
        found: set[int] = set()
        for lead_time in set(self._timing.lead_times.values()):
            earliest = self._today + trace.day - trace.age - lead_time
            reviews = range(
                self._first_review_from(earliest), self._first_review_from(earliest + 1)
            )
            found.update(review for review in reviews if self._leaves(review, trace))
        before_today = [review for review in found if review < self._review]
        return before_today or [review for review in found if self._day_of_review(review) == 0]

    def _leaves(self, review: int, trace: Trace) -> bool:
        if not self._rules.is_on_order_day(review):
            return False
        arrival = self._from_today(self._rules.due(review))
        return day_of(arrival + trace.age) == trace.day

    def _arrival_out_of_turn(self, trace: Trace) -> Instant:
        """When items came that no review accounts for, as if their delivery was late.

        They are taken to come at the usual time of day, or as the day begins if there is none.
        """
        times_of_day = {lead_time % 1 for lead_time in self._timing.lead_times.values()}
        time_of_day = times_of_day.pop() if len(times_of_day) == 1 else 0.0
        day = self._today + trace.day - day_of(time_of_day + trace.age)
        return Instant(*split_periods(day + time_of_day, self._clock.review_period))

    def possible_days(self, traces: Collection[Trace]) -> list[PossibleDay]:
        """Today with each delivery at the earliest time that its date allows, and at the latest."""
        behind = {trace: self.reviews_behind(trace) for trace in traces}
        if all(len(reviews) <= 1 for reviews in behind.values()):
            return [self._possible_day(behind, min)]
        return [self._possible_day(behind, min), self._possible_day(behind, max)]

    def _possible_day(
        self, behind: dict[Trace, list[int]], choose: Callable[..., int]
    ) -> PossibleDay:
        """Today, if each trace is of the review that ``choose`` picks by the time of delivery."""
        orders = []
        deliveries = {}
        for trace, reviews in behind.items():
            if reviews:
                orders.append(choose(reviews, key=self._rules.due))
                deliveries[trace] = self._rules.due(orders[-1])
            else:
                deliveries[trace] = self._arrival_out_of_turn(trace)
        last_order = self._day_of_review(max(orders)) if orders else None

        next_review = self._day_of_review(self._review)
        time = self._from_today(Instant(self._review)) if next_review == 0 else 0.0
        obstacle = self._obstacle(deliveries.values(), has_ordered_today=last_order == 0)
        delivery = None if obstacle else day_of(self._from_today(self._rules.due(self._review)))
        return PossibleDay(
            arrivals={trace: self._from_today(due) for trace, due in deliveries.items()},
            time=time,
            obstacle=obstacle,
            delivery=delivery,
            last_order=last_order,
            previous_review=self._day_of_review(self._review - 1),
            next_review=next_review,
        )

    def _obstacle(self, deliveries: Iterable[Instant], has_ordered_today: bool) -> Obstacle | None:
        if self._day_of_review(self._review) != 0:
            return Obstacle.NO_REVIEW
        if not self._rules.is_on_order_day(self._review):
            return Obstacle.NOT_AN_ORDER_DAY
        # Where every day has a review, each count is taken to be one, whatever it shows.
        if has_ordered_today and self._timing.review_period > 1:
            return Obstacle.ALREADY_ORDERED

        rules = self._timing.rules(first_review=self._review)
        # An order that takes no time is never outstanding.
        if any(self._timing.lead_times.values()):
            for due in deliveries:
                rules.expect_delivery(due)
        return None if rules.may_order(self._review) else Obstacle.ORDER_OUTSTANDING


def _places_on(days: Iterable[int], timing: Timing, weekday: int) -> list[_Place]:
    """A place for each of these days of the simulator's time that may be today, without repeats."""
    distinct = sorted({day % int(timing.cycle) for day in days})
    if timing.follows_weekdays:
        distinct = [day for day in distinct if day % len(DAYS) == weekday]
    return [_Place(timing, day) for day in distinct]


def _places_with(trace: Trace, timing: Timing, weekday: int) -> list[_Place]:
    """The places at which some review's order leaves this trace."""
    rules = timing.rules()
    clock = Clock(float(timing.review_period))
    reviews = filter(rules.is_on_order_day, timing.reviews_in_cycle)
    arrivals = (clock.time(rules.due(review)) for review in reviews)
    days = (day_of(arrival + trace.age) - trace.day for arrival in arrivals)
    return [place for place in _places_on(days, timing, weekday) if place.reviews_behind(trace)]


def _places_with_no_trace(timing: Timing, weekday: int) -> list[_Place]:
    """Each place at which today has a review, and some at which it has none, if there are any.

    If some days lack a review, then one of them comes a day after a review. If some Tuesdays lack
    one, then so does the first Tuesday, or one that comes a week after a review.
    """
    days = [weekday]
    for review in timing.reviews_in_cycle:
        day = math.floor(review * timing.review_period)
        days += [day, day + 1, day + len(DAYS)]
    return _places_on(days, timing, weekday)


def possible_days(timing: Timing, traces: Collection[Trace], today: date) -> list[PossibleDay]:
    """The ways that today may be, in order of the time of its first review.

    A shop may stray from its reviews. So a trace is passed over if it does not fit the newer ones,
    or fits no review at all.
    """
    places: list[_Place] = []
    for trace in sorted(traces, key=lambda trace: trace.day - trace.age, reverse=True):
        if not places:
            places = _places_with(trace, timing, today.weekday())
        elif len(places) > 1:
            places = [place for place in places if place.reviews_behind(trace)] or places
    places = places or _places_with_no_trace(timing, today.weekday())
    days = [day for place in places for day in place.possible_days(traces)]
    return sorted(days, key=lambda day: day.time)
