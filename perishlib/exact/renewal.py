"""Exponential lifetimes, from one order to the next: the rates of equation (17), quickly.

The paper's chain has a step for every period. This one has a step for every order, which shrinks it
from r + Q + 1 states to at most r + 1, and takes away the slow mixing of a product that is seldom
ordered. It also covers ``single_order`` with any lead time, and goods that never spoil (δ = 0).

A cycle has three parts, in each of which the stock only falls, as a `DeathProcess`:

1. the wait from a delivery to the first review that may order;
2. the periods after *skipped* reviews, which find more than r items and do not order;
3. the lead time, from the review that orders to its delivery.

The stock passes through every level on its way down, and stays at j for 1 / (λ + jδ) on average.
So if x items are left at a delivery, in the long run each order adds one visit to each of the
levels x + 1 to x + Q. That gives the stock and the time in stock with no integral.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled
from perishlib._support.errors import NoExactMethod, WorkTooLarge
from perishlib._support.threads import one_blas_thread, thread_map
from perishlib.exact.exponential import DeathProcess, stationary_distribution
from perishlib.exact.reviews import snapped_lead_time, wait_for_review

#: The largest r + Q that is solved, and the most entries in the matrix that it takes.
LARGEST_STOCK = 50_000
LARGEST_ENTRIES = 50_000_000
#: The largest r + Q in a grid, and the most multiplications that a grid may take.
LARGEST_GRID_STOCK = 4_000
LARGEST_GRID_WORK = 5e11
# A transition matrix is built this many rows at a time, so that it is never in memory whole.
_BLOCK_ROWS = 256
# A grid is shared among threads only if it has more reorder points than this, to be worth it.
_THREADED_SIZE = 100
# A probability, or a multiple of a row, below this is far beneath rounding and is left out.
_NEGLIGIBLE = 1e-30


@dataclass(frozen=True)
class Renewal:
    """One system under one review period. ``demand_rate`` is λ, and ``decay_rate`` is δ."""

    review_period: float
    lead_time: float
    demand_rate: float
    decay_rate: float
    single_order: bool

    def rates(self, reorder_point: int, quantity: int) -> Floats:
        """The `RATES` of one policy, from the chain of the stock x left just before a delivery."""
        r, Q = reorder_point, quantity
        if r + Q > LARGEST_STOCK:
            raise NoExactMethod(
                f"reorder_point + quantity is {r + Q:,}, and the formulas for exponential "
                f"lifetimes stop at {LARGEST_STOCK:,}."
            )
        over_lead_time = self._deaths(r, self._lead)
        most_left = _reachable_levels(over_lead_time, r)[-1]
        top = most_left + Q
        entries = (most_left + 1) * (top + 1)
        if entries > LARGEST_ENTRIES:
            raise NoExactMethod(
                f"reorder_point {r:,} and quantity {Q:,} need a matrix of "
                f"{entries:,} entries, and the limit is {LARGEST_ENTRIES:,}."
            )

        # Follow each x through the three parts of a cycle, to the next x.
        at_review = self._stock_at_first_review(most_left, Q)
        skipped = self._skip_to_order(at_review, r)
        transitions = _stock_left_at_delivery(at_review, over_lead_time, r)
        del at_review  # It may be large, and the next step needs memory too.
        distribution = stationary_distribution(transitions)

        run_down = self._run_down_totals(top)
        added_by_order = run_down[Q:] - run_down[: most_left + 1]
        time_in_stock, stock, skipped = distribution @ np.column_stack([added_by_order, skipped])
        return self._rates_from_totals(Q, time_in_stock, stock, skipped)

    def _stock_at_first_review(self, most_left: int, Q: int) -> Floats:
        """[x, j]: the probability that x + Q items after a delivery are j at the next review."""
        top = most_left + Q
        at_review = np.zeros((most_left + 1, top + 1))
        for rows, columns, p in _blocks(self._deaths(top, self._wait), Q, top):
            at_review[rows.start - Q : rows.stop - Q, columns] = p
        return at_review

    def _skip_to_order(self, at_review: Floats, r: int) -> Floats:
        """Carry ``at_review[x, j]`` on, in place, to the first review that finds j ≤ r.

        Returns the mean number of reviews skipped, for each x. The columns above r are left with no
        meaning. Stock only falls, so the levels can be emptied block by block from the top.
        """
        top = at_review.shape[1] - 1
        over_period = self._deaths(top, self.review_period)
        skipped = np.zeros(len(at_review))
        for rows, columns, p in _blocks(over_period, r + 1, top):
            # Split a period's moves into those that fall below the block and those that stay in it.
            levels_below = rows.start - columns.start
            falls = p[:, :levels_below]
            stays = p[:, levels_below:]
            within = np.zeros((len(p), len(p)))
            within[:, : stays.shape[1]] = stays

            visits = _flushed(at_review[:, rows] @ _visit_counts(within, over_period.exits[rows]))
            skipped += visits.sum(axis=1)
            at_review[:, columns.start : columns.start + falls.shape[1]] += visits @ falls
        return skipped

    @one_blas_thread()
    def grid(self, max_reorder_point: int, max_quantity: int) -> Floats:
        """The `RATES` of every policy, by r from 0 and Q from 1.

        Let V[k, j] count the reviews that find j ≥ 1 items, starting from k and never ordering,
        and N[k, j] the same after one order placed at k. Let u be the distribution of the stock at
        an order. The stock first falls to r or less at the next order, where its distribution is u
        again. So u (N − V) is 0 in the columns 1 to r, and its other columns add up to the mean
        number of skipped reviews. Also, u sums to 1.

        Neither matrix depends on r. So for one Q, the equations for each r are the leading blocks
        of one matrix, and one elimination solves them all.
        """
        points = max_reorder_point + 1
        top = max_reorder_point + max_quantity
        if top > LARGEST_GRID_STOCK or max_quantity * points**3 > LARGEST_GRID_WORK:
            raise WorkTooLarge(
                f"A grid up to reorder_point {max_reorder_point:,} and quantity {max_quantity:,} "
                "is too large to search in full."
            )
        V = self._visits_without_orders(top, points)
        visits_after_delivery = _flushed(self._deaths(top, self._wait).matrix() @ V)
        run_down = self._run_down_totals(top)
        over_lead_time = self._deaths(max_reorder_point, self._lead).matrix()

        def cycle_totals(Q: int) -> Floats:
            """[r, total]: the skipped reviews, the time in stock and the stock integral."""
            # A row for each stock x left at the delivery, which raises it to x + Q.
            raised = slice(Q, Q + points)
            added_by_order = run_down[raised] - run_down[:points]
            table = np.hstack([visits_after_delivery[raised], added_by_order])
            # A row for each stock k at the order: over_lead_time @ table. This routine works in
            # place and in half the time, since the first factor is triangular.
            table = linalg.blas.dtrmm(1.0, over_lead_time.T, table.T, side=1, overwrite_b=True).T
            table[:, : points + 1] -= V[:points]  # N − V.
            # Level 0 has no balance equation, so its column holds the equation Σ u = 1.
            table[:, 0] = 1.0
            return _leading_solutions(table)

        quantities = range(1, max_quantity + 1)
        if points > _THREADED_SIZE:
            by_quantity = list(thread_map(cycle_totals, quantities))
        else:
            by_quantity = [cycle_totals(Q) for Q in quantities]
        skipped, time_in_stock, stock = np.moveaxis(np.stack(by_quantity, axis=1), -1, 0)
        return self._rates_from_totals(np.array(quantities), time_in_stock, stock, skipped)

    def _visits_without_orders(self, top: int, points: int) -> Floats:
        """The first ``points`` columns of V in `grid`, and a last column with each row's sum."""
        over_period = self._deaths(top, self.review_period)
        V = np.zeros((top + 1, top + 1))
        V[1:, 1:] = _visit_counts(over_period.matrix()[1:, 1:], over_period.exits[1:])
        return np.column_stack([V[:, :points], V.sum(axis=1)])

    @property
    def _wait(self) -> float:
        return wait_for_review(self.review_period, self.lead_time, self.single_order)

    @property
    def _lead(self) -> float:
        return snapped_lead_time(self.review_period, self.lead_time)

    def _deaths(self, top: int, time: float) -> DeathProcess:
        return DeathProcess(top, time, self.demand_rate, self.decay_rate)

    def _run_down_totals(self, top: int) -> Floats:
        """[level, total]: the mean time in stock and stock integral, while a level falls to 0."""
        levels = np.arange(top + 1)
        stay = 1 / (self.demand_rate + self.decay_rate * levels)
        stay[0] = 0.0
        return np.cumsum(np.column_stack([stay, levels * stay]), axis=0)

    def _rates_from_totals(
        self, quantity: int | Ints, time_in_stock: Floats, stock: Floats, skipped: Floats
    ) -> Floats:
        """The `RATES` along a new last axis, from the mean totals of a cycle.

        ``stock`` is the integral of the stock over the cycle, and ``skipped`` counts reviews.
        """
        order_rate = 1 / (self._lead + self._wait + self.review_period * skipped)
        on_hand = stock * order_rate
        outdated = self.decay_rate * stock * order_rate
        lost = self.demand_rate * (1 - time_in_stock * order_rate)
        rates = [order_rate, quantity * order_rate, on_hand, outdated, lost]
        return np.maximum(np.stack(rates, axis=-1), 0.0)


