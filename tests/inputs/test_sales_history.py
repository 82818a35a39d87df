"""The sales before a day, against reading a file that really ends there."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from perishlib.inputs.groups import Selection
from perishlib.inputs.sales import Sales, SalesFile, read_sales
from tests.support import CASES

DAYS = pd.date_range("2025-03-03", periods=70)
NUMBERS = np.array([day.toordinal() - 1 for day in DAYS])


def read(path, **options):
    groups = read_sales(SalesFile(path=str(path), **options), Selection())
    return {group.name: group.data for group in groups}


def assert_same(found, expected):
    for name in ("counts", "numbers", "closed", "sold_out"):
        assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    assert found.warnings == expected.warnings


def random_sales(rng):
    """Products whose level jumps, which start late or stop early, and have gaps and sell-outs."""
    frames = []
    for item in ("bun", "kale", "fig"):
        levels = rng.choice([0.5, 3, 15], 2)
        means = np.where(np.arange(len(DAYS)) < rng.integers(20, 60), *levels)
        frame = pd.DataFrame({"date": DAYS, "item": item, "qty": rng.poisson(means)})
        frame["sold_out"] = rng.random(len(DAYS)) < 0.1
        on_offer = frame[rng.choice([0, 0, 12]) : rng.choice([70, 45, 30])]
        frames.append(on_offer[rng.random(len(on_offer)) > 0.06])
    table = pd.concat(frames).sort_values("date", kind="stable")
    return table[~table.date.isin(rng.choice(DAYS, 6))]


def as_till_log(table):
    sold = table[table.qty > 0].reset_index(drop=True)
    return sold.loc[sold.index.repeat(sold.qty)].assign(qty=1, time="10:00")


def as_columns(table):
    return table.pivot(index="date", columns="item", values="qty").reset_index()


FORMS = {
    "long": lambda table: table,
    "long, without zeros": lambda table: table[table.qty > 0],
    "till log": as_till_log,
    "a column each": as_columns,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zeros", [None, "all"])
def test_the_sales_before_a_day_are_those_of_a_file_that_ends_there(tmp_path, form, zeros):
    path = tmp_path / "sales.csv"
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = FORMS[form](random_sales(rng))
        table.to_csv(path, index=False)
        whole = read(path, zeros=zeros)
        for end in rng.integers(25, 70, 2):
            table[table.date < DAYS[end]].to_csv(path, index=False)
            for name, expected in read(path, zeros=zeros).items():
                assert_same(whole[name].before(NUMBERS[end]), expected)


def test_a_product_that_comes_later_does_not_close_the_earlier_days(tmp_path):
    buns = pd.DataFrame({"date": DAYS.delete(10), "item": "bun", "qty": 12})
    figs = pd.DataFrame({"date": DAYS[50:], "item": "fig", "qty": 2})
    as_till_log(pd.concat([buns, figs])).to_csv(path := tmp_path / "sales.csv", index=False)
    sales = read(path)["bun"]
    assert sales.closed.sum() == 1
    assert_array_equal(sales.before(NUMBERS[40]).numbers, np.delete(NUMBERS[:40], 10))


def test_the_last_day_does_not_decide_what_the_earlier_blanks_mean():
    first, second = (read(CASES / "sales" / f"ahead-{x}.csv")["kale"] for x in "ab")
    assert np.isnan(first.counts).sum() != np.isnan(second.counts).sum()
    assert_same(first.before(first.last_day), second.before(second.last_day))


def test_a_product_that_stops_selling_is_held_out_to_the_shops_last_day():
    path = CASES / "sales" / "kale-stops.csv"
    table = pd.read_csv(path).pivot(index="date", columns="product", values="quantity")
    (kale,) = read_sales(SalesFile(path=str(path)), Selection(where={"product": ["kale"]}))
    held_out = kale.data.held_out(kale.data.last_day - 39)
    assert_array_equal(held_out.counts, table.kale.fillna(0)[-40:])
    assert "no record on 28 days" in held_out.warnings[0]


def test_sales_made_by_hand():
    marks = np.array([False, True, False, False])
    sales = Sales(np.array([4.0, 5, 6, 7]), np.array([10, 11, 13, 14]), True, marks, ~marks)
    assert_array_equal(sales.before(13).counts, [4, 5])
    held_out = sales.held_out(11)
    assert_array_equal(held_out.numbers, [11, 12, 13, 14])
    assert_array_equal(held_out.counts, [5, np.nan, 6, 7])
    assert_array_equal(held_out.closed, [True, False, False, False])
    assert_array_equal(held_out.sold_out, [False, False, True, True])
