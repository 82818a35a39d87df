"""Sold-out days, against SciPy's likelihood and against the demand that made the data."""

import numpy as np
import pytest
from scipy import optimize, stats

import perishlib as pl

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
PATTERN = (0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8)


def sales(demand, seed, days=182):
    """Each weekday's stock covers two days in three."""
    rng = np.random.default_rng(seed)
    stock = (
        np.quantile(demand.sample_counts(rng, 0, 7000).reshape(-1, 7), 2 / 3, axis=0).round() + 1
    )
    wanted = demand.sample_counts(rng, 0, days)
    stock = np.resize(stock, days) - rng.integers(0, 2, days)
    return np.minimum(wanted, stock), wanted >= stock


def test_it_finds_the_peak_of_scipys_likelihood():
    counts, out = sales(pl.NegativeBinomial(18, 45), 0)

    def depth(point):
        demand = stats.nbinom(point[0] ** 2 / (point[1] - point[0]), point[0] / point[1])
        return -demand.logpmf(counts[~out]).sum() - demand.logsf(counts[out] - 1).sum()

    peak = optimize.minimize(depth, [18, 45], method="Nelder-Mead").x
    demand = pl.fit_demand(counts, sold_out=out)
    assert (demand.mean, demand.variance) == pytest.approx(peak, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "demand",
    [pl.NegativeBinomial(20, 20), pl.NegativeBinomial(3, 7), pl.NegativeBinomial(18, 45, PATTERN)],
)
def test_it_recovers_the_demand_when_a_third_of_the_days_sell_out(demand):
    samples = [sales(demand, seed) for seed in range(40)]
    assert 0.28 < np.mean([out for _, out in samples]) < 0.42
    fits = [
        pl.analyse_demand(counts, sold_out=out, first_weekday="Monday") for counts, out in samples
    ]
    for found, truth in (
        ([fit.law.mean for fit in fits], demand.mean),
        ([fit.law.variance for fit in fits], demand.variance),
    ):
        assert abs(np.mean(found) - truth) < 3.5 * stats.sem(found)
    assert np.mean([counts for counts, _ in samples]) < 0.96 * demand.mean
    assert sum(fit.mean_interval[0] < demand.mean < fit.mean_interval[1] for fit in fits) >= 34
    assert sum(bool(fit.weekday_pattern) == bool(demand.weekday_pattern) for fit in fits) >= 38


def test_empirical_counts_and_draws_are_of_demand_too():
    counts, out = sales(pl.NegativeBinomial(18, 45), 1, 700)
    assert pl.fit_demand(counts, sold_out=out, family="empirical").mean == pytest.approx(18, 0.04)
    fit = pl.analyse_demand(counts, sold_out=out)
    spread = np.std([demand.mean for demand in fit.draw(2000)])
    assert 2 * 1.96 * spread == pytest.approx(np.ptp(fit.mean_interval), 0.1)


def test_it_refuses_when_too_little_is_known():
    wanted = pl.NegativeBinomial(18, 45, PATTERN).sample_counts(np.random.default_rng(0), 0, 140)
    with pytest.raises(ValueError, match="too little is known"):
        pl.fit_demand(wanted.clip(max=10), sold_out=wanted >= 10)
    with pytest.raises(ValueError, match="every Saturday"):
        pl.fit_demand(wanted, sold_out=np.arange(140) % 7 == 5, first_weekday="Monday")


def sparse_sales(seed, stock):
    """Four weeks of rare bulk orders, with a mean of 0.3 a day, and whether each day sold out."""
    wanted = np.random.default_rng(seed).negative_binomial(0.3 / 4, 1 / 5, 28)
    return np.minimum(wanted, stock), wanted >= stock


@pytest.mark.parametrize("stock", [1, 2, 3])
def test_sparse_sales_that_sell_out_give_a_refusal_or_a_mean_of_the_right_size(stock):
    for seed in range(60):
        counts, out = sparse_sales(seed, stock)
        try:
            fit = pl.analyse_demand(counts, sold_out=out, first_weekday="Monday")
        except ValueError:
            continue
        assert fit.mean < 5 * 0.3


def test_days_that_sell_nothing_or_sell_out_tell_the_mean_only_of_poisson_counts():
    counts = np.resize([0, 1, 0, 0, 1], 60)
    with pytest.raises(ValueError, match=r"do not show how high.*--demand-family poisson"):
        pl.fit_demand(counts, sold_out=counts == 1)
    fit = pl.analyse_demand(counts, sold_out=counts == 1, family="poisson")
    # Three days in five have no customer, so exp(−mean) is 0.6. The error is by the delta method.
    mean = -np.log(0.6)
    log_error = np.sqrt(0.4 / 0.6 / 60) / mean
    assert fit.mean == pytest.approx(mean, rel=1e-3)
    assert fit.mean_interval == pytest.approx(mean * np.exp([-2 * log_error, 2 * log_error]), 0.01)
