"""One review period as the batch chain sees it: integration steps, and survival at their nodes.

A batch's *slot* s is the number of reviews since it was ordered. At a review it has the age
aₛ = sT − L, which is negative while it is in transit. With G the survival function, an item that
was good at the review is still good a time t later with the probability

    ρₛ(t) = G(aₛ + t) / G(aₛ).

Nothing here depends on r or Q, and so a timetable is built once for all the policies of a search.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.exact import quadrature
from perishlib.model.lifetimes import corner_ages, is_built_in, is_fixed, is_memoryless
from perishlib.model.system import System, item_lifetime, shares_lifetimes
from perishlib.model.timing import COINCIDENCE, split_periods

# A batch is followed until this share of its items is left.
_NEGLIGIBLE_SHARE = 1e-19
# Tables with more slots than this are not cached, so that memory stays flat over many products.
_MOST_CACHED_SLOTS = 300


class Timetable(NamedTuple):
    """The tables of one period. Each array's axes are given in square brackets."""

    #: The slot that is delivered during the period, and the number of steps before it arrives.
    arriving_slot: int
    steps_before_delivery: int
    #: Whether the last slot holds all the older items, because their age does not matter.
    merges_old_batches: bool
    #: Whether a batch spoils all at once.
    shares_lifetimes: bool
    #: [slot]: G(aₛ), the probability that an item lives to the slot's start. One more entry gives
    #: the end of the last slot.
    survival: Floats
    #: [slot]: ρₛ(T).
    lasts_period: Floats
    #: [slot, step, node]: ρₛ(t).
    still_good: Floats
    #: [step, source, node]: the matrix that solves y′ = f − λy over each integration step. See
    #: `perishlib.exact.quadrature.response`.
    response: Floats
    #: [slot, total]: what an item that was good at the review adds to the period's stock integral,
    #: outdating and sales, if no customer reaches it.
    if_left_alone: Floats
    #: [slot, step, node, total]: the change in those three totals if a customer examines the item
    #: at that time, which removes it from the shelf whether it is good or spoiled.
    if_examined: Floats


def timetable(
    system: System, T: float, shelf_periods: int, halvings: int, customers_per_step: float
) -> Timetable:
    """The tables for batches that stay on the shelf for up to ``shelf_periods`` periods.

    The integration steps are chosen for ``customers_per_step``, and then halved ``halvings`` times.
    """
    is_small = shelf_periods + system.lead_time / T <= _MOST_CACHED_SLOTS
    build = _cached_timetable if is_small and is_built_in(system.lifetime) else _build_timetable
    return build(system, T, shelf_periods, halvings, customers_per_step)


def _build_timetable(
    system: System, T: float, shelf_periods: int, halvings: int, customers_per_step: float
) -> Timetable:
    """Work out the tables for the slots on the shelf, and put the slots in transit before them."""
    arriving_slot, delivery_time = split_periods(system.lead_time, T)
    ages, survival = _shelf_slots(system, T, shelf_periods)

    find_edges = _cached_step_edges if is_built_in(system.lifetime) else _step_edges
    edges = find_edges(system, T, shelf_periods, customers_per_step)
    quadrature.check_size((len(edges) - 1) * 2**halvings, arriving_slot + len(ages))
    for _ in range(halvings):
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    widths = np.diff(edges)
    steps_before_delivery = int(np.searchsorted(edges, delivery_time))

    still_good, lasts_period = _survival_since_review(system, T, ages, survival, edges)
    if_left_alone, if_examined = _item_totals(
        still_good, lasts_period, widths, steps_before_delivery
    )

    def with_transit(table: Floats, value: float) -> Floats:
        in_transit = np.full((arriving_slot, *table.shape[1:]), value)
        return np.concatenate([in_transit, table])

    return Timetable(
        arriving_slot=arriving_slot,
        steps_before_delivery=steps_before_delivery,
        merges_old_batches=_merges_old_batches(system),
        shares_lifetimes=shares_lifetimes(system),
        survival=with_transit(survival, 1.0),
        lasts_period=with_transit(lasts_period, 1.0),
        still_good=with_transit(still_good, 1.0),
        response=quadrature.response(system.demand.mean * widths),
        if_left_alone=with_transit(if_left_alone, 0.0),
        if_examined=with_transit(if_examined, 0.0),
    )


