"""The whole study against the paper, and the statements that the book makes about it."""

import pytest

from perishlib._support import bundle
from perishlib.paper import published
from perishlib.paper.beyond import headlines, rule_exhibits
from perishlib.paper.beyond.ideal_exhibits import gaps
from perishlib.paper.chapter import study_results
from perishlib.paper.comparison import (
    MEASURES,
    PAPER_SEARCH,
    SINGLE_ORDER,
    VARIANTS,
    WIDE_SEARCH,
    narrowed,
    variant_rows,
)
from perishlib.paper.conclusions import CLAIMS, PRINTED, tally
from perishlib.paper.experiments.counterexamples import (
    COSTLY_ORDERS,
    COUNTEREXAMPLES,
    SHORT_LIFETIME,
)
from perishlib.paper.experiments.order_rule import ORDER_RULE
from perishlib.paper.labels import FIXED, SETTING
from perishlib.paper.verdicts import (
    NOT_REPRODUCED,
    NOT_SEEN,
    REPRODUCED,
    WITH_EXCEPTIONS,
    against_printed,
    stock_agrees,
)

pytestmark = pytest.mark.study


def curves(results, rule, lead_time=1):
    optima = variant_rows(rule, results.table("optima"))
    optima = optima[optima["lead_time"] == lead_time]
    return optima.pivot(index=SETTING, columns="phases", values="cost")


def test_table_3_agrees_to_a_cent_but_for_three_cells(results):
    rows = results.table("table3")
    assert len(rows.dropna(subset="printed_cost")) == 48
    odd = rows[rows["difference"].abs() > 0.01]
    assert odd[["phases", "order_cost", "lost_sale_cost"]].values.tolist() == [[FIXED, 100, 20]] * 3
    assert list(odd["printed_cost"]) == [116.05, 202.47, 203.22]
    assert list(odd["cost_at_printed_policy"]) == pytest.approx(
        [116.724, 203.554, 203.921], abs=1e-3
    )
    rest = rows.drop(odd.index)
    assert (rest["cost_at_printed_policy"] - rest["printed_cost"]).abs().max() <= 0.01


def test_the_exponential_rows_agree_to_a_cent_in_every_measure(results):
    rows = variant_rows(WIDE_SEARCH, results.table("table4").query("phases == 1"))
    assert (rows["difference"].abs() <= 0.01).sum() == 24
    for name in [*MEASURES, "cost"]:
        assert (rows[f"{name}_at_printed_policy"] - rows[f"printed_{name}"]).abs().max() <= 0.01


def test_simulated_policies_cost_a_little_more_than_printed_under_the_single_order_rule(results):
    rows = variant_rows(SINGLE_ORDER, results.table("table4").query("phases > 1"))
    assert (rows["cost_at_printed_policy"] / rows["printed_cost"]).between(1, 1.011).sum() == 72


def test_simulated_optima_are_within_tolerance_or_cheaper(results):
    rows = results.table("table5").query("phases > 1")
    assert variant_rows(SINGLE_ORDER, rows)["difference_percent"].between(-2, 1.1).sum() == 216
    stated = variant_rows(WIDE_SEARCH, rows)["difference_percent"]
    assert (stated < -1).sum() == 60
    assert stated.min() == pytest.approx(100 * (93.509 / 111.34 - 1), abs=0.01)


def test_no_printed_policy_beats_our_optimum(results):
    for name in ("table3", "table4"):
        rows = results.table(name)
        assert (rows["cost"] <= rows["cost_at_printed_policy"] + 1e-5).all()


def test_tables_3_to_5_are_exact(results):
    for name in ("table3", "table4", "table5", "printed_policies"):
        assert results.table(name)["exact"].all()


def test_the_papers_search_reproduces_table_5_without_the_single_order_rule(results):
    rows = results.table("table5").query("phases > 1")
    agree = {
        (single_order, narrow): (
            against_printed(narrowed(part) if narrow else part) == "agrees"
        ).sum()
        for single_order, part in rows.groupby("single_order")
        for narrow in (True, False)
    }
    assert agree == {(0, 1): 212, (0, 0): 156, (1, 1): 213, (1, 0): 213}
    narrow = variant_rows(PAPER_SEARCH, rows)
    assert (narrow["reorder_point"] <= narrow["quantity"]).all()
    assert narrow["difference_percent"].between(-2.6, 1.1).all()


def test_only_five_printed_policies_need_the_single_order_rule(results):
    rows = results.table("table4").query("phases > 1")
    odd = (stated := variant_rows(PAPER_SEARCH, rows))[~stock_agrees(stated)]
    assert sorted(odd["printed_reorder_point"] - odd["printed_quantity"]) == [0, 0, 1, 1, 1]
    assert (odd["printed_review_period"] == 1).all()
    assert stock_agrees(variant_rows(SINGLE_ORDER, rows)).all()


