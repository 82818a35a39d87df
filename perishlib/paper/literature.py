"""Costs published in other papers, for the simulator and `best_possible` to be checked against.

All review every day and charge holding on the closing stock, not on the time average. Each comes
with the cost of its policy to more digits where a separate discrete-time Markov chain gave one.

Sources
-------
Zipkin (2008), "Old and new methods for lost-sales inventory systems", Table 3. It gives the best
base-stock cost but not the level; the levels here are those at which the Markov chain gives it.

Bijvank, Bhulai and Huh (2015), "Parametric replenishment policies for inventory systems with lost
sales and fixed order cost", European Journal of Operational Research 241(2), Table 1.

De Moor, Gijsbrechts and Boute (2022), "Reward shaping to improve the performance of deep
reinforcement learning in perishable inventory management", European Journal of Operational Research
301(2), as rerun by Farrington, Wong, Li and Utley (2025), "Going faster to see further", Annals of
Operations Research 349(3), Table 3.

The figures of the last two were read from their transcription in the repository NimaMan/invman,
not from the papers.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from perishlib.model import (
    Costs,
    Deterministic,
    Empirical,
    Gamma,
    Imperishable,
    MultipleQuantity,
    OrderUpTo,
    Poisson,
    Policy,
    System,
)
from perishlib.model.costs import weights
from perishlib.model.performance import CLOSING, RATES, batch_means_of, half_width
from perishlib.search import optimize
from perishlib.simulation import simulate

#: Farrington et al. report the sum of 365 daily costs discounted at 0.99.
DISCOUNTED_DAYS = (1 - 0.99**365) / (1 - 0.99)


def closing_cost(
    system: System, policy: Policy, costs: Costs, horizon: float, seed: int, level: float = 0.95
) -> tuple[float, float]:
    """A simulated cost with holding charged on the closing stock, and its margin."""
    batches = batch_means_of(simulate(system, policy, horizon, seed))
    assert batches is not None
    columns = [CLOSING if name == "on_hand" else i for i, name in enumerate(RATES)]
    totals = batches[:, columns] @ weights(costs)
    return float(totals.mean()), half_width(totals, level)


@dataclass(frozen=True)
class Benchmark:
    """One published cost per day.

    Attributes
    ----------
    published, rounding
        The cost, and half a unit in its last printed digit.
    recomputed
        The cost from a separate Markov chain, to four decimals.
    """

    source: str
    case: str
    system: System
    policy: Policy
    costs: Costs
    published: float
    rounding: float
    recomputed: float | None = None

    def simulate(self, horizon: float, seed: int, level: float = 0.95) -> tuple[float, float]:
        """Our estimate of the cost, and the half-width of its confidence interval."""
        return closing_cost(self.system, self.policy, self.costs, horizon, seed, level)


def _lost_sales(
    source: str,
    policy: Policy,
    lead_time: int,
    lost_sale: float,
    order: float,
    published: float,
    recomputed: float | None = None,
) -> Benchmark:
    rule = f"up to {policy.level}" if isinstance(policy, OrderUpTo) else "whole cases"
    case = f"L = {lead_time}, B = {lost_sale:g}, {rule}"
    system = System(Poisson(5), Imperishable(), lead_time)
    costs = Costs(order=order, purchase=0, holding=1, outdate=0, lost_sale=lost_sale)
    return Benchmark(source, case, system, policy, costs, published, 0.005, recomputed)


def rounded_gamma_demand(mean: float, cv: float, observations: int = 200_000) -> Empirical:
    """Gamma daily demand rounded to whole items, as a list with the right share of each count."""
    law = Gamma(mean, cv)
    counts = np.arange(math.ceil(law.inverse_survival(0.1 / observations)) + 1)
    at_most = np.rint(observations * (1 - law.survival(counts + 0.5))).astype(int)
    return Empirical(tuple(np.repeat(counts, np.diff(at_most, prepend=0)).tolist()))


def benchmarks() -> list[Benchmark]:
    """The published costs that the simulator is checked against."""
    zipkin, bijvank = "Zipkin (2008)", "Bijvank et al. (2015)"
    demand = rounded_gamma_demand(mean=4, cv=0.5)

    def perishable(
        lifo: bool, level: int, total: float, recomputed: float | None = None
    ) -> Benchmark:
        return Benchmark(
            "De Moor et al. (2022)",
            f"life 2, {'LIFO' if lifo else 'FIFO'}, up to {level}",
            System(demand, Deterministic(2), lead_time=1, lifo_share=float(lifo)),
            OrderUpTo(1, level, level),
            Costs(order=0, purchase=3, holding=1, outdate=7, lost_sale=5),
            total / DISCOUNTED_DAYS,
            0.5 / DISCOUNTED_DAYS,
            recomputed,
        )

    return [
        _lost_sales(zipkin, OrderUpTo(1, 12, 12), 1, 4, 0, 4.16, 4.1628),
        _lost_sales(zipkin, OrderUpTo(1, 16, 16), 2, 4, 0, 4.64, 4.6386),
        _lost_sales(zipkin, OrderUpTo(1, 21, 21), 2, 19, 0, 7.84, 7.8422),
        _lost_sales(zipkin, OrderUpTo(1, 26, 26), 3, 19, 0, 8.60, 8.6045),
        _lost_sales(bijvank, OrderUpTo(1, 17, 23), 2, 14, 5, 11.62, 11.6181),
        _lost_sales(bijvank, MultipleQuantity(1, 17, 7), 2, 14, 5, 11.56),
        perishable(False, 7, 1474, 15.1316),
        perishable(True, 5, 1565),
    ]


@dataclass(frozen=True)
class PublishedOptimum:
    """One published least cost per day, from which a right answer may differ by ``doubt``.

    ``recomputed`` is by a separate solver, to four decimals.
    """

    source: str
    name: str
    system: System
    costs: Costs
    published: float
    doubt: float
    recomputed: float | None = None

    def best_rule(self, family: type[Policy], horizon: float, seed: int) -> tuple[float, float]:
        """The simulated cost of the best rule found in a family, and its 95% margin.

        The search charges holding on the mean stock. That is about the closing stock, plus the
        items outdated and half of those sold, so the search is given prices that allow for both.
        """
        costs, H = self.costs, self.costs.holding
        prices = replace(costs, outdate=costs.outdate - H, lost_sale=costs.lost_sale + H / 2)
        policy = optimize(self.system, prices, [1], family=family, seed=seed).policy
        return closing_cost(self.system, policy, costs, horizon, seed)

    def agrees(self, cost: float) -> bool:
        """Whether this is the recomputed cost or, if there is none, the published one."""
        if self.recomputed:
            return abs(cost - self.recomputed) <= 1e-4
        return abs(cost - self.published) <= self.doubt


#: Lifetime, lead time, outdating cost, LIFO or not, printed optimum, and recomputed daily cost.
_DE_MOOR = [
    (2, 1, 7, True, 1553, 15.9206),
    (2, 1, 7, False, 1457, 14.9544),
    (2, 1, 10, False, 1463, 15.0179),
    (2, 2, 7, True, 1551, 15.9206),
    (2, 2, 7, False, 1461, 14.9956),
    (3, 1, 7, True, 1490, 15.2899),
    (3, 1, 7, False, 1424, 14.6169),
    (3, 2, 7, False, 1435, None),
    (4, 2, 7, True, 1480, None),
    (5, 2, 7, True, 1463, None),
    (5, 2, 7, False, 1432, None),
]
#: For each lost-sale cost, the optima with lead times of 1 to 4.
_ZIPKIN = {4: (4.04, 4.40, 4.60, 4.73), 19: (6.68, 7.66, 8.36, 8.89)}


def de_moor_optima() -> list[PublishedOptimum]:
    """The printed figures are rounded, and simulated with a standard error of about 0.6."""
    demand = rounded_gamma_demand(mean=4, cv=0.5)
    return [
        PublishedOptimum(
            "De Moor et al. (2022)",
            f"life {life}, L = {lead_time}, W = {outdate}, {'LIFO' if lifo else 'FIFO'}",
            System(demand, Deterministic(life), lead_time, lifo_share=float(lifo)),
            Costs(order=0, purchase=3, holding=1, outdate=outdate, lost_sale=5),
            total / DISCOUNTED_DAYS,
            (0.5 + 2 * 0.6) / DISCOUNTED_DAYS,
            recomputed,
        )
        for life, lead_time, outdate, lifo, total, recomputed in _DE_MOOR
    ]


def optima() -> list[PublishedOptimum]:
    """The published optima that `best_possible` is checked against."""
    return de_moor_optima() + [
        PublishedOptimum(
            "Zipkin (2008)",
            f"L = {lead_time}, B = {lost_sale}",
            System(Poisson(5), Imperishable(), lead_time),
            Costs(order=0, purchase=0, holding=1, outdate=0, lost_sale=lost_sale),
            published,
            0.005,
        )
        for lost_sale, row in _ZIPKIN.items()
        for lead_time, published in enumerate(row, 1)
    ]
