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

DAYS = tuple(day[:3] for day in WEEKDAYS)


def by_weekday(name: str, given: object, check: Callable[[str, Any], Any]) -> dict[str, Any]:
    """A mapping from ``"Mon"`` to ``"Sun"``, in that order, with each value checked."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be like {{'Mon': 1}}, not {reprlib.repr(given)}.")
    found = {weekday_name(f"each day in {name}", day): value for day, value in given.items()}
    if len(found) < len(given):
        raise ValueError(f"{name} has one weekday twice.")
    return {day: check(f"{name}[{day!r}]", found[day]) for day in DAYS if day in found}


def weekday_of(review: int, review_period: float) -> int:
    """The weekday of a review, from 0 for Monday."""
    return math.floor(review * review_period + COINCIDENCE) % len(DAYS)


def _days(name: str, given: Any) -> dict[str, float | None]:
    if not isinstance(given, Mapping):
        listed = checks.sequence(name, [given] if isinstance(given, str) else given, 100)
        given = {weekday_name(f"each of {name}", day): None for day in listed}
    if not given:
        raise ValueError(f"{name} must have at least one weekday.")
    return by_weekday(
        name, given, lambda *pair: pair[1] if pair[1] is None else checks.non_negative(*pair)
    )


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
        self._check("days", _days)

    def __hash__(self) -> int:
        return hash(tuple(self.lead_times(-1).items()))

    def lead_times(self, usual: float) -> dict[str, float]:
        assert isinstance(self.days, Mapping)
        return {day: usual if lead is None else lead for day, lead in self.days.items()}

    def longest_gap(self, review_period: float) -> float:
        """The longest time between two reviews that may order. Infinite if there are none."""
        step = max(split_periods(0.5, review_period)[0], 1)
        reviews = [
            n for n in range(0, 99 * step, step) if DAYS[weekday_of(n, review_period)] in self.days
        ]
        gaps = (later - earlier for earlier, later in pairwise(reviews))
        return review_period * max(gaps, default=math.inf)
