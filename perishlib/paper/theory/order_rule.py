"""A standing order that a spreadsheet can work out: the large-demand batch, and a safety term.

**Terms.** G(a) is the probability that a lifetime exceeds a, and μ(a) is its integral from 0 to a.
As in `one_batch`, a customer *examines* items, and discards the spoiled ones, until one is good. As
in `large_demand`, c(a) is the mean cost of all the items that one sale at the age a uses up.

**Equations.** Over a cycle of length τ, customers examine a number of items with the mean
q = λ ∫ 1/G and the variance σ² = λ ∫ (2 − G)/G². Take the *surplus*, the items that are left
unexamined at the end of a cycle, to be normal with the mean z·s and the standard deviation s. A
share ρ = G(τ) of a positive surplus is good, and joins the next cycle. For the surplus to have the
same mean and variance in every cycle, we need

    s² = σ² / (1 − ρ² v(z))    and    Q = q + s (z − ρ e(z)),

where e(z) and v(z) are the mean and the variance of max(Z + z, 0), for a standard normal Z.
The rule takes the τ and the z with the least cost. It is an approximation, with nothing fitted.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from perishlib._support.arrays import Floats
from perishlib.model import Costs, Lifetime
from perishlib.paper.theory import large_demand
from perishlib.paper.theory.ages import AgeTable

#: The values of z that are tried. The cost is so flat near its least that finer steps gain nothing.
SAFETY_FACTORS = np.linspace(-2, 3, 51)
#: The steps of age in a cycle. With so few, a spreadsheet can follow the rule row for row.
STEPS = 20


@dataclass(frozen=True)
class StandingOrder:
    """Order ``quantity`` items every ``cycle`` time units, at a predicted ``cost`` per time."""

    cycle: float
    quantity: int
    cost: float


@dataclass(frozen=True)
class Worksheet:
    """The rule's working for one length of cycle.

    Attributes
    ----------
    table, sale_costs
        G, μ and c at the middle of each step of age.
    mean, deviation, base_cost
        q, σ, and the cost of a cycle if demand and spoilage were not random.
    carried, last_sale_cost
        ρ = G(τ), the share of a surplus that is carried into the next cycle, and c(τ).
    spreads, safety_stocks, safety_costs
        For each of the `SAFETY_FACTORS`: s, Q − q, and what randomness adds to a cycle's cost.
    """

    cycle: float
    table: AgeTable
    sale_costs: Floats
    mean: float
    deviation: float
    base_cost: float
    carried: float
    last_sale_cost: float
    spreads: Floats
    safety_stocks: Floats
    safety_costs: Floats

    def order(self, safety: bool = True) -> StandingOrder:
        """The order with the cheapest safety term, or with none."""
        quantity = self.mean
        cost = self.base_cost
        if safety:
            best = np.argmin(self.safety_costs)
            quantity += float(self.safety_stocks[best])
            cost += float(self.safety_costs[best])
        return StandingOrder(self.cycle, max(round(quantity), 1), cost / self.cycle)


def positive_part(z: Floats) -> tuple[Floats, Floats]:
    """e(z) and v(z): the mean and the variance of max(Z + z, 0), for a standard normal Z.

    >>> [part.round(4) for part in positive_part(np.array([0.0]))]
    [array([0.3989]), array([0.3408])]
    """
    below = stats.norm.cdf(z)
    density = stats.norm.pdf(z)
    mean = density + z * below
    return mean, (1 + z**2) * below + z * density - mean**2


def worksheet(
    lifetime: Lifetime, demand_rate: float, costs: Costs, cycle: float
) -> Worksheet | None:
    """The rule's calculation for a cycle of length τ = ``cycle``, for every safety factor z.

    Returns None if the cycle is too long for the rule: no item survives to its end, or its last
    sale would cost at least as much as a lost sale, c(τ) ≥ B.
    """
    carried = float(lifetime.survival(cycle))
    if carried == 0:
        return None
    table = AgeTable.up_to(lifetime, cycle, STEPS)
    survival = table.survival
    last_sale_cost = float(large_demand.sale_cost(costs, carried, table.integral(survival)))
    if last_sale_cost >= costs.lost_sale:
        return None
    sale_costs = np.asarray(large_demand.sale_cost(costs, survival, table.truncated_mean))
    variance = demand_rate * table.integral((2 - survival) / survival**2)

    # For each z, in units of s: the mean of the surplus's positive part, and of its negative part.
    left_over, left_over_variance = positive_part(SAFETY_FACTORS)
    short = left_over - SAFETY_FACTORS
    spreads = np.sqrt(variance / (1 - carried**2 * left_over_variance))
    # As for a newsvendor: the cost of one item too many, and that of one too few.
    overage = carried * (last_sale_cost - costs.purchase)
    underage = carried * (costs.lost_sale - last_sale_cost)
    return Worksheet(
        cycle,
        table,
        sale_costs,
        mean=demand_rate * table.integral(1 / survival),
        deviation=variance**0.5,
        base_cost=costs.order + demand_rate * table.integral(sale_costs),
        carried=carried,
        last_sale_cost=last_sale_cost,
        spreads=spreads,
        safety_stocks=spreads * (SAFETY_FACTORS - carried * left_over),
        safety_costs=spreads * (overage * left_over + underage * short),
    )


def standing_order(
    lifetime: Lifetime,
    demand_rate: float,
    costs: Costs,
    cycles: Iterable[float],
    safety: bool = True,
) -> StandingOrder | None:
    """The rule's order for the best of these cycles, or None if it applies to none of them."""
    sheets = (worksheet(lifetime, demand_rate, costs, cycle) for cycle in cycles)
    orders = [sheet.order(safety) for sheet in sheets if sheet is not None]
    return min(orders, key=lambda order: order.cost, default=None)
