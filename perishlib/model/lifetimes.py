"""Lifetime distributions. An item's lifetime starts when it is delivered."""

import math
import reprlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model.value import Value, acts_as
from perishlib.model.variability import coefficient_of_variation

# Outside this range the distributions' own parameters overflow or lose their digits.
SMALLEST_CV = 1e-6
LARGEST_CV = 100.0


def _checked_cv(name: str, value: object) -> float:
    cv = checks.finite(name, value)
    if not SMALLEST_CV <= cv <= LARGEST_CV:
        raise ValueError(
            f"{name} must be from {SMALLEST_CV:g} to {LARGEST_CV:g}, not {cv:g}. "
            "For a lifetime that does not vary, use Deterministic."
        )
    return cv


def _ages(age: ArrayLike) -> Floats:
    """Ages as an array. An item in transit, whose age is negative, is as good as new."""
    return np.maximum(np.asarray(age, dtype=float), 0.0)


class Lifetime(Value, ABC):
    """The base class of lifetime distributions.

    An item's lifetime is the time from its delivery until it spoils, if it is not sold first. Every
    distribution has a ``mean`` and a coefficient of variation ``cv``, which is the standard
    deviation divided by the mean.

    For a distribution of your own, subclass this, give it a ``mean``, and override the three
    methods below. The first two must accept NumPy arrays. Unless you supply a ``cv`` too, it is
    found by integrating `survival` numerically. If SciPy has the distribution, `ScipyLifetime` is
    less work.

    Examples
    --------
    A lifetime that is uniformly distributed between 2 and 4, whose cv is 1 / √27:

    .. code-block:: pycon

        >>> import numpy as np
        >>> import perishlib as pl
        >>> class TwoToFour(pl.Lifetime):
        ...     mean = 3.0
        ...
        ...     def survival(self, age):
        ...         return np.clip((4 - np.asarray(age)) / 2, 0, 1)
        ...
        ...     def inverse_survival(self, share):
        ...         return 4 - 2 * np.asarray(share)
        ...
        ...     def sample(self, rng, size):
        ...         return rng.uniform(2, 4, size)

        >>> round(TwoToFour().cv, 4)
        0.1925
    """

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...

        @property
        def cv(self) -> float: ...

    else:

        def __getattr__(self, name: str) -> float:
            # The default cv is not a property, since a dataclass with a field called cv would take
            # an inherited property for that field's default value. Python also calls this method
            # if a subclass's own cv raises an AttributeError. The last line raises that error
            # again, so that the default does not hide it.
            if name == "cv" and not hasattr(type(self), "cv"):
                return coefficient_of_variation(self.mean, self.survival, self.inverse_survival)
            return object.__getattribute__(self, name)

    @abstractmethod
    def survival(self, age: ArrayLike) -> Floats:
        """The probability that an item is still good at each age: P(lifetime > age)."""

    @abstractmethod
    def inverse_survival(self, share: ArrayLike) -> Floats:
        """The age at which only this share of items is still good: the inverse of `survival`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw ``size`` independent lifetimes with the NumPy generator ``rng``."""

    # These four hooks say which shortcuts the library may take, and their defaults suit any
    # continuous distribution. They are private so that no name in a user's subclass is mistaken
    # for a hook. Other modules read them through the functions at the end of this file.

    def _known_memoryless(self) -> bool:
        """The hook of `is_memoryless`."""
        return False

    def _known_constant(self) -> bool:
        """The hook of `is_constant`."""
        return False

    def _known_continuous(self) -> bool:
        """The hook of `is_continuous`."""
        return True

    def _known_corners(self) -> list[float]:
        """The hook of `corner_ages`."""
        return []


