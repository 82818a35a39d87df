import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import perishlib as pl
from perishlib.exact import exponential, formula_grid, solve
from tests.exact import plain
from tests.exact.plain import rates_of


def generator(top, rate, decay):
    exits = rate + decay * np.arange(1, top + 1)
    return np.diag(exits, -1) - np.diag([0, *exits])


def system(rate, mean, L, single_order=False):
    return pl.System(pl.Poisson(rate), pl.Exponential(mean), L, single_order)


@pytest.mark.parametrize("time", [0, 1e-7, 0.4, 50])
@pytest.mark.parametrize(("rate", "decay"), [(10, 1 / 3), (0.1, 20), (1000, 1e-9), (5, 0)])
def test_transitions_and_their_integrals_are_those_of_the_generator(time, rate, decay):
    top = 40
    block = np.zeros((2 * top + 2, 2 * top + 2))
    block[: top + 1] = np.hstack([generator(top, rate, decay), np.eye(top + 1)])
    p, integral = np.hsplit(linalg.expm(block * time)[: top + 1], 2)
    arguments = top, time, rate, decay
    assert_allclose(exponential.transition_matrix(*arguments), p, atol=1e-11)
    assert_allclose(exponential.stock_integral(*arguments), integral @ range(top + 1), atol=1e-9)
    assert_allclose(exponential.stockout_time(*arguments), integral[:, 0], atol=1e-9)


def test_transitions_keep_their_digits_with_thousands_of_items():
    i = 3000
    rate = 1000
    decay = 0.25
    row = exponential.transition_matrix(i, 1.0, rate, decay)[i]
    with mpmath.workdps(40):
        for j in (1250, 1400, 1450, 1600):
            product = mpmath.rf(rate / decay + j + 1, i - j) / mpmath.factorial(i - j)
            p = mpmath.exp(-(rate + i * decay)) * mpmath.expm1(decay) ** (i - j) * product
            assert row[j] == pytest.approx(float(p), rel=1e-10, abs=0)


def test_an_order_lifts_only_the_levels_at_or_below_the_reorder_point():
    a = exponential.ordering_matrix(1, 2, lead_time=0, demand_rate=1, decay_rate=1)
    assert a.argmax(axis=1).tolist() == [2, 3, 2, 3]


@pytest.mark.parametrize(
    ("chain", "expected"),
    [
        ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1 / 3] * 3),
        ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 1, 0]], [0, 2 / 3, 1 / 3]),
        ([[1 - 1e-20, 1e-20], [3e-20, 1 - 3e-20]], [0.75, 0.25]),
    ],
    ids=["periodic", "reducible", "nearly decomposable"],
)
def test_stationary_distribution_of_awkward_chains(chain, expected):
    assert_allclose(
        exponential.stationary_distribution(np.array(chain, dtype=float)), expected, atol=1e-14
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_papers_matrices_the_renewal_chain_and_the_grid_agree(seed):
    rng = np.random.default_rng(seed)
    rate, mean, T = 10 ** rng.uniform([-1, -1, -2], [2, 3, 0.7])
    L = T * rng.choice([0, 0.3, 1])
    r = rng.choice([0, 3, 25, 60])
    Q = rng.integers(1, 60)
    expected = exponential.rates(T, r, Q, L, rate, 1 / mean)
    result = solve(system(rate, mean, L), pl.FixedQuantity(T, r, Q))
    assert_allclose(rates_of(result), expected, atol=1e-10, rtol=0)
    grid = formula_grid(system(rate, mean, L), T, 64, 64)
    assert_allclose(grid[r, Q - 1], expected, atol=1e-10, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(("r", "Q"), [(0, 700), (900, 700), (1200, 300), (350, 1100)])
@pytest.mark.parametrize(("rate", "L"), [(1000, 0.5), (0.1, 1), (300, 0)])
def test_large_policies_match_the_full_matrices(rate, L, r, Q):
    result = solve(system(rate, 3, L), pl.FixedQuantity(1, r, Q))
    expected = exponential.rates(1, r, Q, L, rate, 1 / 3)
    assert_allclose(rates_of(result), expected, atol=1e-8, rtol=0)


def test_a_large_grid_stays_accurate_to_its_far_corner():
    slow_to_spoil = system(100, 1e4, 1)
    grid = formula_grid(slow_to_spoil, 1, 300, 101)
    for r, Q in [(300, 101), (300, 100), (300, 1), (150, 100), (0, 101)]:
        expected = exponential.rates(1, r, Q, 1, 100, 1e-4)
        assert_allclose(grid[r, Q - 1], expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("L", [0, 0.4, 1, 2, 2.7])
def test_single_order_with_any_lead_time(L):
    result = solve(system(2, 1.5, L, True), pl.FixedQuantity(1, 4, 3))
    assert result.method == "exponential formulas"
    expected = plain.erlang_lifetime(2, 1.5, 1, L, True, 1, 4, 3)
    assert_allclose(rates_of(result), expected, atol=1e-11)


def test_goods_that_never_spoil_are_the_limit_of_long_lifetimes():
    policy = pl.FixedQuantity(1, 22, 11)
    endless = solve(pl.System(pl.Poisson(10), pl.Imperishable(), 1), policy)
    assert endless.outdate_rate == 0
    assert_allclose(rates_of(endless), rates_of(solve(system(10, 1e11, 1), policy)), atol=1e-8)


def test_the_full_matrices_refuse_what_they_cannot_do():
    with pytest.raises(pl.WorkTooLarge, match="reorder_point"):
        exponential.transition_matrix(10**9, 1, 1, 1)
    with pytest.raises(ValueError, match="lead_time"):
        exponential.rates(1, 2, 2, 3, 1, 1)
