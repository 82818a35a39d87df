"""From inspections of items to a lifetime law."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib.fitting import common
from perishlib.fitting.likelihood import CV, MEAN, Likelihood, NoMaximum, chances
from perishlib.fitting.lives import Lives
from perishlib.fitting.plots import plot_lifetime
from perishlib.model.lifetimes import LAWS, Law
from perishlib.model.value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW_SPOILED = 20
# A family whose AIC is lower by this much is twenty times as likely.
CLEARLY_BETTER = 6.0


@dataclass(frozen=True)
class FamilyFit(Value):
    """The most likely law of one family. The lowest ``aic`` marks the family that fits best."""

    family: str
    law: Law
    log_likelihood: float
    aic: float


@dataclass(frozen=True)
class LifetimeFit(Value):
    """A fitted lifetime law, and how far to trust it.

    Attributes
    ----------
    law, family
        The law, ready for `System`, and its family's name.
    mean_interval, cv_interval, level
        Profile likelihood intervals for the law's ``mean`` and ``cv``, and their confidence level.
        They take the family to be right.
    items, censored
        How many items were watched, and how many of them were still good when last seen.
    comparison
        One entry a family, best first, with ``family``, ``law``, ``log_likelihood`` and ``aic``.
        A family whose likelihood has no maximum is left out.
    warnings
        What limits the fit. Each is also issued as a `FitWarning`.
    """

    law: Law
    family: str
    mean_interval: tuple[float, float]
    cv_interval: tuple[float, float]
    level: float
    items: int
    censored: int
    comparison: tuple[FamilyFit, ...] = field(repr=False)
    warnings: tuple[str, ...]
    _likelihood: Likelihood = field(repr=False, compare=False)

    def draw(self, count: int, seed: int = 0) -> list[Law]:
        """Laws that the data leave plausible, to carry the fit's uncertainty into a decision.

        They come from the posterior under a flat prior on the logarithms of ``mean`` and ``cv``.
        """
        count, rng = common.draw_settings(count, seed)
        likelihood = self._likelihood
        peak = likelihood.peak[:, None]
        # Twice a 95% interval is about four standard errors.
        intervals = np.log([likelihood.interval(axis, 0.95) for axis in (MEAN, CV)])
        return likelihood.draw(rng, count, peak + 2 * (intervals - peak))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each family's survival curve over Turnbull's estimate, which assumes no family."""
        laws = {fit.family: fit.law for fit in self.comparison}
        return plot_lifetime(laws, self.family, self._likelihood.lives, ax)

    def _rows(self) -> Iterator[tuple[str, object]]:
        yield "items", f"{self.items:,}, of which {self.censored:,} still good when last seen"
        yield "family", self.family
        yield f"mean ({self.level:.0%})", common.estimate(self.law.mean, self.mean_interval)
        yield f"cv ({self.level:.0%})", common.estimate(self.law.cv, self.cv_interval)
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


def _misfit(lives: Lives, law: Law) -> Iterator[str]:
    # The chance of a life at least as short, or at least as long, as each one seen.
    zero, never = np.zeros_like(lives.low), np.full_like(lives.low, np.inf)
    tails = np.minimum(chances(law, zero, lives.high), chances(law, lives.low, never))
    if tails.min() * lives.items < 1e-3:
        odd = tails.argmin()
        age = lives.low[odd] if lives.low[odd] > law.mean else lives.high[odd]
        yield f"A life of about {age:g} is very unlikely under the fitted law. Check that record."
    # With one look at each item Turnbull's estimate is too rough for Kolmogorov's 5% bound.
    if lives.count[(lives.low > 0) & np.isfinite(lives.high)].sum() > lives.items / 2:
        starts, ends, mass = lives.turnbull
        after = 1 - np.cumsum(mass)
        gap = max((law.survival(ends) - after).max(), (after + mass - law.survival(starts)).max())
        if gap > 1.36 / math.sqrt(lives.spoiled):
            yield (
                f"The fitted share of good items is up to {100 * gap:.0f} percentage points from "
                "the data's. Look at the plot: the items may be a mix of kinds, best fitted apart."
            )


def _doubts(lives: Lives, chosen: FamilyFit, best: FamilyFit) -> Iterator[str]:
    if lives.spoiled < FEW_SPOILED:
        yield f"Only {lives.spoiled} items were seen to spoil, so go by the intervals, not the fit."
    last_seen = max(lives.low.max(), lives.high[np.isfinite(lives.high)].max())
    if (beyond := float(chosen.law.survival(last_seen))) > 0.3:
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
        yield from _misfit(lives, chosen.law)


def lifetime_fit(
    last_good: object, first_spoiled: object, family: str, level: float = 0.95
) -> LifetimeFit:
    """`analyse_lifetime`, keeping the warnings without issuing them."""
    checks.one_of("family", family, [*LAWS, "best"])
    level = checks.fraction("level", level)
    lives = Lives.checked(last_good, first_spoiled)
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
        warnings=tuple(_doubts(lives, chosen, comparison[0])),
        _likelihood=likelihood,
    )


def analyse_lifetime(
    last_good: ArrayLike, first_spoiled: ArrayLike, family: str = "gamma", *, level: float = 0.95
) -> LifetimeFit:
    """`fit_lifetime`, with intervals at this confidence ``level``, a comparison and a plot.

    >>> last_good = [3, 4, 5, 6] * 5 + [4, 5] * 5
    >>> fit = analyse_lifetime(last_good, [age + 1 for age in last_good])
    >>> [round(end, 1) for end in fit.mean_interval]
    [4.6, 5.4]
    """
    fit = lifetime_fit(last_good, first_spoiled, family, level)
    common.issue(fit.warnings)
    return fit


def fit_lifetime(last_good: ArrayLike, first_spoiled: ArrayLike, family: str = "gamma") -> Law:
    """The most likely lifetime law, by SciPy's censored maximum likelihood.

    Parameters
    ----------
    last_good
        Each item's age, counted from delivery, when it was last seen good. It is 0 for an item
        that had spoiled by its first inspection.
    first_spoiled
        Its age when first seen spoiled: the same as ``last_good`` if the life is known exactly,
        and NaN or None if the item was still good when last seen.
    family
        ``"gamma"``, ``"weibull"``, ``"lognormal"``, or ``"best"`` for the one that fits best.

    Raises
    ------
    ValueError
        If fewer than five items were seen to spoil, or the data cannot show a mean and a spread.
        Lesser doubts are issued as a `FitWarning`.

    Examples
    --------
    >>> lives = [2.0, 2.5, 3.0, 3.5, 4.0] * 4
    >>> round(fit_lifetime(lives, lives).mean, 3)
    3.0
    """
    fit = lifetime_fit(last_good, first_spoiled, family)
    common.issue(fit.warnings)
    return fit.law
