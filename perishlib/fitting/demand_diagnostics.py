"""Signs that daily counts are not what a fit assumes: independent, steady and complete.

Each check yields a warning, or nothing. It asks for an effect that is both large and unlikely to be
chance, so that false alarms are rare. The *dispersion* of counts is their variance over their mean.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.fitting.common import four_digits, plural
from perishlib.fitting.days import Days
from perishlib.fitting.moments import SIGNIFICANCE, Moments

#: A sample with fewer open days than this, or fewer customers, is called small.
FEW_DAYS = 28
FEW_CUSTOMERS = 30
#: The significance level of the checks, and the z-score with that two-sided p-value.
UNLIKELY = 1e-3
UNLIKELY_Z = 3.3
#: The least change in mean demand, and the least correlation between days, that is worth a warning.
LARGE_SHIFT = 0.1
LARGE_CORRELATION = 0.15
#: Poisson counts that pass their test are still doubted if the estimate of the dispersion is above
#: the first of these, and its interval reaches above the second.
HIGH_DISPERSION = 1.2
HIGH_PLAUSIBLE_DISPERSION = 1.5


def _probability_at_least(counts: Floats, means: Floats, dispersion: float) -> Floats:
    """The negative binomial probability of at least these counts, each 1 or more."""
    excess = max(dispersion - 1, 1e-6)
    return special.betainc(counts, means / excess, excess / (1 + excess))


def _days_with_demand(moments: Moments) -> tuple[Floats, Floats]:
    """The counts and the fitted means of the days whose mean is not 0."""
    has_demand = moments.expected > 0
    return moments.days.counts[has_demand], moments.expected[has_demand]


def _too_many_zeros(moments: Moments) -> Iterator[str]:
    """Over twice the expected number of days with no sale, which suggests unmarked closures."""
    counts, means = _days_with_demand(moments)
    zeros = int((counts == 0).sum())
    expected = (1 - _probability_at_least(np.ones_like(means), means, moments.dispersion)).sum()
    poisson_tail = special.gammainc(zeros, expected)
    if zeros > 2 * expected and poisson_tail < UNLIKELY:
        yield (
            f"Nothing was sold on {plural(zeros, 'day')}, far more often than the other days "
            "suggest. If the shop was closed or had no stock, mark those days as closed."
        )


def _outlier(moments: Moments) -> Iterator[str]:
    """One count so high that no day of the sample should reach it."""
    days = moments.days
    suspect = moments.residuals.argmax()
    # An outlier inflates the variance and so masks itself. Estimate the variance without that day.
    other_days = replace(
        days, counts=np.delete(days.counts, suspect), numbers=np.delete(days.numbers, suspect)
    )
    others = Moments(other_days, moments.by_weekday)
    if others.freedom <= 1:
        return
    generous_dispersion = others.dispersion * math.exp(others.log_dispersion_error)
    count = days.counts[suspect]
    on_one_day = _probability_at_least(count, moments.expected[suspect], generous_dispersion)
    if on_one_day * np.count_nonzero(moments.expected) < UNLIKELY:
        yield (
            f"A count of {count:,.0f} is very unlikely beside the others, and "
            "raises the variance. Check that record."
        )


def _unmarked_sell_outs(moments: Moments) -> Iterator[str]:
    """Counts that pile up at their highest value, as they do when the shelf runs empty."""
    if moments.days.sold_out.any():
        return
    counts, means = _days_with_demand(moments)
    highest = counts.max()
    at_highest = int((counts == highest).sum())
    just_below = (counts == highest - 1).sum()
    piles_up = at_highest > max(2 * just_below, len(counts) / 10, 4)
    # A slow seller's counts end in a pile anyway, so the highest must be above the median.
    reaching = _probability_at_least(np.full_like(means, highest), means, moments.dispersion)
    if piles_up and reaching.sum() < len(counts) / 2:
        yield (
            f"Sales stop at exactly {highest:,.0f} on {at_highest:,} days. If the product sold "
            "out then, those sales understate demand: mark the days as sold out."
        )


def _recent_shift(moments: Moments) -> Iterator[str]:
    """A mean over the last quarter of the days that is far from the fitted one."""
    counts = moments.days.counts
    residuals = moments.residuals
    recent = len(counts) // 4
    # The residuals are deviations from the mean of all days, the recent quarter included. So the
    # mean of the recent residuals has the variance (3/4) σ² / recent, and not σ² / recent.
    z = residuals[-recent:].mean() / residuals.std() * math.sqrt(recent * 4 / 3)
    change = counts[-recent:].sum() / moments.expected[-recent:].sum() - 1
    if abs(z) > UNLIKELY_Z and abs(change) > LARGE_SHIFT:
        yield (
            f"Demand has shifted: the last {recent:,} open days average "
            f"{four_digits(counts[-recent:].mean())}, against {four_digits(counts.mean())} "
            "overall. The fit assumes a steady level, so consider fitting recent days only."
        )


def _autocorrelation(moments: Moments) -> Iterator[str]:
    """A positive correlation between one open day and the next."""
    residuals = moments.residuals
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if correlation > max(LARGE_CORRELATION, UNLIKELY_Z / math.sqrt(len(residuals))):
        yield (
            f"Busy days follow busy days (correlation {correlation:.2f}). The fit takes days as "
            "independent, so the intervals are too narrow and a policy may hold too little stock."
        )


def data_warnings(moments: Moments) -> Iterator[str]:
    """What the user should know about these counts."""
    counts = moments.days.counts
    if len(counts) < FEW_DAYS or counts.sum() < FEW_CUSTOMERS:
        yield (
            f"Only {len(counts):,} open days and {counts.sum():,.0f} customers, so go by the "
            "intervals, not the fit. Extra variance or a weekday pattern could pass unseen."
        )
    yield from _too_many_zeros(moments)
    yield from _outlier(moments)
    yield from _unmarked_sell_outs(moments)
    if len(counts) >= FEW_DAYS and moments.residuals.any():
        yield from _recent_shift(moments)
        yield from _autocorrelation(moments)


def sold_out_warning(days: Days, mean_demand: float) -> str:
    """How much allowing for the sold-out days has raised the mean."""
    return (
        f"The product sold out on {days.sold_out.sum():,} of {len(days.counts):,} open days, whose "
        "sales understate demand. Taking them as lower bounds raises the mean from "
        f"{four_digits(days.counts.mean())} to {four_digits(mean_demand)}."
    )


def family_warnings(family: str, moments: Moments, highest_dispersion: float) -> Iterator[str]:
    """Warn if the family's variance does not match the counts', or plausibly may not.

    ``highest_dispersion`` is the upper end of the dispersion's confidence interval.
    """
    ratio = f"The variance is {moments.dispersion:.3g} times the mean"
    if family == "poisson":
        if moments.poisson_p_value < SIGNIFICANCE:
            yield f"{ratio}, so Poisson counts do not fit."
        elif (
            moments.dispersion > HIGH_DISPERSION and highest_dispersion > HIGH_PLAUSIBLE_DISPERSION
        ):
            yield (
                f"{ratio}. That may be chance, but up to {highest_dispersion:.2g} times is "
                "plausible."
            )
    elif family == "negative_binomial" and moments.dispersion < 1:
        yield (
            f"{ratio}, below what a negative binomial distribution allows, so it was raised to "
            "the mean."
        )
