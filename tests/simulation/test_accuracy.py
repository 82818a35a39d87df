"""Estimates and their intervals against exact answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.model.performance import RATES
from tests.simulation.screening import batch_means

COSTS = pl.Costs(order=10, purchase=5, holding=1, outdate=5, lost_sale=20)
MEASURES = (*RATES, "fill_rate", "cycle_length")


def case(life, policy, rate=10, lead_time=1, **options):
    return pl.System(pl.Poisson(rate), life, lead_time, **options), pl.FixedQuantity(*policy)


CASES = {
    "ordinary": case(pl.Erlang(3, 50), (1, 20, 12)),
    "orders at every other review": case(pl.Erlang(3, 50), (1, 21, 20), single_order=True),
    "orders at every review": case(pl.Erlang(3, 1000), (3, 30, 30)),
    "expiry on reviews": case(pl.Deterministic(3), (3, 0, 25)),
    "slow seller, long lead time": case(pl.Gamma(10, 0.5), (1, 1, 2), rate=0.3, lead_time=2.5),
    "long cycles": case(pl.Imperishable(), (1, 15, 100)),
    "general kernel": case(pl.Exponential(3), (0.7, 10, 11), lead_time=0.3, lifo_share=0.5),
}


def solve(system, policy):
    # With a memoryless life it makes no difference which item a customer takes.
    return pl.evaluate(replace(system, lifo_share=0), policy, method="exact")


def share_covering(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [150, 2000])
@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_the_truth_95_times_in_100(name, horizon):
    """In 600 runs the share has a standard error of 0.009."""
    exact = solve(*CASES[name])
    runs = [pl.simulate(*CASES[name], horizon, seed) for seed in range(600)]
    covered = share_covering((run.cost_interval(COSTS) for run in runs), exact.cost(COSTS))
    assert 0.92 <= covered <= 0.98
    errors = [run.cost(COSTS) - exact.cost(COSTS) for run in runs]
    assert abs(np.mean(errors)) < 0.15 * np.std(errors)
    for measure in MEASURES:
        # Spoilage and lost sales come in clumps. A short run sees few, so their total is skewed,
        # and where it sees only one or two their intervals cover less often than this.
        least = 0.92 if horizon > 1000 else 0.87
        truth = getattr(exact, measure)
        assert share_covering((run.interval(measure) for run in runs), truth) >= least, measure


# Order rate, stock, outdates and lost sales, from an exact implementation outside this project.
REFERENCE = [
    (pl.Erlang(3, 5), (2, 30, 21), False, (0.4999993, 12.5403912, 1.1130825, 0.6130979)),
    (pl.Erlang(3, 50), (1, 21, 20), False, (0.5206965, 16.4964484, 0.5934139, 0.1794839)),
    (pl.Erlang(3, 50), (1, 21, 20), True, (0.4930369, 13.6459602, 0.3084351, 0.4476970)),
    (pl.Erlang(3, 10000), (3, 0, 25), False, (0.1808422, 5.8522494, 0.0844006, 5.5633451)),
    (pl.Deterministic(3), (1, 20, 12), False, (0.8145069, 11.4713673, 0.0438487, 0.2697657)),
    (pl.Exponential(3), (3, 27, 33), False, (0.3333333, 11.0313868, 3.6771289, 2.6771289)),
]


@pytest.mark.parametrize("life, policy, single_order, rates", REFERENCE)
def test_long_runs_match_the_reference_values(life, policy, single_order, rates):
    result = pl.simulate(*case(life, policy, single_order=single_order), horizon=500_000)
    names = "order_rate", "on_hand", "outdate_rate", "lost_sales_rate"
    for name, rate in zip(names, rates, strict=True):
        low, high = result.interval(name, level=0.999)
        assert low <= rate <= high < low + 0.1


LIVES = [
    pl.Exponential(2),
    pl.Erlang(2, 4),
    pl.Deterministic(2),
    pl.Gamma(2, 1.3),
    pl.Weibull(2, 0.4),
    pl.Lognormal(2, 0.3),
    stats.uniform(1, 2),
]


@pytest.mark.slow
@pytest.mark.parametrize("life", LIVES, ids=lambda life: type(life).__name__)
@pytest.mark.parametrize(
    "lead_time, single_order", [(0, False), (0.4, False), (1.6, True), (2, False)]
)
@pytest.mark.parametrize("lifo_share", [0, 1e-15], ids=["item kernel", "event kernel"])
def test_long_runs_match_the_exact_method(life, lead_time, single_order, lifo_share):
    system, policy = case(life, (1, 3, 3), 2, lead_time, single_order=single_order)
    exact = solve(system, policy)
    result = pl.simulate(replace(system, lifo_share=lifo_share), policy, horizon=200_000, seed=1)
    for measure in MEASURES:
        low, high = result.interval(measure, level=0.9999)
        assert low <= getattr(exact, measure) <= high
        assert high - low < 0.06


def test_the_warm_up_outlasts_a_slow_climb_in_stock():
    """The stock gains one item a day, so it takes a year to reach the reorder point."""
    system, policy = case(pl.Imperishable(), (1, 400, 11))
    result = pl.simulate(system, policy, horizon=200)
    assert result.on_hand == pytest.approx(solve(system, policy).on_hand, rel=0.03)


def test_the_warm_up_outlasts_items_left_at_the_back_of_the_shelf():
    system, policy = case(pl.Gamma(300, 0.3), (1, 100, 20), lifo_share=1)
    short = np.mean([pl.simulate(system, policy, 100, seed).outdate_rate for seed in range(30)])
    assert short == pytest.approx(pl.simulate(system, policy, 100_000).outdate_rate, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_screening_runs_are_close_to_unbiased(name):
    system, policy = CASES[name]
    grid = [policy.review_period], [policy.reorder_point], [policy.quantity]
    horizon = 1000 / system.demand.mean
    runs = [batch_means(system, type(policy), *grid, horizon, seed, 8) for seed in range(300)]
    costs = np.concatenate(runs).mean(axis=1)[:, : len(RATES)] @ [10, 5, 1, 5, 20]
    assert abs(costs.mean() - solve(system, policy).cost(COSTS)) < 0.25 * costs.std()


def test_a_lead_time_of_many_lives_leaves_no_trace_of_the_start():
    # The first order is one bunch, which spoils and is ordered again together for a long time.
    system = pl.System(pl.Poisson(40), pl.Gamma(2, 0.2), lead_time=14)
    policy = pl.MultipleQuantity(1, 617, 6)
    truth = pl.simulate(system, policy, 200_000, seed=1000).fill_rate
    runs = [pl.simulate(system, policy, 500, seed) for seed in range(60)]
    rates = np.array([run.fill_rate for run in runs])
    assert abs(rates.mean() - truth) < 3 * rates.std() / 60**0.5
    intervals = (run.interval("fill_rate") for run in runs)
    assert sum(low <= truth <= high for low, high in intervals) >= 52
