"""The best possible policy, against brute force, published optima and its own simulation."""

import pickle
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.control import solver, widening
from perishlib.control.timeline import ReviewTimeline
from perishlib.paper import literature
from tests.control import plain

COSTS = pl.Costs(10, 5, 1, 5, 20)
FIXED = pl.System(pl.Poisson(10), pl.Deterministic(3), 1)
COUNTS = pl.Empirical([0, 1, 1, 2])
PROBABILITIES = {0: 0.25, 1: 0.5, 2: 0.25}


def cost_within(caps, system, costs, T):
    """The least cost within caps of the test's own choosing."""
    timeline = ReviewTimeline(system, T, holding_on_closing=False)
    return widening.CapWidener(timeline, costs).solve_within(caps, tolerance=1e-8).interval[0]


def assert_bounds(ideal, cost):
    low, high = ideal.interval
    assert low - ideal.cap_error - 1e-7 <= cost <= high + ideal.cap_error + 1e-7
    assert high - low <= 2e-6 * cost


@pytest.mark.parametrize(
    ("lifetime", "lead", "lifo", "single"),
    [(1, 2, 0, False), (2, 0, 1, False), (3, 1, 0.4, False), (2, 2, 0, False), (3, 1, 0, True)],
)
def test_fixed_lifetimes_against_a_linear_programme(lifetime, lead, lifo, single):
    costs = pl.Costs(2, 3, 0.5, -1, 12)
    system = pl.System(COUNTS, pl.Deterministic(lifetime), lead, single, lifo)
    expected = plain.daily_cost([PROBABILITIES], lifetime, [lead], lifo, costs, 6, single)
    assert_bounds(pl.best_possible(system, costs, 1), expected)


def test_a_week_whose_orders_overtake_each_other_against_a_linear_programme():
    demand = pl.Empirical(COUNTS.counts, [1, 1, 1, 1, 1, 2, 0])
    days = [*[PROBABILITIES] * 5, {2 * n: p for n, p in PROBABILITIES.items()}, {0: 1.0}]
    calendar = pl.Calendar({"Mon": 2, "Tue": 0, "Fri": 1, "Sat": 2})
    system = pl.System(demand, pl.Deterministic(2), 1, calendar=calendar)
    costs = pl.Costs(1, 3, 0.5, 1, 12)
    ideal = pl.best_possible(system, costs, 1)
    assert_bounds(ideal, plain.daily_cost(days, 2, [2, 0, None, None, 1, 2, None], 0, costs, 5))
    assert ideal.policy.decide(pl.Stock({}, {}, "Wed")) == 0
    with pytest.raises(ValueError, match="weekday"):
        ideal.policy.decide(pl.Stock({}, {}))


