"""Time in the plain simulation, counted so that events which coincide compare equal.

In floating point three periods of 0.1 are not 0.3, so an item with a lifetime of 0.3 could spoil a
hair after the review that should find it gone. An `Instant` keeps the whole periods as an integer.
"""

import sys
from dataclasses import dataclass
from typing import NamedTuple

from perishlib.model.timing import split_periods


class Instant(NamedTuple):
    """A point in time: the number of the latest review, and the time since it.

    Review n is at nT. Instants compare in order of time.
    """

    review: int
    since: float = 0.0


#: Later than all that can happen.
NEVER = Instant(sys.maxsize)


@dataclass(frozen=True)
class Clock:
    """Arithmetic on instants, for one review period T.

    >>> clock = Clock(0.1)
    >>> clock.after(Instant(2), 0.3)
    Instant(review=5, since=0.0)
    >>> clock.between(Instant(2), Instant(5))
    0.3
    """

    review_period: float

    def time(self, instant: Instant) -> float:
        """An instant as an ordinary time."""
        return instant.review * self.review_period + instant.since

    def after(self, start: Instant, duration: float) -> Instant:
        """The instant that comes a finite ``duration`` after ``start``."""
        periods, since = split_periods(start.since + duration, self.review_period)
        if start.since:
            _, left_over = split_periods(duration, self.review_period)
            if left_over == 0:
                # Whole periods later it is the very same time of day, whatever the rounding error.
                since = start.since
        return Instant(start.review + periods, since)

    def between(self, start: Instant, end: Instant) -> float:
        """The time from one instant to another, to 12 digits, which hides the rounding error."""
        periods = end.review - start.review
        duration = periods * self.review_period + (end.since - start.since)
        return float(f"{duration:.12g}")
