import itertools

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.simulation import draws, streams


def arrivals(demand, start, horizon, seed=0):
    system = pl.System(demand, pl.Imperishable(), 0)
    return np.concatenate([chunk.times for chunk in streams.chunks(system, seed, start, horizon)])


@pytest.mark.parametrize("shape", [1.001, 1.5, 5, 50, 1e4, 1e12])
def test_gamma_draws_follow_the_gamma_distribution(shape):
    values = draws.gamma(np.random.default_rng(1), shape, 3.0, 400_000)
    edges = stats.gamma(shape, scale=3 / shape).ppf([0, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.999, 1])
    shares = np.array([1e-4, 9e-4, 9e-3, 0.09, 0.4, 0.4, 0.099, 1e-3])
    assert stats.chisquare(np.histogram(values, edges)[0], shares * len(values)).pvalue > 1e-3


def test_poisson_gaps_are_exponential_across_chunks(monkeypatch):
    monkeypatch.setattr(streams, "CHUNK", 16)
    gaps = np.diff(arrivals(pl.Poisson(2.5), -1000.0, 3000.0))
    assert stats.kstest(gaps, stats.expon(scale=0.4).cdf).pvalue > 1e-3


def test_daily_customers_are_uniform_over_their_day():
    times = arrivals(pl.Empirical([3]), 0.0, 10_000.0)
    assert np.all(np.diff(times) >= 0)
    assert np.all(np.bincount(times.astype(int)) == 3)
    assert stats.kstest(times % 1, "uniform").pvalue > 1e-3


def test_time_zero_is_a_monday_in_the_warm_up_too():
    demand = pl.NegativeBinomial(20, 50, weekday_pattern=[1, 1, 1, 1, 1, 2, 0])
    times = arrivals(demand, -7000.0, 7000.0)
    for part in (times[times < 0], times[times >= 0]):
        shares = np.bincount(np.floor(part).astype(int) % 7, minlength=7) / len(part)
        assert shares * 7 == pytest.approx([1, 1, 1, 1, 1, 2, 0], rel=0.05)


@pytest.mark.parametrize("demand", [pl.Poisson(7), pl.NegativeBinomial(7, 20)])
def test_a_longer_warm_up_only_adds_earlier_customers(demand):
    short, long = arrivals(demand, -5.0, 99.5), arrivals(demand, -9000.0, 99.5)
    assert long[0] < -9000 + 5 and short[0] < -5 and short[-1] < 99.5
    assert np.array_equal(long[-len(short) :], short)


def test_chunks_join_up_and_share_no_random_numbers():
    system = pl.System(pl.Poisson(100), pl.Exponential(1), 0)
    chunks = [*streams.chunks(system, 0, -400.0, 400.0)]
    assert all(one.stop == other.start for one, other in itertools.pairwise(chunks))
    chunks += streams.chunks(system, 1, -400.0, 400.0)
    lifetimes = np.concatenate([chunk.lifetimes(100) for chunk in chunks])
    assert len(np.unique(lifetimes)) == len(lifetimes)
