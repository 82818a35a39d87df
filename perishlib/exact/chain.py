"""The batch chain: exact rates for any lifetime law, with an estimate of their error.

The numbers of good items in each batch, seen at the reviews, are a Markov chain. This module
lowers the chain's probability floor until the error is small enough, or refuses.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from perishlib.exact import kernel
from perishlib.exact.timetable import CUSTOMERS_PER_STEP, Timetable, timetable
from perishlib.model.arrays import Floats
from perishlib.model.errors import NoExactMethod
from perishlib.model.policies import FixedQuantity
from perishlib.model.system import System

#: The estimated error that is aimed for, and the largest that is ever returned.
TARGET, LIMIT = 2e-7, 1e-6
#: The work allowed for each state of the budget, in updates of one state over one step.
WORK_PER_STATE = 500
_FIRST_FLOOR, _LAST_FLOOR = 1e-5, 1e-20
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Solution:
    """The `RATES` at one floor, and the three parts of their estimated error."""

    rates: Floats
    floor: float
    states: int
    steps: int
    #: The probability dropped in an order cycle, and the error that one unit of it can cause.
    dropped: float
    sensitivity: float
    fixed_point: float
    integration: float = math.inf

    @property
    def pruning(self) -> float:
        return self.dropped * self.sensitivity

    @property
    def error(self) -> float:
        return self.pruning + self.fixed_point + self.integration


class BatchChain:
    """The chain of one system and policy. It keeps its states from one floor to the next."""

    def __init__(
        self,
        system: System,
        policy: FixedQuantity,
        max_states: int,
        customers_per_step: float = CUSTOMERS_PER_STEP,
    ) -> None:
        self.system, self.policy, self.max_states = system, policy, max_states
        self.halvings = 0
        r, Q = policy.reorder_point, policy.quantity
        if r + Q > kernel.MOST_ITEMS:
            raise NoExactMethod(
                f"reorder_point + quantity is {r + Q:,}, and the batch chain stops at "
                f"{kernel.MOST_ITEMS:,}."
            )
        self._periods, self._customers = _shelf_periods(system, policy), customers_per_step
        self._chain = kernel.new_chain(r, Q, system.single_order, self._table(0), max_states)
        self._check_budget()

    def _table(self, halvings: int) -> Timetable:
        T = self.policy.review_period
        return timetable(self.system, T, self._periods, halvings, self._customers)

    @property
    def _most_work(self) -> int:
        return WORK_PER_STATE * max(self.max_states, 1000)

    def _check_budget(self) -> None:
        counts = self._chain.counts
        if counts[kernel.FULL] or counts[kernel.WORK] > self._most_work:
            raise over_budget(self.max_states)

    def _rates(self, totals: Floats) -> Floats:
        stock, outdated, sold, orders = totals[: kernel.PERIODS].tolist()
        time = totals[kernel.PERIODS] * self.policy.review_period
        lost = self.system.demand.mean * time - sold
        return np.array([orders, orders * self.policy.quantity, stock, outdated, lost]) / time

    def settle(self, floor: float, tolerance: float) -> Solution:
        """Solve with this floor, until the 1-norm of the residual is about ``tolerance``."""
        table = self._table(self.halvings)
        totals, residual = kernel.settle(self._chain, table, floor, tolerance, self._most_work)
        self._check_budget()
        self._residual = residual
        rates, Q = self._rates(totals), self.policy.quantity
        # Moving a unit of probability changes the stock by r + Q at most, and so each total by
        # about that much. A slowly mixing chain remembers for longer, as its slopes show.
        cycle = totals[kernel.PERIODS] * self.policy.review_period
        items = self.policy.reorder_point + Q
        stock, outdated, sold, orders = self._chain.slopes.tolist()
        direct = max(items, items / cycle, self.system.demand.mean)
        sensitivity = direct + 2 * max(stock, outdated, sold, orders * Q) / cycle
        return Solution(
            rates,
            floor,
            states=int(self._chain.counts[kernel.STATES]),
            steps=len(table.response),
            dropped=abs(totals[kernel.DROPPED]),
            sensitivity=sensitivity,
            fixed_point=(float(np.abs(residual).sum()) + _ROUNDING) * sensitivity,
        )

    def with_integration_error(self, solution: Solution) -> Solution:
        """Complete the latest solution's error, by sweeping its law once with halved steps."""
        finer = self._table(self.halvings + 1)
        totals, residual = kernel.settle(self._chain, finer, math.inf, math.inf, self._most_work)
        moved = np.abs(residual - self._residual).sum() * solution.sensitivity
        difference = np.abs(self._rates(totals) - solution.rates).max() + moved
        # At a kink, halving the steps removes only part of the error.
        return replace(solution, integration=2 * float(difference))


def _shelf_periods(system: System, policy: FixedQuantity) -> int:
    """The periods after which a batch is surely gone, rounded up so that policies share tables."""
    T, items = policy.review_period, policy.reorder_point + policy.quantity
    sold_out = float(special.gammainccinv(items, 1e-17)) / system.demand.mean / T
    if system.lead_time / T > kernel.MOST_SLOTS / 2:
        raise NoExactMethod("The lead time spans too many review periods for the batch chain.")
    return 1 << math.ceil(math.log2(min(sold_out + 2, kernel.MOST_SLOTS / 2)))


def over_budget(max_states: int) -> NoExactMethod:
    return NoExactMethod(
        f"The batch chain cannot reach an error of {LIMIT:g} within its budget of "
        f"{max_states:,} states."
    )


def solve(system: System, policy: FixedQuantity, max_states: int) -> Solution:
    """Lower the floor until the estimated error is below `TARGET`, or at the least `LIMIT`."""
    chain = BatchChain(system, policy, max_states)
    floor, tolerance, best = _FIRST_FLOOR, _FIRST_FLOOR, None
    while floor >= _LAST_FLOOR:
        try:
            found = chain.settle(floor, tolerance)
            if found.pruning + found.fixed_point <= LIMIT:
                found = chain.with_integration_error(found)
        except NoExactMethod:
            if best is None:
                raise
            break
        if found.error <= (best.error if best else LIMIT):
            best = found
        if found.error <= TARGET:
            break
        if TARGET / 2 < found.integration < math.inf:
            chain.halvings += 1
        # The dropped mass falls a little more slowly than the floor.
        shrink = min(TARGET / 2 / max(found.pruning, TARGET / 10), 1.0) ** 1.2
        floor *= min(max(shrink, 1e-4), 0.5)
        tolerance = max(TARGET / 10 / found.sensitivity, _ROUNDING)
    if best is None:
        raise NoExactMethod(
            f"The batch chain cannot reach an error of {LIMIT:g}: it mixes too slowly."
        )
    return best
