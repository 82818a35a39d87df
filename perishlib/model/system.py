"""A product and its supply: everything but the policy and the costs."""

import math
from dataclasses import dataclass
from typing import Any

from perishlib._support import checks
from perishlib.model.calendar import DAYS, Calendar, lead_times_by_day, longest_calendar_gap
from perishlib.model.demand import DailyDemand, Demand
from perishlib.model.lifetimes import (
    LARGEST_CV,
    SMALLEST_CV,
    Gamma,
    Lifetime,
    ScipyLifetime,
    is_built_in,
    is_frozen_distribution,
)
from perishlib.model.value import Value

#: With a higher cv, a delivery's gamma factor is nearly always close to 0, and occasionally huge.
LARGEST_DELIVERY_CV = 3.0


def check_delivery_cv(name: str, value: object) -> float:
    """Require 0, or a coefficient of variation that a delivery's factor can have."""
    cv = checks.non_negative(name, value)
    if cv and not SMALLEST_CV <= cv <= LARGEST_DELIVERY_CV:
        raise ValueError(
            f"{name} must be 0, or from {SMALLEST_CV:g} to {LARGEST_DELIVERY_CV:g}, not {cv:g}. "
            "It is a share of the mean lifetime, such as 0.3."
        )
    return cv


@dataclass(frozen=True)
class System(Value):
    """One perishable product with lost sales: its demand, its lifetime and its supply.

    The ordering policy and the costs are given separately, so that one system can be tried with
    many of each. Events that fall at the same instant happen in the order delivery, expiry, review.
    With no lead time, an order is delivered straight after the review that placed it.

    Parameters
    ----------
    demand
        The distribution of demand, such as ``Poisson(rate=10)``.
    lifetime
        The distribution of the time from an item's delivery until it spoils, such as
        ``Erlang(mean=3, phases=50)``, or a frozen SciPy distribution.
    lead_time
        The time L from an order to its delivery. It may be zero, or longer than the review period.
    single_order
        If true, no order is placed while another is outstanding, counting one that is delivered at
        that very instant. A few rows of the paper's Table 4 appear to follow this rule.
    lifo_share
        The probability that a customer takes an item from the newest delivery on the shelf. The
        other customers take from the oldest, so 0 is first in, first out (FIFO), as in the paper.
    calendar
        The weekdays on which one may order, and their lead times. Without a `Calendar`, every
        review may order.
    delivery_cv
        How much lifetimes vary from one delivery to the next. Each delivery draws one factor from a
        gamma distribution with mean 1 and this coefficient of variation, and the lifetimes of all
        its items are multiplied by that factor. With a `Deterministic` lifetime the items of a
        delivery then share one random lifetime, and spoil together. At 0, as in the paper, all
        lifetimes are independent.

    Examples
    --------
    Ten customers a day, items that last three days on average, and delivery the day after an order:

    >>> import perishlib as pl
    >>> lifetime = pl.Erlang(mean=3, phases=25)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> system.demand.mean, system.lifetime.cv
    (10.0, 0.2)
    """

    demand: Demand
    lifetime: Lifetime
    lead_time: float
    single_order: bool = False
    lifo_share: float = 0.0
    calendar: Calendar | None = None
    delivery_cv: float = 0.0

    def __post_init__(self) -> None:
        _check_demand(self.demand)
        self._check("lifetime", _checked_lifetime)
        self._check("lead_time", checks.non_negative)
        self._check("single_order", checks.flag)
        self._check("lifo_share", checks.probability)
        if self.calendar is not None:
            checks.instance("calendar", self.calendar, Calendar, "Calendar(['Mon', 'Thu'])")
        self._check("delivery_cv", check_delivery_cv)


def _check_demand(demand: Demand) -> None:
    """Require a demand that can be simulated: daily counts, or else a Poisson process."""
    checks.instance("demand", demand, Demand, "Poisson(rate=10)")
    if isinstance(demand, DailyDemand):
        return
    variance = getattr(demand, "variance", demand.mean)
    if variance != demand.mean:
        raise ValueError(
            f"demand is a {type(demand).__name__} whose variance is not its mean, so "
            "it is not Poisson. Use NegativeBinomial or Empirical, or subclass one of them."
        )


def _checked_lifetime(name: str, lifetime: Any) -> Lifetime:
    """A `Lifetime` with no negative values. A SciPy distribution is wrapped in one."""
    if is_frozen_distribution(lifetime):
        try:
            lifetime = ScipyLifetime(lifetime)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    checks.instance(name, lifetime, Lifetime, "Erlang(mean=3, phases=50)")
    if not is_built_in(lifetime):
        mean = getattr(lifetime, "mean", 0)
        checks.positive(f"{name}'s mean", min(mean, 1))  # The cap lets an infinite mean pass.
        nearly_shortest = lifetime.inverse_survival(1 - 1e-9)
        if nearly_shortest < 0:
            raise ValueError(f"{name} gives some items a negative lifetime.")
    return lifetime


def check_system(system: object) -> None:
    """Require a `System`."""
    example = "System(demand=Poisson(10), lifetime=Exponential(3), lead_time=1)"
    checks.instance("system", system, System, example)


def item_lifetime(system: System) -> Lifetime:
    """The distribution of one item's lifetime, its delivery's factor included.

    If both the factor and the item's own lifetime vary, this is only the gamma distribution
    with the same mean and variance, which serves to plan the work.
    """
    if not shares_lifetimes(system):
        return system.lifetime
    # For a product of independent factors, 1 + cv² is the product of each factor's 1 + cv².
    own_cv = system.lifetime.cv
    cv = math.hypot(own_cv, system.delivery_cv, own_cv * system.delivery_cv)
    return Gamma(system.lifetime.mean, min(cv, LARGEST_CV))


def shares_lifetimes(system: System) -> bool:
    """Whether the lifetimes of one delivery's items depend on each other.

    They do if ``delivery_cv`` is above 0, unless the goods never spoil.
    """
    return system.delivery_cv > 0 and math.isfinite(system.lifetime.mean)


def lead_times_of(system: System) -> dict[str, float]:
    """The lead time of each weekday on which one may order, such as ``{"Mon": 1.0}``.

    Without a calendar, all seven days have the system's ``lead_time``.
    """
    if system.calendar is None:
        return dict.fromkeys(DAYS, system.lead_time)
    return lead_times_by_day(system.calendar, system.lead_time)


def longest_order_gap(system: System, review_period: float) -> float:
    """The longest time from one review that may order to the next.

    Without a calendar it is the ``review_period``. With one, this raises a ``ValueError`` if
    the reviews miss its order days.
    """
    gap = longest_calendar_gap(system.calendar, review_period) if system.calendar else review_period
    if math.isinf(gap):
        raise ValueError(
            f"With a review_period of {review_period:g}, counted from a Monday, no review "
            "falls on a day of the calendar. Use 1: the calendar then picks the days."
        )
    return gap
