"""Challenge the optimiser's answers on varied products, with a search of another kind.

    python -m benchmarks.audit [FIRST_SEED [COUNT]]

The challenger starts from random policies over a wide range, and mutates the best for some
generations. Its best policies and the optimiser's answer are then compared in one long run, with
common random numbers that neither search has used.
"""

import json
import math
import multiprocessing
import os
import sys
import time
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

import perishlib as pl
from perishlib._support.threads import thread_count
from perishlib.model.costs import weights
from perishlib.model.performance import DEMAND, LOST, RATES, batch_means_of, half_width
from perishlib.model.policies import FAMILIES, Family, lot_of
from perishlib.simulation import screen_policies

#: The seeds that the book reports. Tune the search on others.
FIRST_SEED = 700_000
COUNT = 500
#: An answer is beaten if a rival clearly saves more than this share of its cost.
MARGIN = 0.01
#: The challenger leaves out policies that buy over this * (λT + 1) items in a review period.
MOST_BOUGHT = 100


@dataclass(frozen=True)
class Case:
    """The arguments of one call of `optimize`."""

    system: pl.System
    costs: pl.Costs
    periods: list[float]
    family: Family
    case_size: int
    target: float | None

    def optimize(self, seed: int = 0) -> pl.Optimum:
        options = {"case_size": self.case_size, "fill_rate": self.target, "seed": seed}
        with warnings.catch_warnings(action="ignore", category=pl.SearchWarning):
            family = self.family.policy
            return pl.optimize(self.system, self.costs, self.periods, family=family, **options)


def product(seed: int) -> Case:
    """A random product, with a demand rate of 0.05 to 2,000 and a mean lifetime of 0.5 to 400.

    A seed's product depends on the order of the draws, so add any new draw at the end.
    """
    rng = np.random.default_rng([seed, 0])

    def pick(*options):
        return options[rng.integers(len(options))]

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    rate = between(0.05, 2000)
    mean_life = between(0.5, 400)
    cv = between(0.05, 1.5)

    pattern = pick(None, (1, 1, 1, 1, 1.5, 2, 0), (0.7, 0.8, 0.9, 1, 1.3, 1.6, 0.7))
    counts = [*rng.poisson(rate * rng.gamma(6, 1 / 6, 200)).tolist(), math.ceil(rate)]
    variance = rate * between(1.1, 3) + (rate * between(0.01, 0.4)) ** 2
    uneven = pl.NegativeBinomial(rate, variance, pattern)
    demand = pick(*[pl.Poisson(rate)] * 3, uneven, uneven, pl.Empirical(counts, pattern))

    varied = [pl.Gamma(mean_life, cv)] * 3 + [
        pl.Weibull(mean_life, cv),
        pl.Lognormal(mean_life, cv),
    ]
    fixed = [pl.Deterministic(mean_life)] * 3
    lifetime = pick(*varied, *varied, *fixed, pl.Exponential(mean_life), pl.Imperishable())

    lead_time = pick(0, 0.5, 1, 1, 2, 3, 5, 7, 10, 14, 21)
    single_order = rng.random() < 0.1
    lifo_share = pick(0, 0, 0, 0, 0.3, 1)

    price = between(0.5, 500)
    target = pick(None, None, None, None, 0.9, 0.95, 0.98, 0.99)
    costs = pl.Costs(
        order=pick(0, 1, 1, 1) * between(1, 300),
        purchase=price,
        holding=price * between(0.0003, 0.05),
        outdate=pick(0, 1, 1) * price * between(0.02, 1),
        lost_sale=price * between(1.3, 10) * (pick(0, 0, 1) if target else 1),
    )

    family = FAMILIES[pick("fixed_quantity", *FAMILIES)]
    case_size = pick(1, 1, 1, 6, 12, 48) if family.takes_cases else 1
    periods = pick([1], [1], [0.5], [0.5, 1], [1, 2, 3], [1, 7], [2, 4])
    delivery_cv = pick(0, 0, 0, between(0.05, 0.8))
    system = pl.System(demand, lifetime, lead_time, single_order, lifo_share, None, delivery_cv)
    return Case(system, costs, periods, family, case_size, target)


