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
from dataclasses import dataclass, replace

import numpy as np

import perishlib as pl
from perishlib._support.threads import thread_count
from perishlib.model.costs import weights
from perishlib.model.performance import DEMAND, LOST, RATES, batch_means_of, half_width
from perishlib.model.policies import FAMILIES, Family, lot_of
from perishlib.simulation import batch_means

#: The seeds that the book reports. Tune the search on others.
FIRST_SEED, COUNT = 300_000, 500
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
    """A random product, with a demand rate of 0.05 to 2,000 and a mean lifetime of 0.5 to 400."""
    rng = np.random.default_rng([seed, 0])

    def pick(*options):
        return options[rng.integers(len(options))]

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")

    rate, life, cv = between(0.05, 2000), between(0.5, 400), between(0.05, 1.5)
    pattern = pick(None, (1, 1, 1, 1, 1.5, 2, 0), (0.7, 0.8, 0.9, 1, 1.3, 1.6, 0.7))
    counts = [*rng.poisson(rate * rng.gamma(6, 1 / 6, 200)).tolist(), math.ceil(rate)]
    uneven = pl.NegativeBinomial(
        rate, rate * between(1.1, 3) + (rate * between(0.01, 0.4)) ** 2, pattern
    )
    demand = pick(*[pl.Poisson(rate)] * 3, uneven, uneven, pl.Empirical(counts, pattern))
    laws = [pl.Gamma(life, cv)] * 3 + [pl.Weibull(life, cv), pl.Lognormal(life, cv)]
    lifetime = pick(
        *laws, *laws, *[pl.Deterministic(life)] * 3, pl.Exponential(life), pl.Imperishable()
    )
    lead_time = pick(0, 0.5, 1, 1, 2, 3, 5, 7, 10, 14, 21)
    system = pl.System(demand, lifetime, lead_time, rng.random() < 0.1, pick(0, 0, 0, 0, 0.3, 1))
    price, target = between(0.5, 500), pick(None, None, None, None, 0.9, 0.95, 0.98, 0.99)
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
    system = replace(system, delivery_cv=pick(0, 0, 0, between(0.05, 0.8)))
    return Case(system, costs, periods, family, case_size, target)


def _horizon(case: Case, lot: float, customers: float, cycles: float) -> float:
    system, period = case.system, max(case.periods)
    shelf = min(lot / system.demand.mean, float(system.lifetime.inverse_survival(0.01)))
    return max(customers / system.demand.mean, cycles * (system.lead_time + period + shelf))


def challengers(case: Case, answer: pl.Policy | None, seed: int) -> list[pl.Policy]:
    """The best policies of an evolutionary search. A row is (T, r, lot)."""
    rng, system, unit = np.random.default_rng([seed, 1]), case.system, case.case_size
    rate, life, lead_time = system.demand.mean, min(system.lifetime.mean, 400), system.lead_time
    economic = math.sqrt(2 * case.costs.order * rate / case.costs.holding)
    largest = 3 * max(rate * max(case.periods), min(economic, rate * life), unit) + 30

    def valid(rows: np.ndarray) -> np.ndarray:
        T, point, lot = rows.T
        point, lot = point.clip(0).round(), unit * (lot / unit).round().clip(1)
        bought = (point + lot) / (lead_time + T + life)
        bought = np.where(case.family.step(lot) == 0, np.minimum(bought, lot / T), bought)
        keep = (bought <= MOST_BOUGHT * (rate + 1 / T)) & (point + lot < 5e6) & (lot < 3 * largest)
        return np.unique(np.column_stack([T, point, lot])[keep], axis=0)

    def best(rows: np.ndarray, count: int, effort: float) -> np.ndarray:
        lot = float(np.median(rows[:, 2]))
        horizon = _horizon(case, lot, effort * 40 / (1 - (case.target or 0.95)), effort * 12)
        columns = rows[:, 0].copy(), *rows[:, 1:].T.astype(np.int64)
        run = batch_means(system, case.family, columns, horizon, int(rng.integers(2**62)), 1)[:, 0]
        missed = np.maximum(run[:, LOST] / run[:, DEMAND].clip(1e-9) - 1 + (case.target or 0), 0)
        return rows[np.lexsort((run[:, : len(RATES)] @ weights(case.costs), missed))[:count]]

    def offspring(parents: np.ndarray, count: int, spread: float) -> np.ndarray:
        rows = parents[rng.integers(len(parents), size=count)]
        scales = spread * 10 ** rng.uniform(-1.5, 0, (count, 2))
        rows[:, 1:] += (rows[:, 1:] * scales + [1, unit]) * rng.normal(size=(count, 2))
        return valid(np.vstack([parents, rows]))

    # Large products get fewer trials, as each takes longer.
    size = int(np.clip(2e7 / (rate * _horizon(case, largest / 6, 0, 12)), 60, 600))
    T, lot = rng.choice(case.periods, size), np.exp(rng.uniform(0, math.log(largest), size))
    cover = rate * (lead_time + T) * rng.lognormal(0, 0.4, size)
    piled = (
        np.maximum(lot, unit) * (lead_time + min(life, 10)) / T * 10 ** rng.uniform(-2, 0.2, size)
    )
    rows = np.column_stack([T, np.where(rng.random(size) < 0.6, cover, piled), lot])
    parents = best(valid(rows), 12, 1)
    own = [(answer.review_period, answer.reorder_point, lot_of(answer))] if answer else []
    for generation, spread in enumerate((1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05)):
        # The answer joins late, so that it does not crowd out other local minima.
        parents = np.vstack([parents, *own]) if generation == 4 else parents
        parents = best(offspring(parents, size // 3, spread), 8, 1.6**generation)
    return [case.family.with_lot(*row) for row in parents.tolist()]


def judge(case: Case, best: pl.Optimum | None, seed: int) -> dict:
    """The largest saving that a challenger shows beyond doubt, and whether the target is met."""
    policies = challengers(case, best and best.policy, seed) + ([best.policy] if best else [])
    # A target that is out of reach leads to policies that buy vast amounts, so ask less of those.
    effort, policies = (1, policies) if best else (0.1, policies[:2])
    horizon = _horizon(case, max(map(lot_of, policies)), effort * 1e6, effort * 300)
    runs = pl.simulate_many(case.system, policies, horizon, seed + 10**9)
    costs = [batch_means_of(run)[:, : len(RATES)] @ weights(case.costs) for run in runs]
    fewest = min(map(len, costs))
    costs = [series.reshape(fewest, -1).mean(axis=1) for series in costs]
    found: dict = {"saving": 0.0}
    for policy, run, series in zip(policies, runs, costs, strict=True):
        if run.interval("fill_rate")[0] >= (case.target or 0):
            gain = costs[-1] - series
            saving = (gain.mean() - half_width(gain)) / costs[-1].mean() if best else 1.0
            if saving > found["saving"]:
                found = {"saving": float(saving), "rival": repr(policy)}
    short = best and runs[-1].interval("fill_rate", 0.999)[1] < (case.target or 0)
    return found | {"misses_target": bool(short)}


def audit(seed: int) -> dict:
    """One product's outcome."""
    case, start, best = product(seed), time.process_time(), None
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
    jobs, outcomes, warned = thread_count(), Counter[str](), 0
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
