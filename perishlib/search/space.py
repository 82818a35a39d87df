"""The policies that a search may choose, and the keys that stand for them.

A key packs the index of a policy's review period, its lot in cases and its reorder point into one
integer. Other modules know only that keys sort in the order of the tie rule.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Policy
from perishlib.model.policies import Family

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

    def allows(self, keys: Ints) -> Bools:
        _, point, lot = self.columns(keys)
        return (point <= lot) | (not self.point_at_most_quantity)

    def neighbours(self, keys: ArrayLike, steps: ArrayLike = (-1, 0, 1)) -> Ints:
        """The allowed keys that one of these steps in cases and one in r lead to, sorted."""
        period, cases, point = (part[:, None, None] for part in _unpack(np.ravel(keys)))
        cases = np.clip(cases + np.reshape(steps, (-1, 1)), 1, MAX_COORDINATE)
        point = np.clip(point + np.asarray(steps), 0, MAX_COORDINATE)
        found = np.unique(_pack(period, cases, point))
        return found[self.allows(found)]

    def one_higher(self, keys: ArrayLike) -> Ints:
        """The same policies with a reorder point that is higher by one."""
        return np.asarray(keys, np.int64) + 1

    def valleys(self, keys: Ints) -> Ints:
        """A number that policies share if they have one review period and lots of much one size."""
        period, cases, _ = _unpack(keys)
        return period * 64 + (2 * np.log2(cases)).astype(np.int64)
