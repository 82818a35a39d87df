"""Observed lifetimes, each known only to lie in an interval, and their nonparametric estimate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.common import check_length, observations, plural

FEWEST_SPOILED = 5


@dataclass(frozen=True, eq=False)
class Lives:
    """``count[i]`` items spoiled after age ``low[i]``, and by age ``high[i]``.

    Equal ends are an exact lifetime, and an infinite ``high`` is an item that was still good.
    """

    low: Floats
    high: Floats
    count: Ints

    @classmethod
    def checked(cls, last_good: object, first_spoiled: object) -> Self:
        """The user's two lists, if a mean and a spread can be told from them."""
        low = observations("last_good", last_good)
        high = observations("first_spoiled", first_spoiled, infinite=True)
        check_length("last_good", low, "first_spoiled", high)
        high[np.isnan(high)] = np.inf
        for faulty, fault in (
            (np.isnan(low), "last_good[{0}] is missing. Give 0 if the item was never seen good."),
            (high < low, "first_spoiled[{0}], {2:g}, is before last_good[{0}], {1:g}."),
            (high == 0, "first_spoiled[{0}] is 0. Leave out items that arrived spoiled."),
        ):
            if faulty.any():
                index = int(faulty.argmax())
                raise ValueError(fault.format(index, low[index], high[index]))
        pairs, count = np.unique(np.column_stack([low, high]), axis=0, return_counts=True)
        lives = cls(pairs[:, 0], pairs[:, 1], count)
        lives._check_informative()
        return lives

    @property
    def items(self) -> int:
        """How many items were watched."""
        return int(self.count.sum())

    @property
    def spoiled(self) -> int:
        """How many were seen to spoil."""
        return int(self.count[np.isfinite(self.high)].sum())

    def _check_informative(self) -> None:
        if self.items and not self.spoiled:
            raise ValueError(
                f"No item was seen to spoil ({self.items:,} watched), so the shelf life can only "
                f"be said to reach {self.low.max():g} or more. Watch the items for longer."
            )
        if self.spoiled < FEWEST_SPOILED:
            raise ValueError(
                f"Too little data: {plural(self.spoiled, 'item')} seen to spoil, and a fit needs "
                f"at least {FEWEST_SPOILED}."
            )
        # The likelihood then rises for ever as the spread shrinks, and has no maximum.
        start, end = self.low.max(), self.high.min()
        if start <= end:
            age = f"of {end:g}" if start == end else f"anywhere from {start:g} to {end:g}"
            raise ValueError(
                f"One fixed shelf life {age} would explain every item, so the spread of shelf "
                "lives cannot be measured. Inspect more often, or use a fixed shelf life "
                "(Deterministic, or life_cv 0)."
            )

    @cached_property
    def turnbull(self) -> tuple[Floats, Floats, Floats]:
        """The most likely distribution of any shape: the starts, ends and masses of its intervals.

        The data say nothing about where in an interval its mass lies. With only exact and
        right-censored lifetimes this is the Kaplan-Meier estimate. The method is that of Turnbull
        (1976), Journal of the Royal Statistical Society B 38, 290-295.
        """
        # The first age at which each item may have spoiled, which closes its interval.
        first = np.where(self.low == self.high, self.low, np.nextafter(self.low, np.inf))
        openings, closings = np.unique(first), np.unique(self.high)
        # Mass can only lie where an opening is followed at once by a closing.
        ends = np.unique(closings[np.searchsorted(closings, openings)])
        starts = openings[np.searchsorted(openings, ends, side="right") - 1]
        begin, stop = np.searchsorted(starts, first), np.searchsorted(ends, self.high, side="right")
        size, share = len(ends), self.count / self.items
        mass = np.full(size, 1 / size)
        for _ in range(max(200, min(20_000, 20_000_000 // len(share)))):
            below = np.concatenate([[0], np.cumsum(mass)])
            claim = share / (below[stop] - below[begin])
            steps = np.bincount(begin, claim, size + 1) - np.bincount(stop, claim, size + 1)
            growth = np.cumsum(steps)[:-1]
            mass *= growth
            # At the maximum no interval wants more mass.
            if growth.max() < 1 + 1e-7:
                break
        return starts, ends, mass
