"""The simulation that stops at each review: by hand, item by item, and against the kernels."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.performance import SAMPLED
from perishlib.simulation.stepping import Simulation
from perishlib.simulation.streams import Draws, plain_draws
from tests.simulation.test_kernels import random_case, run
from tests.simulation.test_weeks import random_week

SYSTEM = pl.System(pl.Poisson(1), pl.Exponential(1), lead_time=1)


def without_customers(system, horizon):
    return Simulation(system, 1.0, horizon, Draws(iter([]), itertools.repeat(99.0)))


def story(simulation):
    """Run to the next review. For each event: its time, kind and items, and the item's age."""
    clock = simulation.clock
    return [
        (
            clock.time(event.at),
            event.kind,
            event.items,
            None if event.born is None else clock.between(event.born, event.at),
        )
        for event in simulation.run_to_review()
    ]


def test_a_run_worked_out_on_paper():
    customers = [(0.5, False), (1.25, False), (2.25, True), (2.5, False)]
    lifetimes = [9, 1, 9, 9, 0.75]
    simulation = Simulation(SYSTEM, 1.0, 3, Draws(iter(customers), iter(lifetimes)))

    assert story(simulation) == []
    assert simulation.stock() == pl.Stock({}, {}, "Mon")
    simulation.order(3)

    assert story(simulation) == [(0.5, "lost", 1, None), (1, "delivery", 3, None)]
    assert simulation.stock() == pl.Stock({0: 3}, {}, "Tue")
    simulation.order(2)

    assert story(simulation) == [
        (1.25, "sale", 1, 0.25),
        (2, "delivery", 2, None),
        (2, "outdate", 1, 1),
    ]
    assert simulation.stock() == pl.Stock({0: 2, 1: 1}, {}, "Wed")
    assert simulation.order(0) is None

    # The first of these takes the item that would have spoiled at 2.75.
    assert story(simulation) == [(2.25, "sale", 1, 0.25), (2.5, "sale", 1, 1.5)]
    assert simulation.finished and len(simulation.shelf) == 1


def test_a_run_waits_at_a_review_until_it_is_told_what_to_order():
    simulation = without_customers(SYSTEM, horizon=2)
    simulation.run_to_review()
    assert simulation.run_to_review() == [] and simulation.review == 0
    simulation.order(4)
    for too_soon in (simulation.stock, lambda: simulation.order(4)):
        with pytest.raises(ValueError, match="between two reviews"):
            too_soon()
    simulation.run_to_review()
    simulation.order(0)
    simulation.run_to_review()
    with pytest.raises(ValueError, match="horizon"):
        simulation.order(4)


@pytest.mark.parametrize(
    ("changes", "ordering_reviews"),
    [({"calendar": pl.Calendar(["Tue", "Fri"])}, [1, 4]), ({"single_order": True}, [0, 2, 4, 6])],
)
def test_a_run_stops_at_reviews_that_may_not_order_too(changes, ordering_reviews):
    simulation = without_customers(replace(SYSTEM, **changes), horizon=7)
    for review in range(7):
        simulation.run_to_review()
        assert simulation.review == review
        if review in ordering_reviews:
            simulation.order(1)
        else:
            with pytest.raises(ValueError, match="may not order"):
                simulation.order(1)
            simulation.order(0)


@pytest.mark.parametrize("size", [-1, 2.5, None])
def test_an_impossible_size_is_refused_and_the_review_stays_open(size):
    simulation = without_customers(SYSTEM, horizon=2)
    simulation.run_to_review()
    with pytest.raises(ValueError, match="size must be"):
        simulation.order(size)
    assert simulation.order(np.int64(2)).items == simulation.on_order == 2


