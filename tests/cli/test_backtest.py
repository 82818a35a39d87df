"""``perishlib backtest``: its days, its forecast, its baseline and its advice on a target."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import perishlib as pl
from tests.cli.test_week import BUN, run  # noqa: F401
from tests.support import CASES, flags

SALES = CASES / "sales"
THREE_DAYS = ["--parameters", CASES / "advice/three-day-life.yaml", "--holdout", 28]


@pytest.fixture
def tested(run, tmp_path):  # noqa: F811
    """The JSON of one product's backtest, on a file or on daily counts from 1 January 2024."""

    def tested(sales, *options):
        if isinstance(sales, np.ndarray):
            dates = pd.date_range("2024-01-01", periods=len(sales))
            pd.DataFrame({"date": dates, "bun": sales}).to_csv(tmp_path / "s.csv", index=False)
            sales = tmp_path / "s.csv"
        (result,) = run("backtest", "--demand", sales, *options, "--json")["products"]
        return result

    return tested


@pytest.mark.slow
@pytest.mark.parametrize("day", ["mon", "tue"])
def test_the_first_review_is_on_the_first_day_held_out(tested, day):
    monthly = ["--mean-life", 60, "--holding-cost", 0.01, "--review-periods", 30]
    result = tested(SALES / f"steady-{day}.csv", *THREE_DAYS, *monthly)
    units = pd.read_csv(SALES / f"steady-{day}.csv").units[-28:]
    assert result["periods"][-1]["fill_rate"] == pytest.approx(1 - units.iloc[0] / units.sum())
    # One order each is no ground for an interval.
    assert result["baseline"]["cost_difference_margin"] is None
    assert not result["baseline"]["plan_wins"]


@pytest.mark.parametrize("period", [0.4, 2, 7, 30])
def test_a_replay_does_not_depend_on_the_first_weekday_unless_weekdays_differ(period):
    system = pl.System(pl.Poisson(5), pl.Deterministic(40), lead_time=1)
    policy = pl.OrderUpTo(period, 190, 200)
    monday, thursday = (pl.replay(system, policy, [5] * 35, day) for day in ("Mon", "Thu"))
    assert monday.lost_sales_rate == pytest.approx(5 / 35)
    assert (monday.on_hand, monday.order_rate) == (thursday.on_hand, thursday.order_rate)


def test_a_replay_keeps_to_the_calendar_and_to_weekly_reviews_on_mondays():
    def reviews(period, demand=None, calendar=None):
        seen = []

        class Watching(pl.Policy):
            def decide(self, stock):
                seen.append(stock.weekday)
                return 1

        system = pl.System(demand or pl.Poisson(1), pl.Deterministic(3), 1, calendar=calendar)
        pl.replay(system, Watching(period, 0), [1] * 15, "Wed")
        return " ".join(seen)

    busy_weekend = pl.NegativeBinomial(1, 1, [1, 1, 1, 1, 1, 2, 2])
    assert reviews(7) == "Wed Wed Wed"
    assert reviews(7, busy_weekend) == "Wed Mon Mon"
    assert reviews(14, busy_weekend) == "Wed Mon"
    assert reviews(1, calendar=pl.Calendar(["Mon", "Fri"])) == "Fri Mon Fri Mon"
    # The opening order is as Thursday begins, and that day's own review at noon.
    assert reviews(3.5, calendar=pl.Calendar(["Mon", "Thu"])) == "Thu Thu Mon Thu Mon"


@pytest.mark.slow
def test_the_reader_does_not_look_ahead(tested):
    first, second = (
        tested(SALES / f"ahead-{end}.csv", *THREE_DAYS, "--count", "kale") for end in "ab"
    )
    assert first["plans"] == second["plans"]
    assert first["periods"][-1]["promised_cost"] == second["periods"][-1]["promised_cost"]


@pytest.mark.slow
def test_a_product_that_stops_selling_makes_a_loss(tested):
    result = tested(SALES / "kale-stops.csv", *THREE_DAYS, "--where", "product=kale")
    whole = result["periods"][-1]
    assert whole["days"] == 28 and whole["profit"] == pytest.approx(-whole["cost"])
    assert whole["profit"] < -5


def daily_costs(orders, sales):
    return 0.4 * orders + 1.2 * np.maximum(sales - orders, 0)


@pytest.mark.parametrize("lead_time", [0, 1])
def test_the_baseline_is_the_rolling_quantile_and_its_interval_is_paired(tested, lead_time):
    # Demand rises, which the baseline follows and a plan that is never refitted does not.
    sales = np.random.default_rng(0).poisson(np.linspace(30, 60, 168))
    options = flags(BUN | {"lead_time": lead_time})
    result = tested(sales, "--holdout", 84, "--no-weekdays", *options)

    weeks = np.array([sales[day - 56 : day : 7] for day in range(84, 168)])
    baseline = np.quantile(weeks, 2 / 3, axis=1, method="inverted_cdf")
    plan = np.full(84, result["plans"][0]["quantity"])
    baseline[:lead_time] = plan[:lead_time] = 0
    difference = daily_costs(plan, sales[84:]) - daily_costs(baseline, sales[84:])
    interval = stats.ttest_1samp(difference.reshape(12, 7).mean(axis=1), 0).confidence_interval()

    found = result["baseline"]
    assert found["cost"] == pytest.approx(daily_costs(baseline, sales[84:]).mean())
    assert found["cost_difference"] == pytest.approx(difference.mean())
    assert found["cost_difference_margin"] == pytest.approx(interval.high - difference.mean())
    assert interval.low > 0 and not found["plan_wins"]
    assert found["verdict"].startswith("The plan does not win")


