"""Systems that could be the true one, given a fitted system and the `Uncertainty` of its fit.

Demand is drawn as in the usual Bayesian analysis of a mean and a variance, with vague priors. With
a measured dispersion d (variance over mean) whose logarithm has the standard error s, and a mean m
from n days,

    true dispersion  D = d ν / χ²(ν),  where ν = 2 / s²,
    true mean        M ~ Gamma(shape = m n / D + 1/2, scale = D / n).

The draws do not keep to the family that the fit chose, since that choice may be an error too:
counts that passed for Poisson may vary more, and a list of counts has no tail beyond its highest.
For the same reason they keep the differences between weekdays that the fit put down to chance.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.lifetime_families import lifetime_distribution
from perishlib.model import NegativeBinomial, System
from perishlib.model.demand import WEEKDAYS, DailyDemand, Demand
from perishlib.model.lifetimes import LARGEST_CV, SMALLEST_CV
from perishlib.model.system import LARGEST_DELIVERY_CV
from perishlib.product.uncertainty import (
    EQUAL_WEEKDAYS,
    DemandUncertainty,
    LifetimeUncertainty,
    Uncertainty,
)

#: So many systems are drawn for each uncertain number. The draws are balanced, so that is enough to
#: give the average share of lost sales to within a few percent of itself.
SYSTEMS_PER_UNKNOWN = 8
#: No drawn mean is below this share of the fitted one. A slower seller loses next to no sales, and
#: would need a far longer run to complete its order cycles.
LEAST_SHARE_OF_MEAN = 0.25
#: The mean, the cv and the ``delivery_cv``.
_LIFETIME_UNKNOWNS = 3
#: The formulas divide by the dispersion and by its error, so 0 is replaced by this.
_NEARLY_ZERO = 1e-6


@dataclass(frozen=True)
class SteadyDemand(DailyDemand):
    """Daily counts that vary less than Poisson ones, and yet have no upper limit.

    A day has some regular customers, and a Poisson number of others. The parameters are those of
    `NegativeBinomial`, with a variance below the mean.
    """

    mean: float
    variance: float
    weekday_pattern: tuple[float, ...] | None = None

    def sample_counts(self, rng: np.random.Generator, first_day: int, days: int) -> Ints:
        factors = self._factors(first_day, days)
        means = self.mean * factors
        # Let k regulars always come, and one more with probability p. The day's variance is then
        # p (1 − p) + (mean − k − p), which is below the mean by k + p².
        p_squared, k = np.modf((self.mean - self.variance) * factors)
        p = np.minimum(np.sqrt(p_squared), means - k)
        regulars = k + (rng.random(days) < p)
        return regulars.astype(np.int64) + rng.poisson(np.maximum(means - k - p, 0))


def plausible_systems(
    fitted: System, uncertainty: Uncertainty, life_family: str, seed: int
) -> list[System]:
    """Equally likely systems, which differ from the fitted one in whatever is uncertain."""
    # The unknowns of demand are its dispersion and each mean that was fitted.
    demand_unknowns = 1 + _fitted_means(fitted.demand) if uncertainty.demand else 0
    lifetime_unknowns = _LIFETIME_UNKNOWNS if uncertainty.lifetime else 0
    systems = []
    for scores in _balanced_scores(demand_unknowns + lifetime_unknowns, seed):
        system = fitted
        if uncertainty.demand:
            demand = _demand_at(scores[:demand_unknowns], fitted.demand, uncertainty.demand)
            system = replace(system, demand=demand)
        if uncertainty.lifetime:
            lifetime_scores = scores[demand_unknowns:]
            system = _with_lifetime_at(lifetime_scores, system, uncertainty.lifetime, life_family)
        systems.append(system)
    return systems


def with_measured_demand(fitted: System, known: DemandUncertainty) -> System:
    """The system whose demand is in the middle of the plausible ones.

    It has the measured dispersion and no upper limit, whichever family the fit chose.
    """
    scores = np.zeros(1 + _fitted_means(fitted.demand))
    return replace(fitted, demand=_demand_at(scores, fitted.demand, known))


def _balanced_scores(unknowns: int, seed: int) -> Floats:
    """Standard normal scores, (system, unknown), whose first three moments are exactly right.

    They come in opposite pairs, and are transformed to have unit variances and no correlation.
    """
    pairs = SYSTEMS_PER_UNKNOWN * unknowns // 2
    scores = np.random.default_rng(seed).standard_normal((pairs, unknowns))
    root_of_covariance = np.linalg.cholesky(scores.T @ scores / pairs)
    scores = np.linalg.solve(root_of_covariance, scores.T).T
    return np.vstack([scores, -scores])


def _weekday_factors(demand: Demand) -> Floats:
    return np.array(getattr(demand, "weekday_pattern", None) or EQUAL_WEEKDAYS)


def _fitted_means(demand: Demand) -> int:
    """One if the open weekdays share a mean, and otherwise the number of open weekdays."""
    factors = _weekday_factors(demand)
    open_factors = factors[factors > 0]
    return len(open_factors) if np.ptp(open_factors) else 1


def _gamma_at(scores: Floats, shape: Floats | float) -> Floats:
    """The quantiles of a gamma distribution of scale 1 that match these normal scores."""
    return special.gammaincinv(shape, special.ndtr(scores))


def _true_dispersion(score: Floats, fitted: Demand, known: DemandUncertainty) -> float:
    measured = known.dispersion
    if isinstance(fitted, NegativeBinomial) and fitted.variance > fitted.mean:
        measured = fitted.variance / fitted.mean  # The same, unless the user has typed a variance.
    # χ²(ν) is twice a gamma variable of shape ν / 2. Below ν = 2, the draws would be absurdly high.
    shape = max(max(known.dispersion_error, _NEARLY_ZERO) ** -2, 1)
    return max(float(measured * shape / _gamma_at(score, shape)), _NEARLY_ZERO)


def _demand_at(scores: Floats, fitted: Demand, known: DemandUncertainty) -> Demand:
    """The demand at these normal scores: one for the dispersion, and one for each fitted mean."""
    dispersion = _true_dispersion(scores[0], fitted, known)

    factors = _weekday_factors(fitted)
    is_open = factors > 0
    fitted_means = fitted.mean * factors[is_open]
    days = known.days / _fitted_means(fitted)
    shapes = fitted_means * days / dispersion + 0.5
    drawn_means = _gamma_at(scores[1:], shapes) * dispersion / days
    week = np.zeros(len(WEEKDAYS))
    week[is_open] = np.maximum(drawn_means, LEAST_SHARE_OF_MEAN * fitted_means)
    if _fitted_means(fitted) == 1:
        week *= np.array(known.weekdays) / np.average(known.weekdays, weights=is_open)

    mean = float(week.mean())
    pattern = tuple(week / mean) if np.ptp(week) else None
    family = NegativeBinomial if dispersion >= 1 else SteadyDemand
    return family(mean, mean * dispersion, pattern)


def _with_lifetime_at(
    scores: Floats, system: System, known: LifetimeUncertainty, family: str
) -> System:
    """The system with its mean lifetime, its cv and its ``delivery_cv`` at these normal scores."""
    mean_score, own_cv_score, delivery_score = scores.tolist()
    correlation = known.life_correlation
    cv_score = correlation * mean_score + math.sqrt(1 - correlation**2) * own_cv_score
    mean = system.lifetime.mean * math.exp(known.mean_life_error * mean_score)
    # Maximum likelihood understates a spread: from n normal items, the posterior mean of its
    # logarithm is higher by about 1 / n, which is twice the squared standard error.
    understatement = 2 * known.life_cv_error**2
    cv = system.lifetime.cv * math.exp(understatement + known.life_cv_error * cv_score)
    lifetime = lifetime_distribution(family, mean, min(cv, LARGEST_CV))

    delivery_cv = system.delivery_cv + known.delivery_cv_error * delivery_score
    if delivery_cv < SMALLEST_CV:
        delivery_cv = 0.0
    return replace(system, lifetime=lifetime, delivery_cv=min(delivery_cv, LARGEST_DELIVERY_CV))
