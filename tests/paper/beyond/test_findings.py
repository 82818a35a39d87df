"""What the three chapters say in words, for the paper's parameters."""

import pytest

from perishlib.paper.beyond import bounds, shape
from perishlib.paper.parameters import FIXED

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
    assert lower.fails.mean() > 0.9
    worst = lower.loc[lower.excess.idxmax()]
    assert worst.excess < 0.05
    assert 1 < worst.review_period / worst.mean_life < 1.5


def test_the_upper_bound_fails_only_with_rare_reviews_and_dear_shortages(results):
    assert not bounds.excess(results.table("bound_map"), 1).fails.any()
    dear = bounds.excess(results.table("bound_shortage"), 1)
    assert dear.fails.equals((dear.review_period > 3) & (dear.lost_sale_cost > 40))
    assert dear.excess.max() > 0.5


def test_shape_matters_more_for_the_cost_than_for_the_policy(results):
    pairs = shape.against_gamma(results.table("shape"))
    assert pairs.gap.abs().groupby(pairs.cv).max().is_monotonic_increasing
    assert pairs.query("law == 'Weibull' and cv == 1").gap.abs().max() < 1e-6
    assert -1e-6 < pairs.regret.min() <= pairs.regret.max() < pairs.gap.abs().max() / 2


def test_early_loss_explains_most_of_what_the_cv_misses(results):
    pairs = shape.against_gamma(results.table("shape"))
    assert pairs.matched_error.abs().mean() < pairs.cv_error.abs().mean() / 2
