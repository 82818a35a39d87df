"""Users' subclasses: each gets its own result, and never its parent's."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.performance import RATES
from perishlib.model.policies import Family
from perishlib.simulation import own_rules, planning
from tests.simulation.test_kernels import random_case, run

SYSTEM = pl.System(pl.Poisson(4), pl.Erlang(3, 20), lead_time=1)
POLICY = pl.FixedQuantity(1, 8, 5)
COSTS = pl.Costs(10, 5, 1, 5, 20)


@dataclass(frozen=True)
class Rule(pl.Policy):
    rule: object

    def decide(self, stock):
        return self.rule(stock)


class Doubled(pl.FixedQuantity):
    def order_size(self, position):
        return 2 * super().order_size(position)


class DoubledByStock(pl.FixedQuantity):
    def decide(self, stock):
        return 2 * super().decide(stock)


def holds(result, truth):
    ends = (result.interval(name, 0.9999) for name in RATES)
    return all(a <= getattr(truth, n) <= b for n, (a, b) in zip(RATES, ends, strict=True))


@pytest.mark.parametrize("kind", [Doubled, DoubledByStock])
def test_a_subclass_with_its_own_rule_gets_its_own_cost(kind):
    result = pl.evaluate(SYSTEM, kind(1, 8, 5), horizon=3000)
    assert not result.exact and kind.__name__ in result.note
    assert holds(result, pl.evaluate(SYSTEM, pl.FixedQuantity(1, 8, 10)))
    assert not holds(result, pl.evaluate(SYSTEM, POLICY))
    with pytest.raises(pl.NoExactMethod, match=kind.__name__):
        pl.evaluate(SYSTEM, kind(1, 8, 5), "exact")


def test_a_subclass_that_keeps_its_parents_rule_keeps_its_methods():
    labelled = type("Labelled", (pl.FixedQuantity,), {"label": "milk"})(1, 8, 5)
    assert pl.evaluate(SYSTEM, labelled) == pl.evaluate(SYSTEM, POLICY)
    assert pl.simulate(SYSTEM, labelled) == pl.simulate(SYSTEM, POLICY)


@pytest.mark.parametrize("seed", range(40))
def test_plain_python_books_what_the_kernels_book(seed):
    system, policy = random_case(seed, fixed_life=True)
    system = replace(system, lifo_share=(0, 0.4, 1)[seed % 3])
    plan = planning.RunPlan.of(system, [policy])
    own = Rule(policy.review_period, 0, policy.decide)
    means, orders = own_rules.run_own_rule(own, plan, np.array([9.0]), 40.0, seed, 4)
    expected = run(system, policy, 40.0, seed, by_events=True, warm_up=9.0)
    assert orders[0] == expected[1]
    assert means[0] == pytest.approx(expected[0], abs=1e-8)


def test_own_and_known_policies_are_simulated_together_in_order():
    policies = [POLICY, Doubled(1, 8, 5), pl.OrderUpTo(2, 9, 14)]
    alone = [pl.simulate(SYSTEM, policy, 400) for policy in policies]
    assert pl.simulate_many(SYSTEM, policies, 400) == alone


def seen(system, period, horizon, size=4):
    stocks = []
    pl.sample_path(system, Rule(period, 0, lambda stock: stocks.append(stock) or size), horizon)
    return stocks


def test_a_review_sees_the_stock_after_delivery_and_expiry():
    quiet = pl.System(pl.Poisson(1e-9), pl.Deterministic(2), lead_time=2)
    assert seen(quiet, 1, 5) == [
        pl.Stock({}, {}, "Mon"),
        pl.Stock({}, {1: 4}, "Tue"),
        pl.Stock({0: 4}, {1: 4}, "Wed"),
        pl.Stock({0: 4, 1: 4}, {1: 4}, "Thu"),
        pl.Stock({0: 4, 1: 4}, {1: 4}, "Fri"),
    ]
    tenths = replace(quiet, lifetime=pl.Deterministic(0.3), lead_time=0.15)
    assert seen(tenths, 0.1, 7.05)[-1] == pl.Stock({0.05: 4, 0.15: 4, 0.25: 4}, {0.05: 4}, "Mon")


@pytest.mark.parametrize("lifo_share", [0, 1])
def test_the_stock_seen_is_the_stock_drawn(lifo_share):
    system = replace(SYSTEM, lead_time=1.5, lifo_share=lifo_share)
    path = pl.sample_path(system, Rule(1, 0, lambda _: 5), 40)
    stocks, ordered = seen(system, 1, 40, size=5), path.events == "order"
    assert [stock.on_hand for stock in stocks] == path.on_hand[ordered].tolist()
    assert [stock.position + 5 for stock in stocks] == path.position[ordered].tolist()


def test_a_rule_that_never_orders_loses_every_sale():
    result = pl.simulate(SYSTEM, Rule(1, 0, lambda _: 0), 300)
    assert (result.fill_rate, result.order_rate, result.on_hand) == (0, 0, 0)


@pytest.mark.parametrize("function", [pl.evaluate, pl.simulate, pl.sample_path])
@pytest.mark.parametrize("answer", [-1, 2.5, None, "3", True])
def test_an_impossible_order_is_refused(function, answer):
    with pytest.raises(ValueError, match="the order that Rule places must be"):
        function(SYSTEM, Rule(1, 0, lambda _: answer), horizon=100)


@pytest.mark.parametrize("function", [pl.simulate, pl.sample_path])
@pytest.mark.parametrize(("size", "horizon"), [(5, 1e8), (10**9, 100)])
def test_work_too_large_for_python_is_refused(function, size, horizon):
    with pytest.raises(pl.WorkTooLarge):
        function(SYSTEM, Rule(1, 0, lambda _: size), horizon)


def test_a_policy_needs_a_rule():
    with pytest.raises(TypeError, match="order_size or decide"):
        type("Idle", (pl.Policy,), {})(1, 0)


@pytest.mark.parametrize("parent", [pl.Exponential(3), pl.Erlang(3, 5), pl.Deterministic(3)])
def test_a_subclass_of_a_lifetime_gets_its_own_result(parent):
    weibull = pl.Weibull(3, 0.3)
    own = {
        name: staticmethod(getattr(weibull, name))
        for name in ("survival", "inverse_survival", "sample")
    }

    def system(*names):
        kind = type("Mine", (type(parent),), {name: own[name] for name in names})
        return replace(SYSTEM, lifetime=kind(**vars(parent)))

    truth = pl.evaluate(replace(SYSTEM, lifetime=weibull), POLICY)
    assert pl.evaluate(system(*own), POLICY).cost(COSTS) == pytest.approx(truth.cost(COSTS))
    assert holds(pl.simulate(system(*own), POLICY), truth)
    drawn_only = pl.evaluate(system("sample"), POLICY, horizon=20_000)
    assert holds(drawn_only, truth) and "overrides sample but not survival" in drawn_only.note
    with pytest.raises(ValueError, match="overrides survival but not sample"):
        pl.simulate(system("survival"), POLICY)


def test_a_demand_that_is_not_poisson_is_not_taken_for_it():
    lumpy = type("Lumpy", (pl.Poisson,), {"variance": 12.0})(4)
    with pytest.raises(ValueError, match="Lumpy"):
        replace(SYSTEM, demand=lumpy)


def test_equal_lifetimes_of_a_users_class_share_no_tables():
    class Faster(pl.Erlang):
        def survival(self, age):
            return super().survival(self.speed * np.asarray(age))

        def inverse_survival(self, share):
            return super().inverse_survival(share) / self.speed

        def sample(self, rng, size):
            return super().sample(rng, size) / self.speed

    life = Faster(3, 20)
    for life.speed in (1, 2):
        ours = pl.evaluate(replace(SYSTEM, lifetime=pl.Erlang(3 / life.speed, 20)), POLICY)
        theirs = pl.evaluate(replace(SYSTEM, lifetime=life), POLICY)
        assert theirs.cost(COSTS) == pytest.approx(ours.cost(COSTS))


def test_a_rule_set_on_the_instance_is_followed():
    policy = type("Mine", (pl.FixedQuantity,), {})(1, 8, 5)
    policy.order_size = lambda position: 0
    assert pl.evaluate(SYSTEM, policy).fill_rate == 0


def test_a_distribution_with_negative_lifetimes_is_refused():
    class Early(pl.Erlang):
        def inverse_survival(self, share):
            return super().inverse_survival(share) - 2

    with pytest.raises(ValueError, match="negative life"):
        replace(SYSTEM, lifetime=Early(3, 20))


def test_a_family_that_the_kernels_would_misread_is_refused():
    with pytest.raises(TypeError, match="would not order what MultipleQuantity does"):
        Family(name="x", policy=pl.MultipleQuantity, step=lambda _: 0, action="")
