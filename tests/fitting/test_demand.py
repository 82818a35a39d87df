import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.fitting.demand import has_dates

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
MONDAY = date(2024, 1, 1)
PATTERN = (0.7, 0.8, 0.9, 1.0, 1.2, 1.6, 0.8)


def draw(mean, variance, days, seed, pattern=None, first_day=0):
    demand = pl.NegativeBinomial(mean, variance, pattern)
    return demand.sample_counts(np.random.default_rng(seed), first_day, days)


def calendar(days, first_day=0):
    return [MONDAY + timedelta(days=first_day + day) for day in range(days)]


def test_poisson_counts_give_poisson():
    counts = draw(6, 6, 300, seed=0)
    fit = pl.analyse_demand(counts, dates=calendar(300))
    assert fit.law == pl.fit_demand(counts) == pl.Poisson(counts.mean())
    assert fit.poisson_adequate and fit.weekday_pattern is None and not fit.warnings
    upper = stats.chisquare(counts).pvalue
    assert fit.poisson_p_value == pytest.approx(2 * min(upper, 1 - upper))
    by_day = [counts[day::7] for day in range(7)]
    assert fit.weekday_p_value == pytest.approx(stats.f_oneway(*by_day).pvalue)


def test_a_fit_knows_whether_it_had_dates_even_with_too_few_weeks_to_test():
    counts = draw(6, 6, 10, seed=0)
    assert has_dates(pl.analyse_demand(counts, dates=calendar(10)))
    assert has_dates(pl.analyse_demand(counts, first_weekday="Friday"))
    assert not has_dates(pl.analyse_demand(counts))


def test_wider_counts_keep_their_mean_and_variance():
    counts = draw(30, 150, 200, seed=1)
    demand = pl.fit_demand(counts)
    assert type(demand) is pl.NegativeBinomial
    assert (demand.mean, demand.variance) == pytest.approx((counts.mean(), counts.var(ddof=1)))


def test_steadier_counts_are_kept_as_they_are():
    counts = np.random.default_rng(2).binomial(12, 0.8, 100)
    assert pl.fit_demand(counts) == pl.Empirical(sorted(counts))


def test_recovers_a_pattern_from_shuffled_dates_that_start_midweek():
    counts, dates = draw(20, 50, 7000, 3, PATTERN, first_day=3), calendar(7000, first_day=3)
    order = np.random.default_rng(3).permutation(7000)
    fit = pl.analyse_demand(counts[order], dates=np.array(dates, dtype="datetime64[ns]")[order])
    assert fit.law == pl.fit_demand(counts, first_weekday="thursday")
    assert fit.law == pl.fit_demand(counts, dates=map(str, dates))
    assert fit.weekday_pattern == pytest.approx(PATTERN, abs=0.03)
    assert (fit.law.mean, fit.law.variance) == pytest.approx((20, 50), rel=0.04)
    assert fit.dispersion == pytest.approx(counts.var(ddof=1) / counts.mean())
    assert fit.dispersion > 1.5 * fit.residual_dispersion


@pytest.mark.parametrize("family", ["negative_binomial", "empirical"])
def test_the_distribution_gives_back_the_counts_overall_spread(family):
    counts = draw(20, 50, 1400, 4, PATTERN)
    demand = pl.fit_demand(counts, first_weekday="Monday", family=family)
    again = demand.sample_counts(np.random.default_rng(4), 0, 70_000)
    assert again.mean() == pytest.approx(counts.mean(), rel=0.01)
    assert again.var() == pytest.approx(counts.var(), rel=0.03)


def test_a_pattern_alone_does_not_reject_poisson_counts():
    counts = draw(20, 20, 350, 5, PATTERN)
    fit = pl.analyse_demand(counts, first_weekday="Monday")
    assert fit.poisson_adequate and fit.law.variance == fit.law.mean and fit.weekday_pattern
    flat = pl.fit_demand(counts, first_weekday="Monday", weekday_pattern=False)
    assert flat.weekday_pattern is None and flat.variance == pytest.approx(counts.var(ddof=1))


