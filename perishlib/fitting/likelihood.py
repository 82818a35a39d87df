"""The censored likelihood of a lifetime distribution: its maximum, its profile, and draws from it.

A point is (log mean, log cv). In those terms the likelihood is nearly a round hill, whereas in
SciPy's shape and scale it is a long curved ridge on which an optimiser stalls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.fitting.lives import Lives
from perishlib.model.lifetimes import LAWS, Law

MEAN, CV = 0, 1
# A fit that runs to one of these ends is no fit.
_CV_RANGE, _MEAN_FACTOR = (1e-5, 50.0), 1e3
_GRID = 48


class NoMaximum(ValueError):
    """The data do not pin this family's parameters down."""


def in_scipy(law: Law) -> tuple[Any, float, float]:
    """SciPy's distribution, shape and scale."""
    from scipy import stats

    name, shape, scale = law.scipy_form()
    return getattr(stats, name), shape, scale


def profile_drop(n: int, level: float) -> float:
    """How far a profile of ``n`` observations falls at the ends of an interval.

    The usual chi-squared cut-off covers too rarely in small samples. This one, from Student's
    distribution, is exact for the mean of normal data and tends to the usual one.
    """
    return n / 2 * math.log1p(special.stdtrit(n - 1, (1 + level) / 2) ** 2 / (n - 1))


def chances(law: Law, low: Floats, high: Floats) -> Floats:
    """The probability of a lifetime in each interval, as a difference taken in the nearer tail."""
    with np.errstate(all="ignore"):
        early = law.spoiled_by(high) - law.spoiled_by(low)
        return np.where(low > law.mean, law.survival(low) - law.survival(high), early)


@dataclass(frozen=True)
class Likelihood:
    """One family's likelihood for some lifetimes."""

    lives: Lives
    family: str

    def law_at(self, point: Floats) -> Law:
        """The distribution at a point."""
        return LAWS[self.family](math.exp(point[MEAN]), math.exp(point[CV]))

    def __call__(self, point: Floats) -> float:
        """The log-likelihood. It weights repeated intervals, which SciPy's cannot."""
        law, lives = self.law_at(point), self.lives
        exact = lives.low == lives.high
        terms = np.empty(len(exact))
        with np.errstate(all="ignore"):
            terms[~exact] = np.log(chances(law, lives.low[~exact], lives.high[~exact]))
            if exact.any():
                distribution, shape, scale = in_scipy(law)
                terms[exact] = distribution.logpdf(lives.low[exact], shape, scale=scale)
        # A finite floor, which also replaces NaN, keeps the searches below well defined.
        return float(np.fmax(terms, -1e5) @ lives.count)

    @cached_property
    def _start(self) -> Floats:
        lives = self.lives
        ages = np.where(np.isfinite(lives.high), (lives.low + lives.high) / 2, lives.low)
        mean = np.average(ages, weights=lives.count)
        cv = math.sqrt(np.average((ages / mean - 1) ** 2, weights=lives.count))
        return np.log([mean, np.clip(cv, 1e-3, 5)])

    @cached_property
    def _bounds(self) -> Floats:
        means = self._start[MEAN] + np.array([-1, 1]) * math.log(_MEAN_FACTOR)
        return np.array([means, np.log(_CV_RANGE)])

    def _climb(self, loss: Callable[[Floats], float], start: Floats, step: float) -> Floats:
        from scipy.optimize import minimize

        steps = step * np.array([[0, 0], [min(math.exp(start[CV]), 1), 0], [0, 1]])
        options = {"initial_simplex": start + steps, "xatol": 1e-7, "fatol": 1e-7}
        with np.errstate(all="ignore"):
            return minimize(
                loss, start, method="Nelder-Mead", bounds=self._bounds, options=options
            ).x

    @cached_property
    def peak(self) -> Floats:
        """The maximum, by SciPy's censored fit. The weighted likelihood gives it a close start."""
        from scipy import stats

        point = self._climb(lambda point: -self(point), self._start, 0.3)

        def optimizer(loss: Callable[..., float], _: object, args: tuple, disp: int) -> tuple:
            nonlocal point
            point = self._climb(lambda at: loss(in_scipy(self.law_at(at))[1:], *args), point, 1e-5)
            return in_scipy(self.law_at(point))[1:]

        lives = self.lives
        low = np.where(lives.low > 0, lives.low, -np.inf)
        # An item that was only seen good at age 0 says nothing.
        count = np.where(np.isinf(low) & np.isinf(lives.high), 0, lives.count)
        data = stats.CensoredData.interval_censored(low.repeat(count), lives.high.repeat(count))
        distribution, shape, scale = in_scipy(self.law_at(point))
        distribution.fit(data, shape, floc=0, scale=scale, optimizer=optimizer)
        if np.abs(self._bounds - point[:, None]).min() < 0.01:
            raise self._no_maximum()
        return point

    def _no_maximum(self) -> NoMaximum:
        return NoMaximum(
            f"These data do not pin down a {self.family} shelf life: distributions with very "
            "different means or spreads explain them about equally well. Watch more items until "
            "they spoil, and inspect them more often."
        )

    def _profile(self, axis: int, value: float) -> float:
        """The best log-likelihood with one coordinate held."""
        from scipy.optimize import minimize_scalar

        step = 0.1 * (1 if axis == MEAN else min(math.exp(self.peak[CV]), 1))
        low, high = self._bounds[1 - axis]

        # Brent's tolerance is relative, so the search is centred on 1 and not on 0.
        def loss(x: float) -> float:
            other = self.peak[1 - axis] + (x - 1) * step
            held = min(max(other, low), high)
            return abs(other - held) - self(
                np.array([value, held] if axis == MEAN else [held, value])
            )

        return -minimize_scalar(loss, bracket=(1, 2), options={"xtol": 1e-3}).fun

    def interval(self, axis: int, level: float) -> tuple[float, float]:
        """The profile likelihood interval for the mean or the cv."""
        from scipy.optimize import brentq

        n = self.lives.spoiled
        floor, centre = self(self.peak) - profile_drop(n, level), self.peak[axis]
        error = (math.exp(self.peak[CV]) if axis == MEAN else 1) / math.sqrt(n)
        ends = []
        margin = cache(lambda at: self._profile(axis, at) - floor)
        for sign, bound in zip((-1, 1), self._bounds[axis], strict=True):
            inner = outer = centre
            while margin(outer) > 0:
                if outer == bound:
                    raise self._no_maximum()
                step = max(abs(outer - centre), 2 * error)
                inner, outer = outer, np.clip(outer + sign * step, *self._bounds[axis])
            end = brentq(margin, inner, outer, xtol=1e-4 * error)
            ends.append(math.exp(end))
        return ends[0], ends[1]

    def draw(self, rng: np.random.Generator, count: int, reach: Floats) -> list[Law]:
        """Distributions in proportion to their likelihood, from a grid over the box ``reach``."""
        low, high = np.clip(reach, self._bounds[:, :1], self._bounds[:, 1:]).T
        cell = (high - low) / _GRID
        corners = low + cell * np.array(list(np.ndindex(_GRID, _GRID)))
        weights = special.softmax([self(corner + cell / 2) for corner in corners])
        chosen = rng.choice(corners, count, p=weights) + cell * rng.random((count, 2))
        return [self.law_at(point) for point in chosen]
