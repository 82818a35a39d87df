"""Compiled draws from NumPy's generators. Drawing is most of the work of simulating one policy."""

import math

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled


@compiled()
def uniform_times(rng: np.random.Generator, counts: Ints, start: float, length: float) -> Floats:
    """Times in order, ``counts[k]`` of them uniform over the kth stretch of this length.

    The first stretch begins at ``start``. The gaps that n uniform points leave in a stretch are
    distributed like n + 1 exponential variates, scaled to fill it. So nothing needs sorting.
    """
    times = np.empty(counts.sum())
    first = 0
    for k in range(len(counts)):
        if counts[k] == 0:
            continue
        stop = first + counts[k]
        total = 0.0
        for j in range(first, stop):
            total += rng.standard_exponential()
            times[np.uint64(j)] = total
        last_gap = rng.standard_exponential()
        scale = length / (total + last_gap)
        stretch_start = start + k * length
        for j in range(first, stop):
            times[np.uint64(j)] = stretch_start + scale * times[np.uint64(j)]
        first = stop
    return times


@compiled()
def gamma(rng: np.random.Generator, shape: float, mean: float, size: int) -> Floats:
    """Gamma variates of shape 1 or more, three times as fast as ``rng.gamma``.

    This is the rejection method of Marsaglia and Tsang, which NumPy uses too. With d = shape - 1/3,
    it proposes d(1 + y)³ for a normal y of variance 1 / 9d, and keeps that with the probability
    exp(-3d g). Here g is the integral of t³ / (1 + t) from 0 to y:

        g = y - y²/2 + y³/3 - log(1 + y) ≤ y⁴ / (4 min(1, 1 + y)).

    A uniform u keeps the proposal if log(1 - u) < -3d g, and so certainly if u > 3d g. With the
    bound in place of g, that quick test keeps nearly every proposal without a logarithm.
    """
    d = shape - 1 / 3
    deviation = 1 / math.sqrt(9 * d)
    scale = d * mean / shape
    values = np.empty(size)
    for j in range(size):
        while True:
            y = deviation * rng.standard_normal()
            u = rng.random()
            if u * min(1.0, 1 + y) > 0.75 * d * y**4:  # The quick test.
                break
            if y > -1 and math.log1p(-u) < 3 * d * (math.log1p(y) - y + y**2 / 2 - y**3 / 3):
                break
        values[j] = scale * (1 + y) ** 3
    return values
