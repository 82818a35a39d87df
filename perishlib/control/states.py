"""Number the states within some caps, so that their values can lie in one flat array.

A state is a pair of vectors of counts.

- The *shelf* has the number of items in each slot, newest first. Slot k holds the items whose age
  is from kT up to (k + 1)T.
- The *pipeline* has the number of items in each order outstanding, newest first.

A vector is held as its *tail sums*: entry k is the number of items in slot k and all later ones. So
the counts (2, 0, 3) have the tail sums (5, 3, 3), the first of which is the total. The caps limit
these sums.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perishlib._support.arrays import Floats, Ints

#: The largest tail sum of each slot of the shelf. The first also caps the inventory position.
Caps = tuple[int, ...]


def tail_sums_of(counts: Ints) -> Ints:
    """The items in each slot and all later ones. The last axis is the slot."""
    return np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1]


def vectors_per_total(caps: Caps) -> Floats:
    """How many vectors of counts keep to the caps and have a total of 0, 1, 2, and so on.

    The answers are floats, so that far too large a problem can be sized without an overflow.
    """
    sizes = np.ones(1)
    for cap in reversed(caps):
        # With one more slot in front, a total of n extends every vector with a total of n or less.
        sizes = np.cumsum(np.pad(sizes, (0, cap + 1 - len(sizes))))
    return sizes


@dataclass(frozen=True)
class CountVectors:
    """All the vectors of counts within some caps: the shelves, or the pipelines.

    They are numbered in the lexical order of their tail sums. So the empty vector is number 0, and
    the vectors with the same total have consecutive numbers.

    >>> CountVectors((2, 1)).tail_sums.tolist()
    [[0, 0], [1, 0], [1, 1], [2, 0], [2, 1]]
    """

    caps: Caps

    @cached_property
    def offsets(self) -> list[Ints]:
        """[slot][tail sum]: a vector's number is the sum of ``offsets[slot][tail_sums[slot]]``.

        Each term counts the vectors that have the same tail sums as this one before the slot, and a
        smaller tail sum at the slot.
        """
        slots = range(max(len(self.caps), 1))
        sizes = (vectors_per_total(self.caps[slot:]) for slot in slots)
        return [np.append(0, np.cumsum(one)).astype(np.int64) for one in sizes]

    @property
    def first_with_total(self) -> Ints:
        """[n]: the number of the first vector with n items. The last entry counts all vectors."""
        return self.offsets[0]

    def __len__(self) -> int:
        return int(self.first_with_total[-1])

    @cached_property
    def tail_sums(self) -> Ints:
        """[vector, slot]: the items in that slot and all later ones. It undoes `number`."""
        tail_sums = np.empty((len(self), len(self.caps)), np.int64)
        remainders = np.arange(len(self))
        for slot in range(len(self.caps)):
            tail_sums[:, slot] = self.offsets[slot].searchsorted(remainders, side="right") - 1
            remainders -= self.offsets[slot][tail_sums[:, slot]]
        return tail_sums

    @cached_property
    def totals(self) -> Ints:
        """[vector]: the items in all its slots."""
        sizes = np.diff(self.first_with_total)
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def counts(self) -> Ints:
        """[vector, slot]: the items in that slot alone."""
        return -np.diff(self.tail_sums, append=0) if self.caps else self.tail_sums

    def number(self, tail_sums: Ints) -> Ints:
        """The number of each row of tail sums. Items over a cap are put in the slot before."""
        numbers = np.zeros(tail_sums.shape[:-1], np.int64)
        for slot, cap in enumerate(self.caps):
            numbers += self.offsets[slot][np.minimum(tail_sums[..., slot], cap)]
        return numbers


@dataclass(frozen=True)
class CappedStates:
    """The states that have ``outstanding`` orders in the pipeline, of which some may be empty.

    They form a ragged table, with a row for each shelf and a column for each pipeline. A row has
    only the pipelines that keep the inventory position within its cap. These are the first ones,
    because pipelines are numbered by their total. The rows lie end to end, so the number of a state
    is ``row_starts[shelf] + pipeline``.
    """

    shelves: CountVectors
    outstanding: int

    @cached_property
    def pipelines(self) -> CountVectors:
        position_cap = self.shelves.caps[0]
        return CountVectors((position_cap,) * self.outstanding)

    @cached_property
    def row_widths(self) -> Ints:
        """[items on the shelf]: how many pipelines fit beside them."""
        position_cap = self.shelves.caps[0]
        room = position_cap - np.arange(position_cap + 1)
        first_with_total = self.pipelines.first_with_total
        return first_with_total[(room + 1).clip(max=len(first_with_total) - 1)]

    @cached_property
    def row_starts(self) -> Ints:
        """[shelf]: the number of its first state. The last entry counts all states."""
        return np.append(0, self.row_widths[self.shelves.totals].cumsum())

    def __len__(self) -> int:
        return int(self.row_starts[-1])

    def shelf_and_pipeline(self, states: Ints) -> tuple[Ints, Ints]:
        """The numbers of the shelf and of the pipeline in each of these states."""
        shelf = self.row_starts.searchsorted(states, side="right") - 1
        return shelf, states - self.row_starts[shelf]

    def inventory_positions(self, states: Ints) -> Ints:
        """The items on the shelf and on order in each of these states."""
        shelf, pipeline = self.shelf_and_pipeline(states)
        return self.shelves.totals[shelf] + self.pipelines.totals[pipeline]