class GammaFamily(Lifetime):
    """The exponential, Erlang and gamma distributions, which differ in how the shape is given."""

    @property
    def shape(self) -> float:
        """The gamma shape parameter, 1 / cv²."""
        return self.cv**-2

    def survival(self, age: ArrayLike) -> Floats:
        return special.gammaincc(self.shape, _ages(age) * (self.shape / self.mean))

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return special.gammainccinv(self.shape, share) * (self.mean / self.shape)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.mean / self.shape, size)

    def _known_memoryless(self) -> bool:
        return self.shape == 1 and acts_as(self, GammaFamily)

    def _spoiled_by(self, age: Floats) -> Floats:
        return special.gammainc(self.shape, age * self.shape / self.mean)

    def _scipy_form(self) -> tuple[str, float, float]:
        return "gamma", self.shape, self.mean / self.shape


@dataclass(frozen=True)
class Exponential(GammaFamily):
    """A memoryless lifetime: items spoil at the rate δ = 1 / ``mean``, whatever their age.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Exponential(mean=3).cv
    1.0
    """

    mean: float

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)

    @property
    def cv(self) -> float:
        return 1.0


@dataclass(frozen=True)
class Erlang(GammaFamily):
    """The paper's lifetime: a sum of m = ``phases`` exponential stages, so that cv = 1 / √m.

    One phase gives the exponential distribution, and many phases give a nearly fixed lifetime.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Erlang(mean=3, phases=25).cv
    0.2
    """

    mean: float
    phases: int

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)
        self._check("phases", checks.whole, 1, SMALLEST_CV**-2)

    @property
    def cv(self) -> float:
        return 1 / math.sqrt(self.phases)

    @property
    def shape(self) -> float:
        return float(self.phases)


