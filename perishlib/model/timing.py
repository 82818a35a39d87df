"""When two instants coincide.

T = 0.1, L = 0.3 and a lifetime of 0.6 must behave like T = 1, L = 3 and a lifetime of 6, although
0.3 / 0.1 is not 3 in floating point. Every method decides such coincidences here.
"""

import math

#: Instants closer than this many review periods are one instant.
COINCIDENCE = 1e-9
#: A weekly plan rounds an age up to whole days, unless it exceeds a whole number by less than this.
AGE_SLACK = 1e-6


def split_periods(duration: float, review_period: float) -> tuple[int, float]:
    """The whole review periods in a duration, and the time left over.

    The time left over is exactly 0.0 when the duration ends on a review.

    >>> split_periods(0.3, 0.1)
    (3, 0.0)
    >>> split_periods(2.5, 1.0)
    (2, 0.5)
    """
    periods = duration / review_period
    nearest = round(periods)
    if abs(periods - nearest) <= COINCIDENCE:
        return nearest, 0.0
    whole = math.floor(periods)
    return whole, duration - whole * review_period


def shortest_gap(lead_time: float, review_period: float, single_order: bool) -> int:
    """The fewest review periods from one order to the next.

    Under the single-order rule, the next order waits for the first review after the delivery.

    >>> shortest_gap(1.0, 1.0, False), shortest_gap(0.5, 1.0, True), shortest_gap(1.0, 1.0, True)
    (1, 1, 2)
    """
    if not single_order:
        return 1
    periods_in_transit, _ = split_periods(lead_time, review_period)
    return periods_in_transit + 1


def at_or_before(first: float, second: float, review_period: float) -> bool:
    """Whether ``first <= second``, counting instants that coincide.

    >>> at_or_before(0.1 + 0.2, 0.3, 0.1)
    True
    """
    return first <= second + COINCIDENCE * review_period
