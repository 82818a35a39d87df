"""The factor that a delivery's lifetimes share, integrated out.

Each item's lifetime is its own draw times its delivery's factor, which is gamma distributed with
mean 1. With u the factor's logarithm and g the density of u, a delivery's likelihood is

    ∫ g(u) ∏ P(low < exp(u) lifetime ≤ high) du,

where the product is over its items. The integrand is log-concave in all three families, so it is a
single hump. That may be a spike, if there are many items, or a plateau between cliffs, if they
spoil between two inspections. So each delivery has a *window* of u, which is moved until it just
holds the hump. Lobatto's rule, whose nodes crowd at the ends, then suits both shapes.

The *depth* of a node is how far the log integrand there is below its highest value in the window.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.fitting.deliveries import LifetimesByDelivery
from perishlib.fitting.likelihood import NoMaximum, in_scipy
from perishlib.model.lifetimes import LIFETIME_FAMILIES, SMALLEST_CV, spoiled_by

#: A window is widened if the depth at an end is less than this, since it cuts off part of the hump.
LEAST_END_DEPTH = 14
#: A window is narrowed if several nodes at an end are at least this deep. The gap between the two
#: thresholds keeps a window from being widened and narrowed in turn for ever.
NEGLIGIBLE_DEPTH = 26
#: The first windows reach this many standard deviations to each side of the expected hump.
FIRST_HALF_WIDTH = 7.0
MOST_WINDOW_MOVES = 200
#: The nodes in a window: for a smooth hump, and for one that may have cliffs.
NODES = 33
NODES_FOR_CLIFFS = 97
#: Rows of data are taken in blocks that stay in the processor's cache.
ROWS_PER_BLOCK = 400

_Curve = Callable[[Floats], Floats]


def _lobatto_rule(n: int) -> tuple[Floats, Floats]:
    """The n nodes and weights of the rule on 0 to 1."""
    x = np.concatenate([[-1], special.roots_jacobi(n - 2, 1, 1)[0], [1]])
    return (x + 1) / 2, 1 / (n * (n - 1) * special.eval_legendre(n - 1, x) ** 2)


def _interpolated(x: Floats, y: Floats) -> _Curve:
    """Straight lines through the finite values on an even grid, continued past both ends."""
    is_finite = np.isfinite(y)
    x = x[is_finite]
    y = y[is_finite]
    rises = np.diff(y)
    spacing = (x[-1] - x[0]) / (len(x) - 1)

    def curve(at: Floats) -> Floats:
        place = (at - x[0]) / spacing
        segment = place.clip(0, len(rises) - 1).astype(np.intp)
        return y[segment] + (place - segment) * rises[segment]

    return curve


class _LogCurves(NamedTuple):
    """The log density, and the log cumulative hazard, of x = log(lifetime / mean)."""

    density: _Curve
    cumulative_hazard: _Curve


@lru_cache(maxsize=8)
def _log_curves(family: str, cv: float) -> _LogCurves:
    """Tabulate the two `_LogCurves` over about 15 standard deviations of x on each side of 0.

    Interpolation is several times quicker than evaluating the distribution. The curves are also
    extrapolated linearly, so they keep a slope where the distribution's own values underflow.
    """
    lifetime = LIFETIME_FAMILIES[family](1, cv)
    x = math.sqrt(math.log1p(cv**2)) * np.linspace(-15, 15, 6001)
    form = in_scipy(lifetime)
    with np.errstate(all="ignore"):
        ages = np.exp(x)
        # The cumulative hazard is −log(survival). For accuracy, compute it from P(X ≤ age) below
        # the mean, and from P(X > age) above the mean.
        early = -np.log1p(-spoiled_by(lifetime, ages))
        late = -np.log(lifetime.survival(ages))
        log_hazard = np.log(np.where(x < 0, early, late))
        log_density = form.log_density(ages) + x
        return _LogCurves(_interpolated(x, log_density), _interpolated(x, log_hazard))


def _log_factor_density(u: Floats, delivery_cv: float) -> Floats:
    """log g(u), where exp(u) is gamma distributed with mean 1 and shape k."""
    k = delivery_cv**-2
    if k > 1e3:
        # The exact constant's terms would nearly cancel, so take Stirling's series.
        constant = math.log(k / (2 * math.pi)) / 2 - 1 / (12 * k)
    else:
        constant = k * math.log(k) - k - math.lgamma(k)
    return constant + k * (u - np.expm1(np.minimum(u, 100)))  # The limit prevents an overflow.


def _log_hazards(curves: _LogCurves, ages: Floats, log_means: Floats) -> Floats:
    """[row, node]: the log cumulative hazard at ``ages[row]``, for the mean at that node.

    It is −∞ at the age 0, and huge but finite at an infinite age.
    """
    log_hazards = np.full_like(log_means, -np.inf)
    log_hazards[ages == np.inf] = 1e100
    inside = (ages > 0) & (ages < np.inf)
    log_hazards[inside] = curves.cumulative_hazard(np.log(ages[inside, None]) - log_means[inside])
    return log_hazards


def _tamed_exp(x: Floats) -> Floats:
    """exp(x) up to x = 10, and its tangent from there, which keeps rising but cannot overflow."""
    return np.exp(np.minimum(x, 10)) * np.maximum(x - 9, 1)


def _interval_terms(curves: _LogCurves, low: Floats, high: Floats, log_means: Floats) -> Floats:
    """[row, node]: log P(low < lifetime ≤ high), for the mean lifetime at that node.

    With H the cumulative hazard, the probability is exp(−H(low)) (1 − exp(H(low) − H(high))).
    """
    log_at_high = _log_hazards(curves, high, log_means)
    at_low = _tamed_exp(_log_hazards(curves, low, log_means))
    at_high = _tamed_exp(log_at_high)
    spoils_in_interval = np.maximum(-np.expm1(np.minimum(at_low - at_high, 0)), 1e-300)
    # The floor of 1e-300 is about exp(−690). Where H(high) is smaller still, add log H(high) + 690,
    # so that the log integrand is not flat there, and still slopes towards its hump.
    below_floor = np.minimum(log_at_high + 690, 0)
    return np.log(spoils_in_interval) - at_low + below_floor


def _exact_terms(curves: _LogCurves, lifetimes: Floats, log_means: Floats) -> Floats:
    """[row, node]: the log density of an exact lifetime, for the mean lifetime at that node."""
    log_lifetimes = np.log(lifetimes[:, None])
    return curves.density(log_lifetimes - log_means) - log_lifetimes


def _moved_end(end: Floats, other_end: Floats, nodes: Floats, depths: Floats) -> Floats:
    """[window]: where one of its ends should be. ``nodes`` and ``depths`` run inwards from it.

    An end that cuts into the hump moves out by the window's width. An end that begins with several
    negligible nodes moves in, to the innermost of those nodes. Any other end stays where it is.
    """
    first_that_matters = (depths < NEGLIGIBLE_DEPTH).argmax(axis=1)
    last_negligible = np.maximum(first_that_matters - 1, 0)
    narrowed = np.where(last_negligible > 0, nodes[np.arange(len(end)), last_negligible], end)
    widened = end + (end - other_end)
    return np.where(depths[:, 0] < LEAST_END_DEPTH, widened, narrowed)


class FactorIntegral:
    """One family's log-likelihood. Each evaluation starts from the previous one's windows."""

    def __init__(self, data: LifetimesByDelivery, family: str) -> None:
        self.data = data
        self.family = family
        deliveries = len(data.sizes)
        log_lifetimes = np.log(data.rough_lifetimes)
        #: [delivery]: roughly, the mean of its log lifetimes.
        self.delivery_means = np.bincount(data.delivery, data.count * log_lifetimes) / data.sizes
        squares = data.count @ (log_lifetimes - self.delivery_means[data.delivery]) ** 2
        #: Roughly, the standard deviation of log lifetimes within a delivery.
        self.spread_within = math.sqrt(squares / (data.items - deliveries))

        # The integrand has cliffs if a delivery's items spoil between the same inspections. Equal
        # records are merged into one row, so few rows per delivery are the sign of cliffs.
        may_have_cliffs = len(data.count) < 3 * deliveries
        self._nodes, self._weights = _lobatto_rule(NODES_FOR_CLIFFS if may_have_cliffs else NODES)
        #: [delivery, end]: its window, in standard deviations from the mean of `_expected_humps`.
        self._windows = np.tile([-FIRST_HALF_WIDTH, FIRST_HALF_WIDTH], (deliveries, 1))

    def _expected_humps(self, mean: float, cv: float, delivery_cv: float) -> tuple[Floats, Floats]:
        """[delivery]: the mean and standard deviation of u given its items, approximately.

        The approximation takes u and the log lifetimes to be normal. Windows are stored relative to
        this mean and standard deviation, so few need to move when the parameters change.
        """
        sampling_variance = cv**2 / self.data.sizes
        shrinkage = delivery_cv**2 / (delivery_cv**2 + sampling_variance)
        centres = shrinkage * (self.delivery_means - math.log(mean))
        return centres, np.sqrt(shrinkage * sampling_variance)

    def _log_products(self, log_means: Floats, cv: float, chosen: Bools) -> Floats:
        """The logarithm of the product over a delivery's items, for each of some mean lifetimes.

        ``log_means`` and the result are both [chosen delivery, node].
        """
        data = self.data
        curves = _log_curves(self.family, cv)
        place_of_delivery = np.cumsum(chosen) - 1
        is_chosen = chosen[data.delivery]
        totals = np.zeros_like(log_means)

        def add(rows: Ints, places: Ints, terms: Floats) -> None:
            # Rows are sorted by delivery, so each delivery's terms are consecutive.
            runs = np.flatnonzero(np.diff(places, prepend=-1))
            totals[places[runs]] += np.add.reduceat(terms * data.count[rows, None], runs)

        for rows in _blocks(is_chosen & data.is_exact):
            places = place_of_delivery[data.delivery[rows]]
            add(rows, places, _exact_terms(curves, data.low[rows], log_means[places]))
        for rows in _blocks(is_chosen & ~data.is_exact):
            places = place_of_delivery[data.delivery[rows]]
            terms = _interval_terms(curves, data.low[rows], data.high[rows], log_means[places])
            add(rows, places, terms)
        return totals

    def log_likelihood(self, mean: float, cv: float, delivery_cv: float) -> float:
        """The sum over the deliveries of the logarithm of the module docstring's integral.

        Each pass integrates over the windows and then adjusts them. A delivery is finished when its
        window stays where it is.
        """
        delivery_cv = max(delivery_cv, SMALLEST_CV)
        centres, deviations = self._expected_humps(mean, cv, delivery_cv)
        log_integrals = np.empty(len(centres))
        unfinished = np.ones(len(centres), bool)
        for _ in range(MOST_WINDOW_MOVES):
            left, right = self._windows[unfinished].T
            nodes = left[:, None] + np.outer(right - left, self._nodes)  # [delivery, node]
            u = centres[unfinished, None] + deviations[unfinished, None] * nodes
            log_products = self._log_products(u + math.log(mean), cv, unfinished)
            log_integrand = _log_factor_density(u, delivery_cv) + log_products

            # Dividing by the highest value first keeps the integrand from underflowing.
            highest = log_integrand.max(axis=1)
            depths = highest[:, None] - log_integrand
            areas = np.exp(-depths) @ self._weights * (right - left) * deviations[unfinished]
            log_integrals[unfinished] = highest + np.log(areas)

            new_left = _moved_end(left, right, nodes, depths)
            new_right = _moved_end(right, left, nodes[:, ::-1], depths[:, ::-1])
            self._windows[unfinished] = np.column_stack([new_left, new_right])
            unfinished[np.flatnonzero(unfinished)] = (new_left != left) | (new_right != right)
            if not unfinished.any():
                return float(log_integrals.sum())
        raise NoMaximum("The likelihood of these deliveries could not be integrated.")


def _blocks(is_wanted: Bools) -> list[Ints]:
    """The numbers of the wanted rows, in blocks."""
    rows = np.flatnonzero(is_wanted)
    return [rows[start : start + ROWS_PER_BLOCK] for start in range(0, len(rows), ROWS_PER_BLOCK)]
