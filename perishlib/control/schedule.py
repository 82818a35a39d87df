"""What happens when, in one cycle of reviews: a single review, or a week's.

The items on the shelf are held by *slot*. All deliveries come at the same time of a period, and
at that time each slot moves up by one. So slot k has the ages from kT up to (k + 1)T.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import NoExactMethod, ScipyLifetime, System, WorkTooLarge
from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import is_superseded
from perishlib.model.timing import split_periods

#: The most slots, the most reviews in a lead time, and the most stretches in a period.
MOST_SLOTS, LONGEST_LAG, MOST_STRETCHES = 400, 100, 100


@dataclass(frozen=True)
class Order:
    """A review that may order. ``waits`` holds the time until each order comes, newest first."""

    weekday: str
    waits: tuple[float, ...]


@dataclass(frozen=True)
class Deliver:
    """The order at this place among those outstanding joins slot 0."""

    place: int


@dataclass(frozen=True)
class Sell:
    """A stretch with no delivery, which starts when slot 0 has this ``age``.

    ``factor`` is its day's in the weekday pattern.
    """

    age: float
    length: float
    factor: float


@dataclass(frozen=True)
class Age:
    """Each slot moves up by one."""


Event = Order | Deliver | Sell | Age


def _require(condition: object, need: str) -> None:
    if not condition:
        raise NoExactMethod(f"best_possible needs {need}.")


@dataclass(frozen=True)
class Schedule:
    """The cycle of a system, if what a review sees is all that its future depends on."""

    system: System
    period: float
    closing: bool

    def __post_init__(self) -> None:
        system, life, T = self.system, self.system.lifetime, self.period
        _require(not system.shares_lifetimes, "items that spoil independently, with no delivery_cv")
        _require(
            not is_superseded(life, "survival", by="sample"), "survival overridden if sample is"
        )
        leads = [*system.lead_times.values(), *[system.lead_time] * self.closing]
        if not max(leads) / T <= LONGEST_LAG:
            raise WorkTooLarge(f"best_possible takes lead times of at most {LONGEST_LAG} reviews.")
        rests = {round(split_periods(lead, T)[1] / T, 9) for lead in leads}
        _require(len(rests) == 1, "lead times that differ by whole review periods")
        if not self.stepwise:
            _require(life.is_continuous, "a continuous lifetime distribution, or one of SciPy's")
            otherwise = "or else a lifetime that is fixed, discrete or infinite"
            _require(not self.daily, f"Poisson demand, {otherwise}")
            _require(not system.lifo_share, f"a lifo_share of 0, {otherwise}")
        if self.daily:
            whole = all(split_periods(time, 1.0)[1] == 0 for time in (T, *leads, *self.jumps))
            _require(whole and T > 0.5, "whole days for the review period, lead time and lifetime")
        if self.is_weekly:
            _require(T > 0.5 and not split_periods(T, 1.0)[1], "a review period of whole days")
            system.longest_gap(T)

    @property
    def daily(self) -> bool:
        return isinstance(self.system.demand, DailyDemand)

    @property
    def is_weekly(self) -> bool:
        return bool(self.system.calendar or getattr(self.system.demand, "weekday_pattern", None))

    @property
    def stepwise(self) -> bool:
        """Whether items spoil only at certain ages."""
        life = self.system.lifetime
        return life.is_constant or (isinstance(life, ScipyLifetime) and not life.continuous)

    @cached_property
    def jumps(self) -> list[float]:
        """Those ages."""
        life = self.system.lifetime
        if not self.stepwise or not isinstance(life, ScipyLifetime):
            return life.corner_ages if self.stepwise else []
        first, last = life.distribution.support()[0], float(life.inverse_survival(1e-13))
        count = min(last - first + 1, MOST_SLOTS * self.period + 1, 10**5)
        points = getattr(life.distribution.dist, "xk", np.arange(count))
        return (first + points - points[0]).tolist()

    @property
    def reviews(self) -> int:
        """How many reviews the cycle has."""
        return len(DAYS) if self.is_weekly and round(self.period) % len(DAYS) else 1

    @cached_property
    def gap(self) -> float:
        """The longest time from one chance to order to the next."""
        lag = max(self._lag(review) or 0 for review in range(self.reviews))
        return self.system.longest_gap(self.period) + self.system.single_order * lag * self.period

    @cached_property
    def delivery(self) -> float:
        """The time from a review to the deliveries, above 0 and at most a period."""
        lead = next(iter(self.system.lead_times.values()))
        return split_periods(lead, self.period)[1] or self.period

    def survival(self, ages: Floats) -> Floats:
        """The probability of being good just after these ages, whatever their rounding."""
        return self.system.lifetime.survival(ages + 1e-8 * self.period * self.stepwise)

    def _lag(self, review: int) -> int | None:
        """The whole periods that this review's order takes, or None if it may not order."""
        lead = self.system.lead_times.get(DAYS[weekday_of(review, self.period)])
        return None if lead is None else split_periods(lead, self.period)[0]

    @cached_property
    def _cuts(self) -> list[float]:
        T, times = self.period, [self.delivery + age for age in self.jumps]
        times += range(round(min(T, 2 * MOST_STRETCHES))) if self.daily else ()
        cuts = {round(time / T, 9): time for time in (split_periods(t, T)[1] for t in times)}
        cuts |= {0: 0.0, round(self.delivery / T, 9): self.delivery, 1: T}
        if len(cuts) > MOST_STRETCHES:
            raise WorkTooLarge(
                f"best_possible would cut a review period into over {MOST_STRETCHES} stretches."
            )
        return sorted(cuts.values())

    @cached_property
    def outstanding(self) -> list[int]:
        """As the cycle starts, the review at or after which each order comes, newest first."""
        # An order that comes at a review is on the shelf by then, unless it bars a new one.
        first = int(self.delivery == self.period and not self.system.single_order)
        lags = ((review, self._lag(review)) for review in range(-1, -LONGEST_LAG - 2, -1))
        return [review + lag for review, lag in lags if lag is not None and review + lag >= first]

    @cached_property
    def events(self) -> list[Event]:
        """The cycle, from its first review on."""
        T, due, events = self.period, list(self.outstanding), list[Event]()
        pattern = getattr(self.system.demand, "weekday_pattern", None) or [1.0] * 7
        at_review = self.delivery == T

        def deliveries(review: int) -> Iterator[Event]:
            while review in due:
                yield Deliver(due.index(review))
                due.remove(review)

        for review in range(self.reviews):
            if (lag := self._lag(review)) is not None:
                waits = tuple((comes - review) * T + self.delivery % T for comes in due)
                events.append(Order(DAYS[weekday_of(review, T)], waits))
                due.insert(0, review + lag)
            events += deliveries(review) if at_review else ()
            for start, stop in pairwise(self._cuts):
                factor = pattern[math.floor(review * T + start + 1e-6) % 7]
                events.append(Sell((start - self.delivery) % T, stop - start, factor))
                if stop == self.delivery:
                    events.append(Age())
                    if not (at_review and self.system.single_order):
                        events += deliveries(review + at_review)
        return events
