"""The cost when demand is so large that its randomness can be ignored.

**Equations.** G(a) is the probability that a lifetime exceeds a, and μ(a) = ∫ G from 0 to a is the
truncated mean. To make one sale at the age a, the shop must buy 1/G(a) items on average. Each is
held for a mean time μ(a), and all but the one that is sold are outdated. So that sale costs
c(a) = (C + W + H μ(a)) / G(a) − W.

A batch that serves every customer for a time τ has λ ∫ 1/G items, and the cost per time unit is
(K + λ ∫ c) / τ, with both integrals from 0 to τ. The least of this over τ, or λB if that is less,
is a lower bound on the cost of every policy at every demand rate.
"""

from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import Costs, Lifetime
from perishlib.paper.theory.ages import AgeTable

#: The steps of each integral over the ages.
STEPS = 20_000
#: No cycle is tried past the age that only this share of the items reach.
LEAST_SURVIVAL = 1e-6


def sale_cost(
    costs: Costs, survival: Floats | float, truncated_mean: Floats | float
) -> Floats | float:
    """c(a), from G(a) and μ(a): the mean cost of all the items that one sale at the age a takes.

    >>> sale_cost(Costs(order=0, purchase=5, holding=1, outdate=5, lost_sale=20), 0.5, 1.5)
    18.0
    """
    per_item = costs.purchase + costs.outdate + costs.holding * truncated_mean
    return per_item / survival - costs.outdate


@dataclass(frozen=True)
class Cycle:
    """A batch that serves a steady stream of customers for ``length``, and its cost per time."""

    length: float
    quantity: float
    cost: float


def cycle(lifetime: Lifetime, demand_rate: float, costs: Costs, length: float) -> Cycle:
    """The limiting cost of a cycle of this length, and the batch that it takes."""
    table = AgeTable.up_to(lifetime, length, STEPS)
    per_sale = np.asarray(sale_cost(costs, table.survival, table.truncated_mean))
    total = costs.order + demand_rate * table.integral(per_sale)
    return Cycle(length, demand_rate * table.integral(1 / table.survival), total / length)


def best_cycle(lifetime: Lifetime, demand_rate: float, costs: Costs) -> Cycle:
    """The cycle of any length with the least limiting cost.

    Goods that keep well give the economic order quantity, √(2Kλ/H):

    >>> from perishlib.model import Deterministic
    >>> round(best_cycle(Deterministic(10), 100, Costs(50, 5, 1, 5, 20)).quantity)
    100
    """
    table = AgeTable.up_to(lifetime, float(lifetime.inverse_survival(LEAST_SURVIVAL)), STEPS)
    per_sale = np.asarray(sale_cost(costs, table.survival, table.truncated_mean))
    lengths = table.ages + table.step / 2
    totals = costs.order + demand_rate * np.cumsum(per_sale) * table.step
    return cycle(lifetime, demand_rate, costs, float(lengths[np.argmin(totals / lengths)]))


def lower_bound(lifetime: Lifetime, demand_rate: float, costs: Costs) -> float:
    """A cost that no policy can beat, with Poisson demand and the oldest item sold first."""
    return min(best_cycle(lifetime, demand_rate, costs).cost, demand_rate * costs.lost_sale)
