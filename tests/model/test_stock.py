import pickle

import pytest

import perishlib as pl

STOCK = pl.Stock(ages={1: 5, 0: 12, 2: 0}, due={1: 10}, weekday="monday")


def test_equal_stocks_are_one_key_of_a_table():
    twin = pl.Stock({0.0: 12, 1.0: 5.0}, {1: 10}, "Mon")
    assert {twin: 3}[pickle.loads(pickle.dumps(STOCK))] == 3
    assert list(STOCK.ages.items()) == [(0, 12), (1, 5)]


@pytest.mark.parametrize(
    ("policy", "order"),
    [
        (pl.FixedQuantity(1, 27, 6), 6),
        (pl.FixedQuantity(1, 26, 6), 0),
        (pl.MultipleQuantity(1, 33, 6), 12),
        (pl.OrderUpTo(1, 30, 40), 13),
    ],
)
def test_every_family_decides_on_the_position(policy, order):
    assert policy.decide(STOCK) == order
    with pytest.raises(ValueError, match="stock must be like"):
        policy.decide(27)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("ages", bad) for bad in ([12, 5], {-1: 3}, {0: 2.5}, {0: -1}, {"0": 1}, None)],
        ("due", {0: 4}),
        *[("weekday", bad) for bad in ("Mo", 0, "")],
    ],
)
def test_a_bad_field_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        pl.Stock(**{"ages": {}, "due": {}, name: value})
