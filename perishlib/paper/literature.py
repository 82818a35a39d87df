"""Costs published in other papers, for the simulator and `best_possible` to be checked against.

All of these models review every day, and charge holding on the stock at the end of the day (the
closing stock), not on the time average. Some cases also have a ``recomputed`` cost, to more digits,
from a separate discrete-time Markov chain.

Sources
-------
Zipkin (2008), "Old and new methods for lost-sales inventory systems", Table 3. It gives the best
base-stock cost but not the level. We use the level at which the Markov chain gives that cost.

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
from typing import NamedTuple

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
#: Those sums are rounded to whole numbers. Their optima are also simulated, with about this
#: standard error.
_SUM_ROUNDING = 0.5
_SUM_STANDARD_ERROR = 0.6
#: The other two papers print daily costs to two decimals.
_COST_ROUNDING = 0.005

_ZIPKIN = "Zipkin (2008)"
_BIJVANK = "Bijvank et al. (2015)"
_DE_MOOR = "De Moor et al. (2022)"


def closing_cost(
    system: System, policy: Policy, costs: Costs, horizon: float, seed: int, level: float = 0.95
) -> tuple[float, float]:
    """A simulated cost with holding charged on the closing stock, and its margin."""
    batch_means = batch_means_of(simulate(system, policy, horizon, seed))
    # The column of each rate, with that of the closing stock in place of the mean stock's.
    columns = [CLOSING if name == "on_hand" else column for column, name in enumerate(RATES)]
    batch_costs = batch_means[:, columns] @ weights(costs)
    return float(batch_costs.mean()), half_width(batch_costs, level)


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


def rounded_gamma_demand(mean: float, cv: float, observations: int = 200_000) -> Empirical:
    """Gamma daily demand rounded to whole items, as a list with the right share of each count."""
    gamma = Gamma(mean, cv)
    # Past this count, a tenth of an observation is to be expected, which rounds to none.
    largest = math.ceil(gamma.inverse_survival(0.1 / observations))
    counts = np.arange(largest + 1)
    days_at_most = np.rint(observations * (1 - gamma.survival(counts + 0.5))).astype(int)
    days_with_count = np.diff(days_at_most, prepend=0)
    return Empirical(tuple(np.repeat(counts, days_with_count).tolist()))


def _imperishable(
    source: str,
    policy: Policy,
    *,
    L: int,
    B: float,
    K: float = 0,
    published: float,
    recomputed: float | None = None,
) -> Benchmark:
    """A case of Zipkin's or Bijvank's: Poisson demand of 5 a day, for goods that never spoil."""
    rule = f"up to {policy.level}" if isinstance(policy, OrderUpTo) else "whole cases"
    return Benchmark(
        source,
        case=f"L = {L}, B = {B:g}, {rule}",
        system=System(Poisson(5), Imperishable(), L),
        policy=policy,
        costs=Costs(order=K, purchase=0, holding=1, outdate=0, lost_sale=B),
        published=published,
        rounding=_COST_ROUNDING,
        recomputed=recomputed,
    )


def _perishable(
    demand: Empirical,
    *,
    lifo: bool,
    level: int,
    printed_sum: float,
    recomputed: float | None = None,
) -> Benchmark:
    """A case of De Moor's: ordering up to a level, for goods that keep for two days."""
    return Benchmark(
        _DE_MOOR,
        case=f"life 2, {'LIFO' if lifo else 'FIFO'}, up to {level}",
        system=System(demand, Deterministic(2), lead_time=1, lifo_share=float(lifo)),
        policy=OrderUpTo(1, level, level),
        costs=Costs(order=0, purchase=3, holding=1, outdate=7, lost_sale=5),
        published=printed_sum / DISCOUNTED_DAYS,
        rounding=_SUM_ROUNDING / DISCOUNTED_DAYS,
        recomputed=recomputed,
    )


