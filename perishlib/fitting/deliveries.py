"""Observed lifetimes, by the delivery that each item came in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.common import check_length, is_absent
from perishlib.fitting.inspections import FEWEST_SPOILED, ObservedLifetimes, read_ages

#: The spread between deliveries rests on one observation a delivery, so it needs as many deliveries
#: as a plain fit needs items. With fewer than `FEW_DELIVERIES`, its estimate comes with a warning.
FEWEST_DELIVERIES = FEWEST_SPOILED
FEW_DELIVERIES = 10
#: What is done when that spread cannot be fitted: the items are *pooled*.
POOLED = "All the spread is taken to be between items, and delivery_cv is left at 0."


def _is_blank(label: object) -> bool:
    """Whether a label is absent, empty, or a missing date of NumPy or pandas."""
    return is_absent(label) or type(label).__name__ == "NaTType" or str(label) in ("", "NaT")


def _delivery_codes(labels: Sequence[object]) -> Ints:
    """A number for each item's delivery. A blank label gets a negative number of its own."""
    code_of: dict[object, int] = {}
    codes = []
    for item, label in enumerate(labels):
        if isinstance(label, str):
            label = label.strip()
        if _is_blank(label):
            codes.append(-1 - item)
            continue
        try:
            codes.append(code_of.setdefault(label, len(code_of)))
        except TypeError:
            raise ValueError("deliveries must hold one name, number or date an item.") from None
    return np.array(codes)


@dataclass(frozen=True, eq=False)
class LifetimesByDelivery(ObservedLifetimes):
    """`ObservedLifetimes` whose row ``i`` is from delivery number ``delivery[i]``.

    The rows are sorted by delivery, and the deliveries are numbered from 0 with no gaps. Each of
    the ``unlabelled`` items counts as a delivery of its own. That gives the item the right marginal
    distribution, but ignores its correlation with other items.
    """

    delivery: Ints
    unlabelled: int

    @classmethod
    def labelled(cls, last_good: object, first_spoiled: object, deliveries: object) -> Self:
        """The user's three lists, of which `ObservedLifetimes.checked` has passed the first two."""
        low, high = read_ages(last_good, first_spoiled)
        labels = checks.sequence("deliveries", deliveries)
        check_length("last_good", low, "deliveries", labels)
        codes = _delivery_codes(labels)
        # An item that was only seen good at age 0 says nothing.
        says_something = (low > 0) | np.isfinite(high)
        records = np.column_stack([codes, low, high])[says_something]
        rows, count = np.unique(records, axis=0, return_counts=True)
        _, delivery = np.unique(rows[:, 0], return_inverse=True)
        return cls(rows[:, 1], rows[:, 2], count, delivery, unlabelled=int((codes < 0).sum()))

    @cached_property
    def sizes(self) -> Floats:
        """[delivery]: its number of items."""
        return np.bincount(self.delivery, self.count).astype(float)

    @cached_property
    def informative_deliveries(self) -> int:
        """How many deliveries had an item that was seen to spoil."""
        return len(np.unique(self.delivery[self.has_spoiled]))

    @cached_property
    def whole_lifetimes(self) -> ObservedLifetimes | None:
        """One lifetime a delivery, if each delivery's items may have spoiled together, or None."""
        first_rows = np.flatnonzero(np.diff(self.delivery, prepend=-1))
        last_good = np.maximum.reduceat(self.low, first_rows)
        first_spoiled = np.minimum.reduceat(self.high, first_rows)
        # If any age lies in the intervals of all a delivery's items, then so does the earliest age
        # at which one of them was seen spoiled. So only that candidate needs testing.
        candidate = first_spoiled[self.delivery]
        is_explained = (self.low < candidate) | (self.high == candidate)
        if is_explained.all():
            return ObservedLifetimes.checked(last_good, first_spoiled)
        return None

    def reason_to_pool(self) -> str | None:
        """Why the spread between deliveries cannot be told from that within one, if it cannot."""
        if self.informative_deliveries < FEWEST_DELIVERIES:
            return (
                "There are too few deliveries to tell how much they differ: "
                f"{self.informative_deliveries} with an item seen to spoil, and it takes "
                f"{FEWEST_DELIVERIES}. {POOLED} If deliveries do differ, the intervals are too "
                "narrow. Take items from more of them."
            )
        if self.items - len(self.sizes) < FEWEST_SPOILED:
            return (
                "Hardly any items share a delivery, so the spread between deliveries cannot be "
                f"told from that within one. {POOLED} Watch several items from each delivery."
            )
        return None

    def warnings(self) -> Iterator[str]:
        """What the user should know about these labels."""
        if self.unlabelled:
            yield (
                f"No delivery is named for {self.unlabelled:,} of the items, so each counts as a "
                "delivery of its own. Name the delivery of every item."
            )
        if reason := self.reason_to_pool():
            yield reason
        elif self.informative_deliveries < FEW_DELIVERIES:
            yield (
                f"Only {self.informative_deliveries} deliveries had an item seen to spoil, so go "
                "by the interval for delivery_cv. With so few, its estimate tends to be low."
            )
