"""A validated request to the optimiser, and the keys that stand for its policies.

A key packs a policy into one integer: the index of its review period, its lots and its reorder
point. "Lots" is Q in cases, or the gap from the reorder point to the level of an `OrderUpTo`.
Keys sort in the order of the tie rule.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perishlib.model import (
    FixedQuantity,
    MultipleQuantity,
    OrderUpTo,
    Performance,
    Policy,
    System,
    checks,
)
from perishlib.model.arrays import Floats, Ints
from perishlib.model.costs import weights
from perishlib.model.system import check_system
from perishlib.model.timing import shortest_gap
from perishlib.search.evaluation import METHODS

FAMILIES = (FixedQuantity, MultipleQuantity, OrderUpTo)
MAX_PERIODS = 200
MAX_SETTINGS = 20_000
#: Costs that differ by less than this share of the lower one are tied.
TIE = 1e-9
#: A result lists this many policies, the winner included, if they cost at most a share NEAR more.
SHORTLIST, NEAR = 11, 0.01

_BITS = 26
#: The largest reorder point or number of lots that a key holds.
MAX_COORDINATE = 2**_BITS - 1


def pack(period: ArrayLike, lots: ArrayLike, reorder_point: ArrayLike) -> Ints:
    """The keys of these policies. The arguments broadcast."""
    column = (np.asarray(period, np.int64) << _BITS) + np.asarray(lots, np.int64)
    return (column << _BITS) + np.asarray(reorder_point, np.int64)


def unpack(keys: ArrayLike) -> tuple[Ints, Ints, Ints]:
    """The period indices, lots and reorder points of these keys."""
    packed = np.asarray(keys, np.int64)
    return packed >> 2 * _BITS, (packed >> _BITS) & MAX_COORDINATE, packed & MAX_COORDINATE


def ranked(costs: Floats, shortfalls: Floats) -> Ints:
    """Positions from best to worst, for policies given in the order of their keys.

    Those that reach the target come first, cheapest first, and then the rest, nearest first.
    The first place follows the tie rule.
    """
    missed = np.maximum(shortfalls, 0.0)
    if missed.any():
        # Rounding errors must not decide which of many equally near policies is the nearest.
        missed = np.ceil(1e6 * missed / missed.max())
    order = np.lexsort((np.where(missed > 0, 0.0, costs), missed))
    if missed[order[0]] > 0:
        return order
    first = np.argmax((missed == 0) & (costs <= costs[order[0]] * (1 + TIE)))
    return np.concatenate(([first], order[order != first]))


def shortlist(costs: Floats, shortfalls: Floats) -> Ints:
    """The first few of `ranked`, without sorting the many policies that are far behind."""
    reached = np.where(shortfalls <= 0, costs, np.inf)
    near = np.flatnonzero(reached <= reached.min() * (1 + NEAR))
    return near[ranked(costs[near], shortfalls[near])[:SHORTLIST]]


@dataclass(frozen=True)
class Problem:
    """What to optimise.

    ``weights`` has a row of unit costs for each cost setting. ``point_at_most_quantity`` keeps to
    r ≤ Q, as the paper's own search does.
    """

    system: System
    weights: Floats
    periods: tuple[float, ...]
    family: type[Policy]
    case_size: int
    fill_rate: float | None
    method: str
    seed: int
    point_at_most_quantity: bool = False

    @classmethod
    def checked(
        cls,
        system: System,
        costs_list: object,
        review_periods: object,
        family: type[Policy],
        case_size: int,
        fill_rate: float | None,
        method: str,
        seed: int,
    ) -> Self:
        """Validate the arguments of `optimize_many`."""
        check_system(system)
        settings = checks.sequence("costs_list", costs_list, MAX_SETTINGS)
        unit_costs = np.array([weights(costs) for costs in settings]).reshape(-1, 5)
        if math.isinf(system.lifetime.mean) and not unit_costs[:, 2].all():
            raise ValueError(
                "holding must be above 0 for imperishable goods: otherwise more stock is always "
                "better, and no policy is the best."
            )

        offered = checks.sequence("review_periods", review_periods, MAX_PERIODS)
        periods = sorted({checks.positive("review_periods", period) for period in offered})
        if not periods:
            raise ValueError("review_periods must hold at least one period, such as [1, 2].")

        if not any(family is known for known in FAMILIES):
            names = ", ".join(known.__name__ for known in FAMILIES)
            raise ValueError(f"family must be one of the classes {names}, not {family!r}.")
        case_size = checks.whole("case_size", case_size, 1)
        if family is OrderUpTo and case_size > 1:
            raise ValueError(
                "case_size must be 1 for OrderUpTo, which orders any number of items. "
                "MultipleQuantity orders whole cases."
            )
        return cls(
            system,
            unit_costs,
            tuple(periods),
            family,
            case_size,
            None if fill_rate is None else checks.fraction("fill_rate", fill_rate),
            checks.one_of("method", method, METHODS),
            checks.seed(seed),
        )

    def columns(self, keys: ArrayLike) -> tuple[Floats, Ints, Ints]:
        """The review periods, reorder points and quantities (or levels) of these keys."""
        period, lots, point = unpack(keys)
        size = point + lots if self.family is OrderUpTo else lots * self.case_size
        return np.array(self.periods)[period], point, size

    def allows(self, keys: Ints) -> NDArray[np.bool_]:
        """Which of these policies the search may choose."""
        if not self.point_at_most_quantity:
            return np.ones(len(keys), dtype=bool)
        _, point, size = self.columns(keys)
        return point <= size

    def allowed(self, keys: Ints) -> Ints:
        """Those of these policies that the search may choose."""
        return keys[self.allows(keys)]

    def neighbours(self, keys: ArrayLike, steps: ArrayLike = (-1, 0, 1)) -> Ints:
        """The allowed keys that one of these steps in lots and one in r lead to, sorted."""
        period, lots, point = (part[:, None, None] for part in unpack(np.ravel(keys)))
        lots = np.clip(lots + np.reshape(steps, (-1, 1)), 1, MAX_COORDINATE)
        point = np.clip(point + np.asarray(steps), 0, MAX_COORDINATE)
        return self.allowed(np.unique(pack(period, lots, point)))

    def policy(self, key: int) -> Policy:
        """The policy that a key stands for."""
        make: Callable[..., Policy] = self.family
        return make(*(column.item() for column in self.columns(key)))

    def shortest_cycle(self, period: float) -> float:
        """The least time from one order to the next."""
        return shortest_gap(self.system.lead_time, period, self.system.single_order) * period

    def shortfall(self, lost_sales_rate: Floats, demand_rate: Floats | float) -> Floats:
        """Lost sales per time unit beyond what the target allows. Zero or less reaches it."""
        if self.fill_rate is None:
            return np.zeros_like(lost_sales_rate)
        return lost_sales_rate - (1 - self.fill_rate) * demand_rate

    def reaches_target(self, performance: Performance) -> bool:
        """Whether a policy's fill rate is high enough. Any is, if there is no target."""
        return self.fill_rate is None or performance.fill_rate >= self.fill_rate
