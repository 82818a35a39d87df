"""The interface: shared random numbers, bounded memory, and refusals."""

import itertools
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.performance import DEMAND, LOST, batch_means_of
from perishlib.simulation import engine
from tests.simulation.screening import batch_means

SYSTEM = pl.System(pl.Poisson(10), pl.Erlang(3, 5), lead_time=1)
POLICY = pl.FixedQuantity(1, 20, 12)
COSTS = pl.Costs(order=10, purchase=5, holding=1, outdate=5, lost_sale=20)
MIXED = [
    POLICY,
    pl.OrderUpTo(0.7, 25, 25),
    pl.FixedQuantity(4, 0, 400),
    pl.MultipleQuantity(1, 30, 6),
    pl.FixedQuantity(0.7, 60, 7),
    POLICY,
]
GRID = np.array([*itertools.product([0.7, 3], range(0, 60, 3), range(1, 60, 4))]).T
both_kernels = pytest.mark.parametrize("system", [SYSTEM, replace(SYSTEM, lifo_share=0.3)])


@both_kernels
@pytest.mark.parametrize("threads, group_bytes", [(1, 2**24), (2, 2**24), (5, 2**24), (3, 5000)])
def test_a_result_does_not_depend_on_company_or_threads(system, threads, group_bytes, monkeypatch):
    alone = [pl.simulate(system, policy, 4000, seed=3) for policy in MIXED]
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
    monkeypatch.setattr(engine, "THREAD_CUSTOMERS", 1)
    monkeypatch.setattr(engine, "THREAD_RUNS", 1)
    monkeypatch.setattr(engine, "GROUP_BYTES", group_bytes)
    together = pl.simulate_many(system, iter(MIXED), 4000, seed=3)
    assert together == alone
    assert [r.cost_interval(COSTS) for r in together] == [r.cost_interval(COSTS) for r in alone]


def test_seeds_differ_and_are_recorded():
    one, other = (pl.simulate(SYSTEM, POLICY, 500, seed) for seed in (0, 2**70))
    assert one.on_hand != other.on_hand
    assert (other.seed, other.horizon, other.exact) == (2**70, 500, False)


def test_common_random_numbers_sharpen_differences():
    pair = [POLICY, replace(POLICY, reorder_point=21)]
    runs = [pl.simulate_many(SYSTEM, pair, 1000, seed) for seed in range(40)]
    costs = np.array([[result.cost(COSTS) for result in run] for run in runs])
    assert np.diff(costs).std() < 0.4 * math.sqrt(2) * costs[:, 0].std()


@pytest.fixture
def group_sizes(monkeypatch):
    """The number of runs in each group that is simulated. Only the work done shows a twin."""
    sizes = []

    class Counted(engine.RunGroup):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            sizes.append(len(self.runs))

    monkeypatch.setattr(engine, "RunGroup", Counted)
    return sizes


def one_at_a_time(system, family, grid, horizon):
    """`batch_means` with no other policy for company, and so with no twin."""
    alone = [
        batch_means(system, family, [period], [point], [lot], horizon, seed=1, batches=8)
        for period, point, lot in zip(*grid, strict=True)
    ]
    return np.concatenate(alone)


@both_kernels
@pytest.mark.parametrize("family", [pl.FixedQuantity, pl.MultipleQuantity, pl.OrderUpTo])
def test_sharing_runs_between_twins_changes_nothing(system, family, group_sizes):
    periods, points, lots = GRID
    if family is pl.OrderUpTo:
        lots = lots + 57 - points  # Policies with one level may be twins.
    shared = batch_means(system, family, periods, points, lots, 100, seed=1, batches=8)
    has_twins = sum(group_sizes) < len(shared)
    assert has_twins == (family is not pl.MultipleQuantity)
    assert np.array_equal(shared, one_at_a_time(system, family, (periods, points, lots), 100))


def test_a_few_long_runs_are_shared_between_twins_too(group_sizes):
    grid = np.full(40, 1.0), np.arange(40), np.full(40, 5)
    shared = batch_means(SYSTEM, pl.FixedQuantity, *grid, 8000, seed=1, batches=8)
    assert sum(group_sizes) < 30
    assert np.array_equal(shared, one_at_a_time(SYSTEM, pl.FixedQuantity, grid, 8000))


@pytest.mark.parametrize("rate, horizon", [(0.1, 1000), (10, 100), (1000, 1), (10, 1e-3)])
@pytest.mark.parametrize("life", [pl.Erlang(3, 5), pl.Imperishable()])
def test_batches_cover_the_same_customers_however_short_the_horizon(rate, horizon, life):
    system = pl.System(pl.Poisson(rate), life, lead_time=1)
    means = batch_means(system, pl.FixedQuantity, *GRID, horizon, seed=0, batches=8)
    assert means.shape == (GRID.shape[1], 8, 7) and np.isfinite(means).all()
    assert np.all(means[:, :, DEMAND] == means[0, :, DEMAND])
    sales = means[:, :, DEMAND] - means[:, :, LOST]
    assert np.allclose(means[:, :, 1], sales + means[:, :, 3])
    assert np.allclose(means[:, :, 1], means[:, :, 0] * GRID[2][:, None])


def test_batches_are_whole_weeks_under_a_weekday_pattern():
    demand = pl.Empirical([7], weekday_pattern=[0, 0, 0, 1, 1, 2, 3])
    system = pl.System(demand, pl.Deterministic(2), lead_time=1)
    result = pl.simulate(system, POLICY, horizon=1000)
    assert result.horizon == 1120
    assert batch_means_of(result)[:, DEMAND] == pytest.approx(7)
    for horizon in (1, 10, 100):
        means = batch_means(system, pl.FixedQuantity, [1], [20], [12], horizon, 0, batches=8)
        assert means[0, :, DEMAND].mean() == pytest.approx(7)


