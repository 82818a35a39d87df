"""What the chapters say in words, for the paper's parameters."""

import pytest

from perishlib.paper.beyond import bounds, ideal_exhibits, shape, shared
from perishlib.paper.labels import FIXED, SETTING

pytestmark = pytest.mark.study


def test_the_counterexample_is_exact_and_simulation_agrees(results):
    table = results.table("bound_example").set_index("phases")
    assert table.exact.all()
    assert (table.cost[[10000, 1000, 500]] < table.cost[FIXED]).all()
    assert table.cost[100] > table.cost[FIXED]
    assert ((table.cost - table.simulated).abs() < 2 * table.simulated_margin).all()

    fixed = results.table("optima").query(
        "phases == inf and lead_time == 1 and not single_order and order_cost == 100"
        " and purchase_cost == 5 and lost_sale_cost == 20 and outdate_cost == 5"
    )
    assert fixed.cost.item() == pytest.approx(table.cost[FIXED])


def test_the_saving_does_not_need_expiry_to_meet_a_delivery(results):
    costs = results.table("bound_calendar").pivot(
        index="mean_life", columns="phases", values="cost"
    )
    for phases in (1000, 10000):
        saving = costs[FIXED] - costs[phases]
        assert (saving > 0).all()
        assert saving.idxmax() == costs.index.min()


def test_the_lower_bound_fails_widely_and_slightly(results):
    lower = bounds.excess(results.table("bound_map"), FIXED)
    assert lower.fails.mean() > 0.8
    assert lower.excess.max() < 0.01


def test_the_upper_bound_fails_when_orders_are_very_dear_or_lives_very_short(results):
    assert not bounds.excess(results.table("bound_map"), 1).fails.any()
    dear = bounds.excess(results.table("bound_orders"), 1)
    assert dear.fails.equals(dear.order_cost > 1000) and dear.fails.any()
    short = results.table("bound_short")
    upper, lower = bounds.excess(short.query("phases < @FIXED"), 1), bounds.excess(short, FIXED)
    assert upper.excess.max() > 0.1 and lower.excess.max() > 0.1
    assert (upper.mean_life[upper.fails] < 1).all()


def test_the_floor_holds_for_every_optimum_and_disproves_the_upper_bound(results):
    parameters, optima = results.parameters, results.table("bound_orders")

    def floors(phases, rows):
        life = parameters.system(phases).lifetime
        return [bounds.cost_floor(life, 10, parameters.costs(x)) for x in rows[SETTING].to_numpy()]

    for phases, rows in optima.groupby("phases"):
        assert (rows.cost > floors(phases, rows)).all()
    exponential = optima.query("phases == 1 and exact")
    assert (exponential.cost < floors(10_000, exponential)).any()


def test_shape_matters_more_for_the_cost_than_for_the_policy(results):
    pairs = shape.against_gamma(results.table("shape"))
    assert pairs.gap.abs().groupby(pairs.cv).max().is_monotonic_increasing
    assert pairs.query("law == 'Weibull' and cv == 1").gap.abs().max() < 1e-6
    assert -1e-6 < pairs.regret.min() <= pairs.regret.max() < pairs.gap.abs().max() / 2


def test_early_loss_explains_most_of_what_the_cv_misses(results):
    pairs = shape.against_gamma(results.table("shape"))
    assert pairs.matched_error.abs().mean() < pairs.cv_error.abs().mean() / 2


def test_the_best_possible_policy_is_near_and_changes_no_verdict(results):
    cases = ideal_exhibits.gaps(results)
    assert len(cases) == len(results.table("ideal"))
    assert (cases.cost > cases.least_low - cases.cap_error).all()
    assert cases.query("worth_stocking").gap.max() == pytest.approx(0.052, abs=0.0005)
    verdicts = ideal_exhibits.conclusions(results)
    assert verdicts.simple_holds.equals(verdicts.best_holds)
    assert verdicts.best_holds.tolist() == [*[True] * 8, False]


def test_a_weekly_plan_is_within_a_hundredth_of_the_best_possible(results):
    published = results.table("ideal_published")
    assert published.within_doubt.all()
    assert (published.dropna().eval("weekly_plan / least") < 1.01).all()
    plans = results.table("ideal_rules").query("rule == 'weekly_plan'")
    both = plans.astype({"phases": float}).merge(results.table("ideal"))
    assert both.eval("cost / least").between(0.995, 1.01).sum() == 4


def test_a_shared_life_is_dearer_than_independent_ones_but_can_beat_a_fixed_one(results):
    pairs = shared.against_independent(results)
    assert len(pairs) == 12 and (pairs.shared > pairs.independent).all()
    example = results.table("shared_example").iloc[0]
    assert example.exact and example.cost < 0.98 * example.fixed_least