@dataclass(frozen=True)
class Gamma(GammaFamily):
    """A gamma lifetime: like `Erlang`, but its ``shape``, 1 / cv², need not be a whole number.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Gamma(mean=3, cv=0.5).shape
    4.0
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)
        self._check("cv", _checked_cv)


def _weibull_log_moment_ratio(x: float) -> float:
    """log(1 + cv²) for the Weibull distribution of shape 1 / x: log Γ(1 + 2x) − 2 log Γ(1 + x)."""
    if x > 0.01:
        return special.gammaln(1 + 2 * x) - 2 * special.gammaln(1 + x)
    # For a narrow distribution the two logarithms nearly cancel, so sum the Taylor series of their
    # difference. Each term is at most about 2x times the last, so ten terms give full precision.
    n = np.arange(2, 12)
    return float(np.sum(special.zeta(n) * (2.0**n - 2) / n * (-x) ** n))


@dataclass(frozen=True)
class Weibull(Lifetime):
    """A Weibull lifetime, with the survival function exp(-(age / scale)^shape).

    Its ``shape`` and ``scale`` are worked out from the ``mean`` and ``cv`` that you give.

    Examples
    --------
    >>> import perishlib as pl
    >>> round(pl.Weibull(mean=3, cv=1).shape, 9)
    1.0
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)
        self._check("cv", _checked_cv)

    @cached_property
    def shape(self) -> float:
        """The shape parameter that gives this ``cv``."""
        from scipy.optimize import brentq

        target = math.log1p(self.cv**2)
        # The bracket covers every cv from SMALLEST_CV to LARGEST_CV.
        reciprocal = brentq(lambda x: _weibull_log_moment_ratio(x) - target, 1e-7, 20, xtol=1e-22)
        return 1 / reciprocal

    @property
    def scale(self) -> float:
        """The scale parameter that gives this ``mean``."""
        return self.mean / math.gamma(1 + 1 / self.shape)

    def survival(self, age: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-((_ages(age) / self.scale) ** self.shape))

    def inverse_survival(self, share: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.scale * np.abs(np.log(share)) ** (1 / self.shape)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.scale * rng.standard_exponential(size) ** (1 / self.shape)

    def _known_memoryless(self) -> bool:
        return self.cv == 1 and math.isclose(self.shape, 1) and acts_as(self, Weibull)

    def _spoiled_by(self, age: Floats) -> Floats:
        return -np.expm1(-((age / self.scale) ** self.shape))

    def _scipy_form(self) -> tuple[str, float, float]:
        return "weibull_min", self.shape, self.scale


@dataclass(frozen=True)
class Lognormal(Lifetime):
    """A lifetime whose logarithm is normal. ``mean`` and ``cv`` describe the lifetime itself.

    Examples
    --------
    >>> import perishlib as pl
    >>> round(pl.Lognormal(mean=3, cv=0.75).median, 9)
    2.4
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)
        self._check("cv", _checked_cv)

    @property
    def sigma(self) -> float:
        """The standard deviation of the lifetime's logarithm."""
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def median(self) -> float:
        """The age by which half of the items have spoiled."""
        return self.mean / math.hypot(1, self.cv)

    def survival(self, age: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.log(_ages(age) / self.median) / self.sigma)

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return self.median * np.exp(-self.sigma * special.ndtri(share))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.median * np.exp(self.sigma * rng.standard_normal(size))

    def _spoiled_by(self, age: Floats) -> Floats:
        return special.ndtr(np.log(age / self.median) / self.sigma)

    def _scipy_form(self) -> tuple[str, float, float]:
        return "lognorm", self.sigma, self.median


#: A distribution that is given by a mean and a cv, and can be fitted. Each has two hooks for
#: fitting, which the functions `spoiled_by` and `scipy_form` read.
FittableLifetime = Gamma | Weibull | Lognormal
#: Those distributions, by their names as a ``life_family``.
LIFETIME_FAMILIES: dict[str, type[FittableLifetime]] = {
    "gamma": Gamma,
    "weibull": Weibull,
    "lognormal": Lognormal,
}


class Constant(Lifetime):
    """The distributions under which every item lives equally long."""

    def _known_constant(self) -> bool:
        return acts_as(self, Constant)

    def _known_memoryless(self) -> bool:
        return is_constant(self) and not is_fixed(self)

    def _known_corners(self) -> list[float]:
        return [self.mean] if is_fixed(self) else []

    @property
    def cv(self) -> float:
        return 0.0

    def survival(self, age: ArrayLike) -> Floats:
        return (_ages(age) < self.mean).astype(float)

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return np.full(np.shape(share), self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.mean)


@dataclass(frozen=True)
class Deterministic(Constant):
    """A fixed lifetime: every item expires exactly ``mean`` time units after its delivery.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Deterministic(mean=3).survival([2.9, 3.0]).tolist()
    [1.0, 0.0]
    """

    mean: float

    def __post_init__(self) -> None:
        self._check("mean", checks.positive)


@dataclass(frozen=True)
class Imperishable(Constant):
    """Goods that never spoil.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.Imperishable().mean
    inf
    """

    @property
    def mean(self) -> float:
        return math.inf


def is_frozen_distribution(value: object) -> bool:
    """Whether this is a SciPy distribution with its parameters set, like ``stats.gamma(2)``."""
    return all(hasattr(value, name) for name in ("dist", "sf", "isf", "rvs", "support"))


def _check_scipy_distribution(distribution: Any) -> None:
    """Require one frozen SciPy distribution, whose values are all above 0."""
    if not is_frozen_distribution(distribution):
        raise ValueError(
            "distribution must be a frozen SciPy distribution such as "
            f"scipy.stats.gamma(4, scale=0.75), not {reprlib.repr(distribution)}."
        )
    start = distribution.support()[0]
    if np.ndim(start) or math.isnan(start):
        raise ValueError("distribution must have one valid value for each of its parameters.")
    if start < 0 or distribution.cdf(0) > 0:
        raise ValueError(
            f"distribution must give only lifetimes above 0, and this one starts at {start:g}."
        )


@dataclass(frozen=True, repr=False)
class ScipyLifetime(Lifetime):
    """A lifetime with any SciPy distribution on the positive axis that has a finite mean.

    The distribution must be *frozen*, which is SciPy's word for one whose parameters are set. You
    can also give it straight to `System`, which wraps it in this class for you.

    Examples
    --------
    A lifetime that is uniformly distributed between 2 and 4:

    >>> import perishlib as pl
    >>> from scipy import stats
    >>> pl.ScipyLifetime(stats.uniform(loc=2, scale=2)).mean
    3.0
    """

    distribution: Any
    mean: float = field(init=False)
    cv: float = field(init=False)

    def __post_init__(self) -> None:
        _check_scipy_distribution(self.distribution)
        mean = checks.positive("the mean of distribution", float(self.distribution.mean()))
        deviation = float(self.distribution.std())
        # For some distributions SciPy gives an infinite variance as NaN.
        cv = math.inf if math.isnan(deviation) else deviation / mean
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "cv", cv)

    @property
    def continuous(self) -> bool:
        """False for a discrete distribution, whose survival function has jumps."""
        return hasattr(self.distribution.dist, "pdf")

    def _known_continuous(self) -> bool:
        return self.continuous

    def _known_corners(self) -> list[float]:
        return [end for end in self.distribution.support() if math.isfinite(end)]

    def survival(self, age: ArrayLike) -> Floats:
        return self.distribution.sf(_ages(age))

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return self.distribution.isf(share)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if not self.continuous and self.distribution.support()[0] % 1:
            return self.inverse_survival(rng.random(size))  # SciPy cuts its draws to integers.
        return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)

    def _scipy_call(self) -> str:
        """The distribution as a user would type it, such as ``gamma(4, scale=0.75)``."""
        arguments = [str(value) for value in self.distribution.args]
        arguments += [f"{key}={value}" for key, value in self.distribution.kwds.items()]
        return f"{self.distribution.dist.name}({', '.join(arguments)})"

    def _rows(self) -> list[tuple[str, object]]:
        return [("distribution", self._scipy_call()), ("mean", self.mean), ("cv", self.cv)]

    def __repr__(self) -> str:
        return f"ScipyLifetime({self._scipy_call()})"


