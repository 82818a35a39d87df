import csv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.exact import formula_grid, has_formulas, obstacle, solve
from tests.exact.plain import rates_of

LINES = Path(__file__).with_name("exact_rates.csv").read_text().splitlines()
REFERENCE = list(csv.DictReader(line for line in LINES if not line.startswith("#")))
POLICY = pl.FixedQuantity(1, 20, 12)


def system(lifetime, L=1, rate=10, **options):
    return pl.System(pl.Poisson(rate), lifetime, L, **options)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "{lifetime}-{T}-{r}-{Q}".format(**row))
def test_reference_values(row):
    name, _, phases = row["lifetime"].partition("-")
    mean, L, rate = (float(row[key]) for key in ("mean_life", "lead_time", "demand_rate"))
    lifetime = (
        pl.Deterministic(mean) if name == "deterministic" else pl.Erlang(mean, int(phases or 1))
    )
    result = solve(
        system(lifetime, L, rate, single_order=row["single_order"] == "1"),
        pl.FixedQuantity(*(int(row[key]) for key in "TrQ")),
    )
    assert result.exact
    assert 0 < result.error <= 2e-7
    for measure in ("order_rate", "on_hand", "outdate_rate", "lost_sales_rate"):
        # The reference values have seven decimals.
        assert abs(getattr(result, measure) - float(row[measure])) <= result.error + 5.1e-8


@pytest.mark.parametrize(
    ("case", "T", "method"),
    [
        (system(pl.Exponential(3)), 1, "exponential formulas"),
        (system(pl.Erlang(3, 1)), 2, "exponential formulas"),
        (system(pl.Gamma(3, 1), 0.1 + 0.2), 0.3, "exponential formulas"),
        (system(pl.Exponential(3), 3, single_order=True), 1, "exponential formulas"),
        (system(pl.Exponential(3), 3), 1, "batch chain"),
        (system(pl.Imperishable(), 3), 1, "batch chain"),
        (system(pl.Deterministic(0.1 + 0.2), 0.1), 0.3, "fixed-life formulas"),
        (system(pl.Deterministic(3)), 2, "batch chain"),
        (system(pl.Deterministic(1), 2), 1, "batch chain"),
    ],
)
def test_the_choice_of_method(case, T, method):
    assert solve(case, pl.FixedQuantity(T, 20, 12)).method == method
    assert has_formulas(case, T) == method.endswith("formulas")


@pytest.mark.parametrize(
    ("case", "policy", "reason"),
    [
        (pl.System(pl.NegativeBinomial(10, 20), pl.Exponential(3), 1), POLICY, "Poisson"),
        (system(pl.Exponential(3), lifo_share=0.1), POLICY, "lifo_share"),
        (system(pl.Exponential(3)), pl.OrderUpTo(1, 20, 30), "OrderUpTo"),
        (system(pl.Exponential(3)), pl.MultipleQuantity(1, 20, 6), "MultipleQuantity"),
        (system(stats.poisson(2, loc=1)), POLICY, "continuous"),
    ],
)
def test_what_has_no_exact_method_is_named(case, policy, reason):
    assert reason in obstacle(case, type(policy))
    with pytest.raises(pl.NoExactMethod, match=reason):
        solve(case, policy)


@pytest.mark.parametrize(
    ("case", "policy", "reason"),
    [
        (system(pl.Exponential(3)), pl.FixedQuantity(1, 10**12, 5), "stop at"),
        (system(pl.Exponential(3), 0), pl.FixedQuantity(1, 20_000, 20_000), "entries"),
        (system(pl.Erlang(3, 5)), pl.FixedQuantity(1, 5, 10**12), "stops at"),
        (system(pl.Erlang(3, 5), rate=1e9), POLICY, "integration steps"),
        (system(pl.Erlang(3, 5), 1e9), POLICY, "lead time"),
        (system(pl.Erlang(3, 5), rate=1e4), pl.FixedQuantity(1, 0, 30_000), "budget"),
        (system(pl.Exponential(3), 1e300), pl.FixedQuantity(1e-300, 1, 1), "review_period"),
    ],
)
def test_work_too_large_is_refused(case, policy, reason):
    with pytest.raises(pl.NoExactMethod, match=reason):
        solve(case, policy)


def test_a_grid_refuses_what_it_cannot_do():
    with pytest.raises(pl.NoExactMethod, match="closed formula"):
        formula_grid(system(pl.Erlang(3, 5)), 1, 5, 5)
    for lifetime, size in [(pl.Exponential(3), 2000), (pl.Deterministic(1), 10**9)]:
        with pytest.raises(pl.WorkTooLarge):
            formula_grid(system(lifetime), 1, size, size)


@pytest.mark.parametrize("budget", [0, 2.5, "many", 10**12])
def test_a_bad_budget_is_named(budget):
    with pytest.raises(ValueError, match="max_states"):
        solve(system(pl.Erlang(3, 5)), POLICY, max_states=budget)


def test_results_depend_on_neither_threads_nor_earlier_calls():
    case = system(pl.Erlang(3, 7), 1.5)
    policies = [pl.FixedQuantity(1, r, Q) for r in (5, 20, 25) for Q in (10, 14, 40)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda policy: solve(case, policy), policies))
    assert together == [solve(case, policy) for policy in policies[::-1]][::-1]


def test_extreme_scales_give_a_balanced_answer_or_a_refusal():
    rng = np.random.default_rng(0)
    answers = 0
    for _ in range(150):
        rate, mean, L, T = rng.choice([1e-300, 1e-12, 0.01, 1, 1, 1, 3, 100, 1e12, 1e300], 4)
        lifetimes = pl.Exponential(mean), pl.Deterministic(mean), pl.Weibull(mean, 0.3)
        case = system(lifetimes[rng.integers(3)], rng.choice([0, L, T]), rate)
        policy = pl.FixedQuantity(T, rng.choice([0, 1, 20]), rng.choice([1, 5, 300]))
        try:
            result = solve(case, policy, max_states=2000)
        except pl.NoExactMethod:
            continue
        _, bought, _, outdated, lost = rates_of(result)
        assert abs(bought - outdated - (rate - lost)) <= 3 * result.error
        answers += 1
    assert answers > 30
