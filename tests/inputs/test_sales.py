"""Sales as shops record them. The right values come from pandas, or from the tidy form."""

from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date

from perishlib.inputs import dates, limits
from tests.support import CASES, fitted

DAYS = pd.date_range("2025-03-03", periods=42)
RNG = np.random.default_rng(5)
TIDY = pd.DataFrame({"rye": RNG.poisson(20, 42), "fig": RNG.poisson(0.6, 42)}, DAYS)
MEANS = TIDY.mean().to_dict()
LONG = TIDY.rename_axis("date").reset_index().melt("date", var_name="item", value_name="qty")
# A line for each item sold.
LOG = LONG.loc[LONG.index.repeat(LONG.qty)].assign(qty=1).sort_values("date", kind="stable")
LOG = LOG.reset_index(drop=True)
CLOCK = pd.to_timedelta(RNG.integers(0, 86_400, len(LOG)), "s")


@pytest.fixture
def fit(tmp_path, capsys):
    def fit(data, *options, status=0):
        path = CASES / "sales" / data if isinstance(data, str) else tmp_path / "s.csv"
        if isinstance(data, pd.DataFrame):
            data.to_csv(path, index=False)
        return fitted(
            capsys, "--demand", data if hasattr(data, "suffix") else path, *options, status=status
        )

    return fit


def means(result):
    return pytest.approx({one["name"]: one["mean"] for one in result["demand"]})


def warned(result, index=0):
    return " ".join(result["demand"][index]["warnings"])


@pytest.mark.parametrize(
    ("line", "mean", "variance"),
    [
        ("no-zero-rows.csv --group item", 0.571, 0.495),
        ("no-zero-rows.csv --where item=fig_tart", 0.571, 0.495),
        ("pivot-blanks.csv", 0.571, 0.495),
        ("pivot-blanks.csv --count fig_tart", 0.571, 0.495),
        ("till-refund.csv --group item", 7.5, 8.577),
        ("till-compact-dates.csv", 7.571, 8.571),
        ("till-day-month.csv --year 2025", 7.571, 8.571),
        ("takings.csv", 12.679, None),
        ("kilos.csv --portion 0.25", 29.536, 72.999),
        ("half-item.csv", 6.268, None),
        ("dash-zeros.csv", 0.476, None),
        ("german-months.csv", 39.536, None),
        ("season-ends.csv --since 2025-09-01", 15.036, 12.406),
        ("sold-out.csv", 20.45, None),
    ],
)
def test_the_last_product_of_each_case(fit, line, mean, variance):
    last = fit(*(word.replace("fig_", "fig ") for word in line.split()))["demand"][-1]
    assert last["mean"] == pytest.approx(mean, abs=5e-3 if "sold" in line else 6e-4)
    assert variance is None or last["dispersion"] * last["mean"] == pytest.approx(
        variance, abs=6e-4
    )
    assert "shut" not in " ".join(last["warnings"])


def test_the_cases_with_several_products(fit):
    across = [one["mean"] for one in fit("dates-across.csv")["demand"]]
    assert np.round(across, 2).tolist() == [5.29, 10.36, 18.21, 39.29, 2.71, 7.93, 15.71, 58]
    assert [one["name"] for one in fit("total-column.csv")["demand"]] == ["milk", "bread"]
    halves = fit("half-item.csv")
    assert round(halves["demand"][0]["mean"], 3) == 20.964 and "not whole" in warned(halves, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("till-day-month.csv", "--year"),
        ("kilos.csv", "--portion"),
        ("utc-midnights.csv", "--timezone"),
        ("utc-midnights.csv --timezone Mars", "not a time zone"),
        ("takings.csv --count sales", "holds money"),
        ("season-ends.csv --since 2026-01-01", "no day to fit"),
    ],
)
def test_the_cases_that_need_a_word(fit, line, message):
    assert message in str(fit(*line.split(), status=1))


