"""What happens when, in one *round* of reviews.

A round is the part of the timeline that repeats: one review period, or seven if weekdays differ.
It is a list of four kinds of event: reviews, deliveries, stretches of selling, and ageing.

The items on the shelf are held by *slot*. All deliveries come at the same time of a period, and
just before that time each slot moves up by one. With the review period T, slot k therefore holds
the items whose age is from kT up to (k + 1)T. They came together, so they all have the same age.

The *pipeline* is the list of the orders outstanding, newest first.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import NoExactMethod, ScipyLifetime, System, WorkTooLarge
from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import corner_ages, is_constant, is_continuous, is_superseded
from perishlib.model.system import lead_times_of, longest_order_gap, shares_lifetimes
from perishlib.model.timing import split_periods

#: The most slots on the shelf.
MOST_SLOTS = 400
#: The most review periods in a lead time.
LONGEST_LAG = 100
#: The most stretches of selling in a review period.
MOST_STRETCHES = 100
#: A discrete lifetime is followed until only this share of items is left, or for so many values.
LAST_SURVIVORS = 1e-13
MOST_SPOILING_AGES = 10**5


@dataclass(frozen=True)
class ReviewEvent:
    """A review that may order. ``waits`` has the time until each order comes, newest first."""

    weekday: str
    waits: tuple[float, ...]


@dataclass(frozen=True)
class DeliveryEvent:
    """The order at this place in the pipeline, where 0 is the newest, joins slot 0."""

    place: int


@dataclass(frozen=True)
class SellingStretch:
    """A stretch of time in which customers come and items spoil, but nothing is delivered.

    ``age`` is that of slot 0 at its start, and ``weekday_factor`` scales its demand.
    """

    age: float
    length: float
    weekday_factor: float


@dataclass(frozen=True)
class AgeingEvent:
    """Each slot moves up by one, which leaves slot 0 free for a delivery."""


Event = ReviewEvent | DeliveryEvent | SellingStretch | AgeingEvent


def _require(condition: object, need: str) -> None:
    if not condition:
        raise NoExactMethod(f"best_possible needs {need}.")


def _check_stretches(count: int) -> None:
    if count > MOST_STRETCHES:
        raise WorkTooLarge(
            f"best_possible would cut a review period into over {MOST_STRETCHES} stretches. "
            "Use a shorter review_period."
        )


def _is_whole_days(time: float) -> bool:
    return split_periods(time, 1.0)[1] == 0


def _deliver(due: list[int], review: int) -> list[DeliveryEvent]:
    """Remove from ``due`` the orders that are due with this review, and return their deliveries."""
    deliveries = []
    while review in due:
        deliveries.append(DeliveryEvent(due.index(review)))
        due.remove(review)
    return deliveries


@dataclass(frozen=True)
class ReviewTimeline:
    """The round of a system that is reviewed every ``period``.

    It refuses a system whose future depends on more than the shelf and the pipeline. With
    ``holding_on_closing``, holding is charged on the closing stock and not on the mean over time.
    """

    system: System
    period: float
    holding_on_closing: bool

    def __post_init__(self) -> None:
        self._check_independent_lifetimes()
        self._check_lead_times()
        if not self.spoils_at_set_ages:
            self._check_continuous_spoiling()
        self._check_whole_days()

    def _check_independent_lifetimes(self) -> None:
        system = self.system
        _require(
            not shares_lifetimes(system), "items that spoil independently, with no delivery_cv"
        )
        survival_is_stale = is_superseded(system.lifetime, "survival", by="sample")
        _require(not survival_is_stale, "survival overridden if sample is")

    def _check_lead_times(self) -> None:
        """Require that all deliveries come at the same time of a period, as the slots assume."""
        T = self.period
        if not max(self._lead_times) / T <= LONGEST_LAG:
            raise WorkTooLarge(f"best_possible takes lead times of at most {LONGEST_LAG} reviews.")
        fractions = {self._as_fraction(split_periods(lead, T)[1]) for lead in self._lead_times}
        _require(len(fractions) == 1, "lead times that differ by whole review periods")

    def _check_continuous_spoiling(self) -> None:
        """Items may spoil during a stretch only if Poisson customers take the oldest first."""
        lifetime = self.system.lifetime
        _require(is_continuous(lifetime), "a continuous lifetime distribution, or one of SciPy's")
        otherwise = "or else a lifetime that is fixed, discrete or infinite"
        _require(not self.has_daily_demand, f"Poisson demand, {otherwise}")
        _require(not self.system.lifo_share, f"a lifo_share of 0, {otherwise}")

    def _check_whole_days(self) -> None:
        T = self.period
        period_is_whole = T > 0.5 and _is_whole_days(T)
        if self.has_daily_demand:
            # Only a whole day's demand has a known distribution, so no event may split a day.
            others_are_whole = all(map(_is_whole_days, [*self._lead_times, *self.spoiling_ages]))
            _require(
                period_is_whole and others_are_whole,
                "whole days for the review period, lead time and lifetime",
            )
            _check_stretches(round(T))  # Each day is a stretch.
        if self.is_weekly:
            _require(period_is_whole, "a review period of whole days")
            # It raises if no review falls on a day of the calendar.
            longest_order_gap(self.system, T)

    @property
    def _lead_times(self) -> list[float]:
        """Each weekday's lead time, and the system's own if it sets when closing stock is taken."""
        lead_times = list(lead_times_of(self.system).values())
        if self.holding_on_closing:
            lead_times.append(self.system.lead_time)
        return lead_times

    def _as_fraction(self, time: float) -> float:
        """A time in periods, rounded so that instants which coincide compare as equal."""
        return round(time / self.period, 9)

    @property
    def has_daily_demand(self) -> bool:
        """Whether demand is a count for each day, and not a Poisson process."""
        return isinstance(self.system.demand, DailyDemand)

    @property
    def weekday_pattern(self) -> tuple[float, ...] | None:
        return getattr(self.system.demand, "weekday_pattern", None)

    @property
    def is_weekly(self) -> bool:
        """Whether the weekdays differ, in their demand or in their orders."""
        return bool(self.system.calendar or self.weekday_pattern)

    @property
    def spoils_at_set_ages(self) -> bool:
        """Whether the lifetime is fixed, infinite or discrete."""
        lifetime = self.system.lifetime
        is_discrete = isinstance(lifetime, ScipyLifetime) and not lifetime.continuous
        return is_constant(lifetime) or is_discrete

    @cached_property
    def spoiling_ages(self) -> list[float]:
        """The ages at which a fixed or discrete lifetime can end. A continuous one has none."""
        lifetime = self.system.lifetime
        if not self.spoils_at_set_ages:
            return []
        if not isinstance(lifetime, ScipyLifetime):
            return corner_ages(lifetime)
        first = lifetime.distribution.support()[0]
        last = float(lifetime.inverse_survival(LAST_SURVIVORS))
        count = min(last - first + 1, MOST_SLOTS * self.period + 1, MOST_SPOILING_AGES)
        # SciPy keeps listed values in ``xk``, before any shift. Other distributions step by 1.
        points = getattr(lifetime.distribution.dist, "xk", np.arange(count))
        return (first + points - points[0]).tolist()

    def survival(self, ages: Floats) -> Floats:
        """The probability that an item is still good just after these ages.

        An age that is rounded to just below a spoiling age must count as having reached it.
        """
        if self.spoils_at_set_ages:
            ages = ages + 1e-8 * self.period
        return self.system.lifetime.survival(ages)

    @property
    def reviews(self) -> int:
        """How many reviews a round has. Reviews whole weeks apart all fall on the same weekday."""
        weekday_changes = self.is_weekly and round(self.period) % len(DAYS) != 0
        return len(DAYS) if weekday_changes else 1

    def _weekday(self, review: int) -> str:
        return DAYS[weekday_of(review, self.period)]

    def _lag(self, review: int) -> int | None:
        """The whole periods that this review's order takes, or None if it may not order."""
        lead_time = lead_times_of(self.system).get(self._weekday(review))
        return None if lead_time is None else split_periods(lead_time, self.period)[0]

    @cached_property
    def longest_order_gap(self) -> float:
        """The longest time from one opportunity to order to the next."""
        gap = longest_order_gap(self.system, self.period)
        if self.system.single_order:
            longest_lag = max(self._lag(review) or 0 for review in range(self.reviews))
            gap += longest_lag * self.period
        return gap

    @cached_property
    def delivery_time(self) -> float:
        """The time from a review to the next deliveries, above 0 and at most a period."""
        any_lead_time = next(iter(lead_times_of(self.system).values()))
        return split_periods(any_lead_time, self.period)[1] or self.period

    @property
    def _delivers_at_reviews(self) -> bool:
        return self.delivery_time == self.period

    @property
    def _delivers_before_review(self) -> bool:
        """Whether an order that comes at a review is on the shelf when that review decides.

        Under the single-order rule it stays in the pipeline through the review, to bar a new order.
        """
        return self._delivers_at_reviews and not self.system.single_order

    @cached_property
    def due_at_start(self) -> list[int]:
        """The pipeline as a round starts, with review 0: when each order is due, newest first.

        An order is *due with* review n if it comes at that review, or in the period after it.
        """
        earliest = 1 if self._delivers_before_review else 0
        due = []
        for review in range(-1, -LONGEST_LAG - 2, -1):
            lag = self._lag(review)
            if lag is not None and review + lag >= earliest:
                due.append(review + lag)
        return due

    @cached_property
    def _stretch_ends(self) -> list[float]:
        """The times from 0 to T at which a delivery, an expiry or a new day ends a stretch."""
        T = self.period
        times = [self.delivery_time + age for age in self.spoiling_ages]
        if self.has_daily_demand:
            times += range(round(T))
        within_period = [split_periods(time, T)[1] for time in times]
        # Among times that differ only by rounding, the dictionary keeps the last. The reviews and
        # the delivery are listed last, so that `events` can compare their times exactly.
        candidates = [*within_period, 0.0, self.delivery_time, T]
        distinct = {self._as_fraction(time): time for time in candidates}
        _check_stretches(len(distinct))
        return sorted(distinct.values())

    def _stretch(self, review: int, start: float, stop: float) -> SellingStretch:
        """The stretch between these two times after a review."""
        T = self.period
        day = math.floor(review * T + start + 1e-6)  # Rounding must not make it the day before.
        factor = self.weekday_pattern[day % len(DAYS)] if self.weekday_pattern else 1.0
        return SellingStretch((start - self.delivery_time) % T, stop - start, factor)

    @cached_property
    def events(self) -> list[Event]:
        """The round, from its first review on."""
        T = self.period
        due = list(self.due_at_start)
        events: list[Event] = []
        for review in range(self.reviews):
            lag = self._lag(review)
            if lag is not None:
                waits = tuple((comes - review) * T + self.delivery_time % T for comes in due)
                events.append(ReviewEvent(self._weekday(review), waits))
                due.insert(0, review + lag)
            if self._delivers_at_reviews:
                # Deliver any order with no lead time, and any that the single-order rule kept in
                # the pipeline through this review.
                events += _deliver(due, review)
            for start, stop in pairwise(self._stretch_ends):
                events.append(self._stretch(review, start, stop))
                if stop == self.delivery_time:
                    events.append(AgeingEvent())
                    if self._delivers_before_review:
                        events += _deliver(due, review + 1)
                    elif not self._delivers_at_reviews:
                        events += _deliver(due, review)
        return events
