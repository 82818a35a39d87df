"""Products on which a search easily goes wrong, each with a rival that it must match."""

from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from benchmarks import audit
from tests.search.budgeted import optimize_with

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::perishlib.SearchWarning")]

LONG_WAIT = pl.System(pl.Poisson(40), pl.Gamma(2, 0.2), 14)
CHEAP = pl.Costs(0, 2, 0.01, 0.1, 0)
LOCKING = pl.System(pl.NegativeBinomial(0.35, 0.59), pl.Deterministic(8.8), 14)
CASES = {
    "a lead time of seven lifetimes": (LONG_WAIT, CHEAP, pl.MultipleQuantity(1, 617, 6), 0.98),
    "topping up, five lifetimes ahead": (
        pl.System(pl.Poisson(40), pl.Gamma(2, 0.2), 10),
        CHEAP,
        pl.OrderUpTo(1, 460, 461),
        0.98,
    ),
    "a second valley": (
        pl.System(pl.Poisson(6), pl.Lognormal(1.2, 0.5), 14),
        pl.Costs(2.8, 9.8, 0.004, 0.6, 55),
        pl.MultipleQuantity(1, 134, 9),
        None,
    ),
    "a case that mostly spoils": (
        pl.System(pl.NegativeBinomial(2.4, 3.11), pl.Gamma(3.1, 0.1), 1, lifo_share=0.3),
        pl.Costs(0, 55, 0.34, 0, 0),
        pl.FixedQuantity(1, 47, 48),
        0.98,
    ),
    "lots far beyond the demand": (
        pl.System(pl.Poisson(0.11), pl.Gamma(1.1, 0.5), 0.5),
        pl.Costs(180, 5.7, 0.0086, 0, 0),
        pl.FixedQuantity(0.5, 8, 12),
        0.99,
    ),
}


@pytest.mark.parametrize(("system", "costs", "rival", "target"), CASES.values(), ids=CASES)
def test_the_answer_is_no_costlier_than_a_known_rival(system, costs, rival, target):
    options = {
        "family": type(rival),
        "fill_rate": target,
        "case_size": 48 if system.lifo_share else 1,
    }
    best = pl.optimize(system, costs, [rival.review_period], **options)
    ours, theirs = pl.simulate_many(system, [best.policy, rival], 100_000, seed=99)
    assert ours.cost(costs) < 1.005 * theirs.cost(costs)
    if target is None:
        low, high = ours.cost_interval(costs, 0.999)
        claimed_low, claimed_high = best.performance.cost_interval(costs, 0.999)
        assert claimed_low < high and low < claimed_high
    else:
        assert ours.interval("fill_rate", 0.999)[1] >= target


@pytest.mark.parametrize(
    ("seed", "rival"),
    [
        pytest.param(
            200_356,
            pl.FixedQuantity(1, 47, 48),
            id="a case that is reordered nearly whole",
        ),
        pytest.param(200_070, pl.MultipleQuantity(1, 1620, 624), id="a target at high demand"),
        pytest.param(400_162, pl.MultipleQuantity(1, 2323, 7), id="a valley far from the grid"),
        pytest.param(400_332, pl.FixedQuantity(1, 8, 18), id="just outside a small range"),
        pytest.param(400_109, pl.MultipleQuantity(1, 202, 12), id="a misleading first round"),
        pytest.param(500_319, pl.FixedQuantity(1, 7080, 1806), id="one lot each period"),
        pytest.param(500_245, pl.MultipleQuantity(2, 13019, 1872), id="a lot for the busiest days"),
    ],
)
def test_products_that_the_audit_found_hard(seed, rival):
    case = audit.product(seed)
    if seed < 400_000:  # These were found hard without the delivery_cv that their seeds draw.
        case = replace(case, system=replace(case.system, delivery_cv=0))
    best = case.optimize(seed)
    horizon = 2e6 / (case.system.demand.mean + 1)
    ours, theirs = pl.simulate_many(case.system, [best.policy, rival], horizon, seed=99)
    assert ours.cost(case.costs) < 1.01 * theirs.cost(case.costs)
    if case.target is not None:
        assert ours.interval("fill_rate", 0.999)[1] >= case.target


@pytest.mark.parametrize(
    ("system", "costs", "rival", "target"),
    [
        (LOCKING, pl.Costs(0, 410, 0.49, 14, 2900), pl.FixedQuantity(0.5, 234, 48), 0.98),
        (
            pl.System(pl.Poisson(0.5), pl.Deterministic(5), 7),
            CHEAP,
            pl.FixedQuantity(1, 65, 24),
            0.95,
        ),
    ],
)
def test_large_cases_of_a_fixed_life_find_their_narrow_window(system, costs, rival, target):
    with pytest.warns(pl.SearchWarning, match="so long to settle"):
        best = pl.optimize(
            system, costs, [rival.review_period], case_size=rival.quantity, fill_rate=target
        )
    ours, theirs = pl.simulate_many(system, [best.policy, rival], 200_000, seed=99)
    assert ours.cost(costs) < 1.01 * theirs.cost(costs)
    assert ours.interval("fill_rate", 0.999)[1] >= target


