"""The demand ahead of one review: as it was fitted, and as the user forecasts it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import perishlib as pl
from perishlib.inputs.forecast import Forecast
from perishlib.model.calendar import DAYS
from perishlib.simulation.replaying import MIDNIGHT_SLACK

#: A forecast that differs from the fitted demand by less than this share only repeats it. Parameter
#: files keep six digits.
_SAME_DEMAND = 1e-5


class MeanDemand(NamedTuple):
    """The mean number of customers in a stretch of time: as fitted, and by the forecast."""

    usual: float
    forecast: float

    def plus(self, other: "MeanDemand") -> "MeanDemand":
        """The demand of both stretches together."""
        return MeanDemand(self.usual + other.usual, self.forecast + other.forecast)


@dataclass(frozen=True)
class Outlook:
    """What a review knows of the demand to come.

    The methods take times in the product's own unit, counted from the review. Each day's demand is
    spread evenly over that day.

    Attributes
    ----------
    demand
        The fitted demand, which holds on the days that the forecast leaves out.
    now
        The time of the review as a day number, with a fraction for the time of day. A day number is
        a date's ordinal less one, so that multiples of 7 are Mondays.
    days_in_unit
        The length of the product's time unit, in days.
    """

    demand: pl.Demand
    forecast: Forecast
    now: float
    days_in_unit: float = 1.0

    def mean_demand(self, start: float, end: float) -> MeanDemand:
        """The mean demand between two times."""
        usual = 0.0
        forecast = 0.0
        for day, share_of_day in self.days(start, end):
            usual_on_day = self._usual_on(day)
            usual += share_of_day * usual_on_day
            forecast += share_of_day * self.forecast.mean_on(day, usual_on_day)
        return MeanDemand(usual, forecast)

    def names_a_day(self, start: float, end: float) -> bool:
        """Whether the forecast has a row for any day between two times."""
        forecast = self.forecast
        days = (day for day, _ in self.days(start, end))
        return any(day in forecast.demands or day in forecast.factors for day in days)

    def changes_a_day(self, start: float, end: float) -> bool:
        """Whether the forecast differs from the fitted demand on any day between two times."""
        for day, _ in self.days(start, end):
            usual = self._usual_on(day)
            if not math.isclose(self.forecast.mean_on(day, usual), usual, rel_tol=_SAME_DEMAND):
                return True
        return False

    def is_shut(self, day: int) -> bool:
        """Whether no customer is expected on the day with this number."""
        return self.forecast.mean_on(day, self._usual_on(day)) == 0

    def day_of(self, time: float) -> int:
        """The number of the day in which this time falls."""
        return math.floor(self._in_days(time) + MIDNIGHT_SLACK)

    def day_before(self, end: float) -> int:
        """The number of the last day of a stretch that ends at this time."""
        return math.ceil(self._in_days(end) - MIDNIGHT_SLACK) - 1

    def weekday_of(self, time: float) -> str:
        """The weekday on which this time falls."""
        return DAYS[self.day_of(time) % len(DAYS)]

    def _in_days(self, time: float) -> float:
        return self.now + time * self.days_in_unit

    def days(self, start: float, end: float) -> Iterator[tuple[int, float]]:
        """The number of each day between two times, and the share of it that lies between them."""
        for day in range(self.day_of(start), self.day_before(end) + 1):
            yield day, min(self._in_days(end), day + 1) - max(self._in_days(start), day)

    def _usual_on(self, day: int) -> float:
        pattern = getattr(self.demand, "weekday_pattern", None)
        weekday_factor = pattern[day % len(DAYS)] if pattern else 1.0
        return weekday_factor * self.demand.mean / self.days_in_unit