def _stock_left_at_delivery(at_order: Floats, over_lead_time: DeathProcess, r: int) -> Floats:
    """[x, y]: the probability that y items are left at the next delivery, if x were at this one.

    ``at_order[x, j]`` is the probability that the order is placed with j ≤ r items in stock.
    """
    states, levels = at_order.shape
    transitions = np.zeros((states, states))
    for rows, columns, p in _blocks(over_lead_time, 0, min(r, levels - 1)):
        to_states = p[:, : max(states - columns.start, 0)]
        targets = slice(columns.start, columns.start + to_states.shape[1])
        transitions[:, targets] += at_order[:, rows] @ to_states
    return _flushed(transitions)


def _flushed(matrix: Floats) -> Floats:
    """Set tiny entries to 0, in place. Their products would be subnormal floats, which are slow."""
    matrix[matrix < 1e-100] = 0.0
    return matrix


def _visit_counts(p: Floats, exits: Floats) -> Floats:
    """(I − p)⁻¹: the mean number of reviews that find each level, starting from each level.

    ``p`` is a triangular block of a death process's matrix, and its diagonal is exp(−``exits``).
    The diagonal of I − p is computed from ``exits``, since subtracting from 1 would lose digits.
    """
    leaving = -p
    np.fill_diagonal(leaving, -np.expm1(-exits))
    inverse, _ = linalg.lapack.dtrtri(leaving, lower=True)
    return _flushed(inverse)


