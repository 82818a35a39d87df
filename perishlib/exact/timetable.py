"""One review period as the batch chain sees it: integration steps, and survival at their nodes.

A batch's *slot* is the number of reviews since it was ordered, so at the time t after a review
the batch in slot s has the age sT + t − L. Nothing here depends on r or Q, and so a timetable is
built once for all the policies of a search.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.exact.quadrature import (
    check_size,
    node_times,
    response,
    step_edges,
    still_to_come,
    survival,
)
from perishlib.model.lifetimes import is_built_in
from perishlib.model.system import System, item_lifetime
from perishlib.model.timing import COINCIDENCE, split_periods

# A batch is followed until this share of its items is left.
_GONE = 1e-19


class Timetable(NamedTuple):
    """The tables of one period. Times and flows are indexed by step and node."""

    #: The slot that is delivered during the period, and the number of steps before it arrives.
    arriving: int
    steps_before: int
    #: Whether the last slot holds all the older items, because their age does not matter.
    merged: bool
    #: Whether a batch spoils all at once.
    shared: bool
    #: [slot]: the probability that an item lives to the slot's start, and from there to its end.
    reached: Floats
    kept: Floats
    #: [slot, step, node]: the probability that an item that was good at the review is good now.
    alive: Floats
    #: [step, node and then 1, node]: the customers who meet a state, as a linear function of the
    #: flow into the state and of its probability when the step begins.
    response: Floats
    #: [slot, total], and [slot, step, node, total]: what an item adds to the stock integral, the
    #: outdating and the sales if it is left alone, and the change if a customer examines it.
    if_left: Floats
    if_examined: Floats


def _is_merged(system: System) -> bool:
    return system.lifetime.is_memoryless and not system.shares_lifetimes


def _edges(system: System, T: float, delivery: float, ages: Floats, customers: float) -> Floats:
    """Steps short enough for the demand, split until survival is smooth on each."""
    rate, lifetime = system.demand.mean, item_lifetime(system)
    corners = [split_periods(delivery + age, T)[1] for age in lifetime.corner_ages]
    corners = [time for time in corners if abs(time - delivery) > COINCIDENCE * T]
    fixed = np.unique([0.0, delivery, T, *corners])
    return step_edges(rate, lifetime, fixed, delivery, ages, customers)


def _shelf_ages(system: System, T: float, periods: int) -> tuple[Floats, Floats]:
    """The age at which each slot on the shelf starts, and survival to each start and the end."""
    lifetime = item_lifetime(system)
    delivery = split_periods(system.lead_time, T)[1]
    ages = T * np.arange(periods + 1.0) - delivery
    if lifetime.is_fixed:
        # Count whole periods, since an expiry may fall on a review.
        whole, rest = split_periods(delivery + lifetime.mean, T)
        reached = (np.arange(periods + 1) < max(whole + (rest > 0), 1)).astype(float)
    else:
        reached = survival(lifetime, ages)
    count = periods if _is_merged(system) else int(np.count_nonzero(reached[:-1] > _GONE))
    return ages[:count], reached[: count + 1]


def timetable(system: System, T: float, periods: int, halvings: int, customers: float) -> Timetable:
    """The tables for batches up to ``periods`` on the shelf, each step halved so many times."""
    # Large tables are not kept, so that memory stays flat over many products.
    keep = periods + system.lead_time / T <= 300 and is_built_in(system.lifetime)
    return (_tables if keep else _tables.__wrapped__)(system, T, periods, halvings, customers)


@lru_cache(maxsize=32)
def _tables(system: System, T: float, periods: int, halvings: int, customers: float) -> Timetable:
    arriving, delivery = split_periods(system.lead_time, T)
    merged = _is_merged(system)
    ages, reached = _shelf_ages(system, T, 2 if merged else periods)
    find_edges = _period_edges if is_built_in(system.lifetime) else _period_edges.__wrapped__
    edges = find_edges(system, T, periods, customers)
    check_size((len(edges) - 1) << halvings, arriving + len(ages))
    for _ in range(halvings):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    width = np.diff(edges)
    times = node_times(edges)
    if merged:
        # The ratio below would be 0 / 0 for a lifetime far shorter than the period.
        ages = np.array([-delivery, 0.0])
        alive = survival(item_lifetime(system), ages[:, None, None] + times)
        kept = survival(item_lifetime(system), ages + T)
    else:
        alive = (
            survival(item_lifetime(system), ages[:, None, None] + times) / reached[:-1, None, None]
        )
        alive, kept = np.minimum(alive, 1.0), np.minimum(reached[1:] / reached[:-1], 1.0)
    steps_before = int(np.searchsorted(edges, delivery))

    shelved = alive.copy()
    shelved[0, :steps_before] = 0.0
    whole, to_come = still_to_come(shelved, width)
    if_left = np.column_stack([whole, 1 - kept, np.zeros_like(kept)])
    if_examined = np.stack([-to_come, kept[:, None, None] - alive, alive], axis=-1)

    def with_transit(table: Floats, value: float) -> Floats:
        return np.concatenate([np.full((arriving, *table.shape[1:]), value), table])

    return Timetable(
        arriving,
        steps_before,
        merged,
        system.shares_lifetimes,
        reached=with_transit(reached, 1.0),
        kept=with_transit(kept, 1.0),
        alive=with_transit(alive, 1.0),
        response=response(system.demand.mean * width),
        if_left=with_transit(if_left, 0.0),
        if_examined=with_transit(if_examined, 0.0),
    )


@lru_cache(maxsize=32)
def _period_edges(system: System, T: float, periods: int, customers: float) -> Floats:
    delivery = split_periods(system.lead_time, T)[1]
    if _is_merged(system):
        return _edges(system, T, delivery, np.array([-delivery, 0.0]), customers)
    return _edges(system, T, delivery, _shelf_ages(system, T, periods)[0], customers)
