"""The factor that a delivery's lifetimes share, integrated out.

With u the factor's logarithm and g its density, a delivery's likelihood is

    ∫ g(u) ∏ P(low < exp(u) lifetime ≤ high) du,

over its items. The integrand is log-concave in all three families, so it is a single hump. That may
be a spike, if there are many items, or a plateau between cliffs, if they spoil between two looks.
Each delivery's window is therefore moved until it just holds the hump, and Lobatto's rule, whose
nodes crowd at the ends, then suits both shapes.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support.arrays import Bools, Floats
from perishlib.fitting.deliveries import Deliveries
from perishlib.fitting.likelihood import NoMaximum, in_scipy
from perishlib.model.lifetimes import LAWS, SMALLEST_CV, Gamma, Lifetime

# A window widens if an end is within the first of the top, and sheds nodes beyond the second.
_OPEN, _EMPTY = 14, 26
_Curve = Callable[[Floats], Floats]


def _lobatto(n: int) -> tuple[Floats, Floats]:
    """The nodes and weights of the rule on 0 to 1."""
    x = np.concatenate([[-1], special.roots_jacobi(n - 2, 1, 1)[0], [1]])
    return (x + 1) / 2, 1 / (n * (n - 1) * special.eval_legendre(n - 1, x) ** 2)


def _tabulated(x: Floats, y: Floats) -> _Curve:
    """Straight lines through the finite values on an even grid, continued past both ends."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    rise, step = np.diff(y), (x[-1] - x[0]) / (len(x) - 1)

    def curve(at: Floats) -> Floats:
        place = (at - x[0]) / step
        index = place.clip(0, len(rise) - 1).astype(np.intp)
        return y[index] + (place - index) * rise[index]

    return curve


@lru_cache(maxsize=8)
def _curves(family: str, cv: float) -> tuple[_Curve, _Curve]:
    """The logarithms of the density and cumulative hazard of log(lifetime / mean).

    Tables are several times quicker than the distributions, and still slope where those underflow.
    """
    law = LAWS[family](1, cv)
    x = math.sqrt(math.log1p(cv**2)) * np.linspace(-15, 15, 6001)
    distribution, shape, scale = in_scipy(law)
    with np.errstate(all="ignore"):
        ages = np.exp(x)
        hazard = np.where(x < 0, -np.log1p(-law.spoiled_by(ages)), -np.log(law.survival(ages)))
        density = distribution.logpdf(ages, shape, scale=scale) + x
        return _tabulated(x, density), _tabulated(x, np.log(hazard))


def _log_density(u: Floats, cv: float) -> Floats:
    """log g(u). Stirling's series takes over where the constant's terms would cancel."""
    k = cv**-2
    stirling = math.log(k / (2 * math.pi)) / 2 - 1 / (12 * k)
    constant = stirling if k > 1e3 else k * math.log(k) - k - math.lgamma(k)
    return constant + k * (u - np.expm1(np.minimum(u, 100)))


