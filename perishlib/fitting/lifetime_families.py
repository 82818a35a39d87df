"""Fit each family of lifetime distributions, and rank them by Akaike's information criterion."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.fitting.deliveries import LifetimesByDelivery
from perishlib.fitting.likelihood import Likelihood, NoMaximum
from perishlib.fitting.shared import SharedLikelihood
from perishlib.model.lifetimes import (
    LIFETIME_FAMILIES,
    SMALLEST_CV,
    Deterministic,
    FittableLifetime,
    Gamma,
    Lifetime,
)
from perishlib.model.value import Value

#: `MarginalLifetime` uses standard normal scores up to this far from 0. Each tail beyond has a
#: probability of 4e-11.
LARGEST_NORMAL_SCORE = 6.5
#: The number of those scores, which puts them 0.05 apart.
NORMAL_SCORES = 261


@dataclass(frozen=True)
class FamilyFit(Value):
    """The most likely distribution of one family. The lowest ``aic`` marks the best family."""

    family: str
    law: FittableLifetime | Deterministic
    log_likelihood: float
    aic: float
    delivery_cv: float = 0.0


class MarginalLifetime:
    """The lifetime of an item from an unknown delivery, closely enough to plot and check a fit.

    The lifetime is X F, where X is a draw from ``within_delivery``, and F is the delivery's gamma
    factor with mean 1. If G is the survival function of X, then

        P(X F > t) = E G(t / F) ≈ Σₖ wₖ G(t / fₖ).

    Here the zₖ are evenly spaced normal scores, and fₖ is the quantile of F at the probability
    Φ(zₖ). The weight wₖ is the normal density at zₖ, scaled so that the weights sum to 1. The sum
    is tabulated on a grid of ages t, and interpolated linearly between them.
    """

    def __init__(self, within_delivery: Lifetime, delivery_cv: float) -> None:
        scores = np.linspace(-LARGEST_NORMAL_SCORE, LARGEST_NORMAL_SCORE, NORMAL_SCORES)
        levels = special.ndtr(-scores)  # The survival probabilities, 1 − Φ(z).
        # The normal weights, exp(−z²/2) / Σ exp(−z²/2). Softmax is exp(x) / Σ exp(x).
        weights = special.softmax(-(scores**2) / 2)
        factors = Gamma(1, max(delivery_cv, SMALLEST_CV)).inverse_survival(levels)
        # The grid of ages is tₖ = fₖ xₖ, where xₖ is the quantile of X at the same probability as
        # fₖ. It increases with k, as `np.interp` needs. It runs from both X and F being extremely
        # small to both being extremely large, so it covers every likely value of X F.
        self._ages = factors * within_delivery.inverse_survival(levels)
        if within_delivery.cv:
            self._survival = within_delivery.survival(self._ages[:, None] / factors) @ weights
        else:
            self._survival = levels  # Only the factor varies.

    def survival(self, age: ArrayLike) -> Floats:
        return np.interp(np.asarray(age, float), self._ages, self._survival, left=1, right=0)

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return np.interp(np.asarray(share, float), self._survival[::-1], self._ages[::-1])


def marginal_lifetime(fit: FamilyFit) -> FittableLifetime | MarginalLifetime:
    """The fitted distribution of all the items together, whatever their deliveries."""
    if fit.delivery_cv or isinstance(fit.law, Deterministic):
        return MarginalLifetime(fit.law, fit.delivery_cv)
    return fit.law


def lifetime_distribution(family: str, mean: float, cv: float) -> FittableLifetime | Deterministic:
    """That family's distribution, or a fixed lifetime if the cv is too small for it."""
    return LIFETIME_FAMILIES[family](mean, cv) if cv >= SMALLEST_CV else Deterministic(mean)


def _aic(parameters: int, log_likelihood: float) -> float:
    return 2 * parameters - 2 * log_likelihood


def compare_pooled(likelihoods: Mapping[str, Likelihood]) -> list[FamilyFit]:
    """The fit of each family whose likelihood has a maximum, best first."""
    fits = []
    for family, likelihood in likelihoods.items():
        try:
            peak = likelihood.peak
        except NoMaximum:
            continue
        best = likelihood.log_likelihood(peak)
        fits.append(FamilyFit(family, likelihood.distribution_at(peak), best, _aic(2, best)))
    return sorted(fits, key=lambda fit: fit.aic)


def compare_shared(
    data: LifetimesByDelivery,
) -> tuple[list[FamilyFit], dict[str, SharedLikelihood]]:
    """The fits with a random factor for each delivery, best first, and their likelihoods."""
    if data.whole_lifetimes is None:
        families = list(LIFETIME_FAMILIES)
        parameters = 3
    else:
        # The lifetime within a delivery is then fixed, which is the same in every family.
        families = ["gamma"]
        parameters = 2
    fits = []
    likelihoods = {}
    start = None
    for family in families:
        likelihood = SharedLikelihood(data, family, start)
        try:
            point, best = likelihood.peak
        except NoMaximum:
            continue
        start = point  # The next family's peak is close by.
        mean, cv, delivery_cv = likelihood.parameters_at(point)
        distribution = lifetime_distribution(family, mean, cv)
        fits.append(FamilyFit(family, distribution, best, _aic(parameters, best), delivery_cv))
        likelihoods[family] = likelihood
    return sorted(fits, key=lambda fit: fit.aic), likelihoods
