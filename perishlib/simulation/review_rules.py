"""Which reviews may order, and when their orders are due.

The plain simulation follows these rules, and so does the order list of ``perishlib order``.
"""

from collections.abc import Mapping

from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.timing import split_periods
from perishlib.simulation.clock import Instant


class ReviewRules:
    """The calendar and the single-order rule of one shop, from ``first_review`` on.

    Review n is at the time nT, and time 0 begins a Monday. ``lead_times`` has the lead time of each
    weekday that may order. Here Friday's order comes on Monday, and so Monday may not order:

    >>> rules = ReviewRules({"Mon": 1, "Fri": 3}, review_period=1, single_order=True)
    >>> rules.due(4)
    Instant(review=7, since=0.0)
    >>> rules.expect_delivery(rules.due(4))
    >>> [review for review in range(5, 15) if rules.may_order(review)]
    [11, 14]
    """

    def __init__(
        self,
        lead_times: Mapping[str, float],
        review_period: float,
        single_order: bool,
        first_review: int = 0,
    ) -> None:
        self._review_period = review_period
        self._single_order = single_order
        #: For each weekday that may order, its lead time as whole periods and the time left over.
        self._lead_times = {
            day: split_periods(lead_time, review_period) for day, lead_time in lead_times.items()
        }
        self._first_review_allowed = first_review

    def weekday(self, review: int) -> str:
        """The day on which a review falls."""
        return DAYS[weekday_of(review, self._review_period)]

    def is_on_order_day(self, review: int) -> bool:
        """Whether the calendar lets a review order."""
        return self.weekday(review) in self._lead_times

    def may_order(self, review: int) -> bool:
        """Whether the calendar and the single-order rule both let a review order."""
        return review >= self._first_review_allowed and self.weekday(review) in self._lead_times

    def due(self, review: int) -> Instant:
        """When the order of a review comes. The review must be on an order day."""
        whole_periods, left_over = self._lead_times[self.weekday(review)]
        return Instant(review + whole_periods, left_over)

    def expect_delivery(self, due: Instant) -> None:
        """Take note of an order. The single-order rule then bars each review up to its delivery."""
        if self._single_order:
            self._first_review_allowed = max(self._first_review_allowed, due.review + 1)
