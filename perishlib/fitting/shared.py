"""The likelihood of lifetimes that share their delivery's factor: its maximum and its profiles.

`perishlib.fitting.factor` has the likelihood itself, and `perishlib.fitting.likelihood` says what a
profile is. Here a *point* is (log mean, log cv, log spread). The cv is that within a delivery. The
*spread* is that of the deliveries' average lifetimes:

    spread² = delivery_cv² + noise²,

where the *noise* is a fixed guess at the sampling error of one such average. In these coordinates
the log-likelihood stays well scaled as ``delivery_cv`` nears 0, where its logarithm tends to −∞.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.fitting.deliveries import LifetimesByDelivery
from perishlib.fitting.factor import FactorIntegral
from perishlib.fitting.inspections import FEWEST_SPOILED
from perishlib.fitting.likelihood import AT_BOUND, CV, MEAN, Likelihood, NoMaximum, profile_drop
from perishlib.model.lifetimes import SMALLEST_CV
from perishlib.model.system import LARGEST_DELIVERY_CV

#: The third axis of a point, after `MEAN` and `CV`.
DELIVERY_CV = 2
#: The range that is searched for the cv within deliveries. Its lower end counts as 0.
CV_RANGE = (1e-4, 10.0)
#: How far the log mean is searched on each side of its first guess: a factor of about 1,000.
LOG_MEAN_REACH = 7
#: The search's settings, in units of a standard error. The quadrature adds a little noise to the
#: likelihood. So the finite differences take a long step, and the search stops when the gradient is
#: small, not when the improvement is.
SEARCH_OPTIONS = {"eps": 2e-3, "gtol": 0.02, "ftol": 0, "maxls": 8, "maxiter": 60}
#: The ends of an interval are found to within this share of a standard error.
END_TOLERANCE = 0.02


class SharedParameters(NamedTuple):
    """What a point stands for, in the order of its axes."""

    mean: float
    cv: float
    delivery_cv: float


class LikelihoodPeak(NamedTuple):
    point: Floats
    log_likelihood: float


def _with_coordinate(point: Floats, axis: int, value: float) -> Floats:
    moved = point.copy()
    moved[axis] = value
    return moved


class SharedLikelihood:
    """One family's likelihood for some deliveries. Too weak data raise `NoMaximum`.

    The search begins at the point ``start``, or else at the moments of the rough log lifetimes.
    """

    def __init__(self, data: LifetimesByDelivery, family: str, start: Floats | None = None) -> None:
        self._integral = FactorIntegral(data, family)
        # If deliveries spoil whole, each is one plain observation of a gamma distributed lifetime.
        self._whole: Likelihood | None = None
        if data.whole_lifetimes is not None:
            self._whole = Likelihood(data.whole_lifetimes, "gamma")

        # First guesses, kept inside the bounds. For the mean of a lifetime X, use
        # log E(X) ≈ E(log X) + Var(log X) / 2.
        delivery_means = self._integral.delivery_means
        cv = min(max(self._integral.spread_within, 1e-3), 3)
        self._noise = cv * math.sqrt(np.mean(1 / data.sizes))
        spread = min(max(delivery_means.std(), 1.1 * self._noise), LARGEST_DELIVERY_CV)
        log_mean = delivery_means.mean() + (spread**2 + cv**2) / 2
        if start is None:
            start = np.array([log_mean, math.log(cv), math.log(spread)])
        self._start = start

        log_means = [log_mean - LOG_MEAN_REACH, log_mean + LOG_MEAN_REACH]
        spreads = np.hypot([0, LARGEST_DELIVERY_CV], self._noise)
        #: [axis, end]: the lowest and the highest coordinates that are searched.
        self._bounds = np.array([log_means, np.log(CV_RANGE), np.log(spreads)])

        deliveries = data.informative_deliveries
        within_deliveries = max(data.spoiled - deliveries + 1, FEWEST_SPOILED)
        #: [axis]: the sample size n behind each coordinate, and a guess at its standard error. The
        #: logarithm of a standard deviation has a standard error of 1 / √(2n), or about 0.7 / √n.
        self._sample_sizes = deliveries, within_deliveries, deliveries
        self._errors = np.array([spread, 0.7, 0.7]) / np.sqrt(self._sample_sizes)

    def parameters_at(self, point: Floats) -> SharedParameters:
        """The parameters at a point. A cv that is too small to matter is given as 0."""
        mean, cv, spread = map(math.exp, point)
        if cv <= 1.001 * CV_RANGE[0]:
            cv = 0.0
        delivery_cv = min(math.sqrt(max(spread**2 - self._noise**2, 0)), LARGEST_DELIVERY_CV)
        if delivery_cv < SMALLEST_CV:
            delivery_cv = 0.0
        return SharedParameters(mean, cv, delivery_cv)

    def log_likelihood(self, point: Floats) -> float:
        parameters = self.parameters_at(point)
        cv = math.exp(point[CV])  # The integral needs a cv above 0, however small.
        return self._integral.log_likelihood(parameters.mean, cv, parameters.delivery_cv)

    def _maximise(self, start: Floats, held_axis: int | None = None) -> LikelihoodPeak:
        """The best point, or the best with one coordinate held as it is in ``start``."""
        from scipy.optimize import minimize

        start = start.clip(*self._bounds.T)
        is_free = np.arange(len(start)) != held_axis
        # The search's own variables x count standard errors from the start, along the free axes.
        x_to_step = np.diag(self._errors)[:, is_free]
        x_bounds = (self._bounds - start[:, None]) / self._errors[:, None]
        found = minimize(
            lambda x: -self.log_likelihood(start + x_to_step @ x),
            np.zeros(is_free.sum()),
            method="L-BFGS-B",
            bounds=x_bounds[is_free],
            options=SEARCH_OPTIONS,
        )
        return LikelihoodPeak(start + x_to_step @ found.x, -found.fun)

    @cached_property
    def peak(self) -> LikelihoodPeak:
        """The maximum. Either cv may be 0 there, but a peak at any other bound is `NoMaximum`."""
        lowest, highest = self._bounds.T
        if self._whole:
            log_mean, log_delivery_cv = self._whole.peak
            spread = math.hypot(math.exp(log_delivery_cv), self._noise)
            point = np.array([log_mean, lowest[CV], math.log(spread)])
            peak = LikelihoodPeak(point, self._whole.log_likelihood(self._whole.peak))
        else:
            peak = self._maximise(self._start)
        room_above = min(highest - peak.point)
        room_below = peak.point[MEAN] - lowest[MEAN]
        if min(room_above, room_below) < AT_BOUND:
            raise NoMaximum
        return peak

    def _interval_end(self, axis: int, direction: int, level: float) -> float:
        """The lower end of one parameter's interval if ``direction`` is −1, and the upper if +1.

        It works with z = √(2 × the profile's drop from the peak). This z is nearly linear in the
        coordinate, so root finding needs few steps to find where z reaches its cut-off. If z is
        still below the cut-off at the bound of the search, a cv's interval ends at that bound. For
        the mean, `NoMaximum` is raised instead.
        """
        from scipy.optimize import brentq

        peak = self.peak.point
        at_peak = self.log_likelihood(peak)
        z_cut_off = math.sqrt(2 * profile_drop(self._sample_sizes[axis], level))
        latest = peak  # Each search starts where the last one ended.

        @cache
        def z_to_spare(value: float) -> float:
            nonlocal latest
            if value == peak[axis]:
                return z_cut_off
            latest, profile = self._maximise(_with_coordinate(latest, axis, value), axis)
            return z_cut_off - math.sqrt(2 * max(at_peak - profile, 0))

        lowest, highest = self._bounds[axis]
        bound = highest if direction > 0 else lowest
        step = direction * z_cut_off * self._errors[axis]
        inside = outside = peak[axis]
        while z_to_spare(outside) > 0 and outside != bound:
            inside = outside
            outside = np.clip(inside + step, lowest, highest)
            step *= 2

        if z_to_spare(outside) <= 0:
            end = brentq(z_to_spare, inside, outside, xtol=END_TOLERANCE * self._errors[axis])
        elif axis == MEAN:
            raise NoMaximum
        else:
            end = outside
        return self.parameters_at(_with_coordinate(peak, axis, end))[axis]

    def interval(self, axis: int, level: float) -> tuple[float, float]:
        """The profile likelihood interval for the mean, the cv or the delivery_cv."""
        if self._whole:
            if axis == MEAN:
                return self._whole.interval(MEAN, level)
            if axis == DELIVERY_CV:
                return self._whole.interval(CV, level)
            if self._whole.observed.is_exact.any():
                # If a delivery's exact lifetimes are equal, the likelihood is unbounded as cv → 0.
                return 0.0, 0.0
        return self._interval_end(axis, -1, level), self._interval_end(axis, +1, level)
