import base64
import io
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest

import perishlib as pl
from perishlib.paper import figures, published, tables
from perishlib.paper.comparison import VARIANTS
from perishlib.paper.derived import with_derived
from perishlib.paper.labels import FIXED, NARROW, POLICY, SETTING
from perishlib.paper.results import Results

pytestmark = pytest.mark.slow


def cells(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html.data.split("<tbody>")[1])
    return [list(map(unescape, re.findall(r"<td[^>]*>(.*?)</td>", row))) for row in rows]


def test_stored_optima_are_what_their_policies_cost(excerpt):
    parameters = excerpt.parameters
    for row in excerpt.table("optima").to_dict("records")[::3]:
        system = parameters.system(row["phases"], row["single_order"], row["lead_time"])
        run = pl.simulate(system, pl.FixedQuantity(*map(row.get, POLICY)), seed=1)
        low, high = run.cost_interval(parameters.costs(tuple(map(row.get, SETTING))), 0.9999)
        assert low < row["cost"] < high


def test_table_3_shows_printed_ours_and_the_difference(excerpt):
    row = cells(tables.table3(excerpt, FIXED))[1]
    assert row[:5] == ["100, 5, 20, 5", "116.05", "116.72", "+0.67", "3, 24, 30"]


def test_table_4_gives_each_setting_a_printed_line_and_one_for_each_variant(excerpt):
    rows = cells(tables.policies_by_rule(excerpt, 50))
    assert [row[1] for row in rows] == ["printed", *VARIANTS] * 4
    assert rows[0] == [
        *("10, 5, 20, 5", "printed", "1, 21, 20"),
        *("13.70", "0.30", "0.42", "2.03", "77.94"),
    ]
    assert [row[-1] for row in rows[1:3]] == ["78.10", "74.60"]


def test_tables_4_and_5_put_the_lives_side_by_side_with_the_search_that_the_paper_used(excerpt):
    assert cells(tables.table5(excerpt))[0] == ["10, 5, 20, 5", "104.5", "78.1"]
    assert cells(tables.table5(excerpt, "printed_cost"))[0] == ["10, 5, 20, 5", "104.5", "77.9"]
    assert cells(tables.table4(excerpt))[0][1:] == ["1, 22, 11", "104.5", "1, 18, 18", "78.1"]
    assert cells(tables.wider_gains(excerpt))[0] == ["10, 5, 20, 5", "11.1", "4.5"]


def test_a_simulated_cost_carries_its_interval_and_seed(excerpt):
    rows = excerpt.table("optima").query("single_order and phases == 1")[:2]
    rows = rows.assign(exact=[True, False], cost=[1.0, 2.0], cost_high=[1.0, 2.25], seed=[None, 7])
    shown = tables.grid(rows, "Costs.")
    assert [row[1] for row in cells(shown)] == ["1.000", "2.000 ± 0.250"]
    assert "seed 7" in shown.data


def downloaded(results, name):
    data = re.search('base64,([^"]+)', tables.download(results, name).data)[1]
    return pd.read_csv(io.BytesIO(base64.b64decode(data)))


@pytest.mark.parametrize("name", ["table3", "table4", "table5"])
def test_a_download_begins_with_the_columns_of_the_studys_file(excerpt, name):
    stored = excerpt.table(name)
    pd.testing.assert_frame_equal(downloaded(excerpt, name).iloc[:, : stored.shape[1]], stored)


@pytest.mark.parametrize("search", ["paper", "wide"])
@pytest.mark.parametrize("name", ["table3", "table4", "table5"])
def test_a_download_names_the_column_that_holds_the_pages_numbers(excerpt, name, search):
    parameters = replace(excerpt.parameters, search=search)
    found = {one: excerpt.table(one) for one in ("optima", "extremes", "printed_policies")}
    results = Results.unsaved(parameters, with_derived(parameters, found))
    column = re.search(r"this chapter.*?such as (\w+)", tables.download(results, name).data)[1]
    rows = downloaded(results, name).dropna(subset=column)
    draw = {"table3": tables.whole_table3, "table4": tables.table4, "table5": tables.table5}
    page = [
        float(cell)
        for one in draw[name](results).text.columns
        if one.heading == "Cost" or one.group == "Phases m"
        for cell in one.cells
    ]
    assert list(rows[column]) == pytest.approx(page, abs=0.05)


def test_tables_3_to_5_say_whose_numbers_they_hold(excerpt):
    for number in (3, 4, 5):
        latex = (excerpt.folder / f"tables/table{number}.tex").read_text()
        assert "as computed by perishlib" in latex
    assert "as printed by Kouki" in tables.table5(excerpt, "printed_cost").text.caption


def test_figure_2_draws_our_costs_as_lines_and_printed_ones_as_markers(excerpt):
    line, markers, link = figures.cost_figure(excerpt, 2).axes[0].lines[:3]
    case = "order_cost == 10 and outdate_cost == 5 and ~single_order"
    optima = excerpt.table("optima").query(case).set_index("phases")
    assert list(line.get_ydata()) == list(optima[NARROW + "cost"][[50, FIXED]])
    assert list(link.get_ydata()) == [optima["cost"][1], line.get_ydata()[0]]
    np.testing.assert_allclose([*link.get_xdata(), *line.get_xdata()], [1, 50**-0.5, 50**-0.5, 0])
    assert list(markers.get_ydata()) == [104.51, 77.94]
    assert markers.get_linestyle() == "None"


def test_figure_1_orders_only_at_reviews(excerpt):
    policy = figures.EXAMPLE_POLICY
    lines = {line.get_label(): line for line in figures.figure1(excerpt).axes[0].lines}
    reviews = lines["Order placed"].get_xdata() / policy.review_period
    assert len(reviews) > 2
    np.testing.assert_allclose(reviews, np.round(reviews))


def test_table_2_names_real_attributes():
    for name in filter(None, published.table(2)["name"]):
        owner, attribute = name.split(".")
        assert attribute in getattr(pl, owner).__dataclass_fields__
    with pytest.raises(ValueError, match="at most 5"):
        published.table(6)
