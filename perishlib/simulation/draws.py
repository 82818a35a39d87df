"""Compiled draws from NumPy's generators. Drawing is most of the work of simulating one policy."""

import math

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled


@compiled()
def scatter(rng: np.random.Generator, counts: Ints, start: float, length: float) -> Floats:
    """Times in order, ``counts[k]`` of them uniform over the kth stretch of this length.

    Sorted uniform points are spaced like rescaled exponential gaps, so nothing needs sorting.
    """
    times, first = np.empty(counts.sum()), 0
    for k in range(len(counts)):
        if counts[k] == 0:
            continue
        total, stop = 0.0, first + counts[k]
        for j in range(first, stop):
            total += rng.standard_exponential()
            times[np.uint64(j)] = total
        offset, scale = start + k * length, length / (total + rng.standard_exponential())
        for j in range(first, stop):
            times[np.uint64(j)] = offset + scale * times[np.uint64(j)]
        first = stop
    return times


@compiled()
def gamma(rng: np.random.Generator, shape: float, mean: float, size: int) -> Floats:
    """Gamma variates of shape 1 or more, three times as fast as ``rng.gamma``.

    This is the method of Marsaglia and Tsang, which NumPy uses too: d(1 + y)³, for a normal y of
    variance 1 / 9d, is kept with probability exp(-3d g), where g is the integral of t³ / (1 + t)
    from 0 to y. Since g ≤ y⁴ / 4 min(1, 1 + y), nearly every draw is kept without a logarithm.
    """
    d = shape - 1 / 3
    deviation, scale = 1 / math.sqrt(9 * d), d * mean / shape
    values = np.empty(size)
    for j in range(size):
        while True:
            y, u = deviation * rng.standard_normal(), rng.random()
            if u * min(1.0, 1 + y) > 0.75 * d * y**4:
                break
            if y > -1 and math.log1p(-u) < 3 * d * (math.log1p(y) - y + y**2 / 2 - y**3 / 3):
                break
        values[j] = scale * (1 + y) ** 3
    return values
