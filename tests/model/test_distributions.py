import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import perishlib as pl

LIVES = [
    pl.Exponential(3),
    pl.Erlang(2, 50),
    *(law(3, cv) for law in (pl.Gamma, pl.Weibull, pl.Lognormal) for cv in (0.005, 0.3, 1.5)),
    pl.ScipyLifetime(stats.uniform(1, 3)),
]


@pytest.mark.parametrize("life", LIVES, ids=repr)
def test_survival_has_the_stated_mean_and_spread(life):
    edges = [0, *life.inverse_survival([1 - 1e-12, 0.99, 0.5, 0.01, 1e-6, 1e-16])]

    def integral(weight):
        pieces = itertools.pairwise(edges)
        return sum(integrate.quad(lambda t: weight(t) * life.survival(t), *p)[0] for p in pieces)

    mean, square = integral(lambda t: 1), integral(lambda t: 2 * t)
    assert mean == pytest.approx(life.mean, rel=1e-7)
    assert math.sqrt(square - mean**2) / mean == pytest.approx(life.cv, rel=1e-4)


@pytest.mark.parametrize("life", LIVES, ids=repr)
def test_draws_and_quantiles_follow_the_survival_function(life):
    draws = life.sample(np.random.default_rng(5), 20_000)
    assert stats.kstest(draws, lambda t: 1 - life.survival(t)).pvalue > 1e-3
    shares = np.array([1e-9, 0.3, 0.999])
    assert life.survival(life.inverse_survival(shares)) == pytest.approx(shares, rel=1e-6)
    assert life.survival([-1, 0]).tolist() == [1, 1]


def test_a_very_narrow_weibull_has_the_gumbel_spread():
    assert pl.Weibull(3, 1e-6).shape == pytest.approx(math.pi / math.sqrt(6) / 1e-6, rel=1e-5)


@pytest.mark.parametrize("variance", [10, 40])
def test_negative_binomial_counts_follow_scipy(variance):
    counts = pl.NegativeBinomial(10, variance).sample_counts(np.random.default_rng(2), 0, 100_000)
    share = 10 / variance
    law = stats.poisson(10) if share == 1 else stats.nbinom(10 * share / (1 - share), share)
    points = np.arange(40)
    assert (counts[:, None] <= points).mean(axis=0) == pytest.approx(law.cdf(points), abs=0.006)


@pytest.mark.parametrize("make", [pl.NegativeBinomial, lambda *a: pl.Empirical([1, 5, 24], a[-1])])
def test_a_weekday_pattern_scales_each_day_and_keeps_the_mean(make):
    demand = make(10, 30, [1, 1, 1, 2, 3, 6, 0])
    wednesday_first = demand.sample_counts(np.random.default_rng(3), 2, 7 * 40_000)
    means = wednesday_first.reshape(-1, 7).mean(axis=0)
    assert means == pytest.approx([5, 10, 15, 30, 0, 5, 5], rel=0.02)


def test_a_discrete_law_off_the_integers_is_drawn_as_it_is():
    life = pl.ScipyLifetime(stats.binom(2, 0.5, loc=0.7))
    lives, counts = np.unique(life.sample(np.random.default_rng(0), 4000), return_counts=True)
    assert lives == pytest.approx([0.7, 1.7, 2.7])
    assert counts / 4000 == pytest.approx([0.25, 0.5, 0.25], abs=0.03)


class Own(pl.Lifetime):
    """A user's subclass, which says nothing of its cv."""

    def __init__(self, distribution):
        self.distribution, self.mean = distribution, distribution.mean()

    def survival(self, age):
        return self.distribution.sf(age)

    def inverse_survival(self, share):
        return self.distribution.isf(share)

    def sample(self, rng, size):
        return self.distribution.rvs(size, random_state=rng)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.uniform(2, 2),
        stats.gamma(0.2, scale=1e-6),
        stats.lognorm(1e-4, scale=1e11),
        stats.lognorm(1.2),
        stats.pareto(2.5),
        stats.pareto(2),
        stats.lomax(1.5),
        stats.binom(6, 0.4, loc=1),
        stats.randint(3, 4),
    ],
    ids=lambda distribution: f"{distribution.dist.name}{distribution.args}",
)
def test_a_subclass_has_the_cv_of_the_closed_formulas(distribution):
    with np.errstate(all="ignore"):  # SciPy finds the kurtosis too, which a constant lacks.
        lifetime, expected = Own(distribution), distribution.std() / distribution.mean()
    assert lifetime.cv == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("shape", [3, 4])
def test_a_tail_too_long_to_integrate_is_said_to_be(shape):
    with pytest.warns(UserWarning, match="only a guess"):
        _ = Own(stats.lognorm(shape)).cv


def test_a_mistake_in_a_subclasss_own_cv_is_not_hidden():
    class Mistyped(Own):
        @property
        def cv(self):
            return self.distributon.std() / self.mean

    with pytest.raises(AttributeError, match="distributon"):
        _ = Mistyped(stats.expon()).cv


def test_a_subclass_may_still_have_a_cv_of_its_own():
    @dataclass(frozen=True)
    class Stated(Own):
        cv: float
        mean: float

    assert Stated(0.5, 3).cv == 0.5
    with pytest.raises(TypeError, match="cv"):
        Stated(mean=3)
    with pytest.raises(AttributeError, match="median"):
        _ = Stated(0.5, 3).median