def test_closed_days_are_left_out():
    counts, closed = draw(9, 20, 100, seed=6), np.arange(100) % 11 == 0
    fit = pl.analyse_demand(counts * ~closed, closed=closed)
    assert (
        fit.law == pl.fit_demand(counts[~closed]) == pl.fit_demand(np.where(closed, np.nan, counts))
    )
    assert (fit.open_days, fit.closed_days) == (90, 10) and not fit.warnings


@pytest.mark.parametrize("sundays", ["marked", "zero", "absent"])
def test_a_weekday_that_is_always_closed_gets_factor_zero(sundays):
    dates, sunday = np.array(calendar(140)), np.arange(140) % 7 == 6
    counts = draw(12, 12, 140, seed=7) * ~sunday
    kept = ~sunday if sundays == "absent" else slice(None)
    closed = sunday if sundays == "marked" else None
    fit = pl.analyse_demand(counts[kept], dates=dates[kept], closed=closed)
    assert fit.weekday_pattern == pytest.approx([7 / 6] * 6 + [0])
    assert fit.mean == pytest.approx(counts[~sunday].mean())
    assert 7 * fit.law.mean == pytest.approx(counts.sum() / 20)
    assert ("Sundays" in " ".join(fit.warnings)) == (sundays != "marked")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mean", "variance", "days", "pattern"),
    [(2, 2, 56, None), (5, 12, 182, None), (30, 90, 182, PATTERN)],
)
def test_intervals_cover_as_often_as_they_say(mean, variance, days, pattern):
    trials, covered = 400, np.zeros(2)
    for seed in range(trials):
        fit = pl.analyse_demand(draw(mean, variance, days, seed, pattern), first_weekday="Monday")
        truths = (mean, fit.mean_interval), (variance / mean, fit.residual_dispersion_interval)
        covered += [low < truth < high for truth, (low, high) in truths]
    assert covered / trials == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / trials))


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.7, 15])
def test_false_alarms_are_rare(mean):
    fits = [
        pl.analyse_demand(draw(mean, mean, 182, seed), first_weekday="Monday")
        for seed in range(400)
    ]
    assert sum(not fit.poisson_adequate for fit in fits) <= 10
    assert sum(fit.weekday_pattern is not None for fit in fits) <= 10
    assert sum(bool(fit.warnings) for fit in fits) <= 20


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "empirical"])
def test_draws_are_seeded_and_vary_as_the_mean_does(family):
    counts = draw(20, 20 if family == "poisson" else 50, 210, 8, PATTERN)
    fit = pl.analyse_demand(counts, first_weekday="Monday", family=family)
    draws = fit.draw(600, seed=1)
    assert draws[:5] != fit.draw(600, seed=2)[:5] and draws == fit.draw(600, seed=1)
    spread = np.percentile([demand.mean for demand in draws], [2.5, 97.5])
    assert spread == pytest.approx(fit.mean_interval, rel=0.015)
    assert len({demand.weekday_pattern for demand in draws}) == 600


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([], {}, "Too little data: 0 open days"),
        ([3, 5, 4], {}, "Too little data: 3 open days"),
        ([3, 4] * 10, {"closed": [1] * 20}, "Too little data: 0 open days"),
        ([0] * 50, {}, "Every count is 0"),
        ([0] * 50 + [1], {}, "1 customer in all"),
        ([7] * 50, {}, "Every count is 7"),
        ([3, -1], {}, r"counts\[1\] must be 0 or more"),
        ([3, 2.5], {}, r"counts\[1\] must be a whole number"),
        ([3, 1e300], {}, r"counts\[1\] must be at most"),
        ([3, math.inf], {}, r"counts\[1\] must be finite"),
        ("345", {}, "counts must be a list"),
        ([3, 4], {"closed": [1]}, "must match one to one"),
        ([3, 4], {"sold_out": [0, "no"]}, r"sold_out\[1\] must be True or False"),
        ([3, 4], {"dates": [MONDAY] * 2}, "2024-01-01 more than once"),
        ([3, 4], {"dates": ["01/02/2024"] * 2}, r"dates\[0\] must be a date"),
        ([3, 4] * 5, {"dates": calendar(70)[::7]}, "not daily counts"),
        ([3, 4], {"dates": calendar(2), "first_weekday": "Monday"}, "not both"),
        ([3, 4] * 20, {"weekday_pattern": True}, "needs dates"),
        ([3, 4] * 20, {"family": "normal"}, "family must be one of"),
    ],
)
def test_refuses_data_that_cannot_support_a_fit(counts, options, message):
    with pytest.raises(ValueError, match=message):
        pl.fit_demand(counts, **options)


