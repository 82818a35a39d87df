"""Lifetimes that share their delivery's factor, in each simulator, the chain and the search."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import integrate, stats

import perishlib as pl
from perishlib.model.performance import RATES, rates_of
from perishlib.product.fields import FIELDS
from perishlib.product.product import Product

WHOLE = pl.System(pl.Poisson(10), pl.Deterministic(3), lead_time=1, delivery_cv=0.3)
PARTLY = replace(WHOLE, lifetime=pl.Gamma(3, 0.2))
MEASURES = ("order_rate", "on_hand", "outdate_rate", "lost_sales_rate")
# From a separate simulator, whose 95% margins are at most 0.004.
SEPARATE = [
    (WHOLE, pl.FixedQuantity(1, 20, 12), (0.8306, 11.058, 0.336, 0.369)),
    (PARTLY, pl.FixedQuantity(1, 17, 22), (0.4572, 12.950, 0.815, 0.758)),
]
EVERY_DAY = pl.Calendar(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])


@dataclass(frozen=True)
class InPython(pl.FixedQuantity):
    def order_size(self, position):
        return super().order_size(position)


def assert_covers(run, values, names=MEASURES, doubt=0.0):
    for name, value in zip(names, values, strict=True):
        low, high = run.interval(name, level=0.9999)
        assert low - doubt <= value <= high + doubt, name


@pytest.mark.slow
@pytest.mark.parametrize(("system", "policy", "values"), SEPARATE)
def test_all_three_simulators_agree_with_a_separate_one(system, policy, values):
    own = InPython(1, policy.reorder_point, policy.quantity)
    assert_covers(pl.simulate(system, policy, 400_000), values, doubt=0.004)
    by_events = replace(system, calendar=EVERY_DAY)
    assert_covers(pl.simulate(by_events, policy, 400_000), values, doubt=0.004)
    assert_covers(pl.simulate(system, own, 8_000), values, doubt=0.004)


def test_the_chain_agrees_with_a_separate_simulator():
    system, policy, values = SEPARATE[0]
    result = pl.evaluate(system, policy, "exact")
    # Its margin as a 99.99% one, like the others here. Its stock, 11.058, is 2.6 standard errors
    # below the chain's 11.0633. Our own run of 6e7 time units with seed 1 gives 11.0638 ± 0.0015.
    margin = 0.004 * stats.norm.isf(0.00005) / stats.norm.isf(0.025)
    assert [getattr(result, name) for name in MEASURES] == pytest.approx(values, abs=margin)


def test_a_lone_batch_sells_what_an_integral_over_its_lifetime_says():
    system, lot = replace(WHOLE, lead_time=0), 25
    life = stats.gamma(0.3**-2, scale=3 * 0.3**2)

    def sold(x):
        return stats.poisson.sf(np.arange(lot), 10 * x).sum() * life.pdf(x)

    result = pl.evaluate(system, pl.FixedQuantity(20, 0, lot), "exact")
    assert 20 * (10 - result.lost_sales_rate) == pytest.approx(integrate.quad(sold, 0, 20)[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_chain_and_the_simulator_agree_on_random_systems(seed):
    rng = np.random.default_rng(seed)
    system = pl.System(
        pl.Poisson(rng.choice([0.05, 1, 4])),
        pl.Deterministic(rng.uniform(0.5, 4)),
        lead_time=rng.choice([0, 0.4, 1, 2.5]),
        single_order=bool(seed % 5 == 0),
        delivery_cv=rng.choice([0.1, 0.5, 1, 1.4]),
    )
    policy = pl.FixedQuantity(1, int(rng.integers(9)), int(rng.integers(4, 9)))
    solved = rates_of(pl.evaluate(system, policy, "exact"))
    for one in (system, replace(system, calendar=EVERY_DAY)):
        assert_covers(pl.simulate(one, policy, 200_000, seed), solved, RATES, doubt=1e-4)


def test_a_replayed_delivery_spoils_at_one_instant():
    system = replace(WHOLE, lead_time=0)
    runs = [pl.replay(system, pl.FixedQuantity(7, 0, 9), [0, 0, 0], seed=n) for n in range(20)]
    assert {run.outdate_rate for run in runs} == {0.0, 3.0}


def test_no_formula_for_independent_lifetimes_is_used():
    for life in (pl.Exponential(3), pl.Deterministic(1)):
        alone = pl.System(pl.Poisson(3), life, 1)
        shared, policy = replace(alone, delivery_cv=0.5), pl.FixedQuantity(1, 5, 4)
        assert "formulas" in pl.evaluate(alone, policy).method
        assert "formulas" not in pl.evaluate(shared, policy).method
    with pytest.raises(pl.NoExactMethod, match="share one life"):
        pl.evaluate(PARTLY, policy, "exact")


def test_the_search_finds_the_best_of_a_grid():
    system, costs = replace(WHOLE, demand=pl.Poisson(3)), pl.Costs(10, 5, 1, 5, 20)
    best = pl.optimize(system, costs, [1])
    grid = [pl.FixedQuantity(1, r, Q) for r in range(9) for Q in range(4, 12)]
    assert best.performance.exact
    assert best.cost == pytest.approx(min(pl.evaluate(system, one).cost(costs) for one in grid))


@pytest.mark.parametrize("value", [-0.1, 30, float("nan"), "0.3", 1e-9])
def test_a_bad_spread_is_named(value):
    with pytest.raises(ValueError, match="delivery_cv"):
        replace(WHOLE, delivery_cv=value)


def test_the_flat_name_reaches_the_system_and_is_absent_unless_given():
    example = {name: field.example for name, field in FIELDS.items()}
    assert "delivery_cv" not in Product.from_mapping(example).parameters
    assert Product.from_mapping(example | {"delivery_cv": "30%"}).system.delivery_cv == 0.3
