"""Columns that can be read in two ways: each stops the run, and the flag that it names works."""

import numpy as np
import pandas as pd
import pytest

from tests.inputs.test_sales import DAYS, LOG, LONG, MEANS, ONE, WIDE, fit, means, warned
from tests.support import CASES

__all__ = ["fit"]  # The fixture.


def case(name):
    return pd.read_csv(CASES / "sales" / name)


def daily_mean(table, counts, dates="date"):
    return table[counts].sum() / table[dates].str[:10].nunique()


def only_mean(result):
    (one,) = result["demand"]
    return pytest.approx(one["mean"])


def test_a_night_without_stock_is_no_day_that_sold_out(fit):
    message = fit("night-stockout.csv", status=1)
    assert "--ignore stockout" in message and "--sold-out stockout" in message
    expected = daily_mean(case("night-stockout.csv"), "units")
    assert only_mean(fit("night-stockout.csv", "--ignore", "stockout")) == expected
    assert "only a part of 58 days" in warned(fit("night-stockout.csv", "--sold-out", "stockout"))


def hourly(marked_hours):
    """Each day's rye sold at 9 and at 14, with these hours marked on every third day."""
    hours = ONE.merge(pd.DataFrame({"hour": range(24)}), how="cross")
    units = np.select([hours.hour == 9, hours.hour == 14], [hours.rye - 1, 1])
    marked = hours.hour.isin(marked_hours) & hours.date.isin(DAYS[::3])
    return hours[["date", "hour"]].assign(units=units), marked


@pytest.mark.parametrize("hours", [[2], [11, 12], [22, 23], range(9, 24)])
@pytest.mark.parametrize(("column", "flag"), [("oos", "--sold-out"), ("remaining", "--stock-left")])
def test_other_hours_without_stock_stop_the_run(fit, hours, column, flag):
    table, marked = hourly(hours)
    table[column] = marked if column == "oos" else np.where(marked, 0, 5)
    assert f"{flag} {column}" in fit(table, status=1)


@pytest.mark.parametrize("hours", [[14], range(14, 24), range(15, 24), range(24)])
def test_stock_that_runs_out_at_the_last_sale_needs_no_flag(fit, hours):
    table, marked = hourly(hours)
    expected = fit(ONE.assign(sold_out=ONE.date.isin(DAYS[::3])))["demand"][0]["mean"]
    assert only_mean(fit(table.assign(sold_out=marked))) == expected > MEANS["rye"]


def test_opening_hours_do_not_close_every_day(fit):
    table, _ = hourly([])
    table["open"] = table.hour.between(8, 18)
    assert "--ignore open" in fit(table, status=1)
    assert only_mean(fit(table, "--ignore", "open")) == MEANS["rye"]


@pytest.mark.parametrize("grouping", [(), ("--group", "lineitem_name")])
def test_a_refunded_order_is_not_taken_off_twice(fit, grouping):
    name = "webshop-refunded.csv"
    assert "--refunds drop" in fit(name, *grouping, status=1)
    paid, refunded = case(name)["Financial Status"].value_counts()[["paid", "refunded"]]
    assert only_mean(fit(name, *grouping, "--refunds", "drop")) == paid / 42
    assert only_mean(fit(name, *grouping, "--refunds", "subtract")) == (paid - refunded) / 42
    assert only_mean(fit(name, *grouping, "--ignore", "financial_status")) == (paid + refunded) / 42


@pytest.mark.parametrize(
    ("column", "plain", "marked"), [("returned", "no", "yes"), ("status", "sold", "Returned")]
)
def test_other_ways_to_say_refunded(fit, column, plain, marked):
    sales = LOG.assign(**{column: plain})
    extra = LOG.iloc[::40].assign(**{column: marked})
    assert "--refunds" in fit(pd.concat([sales, extra]), status=1)
    assert means(fit(pd.concat([sales, extra]), "--refunds", "drop")) == MEANS
    # A negative count cannot be the sale itself.
    assert means(fit(pd.concat([sales, sales.iloc[::40], extra.assign(qty=-1)]))) == MEANS


def test_two_chosen_products_are_not_added_up(fit):
    lines = case("till.csv").item.value_counts()
    result = fit("till.csv", "--where", "item=rye", "--where", "item=bun")
    assert means(result) == {"rye": lines.rye / 56, "bun": lines.bun / 56}