def test_the_verdicts_are_those_that_the_book_describes(results):
    found = results.table("verdicts").groupby("verdict")["item"].agg(set)
    assert found[NOT_REPRODUCED] == {
        CLAIMS["lower_bound"].statement,
        "Five phases save 11% at (50, 15, 20, 5)",
    }
    assert found[NOT_SEEN] == {"Figure 1", "Figures 2 to 7", "Figures 8 and 9"}
    assert {"Table 3, exponential", "Table 4, m = 1", "Table 5, m = 1"} <= found[REPRODUCED]
    assert {"Table 3, fixed", "Table 4, m > 1", "Table 5, m > 1"} <= found[WITH_EXCEPTIONS]


@pytest.mark.parametrize("long_lead", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_claim_holds_but_the_lower_bound(results, variant, long_lead):
    outcomes = {key: tally(results.table("conclusions"), key, variant, long_lead) for key in CLAIMS}
    assert [key for key, n in outcomes.items() if n and not CLAIMS[key].holds(n)] == ["lower_bound"]
    assert variant == SINGLE_ORDER or all(outcomes.values())


def test_the_printed_tables_pass_every_test_that_they_can_take(results):
    outcomes = {key: tally(results.table("conclusions"), key, PRINTED) for key in CLAIMS}
    assert not outcomes.pop("lower_bound")
    assert all(CLAIMS[key].holds(n) for key, n in outcomes.items())


def test_the_readmes_figures_are_the_studys(results):
    readme = " ".join(bundle.path("README.md").read_text(encoding="utf-8").split())
    differences = headlines.simulated_differences(results)
    costs = headlines.costs_worth_stocking(results)
    saving = 1 - costs[FIXED] / costs[1]
    more = study_results(results.parameters, COUNTEREXAMPLES, ORDER_RULE)
    excess = headlines.upper_bound_excess(more)
    extra = rule_exhibits.errors(more.table("order_rule"), results.parameters)
    worst = extra.groupby("demand_rate").extra.max()
    solved = gaps(results).query("worth_stocking")
    for phrase in [
        f"the {len(differences)} simulated ones",
        f"a median of {differences.median():+.2f}%",
        f"within 0.5% in {(differences.abs() <= 0.5).sum()} cases",
        f"afterwards, in {(differences.abs() <= 1.1).sum()}.",
        f"saves {saving.min():.0%} to {saving.max():.0%}",
        f"in the {len(costs)} settings",
        f"up to {headlines.wide_search_gain(results):.0%} cheaper",
        f"be {headlines.largest_undercut(results):.1%} cheaper",
        f"costs {excess[COSTLY_ORDERS]:.0%} more than an exponential one if orders cost 30",
        f"and {excess[SHORT_LIFETIME]:.0%} more if the mean lifetime is half",
        f"at most {worst[[100, 1000]].max():.1%} more than the best (T, r, Q)",
        f"no answer in the {24 - len(extra.query('phases == 1 and demand_rate == 100'))} settings",
        f"up to {worst[10]:.0%} more at 10.",
        f"In the {len(solved)} cases",
        f"costs up to {solved.gap.max():.1%} more",
        f"the gap reaches {solved.paper_search_gap.max():.0%}",
    ]:
        assert phrase in readme


def test_the_headlines_agree_with_the_grids_of_optimal_costs(results):
    narrow, wide = (curves(results, name) for name in (PAPER_SEARCH, WIDE_SEARCH))
    gain = (1 - wide / narrow)[list(results.parameters.phases[1:])].max(axis=None)
    assert headlines.wide_search_gain(results) == pytest.approx(gain)
    undercut = (1 - narrow.min(axis=1) / narrow[FIXED]).max()
    assert headlines.largest_undercut(results) == pytest.approx(undercut)
    never_ordering = 10 * wide.index.get_level_values("lost_sale_cost")
    stocked = wide.index[wide.max(axis=1) < never_ordering]
    assert set(headlines.costs_worth_stocking(results).index) == set(stocked)


def test_the_saving_comes_late_only_where_the_product_does_not_pay(results):
    late = results.table("conclusions").query(
        "claim == 'early' and reading == @PAPER_SEARCH and not long_lead_time"
        " and outcome == 'failed'"
    )
    assert len(late) and late["case"].str.match("K = (50|100), C = 15, B = 20").all()
    assert (curves(results, WIDE_SEARCH).loc[([50, 100], 15, 20), 1] > 10 * 20).all()


def test_a_fixed_life_is_undercut_although_the_printed_costs_never_rise(results):
    cost = curves(results, WIDE_SEARCH).loc[(100, 5, 20, 5)]
    assert [cost[FIXED], cost[1000]] == pytest.approx([116.718, 116.206], abs=2e-3)
    printed = published.table(5).pivot(index=SETTING, columns="phases", values="cost")
    assert printed.diff(axis=1).max(axis=None) <= 0
