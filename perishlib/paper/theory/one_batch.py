"""One batch alone on the shelf, and the (T, 0, Q) policy, under which batches never overlap.

**Equations.** Imagine that spoiled items stay on the shelf. A customer *examines* the items one by
one, discards the spoiled ones, and buys the first good one. When the batch has the age t, an item
not yet examined is good with the probability G(t) that a lifetime exceeds t. So each customer
examines a geometric number of items, and N(t), the number examined from an endless batch by the age
t, is compound Poisson. The mean number of customers who have examined exactly j items is
ν_j(t) = λ ∫ G (1 − G)^(j − 1), integrated from 0 to t. Panjer's recursion turns these into the
distribution of N(t). The chapter "Formulas for any lifetime" has the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from perishlib._support.arrays import Floats
from perishlib.model import Lifetime

#: A batch is followed until the probability that any of it is left is below this.
NEGLIGIBLE = 1e-13
#: The relative error allowed in each step of the integration.
TOLERANCE = 1e-10
#: Panjer's recursion starts from exp(−λt), which a float cannot hold much past this λt.
MOST_CUSTOMERS = 700


def examined(customers: float, jumps: Floats) -> Floats:
    """P(N = n) for n from 0 to ``len(jumps)``, by Panjer's recursion.

    ``customers`` is λt, and ``jumps[j - 1]`` is ν_j(t). If every customer examines one item, N is
    Poisson:

    >>> (examined(2, np.array([2.0, 0.0, 0.0])) / math.exp(-2)).round(3)
    array([1.   , 2.   , 2.   , 1.333])
    """
    weighted = np.arange(1, len(jumps) + 1) * jumps
    probabilities = np.empty(len(jumps) + 1)
    probabilities[0] = math.exp(-customers)
    for n in range(1, len(probabilities)):
        probabilities[n] = weighted[:n] @ probabilities[n - 1 :: -1] / n
    return probabilities


def _shelf(survival: float, customers: float, jumps: Floats) -> tuple[float, float]:
    """The probability A(t) that a good item is left, and the mean number of good items.

    The arguments are G(t), λt, and ν_j(t) for j from 1 to Q − 1. If n < Q items have been examined,
    each of the other Q − n is still good with the probability G(t).
    """
    probabilities = examined(customers, jumps)
    unexamined = np.arange(len(probabilities), 0, -1)
    in_stock = probabilities @ (1 - (1 - survival) ** unexamined)
    return float(in_stock), float(survival * probabilities @ unexamined)


@dataclass(frozen=True)
class Batch:
    """What one batch does, if no other is on the shelf with it.

    Attributes
    ----------
    sales, held
        The mean number of items that it sells, and the integral of its mean stock over time.
    in_stock
        A(t): the probability that it has a good item at the age t. It is 1 before delivery.
    last_age
        The age by which it is all but surely gone.
    """

    quantity: int
    demand_rate: float
    sales: float
    held: float
    in_stock: Callable[[float], float]
    last_age: float

    def mean_cycle(self, review_period: float, lead_time: float) -> float:
        """The mean time between two orders of the (T, 0, Q) policy."""
        # The review k periods after an order is skipped if the batch, aged kT − L, is not yet gone.
        reviews = np.arange(1, (self.last_age + lead_time) / review_period + 1)
        skipped = sum(map(self.in_stock, reviews * review_period - lead_time))
        return review_period * (1 + skipped)

    def rates(self, review_period: float, lead_time: float) -> dict[str, float]:
        """The long-run measures of the (T, 0, Q) policy, named as `Performance` names them."""
        cycle = self.mean_cycle(review_period, lead_time)
        return {
            "order_rate": 1 / cycle,
            "purchase_rate": self.quantity / cycle,
            "on_hand": self.held / cycle,
            "outdate_rate": (self.quantity - self.sales) / cycle,
            "lost_sales_rate": self.demand_rate - self.sales / cycle,
        }


def lone_batch(lifetime: Lifetime, demand_rate: float, quantity: int) -> Batch:
    """Follow a batch of this quantity from its delivery until it is gone.

    One item with an exponential lifetime is sold with the probability λ / (λ + δ):

    >>> from perishlib.model import Exponential
    >>> round(lone_batch(Exponential(mean=1), demand_rate=3, quantity=1).sales, 9)
    0.75
    """
    # The batch is gone once Q customers have come, or once all of its items have spoiled.
    sold_out = float(special.gammainccinv(quantity, NEGLIGIBLE)) / demand_rate
    last_age = min(sold_out, float(lifetime.inverse_survival(NEGLIGIBLE / quantity)))
    if demand_rate * last_age > MOST_CUSTOMERS:
        raise ValueError(
            f"The batch may last for over {MOST_CUSTOMERS} customers, which is too many for "
            "Panjer's recursion. Use perishlib.evaluate."
        )
    # A customer who examines j items discards j − 1 of them.
    discarded = np.arange(quantity - 1)

    def slopes(age: float, totals: Floats) -> Floats:
        """The derivatives of ``totals``: ν_1 to ν_(Q − 1), then the sales and the stock held."""
        # A fixed lifetime ends at last_age, and the integrals need its value from just before.
        survival = float(lifetime.survival(min(age, last_age * (1 - TOLERANCE))))
        jumps = totals[:-2]
        in_stock, stock = _shelf(survival, demand_rate * age, jumps)
        jump_rates = demand_rate * survival * (1 - survival) ** discarded
        return np.append(jump_rates, [demand_rate * in_stock, stock])

    path = integrate.solve_ivp(
        slopes,
        (0, last_age),
        np.zeros(quantity + 1),
        method="DOP853",
        dense_output=True,
        rtol=TOLERANCE,
        atol=TOLERANCE / 100,
    )

    def in_stock(age: float) -> float:
        if age <= 0:
            return 1.0
        if age >= last_age:
            return 0.0
        jumps = path.sol(age)[:-2]
        probability, _ = _shelf(float(lifetime.survival(age)), demand_rate * age, jumps)
        return probability

    sales, held = path.y[-2:, -1].tolist()
    return Batch(quantity, demand_rate, sales, held, in_stock, last_age)