def test_a_time_zone_puts_each_sale_on_the_shops_day(fit):
    pattern = fit("utc-midnights.csv", "--timezone", "Europe/Berlin")["demand"][0][
        "weekday_pattern"
    ]
    assert np.argmax(pattern) == 5
    local = (LOG.date + CLOCK).dt.tz_localize("Asia/Tokyo")
    expected = fit(LOG)["demand"]
    assert fit(LOG.assign(date=local))["demand"] == expected
    in_utc = LOG.assign(date=local.dt.tz_convert("UTC"))
    assert fit(in_utc, "--timezone", "Asia/Tokyo")["demand"] == expected
    bare = in_utc.assign(date=in_utc.date.dt.tz_localize(None)).rename(columns={"date": "At (UTC)"})
    assert fit(bare, "--timezone", "Asia/Tokyo")["demand"] == expected


def with_refunds(**marks):
    """Twenty more sales, and twenty lines so marked."""
    extra = LOG.iloc[::40].head(20)
    plain = {name: values[0] for name, values in marks.items()}
    marked = {name: values[1] for name, values in marks.items()}
    return pd.concat([LOG.assign(**plain), extra.assign(**plain), extra.assign(**marked)])


def total_rows(frame):
    sums = frame.groupby("item", as_index=False).qty.sum()
    return pd.concat(
        [
            frame,
            sums.assign(item=sums.item + " Total"),
            pd.DataFrame({"date": ["Total:"], "qty": [1]}),
        ]
    )