@pytest.mark.parametrize("seed", range(40))
def test_every_item_and_customer_is_accounted_for(seed):
    """Random orders. The stock that each review shows is rebuilt from the events alone."""
    system, policy = random_week(seed) if seed % 3 else random_case(seed)
    system = replace(system, delivery_cv=0.5 if seed % 5 == 0 else 0)
    rng = np.random.default_rng(seed)
    horizon = 30.0
    draws = plain_draws(system, seed, 0.0, horizon)
    simulation = Simulation(system, policy.review_period, horizon, draws)
    totals = Counter()
    by_birth = Counter()
    instants = []

    while True:
        for event in simulation.run_to_review():
            instants.append(event.at)
            totals[event.kind] += event.items
            if event.kind == "delivery":
                by_birth[event.at] += event.items
            elif event.kind == "lost":
                assert by_birth.total() == 0
            else:
                assert event.born <= event.at and by_birth[event.born] > 0
                by_birth[event.born] -= 1
        if simulation.finished:
            break

        stock = simulation.stock()
        now = simulation.review * policy.review_period
        ages = [now - simulation.clock.time(born) for born in by_birth.elements()]
        assert sorted(Counter(stock.ages).elements()) == pytest.approx(sorted(ages), abs=1e-9)
        assert sum(stock.due.values()) == totals["order"] - totals["delivery"]
        assert stock.position == simulation.inventory_position

        size = int(rng.integers(8)) if simulation.may_order else 0
        simulation.order(size)
        totals["order"] += size

    left = len(simulation.shelf) + simulation.on_order
    assert totals["order"] == totals["sale"] + totals["outdate"] + left > 0
    customers = list(plain_draws(system, seed, 0.0, horizon).customers)
    assert totals["sale"] + totals["lost"] == len(customers)
    assert instants == sorted(instants)


@pytest.mark.parametrize("by_events", [False, True], ids=["item kernel", "event kernel"])
@pytest.mark.parametrize("seed", range(20))
def test_stepping_by_hand_gives_what_the_kernels_give(seed, by_events):
    """With a fixed lifetime, it does not matter in which order the lifetimes are dealt."""
    system, policy = random_case(seed, fixed_life=True)
    if by_events:
        system = replace(system, lifo_share=0.4)
    horizon = 60.0
    draws = plain_draws(system, seed, 0.0, horizon)
    simulation = Simulation(system, policy.review_period, horizon, draws)
    events = simulation.run_to_review()
    orders = 0
    while not simulation.finished:
        size = policy.decide(simulation.stock()) if simulation.may_order else 0
        if simulation.order(size):
            orders += 1
        events += simulation.run_to_review()

    counts = Counter(event.kind for event in events)
    changes = {"delivery": 1, "sale": -1, "outdate": -1, "lost": 0}
    item_time = sum(
        changes[event.kind] * event.items * (horizon - simulation.clock.time(event.at))
        for event in events
    )
    means, kernel_orders = run(system, policy, horizon, seed, by_events)
    totals = dict(zip(SAMPLED, horizon * means.mean(axis=0), strict=True))
    assert kernel_orders == orders
    assert totals["outdate_rate"] == pytest.approx(counts["outdate"])
    assert totals["lost_sales_rate"] == pytest.approx(counts["lost"])
    assert totals["demand_rate"] == pytest.approx(counts["sale"] + counts["lost"])
    assert totals["on_hand"] == pytest.approx(item_time, abs=1e-6)


def test_events_can_be_read_one_at_a_time():
    customers = iter([(1.25, False), (1.5, False)])
    simulation = Simulation(SYSTEM, 1.0, 3, Draws(customers, iter([0.375, 9, 9])))
    simulation.run_to_review()
    simulation.order(3)
    simulation.run_to_review()
    simulation.order(0)
    # The first customer buys the item that would have spoiled before the second came.
    seen = [(event.kind, len(simulation.shelf)) for event in simulation.events_to_review()]
    assert seen == [("sale", 2), ("sale", 1)]
    assert simulation.at_review and simulation.review == 2


def test_a_delivery_never_shrinks_for_want_of_lifetimes():
    system = pl.System(pl.Poisson(1), pl.Deterministic(3), lead_time=0.5)
    draws = Draws(customers=iter([]), lifetimes=iter([3.0, 3.0]))
    run = Simulation(system, review_period=1, horizon=5, draws=draws)
    run.run_to_review()
    run.order(5)
    with pytest.raises(ValueError, match="only 2 of 5 items"):
        run.run_to_review()