def test_orders_that_lock_into_a_pattern_bias_no_interval_in_silence():
    policy = pl.FixedQuantity(0.5, 234, 48)
    truth = pl.simulate(LOCKING, policy, 1e6, seed=1000).fill_rate
    runs = [pl.simulate(LOCKING, policy, 2000, seed) for seed in range(30)]
    rates = np.array([run.fill_rate for run in runs])
    assert abs(rates.mean() - truth) < 3 * rates.std() / 30**0.5 < 0.02
    assert all("too narrow" in run.note for run in runs)
    system = pl.System(pl.Poisson(0.5), pl.Deterministic(5), 7)
    assert "first orders" in pl.evaluate(system, pl.FixedQuantity(1, 65, 24)).note


def test_a_target_that_takes_vast_waste_is_reached_or_the_limit_is_named():
    system = pl.System(pl.Poisson(1), pl.Exponential(0.5), 1)
    costs = pl.Costs(10, 1, 0.01, 0, 0)
    short_runs = {
        "screening_events": 1e4,
        "final_events": 1e4,
        "round_work": 1e6,
        "doubt_work": 1e6,
    }
    best = optimize_with(system, costs, [4], fill_rate=0.8, method="simulate", **short_runs)
    assert best.performance.fill_rate >= 0.8
    with pytest.raises(pl.UnreachableTarget, match="None was tried that buys over"):
        optimize_with(system, costs, [4], fill_rate=0.99, method="simulate", **short_runs)


def test_a_large_product_whose_shoppers_take_the_newest_is_as_cheap_as_a_plain_sweep():
    system = pl.System(pl.Poisson(1400), pl.Gamma(48, 0.2), lead_time=2, lifo_share=1)
    costs = pl.Costs(50, 2, 0.01, 0.1, 5)
    best = pl.optimize(system, costs, [1])
    sweep = [
        pl.FixedQuantity(1, point, quantity)
        for point in range(2400, 5200, 400)
        for quantity in (1400, 2100, 2800, 4200, 5600)
    ]
    ours, *others = pl.simulate_many(system, [best.policy, *sweep], 1_500, seed=99)
    assert ours.cost(costs) < 1.002 * min(other.cost(costs) for other in others)
    assert ours.cost(costs) == pytest.approx(best.cost, rel=0.01)


def test_a_search_that_runs_out_of_work_warns():
    system = pl.System(pl.NegativeBinomial(5, 150), pl.Gamma(4, 0.5), 1)
    no_work = dict.fromkeys(["screening_events", "grid_work", "round_work", "doubt_work"], 1)
    best = optimize_with(system, CHEAP, [1], fill_rate=0.8, **no_work)
    assert any("could not rule out" in warning for warning in best.warnings)


def test_a_stock_that_hardly_settles_gets_a_warning():
    system = pl.System(pl.Poisson(30), pl.Gamma(0.45, 0.11), lead_time=21)
    costs = pl.Costs(0.2, 0.56, 0.003, 0, 0.9)
    little_work = dict.fromkeys(["grid_work", "round_work", "doubt_work"], 1e6)
    best = optimize_with(system, costs, [0.5], pl.OrderUpTo, **little_work)
    assert any("so long to settle" in warning for warning in best.warnings)


def test_the_audit_passes_a_good_answer_and_catches_a_poor_one(monkeypatch):
    system = pl.System(pl.Poisson(4), pl.Exponential(3), 1)
    case = audit.Case(
        system, pl.Costs(10, 5, 1, 5, 20), [1], audit.FAMILIES["fixed_quantity"], 1, None
    )
    monkeypatch.setattr(audit, "product", lambda seed: case)
    assert audit.audit(0)["outcome"] == "stands"
    poor = pl.optimize(system, pl.Costs(80, 5, 1, 5, 40), [1])
    monkeypatch.setattr(audit.Case, "optimize", lambda *_: poor)
    assert audit.audit(0)["outcome"] == "BEATEN IN SILENCE"


def test_a_first_round_that_is_too_short_does_not_put_a_target_out_of_reach():
    # Over its first year, this stock serves far fewer customers than it does in the long run.
    system = pl.System(pl.NegativeBinomial(3, 6), pl.Gamma(0.7, 0.15), lead_time=10)
    costs = pl.Costs(20, 2, 0.02, 0, 0)
    best = pl.optimize(system, costs, [1], family=pl.OrderUpTo, fill_rate=0.7)
    rival = pl.OrderUpTo(1, 60, 61)
    ours, theirs = pl.simulate_many(system, [best.policy, rival], 200_000, seed=99)
    assert ours.interval("fill_rate", 0.999)[1] >= 0.7
    assert ours.cost(costs) < 1.01 * theirs.cost(costs)


def test_an_answer_far_outside_the_range_comes_with_a_warning():
    warnings = audit.product(400_169).optimize(400_169).warnings
    assert any("far outside the range" in text for text in warnings)


def test_a_rare_missed_order_at_large_demand_does_not_pass_unseen():
    system = pl.System(pl.Poisson(1000), pl.Erlang(3, 50), lead_time=1)
    costs = pl.Costs(10_000, 5, 1, 5, 40)
    rival = pl.evaluate(system, pl.FixedQuantity(1, 1377, 3231))
    assert pl.optimize(system, costs, [1]).cost < 1.003 * rival.cost(costs)
