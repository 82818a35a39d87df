"""The spread between deliveries. The right likelihood comes from SciPy and its quadrature."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import perishlib as pl
from perishlib.fitting.deliveries import LifetimesByDelivery
from perishlib.fitting.factor import FactorIntegral
from perishlib.fitting.lifetime import lifetime_fit
from perishlib.fitting.likelihood import in_scipy, profile_drop
from perishlib.model.lifetimes import LIFETIME_FAMILIES
from perishlib.model.system import item_lifetime


def trial(deliveries, each, cv, between, *, family="gamma", looks=True, end=np.inf, seed=0):
    """Lifetimes with a mean of 5, seen daily or exactly, in a trial that stops at age ``end``."""
    rng = np.random.default_rng(seed)
    labels = np.arange(deliveries).repeat(each)
    distribution = LIFETIME_FAMILIES[family](5, cv) if cv else pl.Deterministic(5)
    lifetimes = distribution.sample(rng, len(labels))
    if between:
        lifetimes *= rng.gamma(between**-2, between**2, deliveries)[labels]
    low = np.floor(lifetimes) if looks else lifetimes
    high = low + 1 if looks else lifetimes
    return np.minimum(low, end), np.where(lifetimes > end, np.nan, high), labels


def fit_of(data, family="gamma"):
    return lifetime_fit(*data[:2], family, deliveries=data[2])


def by_quad(data, family, mean, cv, between):
    distribution, shape, scale = in_scipy(LIFETIME_FAMILIES[family](mean, cv))
    total, k = 0, between**-2
    for label in {*data[2]}:
        low, high = data[0][data[2] == label], np.nan_to_num(data[1][data[2] == label], nan=np.inf)

        def height(factor, low=low, high=high):
            scaled = {"scale": scale * np.atleast_1d(factor)[:, None]}
            likelihoods = distribution.sf(low, shape, **scaled) - distribution.sf(
                high, shape, **scaled
            )
            likelihoods = np.where(low == high, distribution.pdf(low, shape, **scaled), likelihoods)
            return np.log(likelihoods).sum(axis=1) + stats.gamma.logpdf(factor, k, scale=1 / k)

        with np.errstate(all="ignore"):
            grid = np.linspace(0.02, 6, 3000)
            heights = height(grid)
            top = np.nanmax(heights)
            ends = grid[heights > top - 25][[0, -1]] + [-0.002, 0.002]
            area = integrate.quad(lambda x, t=top: math.exp(height(x)[0] - t), *ends, epsrel=1e-6)
        total += top + math.log(area[0])
    return total


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIME_FAMILIES)
@pytest.mark.parametrize(
    ("each", "cv", "looks", "end"),
    [(4, 0.3, True, 5), (4, 0.3, False, 5), (100, 0.02, False, 9), (20, 0.01, True, 6)],
    ids=["daily", "exact", "spike", "plateau"],
)
def test_the_likelihood_is_that_of_quad(family, each, cv, looks, end):
    data = trial(3, each, cv, 0.3, family=family, looks=looks, end=end, seed=1)
    ours = FactorIntegral(LifetimesByDelivery.labelled(*data), family).log_likelihood(5.2, cv, 0.25)
    assert ours == pytest.approx(by_quad(data, family, 5.2, cv, 0.25), abs=1e-3)


def test_the_peak_and_the_interval_are_those_of_the_closed_form():
    """Gamma lifetimes with a gamma factor integrate to a Bessel function."""
    from scipy.special import gammaln, kve

    data = trial(8, 6, 0.2, 0.3, looks=False)
    lifetimes = data[0].reshape(8, 6)

    def height(mean, cv, between):
        a, k = cv**-2, between**-2
        b, order = a / mean * lifetimes.sum(axis=1), k - 6 * a
        z = 2 * np.sqrt(b * k)
        items = 48 * (a * np.log(a / mean) - gammaln(a)) + (a - 1) * np.log(lifetimes).sum()
        factors = k * np.log(k) - gammaln(k) + order / 2 * np.log(b / k) + np.log(2 * kve(order, z))
        return items + (factors - z).sum()

    def best(loss, start):
        return optimize.minimize(loss, start, method="Nelder-Mead")

    fit, peak = fit_of(data), best(lambda x: -height(*x), [5, 0.2, 0.3])
    assert (fit.law.mean, fit.law.cv, fit.delivery_cv) == pytest.approx(peak.x, rel=5e-3)
    for end in fit.delivery_cv_interval:
        drop = best(lambda x, end=end: -height(*x, end), [5, 0.2]).fun - peak.fun
        assert drop == pytest.approx(profile_drop(8, 0.95), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIME_FAMILIES)
def test_known_values_are_found_and_the_spread_is_counted_once(family):
    data = trial(200, 5, 0.2, 0.3, family=family, end=7)
    fit, pooled = fit_of(data, family), lifetime_fit(*data[:2], family)
    # Each tolerance is about three standard errors.
    assert fit.law.mean == pytest.approx(5, abs=0.35)
    assert fit.law.cv == pytest.approx(0.2, abs=0.017)
    assert fit.delivery_cv == pytest.approx(0.3, abs=0.05)
    system = pl.System(pl.Poisson(10), fit.law, 1, delivery_cv=fit.delivery_cv)
    assert item_lifetime(system).cv == pytest.approx(pooled.law.cv, rel=0.1)
    assert np.ptp(fit.mean_interval) > 1.5 * np.ptp(pooled.mean_interval)
    assert (fit.deliveries, fit.warnings) == (200, ())
    means = [law.mean for law in fit.draw(4000)]
    assert np.percentile(means, [2.5, 97.5]) == pytest.approx(fit.mean_interval, rel=0.01)


@pytest.mark.parametrize("looks", [True, False])
def test_deliveries_that_spoil_whole(looks):
    data = trial(20, 5, 0, 0.3, looks=looks, end=7)
    fit, single = fit_of(data, "weibull"), lifetime_fit(data[0][::5], data[1][::5], "gamma")
    assert fit.law == pl.Deterministic(single.law.mean)
    assert fit.delivery_cv == pytest.approx(single.law.cv)
    assert fit.delivery_cv_interval == single.cv_interval
    assert fit.cv_interval[0] == 0 and (0 < fit.cv_interval[1] < 0.05) == looks
    assert not fit.warnings and len(fit.draw(5)) == 5


@pytest.mark.slow
def test_deliveries_that_all_but_spoil_whole():
    data = trial(200, 10, 0.002, 0.3)
    fit, single = fit_of(data), lifetime_fit(data[0][::10], data[1][::10], "gamma")
    assert 0 < fit.cv_interval[0] < 0.002 < fit.cv_interval[1]
    assert fit.mean_interval == pytest.approx(single.mean_interval, rel=5e-3)
    assert fit.delivery_cv_interval == pytest.approx(single.cv_interval, rel=0.02)


def test_deliveries_that_are_alike():
    low, high, _ = trial(1, 10, 0.3, 0)
    data = np.tile(low, 12), np.tile(high, 12), np.arange(12).repeat(10)
    fit, pooled = fit_of(data), lifetime_fit(*data[:2], "gamma")
    assert fit.delivery_cv == fit.delivery_cv_interval[0] == 0 < fit.delivery_cv_interval[1]
    assert fit.law.cv == pytest.approx(pooled.law.cv, rel=5e-3)


@pytest.mark.parametrize(
    ("deliveries", "each", "said"),
    [(1, 40, "too few deliveries"), (4, 10, "too few deliveries"), (40, 1, "share a delivery")],
)
def test_what_cannot_be_told_is_said_and_pooled(deliveries, each, said):
    low, high, labels = trial(deliveries, each, 0.2, 0.2)
    with pytest.warns(pl.FitWarning, match=said):
        fit = pl.analyse_lifetime(low, high, deliveries=labels)
    assert (fit.law, fit.delivery_cv) == (lifetime_fit(low, high, "gamma").law, 0)
    assert fit.delivery_cv_interval is None


def test_labels():
    low, high, labels = trial(12, 5, 0.2, 0.3)
    days = pd.Timestamp("2025-01-01") + pd.to_timedelta(labels, "D")
    assert fit_of((low, high, days)) == fit_of((iter(low), iter(high), map(str, labels)))
    fit = fit_of((low, high, [None, math.nan, " ", pd.NaT, pd.NA, *labels[5:]]))
    assert fit.deliveries == 16 and "named for 5 of the items" in fit.warnings[0]
    for wrong, said in ((labels[1:], "match one to one"), ([[1]] * 60, "one name, number")):
        with pytest.raises(ValueError, match=said):
            fit_of((low, high, wrong))


def test_the_plot_shows_all_the_spread():
    from matplotlib.figure import Figure

    fit = fit_of(trial(15, 8, 0.1, 0.3))
    ages, shares = fit.plot(Figure().subplots()).lines[0].get_data()
    factors = pl.Gamma(1, fit.delivery_cv).inverse_survival((np.arange(1000) + 0.5) / 1000)
    assert shares == pytest.approx(fit.law.survival(ages[:, None] / factors).mean(axis=1), abs=2e-3)
