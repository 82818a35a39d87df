"""The verdicts on a real excerpt of the study, and on spoiled copies of it."""

from dataclasses import replace

import pytest

from perishlib.paper import comparison, verdicts
from perishlib.paper.verdicts import NOT_REPRODUCED, NOTHING, REPRODUCED, UNDER_READING


@pytest.fixture
def tables(excerpt):
    return {name: excerpt.table(name) for name in excerpt.names}


def judged(parameters, tables):
    return verdicts.judge(parameters, tables).set_index("item")["verdict"]


def test_the_excerpt_agrees_as_the_whole_study_does(excerpt, tables):
    found = judged(excerpt.parameters, tables)
    assert found["Table 3, exponential"] == found["Table 4, m = 1"] == REPRODUCED
    for item in ("Table 3, fixed", "Table 3, last column", "Table 4, m > 1", "Table 5"):
        assert found[item] == UNDER_READING
    assert found["Variability matters"] == found["Table 1"] == NOTHING


@pytest.mark.parametrize(
    ("table", "column", "change", "item"),
    [
        ("table3", "cost_at_printed_policy", 0.02, "Table 3, exponential"),
        ("table3", "cost_at_printed_policy", 0.02, "Table 3, fixed"),
        ("table3", "difference", 0.02, "Table 3, exponential"),
        ("table3", "printed_gap_percent", 1, "Table 3, last column"),
        ("table4", "on_hand_at_printed_policy", 0.02, "Table 4, m = 1"),
        ("table4", "cost_at_printed_policy", 1, "Table 4, m > 1"),
        ("table4", "cost_at_printed_policy", -3, "Table 4, m > 1"),
        ("table5", "difference", 0.02, "Table 5"),
        ("table5", "difference", 0.02, "Figure 2"),
    ],
)
def test_a_wrong_number_changes_the_verdict(excerpt, tables, table, column, change, item):
    tables[table][column] += change
    assert judged(excerpt.parameters, tables)[item] == NOT_REPRODUCED


def test_cheaper_optima_are_excused_only_if_the_model_is_the_papers(excerpt, tables):
    tables["table5"].loc[tables["table5"]["phases"] > 1, "difference"] = -10
    assert judged(excerpt.parameters, tables)["Table 5"] == UNDER_READING
    tables["table4"]["cost_at_printed_policy"] -= 10
    assert judged(excerpt.parameters, tables)["Table 5"] == NOT_REPRODUCED


def test_agreement_as_stated_needs_no_reading(excerpt, tables):
    tables["table5"]["difference"] = 0.0
    assert judged(excerpt.parameters, tables)["Table 5"] == REPRODUCED


def test_a_conclusions_verdict_follows_its_cases(excerpt, tables, monkeypatch):
    monkeypatch.setattr(type(excerpt.parameters), "is_paper", True)
    tables["table5"] = tables["table5"].replace({"phases": {50: 5}})
    cases, items = (
        tables["conclusions"],
        [
            "Variability matters",
            "The conclusions carry over to a long lead time",
        ],
    )
    cases["outcome"] = "passed"
    assert set(judged(excerpt.parameters, tables)[items]) == {REPRODUCED}
    cases.loc[cases["reading"] == comparison.AS_STATED, "outcome"] = "failed"
    assert set(judged(excerpt.parameters, tables)[items]) == {UNDER_READING}
    cases["outcome"] = "failed"
    assert set(judged(excerpt.parameters, tables)[items]) == {NOT_REPRODUCED}


def test_the_stated_range_of_savings_could_be_reproduced(excerpt, tables, monkeypatch):
    monkeypatch.setattr(type(excerpt.parameters), "is_paper", True)
    fifth = tables["table5"] = tables["table5"].replace({"phases": {50: 5}})
    fifth["cost"] = (
        fifth["order_cost"].map({10: 111.0, 100: 146.0}).where(fifth["phases"] == 1, 100)
    )
    assert judged(excerpt.parameters, tables)["Five phases save 11% to 46%"] == REPRODUCED
    fifth["cost"] = fifth["cost"].replace(111.0, 105.0)
    assert judged(excerpt.parameters, tables)["Five phases save 11% to 46%"] == NOT_REPRODUCED


def test_printed_numbers_are_never_set_beside_another_system(excerpt):
    other = replace(excerpt.parameters, demand_rate=11)
    assert comparison.table5(other, excerpt.table("optima"))["printed_cost"].isna().all()
    assert excerpt.table("table5")["printed_cost"].notna().all()