def is_memoryless(lifetime: Lifetime) -> bool:
    """Whether an item's age is known to say nothing of its remaining lifetime.

    This is true of exponential lifetimes, and of goods that never spoil.
    """
    return lifetime._known_memoryless()


def is_constant(lifetime: Lifetime) -> bool:
    """Whether every item is known to live equally long, be it a fixed time or for ever."""
    return lifetime._known_constant()


def is_fixed(lifetime: Lifetime) -> bool:
    """Whether every item is known to spoil at the same finite age, which is the ``mean``."""
    return is_constant(lifetime) and lifetime.mean < math.inf


def is_continuous(lifetime: Lifetime) -> bool:
    """Whether the survival function has no jumps, other than the expiry of a fixed lifetime.

    `evaluate` has no exact result if this is false, as for SciPy's discrete distributions.
    """
    return lifetime._known_continuous()


def corner_ages(lifetime: Lifetime) -> list[float]:
    """The ages at which the survival function is known to have a kink or a jump.

    The exact methods end an integration step at each of these ages. They find other kinks by trial,
    which takes more steps.
    """
    return lifetime._known_corners()


def spoiled_by(lifetime: FittableLifetime, age: Floats) -> Floats:
    """P(lifetime ≤ age), for ages from 0 up. Near 0 it is more accurate than 1 − survival."""
    return lifetime._spoiled_by(age)


def scipy_form(lifetime: FittableLifetime) -> tuple[str, float, float]:
    """The name of a distribution in ``scipy.stats``, and its shape and scale there."""
    return lifetime._scipy_form()


def is_built_in(lifetime: Lifetime) -> bool:
    """Whether a lifetime's class is one of the library's own, and not a user's subclass.

    Only a built-in lifetime is safe in a cache key. A user's lifetime may be mutable, or may
    compare equal to another lifetime that behaves differently.
    """
    return type(lifetime).__module__ == __name__


def is_superseded(lifetime: Lifetime, method: str, by: str) -> bool:
    """Whether a user's subclass overrides the method ``by``, but inherits ``method``.

    The inherited method then describes the parent's distribution, and cannot be trusted. For
    example, a subclass of `Gamma` with a ``sample`` of its own still has the gamma ``survival``.
    """
    for lifetime_class in type(lifetime).__mro__:
        if method in vars(lifetime_class):
            return False
        if by in vars(lifetime_class):
            return lifetime_class.__module__ != __name__
    return False
