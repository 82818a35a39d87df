import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.model.performance import exact_performance, simulated_performance

COSTS = pl.Costs(order=10, purchase=5, holding=1, outdate=7, lost_sale=20)


def test_cost_weights_each_rate_by_its_own_price():
    result = exact_performance([0.5, 9, 11, 1, 2], 10, "test", error=0)
    assert result.cost_breakdown(COSTS) == {
        "order": 5,
        "purchase": 45,
        "holding": 11,
        "outdate": 7,
        "lost_sale": 40,
    }
    assert result.cost_interval(COSTS) == (108, 108)
    assert (result.fill_rate, result.cycle_length) == (0.8, 2)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_intervals_are_students(level):
    batches = np.random.default_rng(0).uniform(1, 2, (20, 7))
    result = simulated_performance(batches, horizon=100.0, seed=0)

    def student(values):
        return pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval(level)))

    assert result.cost_interval(COSTS, level) == student(batches[:, :5] @ [10, 5, 1, 7, 20])
    assert result.interval("closing_stock", level) == student(batches[:, 5])


def test_the_fill_rate_interval_covers_a_known_ratio():
    rng = np.random.default_rng(4)
    covered = 0
    for _ in range(1_000):
        batches = np.ones((20, 7))
        batches[:, 6] = customers = rng.poisson(200, 20)
        batches[:, 4] = rng.binomial(customers, 0.3)
        low, high = simulated_performance(batches, 20.0, 0).interval("fill_rate")
        covered += low <= 0.7 <= high
    assert 930 <= covered <= 970


def test_an_event_never_seen_still_has_an_upper_limit():
    batches = np.ones((20, 7))
    batches[:, 4] = 0
    limit = simulated_performance(batches, 1000.0, 0).interval("lost_sales_rate")[1]
    assert stats.poisson.pmf(0, 1000 * limit) == pytest.approx(0.05)


def test_bad_arguments_are_named():
    result = exact_performance([1, 1, 1, 0, 0], 1, "test", error=0)
    with pytest.raises(ValueError, match="level"):
        result.cost_interval(COSTS, level=95)
    with pytest.raises(ValueError, match="costs"):
        result.cost({"order": 1})
    with pytest.raises(ValueError, match="measure"):
        result.interval("waste")
