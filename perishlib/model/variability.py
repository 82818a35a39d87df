"""The coefficient of variation of a lifetime, from its survival function G and its mean μ.

The variance is the sum of two integrals of positive terms, so no digits cancel in a narrow
distribution:

    Var X = ∫ 2 (μ − t) (1 − G(t)) dt over t < μ  +  ∫ 2 (t − μ) G(t) dt over t > μ.

The age axis is cut at quantiles into *pieces*, which are integrated separately, so that the
quadrature cannot miss the probability mass whatever the distribution's scale.
"""

import math
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

# Each piece of a tail holds a tenth as many items as the one before. The last ends at one item in
# 10¹², since a survival function that is computed as 1 − F has few digits left beyond that.
_TAIL_SHARES = 10.0 ** -np.arange(1, 13)
# A last piece that adds less than this share of the variance leaves nothing to extrapolate.
_NEGLIGIBLE = 1e-9
# If the last piece adds this share of what the one before did, or more, the integral diverges.
_DIVERGENT = 0.999
# The extrapolation may leave this share of the variance in doubt without a warning.
_ACCURACY = 1e-4
# The most subintervals in a piece. Each jump of a discrete distribution takes a few dozen.
_MOST_SUBINTERVALS = 1_000


def coefficient_of_variation(
    mean: float, survival: Callable[[Any], Any], inverse_survival: Callable[[Any], Any]
) -> float:
    """Standard deviation over mean. An infinite variance gives infinity, an infinite mean NaN."""
    from scipy.integrate import quad

    if math.isinf(mean):
        return math.nan

    def integrand(age_in_means: float) -> float:
        good = float(survival(mean * age_in_means))
        if age_in_means < 1:
            return 2 * (1 - age_in_means) * (1 - good)
        return 2 * (age_in_means - 1) * good

    def integral(start: float, end: float) -> float:
        # With full_output, quad does not warn of the rounding noise in a far tail.
        return quad(integrand, start, end, epsabs=0, limit=_MOST_SUBINTERVALS, full_output=True)[0]

    shares = np.concatenate([1 - _TAIL_SHARES, [0.5], _TAIL_SHARES])
    quantiles = np.asarray(inverse_survival(shares), dtype=float) / mean
    edges = np.union1d(quantiles[np.isfinite(quantiles)], [0.0, 1.0])
    squared_cv = sum(integral(start, end) for start, end in pairwise(edges))
    last_pieces = [integral(start, end) for start, end in pairwise(quantiles[-4:])]
    return math.sqrt(squared_cv + _beyond_last_piece(last_pieces, squared_cv))


def _beyond_last_piece(last_pieces: list[float], total: float) -> float:
    """What the far tail adds to the ``total`` of the pieces, judged by the last three of them.

    If the survival function falls like a power of t, the integrals over successive pieces form a
    geometric series. The sum of that series' remaining terms is returned.
    """
    third_last, second_last, last = last_pieces
    tail_goes_on = third_last > 0 and second_last > 0 and last > _NEGLIGIBLE * total
    if not tail_goes_on:
        return 0.0
    ratio = last / second_last
    rest = math.inf if ratio >= _DIVERGENT else last * ratio / (1 - ratio)
    # If the ratio is still changing, the tail is not a power, and the rest is in doubt.
    drift = abs(ratio * third_last / second_last - 1)
    if drift * min(rest / total, 1) > _ACCURACY:
        warnings.warn(
            "This lifetime's tail is too long for its cv to be found from its survival "
            "function, so the value is only a guess. Give the class a cv of its own.",
            stacklevel=4,  # The line that asked a Lifetime for its cv.
        )
    return rest