def test_a_plan_that_wins_is_said_to(tested):
    sales = np.random.default_rng(1).poisson(40, 1500)
    found = tested(sales, "--holdout", 1000, *flags(BUN))["baseline"]
    assert found["plan_wins"] and found["verdict"].startswith("The plan wins")


def test_both_rules_follow_the_forecast(tested, run, tmp_path):  # noqa: F811
    sales = np.random.default_rng(2).poisson(40, 140)
    sales[121] = 0  # 1 May.
    sales[130] = 200
    forecast = tmp_path / "f.csv"
    forecast.write_text("date,product,demand,factor\n2024-05-01,,,0\n2024-05-10,bun,200,\n")
    options = ["--holdout", 28, *flags(BUN | {"lead_time": 0})]
    blind = tested(sales, *options)
    told = tested(sales, *options, "--forecast", forecast)

    orders = np.full(28, told["plans"][0]["quantity"])
    orders[[121 - 112, 130 - 112]] = 0, stats.poisson.ppf(2 / 3, 200)
    assert told["periods"][-1]["cost"] == pytest.approx(daily_costs(orders, sales[112:]).mean())
    assert told["baseline"]["cost"] < blind["baseline"]["cost"] - 4
    assert any("stops short: it ends on 2024-05-10" in text for text in told["warnings"])

    forecast.write_text("date,product,factor\n2024-05-01,buns,0\n")
    run("backtest", "--demand", tmp_path / "s.csv", *options, "--forecast", forecast, status=1)


def test_a_forecast_may_name_products_that_the_options_leave_out(run, tmp_path):  # noqa: F811
    forecast = tmp_path / "f.csv"
    forecast.write_text("date,product,factor\n2024-04-10,bread,2\n2024-04-10,kale,0\n")
    options = ["--demand", SALES / "kale-stops.csv", "--where", "product=bread", *flags(BUN)]
    document = run("backtest", *options, "--forecast", forecast, "--json")
    assert any('"kale"' in note for note in document["notes"])
    assert any("has 1 of these days" in text for text in document["products"][0]["warnings"])


@pytest.mark.slow
def test_the_suggested_target_would_have_delivered(tested):
    sales = np.random.default_rng(3).poisson(np.repeat([20, 23], 150))
    options = ["--holdout", 150, *flags(BUN | {"lead_time": 0, "price": 0.1})]
    missed = tested(sales, *options, "--fill-rate-target", 0.97)
    assert missed["periods"][-1]["fill_rate"] < 0.97 < missed["suggested_target"]
    higher = tested(sales, *options, "--fill-rate-target", missed["suggested_target"])
    assert higher["periods"][-1]["fill_rate"] >= 0.97
    assert f"{higher['periods'][-1]['fill_rate']:.2%}" in missed["target_advice"]

    met = tested(sales[::-1], *options, "--fill-rate-target", 0.97)
    assert met["suggested_target"] is None and "was met" in met["target_advice"]


def test_the_baseline_does_not_apply_a_lasting_factor_twice(tested, tmp_path):
    sales = np.repeat([20, 32], [56, 84]) + np.tile([-1, 0, 1, 0], 35)
    days = pd.date_range("2024-01-01", periods=140)[56:]
    pd.DataFrame({"date": days, "factor": 1.6}).to_csv(tmp_path / "f.csv", index=False)
    options = ["--holdout", 84, "--forecast", tmp_path / "f.csv", *flags(BUN | {"lead_time": 0})]
    baseline = tested(sales, *options)["baseline"]
    assert baseline["outdate_rate"] < 1.5 and baseline["fill_rate"] > 0.98


@pytest.mark.slow
def test_with_a_target_the_baseline_aims_at_it_and_serving_fewer_is_no_win(tested):
    options = [
        "--holdout",
        280,
        *flags(BUN | {"lead_time": 0, "price": 0.01}),
        "--fill-rate-target",
    ]
    steady = np.random.default_rng(4).poisson(20, 400)
    assert tested(steady, *options, 0.9)["baseline"]["fill_rate"] == pytest.approx(0.9, abs=0.015)

    growing = np.random.default_rng(4).poisson(np.linspace(10, 50, 400))
    found = tested(growing, *options, 0.99)["baseline"]
    assert found["cost_difference"] < -found["cost_difference_margin"] and not found["plan_wins"]
    assert "Both missed" in found["verdict"]
