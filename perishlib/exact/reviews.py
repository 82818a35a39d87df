"""Where the reviews fall between one delivery and the next."""

from perishlib.model.timing import split_periods


def wait_for_review(review_period: float, lead_time: float, single_order: bool) -> float:
    """The time from a delivery to the first review that may order again.

    This is the paper's T − L. It assumes one order outstanding at most: see `one_outstanding`.

    >>> wait_for_review(3.0, 1.0, single_order=False)
    2.0

    A review at the very instant of a delivery may order, except under the single-order rule:

    >>> wait_for_review(1.0, 1.0, single_order=False), wait_for_review(1.0, 1.0, single_order=True)
    (0.0, 1.0)
    """
    periods, rest = split_periods(lead_time, review_period)
    arrives_at_later_review = periods > 0 and rest == 0
    if arrives_at_later_review and not single_order:
        return 0.0
    return review_period - rest


def one_outstanding(review_period: float, lead_time: float, single_order: bool) -> bool:
    """Whether each order arrives before the next is placed: if L ≤ T, or by rule."""
    if single_order:
        return True
    periods, rest = split_periods(lead_time, review_period)
    return periods == 0 or (periods == 1 and rest == 0)


def snapped_lead_time(review_period: float, lead_time: float) -> float:
    """The lead time, moved onto a review if it ends within rounding of one."""
    periods, rest = split_periods(lead_time, review_period)
    return periods * review_period + rest
