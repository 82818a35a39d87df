import itertools

import mpmath
import pytest
from numpy.testing import assert_allclose

import perishlib as pl
from perishlib.exact import deterministic, formula_grid, solve
from tests.exact import plain
from tests.exact.plain import rates_of


@pytest.mark.parametrize(("Q", "rate"), [(1, 0.1), (2, 10), (30, 10), (2950, 1000), (4000, 1000)])
def test_totals_of_a_cycle_match_their_defining_sums(Q, rate):
    with mpmath.workdps(40):
        mean = mpmath.mpf(rate) * 3
        probabilities = [mpmath.exp(-mean) * mean**j / mpmath.factorial(j) for j in range(Q)]
        left = sum((Q - j) * p for j, p in enumerate(probabilities))
        stock = (
            sum((Q - j) * (1 - F) for j, F in enumerate(itertools.accumulate(probabilities))) / rate
        )
    assert deterministic.cycle_stock(Q, rate, 3) == pytest.approx(float(stock), rel=1e-12)
    assert deterministic.cycle_outdating(Q, rate, 3) == pytest.approx(float(left), abs=1e-9)
    lost = float(rate * 4 - Q + left)
    assert deterministic.cycle_lost_sales(Q, rate, 3, 4) == pytest.approx(lost, abs=1e-9)


@pytest.mark.parametrize(
    ("lifetime", "L", "T", "single_order"),
    [
        (3, 1, 5, False),
        (3, 1, 4, False),
        (0.2, 0.1, 0.3, False),
        (3, 1, 3, False),
        (3, 0, 3, False),
        (3, 3, 3, False),
        (3, 3, 3, True),
        (1.7, 4.5, 2, True),
    ],
)
def test_formulas_and_grid_match_enumeration(lifetime, L, T, single_order):
    system = pl.System(pl.Poisson(2), pl.Deterministic(lifetime), L, single_order)
    grid = formula_grid(system, T, 7, 7)
    for r, Q in [(0, 1), (0, 7), (3, 5), (4, 5), (5, 5), (7, 2)]:
        expected = plain.fixed_lifetime(2, lifetime, L, single_order, T, r, Q)
        result = solve(system, pl.FixedQuantity(T, r, Q))
        assert result.method == "fixed-life formulas"
        assert_allclose(rates_of(result), expected, atol=1e-12)
        assert_allclose(grid[r, Q - 1], expected, atol=1e-12)
