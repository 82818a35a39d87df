"""Make a demand distribution from fitted moments, and draw others that the data also allow."""

import math

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.fitting.days import Days
from perishlib.fitting.moments import Moments
from perishlib.model import Empirical, NegativeBinomial, Poisson

FittedDemand = Poisson | NegativeBinomial | Empirical

#: No drawn mean is below this share of its estimate. When sales come in a few lumps, the gamma
#: distribution of the mean has so small a shape that a draw can round to 0, which is no demand.
_LEAST_SHARE_OF_MEAN = 1e-3


def best_family(moments: Moments) -> str:
    """Poisson unless the test rejects it, and then a family that can vary as the counts do."""
    if moments.poisson_adequate:
        return "poisson"
    return "negative_binomial" if moments.dispersion > 1 else "empirical"


def _weekday_means(days: Days, means: Floats) -> Floats:
    """The mean count on each weekday, from one mean or from seven."""
    return np.where(days.shut, 0.0, means)


def _counts_without_pattern(moments: Moments, mean: float) -> tuple[int, ...]:
    """The counts with the weekday pattern divided out, since `Empirical` multiplies it back in."""
    has_demand = moments.expected > 0
    factors = moments.expected[has_demand] / mean
    deviations = moments.days.counts[has_demand] / factors - mean
    if deviations.any():
        # Dividing by a quiet day's small factor magnifies its deviation, which may then be drawn
        # for a busy day. Shrink all the deviations, so that their variance matches the data's once
        # the pattern is multiplied back in.
        wanted_variance = np.average(deviations**2, weights=factors**2)
        deviations *= min(math.sqrt(wanted_variance / np.mean(deviations**2)), 1)
    counts = np.sort(np.maximum(mean + deviations, 0))
    # Rounding the running totals, and not each count, keeps the mean.
    whole_counts = np.diff(np.round(counts.cumsum()), prepend=0)
    return tuple(np.sort(whole_counts))


def demand_distribution(
    family: str, moments: Moments, means: Floats, dispersion: float
) -> FittedDemand:
    """The distribution of this family with these means, one for each group of ``moments``."""
    if moments.by_weekday or moments.days.shut.any():
        week = _weekday_means(moments.days, means)
        pattern = tuple(week)
        mean = float(week.mean())
    else:
        pattern = None
        mean = float(means[0])
    if family == "empirical":
        return Empirical(_counts_without_pattern(moments, mean), pattern)
    if family == "poisson":
        # `Poisson` is a steady stream, so it cannot have a pattern.
        return NegativeBinomial(mean, mean, pattern) if pattern else Poisson(mean)
    return NegativeBinomial(mean, mean * max(dispersion, 1), pattern)


def worth_of_a_day(moments: Moments) -> float:
    """What an average day tells of the mean, as a share of what a day that is fully seen tells.

    It is below 1 if some days sold out.
    """
    if not moments.days.sold_out.any():
        return 1.0
    variance_if_all_seen = moments.dispersion / moments.days.counts.sum()
    return float(min(variance_if_all_seen / max(moments.log_mean_error**2, 1e-300), 1))


def _drawn_means(moments: Moments, dispersion: float, rng: np.random.Generator) -> Floats:
    """A mean for each group, from a gamma distribution with the estimate's mean and variance."""
    days_worth = np.maximum(moments.sizes, 1) * worth_of_a_day(moments)
    dispersion = max(dispersion, 1e-9)
    means = rng.gamma(moments.means * days_worth / dispersion, dispersion / days_worth)
    return np.maximum(means, _LEAST_SHARE_OF_MEAN * moments.means)


def drawn_distributions(
    family: str, moments: Moments, count: int, rng: np.random.Generator
) -> list[FittedDemand]:
    """Poisson or negative binomial distributions, with sampling errors in their parameters."""
    dispersions = np.ones(count)
    if family == "negative_binomial":
        errors = rng.normal(0, moments.log_dispersion_error, count)
        dispersions = np.maximum(moments.dispersion * np.exp(errors), 1)
    return [
        demand_distribution(family, moments, _drawn_means(moments, dispersion, rng), dispersion)
        for dispersion in dispersions
    ]


def resampled(fitted: Empirical, moments: Moments, rng: np.random.Generator) -> Empirical:
    """A bootstrap sample of the counts, not all 0, with any fitted pattern drawn afresh."""
    counts = np.zeros(1)
    while not counts.any():
        counts = rng.choice(fitted.counts, len(fitted.counts))
    pattern = fitted.weekday_pattern
    if moments.by_weekday:
        means = _drawn_means(moments, moments.dispersion, rng)
        pattern = tuple(_weekday_means(moments.days, means))
    return Empirical(tuple(np.sort(counts)), pattern)