@pytest.mark.parametrize("column", ["store", "channel"])
def test_two_chosen_shops_are_added_up_only_on_request(fit, column):
    table = pd.concat([LOG.assign(**{column: shop}) for shop in (1, 2, 3)])
    chosen = ("--where", f"{column}=2", "--where", f"{column}=3")
    assert f"--group {column}, choose some with --where {column}=2" in fit(table, *chosen, status=1)
    doubled = {name: 2 * mean for name, mean in MEANS.items()}
    assert means(fit(table, *chosen, "--ignore", column)) == doubled


def test_refunds_are_subtracted_if_they_are_among_the_chosen_rows(fit):
    extra = LOG.iloc[::40]
    kinds = {"sale": pd.concat([LOG, extra]), "refund": extra, "waste": extra}
    table = pd.concat([lines.assign(type=kind) for kind, lines in kinds.items()])
    assert means(fit(table, "--where", "type=sale", "--where", "type=refund")) == MEANS


def test_line_numbers_are_no_products(fit):
    table = case("line-numbers.csv")
    expected = table.groupby(table.product_id.astype(str)).quantity.sum() / 42
    assert means(fit("line-numbers.csv")) == expected.to_dict()
    assert only_mean(fit("line-numbers.csv", "--where", "product_id=501")) == expected["501"]
    renamed = table.rename(columns={"line_item_id": "item_no"})
    assert "--group" in fit(renamed, "--where", "product_id=501", status=1)
    chosen = fit(renamed, "--where", "product_id=501", "--group", "product_id")
    assert means(chosen) == {"501": expected["501"]}


def test_serial_numbers_are_no_products(fit):
    assert means(fit(LOG.assign(item_id=LOG.index))) == MEANS


RYE = LOG[LOG.item == "rye"].reset_index(drop=True)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (RYE.drop(columns="item").assign(line_item_id=RYE.index % 3), "line_item_id"),
        (RYE.drop(columns="item").assign(name=[f"#{line}" for line in RYE.index]), "name"),
        (RYE.assign(name=np.resize(["Ann", "Bob"], len(RYE))), "name"),
    ],
)
def test_a_column_that_may_or_may_not_be_the_product(fit, table, column):
    assert f"--ignore {column}" in fit(table, status=1)
    assert only_mean(fit(table, "--ignore", column)) == MEANS["rye"]


def test_a_name_is_the_product_if_nothing_else_is(fit):
    assert means(fit(LOG.rename(columns={"item": "name"}))) == MEANS


def test_waste_may_show_the_days_that_sold_out(fit):
    message = fit("waste.csv", status=1)
    assert "--stock-left waste" in message and "--ignore waste start_of_day" in message
    table = case("waste.csv")
    (expected,) = fit(table[["date", "sold"]].assign(sold_out=table.waste == 0))["demand"]
    assert fit("waste.csv", "--stock-left", "waste")["demand"] == [expected]
    assert expected["mean"] == pytest.approx(20.23, abs=0.005)
    assert only_mean(fit("waste.csv", "--ignore", "waste", "start_of_day")) == table.sold.mean()


@pytest.mark.parametrize("column", ["waste_qty", "binned", "rye_waste", "rye_leftover"])
def test_waste_under_other_headings_is_neither_ignored_nor_a_product(fit, column):
    table = WIDE.assign(**{column: WIDE.index % 3})
    assert f"--stock-left {column}" in fit(table, status=1)
    assert means(fit(table, "--ignore", column)) == MEANS


@pytest.mark.parametrize("shop", ["store", "loc"])
def test_the_advice_names_the_column_that_tells_shops_apart(fit, shop):
    table = case("two-shops.csv").rename(columns={"store": shop})
    assert f"--group {shop}," in fit(table, status=1)
    expected = table.groupby(table[shop].astype(str)).demand.mean()
    assert means(fit(table, "--group", shop)) == expected.to_dict()


@pytest.mark.parametrize("heading", ["%Y-%m-%d", "%G week %V"])
def test_weeks_across_the_top_are_fitted_as_advised(fit, heading):
    table = case("weeks-across.csv").set_index("product")
    table.columns = pd.to_datetime(table.columns).strftime(heading)
    assert "--no-dates" in str(fit(table.reset_index(), status=1))
    result = fit(table.reset_index(), "--no-dates")
    assert means(result) == table.mean(axis=1).to_dict()
    assert "time_unit" not in result["products"][0]


def test_weeks_down_the_side_keep_their_zeros(fit):
    weekly = LONG.assign(date=DAYS[0] + 7 * (LONG.date - DAYS[0]))
    assert means(fit(weekly[weekly.qty > 0], "--no-dates")) == MEANS
    figs = fit(weekly[weekly.qty > 0], "--no-dates", "--where", "item=fig")
    assert only_mean(figs) == MEANS["fig"]
