"""A product and its supply: everything but the policy and the costs."""

import math
from dataclasses import dataclass

from perishlib._support import checks
from perishlib.model.calendar import DAYS, Calendar
from perishlib.model.demand import DailyDemand, Demand
from perishlib.model.lifetimes import Lifetime, ScipyLifetime, is_frozen_distribution
from perishlib.model.value import Value


@dataclass(frozen=True)
class System(Value):
    """One perishable product with lost sales.

    At one instant the order of events is delivery, expiry, review. With no lead time a delivery
    follows its own review at once.

    Parameters
    ----------
    demand
        A demand law, such as ``Poisson(rate=10)``.
    lifetime
        A lifetime law, such as ``Erlang(mean=3, phases=50)``, or a frozen SciPy distribution.
    lead_time
        The time L from an order to its delivery. It may be zero, or longer than the review period.
    single_order
        If true, no order is placed while another is outstanding, counting one that is delivered at
        that very instant. A few rows of the paper's Table 4 appear to follow this rule.
    lifo_share
        The chance that a customer takes from the newest batch on the shelf, not the oldest.
    calendar
        The weekdays on which one may order, and their lead times. Without one, every review may.
    """

    demand: Demand
    lifetime: Lifetime
    lead_time: float
    single_order: bool = False
    lifo_share: float = 0.0
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        checks.instance("demand", self.demand, Demand, "Poisson(rate=10)")
        if not isinstance(self.demand, DailyDemand) and (
            getattr(self.demand, "variance", self.demand.mean) != self.demand.mean
        ):
            raise ValueError(
                f"demand is a {type(self.demand).__name__} whose variance is not its mean, so "
                "it is not Poisson. Use NegativeBinomial or Empirical, or subclass one of them."
            )
        if is_frozen_distribution(self.lifetime):
            try:
                object.__setattr__(self, "lifetime", ScipyLifetime(self.lifetime))
            except ValueError as error:
                raise ValueError(f"lifetime: {error}") from None
        checks.instance("lifetime", self.lifetime, Lifetime, "Erlang(mean=3, phases=50)")
        if not self.lifetime._is_ours:
            checks.positive("lifetime's mean", min(getattr(self.lifetime, "mean", 0), 1))
            if self.lifetime.inverse_survival(1 - 1e-9) < 0:
                raise ValueError("lifetime gives some items a negative life.")
        self._check("lead_time", checks.non_negative)
        self._check("single_order", checks.flag)
        self._check("lifo_share", checks.probability)
        if self.calendar is not None:
            checks.instance("calendar", self.calendar, Calendar, "Calendar(['Mon', 'Thu'])")

    @property
    def _lead_times(self) -> dict[str, float]:
        """The lead time of each weekday on which one may order."""
        if self.calendar is None:
            return dict.fromkeys(DAYS, self.lead_time)
        return self.calendar._lead_times(self.lead_time)

    def _longest_gap(self, review_period: float) -> float:
        """The longest time from one review that may order to the next."""
        gap = self.calendar._longest_gap(review_period) if self.calendar else review_period
        if math.isinf(gap):
            raise ValueError(
                f"With a review_period of {review_period:g}, counted from a Monday, no review "
                "falls on a day of the calendar. Use 1: the calendar then picks the days."
            )
        return gap


def check_system(system: object) -> None:
    """Require a `System`."""
    example = "System(demand=Poisson(10), lifetime=Exponential(3), lead_time=1)"
    checks.instance("system", system, System, example)
