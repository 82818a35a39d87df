"""Where the reviews fall between one delivery and the next."""

from perishlib.model.timing import split_periods


def first_chance(review_period: float, lead_time: float, single_order: bool) -> float:
    """The time from a delivery to the first review that may order again.

    This is the paper's T − L. It assumes one order outstanding at most: see `one_outstanding`.

    >>> first_chance(3.0, 1.0, False), first_chance(1.0, 1.0, False), first_chance(1.0, 1.0, True)
    (2.0, 0.0, 1.0)
    """
    periods, rest = split_periods(lead_time, review_period)
    if periods and not rest and not single_order:
        return 0.0
    return review_period - rest


def one_outstanding(review_period: float, lead_time: float, single_order: bool) -> bool:
    """Whether each order arrives before the next is placed."""
    return single_order or split_periods(lead_time, review_period) <= (1, 0.0)


def snapped_lead_time(review_period: float, lead_time: float) -> float:
    """The lead time, moved onto a review if it ends within rounding of one."""
    periods, rest = split_periods(lead_time, review_period)
    return periods * review_period + rest