class Integral:
    """One family's log-likelihood. Each call starts from the windows that the last one left."""

    def __init__(self, data: Deliveries, family: str) -> None:
        self.data, self.family = data, family
        ages = np.where(np.isfinite(data.high), (data.low + data.high) / 2, data.low)
        #: Roughly, each delivery's mean log lifetime, and the spread of log lifetimes about it.
        self.centres = np.bincount(data.delivery, data.count * np.log(ages)) / data.sizes
        squares = data.count @ (np.log(ages) - self.centres[data.delivery]) ** 2
        self.within = math.sqrt(squares / (data.items - len(data.sizes)))
        # Cliffs need more nodes. They come where a delivery's items agree, and so have few rows.
        self._nodes, self._weights = _lobatto(97 if len(ages) < 3 * len(data.sizes) else 33)
        self._windows = np.tile([-7.0, 7.0], (len(data.sizes), 1))

    def _given(self, log_means: Floats, cv: float, chosen: Bools) -> Floats:
        """The chosen deliveries' log-likelihoods, each at its own row of mean lifetimes."""
        data, (density, log_hazard) = self.data, _curves(self.family, cv)
        place, total = np.cumsum(chosen) - 1, np.zeros_like(log_means)
        exact = data.low == data.high

        def hazard(ages: Floats, shift: Floats, absent: float) -> tuple[Floats, Floats]:
            known = (ages > 0) & (ages < np.inf)
            logs = np.full_like(shift, absent)
            logs[known] = log_hazard(np.log(ages[known, None]) - shift[known])
            return np.exp(np.minimum(logs, 10)) * np.maximum(logs - 9, 1), logs

        for kind in (exact, ~exact):
            wanted = np.flatnonzero(kind & chosen[data.delivery])
            # Blocks that stay in the processor's cache.
            for rows in (wanted[at : at + 400] for at in range(0, len(wanted), 400)):
                at, low = place[data.delivery[rows]], data.low[rows]
                if kind is exact:
                    terms = density(np.log(low[:, None]) - log_means[at]) - np.log(low[:, None])
                else:
                    before, _ = hazard(low, log_means[at], -np.inf)
                    after, logs = hazard(data.high[rows], log_means[at], 1e100)
                    chance = np.maximum(-np.expm1(np.minimum(before - after, 0)), 1e-300)
                    terms = np.log(chance) - before + np.minimum(logs + 690, 0)
                starts = np.flatnonzero(np.diff(at, prepend=-1))
                total[at[starts]] += np.add.reduceat(terms * data.count[rows, None], starts)
        return total

    def __call__(self, mean: float, cv: float, delivery_cv: float) -> float:
        spread, noise = max(delivery_cv, SMALLEST_CV), cv**2 / self.data.sizes
        # Windows are measured from where the hump would be if all were normal, so few need move.
        trust = spread**2 / (spread**2 + noise)
        centre, unit = trust * (self.centres - math.log(mean)), np.sqrt(trust * noise)
        moving, areas = np.ones(len(unit), bool), np.empty(len(unit))
        for _ in range(200):
            low, high = self._windows[moving].T
            nodes = low[:, None] + np.outer(high - low, self._nodes)
            u = centre[moving, None] + unit[moving, None] * nodes
            heights = _log_density(u, spread) + self._given(u + math.log(mean), cv, moving)
            top = heights.max(axis=1)
            depth = top[:, None] - heights
            areas[moving] = top + np.log(
                np.exp(-depth) @ self._weights * (high - low) * unit[moving]
            )
            ends = []
            for side, outwards in ((1, low - high), (-1, high - low)):
                last = np.maximum((depth[:, ::side] < _EMPTY).argmax(axis=1) - 1, 0)
                end = np.where(
                    last, nodes[:, ::side][np.arange(len(top)), last], (low, high)[side < 0]
                )
                ends.append(end + outwards * (depth[:, ::side][:, 0] < _OPEN))
            self._windows[moving] = np.transpose(ends)
            moving[moving.copy()] = (ends[0] != low) | (ends[1] != high)
            if not moving.any():
                return float(areas.sum())
        raise NoMaximum("The likelihood of these deliveries could not be integrated.")


class Overall:
    """The lifetime of an item from an unknown delivery, closely enough to plot and check a fit."""

    def __init__(self, law: Lifetime, delivery_cv: float) -> None:
        scores = np.linspace(-6.5, 6.5, 261)
        shares, weights = special.ndtr(-scores), special.softmax(-(scores**2) / 2)
        factors = Gamma(1, max(delivery_cv, SMALLEST_CV)).inverse_survival(shares)
        self._ages = factors * law.inverse_survival(shares)
        mixed = law.survival(self._ages[:, None] / factors) @ weights
        self._shares = mixed if law.cv else shares

    def survival(self, age: ArrayLike) -> Floats:
        return np.interp(np.asarray(age, float), self._ages, self._shares, left=1, right=0)

    def inverse_survival(self, share: ArrayLike) -> Floats:
        return np.interp(np.asarray(share, float), self._shares[::-1], self._ages[::-1])
