"""Calendars, weekly plans and replays: the kernel against plain Python, and both against sums."""

from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.calendar import DAYS
from perishlib.model.performance import rates_of
from perishlib.simulation import runs, service_by_weekday, streams
from perishlib.simulation.path import trace
from perishlib.simulation.replaying import daily_results
from tests.simulation.test_kernels import assert_same_as_path, random_case, run

BREAD = pl.System(pl.Poisson(40), pl.Deterministic(1), lead_time=1)


def random_week(seed):
    """Lead times differ from day to day, so that orders cross and come together."""
    rng = np.random.default_rng([seed, 1])
    system, constant = random_case(seed, fixed_life=seed % 4 == 0)
    days = rng.choice(DAYS, rng.integers(1, 8), replace=False).tolist()
    leads = {day: rng.choice([0, 0.5, 1, 1, 2, 3, 8]) for day in days}
    system = replace(system, calendar=pl.Calendar(leads), lifo_share=rng.choice([0, 0.5, 1]))
    case = rng.choice([1, 1, 4])
    levels = {day: rng.integers(2, 30) for day in days}
    shares = {age: rng.integers(101) / 100 for age in rng.integers(1, 7, 3)}
    points = {day: rng.integers(levels[day]) for day in days[::2]}
    limits = {day: case * rng.integers(1, 9) for day in days[::3]}
    if seed % 2:
        return system, constant
    return system, pl.WeeklyPlan(levels, leads, shares, points, limits, case)


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_places_the_orders_that_decide_gives(seed):
    system, policy = random_week(seed)
    chunk = next(streams.chunks(system, seed, 0.0, 84.0))
    customers = zip(chunk.times.tolist(), chunk.takes_newest().tolist(), strict=True)
    blocks = chunk.lifetime_blocks(runs.EVENT_LIFETIMES_PER_CUSTOMER)
    lifetimes = (lifetime for block in blocks for lifetime in block.tolist())
    path = trace(system, policy, 84.0, customers, lifetimes)
    assert_same_as_path(run(system, policy, 84.0, seed, True), path, system, policy, 84.0)
    ordered = path.times[path.events == "order"] + 1e-9
    assert len(ordered) and {DAYS[int(time) % 7] for time in ordered} <= system.calendar.days.keys()


def test_a_calendar_of_every_day_changes_nothing_and_of_mondays_is_a_weekly_review():
    system = pl.System(pl.Poisson(3), pl.Erlang(6, 20), lead_time=2)
    for days, period in ((DAYS, 1), (["Mon"], 7)):
        exact = pl.evaluate(system, pl.FixedQuantity(period, 12, 14))
        found = pl.evaluate(
            replace(system, calendar=pl.Calendar(days)), pl.FixedQuantity(1, 12, 14)
        )
        low, high = found.interval("fill_rate", 0.999)
        assert not found.exact and low < exact.fill_rate < high
    with pytest.raises(ValueError, match="no review falls"):
        pl.simulate(replace(system, calendar=pl.Calendar(["Thu"])), pl.FixedQuantity(7, 12, 14))


def test_service_on_each_weekday_is_the_newsvendors():
    from scipy import stats

    system = replace(BREAD, demand=pl.NegativeBinomial(40, 40, [1, 1, 1, 1, 1, 2, 0]))
    service = service_by_weekday(system, pl.FixedQuantity(1, 999, 45), seed=0)
    assert [*service] == [*DAYS[:6]]
    for day, mean in (("Mon", 40), ("Sat", 80)):
        share, margin = service[day]
        assert abs(share - stats.poisson.sf(np.arange(45), mean).sum() / mean) < 2 * margin


def test_a_replay_by_hand():
    # Saturday's order comes on Monday, and Monday's on Tuesday. Each lasts two days.
    calendar = pl.Calendar({"Sat": 2, "Mon": 1})
    system = replace(BREAD, lifetime=pl.Deterministic(2), calendar=calendar)
    result = pl.replay(system, pl.FixedQuantity(1, 99, 10), [3, 0, 4, 2, 15], first_weekday="Sat")
    orders, bought, _, spoiled, lost = 5 * np.array(rates_of(result))
    assert (orders, bought, spoiled, lost) == pytest.approx((2, 20, 4, 3 + 5))


def test_a_replay_of_counts_drawn_from_the_demand_agrees_with_simulation():
    system = pl.System(
        pl.NegativeBinomial(6, 12, [1, 1, 1, 1, 2, 3, 0]), pl.Gamma(3, 0.4), 1, lifo_share=0.3
    )
    plan, costs = pl.WeeklyPlan({"Mon": 18, "Thu": 33}, shares={3: 0.5}), pl.Costs(4, 1, 1, 1, 5)
    counts = system.demand.sample_counts(np.random.default_rng(0), 2, 7000)
    low, high = pl.replay(system, plan, counts, "Wed").cost_interval(costs, 0.999)
    assert low < pl.simulate(system, plan, 100_000).cost(costs) < high < 1.1 * low


def test_no_day_of_a_replay_depends_on_a_later_one():
    system, counts = replace(BREAD, lifetime=pl.Gamma(2, 0.5)), [40, 20, 55] * 10
    policy = pl.OrderUpTo(1, 80, 90)
    rows = [
        daily_results(system, 1, lambda _, stock: policy.decide(stock), counts + [later] * 5, 0, 1)
        for later in (0, 99)
    ]
    assert (rows[0][:30] == rows[1][:30]).all() and (rows[0][30] != rows[1][30]).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pl.Calendar([]), "at least one"),
        (lambda: pl.Calendar({"Mon": 1, "monday": 2}), "twice"),
        (lambda: pl.Calendar({"Mon": -1}), "0 or more"),
        (lambda: pl.WeeklyPlan({"Mon": 5}, points={"Mon": 5}), "below their levels"),
        (lambda: pl.WeeklyPlan({"Mon": 5}, limits={"Tue": 5}), "must name the days"),
        (lambda: pl.WeeklyPlan({"Mon": 5}).decide(pl.Stock({}, {})), "with a weekday"),
        (lambda: pl.replay(BREAD, pl.OrderUpTo(1, 5, 6), [1, 2.5]), r"counts\[1\]"),
        (lambda: pl.Costs(1, 2, 1, -2, 5), "salvage"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
