"""Exponential lifetimes as the paper solves them: equations (6) to (17), corrected.

``demand_rate`` is λ and ``decay_rate`` is δ, the reciprocal of the mean lifetime. These functions
build the paper's full matrices, for L ≤ T. `perishlib.exact.renewal` gets the same rates from
smaller ones.
"""

import math

import numpy as np
from scipy import linalg, special

from perishlib._support.arrays import Floats, Ints
from perishlib._support.errors import WorkTooLarge

#: The largest stock for which a full matrix is built.
LARGEST_MATRIX = 5_000
# Smaller probabilities count as zero: their products would be subnormal, which is very slow.
_LOG_NEGLIGIBLE = -230.0


class DeathProcess:
    """The stock between deliveries, which falls from j at the rate λ + jδ, seen after ``time``.

    Its levels run from 0 to ``top``. For 1 ≤ j ≤ i, equation (6) can be written

        p[i, j] = exp(−eⱼ) × (s eⱼ₊₁)(s eⱼ₊₂) ⋯ (s eᵢ) / (i − j)!,

    with eⱼ = (λ + jδ) t, which is ``exits[j]``, and s = (1 − exp(−δt)) / δt. The product overflows,
    so its logarithm is used.
    """

    def __init__(self, top: int, time: float, demand_rate: float, decay_rate: float) -> None:
        levels = np.arange(top + 1)
        self.time = time
        self.exits = (demand_rate + decay_rate * levels) * time
        if time == 0:
            return
        s = special.exprel(-decay_rate * time)
        # These sums are subtracted from each other later, so they are made in extra precision.
        self._log_products = np.cumsum(np.log(self.exits * s), dtype=np.longdouble).astype(float)
        self._log_factorials = special.gammaln(levels + 1)
        self._emptied = _emptied_by(time, levels, demand_rate, decay_rate)

    def block(self, rows: range, columns: range) -> Floats:
        """Part of the matrix p. The columns must hold all of each row's probability."""
        i = np.asarray(rows)[:, None]
        j = np.asarray(columns)
        if self.time == 0:
            return (i == j).astype(float)
        logs = self._log_products[i] - self._log_products[j]
        logs -= self._log_factorials[np.abs(i - j)]
        logs -= self.exits[j]
        p = np.exp(logs, out=np.zeros_like(logs), where=(j <= i) & (logs > _LOG_NEGLIGIBLE))
        if columns.start == 0:
            emptied = self._emptied[rows.start : rows.stop]
            p[:, 0] = np.where(emptied > math.exp(_LOG_NEGLIGIBLE), emptied, 0.0)
        p /= p.sum(axis=1, keepdims=True)  # Rounding leaves each row's sum a little off 1.
        return p

    def matrix(self) -> Floats:
        """The whole of the matrix p."""
        levels = range(len(self.exits))
        return self.block(levels, levels)


def _emptied_by(time: float, levels: Ints, demand_rate: float, decay_rate: float) -> Floats:
    """p[i, 0], the probability that the shelf is empty by ``time``, for each level i from 0 up.

    It is an incomplete beta function, which keeps the digits that 1 − Σⱼ p[i, j] would lose.
    """
    items = levels[1:]
    if decay_rate * 1e30 < demand_rate:
        # Next to nothing spoils, so it takes a customer for each item.
        emptied = special.gammainc(items, demand_rate * time)
    elif decay_rate * time < 1:
        spoiled_share = -math.expm1(-decay_rate * time)
        emptied = special.betainc(items, demand_rate / decay_rate + 1, spoiled_share)
    else:
        # The same function, from the share that is good, since the spoiled share may round to 1.
        good_share = math.exp(-decay_rate * time)
        emptied = special.betaincc(demand_rate / decay_rate + 1, items, good_share)
    return np.concatenate([[1.0], emptied])


def transition_matrix(top: int, time: float, demand_rate: float, decay_rate: float) -> Floats:
    """p[i, j], the probability that i items have become j after ``time``: equation (6), corrected.

    Both i and j run from 0 to ``top``. With ``time`` T − L this is U of equation (9).

    >>> transition_matrix(2, time=0.5, demand_rate=1, decay_rate=1).round(3).tolist()
    [[1.0, 0.0, 0.0], [0.632, 0.368, 0.0], [0.343, 0.434, 0.223]]
    """
    if top > LARGEST_MATRIX:
        raise WorkTooLarge(
            f"reorder_point + quantity must be at most {LARGEST_MATRIX:,} for a full transition "
            f"matrix, not {top:,}."
        )
    return DeathProcess(top, time, demand_rate, decay_rate).matrix()


