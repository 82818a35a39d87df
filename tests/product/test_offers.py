"""No policy that misses the target is offered in place of the best one."""

import numpy as np
import pytest

import perishlib as pl
from perishlib.product.offers import keeps_target, least_fill_rate, meets_target
from perishlib.product.product import Product
from perishlib.product.report import analysis
from tests.support import QUICK

#: A mean of 2 a day, from two weeks of sales.
FITTED = QUICK | {
    "lost_sale_cost": None,
    "fill_rate_target": 0.9,
    "fit_uncertainty": (
        "demand_rate=2 days=14 dispersion=1 dispersion_error=0.4 weekdays=1/1/1/1/1/1/1"
    ),
}


def test_a_fill_rate_that_passes_the_target_by_less_than_its_margin_does_not_keep_it():
    product = Product.from_mapping(QUICK)
    best = product.optimize()
    run = pl.simulate(product.system, pl.FixedQuantity(1, 4, 5), horizon=2000, seed=0)
    lowest, _ = run.interval("fill_rate")
    assert keeps_target(product, best, run)
    assert keeps_target(product.replace(fill_rate_target=lowest - 0.001), best, run)
    assert not keeps_target(product.replace(fill_rate_target=run.fill_rate - 0.001), best, run)


def test_the_surface_of_a_fitted_product_keeps_to_the_higher_aim():
    product = Product.from_mapping(FITTED | {"review_periods": 1})
    best = product.optimize()
    assert 0.9 < best.aim <= least_fill_rate(product, best) <= best.performance.fill_rate
    grid = analysis.cost_surface(product, best)
    policies = [[pl.FixedQuantity(1, r, Q) for r in grid.reorder_points] for Q in grid.sizes]
    exact = np.array(
        [[pl.evaluate(product.system, one, "exact").fill_rate for one in row] for row in policies]
    )
    assert ((exact > 0.905) & (exact < best.aim)).any()
    assert exact[grid.on_target].min() >= best.aim


@pytest.mark.slow
def test_a_review_period_that_meets_the_target_only_under_the_fit_is_not_offered():
    # A delivery lasts 3 days, so with one every 3.3 days at most 3 / 3.3 = 90.9% are served.
    # An uncertain life serves fewer on average, since none serves more than 100%.
    doubt = "mean_life_error=0.3 life_cv_error=0 life_correlation=0 delivery_cv_error=0"
    changes = {"life_cv": 0, "review_periods": "1 3.3", "fit_uncertainty": f"mean_life=3 {doubt}"}
    product = Product.from_mapping(FITTED | changes)
    assert not meets_target(product, product.replace(review_periods=3.3).optimize())
    daily, seldom = analysis.by_review_period(product, product.optimize())
    assert daily.best
    assert seldom.refusal == "Cannot reach the target"
