import numpy as np
import pytest

import perishlib as pl
from perishlib.simulation.path import trace


def story(system, policy, horizon, customers, lives):
    path = trace(system, policy, horizon, iter(customers), iter(lives))
    columns = path.times.round(9), path.events, path.on_hand, path.position
    return list(zip(*(column.tolist() for column in columns), strict=True))


def test_a_path_worked_out_on_paper():
    system = pl.System(pl.Poisson(1), pl.Exponential(1), lead_time=1)
    customers = [(0.5, False), (2.25, True), (2.5, False)]
    assert story(system, pl.FixedQuantity(1, 3, 3), 3, customers, [1, 1.75, 9, 9, 9, 9]) == [
        (0, "order", 0, 3),
        (0.5, "lost", 0, 3),
        (1, "delivery", 3, 3),
        (1, "order", 3, 6),
        (2, "delivery", 6, 6),
        (2, "outdate", 5, 5),
        (2.25, "sale", 4, 4),
        (2.5, "sale", 3, 3),  # takes the item that would have spoiled at 2.75
    ]


def test_with_no_lead_time_expiry_comes_before_the_review_and_its_delivery():
    system = pl.System(pl.Poisson(1), pl.Deterministic(0.3), lead_time=0)
    events = story(system, pl.OrderUpTo(0.1, 1, 1), 0.35, [], [0.3, 0.3])
    assert [event[:2] for event in events] == [
        (0, "order"),
        (0, "delivery"),
        (0.3, "outdate"),
        (0.3, "order"),
        (0.3, "delivery"),
    ]


def test_single_order_counts_a_delivery_at_the_review_as_outstanding():
    system = pl.System(pl.Poisson(5), pl.Exponential(3), lead_time=0.3, single_order=True)
    path = pl.sample_path(system, pl.FixedQuantity(0.1, 99, 1), horizon=2)
    assert path.times[path.events == "order"] == pytest.approx([0, 0.4, 0.8, 1.2, 1.6])


def test_a_seed_gives_one_path():
    case = pl.System(pl.Poisson(10), pl.Erlang(3, 5), 1), pl.FixedQuantity(1, 20, 12), 30
    first, again, other = (pl.sample_path(*case, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.times, again.times)
    assert not np.array_equal(first.times, other.times)
    assert set(first.events) == {"order", "delivery", "sale", "outdate", "lost"}
    assert f">{np.sum(first.events == 'sale')}<" in first._repr_html_()


@pytest.mark.parametrize(
    "rate, policy, horizon",
    [
        (1e6, pl.FixedQuantity(1, 0, 1), 10),
        (1, pl.FixedQuantity(1e-6, 0, 1), 10),
        (1, pl.FixedQuantity(1, 0, 10**6), 10),
    ],
)
def test_a_path_too_long_to_keep_is_refused(rate, policy, horizon):
    with pytest.raises(pl.WorkTooLarge, match="use simulate"):
        pl.sample_path(pl.System(pl.Poisson(rate), pl.Exponential(3), 1), policy, horizon)
