"""Weekly plans, against the newsvendor and against the best constant rules."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.inputs.parameter_file import read_parameters
from perishlib.model.calendar import DAYS
from perishlib.product.product import Product
from perishlib.search.budget import BUDGET
from perishlib.search.weekly.evolution import Evolution
from perishlib.search.weekly.space import WeekSpace
from perishlib.search.weekly.trials import Trials
from tests.search.budgeted import problem_of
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


@pytest.mark.slow
def test_goods_that_keep_and_are_seldom_ordered_get_a_plan():
    calendar = pl.Calendar(["Mon", "Thu"])
    system = pl.System(pl.Poisson(4), pl.Imperishable(), 1, calendar=calendar)
    costs = pl.Costs(200, 1, 0.05, 0, 10)
    plan = pl.optimize(system, costs, family=pl.WeeklyPlan)
    constant = pl.optimize(system, costs)
    ours, theirs = pl.simulate_many(system, [plan.policy, constant.policy], 448_000, seed=9)
    assert ours.cost(costs) < 1.003 * theirs.cost(costs)


def test_an_evolution_averages_its_generations():
    def result_after(share, generations):
        system = pl.System(pl.Poisson(10), pl.Deterministic(3), 1)
        weekly = replace(BUDGET.weekly, averaged_share=share, generation_events=500)
        space = WeekSpace(problem_of(system, pl.Costs(10, 5, 1, 5, 20), [1], weekly=weekly))
        evolution = Evolution(Trials(space, order_rate=1), space.row_of(pl.OrderUpTo(1, 9, 10)))
        results = []
        for count in generations:
            evolution.advance(count, price=0)
            results.append(evolution.result())
        return results

    # With a share of 0, each result is the centre of the latest generation alone.
    centres = result_after(share=0, generations=[1, 1, 1, 1])
    (average,) = result_after(share=1, generations=[4])
    assert average == pytest.approx(np.mean(centres, axis=0))
    assert average != pytest.approx(centres[-1])
