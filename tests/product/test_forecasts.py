"""Orders under a forecast, against the newsvendor's sum and against planning afresh."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.inputs.forecast import Forecast
from perishlib.model.calendar import DAYS
from perishlib.product.forecasts.adjusting import Change, adjusted_order
from perishlib.product.forecasts.cover import cover_of
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.forecasts.wording import explain_change
from perishlib.product.product import Product

BREAD = {"demand_rate": 40, "mean_life": 1, "life_cv": 0, "lead_time": 1, "review_periods": 1}
BREAD |= {"order_cost": 0, "purchase_cost": 0.4, "holding_cost": 0, "outdate_cost": 0, "price": 1.2}
EVERY_DAY = dict.fromkeys(DAYS, 43)
ONE_DAY_POLICIES = [
    pl.FixedQuantity(1, 50, 43),
    pl.MultipleQuantity(1, 43, 43),
    pl.OrderUpTo(1, 85, 86),
    pl.WeeklyPlan(EVERY_DAY, shares={1: 0}),
]


def order(values, policy, stock, forecast, now=0, fill_rate=0.0):
    product = Product.from_mapping(values)
    stock = replace(stock, weekday=DAYS[int(now) % 7])
    outlook = Outlook(product.system.demand, forecast, now)
    return adjusted_order(product, policy, fill_rate, stock, outlook)


def cheapest_by_enumeration(demand, costs, sizes):
    """One day's exact cost at each size. Customer k of d comes at the mean time k / (d + 1)."""
    counts = np.arange(demand.ppf(1 - 1e-12) + 1)

    def cost(size):
        sold = np.minimum(counts, size)
        held = sold * (sold + 1) / 2 / (counts + 1) + size - sold
        total = costs.order * (size > 0) + costs.purchase * size + costs.holding * held
        total += costs.outdate * (size - sold) + costs.lost_sale * (counts - sold)
        return total @ demand.pmf(counts)

    return min(sizes, key=cost)


@pytest.mark.parametrize("seed", range(40))
def test_one_day_goods_get_the_newsvendors_order_from_every_family(seed):
    rng = np.random.default_rng(seed)
    dispersion = rng.choice([1, 1, 3, 8])
    lead_time = int(rng.integers(3))
    case_size = int(rng.choice([1, 1, 6]))
    values = BREAD | {"demand_variance": 40 * dispersion, "lead_time": lead_time}
    values |= {"price": rng.uniform(0.6, 6), "holding_cost": rng.choice([0, 0.03])}
    values |= {"outdate_cost": rng.choice([-0.2, 0, 0.3]), "order_cost": rng.choice([0, 3])}
    values |= {"case_size": case_size}
    mean = float(np.exp(rng.uniform(0, 6.5)))
    stock = pl.Stock({0: int(rng.integers(300))} if lead_time else {}, due={})
    forecast = Forecast(demands={lead_time: mean})

    counts = stats.poisson(mean)
    if dispersion > 1:
        counts = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    costs = Product.from_mapping(values).costs
    best = cheapest_by_enumeration(counts, costs, range(0, int(counts.ppf(0.9999)) + 7, case_size))
    for policy in ONE_DAY_POLICIES:
        assert abs(order(values, policy, stock, forecast).size - best) <= 1
        assert order(values, policy, stock, Forecast(factors={lead_time: 0})).size == 0


def test_a_newsvendor_with_a_target_serves_the_plans_share():
    values = BREAD | {"price": None, "fill_rate_target": 0.98}
    empty = pl.Stock({}, {})
    size = order(values, ONE_DAY_POLICIES[0], empty, Forecast({1: 200}), fill_rate=0.985).size
    served = np.cumsum(stats.poisson.sf(np.arange(size), 200)) / 200
    assert served[-2] < 0.985 <= served[-1]


def test_observed_counts_are_multiplied():
    values = BREAD | {"demand_rate": None, "demand_counts": [10, 11, 12, 13, 30]}
    answer = order(values, ONE_DAY_POLICIES[0], pl.Stock({}, {}), Forecast(factors={1: 3}))
    assert answer.size == 39  # The quantile at 2/3 is the fourth of the five.


def test_a_day_that_is_usually_shut_can_be_opened_or_confirmed_as_shut():
    values = BREAD | {"weekday_pattern": [1, 1, 1, 1, 1, 1, 0]}
    plan = pl.WeeklyPlan({day: 50 for day in DAYS if day != "Sat"}, shares={1: 0})
    stock = pl.Stock({0: 50}, {})
    for policy in (plan, ONE_DAY_POLICIES[0]):
        assert order(values, policy, stock, Forecast({6: 80}), now=5).size == stats.poisson.ppf(
            2 / 3, 80
        )
        assert order(values, policy, stock, Forecast({6: 0}), now=5).size == 0


MILK = BREAD | {"demand_rate": 10, "mean_life": 5, "order_cost": 2, "holding_cost": 0.01}
MILK_POLICIES = [
    pl.FixedQuantity(1, 22, 18),
    pl.MultipleQuantity(1, 22, 6),
    pl.OrderUpTo(1, 20, 36),
    pl.WeeklyPlan(dict.fromkeys(DAYS, 36), 1, {4: 0.5}, dict.fromkeys(DAYS, 20), {"Mon": 30}),
]


