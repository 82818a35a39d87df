"""What the index and results.csv say of each row."""

import csv
import re

import pandas as pd
import pytest
from bs4 import BeautifulSoup

from perishlib.cli import main
from perishlib.product.product import Product
from tests.support import QUICK, ROOT, results, write_table


def batch(source, out):
    assert main(["batch", str(source), "--out", str(out), "--no-reports", "--jobs", "1"]) == 0
    page = BeautifulSoup((out / "index.html").read_bytes(), "html.parser")
    return page.select(".results > tbody > tr")


def words(element):
    return " ".join(element.get_text(" ").split())


def headings(path):
    with path.open(encoding="utf-8-sig") as file:
        return next(csv.reader(file))


def test_each_row_has_its_own_time_unit(tmp_path):
    units = [{"time_unit": "weeks"}, {"time_unit": "hour"}, {"order_days": "Mon Thu"}, {}]
    rows = [QUICK | {"review_periods": 1} | unit for unit in units]
    lines = batch(write_table(tmp_path / "t.csv", rows), tmp_path / "out")
    assert [row["time_unit"] for row in results(tmp_path / "out")] == ["week", "hour", "day", ""]
    whens = ["every week", "every hour", "on Mondays and Thursdays", "every time unit"]
    for line, when, unit in zip(lines, whens, ["week", "hour", "day", "time unit"], strict=True):
        assert f"Count the stock {when}." in words(line)
        assert words(line).endswith(f"per {unit}")


def test_a_sweep_keeps_its_columns_where_the_release_had_them(tmp_path):
    sweep = tmp_path / "s.yaml"
    values = QUICK | {"demand_rate": [1, 2], "time_unit": "day"}
    sweep.write_text("\n".join(f"{name}: {value}" for name, value in values.items()))
    batch(sweep, tmp_path / "out")
    released = headings(ROOT / "tests/release/inputs-0.2.0/batch/results.csv")
    released.append("swept_demand_rate")
    assert headings(tmp_path / "out/results.csv")[: len(released)] == released
    assert [row["time_unit"] for row in results(tmp_path / "out")] == ["day", "day"]


def test_the_sample_products_name_their_time_unit():
    assert set(pd.read_csv(ROOT / "notebooks/products.csv")["time_unit"]) == {"day"}


@pytest.mark.slow
def test_a_weekly_plan_can_be_rebuilt_from_its_line(tmp_path):
    costs = {"order_cost": 0, "purchase_cost": 0.3, "holding_cost": 0, "outdate_cost": 0}
    rye = QUICK | costs | {"demand_rate": 10, "life_cv": 0, "mean_life": 2, "lost_sale_cost": 1}
    rye |= {"policy_family": "weekly_plan"}
    plan = Product.from_mapping(rye).optimize().policy
    assert plan.shares, "The levels alone would do for this plan."

    (line,) = batch(write_table(tmp_path / "t.csv", [rye]), tmp_path / "out")
    names, *days = ([words(cell) for cell in row.select("th, td")] for row in line.select("tr"))
    assert {day[0]: int(day[names.index("Fill up to")]) for day in days} == plan.levels
    (row,) = results(tmp_path / "out")
    for text in (words(line), row["plan"]):
        clauses = re.findall(r"(?:only (\d+)%|none) of what will be (\d+)", text)
        assert {int(age): int(percent or 0) / 100 for percent, age in clauses} == plan.shares