def ordering_matrix(
    reorder_point: int, quantity: int, lead_time: float, demand_rate: float, decay_rate: float
) -> Floats:
    """a[i, j], from a review to just after its delivery: equation (7), and V of (9) to (11)."""
    a = transition_matrix(reorder_point + quantity, lead_time, demand_rate, decay_rate)
    # A review that finds r or less orders, which moves its row Q levels up.
    a[: reorder_point + 1] = np.roll(a[: reorder_point + 1], quantity, axis=1)
    return a


def period_matrices(
    review_period: float,
    reorder_point: int,
    quantity: int,
    lead_time: float,
    demand_rate: float,
    decay_rate: float,
) -> tuple[Floats, Floats]:
    """U and V of equations (9) to (11). ``U @ V`` is equation (8)."""
    if lead_time > review_period:
        raise ValueError(f"lead_time must be at most review_period here, not {lead_time:g}.")
    top = reorder_point + quantity
    return (
        transition_matrix(top, review_period - lead_time, demand_rate, decay_rate),
        ordering_matrix(reorder_point, quantity, lead_time, demand_rate, decay_rate),
    )


def stationary_distribution(transitions: Floats) -> Floats:
    """The distribution P with P = P · ``transitions``, for a chain with one closed class.

    A direct solution needs the chain to be neither aperiodic nor irreducible.

    >>> stationary_distribution(np.array([[0.0, 1.0], [1.0, 0.0]])).tolist()
    [0.5, 0.5]
    """
    balance = np.array(transitions)
    # Summing what leaves a state keeps the digits that 1 − p[i, i] would lose.
    np.fill_diagonal(balance, 0.0)
    np.fill_diagonal(balance, -balance.sum(axis=1))
    # Any one balance equation follows from the others, so the first gives way to ΣP = 1.
    balance[:, 0] = 1.0
    right_side = np.zeros(len(balance))
    right_side[0] = 1.0
    factors = linalg.lu_factor(balance.T, overwrite_a=True, check_finite=False)
    distribution = np.maximum(linalg.lu_solve(factors, right_side, check_finite=False), 0.0)
    return distribution / distribution.sum()


def time_at_levels(top: int, time: float, demand_rate: float, decay_rate: float) -> Floats:
    """The integral of p[i, j] from 0 to ``time``, for every i and j.

    Level j ≥ 1 is left once at most, at the rate λ + jδ. So the time spent there is the probability
    of having left it, over that rate. The rest of the time is spent at 0.
    """
    p = transition_matrix(top, time, demand_rate, decay_rate)
    exit_rates = demand_rate + decay_rate * np.arange(1, top + 1)
    has_fallen_below = np.cumsum(p[:, :-1], axis=1)
    times = np.zeros_like(p)
    times[:, 1:] = has_fallen_below / exit_rates
    times = np.tril(times)  # The levels above the start are never visited.
    times[:, 0] = np.maximum(time - times.sum(axis=1), 0.0)
    return times


def stock_integral(top: int, time: float, demand_rate: float, decay_rate: float) -> Floats:
    """The integral of the mean stock over ``time``, from each level i: the bracket of (12)."""
    return time_at_levels(top, time, demand_rate, decay_rate) @ np.arange(top + 1.0)


def stockout_time(top: int, time: float, demand_rate: float, decay_rate: float) -> Floats:
    """The mean part of ``time`` with an empty shelf, from each level i: the bracket of (14).

    Entry 0 is all of ``time``, so the stationary distribution times this vector is the whole of
    (14).
    """
    return time_at_levels(top, time, demand_rate, decay_rate)[:, 0]


def rates(
    review_period: float,
    reorder_point: int,
    quantity: int,
    lead_time: float,
    demand_rate: float,
    decay_rate: float,
) -> Floats:
    """The `RATES` that equation (17) prices, by equations (12) to (16).

    >>> rates(1, 22, 11, lead_time=1, demand_rate=10, decay_rate=1 / 3).round(2).tolist()
    [1.0, 10.99, 6.36, 2.12, 1.13]
    """
    T = review_period
    top = reorder_point + quantity
    U, V = period_matrices(T, reorder_point, quantity, lead_time, demand_rate, decay_rate)
    P = stationary_distribution(U @ V)  # Of the stock just after the time of a delivery.
    orders = (P @ U)[: reorder_point + 1].sum() / T
    stock = P @ stock_integral(top, T, demand_rate, decay_rate) / T
    lost = demand_rate * (P @ stockout_time(top, T, demand_rate, decay_rate)) / T
    return np.array([orders, quantity * orders, stock, decay_rate * stock, lost])
