"""The two kernels and the plain sample path, on the very same random numbers."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.model.performance import SAMPLED
from perishlib.simulation import engine, planning, records, runs, streams
from perishlib.simulation.path import trace

BATCHES = 4


def random_case(seed, fixed_life=False):
    """A small system and policy. Most of its times are tenths, so that many events coincide."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    life, rate = pick(0.1, 0.3, 0.6, 1.0, 2.0, 3.0, math.e, 40.0), pick(0.3, 2.0, 6.0)
    fixed = pl.Deterministic(life), pl.Deterministic(life), pl.Imperishable()
    varied = (
        pl.Exponential(life),
        pl.Erlang(life, 20),
        pl.Weibull(life, 0.4),
        pl.Lognormal(life, 2),
        stats.randint(1, 4),
    )
    pattern = pick(None, (1, 1, 1, 1, 2, 3, 0))
    demand = pick(
        pl.Poisson(rate),
        pl.NegativeBinomial(rate, 3 * rate, pattern),
        pl.Empirical([0, 1, 7], pattern),
    )
    lead_time = pick(0, 0.1, 0.3, 0.5, 1, 2.5, 3)
    system = pl.System(demand, pick(*(fixed if fixed_life else varied)), lead_time, seed % 3 == 0)
    period, point = pick(0.1, 0.3, 0.5, 1, 1, 2, 3), pick(0, 1, 4, 9, 50)
    policy = pick(
        pl.FixedQuantity(period, point, pick(1, 3, 10, 70)),
        pl.MultipleQuantity(period, point, pick(1, 4, 12)),
        pl.OrderUpTo(period, point, max(point + pick(0, 1, 8), 1)),
    )
    return system, policy


def run(system, policy, horizon, seed, by_events, warm_up=0.0):
    """Batch means, and the number of orders."""
    plan = planning.RunPlan.of(system, [policy])
    means, orders = engine.run_plan(plan, np.array([warm_up]), horizon, seed, BATCHES, by_events)
    return means[0], orders[0]


def assert_same_as_path(result, path, system, policy, horizon):
    means, orders = result
    edges, length = np.linspace(0, horizon, BATCHES + 1), horizon / BATCHES

    def rate(*events):
        return np.histogram(path.times[np.isin(path.events, events)] + 1e-9, edges)[0] / length

    changes = np.diff(path.on_hand, prepend=0)
    areas = np.maximum(edges[:, None] - path.times, 0) @ changes
    period = policy.review_period
    closings = system.lead_time + period * np.arange(-40, horizon / period + 1)
    closings = closings[(closings > -1e-9) & (closings < horizon - 1e-9)]
    seen = path.times < closings[:, None] + np.where(path.events == "delivery", -1e-9, 1e-9)

    assert orders == np.sum(path.events == "order")
    assert means[:, 1] == pytest.approx(rate("sale", "outdate"))
    assert means[:, 2] == pytest.approx(np.diff(areas) / length, abs=1e-6)
    assert means[:, 3] == pytest.approx(rate("outdate"))
    assert means[:, 4] == pytest.approx(rate("lost"))
    assert means[:, 5].mean() == pytest.approx((seen @ changes).mean())
    assert means[:, 6] == pytest.approx(rate("sale", "lost"))


def test_the_kernels_columns_are_those_of_the_model():
    columns = {
        records.ORDERS: "order_rate",
        records.PURCHASES: "purchase_rate",
        records.ON_HAND: "on_hand",
        records.OUTDATES: "outdate_rate",
        records.LOST: "lost_sales_rate",
        records.CLOSING: "closing_stock",
        records.DEMAND: "demand_rate",
    }
    assert columns == dict(enumerate(SAMPLED))


@pytest.fixture
def small_chunks(monkeypatch):
    """Make runs stop and resume often, in the middle of orders too."""
    monkeypatch.setattr(streams, "CHUNK", 16)


@pytest.mark.parametrize("seed", range(120))
def test_event_kernel_follows_the_sample_path(seed):
    system, policy = random_case(seed, fixed_life=seed % 4 == 1)
    system = replace(system, lifo_share=(0, 0.4, 1, 0.7, 1)[seed % 5])
    path = pl.sample_path(system, policy, 60, seed)
    assert_same_as_path(run(system, policy, 60.0, seed, True), path, system, policy, 60)


