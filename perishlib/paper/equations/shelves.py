"""Simulate many independent shelves side by side, item by item, with exponential lifetimes.

The transition probabilities are about the stock at given instants. `perishlib.simulate` keeps only
averages, and `perishlib.sample_path` is too slow to measure a probability to one part in fifty. So
this file has a small simulation of its own, with an array entry for each shelf.

Every item gets a lifetime when it is delivered, and keeps it. Nothing here uses the rate λ + jδ or
the Markov property of the stock level, which are what the simulation is there to check.
"""

from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.paper.equations.settings import Setting

#: Periods that each shelf runs before it is measured. The tests show that its start is forgotten.
WARM_UP_PERIODS = 30


def leaving_times(expiries: Floats, gaps: Floats) -> Floats:
    """When each item is sold or spoils, if nothing more is delivered and the oldest is sold first.

    Both arrays have a row for each shelf and a column for each place on it, oldest first. An empty
    place has the expiry 0. ``gaps`` are the times between customers, one for each possible sale.

    >>> leaving_times(np.array([[5.0, 1.5, 9.0]]), gaps=np.array([[1.0, 2.0, 4.0]])).tolist()
    [[1.0, 1.5, 3.0]]
    """
    arrivals = gaps.cumsum(axis=1)
    shelves = np.arange(len(expiries))
    sales = np.zeros(len(expiries), dtype=int)
    leaves = np.empty_like(expiries)
    for place, expiry in enumerate(expiries.T):
        next_customer = arrivals[shelves, sales]
        leaves[:, place] = np.minimum(expiry, next_customer)
        # A mask, so that all the shelves step at once. A spoiled item takes no customer.
        sales += next_customer < expiry
    return leaves


def run_down(setting: Setting, shelves: int, seed: int) -> Floats:
    """For shelves that start with Q new items, the times at which the stock falls, in order."""
    random = np.random.default_rng(seed)
    shape = shelves, setting.quantity
    lifetimes = random.exponential(setting.mean_life, shape)
    gaps = random.exponential(1 / setting.demand_rate, shape)
    return np.sort(leaving_times(lifetimes, gaps), axis=1)


@dataclass(frozen=True)
class Periods:
    """What happened from one delivery time to the next: a row for each shelf, a column a period.

    ``stock`` has the level at the period's ``"start"``, at its ``"review"`` and at its ``"end"``.
    The start and the end are just after any delivery.
    """

    stock: dict[str, Ints]
    time_empty: Floats


def _restocked(
    expiries: Floats, stays: Bools, stock: Ints, setting: Setting, random: np.random.Generator
) -> Floats:
    """The expiry times at the start of the next period, counted from then.

    The items that ``stays`` marks move to the front. New ones go behind them, until each shelf has
    its ``stock``.
    """
    places = np.arange(expiries.shape[1])
    old_places = places < np.count_nonzero(stays, axis=1)[:, None]
    new_places = (places < stock[:, None]) & ~old_places
    restocked = np.zeros_like(expiries)
    restocked[old_places] = expiries[stays] - setting.review_period
    restocked[new_places] = random.exponential(setting.mean_life, new_places.sum())
    return restocked


def run_policy(setting: Setting, shelves: int, periods: int, seed: int) -> Periods:
    """Run each shelf under the (T, r, Q) policy, with L ≤ T, from empty and after a warm-up.

    A period runs from one delivery time to the next, so its review comes T − L after its start.
    """
    random = np.random.default_rng(seed)
    period = setting.review_period
    # [shelf, place], as for `leaving_times`. Times count from the start of the current period.
    expiries = np.zeros((shelves, setting.reorder_point + setting.quantity))
    at_start = np.zeros(shelves, dtype=int)
    levels = []
    time_empty = []
    for _ in range(WARM_UP_PERIODS + periods):
        gaps = random.exponential(1 / setting.demand_rate, expiries.shape)
        leaves = leaving_times(expiries, gaps)
        at_review = np.count_nonzero(leaves > period - setting.lead_time, axis=1)
        delivered = np.where(at_review <= setting.reorder_point, setting.quantity, 0)
        stays = leaves > period
        at_end = np.count_nonzero(stays, axis=1) + delivered

        levels.append(np.array([at_start, at_review, at_end], dtype=np.int16))
        time_empty.append(np.maximum(period - leaves.max(axis=1), 0.0))
        expiries = _restocked(expiries, stays, at_end, setting, random)
        at_start = at_end
    measured = np.stack(levels[WARM_UP_PERIODS:], axis=-1)  # [instant, shelf, period]
    stock = dict(zip(("start", "review", "end"), measured, strict=True))
    return Periods(stock, np.column_stack(time_empty[WARM_UP_PERIODS:]))
