"""The policies that a search may choose, and the keys that stand for them.

A policy of a family is a review period T, a reorder point r and a *lot*, which is what it orders at
its reorder point: Q, for the paper's policy. The lot is a whole number of the supplier's cases.

A search handles tens of thousands of policies at once, so it stands for each by one integer, its
*key*, and for a set of them by a sorted array. A key packs the index of T, the lot in cases and r,
in that order. Other modules know only that keys therefore sort in the order of the tie rule.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Policy
from perishlib.model.policies import Family, lot_of

_BITS = 26
#: The largest reorder point or number of cases that a key holds.
MAX_COORDINATE = 2**_BITS - 1

#: The nine points of a square, as steps in the lot and in r.
_SQUARE_LOT_STEPS = np.repeat([-1, 0, 1], 3)
_SQUARE_POINT_STEPS = np.tile([-1, 0, 1], 3)
#: Cost changes least when a larger lot is offset by a lower r. These four steps do that, by all of
#: the change in the lot or by 40% of it.
_TRADE_LOT_STEPS = np.array([-1, -1, 1, 1])
_TRADE_OFFSETS = np.array([1, 0.4, -0.4, -1])
#: A step in r is a share of r plus this share of the lot, so that it is not tiny where r is near 0.
_LOT_SHARE_OF_POINT_STEP = 0.25


def _unpack(keys: ArrayLike) -> tuple[Ints, Ints, Ints]:
    """The index of the review period, the lot in cases, and the reorder point."""
    packed = np.asarray(keys, np.int64)
    return packed >> 2 * _BITS, (packed >> _BITS) & MAX_COORDINATE, packed & MAX_COORDINATE


def _pack(period_index: ArrayLike, cases: ArrayLike, point: ArrayLike) -> Ints:
    period_and_cases = (np.asarray(period_index, np.int64) << _BITS) + np.asarray(cases, np.int64)
    return (period_and_cases << _BITS) + np.asarray(point, np.int64)


@dataclass(frozen=True)
class Space:
    """One family's policies. ``point_at_most_quantity`` keeps to r ≤ Q, as the paper does."""

    family: Family
    periods: tuple[float, ...]
    case_size: int
    point_at_most_quantity: bool = False

    def grid(self, period: float, cases: Ints, points: Ints) -> Ints:
        """The sorted keys of each of these lots, in cases, with each of these reorder points."""
        return _pack(self.periods.index(period), cases[:, None], points).ravel()

    def columns(self, keys: ArrayLike) -> tuple[Floats, Ints, Ints]:
        """The review periods, reorder points and lots, in items, of these keys."""
        period_index, cases, point = _unpack(keys)
        return np.array(self.periods)[period_index], point, cases * self.case_size

    def highest_position(self, keys: ArrayLike) -> Ints:
        """r + Q, which is the highest inventory position that each policy can reach."""
        _, point, lot = self.columns(keys)
        return point + lot

    def policy(self, key: int) -> Policy:
        """The policy that a key stands for."""
        period, point, lot = self.columns(key)
        return self.family.with_lot(period.item(), point.item(), lot.item())

    def key(self, policy: Policy) -> Ints:
        """A policy's key, as an array of one."""
        cases = np.array([lot_of(policy) // self.case_size])
        return self.grid(policy.review_period, cases, np.array([policy.reorder_point]))

    def allows(self, keys: Ints) -> Bools:
        """Whether each policy belongs to this space."""
        if not self.point_at_most_quantity:
            return np.ones(len(keys), bool)
        _, point, lot = self.columns(keys)
        return point <= lot

    def neighbours(self, keys: ArrayLike, step: float = 0.0) -> Ints:
        """These keys and the allowed ones around them, sorted.

        A neighbour differs by the share ``step`` of the policy's size, in r, the lot or both, but
        by at least one in r or one case in the lot. A step above 0 also trades the lot against r.
        """
        period_index, cases, point = (part[:, None] for part in _unpack(np.ravel(keys)))
        lot = cases * self.case_size
        case_step = np.maximum(np.rint(step * cases), 1)
        point_step = np.maximum(np.rint(step * (point + _LOT_SHARE_OF_POINT_STEP * lot)), 1)
        case_changes = case_step * _SQUARE_LOT_STEPS
        point_changes = point_step * _SQUARE_POINT_STEPS
        if step:
            offsets = np.rint(case_step * self.case_size * _TRADE_OFFSETS)
            case_changes = np.hstack([case_changes, case_step * _TRADE_LOT_STEPS])
            point_changes = np.hstack([point_changes, offsets])
        new_cases = (cases + case_changes).clip(1, MAX_COORDINATE)
        new_points = (point + point_changes).clip(0, MAX_COORDINATE)
        found = np.unique(_pack(period_index, new_cases, new_points))
        return found[self.allows(found)]

    def valleys(self, keys: Ints) -> Ints:
        """A label that policies share if they are likely to lie around the same local minimum.

        Local minima differ in their review period, or in how many reviews one lot lasts. So
        policies share a label if they have one period, and lots in one band of width √2.
        """
        period_index, cases, _ = _unpack(keys)
        band = (2 * np.log2(cases)).astype(np.int64)
        return period_index * (2 * _BITS) + band
