"""The verdicts on a real excerpt of the study, and on spoiled copies of it."""

from dataclasses import replace

import pytest

from perishlib.paper import comparison, verdicts
from perishlib.paper.comparison import PAPER_SEARCH
from perishlib.paper.labels import NARROW
from perishlib.paper.verdicts import (
    NOT_REPRODUCED,
    NOT_SEEN,
    NOT_TESTED,
    REPRODUCED,
    WITH_EXCEPTIONS,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def tables(excerpt):
    return {name: excerpt.table(name) for name in excerpt.names}


def judged(parameters, tables):
    return verdicts.judge(parameters, tables).set_index("item")["verdict"]


def test_the_excerpt_agrees_as_the_whole_study_does(excerpt, tables):
    found = judged(excerpt.parameters, tables)
    assert found["Table 3, exponential"] == found["Table 4, m = 1"] == REPRODUCED
    assert found["Table 5, m = 1"] == found["Table 5, m > 1"] == REPRODUCED
    for item in ("Table 3, fixed", "Table 3, last column", "Table 4, m > 1"):
        assert found[item] == WITH_EXCEPTIONS
    assert (found["Variability matters"], found["Figures 2 to 7"]) == (NOT_TESTED, NOT_SEEN)


@pytest.mark.parametrize(
    ("table", "column", "change", "item"),
    [
        ("table3", "cost_at_printed_policy", 0.02, "Table 3, exponential"),
        ("table3", "cost_at_printed_policy", 0.02, "Table 3, fixed"),
        ("table3", "difference", 0.02, "Table 3, exponential"),
        ("table3", "printed_gap_percent", 1, "Table 3, last column"),
        ("table4", "on_hand_at_printed_policy", 0.02, "Table 4, m = 1"),
        ("table4", "on_hand_at_printed_policy", 1, "Table 4, m > 1"),
        ("table4", "cost_at_printed_policy", 1, "Table 4, m > 1"),
        ("table4", "cost_at_printed_policy", -3, "Table 4, m > 1"),
        ("table5", "difference", 0.02, "Table 5, m = 1"),
        ("table5", NARROW + "difference", 2, "Table 5, m > 1"),
        ("table5", NARROW + "difference", -2, "Table 5, m > 1"),
    ],
)
def test_a_wrong_number_changes_the_verdict(excerpt, tables, table, column, change, item):
    tables[table][column] += change
    assert judged(excerpt.parameters, tables)[item] == NOT_REPRODUCED


def test_a_wider_search_or_another_rule_plays_no_part_in_the_verdict(excerpt, tables):
    fifth = tables["table5"]
    fifth.loc[fifth["phases"] > 1, "difference"] = -10
    fifth.loc[fifth["single_order"], NARROW + "difference"] = -10
    assert judged(excerpt.parameters, tables)["Table 5, m > 1"] == REPRODUCED


@pytest.fixture
def as_paper(excerpt, tables, monkeypatch):
    """The excerpt's tables, passed off as the whole study's."""
    monkeypatch.setattr(type(excerpt.parameters), "is_paper", True)
    monkeypatch.setattr(verdicts.published, "STATED_SAVINGS", {(10, 5, 20, 5): 11})
    tables["table5"] = tables["table5"].replace({"phases": {50: 5}})
    return tables


def test_a_conclusions_verdict_follows_its_cases_with_the_papers_search(excerpt, as_paper):
    cases = as_paper["conclusions"]
    items = ["Variability matters", "These carry over to a long lead time"]
    cases["outcome"] = "passed"
    assert set(judged(excerpt.parameters, as_paper)[items]) == {REPRODUCED}
    cases.loc[cases["claim"] == "upper_bound", "outcome"] = "failed"
    assert list(judged(excerpt.parameters, as_paper)[items]) == [REPRODUCED, WITH_EXCEPTIONS]
    cases.loc[cases["reading"] == PAPER_SEARCH, "outcome"] = "failed"
    assert set(judged(excerpt.parameters, as_paper)[items]) == {NOT_REPRODUCED}


@pytest.mark.parametrize(("cost", "verdict"), [(111.0, REPRODUCED), (105.0, NOT_REPRODUCED)])
def test_a_stated_saving_could_be_reproduced(excerpt, as_paper, cost, verdict):
    as_paper["table5"] = as_paper["table5"].assign(**{"cost": cost, NARROW + "cost": 100.0})
    found = judged(excerpt.parameters, as_paper)
    assert found["Five phases save 11% at (10, 5, 20, 5)"] == verdict


def test_printed_numbers_are_never_set_beside_another_system(excerpt):
    other = replace(excerpt.parameters, demand_rate=11)
    assert comparison.table5(other, excerpt.table("optima"))["printed_cost"].isna().all()
    assert excerpt.table("table5")["printed_cost"].notna().all()
