"""From inspections of items to a lifetime distribution."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support import checks
from perishlib.fitting import common
from perishlib.fitting.deliveries import POOLED, Deliveries
from perishlib.fitting.factor import Overall
from perishlib.fitting.likelihood import CV, MEAN, Likelihood, NoMaximum
from perishlib.fitting.lives import Lives
from perishlib.fitting.plots import plot_lifetime
from perishlib.fitting.shared import DELIVERY_CV, SharedLikelihood
from perishlib.model.lifetimes import LAWS, SMALLEST_CV, Deterministic, Law
from perishlib.model.value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW_SPOILED = 20
# A family whose AIC is lower by this much is twenty times as likely.
CLEARLY_BETTER = 6.0


@dataclass(frozen=True)
class FamilyFit(Value):
    """The most likely distribution of one family. The lowest ``aic`` marks the best family."""

    family: str
    law: Law | Deterministic
    log_likelihood: float
    aic: float
    delivery_cv: float = 0.0

    @property
    def _overall(self) -> Law | Overall:
        if self.delivery_cv or isinstance(self.law, Deterministic):
            return Overall(self.law, self.delivery_cv)
        return self.law


def _law(family: str, mean: float, cv: float) -> Law | Deterministic:
    return LAWS[family](mean, cv) if cv >= SMALLEST_CV else Deterministic(mean)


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

    law: Law | Deterministic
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

    def draw(self, count: int, seed: int = 0) -> list[Law | Deterministic]:
        """Draw ``count`` distributions that are plausible in the light of the data.

        Try a policy on each, to see how much the fit's uncertainty matters to a decision. They come
        from the posterior under a flat prior on the logarithms of ``mean`` and ``cv``. Where
        ``delivery_cv`` was fitted they are distributions within a delivery, to be used with it, and
        their means and cvs are drawn independently, to match the two intervals.
        """
        count, rng = common.draw_settings(count, seed)
        if self.delivery_cv_interval:
            centre = np.array([math.log(self.law.mean), self.law.cv])
            low, high = np.transpose([np.log(self.mean_interval), self.cv_interval])
            z = rng.standard_normal((count, 2)) / special.ndtri((1 + self.level) / 2)
            points = centre + z * np.where(z < 0, centre - low, high - centre)
            return [_law(self.family, math.exp(mean), cv) for mean, cv in points]
        likelihood = self._likelihood
        peak = likelihood.peak[:, None]
        # Twice a 95% interval is about four standard errors.
        intervals = np.log([likelihood.interval(axis, 0.95) for axis in (MEAN, CV)])
        return [*likelihood.draw(rng, count, peak + 2 * (intervals - peak))]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each family's survival curve over Turnbull's estimate, which assumes no family.

        Both are of all the items together, so they include any variability between deliveries. It
        draws on the Matplotlib axes ``ax``, or on new ones, and returns them.
        """
        laws = {fit.family: fit._overall for fit in self.comparison}
        return plot_lifetime(laws, self.family, self._likelihood.lives, ax)

    def _rows(self) -> Iterator[tuple[str, object]]:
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


def _compare(likelihoods: dict[str, Likelihood]) -> list[FamilyFit]:
    fits = []
    for family, likelihood in likelihoods.items():
        with suppress(NoMaximum):
            height = likelihood(likelihood.peak)
            fits.append(
                FamilyFit(family, likelihood.law_at(likelihood.peak), height, 4 - 2 * height)
            )
    return sorted(fits, key=lambda fit: fit.aic)


def _misfit(lives: Lives, fit: FamilyFit, independent: float) -> Iterator[str]:
    # The probability of a lifetime at least as short, or at least as long, as each one seen.
    law = fit._overall
    with np.errstate(all="ignore"):
        early = (
            1 - law.survival(lives.high) if isinstance(law, Overall) else law.spoiled_by(lives.high)
        )
    tails = np.minimum(early, law.survival(lives.low))
    if tails.min() * lives.items < 1e-3:
        odd = tails.argmin()
        age = lives.low[odd] if lives.low[odd] > fit.law.mean else lives.high[odd]
        yield (
            f"A shelf life of about {age:g} is very unlikely under the fitted distribution. "
            "Check that record."
        )
    # With one look at each item Turnbull's estimate is too rough for Kolmogorov's 5% bound.
    if lives.count[(lives.low > 0) & np.isfinite(lives.high)].sum() > lives.items / 2:
        starts, ends, mass = lives.turnbull
        after = 1 - np.cumsum(mass)
        gap = max((law.survival(ends) - after).max(), (after + mass - law.survival(starts)).max())
        if gap > 1.36 / math.sqrt(independent):
            yield (
                f"The fitted share of good items is up to {100 * gap:.0f} percentage points from "
                "the data's. Look at the plot: the items may be a mix of kinds, best fitted apart."
            )


