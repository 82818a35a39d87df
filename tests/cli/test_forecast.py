"""``--forecast`` in ``perishlib order``: the file, the names in it, and each order's reason."""

import pytest
from scipy import stats

from tests.cli.test_order import batch, order, rows_run_here, sizes  # noqa: F401
from tests.product.test_forecasts import BREAD
from tests.support import write_table

NAMES = ["north, rye", "south, rye", "north, bun"]
STOCK = "product,delivery_date,count\n" + "".join(f'"{name}",2025-04-30,43\n' for name in NAMES)
USUAL = 43


def newsvendor(mean):
    return stats.poisson.ppf(2 / 3, mean)


@pytest.fixture
def ask(order, tmp_path):  # noqa: F811
    """The order list of 30 April, for bread that is sold on 1 May, under a forecast's text."""
    batch(write_table(tmp_path / "p.csv", [BREAD | {"name": name} for name in NAMES]))

    def ask(forecast, *options):
        (tmp_path / "f.csv").write_text(forecast)
        return order(STOCK, "--forecast", "f.csv", *options, day="2025-04-30")

    return ask


def test_each_way_to_name_the_products(ask):
    def orders(forecast):
        return list(sizes(ask(forecast)).values())

    assert orders("date,factor\n2025-05-01,0\n") == [0, 0, 0]
    assert orders("Date;Demand\n1.5.2025;12,5\n30.5.2025;1\n") == [newsvendor(12.5)] * 3
    assert orders("date,product,factor\n2025-05-01,RYE,200%\n") == [*[newsvendor(80)] * 2, USUAL]
    assert orders("date,store,factor\n2025-05-01,north,0\n") == [0, USUAL, 0]
    both = "date,store,product,demand\n2025-05-01,south,rye,90\n2025-05-01,north,bun,9\n"
    assert orders(both) == [USUAL, newsvendor(90), newsvendor(9)]
    nixtla = 'unique_id,ds,AutoETS,AutoETS-lo-95\n"north, bun",2025-05-01 00:00:00,70.2,50\n'
    assert orders(nixtla) == [USUAL, USUAL, newsvendor(70.2)]
    # A shut day stays shut, whatever a product's own forecast says.
    assert orders("date,product,demand,factor\n2025-05-01,bun,70,\n2025-05-01,,,0\n") == [0, 0, 0]


def test_each_reason_says_what_the_forecast_changed(ask):
    rows = ["2025-05-01,north,rye,0", "2025-05-01,south,rye,2", "2025-04-29,north,bun,3"]
    shut, busy, short = ask("\n".join(["date,store,product,factor", *rows]))["orders"]
    assert "no customers on 2025-05-01" in shut["reason"] and shut["delivery_date"] is None
    assert "80 customers on 2025-05-01, against 40 fitted" in busy["reason"]
    assert all("Without it the order would be 43." in line["reason"] for line in (shut, busy))
    assert "changes nothing" in short["reason"] and short["order"] == USUAL
    assert (
        "stops short: it ends on 2025-04-29, and this order covers up to 2025-05-01"
        in (short["reason"])
    )
    assert "The next order falls on a shut day, 2025-05-01" in shut["reason"]
    assert "stops short" not in shut["reason"] + busy["reason"]
    *_, unnamed = ask("date,product,factor\n2025-05-01,rye,2\n")["orders"]
    assert "no row for it" in unnamed["reason"]


