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
