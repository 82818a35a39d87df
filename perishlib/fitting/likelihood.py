"""The censored likelihood of a lifetime distribution: its maximum, its profile, and draws from it.

An exact lifetime adds its log density to the log-likelihood, and any other the logarithm of
P(low < lifetime ≤ high).

A *point* is (log mean, log cv). In those terms the likelihood is nearly a round hill, whereas in
SciPy's shape and scale it is a long curved ridge on which an optimiser stalls.

The *profile* of one coordinate is the greatest log-likelihood with that coordinate fixed. A
confidence interval has the values at which the profile is within `profile_drop` of the maximum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.fitting.inspections import ObservedLifetimes
from perishlib.model.lifetimes import LIFETIME_FAMILIES, FittableLifetime, scipy_form, spoiled_by

#: The axes of a point.
MEAN, CV = 0, 1
#: The search keeps the cv in this range, and the mean within this factor of its first guess.
CV_RANGE = (1e-5, 50.0)
MEAN_FACTOR = 1e3
#: A maximum this close to a bound of the search, in logarithms, is not accepted as a maximum.
AT_BOUND = 0.01
#: The least log-likelihood of one item. A finite floor keeps the searches well defined.
LEAST_TERM = -1e5
#: The initial simplex sizes: for the search from a rough guess, and for the search on SciPy's
#: likelihood, which starts at the first search's answer.
ROUGH_STEP = 0.3
FINE_STEP = 1e-5
#: Draws come from a grid with this many cells along each axis.
GRID_CELLS = 48


class NoMaximum(ValueError):
    """The data do not pin this family's parameters down."""


class ScipyForm(NamedTuple):
    """A lifetime as one of SciPy's families, with its two parameters."""

    family: Any
    shape: float
    scale: float

    def log_density(self, ages: Floats) -> Floats:
        return self.family.logpdf(ages, self.shape, scale=self.scale)


def in_scipy(lifetime: FittableLifetime) -> ScipyForm:
    from scipy import stats

    name, shape, scale = scipy_form(lifetime)
    return ScipyForm(getattr(stats, name), shape, scale)


def profile_drop(n: int, level: float) -> float:
    """How far a profile of ``n`` observations falls at the ends of an interval.

    The usual chi-squared cut-off covers too rarely in small samples. This one, from Student's
    distribution, is exact for the mean of normal data and tends to the usual one.
    """
    return n / 2 * math.log1p(special.stdtrit(n - 1, (1 + level) / 2) ** 2 / (n - 1))


def _interval_probabilities(lifetime: FittableLifetime, low: Floats, high: Floats) -> Floats:
    """P(low < lifetime ≤ high), as a difference in the nearer tail, which loses fewest digits."""
    early = spoiled_by(lifetime, high) - spoiled_by(lifetime, low)
    late = lifetime.survival(low) - lifetime.survival(high)
    return np.where(low > lifetime.mean, late, early)


def _log_mean_scale(point: Floats) -> float:
    """The step in the log mean that matches a step of 1 in the log cv. A low cv pins the mean."""
    return min(math.exp(point[CV]), 1)