@pytest.mark.parametrize(("T", "L"), [(1, 1), (1, 0), (2, 0.7)])
def test_exponential_lifetimes_against_a_linear_programme(T, L):
    ideal = pl.best_possible(pl.System(pl.Poisson(4), pl.Exponential(3), L), COSTS, T)
    assert_bounds(ideal, plain.exponential_cost(4, 3, T, L, COSTS, 35))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lifetime", "costs", "separate"),
    [
        (pl.Exponential(3), pl.Costs(100, 5, 1, 5, 20), 165.949),
        (pl.Erlang(3, 5), COSTS, 78.593),
        (pl.Erlang(3, 5), pl.Costs(10, 5, 1, 15, 40), 88.912),
        (pl.Erlang(3, 50), COSTS, 73.893),
        (pl.Deterministic(3), pl.Costs(100, 5, 1, 5, 20), 115.509),
    ],
)
def test_the_papers_product_against_a_separate_value_iteration(lifetime, costs, separate):
    ideal = pl.best_possible(replace(FIXED, lifetime=lifetime), costs, 1)
    assert ideal.cost == pytest.approx(separate, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("case", literature.optima()[::2], ids=lambda case: case.name)
def test_published_optima(case):
    cost = pl.best_possible(case.system, case.costs, 1, holding_on="closing").cost
    assert case.agrees(cost)
    assert not case.agrees(1.004 * cost)


def random_case(seed):
    rng = np.random.default_rng(seed)
    lifetimes = [pl.Gamma(2, 0.3), pl.Gamma(1, 1.5), pl.Weibull(2, 0.5), pl.Lognormal(1.5, 0.4)]
    lifetimes += [stats.uniform(0.5, 2.2), stats.binom(2, 0.5, loc=0.7), pl.Deterministic(2.5)]
    system = pl.System(
        pl.Poisson(2), lifetimes[seed % 7], rng.choice([0, 0.4, 1, 2.5]), seed % 4 == 3
    )
    return system, replace(COSTS, order=rng.choice([0, 8])), rng.choice([1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
def test_the_policy_costs_what_is_claimed_and_no_fixed_quantity_beats_it(seed):
    system, costs, T = random_case(seed)
    ideal = pl.best_possible(system, costs, T)
    low, high = pl.simulate(system, ideal.policy, 5_000, seed).cost_interval(costs, level=0.9999)
    assert low < ideal.cost < high
    rival = pl.optimize(system, costs, [T]).performance
    assert ideal.interval[0] - ideal.cap_error <= rival.cost_interval(costs, level=0.9999)[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7))
def test_wider_caps_move_the_cost_by_less_than_is_estimated(seed):
    case = random_case(seed)
    ideal = pl.best_possible(*case)
    position, *ages = ideal.policy.tables[None].states.shelves.caps
    wider = (position + 5, *(min(cap + 2, position + 5) for cap in ages), 1)
    if not ideal.cap_error:
        wider = (position + 5,) * (len(ages) + 1)
    assert_bounds(ideal, cost_within(wider, *case))


@pytest.mark.parametrize(("cv", "direction"), [(0.4, -1), (1, 0), (1.3, 1)])
def test_which_way_each_cap_errs(cv, direction):
    # An item kept young spoils later if its hazard rises with age (cv < 1), and sooner if it falls.
    system = pl.System(pl.Poisson(2), pl.Gamma(3, cv), 1)
    case = system, replace(COSTS, lost_sale=40), 1
    wide = cost_within((14, 14, 14, 14), *case)
    low_position = cost_within((5, 5, 5, 5), *case)
    few_old = cost_within((14, 1, 1, 1), *case)
    assert low_position > wide
    assert np.sign(round(few_old - wide, 4)) == direction


def test_caps_that_keep_items_young_are_not_exploited():
    # No lot repays its order, unless the caps let its items live on.
    system = pl.System(pl.Empirical([0, 1, 1, 2, 5]), pl.Deterministic(3), 0, lifo_share=1)
    ideal = pl.best_possible(system, pl.Costs(100, 1, 0.05, -0.5, 20), 1)
    assert ideal.cost == pytest.approx(1.8 * 20)
    assert ideal.policy.decide(pl.Stock({}, {})) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counts", "purchase", "outdate", "cap"),
    [([0] * 19 + [20], 0, 5, 76), ([0, 0, 0, 12], 1, 1, 70)],
)
def test_lumpy_demand_does_not_hide_a_better_policy_a_lump_higher(counts, purchase, outdate, cap):
    case = (
        pl.System(pl.Empirical(counts), pl.Deterministic(3), 1),
        pl.Costs(30, purchase, 0.1, outdate, 100),
        1,
    )
    roomy = cost_within((cap,) * 3, *case)
    assert_bounds(pl.best_possible(*case), roomy)


def test_a_long_lifetime_is_solved_as_an_endless_one():
    slow = pl.System(pl.Poisson(3), pl.Deterministic(300), 1)
    endless = pl.best_possible(replace(slow, lifetime=pl.Imperishable()), COSTS, 1)
    assert_bounds(pl.best_possible(slow, COSTS, 1), endless.cost)


def test_the_unit_of_time_does_not_matter():
    tenths = pl.System(pl.Poisson(20), pl.Deterministic(0.3), 0.1 + 0.1)
    ideal = pl.best_possible(tenths, replace(COSTS, holding=10), 0.1)
    whole = pl.best_possible(pl.System(pl.Poisson(2), pl.Deterministic(3), 2), COSTS, 1)
    assert_bounds(whole, ideal.cost / 10)
    order = whole.policy.decide(pl.Stock({2: 2}, {1: 1}))
    assert order == ideal.policy.decide(pl.Stock({0.2: 2}, {0.1: 1})) > 0


def test_the_policy_can_be_stored_and_takes_any_stock():
    policy = pickle.loads(pickle.dumps(pl.best_possible(FIXED, COSTS, 1).policy))
    assert policy.decide(pl.Stock({2: 10}, {})) > policy.decide(pl.Stock({0: 20}, {}))
    assert policy.decide(pl.Stock({0: 500}, {})) == 0
    assert policy.decide(pl.Stock({0.1: 5}, {1: 5})) == policy.decide(pl.Stock({0: 10}, {}))


@pytest.mark.parametrize(
    "change",
    [
        {"demand": pl.Poisson(200), "lifetime": pl.Gamma(3, 0.5), "lead_time": 2},
        {"demand": pl.Poisson(1e9)},
        {"lead_time": 12},
        {"lead_time": 1e9},
        {"lifetime": pl.Gamma(10, 0.3), "demand": pl.Poisson(40), "lead_time": 5},
        {"review_period": 1e9},
        {"review_period": 1e300},
        {"review_period": 1e9, "lifetime": pl.Gamma(3, 0.5)},
        {"review_period": 1e9, "demand": pl.NegativeBinomial(10, 20)},
        {"review_period": 7e9, "calendar": pl.Calendar({"Mon": 1})},
        {"demand": pl.NegativeBinomial(1e-6, 100)},
        {"demand": pl.Poisson(1e9), "lifetime": pl.Deterministic(1e-9)},
    ],
)
def test_too_much_is_refused_before_anything_large_is_made(change):
    of_system = dict(change)
    period = of_system.pop("review_period", 1)
    system = replace(FIXED, **of_system)
    tracemalloc.start()
    with pytest.raises(pl.WorkTooLarge, match="best_possible"):
        pl.best_possible(system, COSTS, period)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize(
    "change", [{"lost_sale": 1e12}, {"lost_sale": 1e7}, {"purchase": 1e12}, {"outdate": 1e12}]
)
def test_a_rough_result_comes_with_a_warning_and_is_kept_out_of_reports(change):
    system = replace(FIXED, demand=pl.Poisson(5))
    costs = replace(COSTS, **change)
    with pytest.warns(RuntimeWarning, match="only roughly: its bounds are"):
        ideal = pl.best_possible(system, costs, 1)
    low, high = ideal.interval
    assert high - low + ideal.cap_error > 0.01 * abs(ideal.cost)
    assert solver.if_cheap(system, costs, 1, widening.MOST_WORK) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("lost_sale", "cost"), [(0, 0), (1, 10)])
