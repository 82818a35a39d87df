"""The weekdays on which one may order."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from perishlib._support import checks
from perishlib.model.demand import WEEKDAYS, weekday_name
from perishlib.model.timing import COINCIDENCE, split_periods
from perishlib.model.value import Value

#: ``"Mon"`` to ``"Sun"``, the form in which weekdays are kept.
DAYS = tuple(day[:3] for day in WEEKDAYS)
# How many reviews `longest_calendar_gap` looks at. That is 14 weeks of daily reviews.
_REVIEWS_SEARCHED = 99


def by_weekday(name: str, given: object, check: Callable[[str, Any], Any]) -> dict[str, Any]:
    """A mapping from ``"Mon"`` to ``"Sun"``, in that order, with each value checked."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be like {{'Mon': 1}}, not {reprlib.repr(given)}.")
    found = {weekday_name(f"each day in {name}", day): value for day, value in given.items()}
    if len(found) < len(given):
        raise ValueError(f"{name} has one weekday twice.")
    return {day: check(f"{name}[{day!r}]", found[day]) for day in DAYS if day in found}


def weekday_of(review: int, review_period: float) -> int:
    """The weekday of the review with this number. Review 0 is on a Monday, which is weekday 0."""
    return math.floor(review * review_period + COINCIDENCE) % len(DAYS)


def _optional_lead_time(name: str, value: object) -> float | None:
    return None if value is None else checks.non_negative(name, value)


def _checked_days(name: str, given: Any) -> dict[str, float | None]:
    """Each order day's own lead time or None, from a mapping, a list of weekdays or one weekday."""
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, Mapping):
        listed = checks.sequence(name, given, 100)
        given = {weekday_name(f"each of {name}", day): None for day in listed}
    if not given:
        raise ValueError(f"{name} must have at least one weekday.")
    return by_weekday(name, given, _optional_lead_time)


@dataclass(frozen=True)
class Calendar(Value):
    """The weekdays on which one may order. The time unit is then a day, and time 0 is a Monday.

    A review on another day orders nothing. Stock ages on every day, even if the shop is shut.

    Parameters
    ----------
    days
        A list of weekdays, or a mapping from each weekday to the lead time of an order placed on
        it. A day with no lead time of its own has the system's ``lead_time``.

    Examples
    --------
    Monday's order comes on Tuesday, and Friday's on Monday:

    >>> import perishlib as pl
    >>> pl.Calendar({"friday": 3, "Mon": 1})
    Calendar(days={'Mon': 1.0, 'Fri': 3.0})
    """

    days: Mapping[str, float | None] | Iterable[str]

    def __post_init__(self) -> None:
        self._check("days", _checked_days)

    def __hash__(self) -> int:
        # No real lead time is negative, so -1 marks the days that have none of their own.
        return hash(tuple(lead_times_by_day(self, -1).items()))


def lead_times_by_day(calendar: Calendar, usual: float) -> dict[str, float]:
    """The lead time of each order day, with ``usual`` for those that have none of their own."""
    assert isinstance(calendar.days, Mapping)
    return {day: usual if own is None else own for day, own in calendar.days.items()}


def longest_calendar_gap(calendar: Calendar, review_period: float) -> float:
    """The longest time from one review on an order day to the next.

    Reviews start on a Monday, and are ``review_period`` days apart. The gap is infinite if they
    miss the order days, as weekly reviews do if Monday is not one.
    """
    # If reviews are frequent, checking about two a day is enough to find every order day.
    reviews_in_half_a_day, _ = split_periods(0.5, review_period)
    stride = max(reviews_in_half_a_day, 1)
    reviews = range(0, _REVIEWS_SEARCHED * stride, stride)
    on_order_days = [n for n in reviews if DAYS[weekday_of(n, review_period)] in calendar.days]
    gaps = (later - earlier for earlier, later in pairwise(on_order_days))
    return review_period * max(gaps, default=math.inf)