def _horizon(case: Case, lot: float, customers: float, cycles: float) -> float:
    """Long enough for so many customers, and for so many trips of a lot from order to sale."""
    system = case.system
    on_shelf = min(lot / system.demand.mean, float(system.lifetime.inverse_survival(0.01)))
    trip = system.lead_time + max(case.periods) + on_shelf
    return max(customers / system.demand.mean, cycles * trip)


class Challenger:
    """An evolutionary search, which shares nothing with the optimiser's but the simulator.

    A row stands for a policy, as (T, r, lot).
    """

    #: The largest relative mutation of each generation.
    SPREADS = (1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05)
    #: The optimiser's answer joins late, so that it does not crowd out other local minima.
    ANSWER_JOINS = 4
    #: Each generation's run is this many times as long as the one before.
    GROWTH = 1.6

    def __init__(self, case: Case, seed: int) -> None:
        self.case = case
        self.rng = np.random.default_rng([seed, 1])
        self.rate = case.system.demand.mean
        self.mean_life = min(case.system.lifetime.mean, 400)
        economic_lot = math.sqrt(2 * case.costs.order * self.rate / case.costs.holding)
        useful_lot = min(economic_lot, self.rate * self.mean_life)
        self.largest_lot = 3 * max(self.rate * max(case.periods), useful_lot, case.case_size) + 30

    def best_policies(self, answer: pl.Policy | None) -> list[pl.Policy]:
        """The survivors of the last generation, from the best down."""
        # Large products get fewer trials, as each takes longer.
        customers = self.rate * _horizon(self.case, self.largest_lot / 6, 0, 12)
        size = int(np.clip(2e7 / customers, 60, 600))
        parents = self._fittest(self._random_rows(size), count=12, effort=1)
        for generation, spread in enumerate(self.SPREADS):
            if answer and generation == self.ANSWER_JOINS:
                own = (answer.review_period, answer.reorder_point, lot_of(answer))
                parents = np.vstack([parents, own])
            rows = self._with_offspring(parents, size // 3, spread)
            parents = self._fittest(rows, count=8, effort=self.GROWTH**generation)
        return [self.case.family.with_lot(*row) for row in parents.tolist()]

    def _random_rows(self, size: int) -> np.ndarray:
        """Any lot, with an r near the demand that it must cover, or one that piles lots up."""
        rng = self.rng
        lead_time = self.case.system.lead_time
        T = rng.choice(self.case.periods, size)
        lot = np.exp(rng.uniform(0, math.log(self.largest_lot), size))
        covering = self.rate * (lead_time + T) * rng.lognormal(0, 0.4, size)
        always = np.maximum(lot, self.case.case_size) * (lead_time + min(self.mean_life, 10)) / T
        piling = always * 10 ** rng.uniform(-2, 0.2, size)
        point = np.where(rng.random(size) < 0.6, covering, piling)
        return self._valid(np.column_stack([T, point, lot]))

    def _with_offspring(self, parents: np.ndarray, count: int, spread: float) -> np.ndarray:
        rows = parents[self.rng.integers(len(parents), size=count)]
        scales = spread * 10 ** self.rng.uniform(-1.5, 0, (count, 2))
        deviations = rows[:, 1:] * scales + [1, self.case.case_size]
        rows[:, 1:] += deviations * self.rng.normal(size=(count, 2))
        return self._valid(np.vstack([parents, rows]))

    def _valid(self, rows: np.ndarray) -> np.ndarray:
        """The distinct policies nearest to these rows, less any that is too large to simulate."""
        case = self.case
        T, point, lot = rows.T
        point = point.clip(0).round()
        lot = case.case_size * (lot / case.case_size).round().clip(1)
        bought = (point + lot) / (case.system.lead_time + T + self.mean_life)
        bought = np.where(case.family.step(lot) == 0, np.minimum(bought, lot / T), bought)
        keep = bought <= MOST_BOUGHT * (self.rate + 1 / T)
        keep &= (point + lot < 5e6) & (lot < 3 * self.largest_lot)
        return np.unique(np.column_stack([T, point, lot])[keep], axis=0)

    def _fittest(self, rows: np.ndarray, count: int, effort: float) -> np.ndarray:
        """The rows that come nearest to the target in one run, and of those the cheapest."""
        case = self.case
        customers = effort * 40 / (1 - (case.target or 0.95))  # Enough to lose 40 sales.
        horizon = _horizon(case, float(np.median(rows[:, 2])), customers, effort * 12)
        columns = rows[:, 0].copy(), *rows[:, 1:].T.astype(np.int64)
        seed = int(self.rng.integers(2**62))
        run = screen_policies(case.system, case.family, columns, horizon, seed, 1)[:, 0]
        share_lost = run[:, LOST] / run[:, DEMAND].clip(1e-9)
        missed_by = np.maximum(share_lost - 1 + (case.target or 0), 0)
        costs = run[:, : len(RATES)] @ weights(case.costs)
        return rows[np.lexsort((costs, missed_by))[:count]]


def judge(case: Case, best: pl.Optimum | None, seed: int) -> dict:
    """The largest saving that a challenger shows beyond doubt, and whether the target is met.

    ``best`` is None if the optimiser called the target unreachable. Any rival that reaches it then
    counts as a saving of 100%.
    """
    challenger = Challenger(case, seed)
    if best is None:
        # These policies buy vast amounts and are slow to simulate, so less is asked of them.
        policies = challenger.best_policies(None)[:2]
        effort = 0.1
    else:
        policies = [*challenger.best_policies(best.policy), best.policy]
        effort = 1
    horizon = _horizon(case, max(map(lot_of, policies)), effort * 1e6, effort * 300)
    runs = pl.simulate_many(case.system, policies, horizon, seed + 10**9)

    # To be paired, the batch means of all the runs must cover the same segments.
    costs = [batch_means_of(run)[:, : len(RATES)] @ weights(case.costs) for run in runs]
    fewest = min(map(len, costs))
    costs = [series.reshape(fewest, -1).mean(axis=1) for series in costs]

    target = case.target or 0
    found: dict = {"saving": 0.0}
    for policy, run, series in zip(policies, runs, costs, strict=True):
        if run.interval("fill_rate")[0] < target:
            continue
        gain = costs[-1] - series
        saving = (gain.mean() - half_width(gain)) / costs[-1].mean() if best else 1.0
        if saving > found["saving"]:
            found = {"saving": float(saving), "rival": repr(policy)}
    misses = best is not None and runs[-1].interval("fill_rate", 0.999)[1] < target
    return found | {"misses_target": bool(misses)}


def audit(seed: int) -> dict:
    """One product's outcome."""
    case = product(seed)
    best = None
    start = time.process_time()
    found: dict = {"seed": seed, "warned": False}
    try:
        best = case.optimize(seed)
    except pl.UnreachableTarget:
        found["outcome"] = "unreachable"
    except pl.WorkTooLarge:
        return found | {"outcome": "refused"}
    else:
        # That a longer review period might be better excuses nothing here.
        doubts = [text for text in best.warnings if "largest offered" not in text]
        found |= {"outcome": "stands", "answer": repr(best.policy), "warned": bool(doubts)}
    found["seconds"] = round(time.process_time() - start, 2)
    found |= judge(case, best, seed)
    if found["saving"] > MARGIN or found["misses_target"]:
        found["outcome"] = "beaten, with a warning" if found["warned"] else "BEATEN IN SILENCE"
    return found


def main(first: int = FIRST_SEED, count: int = COUNT) -> int:
    """Print a line of JSON for each product, and then the totals."""
    jobs = thread_count()
    outcomes = Counter[str]()
    warned = 0
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        for found in pool.imap_unordered(audit, range(first, first + count)):
            print(json.dumps(found), flush=True)
            outcomes[found["outcome"]] += 1
            warned += found["warned"]
    print(f"Of {count} products: {dict(outcomes)}. {warned} had a warning of doubt.")
    return int(outcomes["BEATEN IN SILENCE"] > 0 or warned >= count / 20)


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