STEADY = draw(20, 20, 140, seed=9)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (STEADY, {"sold_out": np.arange(140) < 6}, "sold out on 6 of 140 .* understate demand"),
        (np.minimum(STEADY, 22), {}, "stop at exactly 22"),
        (STEADY[:10], {}, "Only 10 open days"),
        (STEADY * (np.arange(140) % 23 > 0), {}, "Nothing was sold on 7 days"),
        ([*STEADY, 400], {}, "count of 400"),
        ([*STEADY, None], {}, "1 day with no count"),
        (STEADY, {"closed": np.arange(140) < 2}, "2 days marked as closed but with sales"),
        (STEADY[:99], {"dates": calendar(50) + calendar(49, 53)}, "skip 3 days.*2024-02-20"),
        ([*STEADY, *STEADY[:40] + 10], {}, "Demand has shifted"),
        (STEADY.repeat(2), {}, "Busy days follow"),
        (draw(20, 20, 140, 9, PATTERN), {}, "repeat every seven days"),
        (draw(20, 60, 140, 9), {"family": "poisson"}, "Poisson counts do not fit"),
    ],
)
def test_warns(counts, options, message):
    with pytest.warns(pl.FitWarning, match=message):
        pl.fit_demand(counts, **options)


def test_random_short_records_give_a_usable_distribution_or_a_refusal():
    rng, fitted = np.random.default_rng(10), 0
    for seed in range(300):
        mean, days = math.exp(rng.uniform(-2, 6)), int(rng.integers(7, 60))
        pattern = rng.random(7) * (rng.random(7) > 0.2) + np.eye(7)[0]
        counts = draw(mean, mean * rng.choice([1, 2, 20]), days, seed, pattern)
        family = str(rng.choice(["auto", "poisson", "negative_binomial", "empirical"]))
        try:
            fit = pl.analyse_demand(
                counts, first_weekday="Monday", closed=rng.random(days) < 0.1, family=family
            )
        except ValueError as error:
            assert str(error).startswith(("Too little", "Every count"))
            continue
        fitted += 1
        assert fit.mean_interval[0] < fit.mean < fit.mean_interval[1] < math.inf
        assert all(demand.mean > 0 for demand in fit.draw(3))
        assert "nan" not in fit._repr_html_()
    assert fitted > 200


def test_the_same_week_over_and_over_is_a_pattern_with_no_noise():
    fit = pl.analyse_demand([2, 2, 2, 2, 4, 16, 0] * 8, first_weekday="Monday")
    assert fit.law.sample_counts(np.random.default_rng(0), 0, 7).tolist() == [2, 2, 2, 2, 4, 16, 0]


@pytest.mark.parametrize("family", ["negative_binomial", "empirical"])
def test_the_plotted_distribution_follows_the_bars(family):
    from matplotlib.figure import Figure

    fit = pl.analyse_demand(draw(10, 25, 7000, 11, PATTERN), first_weekday="Monday", family=family)
    ax = fit.plot(Figure().add_subplot())
    bars = [bar.get_height() for bar in ax.patches]
    assert ax.lines[0].get_ydata() == pytest.approx(bars, abs=0.02)
    assert ax.lines[1].get_ydata() != pytest.approx(bars, abs=0.02)


@pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
@pytest.mark.parametrize("weekday_pattern", [False, True])
def test_sparse_sales_give_draws_that_all_have_some_demand(weekday_pattern):
    counts = [0, 0, 0, 0, 0, 30, 0, 0, 1, 0, 0, 0, 0, 0]
    fit = pl.analyse_demand(counts, first_weekday="Monday", weekday_pattern=weekday_pattern)
    means = [demand.mean for demand in fit.draw(30_000)]
    assert min(means) > 0
    assert np.mean(means) == pytest.approx(fit.law.mean, rel=0.05)
