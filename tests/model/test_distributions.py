import itertools
import math
from dataclasses import dataclass, make_dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import perishlib as pl
from perishlib.model.performance import rates_of

LIFETIMES = [
    pl.Exponential(3),
    pl.Erlang(2, 50),
    *(family(3, cv) for family in (pl.Gamma, pl.Weibull, pl.Lognormal) for cv in (0.005, 0.3, 1.5)),
    pl.ScipyLifetime(stats.uniform(1, 3)),
]


@pytest.mark.parametrize("lifetime", LIFETIMES, ids=repr)
def test_survival_has_the_stated_mean_and_spread(lifetime):
    edges = [0, *lifetime.inverse_survival([1 - 1e-12, 0.99, 0.5, 0.01, 1e-6, 1e-16])]

    def integral(weight):
        pieces = itertools.pairwise(edges)
        return sum(
            integrate.quad(lambda t: weight(t) * lifetime.survival(t), *p)[0] for p in pieces
        )

    mean = integral(lambda t: 1)
    square = integral(lambda t: 2 * t)
    assert mean == pytest.approx(lifetime.mean, rel=1e-7)
    assert math.sqrt(square - mean**2) / mean == pytest.approx(lifetime.cv, rel=1e-4)


@pytest.mark.parametrize("lifetime", LIFETIMES, ids=repr)
def test_draws_and_quantiles_follow_the_survival_function(lifetime):
    draws = lifetime.sample(np.random.default_rng(5), 20_000)
    assert stats.kstest(draws, lambda t: 1 - lifetime.survival(t)).pvalue > 1e-3
    shares = np.array([1e-9, 0.3, 0.999])
    assert lifetime.survival(lifetime.inverse_survival(shares)) == pytest.approx(shares, rel=1e-6)
    assert lifetime.survival([-1, 0]).tolist() == [1, 1]


def test_a_very_narrow_weibull_has_the_gumbel_spread():
    assert pl.Weibull(3, 1e-6).shape == pytest.approx(math.pi / math.sqrt(6) / 1e-6, rel=1e-5)


@pytest.mark.parametrize("variance", [10, 40])
def test_negative_binomial_counts_follow_scipy(variance):
    counts = pl.NegativeBinomial(10, variance).sample_counts(np.random.default_rng(2), 0, 100_000)
    share = 10 / variance
    expected = stats.poisson(10) if share == 1 else stats.nbinom(10 * share / (1 - share), share)
    points = np.arange(40)
    assert (counts[:, None] <= points).mean(axis=0) == pytest.approx(
        expected.cdf(points), abs=0.006
    )


@pytest.mark.parametrize("make", [pl.NegativeBinomial, lambda *a: pl.Empirical([1, 5, 24], a[-1])])
def test_a_weekday_pattern_scales_each_day_and_keeps_the_mean(make):
    demand = make(10, 30, [1, 1, 1, 2, 3, 6, 0])
    wednesday_first = demand.sample_counts(np.random.default_rng(3), 2, 7 * 40_000)
    means = wednesday_first.reshape(-1, 7).mean(axis=0)
    assert means == pytest.approx([5, 10, 15, 30, 0, 5, 5], rel=0.02)


def test_a_discrete_distribution_off_the_integers_is_drawn_as_it_is():
    lifetime = pl.ScipyLifetime(stats.binom(2, 0.5, loc=0.7))
    lifetimes, counts = np.unique(
        lifetime.sample(np.random.default_rng(0), 4000), return_counts=True
    )
    assert lifetimes == pytest.approx([0.7, 1.7, 2.7])
    assert counts / 4000 == pytest.approx([0.25, 0.5, 0.25], abs=0.03)


class Own(pl.Lifetime):
    """A user's subclass, which says nothing of its cv."""

    def __init__(self, distribution):
        self.distribution = distribution
        self.mean = distribution.mean()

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
        lifetime = Own(distribution)
        expected = distribution.std() / distribution.mean()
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


# The library asks these questions of a lifetime. A user's subclass is free to use the same names.
QUESTIONS = [
    "is_memoryless",
    "is_constant",
    "is_fixed",
    "is_continuous",
    "corner_ages",
    "spoiled_by",
    "scipy_form",
]


@pytest.mark.parametrize("member", [lambda self: "mine", False], ids=["method", "false"])
@pytest.mark.parametrize(
    ("parent", "arguments"),
    [
        (Own, [stats.gamma(4, scale=0.5)]),
        (pl.Exponential, [2]),
        (pl.Weibull, [2, 0.5]),
        (pl.Deterministic, [1.5]),
    ],
)
def test_a_subclasss_unrelated_members_change_no_result(parent, arguments, member):
    subclass = type("Mine", (parent,), dict.fromkeys(QUESTIONS, member))
    mine = pl.System(pl.Poisson(3), subclass(*arguments), 1)
    plain = pl.System(pl.Poisson(3), parent(*arguments), 1)
    policy = pl.FixedQuantity(1, 3, 4)

    solved = [rates_of(pl.evaluate(system, policy, "exact")) for system in (mine, plain)]
    assert solved[0] == pytest.approx(solved[1], abs=1e-9)
    simulated = [rates_of(pl.simulate(system, policy, 200, seed=0)) for system in (mine, plain)]
    np.testing.assert_array_equal(*simulated)


@pytest.mark.parametrize("parent", [Own, pl.Exponential, pl.Weibull, pl.Deterministic])
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_dataclass_may_have_a_field_with_the_name_of_a_question(parent, name):
    subclass = make_dataclass("Mine", [name, "label"], bases=(parent,), frozen=True)
    inherited = dict.fromkeys(getattr(parent, "__dataclass_fields__", ()), 1.0)
    assert getattr(subclass(**inherited, **{name: "mine"}, label="milk"), name) == "mine"
    with pytest.raises(TypeError, match=name):
        subclass(**inherited, label="milk")
