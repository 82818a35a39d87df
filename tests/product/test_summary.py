"""What is said of a policy must be enough to place its orders."""

import itertools
from dataclasses import replace

import pytest

import perishlib as pl
from perishlib.model.weekly import plan_table
from perishlib.product import summary
from perishlib.product.product import Product
from tests.support import QUICK

PLAN = pl.WeeklyPlan({"Mon": 30, "Thu": 55})
POLICIES = [
    pl.FixedQuantity(1, 5, 12),
    pl.MultipleQuantity(1, 5, 12),
    pl.OrderUpTo(1, 5, 12),
    PLAN,
    replace(PLAN, shares={2: 0.5}),
    replace(PLAN, shares={3: 0.5}),
    replace(PLAN, shares={2: 0.5, 3: 0}),
    replace(PLAN, points={"Mon": 10}),
    replace(PLAN, points={"Thu": 10}),
    replace(PLAN, limits={"Mon": 10}),
    replace(PLAN, case_size=6),
]


def in_full(policy):
    table = plan_table(policy) if isinstance(policy, pl.WeeklyPlan) else None
    return summary.instruction(policy), table


@pytest.mark.parametrize("describe", [summary.notation, in_full])
def test_policies_that_order_differently_read_differently(describe):
    for one, other in itertools.combinations(POLICIES, 2):
        assert describe(one) != describe(other)


def test_a_plan_in_one_line():
    plan = replace(PLAN, shares={2: 0.5, 3: 0}, points={"Mon": 9}, limits={"Thu": 48}, case_size=6)
    assert summary.notation(plan) == (
        "up to 30 on Mon if down to 9, 55 on Thu (order at most 48); in cases of 6; "
        "counting stock by its age in days when the order comes: 50% from age 2, 0% from age 3"
    )
    assert "Round the count down." in summary.instruction(plan)
    assert "no more than the day's limit" in summary.instruction(plan)


@pytest.mark.parametrize("policy", [POLICIES[0], PLAN])
@pytest.mark.parametrize("single_order", [False, True])
def test_the_instruction_has_the_single_order_rule(policy, single_order):
    system = pl.System(pl.Poisson(2), pl.Exponential(3), 2, single_order=single_order)
    assert ("while another order" in summary.instruction(policy, system)) == single_order


@pytest.mark.parametrize(("price", "in_doubt"), [(None, True), (7, True), (6, False)])
def test_the_cost_of_a_lost_sale_is_doubted_unless_it_covers_the_price(price, in_doubt):
    product = Product.from_mapping(QUICK | {"lost_sale_cost": 6, "price": price})
    finding = summary.not_worth_stocking(product, product.optimize())
    assert "would cost only 12.000 per time unit" in finding  # 2 customers at 6 each.
    assert ("Check that lost_sale_cost" in finding) == in_doubt
