import dataclasses
import itertools
import re

import numpy as np
import pytest

import perishlib as pl
from tests.search.budgeted import optimize_with

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.SearchWarning")

SYSTEM = pl.System(pl.Poisson(10), pl.Erlang(3, 50), lead_time=1)
EXPONENTIAL = dataclasses.replace(SYSTEM, lifetime=pl.Exponential(3))
COSTS = pl.Costs(10, 5, 1, 5, 20)


def every_policy(system, periods, points, quantities):
    policies = itertools.starmap(pl.FixedQuantity, itertools.product(periods, points, quantities))
    return {policy: pl.evaluate(system, policy, "exact") for policy in policies}


def random_costs(rng):
    return pl.Costs(*rng.uniform([0, 1, 0.3, 0, 6], [15, 5, 2, 8, 40]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_small_systems_match_exhaustive_exact_search(seed):
    rng = np.random.default_rng(seed)
    mean, cv = rng.uniform(1.2, 2.5), rng.uniform(0.1, 0.35)
    life = [
        pl.Gamma(mean, cv),
        pl.Weibull(mean, cv),
        pl.Lognormal(mean, cv / 2),
        pl.Deterministic(mean),
        pl.Exponential(mean),
    ][seed % 5]
    lead_time = rng.choice([0, 0.4, 1, 1.5])
    system = pl.System(pl.Poisson(rng.uniform(0.5, 2.5)), life, lead_time, bool(seed % 3 == 0))
    everything = every_policy(system, [1, 2], range(15), range(1, 12))
    settings = [random_costs(rng) for _ in range(6)]
    for costs, best in zip(settings, pl.optimize_many(system, settings, [1, 2]), strict=True):
        assert best.performance.exact
        assert best.cost == best.performance.cost(costs)
        assert best.cost == pytest.approx(min(p.cost(costs) for p in everything.values()), rel=1e-7)

    target = 0.9 * max(result.fill_rate for result in everything.values())
    costs = dataclasses.replace(settings[0], lost_sale=0)
    best = pl.optimize(system, costs, [1, 2], fill_rate=target)
    cheapest = min(p.cost(costs) for p in everything.values() if p.fill_rate >= target)
    assert best.performance.fill_rate >= target
    assert best.cost == pytest.approx(cheapest, rel=1e-7)
    assert best.worth_stocking


def test_a_tie_goes_to_the_lowest_reorder_point():
    # Items are gone before the next review, so every reorder point gives the same policy.
    system = pl.System(pl.Poisson(10), pl.Deterministic(1), lead_time=0.5)
    for method in ("auto", "simulate"):
        assert pl.optimize(system, COSTS, [2], method=method).policy.reorder_point == 0


@pytest.mark.slow
def test_the_order_of_periods_and_the_thread_count_do_not_matter(monkeypatch):
    system = dataclasses.replace(SYSTEM, demand=pl.NegativeBinomial(4, 9))
    results = []
    for threads, periods in (("1", [1, 2]), ("3", np.array([2, 1, 2]))):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(pl.optimize(system, COSTS, periods, seed=4))
    assert results[0] == results[1]


def test_a_simulated_winner_is_near_the_true_optimum_and_estimated_afresh():
    truth = pl.optimize(SYSTEM, COSTS, [1, 2])
    best = pl.optimize(SYSTEM, COSTS, [1, 2], method="simulate", seed=7)
    assert (truth.performance.exact, best.performance.exact) == (True, False)
    true_cost = pl.evaluate(SYSTEM, best.policy).cost(COSTS)
    assert truth.cost <= true_cost < truth.cost * 1.002
    low, high = best.performance.cost_interval(COSTS, level=0.999)
    assert low < true_cost < high
    assert best.performance == pl.simulate(SYSTEM, best.policy, best.performance.horizon, seed=7)
    assert "fresh" in best.guarantee


def test_a_coarse_grid_still_finds_the_optimum_of_a_larger_system():
    system, costs = pl.System(pl.Poisson(40), pl.Exponential(3), 1), pl.Costs(150, 5, 1, 5, 20)
    truth = pl.optimize(system, costs, [1, 2])
    best = optimize_with(system, costs, [1, 2], grid_work=1, most_formula_policies=0)
    assert (truth.exhaustive, best.exhaustive) == (True, False)
    assert "not every policy" in best.guarantee
    assert best.cost == pytest.approx(truth.cost, rel=1e-8)


@pytest.mark.parametrize("system", [SYSTEM, EXPONENTIAL])
def test_the_search_goes_past_a_range_that_is_too_small(system):
    truth = pl.optimize(system, COSTS, [1, 2])
    too_small = {"range_deviations": -2.5, "range_headroom": 0.1}
    best = optimize_with(system, COSTS, [1, 2], **too_small)
    assert best.cost == pytest.approx(truth.cost, rel=1e-8)

    best = optimize_with(system, COSTS, [1, 2], most_widenings=0, **too_small)
    assert best.cost == pytest.approx(truth.cost, rel=1e-8)
    assert not best.exhaustive and "only a sample" in best.guarantee
    largest_tried = re.search(r"T = 1 \(r <= \d+, Q <= (\d+)\)", best.guarantee)[1]
    assert best.policy.review_period == 1 and best.policy.quantity > int(largest_tried)


def test_past_the_state_budget_auto_simulates_and_exact_refuses(monkeypatch):
    assert not optimize_with(SYSTEM, COSTS, [1], most_states=3).performance.exact
    monkeypatch.setattr("perishlib.exact.MAX_STATES", 3)
    with pytest.raises(pl.NoExactMethod, match="state"):
        pl.optimize(SYSTEM, COSTS, [1], method="exact")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("costs", [pl.Costs(0, 0, 0, 0, 0), pl.Costs(10, 0, 0, 0, 20)])
def test_costs_of_zero_give_an_answer(costs):
    system = pl.System(pl.Poisson(2), pl.Gamma(2, 0.3), 1)
    best = pl.optimize(system, costs, [1], method="simulate")
    # With free items, ordering plenty at every review costs K and loses nothing.
    assert 0 <= best.cost <= costs.order
    assert not any("could not rule out" in warning for warning in best.warnings)


def test_it_warns_only_when_the_largest_of_several_periods_wins():
    costly_orders = pl.Costs(100, 15, 1, 5, 20)
    with pytest.warns(pl.SearchWarning, match="largest offered"):
        best = pl.optimize(EXPONENTIAL, costly_orders, [1, 2, 3, 4])
    assert "largest offered" in best.warnings[0]
    assert best.cost > 10 * costly_orders.lost_sale
    assert not best.worth_stocking

    best = pl.optimize(EXPONENTIAL, COSTS, [1, 2])
    assert (best.warnings, best.worth_stocking) == ((), True)


def test_alternatives_are_the_next_cheapest_policies():
    costs = pl.Costs(50, 5, 1, 5, 20)
    best = pl.optimize(EXPONENTIAL, costs, [1])
    everything = every_policy(EXPONENTIAL, [1], range(8, 30), range(8, 32))
    expected = sorted(result.cost(costs) for result in everything.values())[1:11]
    assert [other.cost for other in best.alternatives] == pytest.approx(expected)
    assert all(everything[other.policy] == other.performance for other in best.alternatives)


@pytest.mark.parametrize(("system", "case_size"), [(EXPONENTIAL, 8), (SYSTEM, 9)])
def test_a_case_size_restricts_the_quantity(system, case_size):
    best = pl.optimize(system, COSTS, [1], case_size=case_size)
    everything = every_policy(system, [1], range(14, 36), [case_size, 2 * case_size, 3 * case_size])
    assert best.cost == pytest.approx(min(p.cost(COSTS) for p in everything.values()), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("family", [pl.FixedQuantity, pl.MultipleQuantity, pl.OrderUpTo])
def test_each_family_beats_a_plain_simulated_sweep(family):
    demand = pl.NegativeBinomial(3, 7, weekday_pattern=[1, 1, 1, 1, 2, 2, 0])
    system = pl.System(demand, pl.Weibull(4, 0.3), lead_time=1, lifo_share=0.4)
    best = pl.optimize(system, COSTS, [1], family=family)
    assert type(best.policy) is family
    above = family is pl.OrderUpTo
    rivals = [family(1, r, size + above * r) for r in range(2, 13) for size in range(1, 12)]
    ours, *others = pl.simulate_many(system, [best.policy, *rivals], horizon=28_000, seed=99)
    assert ours.cost(COSTS) < 1.005 * min(other.cost(COSTS) for other in others)


def test_imperishable_goods_order_about_the_economic_quantity():
    system = pl.System(pl.Poisson(10), pl.Imperishable(), lead_time=1)
    best = pl.optimize(system, pl.Costs(200, 1, 0.4, 0, 30), [1])
    assert best.policy.quantity == pytest.approx((2 * 200 * 10 / 0.4) ** 0.5, rel=0.05)


@pytest.mark.slow
def test_a_simulated_winner_reaches_its_target():
    system = dataclasses.replace(SYSTEM, demand=pl.NegativeBinomial(10, 25))
    costs = dataclasses.replace(COSTS, lost_sale=0)
    best = pl.optimize(system, costs, [1, 2], family=pl.OrderUpTo, fill_rate=0.95)
    check = pl.simulate(system, best.policy, horizon=400_000, seed=123)
    assert best.performance.fill_rate >= 0.95
    assert 0.95 <= check.interval("fill_rate")[1] < 0.96


@pytest.mark.parametrize("life", [pl.Deterministic(1), pl.Gamma(1, 0.001)])
@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_an_unreachable_target_says_how_near_it_came(life, method):
    # Stock lasts one day in four, so a quarter of the customers is the most that can be served.
    system = pl.System(pl.Poisson(5), life, lead_time=1)
    with pytest.raises(pl.UnreachableTarget, match=r"90%.*serves 2[45]\.\d\d%"):
        pl.optimize(system, COSTS, [4], fill_rate=0.9, method=method)


def test_no_cost_settings_give_no_results():
    assert pl.optimize_many(SYSTEM, [], [1]) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"system": None}, "system"),
        ({"costs": (1, 2, 3, 4, 5)}, "costs"),
        ({"review_periods": []}, "review_periods"),
        ({"review_periods": 1}, "review_periods"),
        ({"review_periods": "12"}, "review_periods"),
        ({"review_periods": [1, float("nan")]}, "review_periods"),
        ({"review_periods": range(1, 10**12)}, "review_periods"),
        ({"family": "fixed"}, "family"),
        ({"case_size": 0}, "case_size"),
        ({"case_size": 6, "family": pl.OrderUpTo}, "case_size"),
        ({"fill_rate": 95}, "fill_rate"),
        ({"fill_rate": 1}, "fill_rate"),
        ({"method": "best"}, "method"),
        ({"method": "exact", "family": pl.OrderUpTo}, "FixedQuantity"),
        ({"seed": -1}, "seed"),
        ({"system": pl.System(pl.Poisson(1e12), pl.Erlang(3, 5), 1)}, "larger units"),
        ({"system": pl.System(pl.Poisson(1e6), pl.Erlang(3, 5), 1)}, "larger units"),
        ({"review_periods": [1e-9]}, "review_periods|larger units"),
        (
            {
                "system": pl.System(pl.Poisson(1), pl.Imperishable(), 1),
                "costs": pl.Costs(1, 1, 0, 0, 9),
            },
            "holding",
        ),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pl.optimize(**{"system": SYSTEM, "costs": COSTS, "review_periods": [1], **arguments})


@pytest.mark.slow
def test_a_race_is_called_off_only_where_running_it_would_find_nothing_better():
    system, costs = pl.System(pl.Poisson(100), pl.Exponential(3), 1), pl.Costs(10, 5, 1, 5, 20)
    best = pl.optimize(system, costs, [1, 3])
    assert "found nothing within 20%" in best.guarantee and not best.exhaustive
    assert pl.optimize(system, costs, [3]).cost > 1.2 * best.cost
    close = pl.optimize(pl.System(pl.Poisson(3), pl.Deterministic(3), 1), costs, [1, 3, 9])
    assert "found nothing" not in close.guarantee


def test_a_race_that_ends_at_once_still_has_a_final_run_that_is_long_enough():
    system = pl.System(pl.NegativeBinomial(8000, 16000), pl.Deterministic(3), 1)
    with pytest.raises(pl.UnreachableTarget, match=r"serves 23\.\d\d%"):  # 3 days in 13
        pl.optimize(system, COSTS, [13], fill_rate=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_cost_settings_that_race_together_get_their_own_answers(method):
    system = pl.System(pl.Poisson(4), pl.Deterministic(3), lead_time=1)
    settings = [pl.Costs(1, 5, 1, 5, 20), pl.Costs(30, 5, 1, 5, 20), pl.Costs(5, 1, 4, 9, 60)]
    together = pl.optimize_many(system, settings, [1, 3], method=method)
    for costs, best in zip(settings, together, strict=True):
        alone = pl.optimize(system, costs, [1, 3])
        true_cost = pl.evaluate(system, best.policy).cost(costs)
        assert true_cost == pytest.approx(alone.cost, rel=1e-8 if method == "auto" else 0.005)


@pytest.mark.slow
def test_a_race_is_called_off_for_each_cost_setting_on_its_own():
    system = pl.System(pl.Poisson(100), pl.Exponential(3), 1)
    usual, low_margin = pl.Costs(10, 5, 1, 5, 20), pl.Costs(10, 5, 1, 5, 8)
    called_off, raced = pl.optimize_many(system, [usual, low_margin], [1, 3])
    assert "found nothing" in called_off.guarantee and "found nothing" not in raced.guarantee
    assert raced.cost == pytest.approx(pl.optimize(system, low_margin, [1, 3]).cost, rel=0.002)
