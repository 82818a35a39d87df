"""Observed lifetimes, each known only to lie between two inspections of its item."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.fitting.common import check_length, observations, plural

#: A fit needs at least this many items that were seen to spoil.
FEWEST_SPOILED = 5


def read_ages(last_good: object, first_spoiled: object) -> tuple[Floats, Floats]:
    """The user's two lists as arrays. An item never seen spoiled gets an infinite second age."""
    low = observations("last_good", last_good)
    high = observations("first_spoiled", first_spoiled, allow_infinite=True)
    check_length("last_good", low, "first_spoiled", high)
    high[np.isnan(high)] = np.inf
    if np.isnan(low).any():
        item = np.isnan(low).argmax()
        raise ValueError(f"last_good[{item}] is missing. Give 0 if the item was never seen good.")
    if (high < low).any():
        item = (high < low).argmax()
        raise ValueError(
            f"first_spoiled[{item}], {high[item]:g}, is before last_good[{item}], {low[item]:g}."
        )
    if (high == 0).any():
        item = (high == 0).argmax()
        raise ValueError(f"first_spoiled[{item}] is 0. Leave out items that arrived spoiled.")
    return low, high


@dataclass(frozen=True, eq=False)
class ObservedLifetimes:
    """Rows of records: ``count[i]`` items spoiled after age ``low[i]``, and by age ``high[i]``.

    Equal ends are an exact lifetime, and an infinite ``high`` is an item that was still good.
    """

    low: Floats
    high: Floats
    count: Ints

    @classmethod
    def checked(cls, last_good: object, first_spoiled: object) -> Self:
        """The user's two lists, if a mean and a spread can be told from them."""
        ages = np.column_stack(read_ages(last_good, first_spoiled))
        rows, count = np.unique(ages, axis=0, return_counts=True)
        observed = cls(rows[:, 0], rows[:, 1], count)
        observed._check_informative()
        return observed

    @property
    def is_exact(self) -> Bools:
        """[row]: whether the lifetime is known exactly."""
        return self.low == self.high

    @property
    def has_spoiled(self) -> Bools:
        """[row]: whether the items were seen to spoil."""
        return np.isfinite(self.high)

    @property
    def rough_lifetimes(self) -> Floats:
        """[row]: the middle of the interval, or the last age seen if the items were still good."""
        return np.where(self.has_spoiled, (self.low + self.high) / 2, self.low)

    @property
    def items(self) -> int:
        """How many items were watched."""
        return int(self.count.sum())

    @property
    def spoiled(self) -> int:
        """How many were seen to spoil."""
        return int(self.count[self.has_spoiled].sum())

    def _check_informative(self) -> None:
        """Refuse records from which a mean and a spread cannot both be told."""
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
        # If one age lies in every interval, the likelihood rises for ever as the spread shrinks.
        start, end = self.low.max(), self.high.min()
        if start <= end:
            age = f"of {end:g}" if start == end else f"anywhere from {start:g} to {end:g}"
            raise ValueError(
                f"One fixed shelf life {age} would explain every item, so the spread of shelf "
                "lives cannot be measured. Inspect more often, or use a fixed shelf life "
                "(Deterministic, or life_cv 0)."
            )