def _merges_old_batches(system: System) -> bool:
    """Whether all the items on the shelf are alike, whatever their batch and age."""
    return is_memoryless(system.lifetime) and not shares_lifetimes(system)


def _shelf_slots(system: System, T: float, shelf_periods: int) -> tuple[Floats, Floats]:
    """The ages aₛ and `Timetable.survival`, for the arriving slot and those after it.

    They stop after ``shelf_periods`` slots, or sooner if nearly every item has spoiled.
    """
    lifetime = item_lifetime(system)
    _, delivery_time = split_periods(system.lead_time, T)
    merges = _merges_old_batches(system)
    if merges:
        shelf_periods = 2  # One slot for the arriving batch, and one for all the others.
    ages = T * np.arange(shelf_periods + 1.0) - delivery_time

    if is_fixed(lifetime):
        # Count whole periods, since an expiry may fall on a review.
        whole_periods, rest = split_periods(delivery_time + lifetime.mean, T)
        good_slots = whole_periods + 1 if rest > 0 else max(whole_periods, 1)
        survival = (np.arange(shelf_periods + 1) < good_slots).astype(float)
    else:
        survival = quadrature.survival(lifetime, ages)

    if merges:
        # The merged items are as good as new. Their real age would make ρ = 0 / 0 for a lifetime
        # far shorter than the period.
        return np.array([-delivery_time, 0.0]), survival
    slots = int(np.count_nonzero(survival[:-1] > _NEGLIGIBLE_SHARE))
    return ages[:slots], survival[: slots + 1]


def _step_edges(system: System, T: float, shelf_periods: int, customers_per_step: float) -> Floats:
    """The times from 0 to T at which integration steps meet.

    They include the delivery, and each time at which a batch reaches an age where G is not smooth.
    """
    lifetime = item_lifetime(system)
    _, delivery_time = split_periods(system.lead_time, T)
    ages, _ = _shelf_slots(system, T, shelf_periods)
    required = [0.0, delivery_time, T]
    for age in corner_ages(lifetime):
        _, time = split_periods(delivery_time + age, T)
        if abs(time - delivery_time) > COINCIDENCE * T:
            required.append(time)
    return quadrature.step_edges(
        system.demand.mean, lifetime, np.unique(required), delivery_time, ages, customers_per_step
    )


def _survival_since_review(
    system: System, T: float, ages: Floats, survival: Floats, edges: Floats
) -> tuple[Floats, Floats]:
    """`Timetable.still_good` and `Timetable.lasts_period`, for the slots of `_shelf_slots`."""
    lifetime = item_lifetime(system)
    at_nodes = quadrature.survival(lifetime, ages[:, None, None] + quadrature.node_times(edges))
    if _merges_old_batches(system):
        # Both slots have an age aₛ ≤ 0, so G(aₛ) is 1 and there is no need to divide by it.
        return at_nodes, quadrature.survival(lifetime, ages + T)
    still_good = np.minimum(at_nodes / survival[:-1, None, None], 1.0)
    lasts_period = np.minimum(survival[1:] / survival[:-1], 1.0)
    return still_good, lasts_period


def _item_totals(
    still_good: Floats, lasts_period: Floats, widths: Floats, steps_before_delivery: int
) -> tuple[Floats, Floats]:
    """`Timetable.if_left_alone` and `Timetable.if_examined`, for the slots of `_shelf_slots`.

    An item that is left alone is in stock while it is good, and is outdated with the probability
    1 − ρ(T). If it is examined at t, it is in stock no longer. It is then sold with the probability
    ρ(t), and otherwise outdated, so its outdating changes by ρ(T) − ρ(t).
    """
    in_stock = still_good.copy()
    in_stock[0, :steps_before_delivery] = 0.0
    whole_stay, rest_of_stay = quadrature.integrals_to_end(in_stock, widths)
    no_sales = np.zeros_like(lasts_period)
    if_left_alone = np.column_stack([whole_stay, 1 - lasts_period, no_sales])
    change_in_outdating = lasts_period[:, None, None] - still_good
    if_examined = np.stack([-rest_of_stay, change_in_outdating, still_good], axis=-1)
    return if_left_alone, if_examined


# The edges have a cache of their own, since the tables for each number of halvings share them.
_cached_timetable = lru_cache(maxsize=32)(_build_timetable)
_cached_step_edges = lru_cache(maxsize=32)(_step_edges)