def deal_lifetimes(system, policy, horizon, seed):
    """Customers, and the lifetimes that the item kernel deals out, in order of delivery.

    Each customer has a lifetime for the first item that they reach for, and then takes spare ones
    from their chunk. The last customer never comes.
    """
    arrivals = []
    offers = []
    for chunk in streams.chunks(system, seed, 0.0, horizon):
        first_lifetimes = chunk.lifetimes(len(chunk.times) + 1)
        blocks = chunk.lifetime_blocks(runs.ITEM_LIFETIMES_PER_CUSTOMER)
        spare = itertools.chain.from_iterable(blocks)
        times = [*chunk.times, math.inf] if chunk.stop == horizon else list(chunk.times)
        arrivals += times
        offers += [itertools.chain([first], spare) for first in first_lifetimes[: len(times)]]

    lifetimes = []
    departures = []
    customer = 0
    due = -1.0
    for now in policy.review_period * np.arange(horizon / policy.review_period):
        departures = [time for time in departures if time > now + 1e-10]
        if system.single_order and now < due + 1e-10:
            continue
        for _ in range(policy.order_size(len(departures))):
            due = now + system.lead_time
            while arrivals[customer] < due:
                customer += 1
            lifetime = next(offers[customer])
            lifetimes.append(lifetime)
            departures.append(min(arrivals[customer], due + lifetime))
            if arrivals[customer] < due + lifetime:
                customer += 1
    return ((time, False) for time in arrivals[:-1]), iter(lifetimes)


@pytest.mark.parametrize("seed", range(120))
def test_item_kernel_follows_the_sample_path(seed, small_chunks):
    system, policy = random_case(seed, fixed_life=seed % 4 == 1)
    path = trace(system, policy, 60, *deal_lifetimes(system, policy, 60.0, seed))
    assert_same_as_path(run(system, policy, 60.0, seed, False), path, system, policy, 60)


@pytest.mark.parametrize("seed", range(60))
def test_kernels_agree_on_fixed_lives_after_a_warm_up(seed, small_chunks):
    case = random_case(1000 + seed, fixed_life=True)
    items, events = (run(*case, 100.7, seed, kind, warm_up=31.0) for kind in (False, True))
    assert items[0] == pytest.approx(events[0], abs=1e-9)
    assert items[1] == events[1]


@pytest.mark.parametrize("lifo_share", [0, 0.5], ids=["item kernel", "event kernel"])
def test_a_run_that_outgrows_its_room_starts_again(lifo_share, monkeypatch):
    system = pl.System(pl.Poisson(1), pl.Lognormal(30, 1), lead_time=2, lifo_share=lifo_share)
    policy = pl.FixedQuantity(0.5, 20, 10)
    roomy = pl.simulate(system, policy, 2000)
    # The event kernel's ring is no guess: it must hold the orders of one lead time.
    room = "shelf_size" if lifo_share else "ring_size"

    def guess_too_little(new_runs, *arguments):
        runs.guess_room(new_runs, *arguments)
        new_runs[room] = 1

    monkeypatch.setattr(engine, "guess_room", guess_too_little)
    assert pl.simulate(system, policy, 2000) == roomy


@pytest.mark.parametrize("lifo_share", [0, 0.5])
@pytest.mark.parametrize("single_order", [False, True])
@pytest.mark.parametrize("unit", [0.1, 0.7, 1 / 3, 1e-6, 1e5])
def test_the_unit_of_time_does_not_matter(unit, single_order, lifo_share):
    def result(scale):
        system = pl.System(
            pl.Poisson(2 / scale), pl.Deterministic(6 * scale), 3 * scale, single_order, lifo_share
        )
        return pl.simulate(system, pl.FixedQuantity(scale, 14, 9), 4000 * scale)

    whole, scaled = result(1), result(unit)
    assert whole.outdate_rate > 0.01
    for name in ("order_rate", "outdate_rate", "lost_sales_rate"):
        assert getattr(scaled, name) * unit == pytest.approx(getattr(whole, name))
    for name in ("on_hand", "closing_stock"):
        assert getattr(scaled, name) == pytest.approx(getattr(whole, name))


@pytest.mark.parametrize("lifo_share", [0, 1])
def test_coincidences_survive_a_long_run(lifo_share):
    """With next to no demand, each lot spoils on a review, which orders the next one."""
    system = pl.System(pl.Poisson(1e-12), pl.Deterministic(0.6), 0.3, lifo_share=lifo_share)
    result = pl.simulate(system, pl.FixedQuantity(0.1, 0, 1), horizon=2.7e6)
    assert result.cycle_length == pytest.approx(0.9, rel=1e-9)
    assert result.closing_stock == pytest.approx(5 / 9, rel=1e-9)
    assert result.on_hand == pytest.approx(6 / 9, rel=1e-7)
