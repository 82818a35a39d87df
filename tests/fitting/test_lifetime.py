import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats

import perishlib as pl
from perishlib.fitting.inspections import ObservedLifetimes
from perishlib.fitting.likelihood import CV, MEAN, Likelihood
from perishlib.fitting.turnbull import turnbull_estimate
from perishlib.model.lifetimes import LIFETIME_FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
NAN = math.nan
SCIPY = {"gamma": stats.gamma, "weibull": stats.weibull_min, "lognormal": stats.lognorm}


def inspect_daily(distribution, size, seed, stop=math.inf):
    lifetimes = distribution.sample(np.random.default_rng(seed), size)
    return np.minimum(np.floor(lifetimes), stop), np.where(
        lifetimes > stop, NAN, np.floor(lifetimes) + 1
    )


def mixed_records(distribution, size, seed):
    """Exact lifetimes, intervals, items spoiled by the first look and items still good."""
    low, high = inspect_daily(distribution, size, seed, stop=5)
    low[::5] = high[::5] = distribution.sample(np.random.default_rng(seed + 1), size)[::5]
    return low, high


def log_likelihood(frozen, low, high):
    exact = low == high
    probabilities = frozen.sf(low[~exact]) - frozen.sf(np.nan_to_num(high[~exact], nan=np.inf))
    return frozen.logpdf(low[exact]).sum() + np.log(probabilities).sum()


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIME_FAMILIES)
def test_matches_a_direct_maximisation(family):
    low, high = mixed_records(LIFETIME_FAMILIES[family](3, 0.7), 300, seed=1)
    assert (low == 0).any() and np.isnan(high).any()
    best = optimize.minimize(
        lambda x: -log_likelihood(SCIPY[family](math.exp(x[0]), scale=math.exp(x[1])), low, high),
        [0.0, 1.0],
    )
    frozen = SCIPY[family](math.exp(best.x[0]), scale=math.exp(best.x[1]))
    fit = pl.analyse_lifetime(low, high, family)
    assert type(fit.law) is LIFETIME_FAMILIES[family]
    assert fit.law == pl.fit_lifetime(low, high, family)
    assert fit.law.mean == pytest.approx(frozen.mean(), rel=1e-5)
    assert fit.law.cv == pytest.approx(frozen.std() / frozen.mean(), rel=1e-5)
    entry = next(one for one in fit.comparison if one.family == family)
    assert entry.aic == pytest.approx(4 + 2 * best.fun, abs=1e-6)
    assert (fit.items, fit.censored) == (300, np.isnan(high).sum())


def test_exact_lifetimes_give_the_closed_forms():
    lifetimes = pl.Lognormal(4, 0.4).sample(np.random.default_rng(2), 50)
    distribution = pl.fit_lifetime(lifetimes, lifetimes, "lognormal")
    assert distribution.sigma == pytest.approx(np.log(lifetimes).std(), rel=1e-6)
    assert distribution.median == pytest.approx(stats.gmean(lifetimes), rel=1e-6)
    assert pl.fit_lifetime(lifetimes, lifetimes).mean == pytest.approx(lifetimes.mean(), rel=1e-6)


def test_narrow_lifetimes_give_students_interval():
    lifetimes = np.random.default_rng(3).normal(100, 0.1, 8)
    expected = stats.ttest_1samp(lifetimes, 0).confidence_interval(0.9)
    fit = pl.analyse_lifetime(lifetimes, lifetimes, level=0.9)
    assert fit.mean_interval == pytest.approx(tuple(expected), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIME_FAMILIES)
@pytest.mark.parametrize(("mean", "cv", "stop"), [(9.3, 0.06, 10), (6, 0.5, 8), (3, 1.5, 12)])
def test_recovers_the_distribution_and_its_family(family, mean, cv, stop):
    fit = pl.analyse_lifetime(
        *inspect_daily(LIFETIME_FAMILIES[family](mean, cv), 4000, 4, stop), family
    )
    assert fit.law.mean == pytest.approx(mean, rel=0.05)
    assert fit.law.cv == pytest.approx(cv, rel=0.08)
    assert not fit.warnings