def _reachable_levels(deaths: DeathProcess, level: int) -> range:
    """The levels that this one falls to with more than a `_NEGLIGIBLE` probability."""
    row = deaths.block(range(level, level + 1), range(level + 1))[0]
    likely = np.flatnonzero(row > _NEGLIGIBLE)
    return range(likely[0], likely[-1] + 1)


def _blocks(deaths: DeathProcess, low: int, high: int) -> Iterator[tuple[slice, slice, Floats]]:
    """Rows ``high`` down to ``low`` of the transition matrix, in blocks without the empty columns.

    Each block is yielded as a slice of rows, a slice of columns, and the probabilities there.
    """
    for stop in range(high + 1, low, -_BLOCK_ROWS):
        start = max(stop - _BLOCK_ROWS, low)
        if stop > _BLOCK_ROWS:
            lowest = _reachable_levels(deaths, start)[0]
            highest = _reachable_levels(deaths, stop - 1)[-1]
            columns = range(lowest, highest + 1)
        else:
            columns = range(stop)  # Too few to be worth trimming.
        p = deaths.block(range(start, stop), columns)
        yield slice(start, stop), slice(columns.start, columns.stop), p


@compiled(fastmath={"contract"})
def _leading_solutions(table: Floats) -> Floats:
    """Solve a linear system for every leading block of a square matrix A, by one elimination.

    ``table`` is A with further columns F beside it, and is overwritten. Row r of the result is
    u F[:r + 1], where u solves u A[:r + 1, :r + 1] = (1, 0, 0, ...).

    An extra row (1, 0, 0, ...) is eliminated along with the others. Once its first r + 1 entries
    are 0, it has had u times the first r + 1 rows taken from it, so it holds −u F[:r + 1] under F.
    No pivoting is needed, since every leading block is the well-posed balance of a policy.
    """
    size, width = table.shape
    extra = np.zeros(width)
    extra[0] = 1.0
    solutions = np.empty((size, width - size))
    for r in range(size):
        pivot_row = table[r, r + 1 :]
        inverse_pivot = 1 / table[r, r]
        for i in range(r + 1, size + 1):
            row = table[i] if i < size else extra
            factor = row[r] * inverse_pivot
            rest = row[r + 1 :]
            if abs(factor) > _NEGLIGIBLE:
                for j in range(len(rest)):
                    rest[j] -= factor * pivot_row[j]
        for j in range(width - size):
            solutions[r, j] = -extra[size + j]
    return solutions
