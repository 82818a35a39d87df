"""Signs that a fitted lifetime distribution is not to be trusted. Each check yields any warning."""

import math
from collections.abc import Iterator

import numpy as np

from perishlib.fitting.deliveries import LifetimesByDelivery
from perishlib.fitting.inspections import ObservedLifetimes
from perishlib.fitting.lifetime_families import FamilyFit, MarginalLifetime, marginal_lifetime
from perishlib.fitting.turnbull import turnbull_estimate
from perishlib.model.lifetimes import SMALLEST_CV, spoiled_by

#: A sample with fewer items seen to spoil is called small.
FEW_SPOILED = 20
#: If more than this share of items outlive the trial, the fit is largely an extrapolation.
MANY_SURVIVORS = 0.3
#: A family whose AIC is lower by this much is twenty times as likely.
CLEARLY_BETTER = 6.0
#: A record is suspect if its tail probability, times the number of items, is below this.
UNLIKELY = 1e-3
#: Kolmogorov's 5% bound on the gap between two survival curves, times the root of the sample size.
KOLMOGOROV_BOUND = 1.36


def effective_sample_size(data: LifetimesByDelivery, fit: FamilyFit) -> float:
    """How many independent items would say as much as the spoiled ones, which share deliveries.

    It is the number of spoiled items over Kish's design effect, 1 + correlation × companions. An
    item's companions are the other items of its delivery.
    """
    variance = max(fit.delivery_cv**2 + fit.law.cv**2, SMALLEST_CV**2)
    correlation = fit.delivery_cv**2 / variance  # Between two items of one delivery.
    companions = float(data.sizes @ data.sizes) / data.items - 1  # Of the average item.
    return data.spoiled / (1 + correlation * companions)


def _ended_early(observed: ObservedLifetimes, fit: FamilyFit) -> Iterator[str]:
    last_age = max(observed.low.max(), observed.high[observed.has_spoiled].max())
    survivors = float(marginal_lifetime(fit).survival(last_age))
    if survivors > MANY_SURVIVORS:
        yield (
            f"About {survivors:.0%} of items outlive the last inspection, at age {last_age:g}, so "
            "the mean and cv rest on the family's shape as much as on the data."
        )


def _outlier(observed: ObservedLifetimes, fit: FamilyFit) -> Iterator[str]:
    """One lifetime so short, or so long, that no item of the sample should have it."""
    lifetime = marginal_lifetime(fit)
    if isinstance(lifetime, MarginalLifetime):
        as_short = 1 - lifetime.survival(observed.high)
    else:
        with np.errstate(all="ignore"):
            as_short = spoiled_by(lifetime, observed.high)
    as_long = lifetime.survival(observed.low)
    as_extreme = np.minimum(as_short, as_long)
    if as_extreme.min() * observed.items < UNLIKELY:
        row = as_extreme.argmin()
        is_long = observed.low[row] > fit.law.mean
        age = observed.low[row] if is_long else observed.high[row]
        yield (
            f"A shelf life of about {age:g} is very unlikely under the fitted distribution. "
            "Check that record."
        )


def _wrong_shape(observed: ObservedLifetimes, fit: FamilyFit, sample_size: float) -> Iterator[str]:
    """A survival curve that strays from Turnbull's estimate by more than Kolmogorov's bound."""
    seen_good_and_spoiled = observed.count[(observed.low > 0) & observed.has_spoiled].sum()
    if seen_good_and_spoiled <= observed.items / 2:
        return  # With one inspection of each item, the estimate is too rough for that bound.
    lifetime = marginal_lifetime(fit)
    estimate = turnbull_estimate(observed)
    # Turnbull's estimate puts its probability mass in intervals of age, called cells. Its survival
    # curve is undetermined within a cell, so compare the curves only at the cells' ends.
    survival_before = estimate.survival_after + estimate.mass
    too_high = lifetime.survival(estimate.ends) - estimate.survival_after
    too_low = survival_before - lifetime.survival(estimate.starts)
    gap = max(too_high.max(), too_low.max())
    if gap > KOLMOGOROV_BOUND / math.sqrt(sample_size):
        yield (
            f"The fitted share of good items is up to {100 * gap:.0f} percentage points from "
            "the data's. Look at the plot: the items may be a mix of kinds, best fitted apart."
        )


def fit_warnings(
    observed: ObservedLifetimes, chosen: FamilyFit, best: FamilyFit, sample_size: float
) -> Iterator[str]:
    """What the user should know about the ``chosen`` fit, where ``best`` has the lowest AIC.

    ``sample_size`` is the number of independent items that the spoiled ones are worth.
    """
    if observed.spoiled < FEW_SPOILED:
        yield (
            f"Only {observed.spoiled} items were seen to spoil, so go by the intervals, "
            "not the fit."
        )
    yield from _ended_early(observed, chosen)
    if chosen.aic - best.aic > CLEARLY_BETTER:
        yield (
            f"The {best.family} family fits clearly better than the {chosen.family} "
            f"(AIC lower by {chosen.aic - best.aic:.1f}), so consider choosing it."
        )
    else:
        yield from _outlier(observed, chosen)
        yield from _wrong_shape(observed, chosen, sample_size)