@pytest.mark.slow
@pytest.mark.parametrize("family", LIFETIME_FAMILIES)
def test_best_finds_the_true_family(family):
    records = inspect_daily(LIFETIME_FAMILIES[family](8, 0.5), 3000, seed=5)
    assert type(pl.fit_lifetime(*records, "best")) is LIFETIME_FAMILIES[family]


@pytest.mark.parametrize("unit", [1e-4, 86_400])
def test_the_unit_of_time_does_not_matter(unit):
    low, high = mixed_records(pl.Gamma(3, 0.5), 60, seed=6)
    days, other = pl.analyse_lifetime(low, high), pl.analyse_lifetime(low * unit, high * unit)
    assert other.law.mean / unit == pytest.approx(days.law.mean, rel=1e-5)
    assert other.cv_interval == pytest.approx(days.cv_interval, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "size"), [("gamma", 15), ("lognormal", 60)])
def test_intervals_cover_as_often_as_they_say(family, size):
    distribution, trials, level = LIFETIME_FAMILIES[family](5, 0.35), 120, 0.8
    covered = np.zeros(2)
    for seed in range(trials):
        observed = ObservedLifetimes.checked(*inspect_daily(distribution, size, seed, stop=7))
        likelihood = Likelihood(observed, family)
        for axis, truth in ((MEAN, distribution.mean), (CV, distribution.cv)):
            low, high = likelihood.interval(axis, level)
            covered[axis] += low < truth < high
    assert covered / trials == pytest.approx(level, abs=3 * math.sqrt(0.16 / trials))


def test_draws_are_seeded_and_agree_with_the_intervals():
    fit = pl.analyse_lifetime(*inspect_daily(pl.Gamma(5, 0.35), 150, seed=7, stop=7))
    draws = fit.draw(4000, seed=1)
    assert draws == fit.draw(4000, seed=1) != fit.draw(4000, seed=2)
    means, cvs = np.percentile(
        [(distribution.mean, distribution.cv) for distribution in draws], [2.5, 97.5], axis=0
    ).T
    assert means == pytest.approx(fit.mean_interval, rel=0.01)
    assert cvs == pytest.approx(fit.cv_interval, rel=0.02)
    with pytest.raises(ValueError, match="count"):
        fit.draw(0)


def test_turnbull_is_kaplan_meier_without_intervals():
    rng = np.random.default_rng(8)
    lifetimes, stops = rng.integers(1, 12, (2, 80)).astype(float)
    low, high = np.minimum(lifetimes, stops), np.where(lifetimes > stops, NAN, lifetimes)
    _, ends, mass = turnbull_estimate(ObservedLifetimes.checked(low, high))
    expected = stats.ecdf(stats.CensoredData.right_censored(low, np.isnan(high))).cdf
    seen = np.isfinite(ends)
    assert mass.cumsum()[seen] == pytest.approx(expected.evaluate(ends[seen]), abs=1e-5)


def test_turnbull_is_isotonic_regression_with_one_look_at_each_item():
    rng = np.random.default_rng(9)
    looks = np.repeat(np.arange(1.0, 9), 12)
    spoiled = rng.gamma(4, 1, len(looks)) <= looks
    observed = ObservedLifetimes.checked(np.where(spoiled, 0, looks), np.where(spoiled, looks, NAN))
    _, ends, mass = turnbull_estimate(observed)
    expected = optimize.isotonic_regression(spoiled.reshape(8, 12).mean(axis=1)).x
    assert [mass[ends <= age].sum() for age in range(1, 9)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        ([], [], "Too little data: 0 items"),
        ([1, 2, 3], [2, 3, 4], "Too little data: 3 items"),
        ([5] * 30, [NAN] * 30, "No item was seen to spoil"),
        ([4] * 30, [4] * 30, "One fixed shelf life of 4 "),
        ([4] * 30, [5] * 30, "One fixed shelf life anywhere from 4 to 5"),
        ([4, 5] * 15, [5, 6] * 15, "One fixed shelf life of 5 "),
        ([0] * 30, [1, 2, 3] * 10, "One fixed shelf life anywhere from 0 to 1"),
        ([0] * 30, [0] * 30, r"first_spoiled\[0\] is 0"),
        ([0, 0, 2, 5] * 10, [2, 5, NAN, NAN] * 10, "do not pin down"),
        ([1, -2], [2, 3], r"last_good\[1\] must be 0 or more"),
        ([1, 4], [2, 3], r"first_spoiled\[1\], 3, is before last_good\[1\], 4"),
        ([1, NAN], [2, 3], r"last_good\[1\] is missing"),
        ([1, math.inf], [2, NAN], r"last_good\[1\] must be finite"),
        ([1, "2"], [2, 3], r"last_good\[1\] must be a number"),
        ([1, 2], [2], "must match one to one"),
        (3, 4, "last_good must be a list"),
    ],
)
def test_refuses_data_that_cannot_support_a_fit(low, high, message):
    with pytest.raises(ValueError, match=message):
        pl.fit_lifetime(low, high)


