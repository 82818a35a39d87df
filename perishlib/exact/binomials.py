"""The binomial probabilities that thin the batch chain's batches, without their negligible tails.

Each slot has a Pascal's triangle, whose row n gives the probabilities that m of n items last the
period. Only a *band* of each row is stored, and the bands lie end to end in one array.
"""

import math

import numpy as np
from numpy.typing import NDArray

from perishlib._support.arrays import Floats, Ints
from perishlib.exact.jit import entry_point, no_allocation

#: One row of a triangle: the probability of m is ``binomials[offset + m]``, for low ≤ m < stop.
BAND = np.dtype([("offset", np.int64), ("low", np.int64), ("stop", np.int64)])

# Probabilities below this are taken as zero. Added to 1, they would be lost in rounding.
_RARE = 1e-17
# The array space reserved for a band: so many standard deviations, plus some spare entries. A
# normal density is below `_RARE` beyond 9 standard deviations on either side, and the spare entries
# are for a skewed distribution's longer tail.
_BAND_DEVIATIONS = 18
_BAND_SPARE = 32


@no_allocation
def _most_successes(trials: int, p: float) -> int:
    """The largest count of a binomial distribution whose probability is not `_RARE`."""
    if p >= 1:
        return trials
    if p <= 0:
        return 0
    n = trials
    log_probability = trials * math.log(p)
    log_odds = math.log(p / (1 - p))
    while n > 0 and log_probability < math.log(_RARE):
        log_probability += math.log(n / (trials - n + 1)) - log_odds
        n -= 1
    return n


@entry_point
def fill_item_limits(quantity: int, survival: Floats, fewest: Ints, most: Ints) -> None:
    """Find, for each slot, how many good items a batch can have without being `_RARE`.

    ``most`` is for the slot's start. ``fewest`` is for its end, if no customer has reached the
    batch. ``survival`` is the probability that an item lives to the start of each slot.
    """
    for slot in range(len(most)):
        most_spoiled = _most_successes(quantity, 1 - survival[slot + 1])
        fewest[slot] = quantity - most_spoiled
        most[slot] = _most_successes(quantity, survival[slot])


@entry_point
def lay_out_bands(lasts_period: Floats, most: Ints, first_band: Ints) -> tuple[int, int]:
    """Fill in each slot's ``first_band``. Returns the number of bands, and the room that they need.

    A slot has a band for each n from 0 to its ``most`` items, or none if nothing spoils in it.
    """
    bands = 0
    room = 0
    for slot in range(len(lasts_period)):
        first_band[slot] = bands
        p = lasts_period[slot]
        if p < 1:
            deviation = math.sqrt(most[slot] * p * (1 - p))
            width = min(most[slot] + 2, int(_BAND_DEVIATIONS * deviation) + _BAND_SPARE)
            bands += most[slot] + 1
            room += (most[slot] + 1) * width
    return bands, room


@entry_point
def fill_bands(
    lasts_period: Floats, most: Ints, first_band: Ints, bands: NDArray, binomials: Floats
) -> None:
    """Fill ``bands`` and ``binomials`` with each slot's triangle, as `lay_out_bands` planned.

    Each row follows from the one above by Pascal's rule, b(n + 1, m) = p b(n, m − 1) + (1 − p)
    b(n, m). Then its `_RARE` ends are cut off.
    """
    used = 0
    for slot in range(len(lasts_period)):
        p = lasts_period[slot]
        if p == 1:
            continue
        # Row 0: of no items, none last.
        offset = used
        low = 0
        stop = 1
        binomials[offset] = 1.0
        for n in range(most[slot] + 1):
            band = bands[first_band[slot] + n]
            band.offset = offset
            band.low = low
            band.stop = stop
            used = offset + stop
            if n == most[slot]:
                break

            above = offset
            offset = used - low
            from_one_fewer = 0.0
            for m in range(low, stop):
                binomials[offset + m] = from_one_fewer + (1 - p) * binomials[above + m]
                from_one_fewer = p * binomials[above + m]
            binomials[offset + stop] = from_one_fewer
            stop += 1

            while binomials[offset + low] < _RARE:
                low += 1
            while binomials[offset + stop - 1] < _RARE:
                stop -= 1
