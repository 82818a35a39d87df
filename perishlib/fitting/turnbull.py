"""The most likely lifetime distribution of any shape, from lifetimes known only within intervals.

With only exact and right-censored lifetimes this is the Kaplan-Meier estimate. The method is that
of Turnbull (1976), Journal of the Royal Statistical Society B 38, 290-295.

**State.** The distribution puts a mass p on each of some disjoint *cells* of age. The data say
nothing about where in a cell its mass lies.

**Equations.** Let P(i) be the mass of the cells within item i's interval. A step of the EM
algorithm shares each item among those cells in proportion to their masses, and takes the mean over
the n items. So the step multiplies a cell's mass by the *growth* Σ 1 / (n P(i)), summed over the
items that cover the cell.

**Stopping.** At the maximum no cell's growth is above 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.fitting.inspections import ObservedLifetimes

#: The steps stop once no cell grows by more than this share.
TOLERANCE = 1e-7
#: Otherwise they stop after `MOST_WORK` / (rows of data) steps, clipped to the two limits below.
MOST_WORK = 20_000_000
LOWEST_STEP_LIMIT = 200
HIGHEST_STEP_LIMIT = 20_000


class TurnbullEstimate(NamedTuple):
    """The cells in order of age: where each starts and ends, and its probability."""

    starts: Floats
    ends: Floats
    mass: Floats

    @property
    def survival_after(self) -> Floats:
        """[cell]: the share of items that outlive it."""
        return 1 - np.cumsum(self.mass)


def _cells(earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of the cells, for lifetimes within these closed intervals.

    Mass can only lie where some interval's opening is followed at once by some interval's closing.
    Mass anywhere else could be moved to an age that more intervals cover, raising the likelihood.
    """
    openings = np.unique(earliest)
    closings = np.unique(latest)
    ends = np.unique(closings[np.searchsorted(closings, openings)])
    starts = openings[np.searchsorted(openings, ends, side="right") - 1]
    return starts, ends


@lru_cache(maxsize=4)  # A fit's warnings and its plot need the same estimate.
def turnbull_estimate(observed: ObservedLifetimes) -> TurnbullEstimate:
    """Repeat the EM step of the module's docstring, starting from equal probability masses."""
    # An item that was good at the age ``low`` spoiled strictly after it.
    earliest = np.where(observed.is_exact, observed.low, np.nextafter(observed.low, np.inf))
    starts, ends = _cells(earliest, observed.high)
    cells = len(ends)
    # [row]: its interval covers the cells in range(first_cell, end_cell).
    first_cell = np.searchsorted(starts, earliest)
    end_cell = np.searchsorted(ends, observed.high, side="right")
    share_of_items = observed.count / observed.items

    mass = np.full(cells, 1 / cells)
    most_steps = max(LOWEST_STEP_LIMIT, min(HIGHEST_STEP_LIMIT, MOST_WORK // len(share_of_items)))
    for _ in range(most_steps):
        mass_before = np.concatenate([[0], np.cumsum(mass)])
        terms = share_of_items / (mass_before[end_cell] - mass_before[first_cell])
        # A cell's growth is the sum of the terms of the rows that cover it. Find all these sums as
        # one cumulative sum, which adds each term at its first_cell and subtracts it at end_cell.
        joining = np.bincount(first_cell, terms, cells + 1)
        leaving = np.bincount(end_cell, terms, cells + 1)
        growth = np.cumsum(joining - leaving)[:-1]
        mass *= growth
        if growth.max() < 1 + TOLERANCE:
            break
    return TurnbullEstimate(starts, ends, mass)