def test_refuses_an_unknown_family():
    with pytest.raises(ValueError, match="family must be one of"):
        pl.fit_lifetime([1], [2], "normal")


def test_every_way_to_say_still_good():
    low, high = inspect_daily(pl.Gamma(5, 0.4), 40, seed=10, stop=6)
    distribution = pl.fit_lifetime(low, high)
    for mark in (None, math.inf):
        assert (
            pl.fit_lifetime(low, [mark if math.isnan(age) else age for age in high]) == distribution
        )
    assert pl.fit_lifetime([*low, 0], [*high, NAN]).mean == pytest.approx(
        distribution.mean, rel=1e-6
    )


def two_kinds():
    parts = [inspect_daily(pl.Gamma(mean, 0.1), 60, seed=11) for mean in (6, 18)]
    return np.concatenate(parts, axis=1)


@pytest.mark.parametrize(
    ("records", "family", "message"),
    [
        (inspect_daily(pl.Gamma(5, 0.4), 10, 12), "gamma", "Only 10 items"),
        (inspect_daily(pl.Gamma(9, 0.4), 200, 12, stop=7), "gamma", "outlive the last inspection"),
        (inspect_daily(pl.Weibull(20, 0.15), 300, 12), "gamma", "weibull family fits clearly"),
        (two_kinds(), "best", "mix of kinds"),
        (np.append(inspect_daily(pl.Gamma(9, 0.1), 99, 12), [[90], [91]], 1), "best", "about 90"),
    ],
)
def test_warns_and_keeps_the_warning(records, family, message):
    with pytest.warns(pl.FitWarning) as issued:
        fit = pl.analyse_lifetime(*records, family)
    assert [str(warning.message) for warning in issued] == list(fit.warnings)
    assert message in " ".join(fit.warnings)
    assert issued[0].filename == __file__


@pytest.mark.slow
def test_random_small_trials_give_a_sound_fit_or_a_refusal():
    rng, fitted = np.random.default_rng(13), 0
    for seed in range(25):
        distribution = pl.Weibull(rng.uniform(1, 10), math.exp(rng.uniform(-3, 1)))
        records = inspect_daily(distribution, rng.integers(5, 30), seed, stop=rng.integers(2, 15))
        try:
            fit = pl.analyse_lifetime(*records, list(LIFETIME_FAMILIES)[seed % 3])
        except ValueError as error:
            assert any(w in str(error) for w in ("Too little", "No item", "One fixed", "pin down"))
            continue
        fitted += 1
        assert fit.mean_interval[0] < fit.law.mean < fit.mean_interval[1]
        assert fit.cv_interval[0] < fit.law.cv < fit.cv_interval[1]
    assert fitted >= 8


def test_the_plot_shows_each_family_and_the_data():
    from matplotlib.figure import Figure

    fit = pl.analyse_lifetime(*mixed_records(pl.Gamma(4, 0.4), 80, seed=14))
    ax = fit.plot(Figure().add_subplot())
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert labels == {"data (Turnbull)", "gamma (fitted)", "weibull", "lognormal"}
    ages, shares = ax.lines[0].get_data()
    assert shares == pytest.approx(
        stats.gamma.sf(ages, fit.law.shape, scale=fit.law.mean / fit.law.shape)
    )


def test_importing_loads_neither_matplotlib_nor_scipy_stats():
    code = "import sys, perishlib.fitting; print({'matplotlib', 'scipy.stats'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