def test_a_least_cost_of_about_zero_is_not_called_rough(lost_sale, cost):
    ideal = pl.best_possible(FIXED, replace(COSTS, lost_sale=lost_sale), 1)
    assert ideal.cost == pytest.approx(cost, abs=1e-4)  # It is best never to order.


@dataclass(frozen=True)
class OwnDemand(pl.NegativeBinomial):
    def sample_counts(self, rng, first_day, days):
        return np.full(days, 3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"delivery_cv": 0.2}, "delivery_cv"),
        ({"lifetime": pl.Gamma(3, 0.2), "lifo_share": 0.5}, "lifo_share"),
        ({"lifetime": pl.Gamma(3, 0.2), "demand": COUNTS}, "Poisson demand"),
        ({"demand": COUNTS, "lead_time": 0.5}, "whole days"),
        ({"demand": COUNTS, "lifetime": pl.Deterministic(2.5)}, "whole days"),
        ({"demand": OwnDemand(3, 4)}, "OwnDemand"),
        ({"calendar": pl.Calendar({"Mon": 1, "Thu": 1.5})}, "lead times"),
    ],
)
def test_a_system_that_hides_part_of_its_state_is_refused(change, cause):
    with pytest.raises(pl.NoExactMethod, match=cause):
        pl.best_possible(replace(FIXED, **change), COSTS, 1)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="holding_on"):
        pl.best_possible(FIXED, COSTS, 1, "mean")
    with pytest.raises(ValueError, match="review_period"):
        pl.best_possible(FIXED, COSTS, [1, 2])
    with pytest.raises(ValueError, match="no order is too large"):
        pl.best_possible(FIXED, pl.Costs(10, 0, 0, 0, 5), 1)
    with pytest.raises(ValueError, match="holding must be above 0"):
        pl.best_possible(replace(FIXED, lifetime=pl.Imperishable()), replace(COSTS, holding=0), 1)


def test_only_a_long_solve_shows_progress(capsys, monkeypatch):
    system = replace(FIXED, lifetime=pl.Exponential(3))
    monkeypatch.setattr(widening, "PROGRESS_SECONDS", 1e9)
    pl.best_possible(system, COSTS, 1)
    monkeypatch.setattr(widening, "PROGRESS_SECONDS", 0)
    pl.best_possible(system, COSTS, 1, progress=False)
    assert capsys.readouterr().err == ""
    pl.best_possible(system, COSTS, 1)
    assert "states, cost from" in capsys.readouterr().err