def benchmarks() -> list[Benchmark]:
    """The published costs that the simulator is checked against."""
    demand = rounded_gamma_demand(mean=4, cv=0.5)
    return [
        _imperishable(_ZIPKIN, OrderUpTo(1, 12, 12), L=1, B=4, published=4.16, recomputed=4.1628),
        _imperishable(_ZIPKIN, OrderUpTo(1, 16, 16), L=2, B=4, published=4.64, recomputed=4.6386),
        _imperishable(_ZIPKIN, OrderUpTo(1, 21, 21), L=2, B=19, published=7.84, recomputed=7.8422),
        _imperishable(_ZIPKIN, OrderUpTo(1, 26, 26), L=3, B=19, published=8.60, recomputed=8.6045),
        _imperishable(
            _BIJVANK, OrderUpTo(1, 17, 23), L=2, B=14, K=5, published=11.62, recomputed=11.6181
        ),
        _imperishable(_BIJVANK, MultipleQuantity(1, 17, 7), L=2, B=14, K=5, published=11.56),
        _perishable(demand, lifo=False, level=7, printed_sum=1474, recomputed=15.1316),
        _perishable(demand, lifo=True, level=5, printed_sum=1565),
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

        These cases charge holding on the closing stock, but the search charges it on the mean
        stock. Over a day, approximately::

            closing stock = mean stock − items outdated − (demand − lost sales) / 2

        So the search is given an outdating cost of W − H, and a lost-sale cost of B + H/2. The term
        in the demand is the same for every policy, and does not affect which is best.
        """
        costs = self.costs
        H = costs.holding
        prices = replace(costs, outdate=costs.outdate - H, lost_sale=costs.lost_sale + H / 2)
        policy = optimize(self.system, prices, [1], family=family, seed=seed).policy
        return closing_cost(self.system, policy, costs, horizon, seed)

    def agrees(self, cost: float) -> bool:
        """Whether this is the recomputed cost or, if there is none, the published one."""
        if self.recomputed:
            return abs(cost - self.recomputed) <= 1e-4
        return abs(cost - self.published) <= self.doubt


class _DeMoorCase(NamedTuple):
    """One of De Moor's cases, with its printed optimum and any recomputed daily cost."""

    lifetime: int
    L: int
    W: int
    selling_order: str
    printed_sum: int
    recomputed: float | None = None


_DE_MOOR_CASES = [
    _DeMoorCase(lifetime=2, L=1, W=7, selling_order="LIFO", printed_sum=1553, recomputed=15.9206),
    _DeMoorCase(lifetime=2, L=1, W=7, selling_order="FIFO", printed_sum=1457, recomputed=14.9544),
    _DeMoorCase(lifetime=2, L=1, W=10, selling_order="FIFO", printed_sum=1463, recomputed=15.0179),
    _DeMoorCase(lifetime=2, L=2, W=7, selling_order="LIFO", printed_sum=1551, recomputed=15.9206),
    _DeMoorCase(lifetime=2, L=2, W=7, selling_order="FIFO", printed_sum=1461, recomputed=14.9956),
    _DeMoorCase(lifetime=3, L=1, W=7, selling_order="LIFO", printed_sum=1490, recomputed=15.2899),
    _DeMoorCase(lifetime=3, L=1, W=7, selling_order="FIFO", printed_sum=1424, recomputed=14.6169),
    _DeMoorCase(lifetime=3, L=2, W=7, selling_order="FIFO", printed_sum=1435),
    _DeMoorCase(lifetime=4, L=2, W=7, selling_order="LIFO", printed_sum=1480),
    _DeMoorCase(lifetime=5, L=2, W=7, selling_order="LIFO", printed_sum=1463),
    _DeMoorCase(lifetime=5, L=2, W=7, selling_order="FIFO", printed_sum=1432),
]
#: For each lost-sale cost, Zipkin's optima with lead times of 1 to 4.
_ZIPKIN_OPTIMA = {4: (4.04, 4.40, 4.60, 4.73), 19: (6.68, 7.66, 8.36, 8.89)}


def de_moor_optima() -> list[PublishedOptimum]:
    """De Moor's optima as daily costs. ``doubt`` is the rounding plus two standard errors."""
    demand = rounded_gamma_demand(mean=4, cv=0.5)
    found = []
    for case in _DE_MOOR_CASES:
        lifo_share = 1.0 if case.selling_order == "LIFO" else 0.0
        optimum = PublishedOptimum(
            _DE_MOOR,
            name=f"life {case.lifetime}, L = {case.L}, W = {case.W}, {case.selling_order}",
            system=System(demand, Deterministic(case.lifetime), case.L, lifo_share=lifo_share),
            costs=Costs(order=0, purchase=3, holding=1, outdate=case.W, lost_sale=5),
            published=case.printed_sum / DISCOUNTED_DAYS,
            doubt=(_SUM_ROUNDING + 2 * _SUM_STANDARD_ERROR) / DISCOUNTED_DAYS,
            recomputed=case.recomputed,
        )
        found.append(optimum)
    return found


def optima() -> list[PublishedOptimum]:
    """The published optima that `best_possible` is checked against."""
    zipkin_optima = [
        PublishedOptimum(
            _ZIPKIN,
            name=f"L = {lead_time}, B = {lost_sale}",
            system=System(Poisson(5), Imperishable(), lead_time),
            costs=Costs(order=0, purchase=0, holding=1, outdate=0, lost_sale=lost_sale),
            published=published,
            doubt=_COST_ROUNDING,
        )
        for lost_sale, by_lead_time in _ZIPKIN_OPTIMA.items()
        for lead_time, published in enumerate(by_lead_time, 1)
    ]
    return de_moor_optima() + zipkin_optima
