"""From inspections of items to a lifetime distribution."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support import checks
from perishlib.fitting import common
from perishlib.fitting.deliveries import POOLED, LifetimesByDelivery
from perishlib.fitting.inspections import ObservedLifetimes
from perishlib.fitting.lifetime_diagnostics import effective_sample_size, fit_warnings
from perishlib.fitting.lifetime_families import (
    FamilyFit,
    compare_pooled,
    compare_shared,
    lifetime_distribution,
    marginal_lifetime,
)
from perishlib.fitting.likelihood import CV, MEAN, Likelihood, NoMaximum
from perishlib.fitting.plots import plot_lifetime
from perishlib.fitting.shared import DELIVERY_CV
from perishlib.model.lifetimes import LIFETIME_FAMILIES, Deterministic, FittableLifetime
from perishlib.model.value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class LifetimeFit(Value):
    """A fitted lifetime distribution and how far to trust it, as `analyse_lifetime` returns them.

    Attributes
    ----------
    law, family
        The fitted distribution, ready for `System`, and the name of its family. If a
        ``delivery_cv`` was fitted, ``law`` is the distribution within one delivery, so give
        `System` both. It is `Deterministic` if deliveries spoil whole.
    mean_interval, cv_interval, level
        Profile likelihood intervals for the distribution's ``mean`` and ``cv``, and their
        confidence level. They assume that the family is right.
    items, censored
        How many items were watched, and how many of them were still good when last seen.
    comparison
        One entry for each family, best first, with its ``family``, ``law``, ``log_likelihood`` and
        ``aic`` (Akaike's information criterion, which is lowest for the best fit). A family whose
        likelihood has no maximum is left out.
    warnings
        What limits the fit. Each is also issued as a `FitWarning`.
    delivery_cv, delivery_cv_interval
        The coefficient of variation between deliveries, and its interval. They are 0 and None if
        the deliveries were not named, or the data cannot show it. All the variability is then in
        ``law``.
    deliveries
        How many deliveries the items came from, or None if they were not named.
    """

    law: FittableLifetime | Deterministic
    family: str
    mean_interval: tuple[float, float]
    cv_interval: tuple[float, float]
    level: float
    items: int
    censored: int
    comparison: tuple[FamilyFit, ...] = field(repr=False)
    warnings: tuple[str, ...]
    _likelihood: Likelihood = field(repr=False, compare=False)
    delivery_cv: float = 0.0
    delivery_cv_interval: tuple[float, float] | None = None
    deliveries: int | None = None

    def draw(self, count: int, seed: int = 0) -> list[FittableLifetime | Deterministic]:
        """Draw ``count`` distributions that are plausible in the light of the data.

        Try a policy on each, to see how much the fit's uncertainty matters to a decision. They come
        from the posterior under a flat prior on the logarithms of ``mean`` and ``cv``. Where
        ``delivery_cv`` was fitted they are distributions within a delivery, to be used with it, and
        their means and cvs are drawn independently, to match the two intervals.
        """
        count, rng = common.draw_settings(count, seed)
        if self.delivery_cv_interval:
            return self._draw_from_intervals(count, rng)
        return [*self._likelihood.draw(rng, count)]

    def _draw_from_intervals(
        self, count: int, rng: np.random.Generator
    ) -> list[FittableLifetime | Deterministic]:
        """Draw (log mean, cv) from split normal distributions that match the two intervals."""
        centre = np.array([math.log(self.law.mean), self.law.cv])
        low, high = np.transpose([np.log(self.mean_interval), self.cv_interval])
        # Scaled so that −1 and 1 are the ends of an interval.
        z = rng.standard_normal((count, 2)) / special.ndtri((1 + self.level) / 2)
        points = centre + z * np.where(z < 0, centre - low, high - centre)
        return [lifetime_distribution(self.family, math.exp(x), cv) for x, cv in points]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each family's survival curve over Turnbull's estimate, which assumes no family.

        Both are of all the items together, so they include any variability between deliveries. It
        draws on the Matplotlib axes ``ax``, or on new ones, and returns them.
        """
        lifetimes = {fit.family: marginal_lifetime(fit) for fit in self.comparison}
        return plot_lifetime(lifetimes, self.family, self._likelihood.observed, ax)

    def _rows(self) -> Iterator[tuple[str, object]]:
        """The lines of the table that shows this fit in a notebook."""
        yield "items", f"{self.items:,}, of which {self.censored:,} still good when last seen"
        if self.deliveries:
            yield "deliveries", f"{self.deliveries:,}"
        yield "family", self.family if self.law.cv else "fixed: each delivery spoils whole"
        yield f"mean ({self.level:.0%})", common.estimate(self.law.mean, self.mean_interval)
        cv = common.estimate(self.law.cv, self.cv_interval)
        if self.delivery_cv_interval:
            between = common.estimate(self.delivery_cv, self.delivery_cv_interval)
            yield f"cv ({self.level:.0%})", f"{cv} within a delivery"
            yield f"delivery_cv ({self.level:.0%})", f"{between} between deliveries"
        else:
            yield f"cv ({self.level:.0%})", cv
        best, *others = self.comparison
        behind = [f"{other.family} +{other.aic - best.aic:.1f}" for other in others]
        yield "AIC, best first", ", ".join([f"{best.family} {best.aic:.1f}", *behind])
        yield from (("warning", message) for message in self.warnings)


def _pooled_fit(observed: ObservedLifetimes, family: str, level: float) -> LifetimeFit:
    """The fit that takes all the items to be independent."""
    likelihoods = {name: Likelihood(observed, name) for name in LIFETIME_FAMILIES}
    comparison = compare_pooled(likelihoods)
    if family == "best":
        family = comparison[0].family if comparison else "gamma"
    likelihood = likelihoods[family]
    # If the family is missing from the comparison, this raises the `NoMaximum` that says why.
    mean_interval = likelihood.interval(MEAN, level)
    cv_interval = likelihood.interval(CV, level)
    chosen = next(fit for fit in comparison if fit.family == family)
    return LifetimeFit(
        law=chosen.law,
        family=family,
        mean_interval=mean_interval,
        cv_interval=cv_interval,
        level=level,
        items=observed.items,
        censored=observed.items - observed.spoiled,
        comparison=tuple(comparison),
        warnings=tuple(fit_warnings(observed, chosen, comparison[0], observed.spoiled)),
        _likelihood=likelihood,
    )


def _shared_fit(
    observed: ObservedLifetimes, data: LifetimesByDelivery, family: str, level: float
) -> LifetimeFit:
    """The fit in which a delivery's items share a factor. ``data`` is ``observed``, by delivery."""
    comparison, likelihoods = compare_shared(data)
    if family == "best" or data.whole_lifetimes is not None:
        candidates = comparison
    else:
        candidates = [fit for fit in comparison if fit.family == family]
    if not candidates:
        raise NoMaximum
    chosen = candidates[0]
    likelihood = likelihoods[chosen.family]
    sample_size = effective_sample_size(data, chosen)
    return LifetimeFit(
        law=chosen.law,
        family=chosen.family,
        mean_interval=likelihood.interval(MEAN, level),
        cv_interval=likelihood.interval(CV, level),
        level=level,
        items=observed.items,
        censored=observed.items - observed.spoiled,
        comparison=tuple(comparison),
        warnings=tuple(fit_warnings(observed, chosen, comparison[0], sample_size)),
        _likelihood=Likelihood(observed, chosen.family),
        delivery_cv=chosen.delivery_cv,
        delivery_cv_interval=likelihood.interval(DELIVERY_CV, level),
    )


def _fit_by_delivery(
    observed: ObservedLifetimes, data: LifetimesByDelivery, family: str, level: float
) -> LifetimeFit:
    """The shared fit if the data allow it, and otherwise the pooled one, with a warning."""
    warnings = list(data.warnings())
    fit = None
    if not data.reason_to_pool():
        try:
            fit = _shared_fit(observed, data, family, level)
        except NoMaximum:
            warnings.append(
                f"These data do not pin down the spread between deliveries. {POOLED} The intervals "
                "may be too narrow. Watch items from more deliveries until they spoil."
            )
    if fit is None:
        fit = _pooled_fit(observed, family, level)
    return replace(fit, deliveries=len(data.sizes), warnings=(*warnings, *fit.warnings))


def lifetime_fit(
    last_good: object,
    first_spoiled: object,
    family: str,
    level: float = 0.95,
    deliveries: object = None,
) -> LifetimeFit:
    """`analyse_lifetime`, with the warnings stored in the result but not issued."""
    checks.one_of("family", family, [*LIFETIME_FAMILIES, "best"])
    level = checks.fraction("level", level)
    # Each may be an iterator, and is read twice.
    last_good = checks.sequence("last_good", last_good)
    first_spoiled = checks.sequence("first_spoiled", first_spoiled)
    observed = ObservedLifetimes.checked(last_good, first_spoiled)
    if deliveries is None:
        return _pooled_fit(observed, family, level)
    data = LifetimesByDelivery.labelled(last_good, first_spoiled, deliveries)
    return _fit_by_delivery(observed, data, family, level)


def analyse_lifetime(
    last_good: ArrayLike,
    first_spoiled: ArrayLike,
    family: str = "gamma",
    *,
    level: float = 0.95,
    deliveries: Iterable[object] | None = None,
) -> LifetimeFit:
    """`fit_lifetime`, with confidence intervals, a comparison of the families and a plot.

    It returns a `LifetimeFit`, whose ``law`` is the fitted distribution.

    Parameters
    ----------
    last_good, first_spoiled, family
        As for `fit_lifetime`.
    level
        The confidence level of the intervals.
    deliveries
        A label for each item, such as a date, that says which delivery it came in. The variability
        is then split into a part within deliveries and a part between them. Use the two as
        ``System(demand, fit.law, lead_time, delivery_cv=fit.delivery_cv)``. With too few deliveries
        to tell the parts apart, there is a `FitWarning` and all the variability stays in ``law``.

    Examples
    --------
    Thirty items were inspected daily, so each was found spoiled a day after it was last seen good:

    >>> import perishlib as pl
    >>> last_good = [3, 4, 5, 6] * 5 + [4, 5] * 5
    >>> first_spoiled = [age + 1 for age in last_good]
    >>> fit = pl.analyse_lifetime(last_good, first_spoiled)
    >>> [round(end, 1) for end in fit.mean_interval]
    [4.6, 5.4]
    """
    fit = lifetime_fit(last_good, first_spoiled, family, level, deliveries)
    common.issue_warnings(fit.warnings)
    return fit


def fit_lifetime(
    last_good: ArrayLike, first_spoiled: ArrayLike, family: str = "gamma"
) -> FittableLifetime:
    """Fit a lifetime distribution to inspections of items, by maximum likelihood.

    The lifetimes may be censored: it is enough to know that an item spoiled between two
    inspections, or that it was still good when last seen. The fit is SciPy's, and takes the items
    to be independent. For items that share deliveries, see `analyse_lifetime`.

    Parameters
    ----------
    last_good
        Each item's age, counted from delivery, when it was last seen good. It is 0 for an item
        that had spoiled by its first inspection.
    first_spoiled
        Its age when first seen spoiled: the same as ``last_good`` if the lifetime is known exactly,
        and NaN or None if the item was still good when last seen.
    family
        ``"gamma"``, ``"weibull"``, ``"lognormal"``, or ``"best"`` for the one that fits best.

    Raises
    ------
    ValueError
        If fewer than five items were seen to spoil, or the data cannot show both a mean and a
        variance. Lesser doubts are issued as a `FitWarning`.

    Examples
    --------
    Twenty lifetimes that are known exactly, so that the two lists are the same:

    >>> import perishlib as pl
    >>> lifetimes = [2.0, 2.5, 3.0, 3.5, 4.0] * 4
    >>> fitted = pl.fit_lifetime(lifetimes, lifetimes)
    >>> round(fitted.mean, 2), round(fitted.cv, 2)
    (3.0, 0.24)
    """
    fit = lifetime_fit(last_good, first_spoiled, family)
    common.issue_warnings(fit.warnings)
    return cast(FittableLifetime, fit.law)
