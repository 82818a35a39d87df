"""Continuous review, with a new item ordered whenever one is sold or spoils.

**Equations.** With S items in all, the stationary probability of n on the shelf is proportional to
C(S, n) L^(S − n) E[μ(D)^n]. Here C(S, n) is the binomial coefficient, D is exponential with the
demand rate, and μ(a) is the integral from 0 to a of the lifetime's survival function G. The chapter
on the paper's conjecture proves it.

**Source.** By its abstract, Kouki, Legros, Babai and Jouini (2020) give the stationary distribution
of this system, and of more general ones.
"""

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.model import Lifetime
from perishlib.paper.theory.ages import AgeTable

#: The integrals over D stop where the weight of every power of μ(D) has fallen to this share.
NEGLIGIBLE = 1e-14
#: The steps of each integral. They leave a relative error of about 1e-7 if G is smooth.
STEPS = 40_000


def stationary_distribution(
    lifetime: Lifetime, demand_rate: float, lead_time: float, base_stock: int
) -> Floats:
    """The probabilities of 0, 1, ..., ``base_stock`` items on the shelf.

    One item that keeps for ever waits 1/λ for a customer, and L for its delivery:

    >>> from perishlib.model import Imperishable
    >>> stationary_distribution(Imperishable(), demand_rate=1, lead_time=3, base_stock=1).round(6)
    array([0.75, 0.25])
    """
    last_age = float(special.gammainccinv(base_stock + 1, NEGLIGIBLE)) / demand_rate
    table = AgeTable.up_to(lifetime, last_age, STEPS)
    density = demand_rate * np.exp(-demand_rate * table.ages)
    on_shelf = np.arange(base_stock + 1)
    moments = np.array([table.integral(density * table.truncated_mean**n) for n in on_shelf])
    weights = special.comb(base_stock, on_shelf) * lead_time ** (base_stock - on_shelf) * moments
    return weights / weights.sum()


def rates(
    lifetime: Lifetime, demand_rate: float, lead_time: float, base_stock: int
) -> dict[str, float]:
    """The long-run measures, named as `Performance` names them. The lead time must be positive."""
    distribution = stationary_distribution(lifetime, demand_rate, lead_time, base_stock)
    on_hand = float(distribution @ np.arange(base_stock + 1))
    lost_sales = demand_rate * float(distribution[0])
    purchases = (base_stock - on_hand) / lead_time  # Little's law, for the items in transit.
    return {
        "purchase_rate": purchases,
        "on_hand": on_hand,
        "outdate_rate": purchases - (demand_rate - lost_sales),
        "lost_sales_rate": lost_sales,
    }
