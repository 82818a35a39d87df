"""A `Shelf` by hand, and against a plain list."""

import numpy as np
import pytest

from perishlib.simulation.clock import NEVER, Clock, Instant
from perishlib.simulation.shelf import Item, Shelf


def item(born, expires=None):
    return Item(Instant(born), NEVER if expires is None else Instant(expires))


def shelf_of(*items):
    shelf = Shelf(Clock(1.0))
    shelf.receive(items)
    return shelf


def test_items_are_taken_in_order_of_birth_whatever_their_expiry():
    shelf = shelf_of(item(0, 9), item(1, 2), item(1, 5), item(2, 3))
    assert shelf.take_oldest() == item(0, 9)
    assert shelf.take_newest() == item(2, 3)
    assert shelf.take_oldest() == item(1, 2)
    assert len(shelf) == 1


def test_only_items_still_on_the_shelf_expire():
    shelf = shelf_of(item(0, 2), item(0, 4), item(1, 3), item(1))
    shelf.take_oldest()
    assert shelf.next_expiry == Instant(3)
    assert shelf.expire(Instant(2, 0.99)) == []
    assert shelf.expire(Instant(4)) == [item(1, 3), item(0, 4)]
    assert shelf.next_expiry == NEVER
    assert shelf.expire(NEVER) == []
    assert len(shelf) == 1


def test_an_item_keeps_its_age_from_one_shelf_to_another():
    warehouse = shelf_of(item(0, 3), item(1, 8))
    shop = shelf_of(item(2, 9))
    shop.receive([warehouse.take_oldest(), warehouse.take_oldest()])
    assert shop.expire(Instant(4)) == [item(0, 3)]  # It spoiled on the road.
    assert shop.ages(Instant(4)) == {3: 1, 2: 1}
    assert shop.take_oldest() == item(1, 8)


def test_ages_carry_no_rounding_error():
    clock = Clock(0.1)
    shelf = Shelf(clock)
    born = Instant(1_000_000, 0.05)
    shelf.receive([Item(born, clock.after(born, 0.3))])
    assert shelf.ages(Instant(1_000_003)) == {0.25: 1}
    assert shelf.next_expiry == Instant(1_000_003, 0.05)


@pytest.mark.parametrize("seed", range(20))
def test_a_shelf_acts_like_a_list_that_is_sorted_by_birth(seed):
    rng = np.random.default_rng(seed)
    shelf = shelf_of()
    listed = []
    for now in range(60):
        births = (now - rng.integers(4, size=rng.integers(5))).tolist()
        arriving = [item(born, born + int(rng.integers(1, 9))) for born in births]
        shelf.receive(arriving)
        listed = sorted(listed + arriving, key=lambda one: one.born)

        spoiled = [one for one in listed if one.expires.review <= now]
        listed = [one for one in listed if one.expires.review > now]
        assert sorted(shelf.expire(Instant(now))) == sorted(spoiled)

        if listed and rng.random() < 0.5:
            assert shelf.take_oldest() == listed.pop(0)
        if listed and rng.random() < 0.5:
            assert shelf.take_newest() == listed.pop()

        ages = [now - one.born.review for one in listed]
        assert shelf.ages(Instant(now)) == {age: ages.count(age) for age in ages}
        assert shelf.next_expiry == min((one.expires for one in listed), default=NEVER)
        assert len(shelf) == len(listed)