def test_a_forecast_that_is_not_clear_stops_the_run(ask):
    stops = {
        "date,factor\n2025-02-30,0\n": "f.csv, row 2, column date",
        "date,factor\n2025-05-01,-1\n": "row 2, column factor: a factor must be from 0",
        "date,demand\n2025-05-01,-0.5\n": "row 2, column demand: a demand must be from 0",
        "date,demand\n2025-05-01,lots\n": "row 2, column demand",
        "date,demand,note\n2025-05-01,,shut\n": "there is no figure",
        "date,demand\n2025-05-01,€50\n": "this is money",
        "date,demand\n2025-05-01,50%\n": "Give a percentage as a factor",
        "date,factor\n2025-05-01,+20%\n": "write 1.2",
        "date,demand,factor\n2025-05-01,5,2\n": "Give only one",
        "date,factor\n2025-05-01,1\n2025-05-01,2\n": "row 3, column date: an earlier row",
        "date,product,factor\n2025-05-01,ryes,2\n": 'row 2: there is no product "ryes"',
        "date,store,factor\n2025-05-01,east,0\n": 'there is no shop "east"',
        "date,product,demand\n2025-04-30,bun,5\n2025-05-01,,6\n": "Name the product of each",
        "date,demand,closed\n2025-05-01,40,1\n": "a factor of 0",
        "date,series,factor\n2025-05-01,bun,0\n": "--forecast-ignore series",
        "date,end_date,factor\n2025-04-30,2025-05-06,0\n": "--forecast-ignore end_date",
        "unique_id,ds,AutoETS,factor\nbun,2025-05-01,200,1\n": "--forecast-ignore AutoETS",
        "date,factor\n2025-04-30T22:00:00Z,0\n": "--timezone",
        "unique_id,ds,Naive,AutoETS\nbun,2025-05-01,5,6\n": "demand or factor",
        "date,factor\n": "no rows",
        "date,product,demand\n2025-05-01,rye,70\n": "Name both the store and the product",
        "ds,product,yhat,trend,closed\n2025-05-01,bun,70,3,1\n": "--forecast-ignore closed.",
        "date,product,demand,unit\n2025-05-01,bun,7,trays\n": "--forecast-ignore unit.",
    }
    for forecast, message in stops.items():
        assert message in " ".join(ask(forecast).split()), forecast
    assert "--out would replace f.csv" in ask("date,factor\n2025-05-01,0\n", "--out", "f.csv")


def test_the_flags_that_a_stop_names_settle_it(ask):
    zeros = dict.fromkeys(NAMES, 0)
    assert sizes(ask("date,temp,factor\n2025-05-01,9,0\n", "--forecast-ignore", "temp")) == zeros
    in_utc = "date,factor,holiday\n2025-04-30T22:00:00Z,0,May Day\n"
    assert sizes(ask(in_utc, "--timezone", "Europe/Berlin")) == zeros


def test_a_later_holiday_does_not_hide_stale_demands(ask):
    *_, bun = ask("date,product,demand,factor\n2025-04-03,bun,50,\n2025-12-25,,,0\n")["orders"]
    assert "stops short: it ends on 2025-04-03" in bun["reason"]


def test_weekly_figures_are_pointed_out(ask):
    weekly = "date,demand\n2025-05-01,280\n2025-05-08,280\n2025-05-15,280\n"
    by_the_week, for_all = ask(weekly)["notes"]
    assert "not a week's" in by_the_week and "all 3 get the same demands" in for_all


def test_the_time_unit_changes_nothing(order, tmp_path):  # noqa: F811
    rows = []
    for unit, days in {"day": 1, "hour": 1 / 24, "week": 7}.items():
        for life in (1, 4):
            times = {"mean_life": life / days, "lead_time": 1 / days, "review_periods": 1 / days}
            own = {"name": f"{unit} {life}", "time_unit": unit, "demand_rate": 5 * days}
            rows.append(BREAD | times | own | {"life_cv": 0, "policy_family": "order_up_to"})
    batch(write_table(tmp_path / "p.csv", rows))
    stock = "product,delivery_date,count\n" + "".join(f"{row['name']},,0\n" for row in rows)
    (tmp_path / "f.csv").write_text("date,demand\n2025-05-01,50\n")
    found = sizes(order(stock, "--forecast", "f.csv", day="2025-04-30"))
    assert found["day 1"] == found["hour 1"] == found["week 1"] == newsvendor(50)
    assert found["day 4"] > 50
    assert [found["hour 4"], found["week 4"]] == pytest.approx([found["day 4"]] * 2, abs=2)
