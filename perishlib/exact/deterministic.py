"""Kouki and Jouini (2015), equations (18) to (25), corrected: fixed lifetimes of at most T.

T is the review period, L the lead time, r the reorder point and Q the order quantity.

Each batch is gone before the next arrives, so every delivery starts an independent cycle.
Equations (18) to (22) and (25) are totals for one cycle. The functions take arrays of reorder
points and quantities as well as single ones.

``lifetime`` is the fixed lifetime. N is the number of customers who come during it, which is
Poisson with the mean λ × ``lifetime``.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.exact.reviews import snapped_lead_time, wait_for_review
from perishlib.model.timing import at_or_before


def _fewer_than(count: ArrayLike, mean: float | Floats) -> Floats:
    """P(N < count) for a Poisson N with this mean."""
    if_positive = special.gammaincc(np.maximum(count, 1), mean)
    return np.where(np.greater(count, 0), if_positive, 0.0)[()]  # [()] keeps a scalar a scalar.


def _at_least(count: ArrayLike, mean: float) -> Floats:
    """P(N ≥ count) for a Poisson N with this mean, and a count of 1 or more."""
    return special.gammainc(count, mean)


def cycle_stock(quantity: ArrayLike, demand_rate: float, lifetime: float) -> Floats:
    """The integral of the stock over one cycle: equations (18) and (19).

    With s = min(N, Q) items sold, the double sum of (19) is E[Q s − s (s − 1) / 2] / λ.

    >>> round(float(cycle_stock(30, demand_rate=10, lifetime=3)), 4)
    45.6775
    """
    Q = np.asarray(quantity, dtype=float)
    mean = demand_rate * lifetime
    if_sold_out = Q * (Q + 1) / 2 * _at_least(Q, mean)
    # The means of Q N and of N (N − 1) / 2, over the outcomes N < Q.
    linear_term = Q * mean * _fewer_than(Q - 1, mean)
    quadratic_term = mean**2 / 2 * _fewer_than(Q - 2, mean)
    return (if_sold_out + linear_term - quadratic_term) / demand_rate


def cycle_outdating(quantity: ArrayLike, demand_rate: float, lifetime: float | Floats) -> Floats:
    """Items of one batch left unsold at expiry, E[(Q − N)⁺]: equation (20), corrected.

    >>> round(float(cycle_outdating(30, demand_rate=10, lifetime=3)), 3)
    2.179
    """
    Q = np.asarray(quantity, dtype=float)
    mean = demand_rate * lifetime
    return Q * _fewer_than(Q, mean) - mean * _fewer_than(Q - 1, mean)


def cycle_lost_sales(
    quantity: ArrayLike, demand_rate: float, lifetime: float, cycle: ArrayLike
) -> Floats:
    """Customers lost in a cycle of mean length ``cycle``: equations (21), (22) and (25).

    They come after expiry, or before it but after the batch has sold out.
    """
    Q = np.asarray(quantity, dtype=float)
    mean = demand_rate * lifetime
    before_expiry = mean * _at_least(Q, mean) - Q * _at_least(Q + 1, mean)  # E[(N − Q)⁺]
    after_expiry = demand_rate * (np.asarray(cycle) - lifetime)
    return after_expiry + before_expiry


def cycle_length(
    review_period: float,
    reorder_point: ArrayLike,
    quantity: ArrayLike,
    demand_rate: float,
    lifetime: float,
    lead_time: float,
    single_order: bool = False,
) -> Floats:
    """The mean time between deliveries: T if lifetime + L ≤ T, and otherwise equation (24).

    >>> round(float(cycle_length(3, 0, 25, demand_rate=10, lifetime=3, lead_time=1)), 4)
    5.5297
    """
    # The time from a delivery to the first review that may order: the paper's T − L.
    wait = wait_for_review(review_period, lead_time, single_order)
    # That review skips its order if more than r items are left: if fewer than Q − r customers came
    # during the wait. The batch has expired by the next review, which therefore always orders.
    skip_probability = _fewer_than(np.subtract(quantity, reorder_point), demand_rate * wait)
    if at_or_before(lifetime, wait, review_period):
        # The batch expires by the first review. Multiplying by 0 keeps the array's shape.
        skip_probability = 0.0 * skip_probability
    return snapped_lead_time(review_period, lead_time) + wait + review_period * skip_probability


def rates(
    review_period: float,
    reorder_point: ArrayLike,
    quantity: ArrayLike,
    demand_rate: float,
    lifetime: float,
    lead_time: float,
    single_order: bool = False,
) -> Floats:
    """The `RATES` of equation (23), along the last axis: each total over the cycle length."""
    cycle = cycle_length(
        review_period, reorder_point, quantity, demand_rate, lifetime, lead_time, single_order
    )
    totals = (
        1.0,
        np.asarray(quantity),
        cycle_stock(quantity, demand_rate, lifetime),
        cycle_outdating(quantity, demand_rate, lifetime),
        cycle_lost_sales(quantity, demand_rate, lifetime, cycle),
    )
    return np.maximum(np.stack([total / cycle for total in totals], axis=-1), 0.0)
