"""Columns that can be read in two ways: each stops the run, and the flag that it names works."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.inputs.test_sales import CLOCK, DAYS, LOG, LONG, MEANS, ONE, WIDE, fit, means, warned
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


@pytest.mark.parametrize("hours", [[2], [11, 12], [15], [22, 23], range(9, 24), range(15, 24)])
@pytest.mark.parametrize(("column", "flag"), [("oos", "--sold-out"), ("remaining", "--stock-left")])
def test_other_hours_without_stock_stop_the_run(fit, hours, column, flag):
    table, marked = hourly(hours)
    table[column] = marked if column == "oos" else np.where(marked, 0, 5)
    assert f"{flag} {column}" in fit(table, status=1)


@pytest.mark.parametrize("hours", [[14], range(14, 24), range(24)])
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


DOUBLED = {name: 2 * mean for name, mean in MEANS.items()}


def test_two_chosen_shops_are_added_up_only_on_request(fit):
    table = pd.concat([LOG.assign(store=shop) for shop in (1, 2, 3)])
    chosen = ("--where", "store=2", "--where", "store=3")
    assert "--group store, choose one with --where store=2" in fit(table, *chosen, status=1)
    assert means(fit(table, *chosen, "--ignore", "store")) == DOUBLED


def test_the_chosen_values_of_another_column_are_taken_together(fit):
    kinds = [LOG.iloc[::9].assign(status="failed"), LOG.assign(status="paid")]
    table = pd.concat([*kinds, LOG.assign(status="fulfilled")])
    assert "--where status=paid for each" in fit(table, status=1)
    assert means(fit(table, "--where", "status=paid", "--where", "status=fulfilled")) == DOUBLED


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


def advised(message, flag):
    """The flag and its values, as a shell would take them from the message."""
    return shlex.split(re.search(rf"{flag} .*?(?=\. |\.$|, )", message.strip())[0])


def test_the_shops_are_added_up_as_advised(fit):
    flags = advised(fit("two-shops.csv", status=1), "--ignore")
    assert only_mean(fit("two-shops.csv", *flags)) == daily_mean(case("two-shops.csv"), "demand")


SUPPLY = 21
STOCKED = pd.DataFrame({"date": ONE.date, "sold": ONE.rye.clip(upper=SUPPLY)})
LEFT = SUPPLY - STOCKED.sold


@pytest.fixture
def censored_mean(fit):
    (one,) = fit(STOCKED.assign(sold_out=LEFT == 0))["demand"]
    assert one["mean"] > STOCKED.sold.mean() + 0.5
    return one["mean"]


@pytest.mark.parametrize("nothing", ["", "-"])
@pytest.mark.parametrize("column", ["waste", "leftover"])
def test_no_waste_written_as_a_blank(fit, censored_mean, column, nothing):
    table = STOCKED.assign(**{column: LEFT.astype(str).replace("0", nothing)})
    assert f"--stock-left {column}" in fit(table, status=1)
    result = fit(table, "--stock-left", column)
    assert only_mean(result) == censored_mean
    assert "taken as 0" in warned(result)


def test_a_blank_is_no_zero_where_zeros_are_written(fit, censored_mean):
    result = fit(STOCKED.assign(leftover=LEFT.mask(LEFT > 5)))
    assert only_mean(result) == censored_mean
    assert "as not sold out" in warned(result)


@pytest.mark.parametrize("heading", ["Waste (units)", "waste_kg", "written off", "svinn", "x"])
def test_leftovers_under_any_heading(fit, censored_mean, heading):
    table = STOCKED.assign(**{heading: LEFT})
    flags = advised(fit(table, status=1), "--stock-left")
    assert only_mean(fit(table, *flags)) == censored_mean


@pytest.mark.parametrize("heading", ["spoiled", "expired", "shrink", "surplus", "end_of_day"])
def test_waste_by_its_heading_alone(fit, heading):
    assert f"--stock-left {heading}" in fit(STOCKED.assign(**{heading: ONE.index % 3}), status=1)


@pytest.mark.parametrize("extra", [{"waste": LEFT + 1}, {"waste": ""}, {"x": ONE.index % 3}])
def test_a_column_that_shows_no_sell_out_is_no_obstacle(fit, extra):
    assert only_mean(fit(STOCKED.assign(**extra))) == STOCKED.sold.mean()


def with_times(table, form):
    """An hourly table with its times in one of several forms."""
    if form == "date":
        return table.assign(date=table.date + pd.to_timedelta(table.pop("hour"), "h"))
    times = pd.to_datetime(table.pop("hour").astype(str), format="%H")
    return table.assign(time=times.dt.strftime(form))


@pytest.mark.parametrize("form", ["date", "%H", "%H.%M", "%I:%M %p"])
def test_rows_are_judged_in_the_order_of_their_times(fit, form):
    def shuffled(hours):
        table, marked = hourly(hours)
        return with_times(table.assign(sold_out=marked), form).sample(frac=1, random_state=1)

    expected = fit(ONE.assign(sold_out=ONE.date.isin(DAYS[::3])))["demand"][0]["mean"]
    assert only_mean(fit(shuffled(range(14, 24)))) == expected
    assert "--sold-out sold_out" in fit(shuffled(range(9)), status=1)


@pytest.mark.parametrize("dropped", [[], ["hour"]])
def test_a_morning_without_stock_in_a_file_that_runs_backwards(fit, dropped):
    table, marked = hourly(range(9))
    table = table.assign(sold_out=marked).drop(columns=dropped)
    assert "--sold-out sold_out" in fit(table.iloc[::-1], status=1)


def test_stock_that_is_out_while_other_days_still_sell(fit):
    table, marked = hourly(range(10, 24))
    table = table.assign(units=table.units.mask(marked, 0), sold_out=marked)
    daily = table.groupby("date", as_index=False).agg({"units": "sum", "sold_out": "any"})
    assert only_mean(fit(table)) == fit(daily)["demand"][0]["mean"]


ORDERS = LOG.assign(order=LOG.index // 2)
IS_FIRST_LINE = ORDERS.index % 2 == 0
IS_UNDONE = ORDERS.order % 10 == 0
KEPT_MEANS = (ORDERS[~IS_UNDONE].groupby("item").qty.sum() / 42).to_dict()


@pytest.mark.parametrize("dropped", [[], ["order"]])
def test_a_status_in_the_first_line_of_each_order(fit, dropped):
    table = ORDERS.assign(status=np.where(IS_UNDONE, "refunded", "paid")).drop(columns=dropped)
    assert means(fit(table, "--refunds", "drop")) == KEPT_MEANS
    table["status"] = table.status.where(IS_FIRST_LINE)
    assert "every line of an order" in fit(table, "--refunds", "drop", status=1)


@pytest.mark.parametrize(
    ("column", "plain", "marked", "flags"),
    [
        ("status", "paid", "pending", ["--where", "status=paid"]),
        ("void", "", "yes", []),
        ("cancelled_at", "", "11:00", ["--where", "cancelled_at="]),
    ],
)
def test_other_entries_in_the_first_line_of_each_order(fit, column, plain, marked, flags):
    entries = np.where(IS_FIRST_LINE, np.where(IS_UNDONE, marked, plain), "")
    assert "every line of an order" in fit(ORDERS.assign(**{column: entries}), *flags, status=1)


def test_a_blank_is_a_sale_where_only_refunds_are_named(fit):
    table = LOG.assign(type=np.where(IS_UNDONE, "refund", ""))
    assert means(fit(table, "--refunds", "drop")) == KEPT_MEANS


@pytest.mark.parametrize(
    ("heading", "plain", "marked"),
    [("Cancelled at", "", "2025-03-03 11:00"), ("Refunded Amount", "0.00", "2.50")],
)
def test_other_columns_about_refunds(fit, heading, plain, marked):
    table = LOG.assign(**{heading: np.where(IS_UNDONE, marked, plain)})
    assert means(fit(table, *advised(fit(table, status=1), "--where"))) == KEPT_MEANS
    assert means(fit(LOG.assign(**{heading: plain}))) == MEANS


@pytest.mark.parametrize("column", ["description", "name"])
@pytest.mark.parametrize("is_chosen", [False, True])
def test_line_numbers_that_cut_across_a_name(fit, column, is_chosen):
    table = LOG.rename(columns={"item": column}).assign(item_no=LOG.index % 3)
    flags = ["--where", f"{column}=rye"] if is_chosen else []
    assert f"item_no or {column} could be the product" in fit(table, *flags, status=1)
    assert means(fit(table, "--group", column)) == MEANS


def test_line_numbers_beside_a_single_product(fit):
    table = RYE.drop(columns="item").assign(product_id=501, item_no=RYE.index % 3)
    assert "--ignore item_no" in fit(table, status=1)
    assert only_mean(fit(table, "--ignore", "item_no")) == MEANS["rye"]


def test_a_constant_description_beside_the_names(fit):
    assert means(fit(LOG.rename(columns={"item": "name"}).assign(description="food"))) == MEANS


def test_a_spreadsheets_error_is_no_product(fit):
    result = fit(pd.concat([LOG, LOG.iloc[::40].assign(item="#N/A")]))
    assert means(result) == MEANS
    assert "spreadsheet's error" in warned(result)


WEEKS = case("weeks-across.csv").set_index("product").iloc[:, :12]


@pytest.mark.parametrize("heading", ["Week %m", "%m", "%b", "%B %Y"])
@pytest.mark.parametrize("extra", ["Total 2025", "Price", "2025"])
def test_periods_share_one_pattern(fit, heading, extra):
    table = WEEKS.set_axis(pd.date_range("2025", periods=12, freq="MS").strftime(heading), axis=1)
    result = fit(table.assign(**{extra: 200}).reset_index(), "--no-dates")
    assert means(result) == WEEKS.mean(axis=1).to_dict()
    assert extra in " ".join(result["notes"])


@pytest.mark.parametrize("odd", ["Week 5 (Easter)", "Wk 5", "Case of 12"])
def test_a_numbered_column_that_is_headed_otherwise_stops_the_run(fit, odd):
    table = WEEKS.set_axis([odd if week == 5 else f"Week {week}" for week in range(1, 13)], axis=1)
    flags = advised(fit(table.reset_index(), "--no-dates", status=1), "--ignore")
    expected = table.drop(columns=odd).mean(axis=1).to_dict()
    assert means(fit(table.reset_index(), "--no-dates", *flags)) == expected


@pytest.mark.parametrize("name", ["Bread surplus", "Parma ham (DOP)", "Loaf (std)"])
def test_a_product_whose_name_ends_like_waste_or_money_is_not_dropped(fit, name):
    counts = np.random.default_rng(0).poisson(20, (56, 2))
    table = pd.DataFrame(counts, pd.date_range("2025", periods=56, name="date"), ["Rye", name])
    assert "may be a product" in fit(table.reset_index(), status=1)
    found = means(fit(table.reset_index(), "--count", "Rye", name))
    assert found == table.mean().to_dict()


def test_two_kinds_of_period_stop_the_run(fit):
    sold, stocked = (WEEKS.set_axis(range(1, 13), axis=1).add_prefix(name) for name in ("W", "LY"))
    table = sold.join(stocked + 5).reset_index()
    flags = advised(fit(table, "--no-dates", status=1), "--ignore")
    assert means(fit(table, "--no-dates", *flags)) == WEEKS.mean(axis=1).to_dict()


def test_sizes_in_headings_are_no_periods(fit):
    names = ["milk 1l", "milk 2l", "milk 3l", "eggs 6", "eggs 12"]
    table = pd.DataFrame(dict.fromkeys(names, ONE.rye)).assign(name="Ann")
    assert means(fit(table, "--no-dates")) == dict.fromkeys(names, MEANS["rye"])


@pytest.mark.parametrize("heading", ["sales_aud", "Sales (czk)", "NOK sales", "Rye (HUF)"])
def test_a_currency_in_any_case_or_place(fit, heading):
    assert "seems to be money" in fit(ONE.rename(columns={"rye": heading}), status=1)


@pytest.mark.parametrize("heading", ["all sales", "top sales", "Rye (top)", "pen"])
def test_everyday_words_are_no_currencies(fit, heading):
    assert only_mean(fit(ONE.rename(columns={"rye": heading}))) == MEANS["rye"]


@pytest.mark.parametrize(
    ("date", "time", "form", "zone"),
    [
        ("date", "time (UTC)", "%H:%M", "UTC"),
        ("date", "Time GMT", "%I:%M:%S %p", "UTC"),
        ("date_utc", "time", "%H.%M", "UTC"),
        ("date", "time", "%H:%M:%SZ", "UTC"),
        ("date", "time (GMT+2)", "%H:%M", "Etc/GMT-2"),
        ("date", "time (EST)", "%H:%M", "Etc/GMT+5"),
    ],
)
def test_a_separate_column_of_times_in_another_zone(fit, date, time, form, zone):
    written = (LOG.date + CLOCK).dt.tz_localize("Asia/Tokyo").dt.tz_convert(zone)
    table = LOG.drop(columns="date")
    table[date] = written.dt.date
    table[time] = written.dt.strftime(form)
    if zone == "UTC":
        assert "--timezone" in fit(table, status=1)
    assert fit(table, "--timezone", "Asia/Tokyo")["demand"] == fit(LOG)["demand"]


def test_a_workbooks_own_times_in_utc(fit, tmp_path):
    written = (LOG.date + CLOCK).dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    book = openpyxl.Workbook()
    book.active.append(["date", "time (UTC)", "item", "qty"])
    for moment, item in zip(written, LOG.item, strict=True):
        book.active.append([moment.date(), moment.time(), item, 1])
    book.save(tmp_path / "s.xlsx")
    assert "--timezone" in fit(tmp_path / "s.xlsx", status=1)
    assert fit(tmp_path / "s.xlsx", "--timezone", "Asia/Tokyo")["demand"] == fit(LOG)["demand"]


def test_western_european_time_is_the_shops_own(fit):
    assert means(fit(LOG.assign(date=LOG.date.dt.strftime("%Y-%m-%d 14:30 WET")))) == MEANS


def test_times_with_a_point_are_no_money(fit):
    times = (LOG.date + CLOCK).dt.strftime("%H.%M")
    assert means(fit(pd.DataFrame({"dato": LOG.date, "tid": times, "vare": LOG.item}))) == MEANS