def test_ordering_at_every_review_gives_exactly_that_cycle():
    result = pl.simulate(SYSTEM, pl.FixedQuantity(3, 200, 30), horizon=1000)
    assert result.cycle_length == pytest.approx(3, rel=1e-12)
    assert result.purchase_rate == pytest.approx(10, rel=1e-12)


def test_topping_up_a_full_shelf_is_no_order():
    system = pl.System(pl.Poisson(0.5), pl.Imperishable(), lead_time=0)
    low, high = pl.simulate(system, pl.OrderUpTo(1, 3, 3)).interval("order_rate", 0.999)
    assert low < 1 - math.exp(-0.5) < high


def test_a_run_that_is_short_for_its_system_says_so():
    system = pl.System(pl.Poisson(10), pl.Imperishable(), lead_time=1)
    drifting = pl.FixedQuantity(1, 300, 10)
    assert "may be too narrow" in pl.simulate(system, drifting, horizon=500).note
    assert pl.simulate(system, POLICY, horizon=500).note == ""


def test_no_policies_give_no_results():
    assert pl.simulate_many(SYSTEM, []) == []


def peak_bytes(work):
    work()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@both_kernels
def test_memory_does_not_grow_with_the_horizon(system, monkeypatch):
    monkeypatch.setattr(engine, "GROUP_BYTES", 2**16)
    wasteful = pl.FixedQuantity(1, 100, 60)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    short = peak_bytes(lambda: pl.simulate(system, wasteful, 5_000))
    assert peak_bytes(lambda: pl.simulate(system, wasteful, 100_000)) < 1.3 * short < 5e6
    # A second thread draws two chunks ahead.
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    assert peak_bytes(lambda: pl.simulate(system, wasteful, 100_000)) < 3 * short < 5e6


@pytest.mark.slow
def test_memory_stays_modest_with_many_large_policies():
    system = pl.System(pl.Poisson(1000), pl.Deterministic(3), lead_time=1, lifo_share=0.5)
    sizes = np.arange(4000) + 5000
    arguments = system, pl.FixedQuantity, np.full(4000, 0.1), 0 * sizes, sizes, 0.01, 0, 8
    assert peak_bytes(lambda: batch_means(*arguments)) < 60e6  # all the shelves take 300 MB


@pytest.mark.parametrize(
    "changes, policy, horizon, cause",
    [
        ({}, POLICY, 1e12, "horizon × demand"),
        ({}, POLICY, 1e308, "horizon × demand"),
        ({"demand": pl.Poisson(1e300)}, POLICY, 100, "demand"),
        ({"lead_time": 0}, pl.FixedQuantity(1e-9, 20, 12), 100, "horizon / review_period"),
        ({"lead_time": 0}, pl.FixedQuantity(1e-320, 20, 12), 100, "horizon / review_period"),
        ({"lead_time": 1e300}, POLICY, 100, "lead_time / review_period"),
        ({}, pl.FixedQuantity(1, 20, 10**12), 100, "stock"),
        ({}, pl.OrderUpTo(1, 10**15, 10**15), 100, "stock"),
        ({}, pl.FixedQuantity(1, 10**6, 10**6), 1e5, "items bought"),
        ({"demand": pl.NegativeBinomial(1e7, 1e7)}, POLICY, 10, "one time unit"),
        ({"demand": pl.NegativeBinomial(1e-9, 1)}, pl.FixedQuantity(1e6, 0, 1), 1e12, "days"),
        ({"demand": pl.Empirical([10**7] + [0] * 9)}, POLICY, 100, "in one time unit"),
    ],
)
def test_work_too_large_is_refused(changes, policy, horizon, cause):
    with pytest.raises(pl.WorkTooLarge, match=cause):
        pl.simulate(replace(SYSTEM, **changes), policy, horizon)


def test_too_many_long_runs_are_refused():
    with pytest.raises(pl.WorkTooLarge, match="fewer policies"):
        pl.simulate_many(SYSTEM, [POLICY] * 5000, horizon=1e7)


@pytest.mark.parametrize("policy", [pl.FixedQuantity(50, 20, 12), pl.FixedQuantity(1, 0, 5000)])
def test_a_horizon_of_too_few_cycles_is_refused_with_one_that_works(policy):
    system = replace(SYSTEM, lifetime=pl.Imperishable())
    with pytest.raises(ValueError, match="horizon 100 is too short") as refusal:
        pl.simulate(system, policy, horizon=100)
    suggested = float(str(refusal.value).split()[-3].replace(",", ""))
    assert pl.simulate(system, policy, suggested).horizon == suggested


@pytest.mark.parametrize("function", [pl.simulate, pl.sample_path])
@pytest.mark.parametrize(
    "name, value",
    [
        *[("horizon", value) for value in (0, -1, math.nan, math.inf, "100", None, True)],
        *[("seed", value) for value in (-1, 0.5, "0", None)],
        ("system", POLICY),
        ("policy", (1, 20, 12)),
    ],
)
def test_bad_arguments_are_named(function, name, value):
    arguments = {"system": SYSTEM, "policy": POLICY, "horizon": 100, "seed": 0}
    with pytest.raises(ValueError, match=name):
        function(**arguments | {name: value})


@pytest.mark.parametrize("policies", [POLICY, [POLICY, None], "policies"])
def test_bad_lists_of_policies_are_named(policies):
    with pytest.raises(ValueError, match="policies"):
        pl.simulate_many(SYSTEM, policies)