ACROSS = TIDY.T.set_axis(DAYS.strftime("%d/%m/%Y"), axis=1)
WIDE = TIDY.rename_axis("date").reset_index()
FORMS = {
    "long": LONG,
    "long, without zeros": LONG[LONG.qty > 0],
    "till log": LOG,
    "shuffled": LOG.sample(frac=1, random_state=0),
    "no quantities": LOG.drop(columns="qty").assign(unit_price=2.5),
    "in German": LOG.assign(Umsatz=3).rename(
        columns={"date": "Belegdatum", "item": "Artikel", "qty": "Menge"}
    ),
    "code and name": LOG.assign(
        SKU=LOG.item.map({"rye": 17, "fig": 4}), category="cake" + LOG.item
    ),
    "a receipt's columns": LOG.assign(receipt_no=LOG.index // 3, cashier=LOG.index % 4, total=7.5),
    "timestamps": LOG.assign(date=(LOG.date + CLOCK).dt.strftime("%m/%d/%Y %I:%M:%S %p")),
    "compact timestamps": LOG.assign(date=(LOG.date + CLOCK).dt.strftime("%Y%m%d%H%M%S")),
    "compact, day first": LOG.assign(date=LOG.date.dt.strftime("%d%m%Y").astype(int)),
    "serial numbers": LOG.assign(date=(LOG.date + CLOCK - datetime(1899, 12, 30)) / timedelta(1)),
    "split dates": LOG.assign(
        Jahr=2025, Monat=LOG.date.dt.strftime("%B"), Tag=LOG.date.dt.day
    ).drop(columns="date"),
    "negative refunds": with_refunds(qty=(1, -1)),
    "refunds in brackets": with_refunds(qty=(1, "(1)")),
    "refunds by type": with_refunds(type=("SALE", "Refund")),
    "refunds by flag": with_refunds(is_return=("no", "yes")),
    "cancelled lines": pd.concat([LOG.assign(voided=0), LOG.head(30).assign(voided=1)]),
    "subtotals": total_rows(LONG.astype({"date": str})),
    "blanks": WIDE.astype(object).replace(0, ""),
    "a sum by another name": WIDE.assign(Bakery=WIDE.rye + WIDE.fig),
    "money beside": WIDE.assign(Takings=WIDE.rye * 3, **{"Till (€)": 5}),
    "dates across": ACROSS.assign(Total=ACROSS.sum(axis=1)).rename_axis("Ware").reset_index(),
    "dates across, with blanks": ACROSS.astype(object)
    .replace(0, "")
    .rename_axis("item")
    .reset_index(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_tidy_means(fit, form):
    assert means(fit(FORMS[form])) == MEANS


def test_it_opens_by_saying_how_it_read_the_file(fit):
    zeros = int((TIDY.fig == 0).sum())
    start = (
        f"s.csv: {len(LOG):,} till lines, 2 products, 42 trading days from 2025-03-03 to 2025-04-13"
    )
    assert fit(LOG)["read"][0].startswith(f"{start}, {zeros} zeros filled in.")


@pytest.mark.parametrize("language", dates.LANGUAGES)
def test_month_names(language):
    for day in (date(2024, month, 14 + month) for month in range(1, 13)):
        for form in ("full", "long", "d MMM y"):
            assert dates.parse_date(format_date(day, form, language), set()).date() == day


def test_each_shop_has_its_own_trading_days(fit):
    mill = LOG[LOG.date.dt.day_of_week < 5]
    both = pd.concat([LOG.assign(store=1), mill.assign(store=2)])
    assert "--group store" in fit(both, status=1)
    weekdays = TIDY[DAYS.day_of_week < 5].mean()
    expected = {f"1, {k}": v for k, v in MEANS.items()} | {
        f"2, {k}": v for k, v in weekdays.items()
    }
    assert means(fit(both, "--group", "store")) == expected
    assert means(fit(both, "--where", "store=2")) == weekdays.to_dict()
    assert fit(both, "--ignore", "store")["demand"][0]["mean"] == pytest.approx(
        (TIDY.rye.sum() + weekdays.rye * 30) / 42
    )


def test_days_that_a_filter_leaves_out_are_not_zeros(fit):
    offer = (LONG.item == "rye") & (LONG.date.dt.day < 10)
    result = fit(LONG.assign(promo=offer), "--where", "promo=false")
    assert means(result) == LONG[~offer].groupby("item").qty.mean().to_dict()
    assert "differ in promo" in warned(fit(LONG.assign(promo=offer)))


def test_days_before_a_launch_are_not_zeros(fit):
    late = LOG[LOG.item == "rye"].assign(item="new").loc[lambda rows: rows.date >= DAYS[20]]
    result = fit(pd.concat([LOG, late]))
    assert means(result) == MEANS | {"new": TIDY.rye[20:].mean()}
    assert "20 days before its first sale" in warned(result, 2)


def test_one_rare_product_cannot_show_its_trading_days(fit):
    figs = LOG[LOG.item == "fig"].assign(time="10:00")
    assert "The dates skip" in warned(fit(figs))
    span = TIDY.fig[figs.date.min() : figs.date.max()]
    assert means(fit(figs, "--zeros", "all")) == {"": span.mean()}


@pytest.mark.parametrize("cell", ["", "n/a", "twelve", "-999", "€12"])
def test_one_bad_cell_costs_one_day_of_one_product(fit, cell):
    spoilt = WIDE.astype(object)
    spoilt.loc[5, "rye"] = cell
    result = fit(spoilt, "--count", "rye", "fig")
    assert means(result) == MEANS | {"rye": TIDY.rye.drop(DAYS[5]).mean()}
    assert "Left out 1 day" in warned(result)


@pytest.mark.parametrize("cell", ["32 Mar 25", "2052-03-08", ""])
def test_one_bad_date_costs_one_row(fit, cell):
    spoilt = WIDE.astype({"date": str})
    spoilt.loc[5, "date"] = cell
    result = fit(spoilt)
    assert means(result) == TIDY.drop(DAYS[5]).mean().to_dict() and "at row 7" in warned(result)


def test_a_portion_is_only_for_what_is_weighed(fit):
    mixed = pd.concat(
        [LONG, LONG[LONG.item == "rye"].assign(item="kale", qty=lambda r: r.qty * 0.3)]
    )
    result = fit(mixed, status=1)
    assert means(result) == MEANS and "kale: the sales are not whole" in result["errors"][0]
    assert means(fit(mixed, "--portion", "0.3")) == MEANS | {"kale": MEANS["rye"]}
    grams = WIDE[["date"]].assign(**{"Kale (g)": WIDE.rye * 250})
    assert "--portion" in fit(grams, status=1)["errors"][0]


ONE = WIDE[["date", "rye"]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LOG.assign(kind=np.where(LOG.index % 9, "sale", "waste")), "--ignore kind"),
        (pd.concat([ONE, ONE]), "--till-log"),
        (ONE.assign(stock=25), "--stock-left stock"),
        (WIDE.assign(sold_out=0), "does not say which product"),
        (LONG.rename(columns={"qty": "Net Sales"}), "seems to be money"),
        (LONG.rename(columns={"qty": "amount"}), "--count"),
        (LOG.assign(time="9:30").drop(columns="date"), "--no-dates"),
        (LOG.assign(day=LOG.date.dt.day).drop(columns="date"), "--no-dates"),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_run(fit, frame, message):
    assert message in fit(frame, status=1)


def test_every_way_to_mark_a_sold_out_day(fit):
    capped = ONE.assign(rye=ONE.rye.clip(upper=22))
    out = capped.rye == 22
    (expected,) = fit(capped.assign(sold_out=out))["demand"]
    assert expected["mean"] > capped.rye.mean()
    for marks in (
        {"Out of stock?": out.map({True: "x", False: ""})},
        {"leftover": 22 - capped.rye},
    ):
        assert fit(capped.assign(**marks))["demand"] == [expected]
    both = fit(capped.assign(fig=WIDE.fig, rye_stockout=out))
    assert means(both) == MEANS | {"rye": expected["mean"]}


def test_a_workbooks_currency_format_marks_money(fit, tmp_path):
    ONE.rename(columns={"rye": "Sales"}).to_excel(path := tmp_path / "s.xlsx", index=False)
    assert means(fit(path)) == {"": MEANS["rye"]}
    book = openpyxl.load_workbook(path)
    for cell in book.active["B"]:
        cell.number_format = "#,##0.00 [$€-407]"
    book.save(path)
    assert "seems to be money" in fit(path, status=1)


@pytest.mark.slow
def test_a_log_longer_than_any_block_or_other_table(fit, tmp_path):
    copies = limits.MAX_ROWS // len(LOG) + 1
    lines = LOG.assign(date=LOG.date + CLOCK).to_csv(index=False, lineterminator="\r\n")
    header, body = lines.split("\n", 1)
    (path := tmp_path / "long.csv").write_bytes(f"{header}\n{body * copies}".encode())
    assert means(fit(path)) == (copies * TIDY.mean()).to_dict()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LOG.drop(columns="qty").assign(Member_number=1000 + LOG.index), "--ignore member_number"),
        (LOG.drop(columns="qty").assign(Gross="3.00"), "seems to be money"),
        (LOG.drop(columns="qty").assign(Sales=3), "may hold money"),
        (ONE[["date"]].assign(Amount=ONE.rye.map("{:.2f}".format)), "seems to be money"),
        (LONG.rename(columns={"qty": "Sum of Total"}), "seems to be money"),
        (LONG.assign(returns=LONG.index % 2), "may hold refunds"),
        (ONE.assign(in_stock=LONG.qty[:42]), "--stock-left"),
        (LOG.assign(sku=LOG.index % 3), "could be the product"),
    ],
)
def test_what_only_looks_like_a_count_or_a_product(fit, frame, message):
    assert message in fit(frame, status=1)


def test_names_that_are_no_products_and_products_with_odd_names(fit):
    people = np.array(["Ann", "Bob", "Cy"])
    served = LOG.assign(Name=people[LOG.index % 3], card=np.where(LOG.index % 2, "Credit", ""))
    assert means(fit(served, "--ignore", "card")) == MEANS
    assert means(fit(served, "--ignore", "card", "--group", "item")) == MEANS
    assert means(fit(ONE.assign(name=people[ONE.index % 3]))) == {"rye": MEANS["rye"]}
    names = {"rye": "Eggs L", "fig": "Half price buns"}
    assert means(fit(WIDE.rename(columns=names))) == {names[k]: v for k, v in MEANS.items()}