@dataclass(frozen=True)
class Likelihood:
    """One family's likelihood for some lifetimes, which are taken to be independent."""

    observed: ObservedLifetimes
    family: str

    def distribution_at(self, point: Floats) -> FittableLifetime:
        return LIFETIME_FAMILIES[self.family](math.exp(point[MEAN]), math.exp(point[CV]))

    def log_likelihood(self, point: Floats) -> float:
        """Quicker than SciPy's, as each distinct interval is taken once, weighted by its count."""
        lifetime = self.distribution_at(point)
        low, high = self.observed.low, self.observed.high
        exact = self.observed.is_exact
        terms = np.empty(len(exact))
        with np.errstate(all="ignore"):
            terms[~exact] = np.log(_interval_probabilities(lifetime, low[~exact], high[~exact]))
            if exact.any():
                terms[exact] = in_scipy(lifetime).log_density(low[exact])
        return float(np.fmax(terms, LEAST_TERM) @ self.observed.count)  # This replaces NaN too.

    @cached_property
    def _first_guess(self) -> Floats:
        """The point with the moments of the rough lifetimes."""
        lifetimes = self.observed.rough_lifetimes
        mean = np.average(lifetimes, weights=self.observed.count)
        cv = math.sqrt(np.average((lifetimes / mean - 1) ** 2, weights=self.observed.count))
        return np.log([mean, np.clip(cv, 1e-3, 5)])  # Well inside the bounds.

    @cached_property
    def _bounds(self) -> Floats:
        """[axis, end]: the lowest and the highest coordinates that are searched."""
        log_means = self._first_guess[MEAN] + np.array([-1, 1]) * math.log(MEAN_FACTOR)
        return np.array([log_means, np.log(CV_RANGE)])

    def _minimise(self, loss: Callable[[Floats], float], start: Floats, step: float) -> Floats:
        """Nelder and Mead's search, from a triangle with sides of about ``step``."""
        from scipy.optimize import minimize

        triangle = start + step * np.array([[0, 0], [_log_mean_scale(start), 0], [0, 1]])
        options = {"initial_simplex": triangle, "xatol": 1e-7, "fatol": 1e-7}
        with np.errstate(all="ignore"):
            found = minimize(
                loss, start, method="Nelder-Mead", bounds=self._bounds, options=options
            )
        return found.x

    def _scipy_fit(self, start: Floats) -> Floats:
        """The maximum of SciPy's own censored likelihood, searched for from a point close to it."""
        from scipy import stats

        observed = self.observed
        # SciPy marks an item that was never seen good by −∞. If it was never seen spoiled either,
        # it says nothing.
        low = np.where(observed.low > 0, observed.low, -np.inf)
        count = np.where(np.isinf(low) & ~observed.has_spoiled, 0, observed.count)
        data = stats.CensoredData.interval_censored(low.repeat(count), observed.high.repeat(count))

        def shape_and_scale(point: Floats) -> tuple[float, float]:
            form = in_scipy(self.distribution_at(point))
            return form.shape, form.scale

        best = start

        # SciPy's fit calls this with its negative log-likelihood, a function of shape and scale.
        # The search itself is over (log mean, log cv).
        def optimizer(loss: Callable[..., float], _: object, args: tuple, disp: int) -> tuple:
            nonlocal best
            best = self._minimise(lambda at: loss(shape_and_scale(at), *args), best, FINE_STEP)
            return shape_and_scale(best)

        form = in_scipy(self.distribution_at(start))
        form.family.fit(data, form.shape, floc=0, scale=form.scale, optimizer=optimizer)
        return best

    @cached_property
    def peak(self) -> Floats:
        """The maximum, by SciPy's censored fit. Our quicker likelihood gives it a close start."""
        close = self._minimise(lambda at: -self.log_likelihood(at), self._first_guess, ROUGH_STEP)
        peak = self._scipy_fit(close)
        if np.abs(self._bounds - peak[:, None]).min() < AT_BOUND:
            raise self._no_maximum()
        return peak

    def _no_maximum(self) -> NoMaximum:
        return NoMaximum(
            f"These data do not pin down a {self.family} shelf life: distributions with very "
            "different means or spreads explain them about equally well. Watch more items until "
            "they spoil, and inspect them more often."
        )

    def _profile(self, axis: int, value: float) -> float:
        """The greatest log-likelihood among the points that have this value on this axis."""
        from scipy.optimize import minimize_scalar

        free_axis = CV if axis == MEAN else MEAN
        step = 0.1 if free_axis == CV else 0.1 * _log_mean_scale(self.peak)
        low, high = self._bounds[free_axis]

        # Brent's tolerance is relative to x, so x counts steps from the peak starting at 1, not 0.
        def loss(x: float) -> float:
            wanted = self.peak[free_axis] + (x - 1) * step
            allowed = min(max(wanted, low), high)
            point = np.empty(2)
            point[axis] = value
            point[free_axis] = allowed
            # Brent's method is unbounded, so add a penalty for the distance beyond a bound.
            return abs(wanted - allowed) - self.log_likelihood(point)

        return -minimize_scalar(loss, bracket=(1, 2), options={"xtol": 1e-3}).fun

    def interval(self, axis: int, level: float) -> tuple[float, float]:
        """The profile likelihood interval for the mean or the cv.

        On each side of the peak, it steps out twice as far each time until the profile is below the
        cut-off, and then finds the crossing within the last step.
        """
        from scipy.optimize import brentq

        n = self.observed.spoiled
        cut_off = self.log_likelihood(self.peak) - profile_drop(n, level)
        centre = self.peak[axis]
        spread = math.exp(self.peak[CV]) if axis == MEAN else 1
        rough_error = spread / math.sqrt(n)
        lowest, highest = self._bounds[axis]

        @cache
        def above_cut_off(value: float) -> float:
            return self._profile(axis, value) - cut_off

        def end(direction: int, bound: float) -> float:
            inside = outside = centre
            while above_cut_off(outside) > 0:
                if outside == bound:
                    raise self._no_maximum()
                inside = outside
                step = max(abs(inside - centre), 2 * rough_error)
                outside = np.clip(inside + direction * step, lowest, highest)
            return math.exp(brentq(above_cut_off, inside, outside, xtol=1e-4 * rough_error))

        return end(-1, lowest), end(+1, highest)

    def draw(self, rng: np.random.Generator, count: int) -> list[FittableLifetime]:
        """Distributions whose points are drawn in proportion to their likelihood.

        A cell of a grid is picked by the likelihood at its centre, and then a point within it. The
        grid reaches twice as far as the 95% intervals, which is about four standard errors.
        """
        peak = self.peak[:, None]
        intervals = np.log([self.interval(axis, 0.95) for axis in (MEAN, CV)])  # [axis, end]
        box = peak + 2 * (intervals - peak)
        low, high = np.clip(box, self._bounds[:, :1], self._bounds[:, 1:]).T
        cell = (high - low) / GRID_CELLS
        corners = low + cell * np.array(list(np.ndindex(GRID_CELLS, GRID_CELLS)))
        weights = special.softmax([self.log_likelihood(corner + cell / 2) for corner in corners])
        points = rng.choice(corners, count, p=weights) + cell * rng.random((count, 2))
        return [self.distribution_at(point) for point in points]
