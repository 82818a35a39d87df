"""Weekdays on which a shop seldom opens, has stopped opening, or has begun to."""

import numpy as np
import pandas as pd
import pytest

import perishlib as pl
from perishlib.fitting.days import checked_days
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
DATES = pd.date_range("2025-01-06", periods=182)
SUNDAYS = np.flatnonzero(DATES.day_of_week == 6)
COUNTS = np.random.default_rng(3).poisson(np.resize([10, 10, 10, 10, 10, 40, 30], 182))
#: The ways in which a record can show that the shop did not open.
FORMS = ("marked", "skipped", "zeros")


def fit_without(days, form):
    absent = np.isin(np.arange(len(DATES)), days)
    if form == "skipped":
        return pl.analyse_demand(COUNTS[~absent], dates=DATES[~absent])
    closed = absent if form == "marked" else None
    return pl.analyse_demand(np.where(absent, 0, COUNTS), dates=DATES, closed=closed)


def weekday_means(fit):
    return pytest.approx(fit.law.mean * np.array(fit.weekday_pattern))


def test_one_odd_monday_leaves_the_pattern_of_the_other_days():
    table = pd.read_csv(CASES / "sales/one-monday.csv", parse_dates=["date"])
    fit = pl.analyse_demand(table.units, dates=table.date)
    means = table.groupby(table.date.dt.day_of_week).units.mean()
    assert weekday_means(fit) == [0, *means[1:]]
    assert "only 1 of 25 Mondays" in fit.warnings[0]


def test_sundays_that_are_marked_shut_for_eighteen_weeks():
    table = pd.read_csv(CASES / "sales/sundays-stop.csv", parse_dates=["date"])
    fit = pl.analyse_demand(table.units, dates=table.date, closed=table.open == 0)
    assert weekday_means(fit) == [table.units[table.date.dt.day_of_week < 6].mean()] * 6 + [0]
    assert "last 18 Sundays" in fit.warnings[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "absent",
    [SUNDAYS[:-1], SUNDAYS[1:], np.delete(SUNDAYS, [3, 12, 23]), SUNDAYS[8:], SUNDAYS[-5:]],
    ids=["the last", "the first", "three odd ones", "stopped early", "stopped lately"],
)
def test_a_weekday_that_seldom_opens_or_has_stopped_is_shut(form, absent):
    fit = fit_without(absent, form)
    assert weekday_means(fit) == [*COUNTS.reshape(-1, 7).mean(axis=0)[:6], 0]
    assert "Sundays, so the shop is taken to be shut" in fit.warnings[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weeks", [8, 23])
def test_a_weekday_that_has_begun_to_open_has_the_demand_of_its_open_days(form, weeks):
    fit = fit_without(SUNDAYS[:weeks], form)
    assert weekday_means(fit) == [
        *COUNTS.reshape(-1, 7).mean(axis=0)[:6],
        COUNTS[SUNDAYS[weeks:]].mean(),
    ]


@pytest.mark.parametrize("absent", [SUNDAYS[::2], SUNDAYS[-3:]])
def test_a_weekday_that_is_often_closed_stays_open_with_a_warning(absent):
    fit = fit_without(absent, "marked")
    assert fit.weekday_pattern[6] > 1
    assert "takes every Sunday as open" in fit.warnings[0]


@pytest.mark.parametrize("form", FORMS)
def test_a_long_holiday_shuts_no_weekday(form):
    assert min(fit_without(np.arange(130, 182), form).weekday_pattern) > 0


def test_one_monday_in_a_short_record_is_said_to_cost_the_pattern():
    kept = np.delete(np.arange(21), [0, 14])
    fit = pl.analyse_demand(COUNTS[kept], dates=DATES[kept])
    assert any("Only one Monday was open" in text for text in fit.warnings)


@pytest.mark.parametrize("means", [[0.5], [2], [20] * 6 + [0.5]])
def test_the_zeros_of_a_slow_seller_or_a_quiet_day_seldom_shut_it(means):
    rng = np.random.default_rng(0)
    samples = [rng.poisson(np.resize(means, 182)) for _ in range(200)]
    shut = [checked_days(counts, None, "Monday", None, None).shut.any() for counts in samples]
    assert sum(shut) <= 1  # The tests' level is 0.1%.


def test_weekly_counts_are_refused_even_if_one_date_has_moved():
    dates = DATES[np.arange(0, 182, 7) + (np.arange(26) == 9)]
    with pytest.raises(ValueError, match="--no-dates"):
        pl.fit_demand(COUNTS[:26], dates=dates)