@pytest.mark.parametrize("policy", MILK_POLICIES)
def test_more_demand_never_orders_less_and_the_fitted_demand_changes_nothing(policy):
    for items in range(0, 60, 3):
        stock = pl.Stock({1: items}, {}, "Mon")
        for same in (Forecast(), Forecast({1: 10.0}), Forecast(factors={1: 1, 40: 9})):
            answer = order(MILK, policy, stock, same)
            assert (answer.size, answer.change) == (policy.decide(stock), Change.NONE)
        nearly_same = order(MILK, policy, stock, Forecast(factors={1: 1.001}))
        assert (nearly_same.size, nearly_same.change) == (policy.decide(stock), Change.LEVELS_MOVED)

        factors = [0, 0.25, 1, 3, 9]
        sizes = [order(MILK, policy, stock, Forecast(factors={1: f})).size for f in factors]
        assert sizes == sorted(sizes) and sizes[0] == 0 and items + sizes[-1] > 90


@pytest.mark.parametrize("policy", MILK_POLICIES)
def test_a_peak_that_is_over_before_the_delivery_is_not_ordered_for(policy):
    stock = pl.Stock({0: 8}, {}, "Mon")
    assert order(MILK, policy, stock, Forecast(factors={0: 10})).size == policy.decide(stock)


def test_a_peak_on_a_quiet_day_does_not_multiply_a_level_made_for_a_busy_one():
    values = BREAD | {"demand_rate": 20, "mean_life": 3, "weekday_pattern": [1, 1, 1, 1, 2, 5, 3]}
    empty = pl.Stock({}, {})
    five_times = Forecast(factors={1: 5})  # From 10 customers to 50.
    assert order(values, pl.OrderUpTo(1, 94, 95), empty, five_times).size == 95
    assert order(values, pl.FixedQuantity(1, 90, 20), empty, five_times).size == 20 + 40
    assert order(values, pl.OrderUpTo(1, 94, 95), empty, Forecast({1: 200})).size > 200


def test_a_quantity_is_measured_against_the_days_on_which_it_is_ordered():
    values = BREAD | {"mean_life": 2, "life_cv": 0.1, "order_days": "Thu"}
    values |= {"weekday_pattern": [1, 1, 1, 1, 4, 6, 1]}
    doubled = Forecast(factors=dict.fromkeys(range(14), 2))
    size = order(values, pl.FixedQuantity(1, 0, 204), pl.Stock({}, {}), doubled, now=3).size
    assert size == pytest.approx(2 * 204, rel=0.02)


def test_an_order_due_on_the_same_day_counts_towards_the_newsvendors():
    values = BREAD | {"order_days": "Mon-Sat", "lead_times": "1 1 1 1 3 2"}
    for policy in ONE_DAY_POLICIES:
        answer = order(values, policy, pl.Stock({0: 43}, due={2: 22}), Forecast({7: 80}), now=5)
        assert answer.size == stats.poisson.ppf(2 / 3, 80) - 22


def test_a_shut_day_is_pointed_out_even_if_todays_order_is_as_usual():
    product = Product.from_mapping(BREAD | {"lead_time": 2})
    plan = pl.WeeklyPlan(EVERY_DAY, lead_times=2, shares={1: 0})
    outlook = Outlook(product.system.demand, Forecast(factors={1: 0, 9: 1}), now=0)
    answer = adjusted_order(product, plan, 0, pl.Stock({}, {}, "Mon"), outlook)
    assert answer.change is Change.NONE
    assert "The next order falls on a shut day" in " ".join(explain_change(answer, outlook, 43))


def test_a_constant_rule_gets_the_newsvendors_order_even_at_the_fitted_demand():
    yesterdays = pl.Stock({0: 90}, {})
    for policy in ONE_DAY_POLICIES:
        assert order(BREAD, policy, yesterdays, Forecast({1: 40})).size == 43


def test_orders_stay_whole_cases():
    values = MILK | {"case_size": 6}
    plan = pl.WeeklyPlan(dict.fromkeys(DAYS, 36), limits={"Mon": 24}, case_size=6)
    for policy in (*MILK_POLICIES[:2], plan):
        for factor in (0.1, 0.7, 1.9, 5):
            answer = order(values, policy, pl.Stock({}, {}), Forecast(factors={1: factor}))
            assert answer.size % 6 == 0 < answer.size


def test_the_cover_follows_the_calendar_and_the_single_order_rule():
    def cover(now, **changes):
        system = Product.from_mapping(MILK | changes).system
        return cover_of(system, pl.OrderUpTo(1, 30, 31), Outlook(system.demand, Forecast(), now))

    assert cover(0) == (1, 1, 2, 2, 1)
    assert cover(0, single_order=True) == (1, 2, 3, 3, 2)
    assert cover(4, order_days="Mon Fri") == (1, 3, 4, 4, 3)
    assert cover(0, order_days="Mon") == (1, 7, 6, 6, 7)  # It spoils before the next comes.
    # Wednesday's order overtakes Tuesday's.
    assert cover(0, order_days="Mon Tue Wed", lead_times="1 5 1") == (1, 2, 3, 3, 2)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["fixed_quantity", "multiple_quantity", "order_up_to"])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_lasting_change_costs_little_more_than_planning_afresh(family, factor):
    values = BREAD | {"demand_rate": 12, "mean_life": 2, "policy_family": family}
    product = Product.from_mapping(values)
    policy = product.optimize().policy
    changed = product.replace(demand_rate=12 * factor)
    outlook = Outlook(product.system.demand, Forecast(factors=dict.fromkeys(range(9), factor)), 0)

    class Following(pl.Policy):
        def decide(self, stock):
            return adjusted_order(product, policy, 0, stock, outlook).size

    counts = np.random.default_rng(0).poisson(12 * factor, 1000)
    afresh, following, ignoring = (
        pl.replay(changed.system, rule, counts).cost(product.costs)
        for rule in (changed.optimize().policy, Following(1, 0), policy)
    )
    assert following < 1.04 * afresh and ignoring > 1.2 * afresh