def _doubts(lives: Lives, chosen: FamilyFit, best: FamilyFit, independent: float) -> Iterator[str]:
    """The spoiled items say as much as ``independent`` would, each from a delivery of its own."""
    if lives.spoiled < FEW_SPOILED:
        yield f"Only {lives.spoiled} items were seen to spoil, so go by the intervals, not the fit."
    last_seen = max(lives.low.max(), lives.high[np.isfinite(lives.high)].max())
    if (beyond := float(chosen._overall.survival(last_seen))) > 0.3:
        yield (
            f"About {beyond:.0%} of items outlive the last inspection, at age {last_seen:g}, so "
            "the mean and cv rest on the family's shape as much as on the data."
        )
    if chosen.aic - best.aic > CLEARLY_BETTER:
        yield (
            f"The {best.family} family fits clearly better than the {chosen.family} "
            f"(AIC lower by {chosen.aic - best.aic:.1f}), so consider choosing it."
        )
    else:
        yield from _misfit(lives, chosen, independent)


def _pooled_fit(lives: Lives, family: str, level: float) -> LifetimeFit:
    likelihoods = {name: Likelihood(lives, name) for name in LAWS}
    comparison = _compare(likelihoods)
    if family == "best":
        family = comparison[0].family if comparison else "gamma"
    likelihood = likelihoods[family]
    intervals = likelihood.interval(MEAN, level), likelihood.interval(CV, level)
    chosen = next(fit for fit in comparison if fit.family == family)
    return LifetimeFit(
        chosen.law,
        family,
        *intervals,
        level=level,
        items=lives.items,
        censored=lives.items - lives.spoiled,
        comparison=tuple(comparison),
        warnings=tuple(_doubts(lives, chosen, comparison[0], lives.spoiled)),
        _likelihood=likelihood,
    )


def _shared_fit(lives: Lives, data: Deliveries, family: str, level: float) -> LifetimeFit:
    likelihoods, comparison, start = {}, [], None
    # The families have one fixed lifetime in common.
    for name in ["gamma"] if data.whole else LAWS:
        with suppress(NoMaximum):
            likelihoods[name] = SharedLikelihood(data, name, start)
            start, height = likelihoods[name].summit
            mean, cv, between = likelihoods[name].values(start)
            aic = (4 if data.whole else 6) - 2 * height
            comparison.append(FamilyFit(name, _law(name, mean, cv), height, aic, between))
    comparison.sort(key=lambda fit: fit.aic)
    chosen = next((fit for fit in comparison if data.whole or family in (fit.family, "best")), None)
    if chosen is None:
        raise NoMaximum
    likelihood = likelihoods[chosen.family]
    # Kish's design effect: items that are alike say less than their number.
    alike = chosen.delivery_cv**2 / max(chosen.delivery_cv**2 + chosen.law.cv**2, SMALLEST_CV**2)
    independent = lives.spoiled / (1 + alike * (float(data.sizes @ data.sizes) / data.items - 1))
    return LifetimeFit(
        chosen.law,
        chosen.family,
        likelihood.interval(MEAN, level),
        likelihood.interval(CV, level),
        level=level,
        items=lives.items,
        censored=lives.items - lives.spoiled,
        comparison=tuple(comparison),
        warnings=tuple(_doubts(lives, chosen, comparison[0], independent)),
        _likelihood=Likelihood(lives, chosen.family),
        delivery_cv=chosen.delivery_cv,
        delivery_cv_interval=likelihood.interval(DELIVERY_CV, level),
    )


def lifetime_fit(
    last_good: object,
    first_spoiled: object,
    family: str,
    level: float = 0.95,
    deliveries: object = None,
) -> LifetimeFit:
    """`analyse_lifetime`, keeping the warnings without issuing them."""
    checks.one_of("family", family, [*LAWS, "best"])
    level = checks.fraction("level", level)
    ages = checks.sequence("last_good", last_good), checks.sequence("first_spoiled", first_spoiled)
    lives = Lives.checked(*ages)
    if deliveries is None:
        return _pooled_fit(lives, family, level)
    data = Deliveries.labelled(*ages, deliveries)
    fit, doubts = None, [*data.doubts()]
    if not data.obstacle():
        try:
            fit = _shared_fit(lives, data, family, level)
        except NoMaximum:
            doubts.append(
                f"These data do not pin down the spread between deliveries. {POOLED} The intervals "
                "may be too narrow. Watch items from more deliveries until they spoil."
            )
    fit = fit or _pooled_fit(lives, family, level)
    return replace(fit, deliveries=len(data.sizes), warnings=(*doubts, *fit.warnings))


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
    common.issue(fit.warnings)
    return fit


def fit_lifetime(last_good: ArrayLike, first_spoiled: ArrayLike, family: str = "gamma") -> Law:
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
    common.issue(fit.warnings)
    return cast(Law, fit.law)
