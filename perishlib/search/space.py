"""The policies that a search may choose, and the keys that stand for them.

A key packs the index of a policy's review period, its lot in cases and its reorder point into one
integer. Other modules know only that keys sort in the order of the tie rule.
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


def _unpack(keys: ArrayLike) -> tuple[Ints, Ints, Ints]:
    packed = np.asarray(keys, np.int64)
    return packed >> 2 * _BITS, (packed >> _BITS) & MAX_COORDINATE, packed & MAX_COORDINATE


def _pack(period: ArrayLike, cases: ArrayLike, point: ArrayLike) -> Ints:
    column = (np.asarray(period, np.int64) << _BITS) + np.asarray(cases, np.int64)
    return (column << _BITS) + np.asarray(point, np.int64)


@dataclass(frozen=True)
class Space:
    """One family's policies. ``point_at_most_quantity`` keeps to r ≤ Q, as the paper does."""

    family: Family
    periods: tuple[float, ...]
    case_size: int
    point_at_most_quantity: bool = False

    def grid(self, period: float, cases: Ints, points: Ints) -> Ints:
        """The sorted keys of each of these lots with each of these reorder points."""
        return _pack(self.periods.index(period), cases[:, None], points).ravel()

    def columns(self, keys: ArrayLike) -> tuple[Floats, Ints, Ints]:
        """The review periods, reorder points and lots of these keys."""
        period, cases, point = _unpack(keys)
        return np.array(self.periods)[period], point, cases * self.case_size

    def policy(self, key: int) -> Policy:
        period, point, lot = self.columns(key)
        return self.family.with_lot(period.item(), point.item(), lot.item())

    def key(self, policy: Policy) -> Ints:
        """A policy's key, as an array of one."""
        cases = np.array([lot_of(policy) // self.case_size])
        return self.grid(policy.review_period, cases, np.array([policy.reorder_point]))

    def allows(self, keys: Ints) -> Bools:
        _, point, lot = self.columns(keys)
        return (point <= lot) | (not self.point_at_most_quantity)

    def neighbours(self, keys: ArrayLike, scale: float = 0.0) -> Ints:
        """These keys and the allowed ones around them, sorted.

        A step is one in r or one case in the lot, or this share of the policy's size if that is
        more. With a scale there are also steps that trade lot for r, along the floor of a valley.
        """
        period, cases, point = (part[:, None] for part in _unpack(np.ravel(keys)))
        wide = np.maximum(np.rint(scale * cases), 1)
        high = np.maximum(np.rint(scale * (point + cases * self.case_size / 4)), 1)
        across, up = wide * np.repeat([-1, 0, 1], 3), high * np.tile([-1, 0, 1], 3)
        if scale:
            across = np.hstack([across, wide * [-1, -1, 1, 1]])
            up = np.hstack([up, np.rint(wide * self.case_size * [1, 0.4, -0.4, -1])])
            # Cost can repeat itself with each whole lot in r.
            jump = cases * self.case_size * (point >= cases * self.case_size) * (self.case_size > 1)
            across, up = np.hstack([across, 0 * jump, 0 * jump]), np.hstack([up, jump, -jump])
        cases, point = (
            (cases + across).clip(1, MAX_COORDINATE),
            (point + up).clip(0, MAX_COORDINATE),
        )
        found = np.unique(_pack(period, cases, point))
        return found[self.allows(found)]

    def one_higher(self, keys: ArrayLike) -> Ints:
        """The same policies with a reorder point that is higher by one."""
        return np.asarray(keys, np.int64) + 1

    def at_zero(self, keys: Ints) -> Ints:
        """The same policies with a reorder point of 0."""
        return keys & ~MAX_COORDINATE

    def valleys(self, keys: Ints) -> Ints:
        """A number that policies share if they have one review period and lots of much one size."""
        period, cases, _ = _unpack(keys)
        return period * 64 + (2 * np.log2(cases)).astype(np.int64)
