"""Demand distributions. Each customer asks for one item, and is lost if the shelf is empty."""

import math
import reprlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model.value import Value

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def weekday_name(name: str, value: object) -> str:
    """A weekday in the form ``"Mon"``, from its short or full name in any case.

    ``name`` is what an error calls the value.
    """
    for day in WEEKDAYS:
        if isinstance(value, str) and value.strip().capitalize() in (day, day[:3]):
            return day[:3]
    raise ValueError(f"{name} must be a weekday such as 'Mon', not {reprlib.repr(value)}.")


def _checked_pattern(name: str, values: object) -> tuple[float, ...] | None:
    """Seven factors, rescaled to average 1, or None for no pattern."""
    if values is None:
        return None
    factors = [checks.non_negative(name, value) for value in checks.sequence(name, values)]
    if len(factors) != len(WEEKDAYS):
        raise ValueError(f"{name} must have 7 values, Monday first, not {len(factors)}.")
    average = checks.positive(f"the average of {name}", sum(factors) / len(factors))
    # Leave a scaled pattern alone, so that copying a distribution does not change its last digits.
    if math.isclose(average, 1, rel_tol=1e-12):
        return tuple(factors)
    return tuple(factor / average for factor in factors)


def _checked_counts(name: str, values: object) -> tuple[int, ...]:
    counts = tuple(checks.whole(name, value) for value in checks.sequence(name, values))
    if not any(counts):
        raise ValueError(f"{name} must include at least one count above 0.")
    return counts


class Demand(Value):
    """The base class of demand distributions. Each has a ``mean`` and ``variance`` per time unit.

    Every customer asks for one item, and is lost if the shelf is empty.
    """

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...

        @property
        def variance(self) -> float: ...


@dataclass(frozen=True)
class Poisson(Demand):
    """The paper's demand: customers arrive one by one, in a Poisson process of ``rate`` λ.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Poisson(rate=10).variance
    10.0
    """

    rate: float

    def __post_init__(self) -> None:
        self._check("rate", checks.positive)

    @property
    def mean(self) -> float:
        return self.rate

    @property
    def variance(self) -> float:
        return self.rate


class DailyDemand(Demand, ABC):
    """A number of customers for each whole time unit, or day, spread uniformly over it.

    Days are independent. Time 0, the first review, is the start of a Monday.
    """

    if TYPE_CHECKING:

        @property
        def weekday_pattern(self) -> tuple[float, ...] | None: ...

    def _factors(self, first_day: int, days: int) -> Floats:
        """The weekday's factor on demand, for each of ``days`` days in a row."""
        if self.weekday_pattern is None:
            return np.ones(days)
        return np.array(self.weekday_pattern)[(first_day + np.arange(days)) % len(WEEKDAYS)]

    @abstractmethod
    def sample_counts(self, rng: np.random.Generator, first_day: int, days: int) -> Ints:
        """Draw the numbers of customers on ``days`` days in a row. Day 0 is a Monday."""


@dataclass(frozen=True)
class NegativeBinomial(DailyDemand):
    """Daily numbers of customers that vary more than Poisson counts do.

    Days are independent, and each day's customers arrive at uniformly random times during it.

    Parameters
    ----------
    mean, variance
        Of one day's count. With ``variance == mean`` the count is Poisson.
    weekday_pattern
        Seven factors, Monday first, which are rescaled to average 1. A day's mean and variance
        are both multiplied by its factor, so ``variance`` is what the pattern leaves unexplained.
        A factor of 0 is a day when the shop is closed.

    Examples
    --------
    A shop that is twice as busy on Saturdays, and closed on Sundays:

    >>> import perishlib as pl
    >>> week = [1, 1, 1, 1, 1, 2, 0]
    >>> demand = pl.NegativeBinomial(10, 25, weekday_pattern=week)
    >>> demand.mean, demand.variance
    (10.0, 25.0)
    """

    mean: float
    variance: float
    weekday_pattern: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)
        self._check("variance", checks.positive)
        self._check("weekday_pattern", _checked_pattern)
        if self.variance < self.mean:
            raise ValueError(
                f"variance must be at least the mean, {self.mean:g}, not {self.variance:g}. "
                "For steadier demand use Empirical."
            )

    def sample_counts(self, rng: np.random.Generator, first_day: int, days: int) -> Ints:
        means = self.mean * self._factors(first_day, days)
        excess = self.variance / self.mean - 1
        if excess > 0:
            # A negative binomial count is a Poisson count whose mean has a gamma distribution.
            means = rng.gamma(means / excess, excess)
        return rng.poisson(means)


@dataclass(frozen=True)
class Empirical(DailyDemand):
    """Daily numbers of customers that are drawn from a list of observed counts, all equally likely.

    Days are independent, and each day's customers arrive at uniformly random times during it.

    Parameters
    ----------
    counts
        Observed numbers of customers a day, in any order.
    weekday_pattern
        Seven factors, Monday first, which are rescaled to average 1. The count drawn is multiplied
        by its day's factor and rounded up or down at random, which keeps its mean.

    Examples
    --------
    >>> import perishlib as pl
    >>> demand = pl.Empirical(counts=[2, 4, 4, 6])
    >>> demand.mean, demand.variance
    (4.0, 2.0)
    """

    counts: tuple[int, ...]
    weekday_pattern: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        self._check("counts", _checked_counts)
        self._check("weekday_pattern", _checked_pattern)

    @cached_property
    def _observed(self) -> Ints:
        return np.array(self.counts, dtype=np.int64)

    @cached_property
    def mean(self) -> float:
        return float(self._observed.mean())

    @cached_property
    def variance(self) -> float:
        return float(self._observed.var())

    def sample_counts(self, rng: np.random.Generator, first_day: int, days: int) -> Ints:
        counts = rng.choice(self._observed, days)
        if self.weekday_pattern is None:
            return counts
        scaled = counts * self._factors(first_day, days)
        # Round up with a probability equal to the fractional part, which keeps the mean.
        return np.floor(scaled + rng.random(days)).astype(np.int64)
