"""Tables of products as people lay them out."""

import json

import openpyxl
import pytest

from perishlib.execution.batch.notebooks import NOTEBOOKS
from perishlib.execution.batch.rows import read_worklist
from perishlib.product.fields import MOST_COUNTS, read_values
from tests.support import CASES, QUICK, write_table


def read(path):
    rows = read_worklist(CASES / "products" / path, NOTEBOOKS["scenario"], {}).rows
    return [row.error or json.loads(row.parameters) for row in rows]


def renamed(tmp_path, **headings):
    row = {headings.get(name, name): value for name, value in QUICK.items()}
    return write_table(tmp_path / "t.csv", [row])


def test_the_cases():
    assert [row["fill_rate_target"] for row in read("merged-cells.xlsx")] == [0.98] * 3
    assert [(row["mean_life"], row["lead_time"]) for row in read("unit-headings.csv")] == [
        (3, 1),
        (5, 1),
        (6, 1),
    ]
    assert (
        "row 2, column holding_cost: holding_cost cannot be a perc" in read("percent-cost.csv")[0]
    )
    with pytest.raises(ValueError, match="Did you mean fill_rate_target"):
        read("fill-rate-heading.csv")


@pytest.mark.parametrize(
    "heading", ["Service level", "Pack size", "LIFO %", "Time units", "Unit of time"]
)
def test_another_name_for_an_option_is_not_ignored(tmp_path, heading):
    with pytest.raises(ValueError, match="Did you mean"):
        read(write_table(tmp_path / "t.csv", [QUICK | {heading: 1}]))


def test_a_delivery_column_is_a_slip_only_if_it_names_a_spread(tmp_path):
    plain = read(renamed(tmp_path))
    for heading in ("Delivery", "Delivery no", "delivery_id"):
        assert read(write_table(tmp_path / "t.csv", [QUICK | {heading: 1}])) == plain
    with pytest.raises(ValueError, match="Did you mean delivery_cv"):
        read(write_table(tmp_path / "t.csv", [QUICK | {"Batch CV": 0.1}]))


def test_units_that_agree_are_read(tmp_path):
    units = {"mean_life": "mean_life_days", "holding_cost": "Holding cost (€/item/day)"}
    units |= {"order_cost": "Order cost €", "demand_rate": "Demand rate per day"}
    (plain,) = read(renamed(tmp_path))
    assert read(renamed(tmp_path, **units)) == [plain | {"time_unit": "day"}]
    (row,) = read(write_table(tmp_path / "t.csv", [QUICK | {"Fill rate target (%)": 95}]))
    assert row["fill_rate_target"] == 0.95


@pytest.mark.parametrize(
    "units",
    [
        {"mean_life": "Mean life (weeks)", "lead_time": "Lead time (days)"},
        {"holding_cost": "Holding cost (per year)"},
        {"holding_cost": "Holding cost (%)"},
        {"purchase_cost": "Purchase cost (per case)"},
        {"purchase_cost": "Purchase cost ($)", "order_cost": "Order cost (EUR)"},
    ],
)
def test_units_that_may_not_agree_stop_the_run(tmp_path, units):
    with pytest.raises(ValueError, match=r"same time unit|same currency|not converted"):
        read(renamed(tmp_path, **units))


def test_headings_in_weeks_give_the_time_unit_and_no_row_may_differ(tmp_path):
    timed = ("demand_rate", "mean_life", "lead_time", "holding_cost", "review_periods")
    weekly = {f"{name} (weeks)" if name in timed else name: QUICK[name] for name in QUICK}
    changes = [{}, {"time_unit": "Weeks"}, {"time_unit": "day"}, {"order_days": "Mon"}]
    table = write_table(tmp_path / "t.csv", [weekly | change for change in changes])
    unnamed, named, in_days, with_weekdays = read(table)
    assert unnamed["time_unit"] == named["time_unit"] == "week"
    assert "row 4, column time_unit: time_unit is day, but the headings are in weeks" in in_days
    assert "must be day where weekdays play a part" in with_weekdays


def test_a_cost_is_never_a_percentage(tmp_path):
    with pytest.raises(ValueError, match="cannot be a percentage"):
        read_values({"holding_cost": "2%"})
    book = openpyxl.Workbook()
    for row in (QUICK.keys(), QUICK.values()):
        book.active.append(list(row))
    book.active["G2"].number_format = "0.0%"
    book.save(tmp_path / "t.xlsx")
    assert "holding_cost cannot be a percentage" in read(tmp_path / "t.xlsx")[0]


def test_a_total_is_no_product_but_a_yoghurt_called_total_is(tmp_path):
    rows = [{"name": name} | QUICK for name in ("Total 0% yoghurt", "milk", "Grand Total")]
    names = [row["name"] for row in read(write_table(tmp_path / "t.csv", rows))]
    assert names == ["Total 0% yoghurt", "milk"]


def test_a_cell_of_as_many_counts_as_are_allowed(tmp_path):
    counts = {"demand_rate": "", "demand_counts": " ".join(["1200", "1300"] * (MOST_COUNTS // 2))}
    (row,) = read(write_table(tmp_path / "t.csv", [QUICK | counts]))
    assert len(row["demand_counts"]) == MOST_COUNTS
