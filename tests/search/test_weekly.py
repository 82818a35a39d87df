"""Weekly plans, against the newsvendor and against the best constant rules."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.inputs.parameter_file import read_parameters
from perishlib.model.calendar import DAYS
from perishlib.product.product import Product
from tests.support import CASES


@pytest.mark.slow
@pytest.mark.parametrize("case", ["one-day-top-up", "busy-weekend", "shut-sunday"])
def test_one_day_bread_is_a_newsvendor_each_day(case):
    values = read_parameters(CASES / f"advice/{case}.yaml") | {"policy_family": "weekly_plan"}
    product = Product.from_mapping(values)
    demand = product.system.demand
    means = demand.mean * np.array(getattr(demand, "weekday_pattern", [1] * 7))
    wanted = [stats.poisson.ppf(2 / 3, mean) if mean else 0 for mean in means]
    plan = product.optimize().policy
    # Today's bread will be gone when the order comes, however much there is.
    orders = [plan.decide(pl.Stock({0: 50}, {}, day)) for day in DAYS]
    assert np.roll(orders, 1).tolist() == wanted


@pytest.mark.slow
def test_it_comes_near_the_best_possible_policy():
    # The least cost of any rule, 78.593, is from a separate value iteration.
    system, costs = pl.System(pl.Poisson(10), pl.Erlang(3, 5), 1), pl.Costs(10, 5, 1, 5, 20)
    low, high = pl.optimize(system, costs, family=pl.WeeklyPlan).performance.cost_interval(
        costs, 0.999
    )
    assert high > 78.593 and low < 1.003 * 78.593


@pytest.mark.slow
def test_with_every_option_it_loses_to_no_constant_rule():
    demand = pl.NegativeBinomial(8, 16, [1, 1, 1, 1, 2, 2, 0])
    calendar = pl.Calendar({"Mon": 1, "Wed": 1, "Fri": 3})
    system = pl.System(demand, pl.Weibull(5, 0.3), 1, lifo_share=0.4, calendar=calendar)
    costs, options = pl.Costs(5, 2, 0.05, -0.5, 0), {"case_size": 4, "fill_rate": 0.95}
    plan, constant = (
        pl.optimize(system, costs, family=one, **options)
        for one in (pl.WeeklyPlan, pl.MultipleQuantity)
    )
    ours, theirs = pl.simulate_many(system, [plan.policy, constant.policy], 100_000, seed=9)
    assert ours.cost(costs) < theirs.cost(costs) and ours.interval("fill_rate", 0.999)[1] > 0.95
    assert (
        plan.policy.decide(pl.Stock({1: 3}, {}, "Wed")) % 4
        == 0
        == plan.policy.decide(pl.Stock({}, {}, "Tue"))
    )
    with pytest.raises(pl.UnreachableTarget, match="order on more days"):
        brief = replace(system, lifetime=pl.Deterministic(1))
        pl.optimize(brief, costs, family=pl.WeeklyPlan, fill_rate=0.9)


@pytest.mark.slow
def test_it_keeps_a_constant_rule_that_reaches_the_target_by_a_hair():
    system, costs = pl.System(pl.Poisson(2), pl.Imperishable(), 3), pl.Costs(40, 1, 0.1, 0, 0)
    constant = pl.optimize(system, costs, [1], fill_rate=0.85)
    plan = pl.optimize(system, costs, family=pl.WeeklyPlan, fill_rate=0.85)
    ours, theirs = pl.simulate_many(system, [plan.policy, constant.policy], 448_000, seed=9)
    assert ours.cost(costs) < 1.003 * theirs.cost(costs)
