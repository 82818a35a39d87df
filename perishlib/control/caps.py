"""Choose the caps on the state, and estimate what they leave out.

The shelf is divided by age into *slots*: with the review period T, slot k holds the items whose age
is from kT up to (k + 1)T. Once a period, at the *ageing* event, every item moves up one slot. There
is one cap for each slot, and no item may enter the slot after the last.

The first cap, ``caps[0]``, bars any order that would raise the inventory position above it. That
only takes policies away, so it can only raise the least cost.

Each later cap limits the items of its slot and older: any more are *held back*, that is, taken to
be a period younger than they are. That changes the model, and can move the cost either way. Such
items last too long if the rate of spoiling rises with age, and not long enough if it falls. An item
is *misjudged* if being held back changes its fate, from sold to spoiled or the reverse.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.control import transitions
from perishlib.control.process import WORK_PER_ENTRY, DecisionProcess, OrderStep, ShelfStep
from perishlib.control.states import Caps, vectors_per_total
from perishlib.control.timeline import (
    MOST_SLOTS,
    DeliveryEvent,
    ReviewEvent,
    ReviewTimeline,
    SellingStretch,
)
from perishlib.model import Costs, Demand, WorkTooLarge
from perishlib.model.lifetimes import is_memoryless
from perishlib.model.system import lead_times_of

#: The highest cap on the inventory position.
MOST_ITEMS = 3_000

# Rough allowances of memory: for each slot of a shelf, for an entry of a matrix, and for a float.
_BYTES_PER_SLOT = 40
_BYTES_PER_ENTRY = 16
_BYTES_PER_FLOAT = 8
# The arrays over the states that an event needs. A review's include those of value iteration.
_ARRAYS_PER_EVENT = 2
_ARRAYS_PER_REVIEW = 18


def _tail_sums(terms: Floats) -> Floats:
    """[n]: the sum of the terms from the nth on. Of a distribution, that is P(N ≥ n)."""
    return np.cumsum(terms[::-1])[::-1]


def _dispersion(demand: Demand) -> float:
    """The variance of demand over its mean, but no less than Poisson's 1."""
    return max(demand.variance / demand.mean, 1)


@dataclass(frozen=True)
class CapUsage:
    """How much room a policy takes up, within the ``caps`` under which it was found."""

    caps: Caps
    #: The distribution of the inventory position just after ordering. `measured_usage` sums it over
    #: the reviews of a round and adds 1 for the very first order, so its total may be above 1.
    inventory_position: Floats
    #: [k]: the distribution of the number of items in slot k and older, just before the slots move
    #: up. These are the items that the cap on slot k + 1 must then hold.
    before_ageing: list[Floats]

    def highest_position(self, tolerance: float) -> int:
        """The least inventory position that is exceeded with at most this probability."""
        return int(np.count_nonzero(_tail_sums(self.inventory_position) > tolerance)) - 1


def _check_position(items: float) -> None:
    if not items <= MOST_ITEMS:
        raise WorkTooLarge(
            f"best_possible would follow {items:,.6g} items, and stops at {MOST_ITEMS:,}. "
            "Count in cases instead of items."
        )


def position_margin(timeline: ReviewTimeline, costs: Costs) -> int:
    """How many items to leave between a policy's highest inventory position and the cap on it.

    With an order cost, the cost has a local minimum for each number of periods that an order lasts,
    and for each number of busy days that it covers. A better policy may therefore lie beyond some
    costlier ones, and the cap must leave room for the next local minimum.
    """
    demand = timeline.system.demand
    between_minima = 0.0
    if costs.order:
        time_covered = min(timeline.longest_order_gap, timeline.system.lifetime.mean)
        largest_count = max(getattr(demand, "counts", [0]))  # Only `Empirical` demand has one.
        busiest_day = max(timeline.weekday_pattern or [1]) * largest_count
        between_minima = max(demand.mean * time_covered, busiest_day)
    return math.ceil(between_minima + 2 * _dispersion(demand))


def _best_steady_order(timeline: ReviewTimeline, costs: Costs) -> tuple[float, float]:
    """The cheapest order size if demand were a steady stream, and the time for which it lasts.

    With G the survival function, a sale at age t takes 1 / G(t) of the items delivered. So an order
    that lasts for the time τ has Q(τ) = ∫ λ / G(t) dt items, over the ages up to τ. At age t it
    still has G(t) (Q(τ) − Q(t)) of them.
    """
    rate = timeline.system.demand.mean
    lifetime = timeline.system.lifetime
    # The durations τ that are tried run from well below every time scale to well past the cap.
    shortest_scale = min(timeline.period, lifetime.mean, 1 / rate)
    longest_scale = max(MOST_ITEMS / rate, 1.0)
    durations = np.geomspace(1e-3 * shortest_scale, 10 * longest_scale, 2_000)
    dt = np.diff(durations, prepend=0)
    G = lifetime.survival(durations).clip(1e-100)
    Q = np.cumsum(rate / G * dt)

    stock_time = Q * np.cumsum(G * dt) - np.cumsum(G * Q * dt)
    bought_and_wasted = (costs.purchase + costs.outdate) * Q - costs.outdate * rate * durations
    order_total = costs.order + bought_and_wasted + costs.holding * stock_time
    excess_over_no_order = order_total - costs.lost_sale * rate * durations
    if excess_over_no_order.min() < 0:
        cycle_lengths = np.maximum(durations, timeline.longest_order_gap)
    else:
        # No order pays, but one may only just fail to. Make room for the one that loses least.
        cycle_lengths = durations
    best = np.argmin(excess_over_no_order / cycle_lengths)
    return Q[best], durations[best]


def _certainly(count: int, length: int) -> Floats:
    """The distribution over ``range(length)`` that always gives this count."""
    distribution = np.zeros(length)
    distribution[count] = 1
    return distribution


def guessed_usage(timeline: ReviewTimeline, costs: Costs) -> CapUsage:
    """A generous first guess: the best order for steady demand, with a safety stock on top."""
    demand = timeline.system.demand
    mean_lifetime = timeline.system.lifetime.mean
    _check_position(demand.mean * min(timeline.period, mean_lifetime))
    order, duration = _best_steady_order(timeline, costs)
    demand_deviation = math.sqrt(demand.variance * duration)
    lead_time = max(lead_times_of(timeline.system).values())
    share_of_period_stocked = min(mean_lifetime / timeline.period, 1)
    in_transit = demand.mean * lead_time * share_of_period_stocked
    position = order + 2 * demand_deviation + 1 + in_transit
    _check_position(position)

    highest = math.ceil(position)
    on_delivery = _certainly(math.ceil(order + demand_deviation), highest + 1)
    return CapUsage(
        caps=(highest + 1,),
        inventory_position=_certainly(highest, highest + 1),
        before_ageing=[_a_period_later(timeline, on_delivery, slot=0)],
    )


def measured_usage(process: DecisionProcess, distributions: list[Floats]) -> CapUsage:
    """The usage of a solved process, from its distribution over the states before each step."""
    length = process.caps[0] + 1
    inventory_position = np.zeros(length)
    before_ageing = np.zeros((len(process.caps), length))
    for step, distribution in zip(process.steps, distributions, strict=True):
        if isinstance(step, OrderStep):
            reached = np.flatnonzero(distribution)
            after_ordering = step.states.inventory_positions(reached) + step.orders[reached]
            inventory_position += np.bincount(after_ordering, distribution[reached], length)
            # Every run starts in state 0, with nothing on the shelf or on order. Give that state's
            # order full weight, so that the cap covers it even if the state is rare later.
            inventory_position[step.orders[0]] += 1
        elif isinstance(step, ShelfStep) and step.is_ageing:
            by_shelf = np.add.reduceat(distribution, step.states.row_starts[:-1])
            for slot, tail_sums in enumerate(process.shelves.tail_sums.T):
                before_ageing[slot] += np.bincount(tail_sums, by_shelf, length)
    before_ageing /= process.timeline.reviews
    return CapUsage(process.caps, inventory_position, list(before_ageing))


def _period_spoiling(timeline: ReviewTimeline, slot: int) -> float:
    """The probability that an item which enters this slot spoils within a period."""
    return transitions.spoiling_probabilities(timeline, 0, timeline.period, slot + 1)[slot]


def _a_period_later(timeline: ReviewTimeline, distribution: Floats, slot: int) -> Floats:
    """Roughly, the distribution of the items left after a period, from that at its start.

    Both count the items of this slot and older. A period's customers take their items first, and
    the unsold items then spoil at this slot's rate.
    """
    most = len(distribution) - 1
    if timeline.has_daily_demand:
        stretch_lengths = [1.0] * round(timeline.period)
    else:
        stretch_lengths = [timeline.period]
    customers = np.ones(1)
    for length in stretch_lengths:
        in_stretch = transitions.customer_probabilities(timeline.system.demand, length, 1, most + 1)
        customers = np.convolve(customers, in_stretch[: most + 1])[: most + 1]
    # The distribution of items minus customers. Negative differences are dropped, since they leave
    # nothing to cap.
    unsold = np.convolve(distribution[::-1], customers)[most::-1]
    return unsold @ transitions.binomial_table(most, 1 - _period_spoiling(timeline, slot))


def _misjudging_probabilities(timeline: ReviewTimeline, slot: int, most: int) -> Floats:
    """[n]: roughly, the probability that the nth oldest item is misjudged if kept out of this slot.

    The item waits for the nth customer. Meanwhile its true survival curve drifts away from that of
    an item which stays in the slot before. The probability is taken to be the widest gap between
    the two curves during the wait, averaged over the wait's length.
    """
    demand = timeline.system.demand
    T = timeline.period
    # Variance over mean, with the differences between weekdays counted as variance.
    dispersion = _dispersion(demand) + demand.mean * float(np.var(timeline.weekday_pattern or [1]))
    long_enough = T + (2 * most + 30 * dispersion) / demand.mean  # Even for the last item.
    waits = np.geomspace(T / 16, long_enough, 100)
    survival = timeline.survival(T * slot + np.append(0, waits))
    if survival[0] < transitions.NEGLIGIBLE:
        return np.zeros(most + 1)  # No item lives to enter this slot.
    if timeline.system.lifo_share:
        # An old item may then wait for any time, so assume the worst unless age does not matter.
        return np.full(most + 1, 0.0 if is_memoryless(timeline.system.lifetime) else 1.0)

    true_survival = survival[1:] / survival[0]
    held_back_survival = (1 - _period_spoiling(timeline, slot - 1)) ** (waits / T)
    widest_gap = np.maximum.accumulate(np.abs(true_survival - held_back_survival))
    # [n − 1, wait]: the nth customer's arrival time is gamma distributed, exactly so if Poisson.
    n = np.arange(1, most + 1)[:, None]
    has_come = special.gammainc(n / dispersion, waits * demand.mean / dispersion)
    return np.append(0, np.diff(has_come, prepend=0) @ widest_gap)


def _misjudged_by_cap(timeline: ReviewTimeline, slot: int, entering: Floats) -> Floats:
    """[cap]: roughly how many items would be misjudged per period, if this slot had that cap.

    ``entering`` is the distribution of the number N of items that the cap must hold. The nth oldest
    item is held back if cap < n ≤ N. The last entry is 0, since that cap holds back no item.
    """
    by_item = _tail_sums(entering) * _misjudging_probabilities(timeline, slot, len(entering) - 1)
    return np.append(_tail_sums(by_item)[1:], 0)


def cap_error(timeline: ReviewTimeline, costs: Costs, usage: CapUsage) -> float:
    """An estimate of how far the caps on old items move the cost per time unit.

    It is the rate at which items are misjudged, times the most that one of them can cost.
    """
    age_caps = [*usage.caps[1:], 0]  # Nothing may enter the slot after the last.
    misjudged = 0.0
    for slot, (entering, cap) in enumerate(zip(usage.before_ageing, age_caps, strict=True), 1):
        misjudged += _misjudged_by_cap(timeline, slot, entering)[cap]
    sale_or_waste = max(costs.purchase, costs.lost_sale) + abs(costs.outdate)
    cost_per_item = sale_or_waste + costs.holding * timeline.period
    return float(misjudged * cost_per_item / timeline.period)


def needed_caps(timeline: ReviewTimeline, usage: CapUsage, tolerance: float, margin: int) -> Caps:
    """The least caps that leave room for a policy with this usage.

    The first cap is ``margin`` items above the inventory position that only the share ``tolerance``
    of reviews exceed. Each later cap is the least that misjudges at most that share of the demand.
    The caps end just before the first slot for which a cap of 0 will do.
    """
    caps = [usage.highest_position(tolerance) + margin]
    _check_position(caps[0])
    allowed = tolerance * timeline.system.demand.mean * timeline.period  # Items per period.
    # The caps under which the usage was found. The slot after their last had, in effect, a cap of
    # 0, since no item could enter it.
    caps_in_force = [*usage.caps, 0]
    # A cap in force that was too low has kept items out of the later slots, so the usage measured
    # there is too small, or missing. From that slot on, ``projected`` is a second estimate: the
    # items that wanted to enter it, carried forward one period for each further slot.
    projected = None
    for slot in range(1, MOST_SLOTS + 1):
        # Estimate the distribution of the number of items that this slot's cap must hold. They are
        # the items that were in the previous slot or older, just before ageing.
        estimates = []
        if slot <= len(usage.before_ageing):
            estimates.append(usage.before_ageing[slot - 1])
        if projected is not None:
            projected = _a_period_later(timeline, projected, slot - 1)
            estimates.append(projected)
        # [cap]: the items misjudged per period, by the worse estimate. It falls as the cap grows
        # and ends in 0, so some cap always passes the test, and argmax finds the least.
        misjudged = np.max([_misjudged_by_cap(timeline, slot, one) for one in estimates], axis=0)
        cap = int(np.argmax(misjudged <= allowed))
        if cap == 0:
            # A cap also counts the items of all later slots. So `enclosing_caps` increases any cap
            # that is below a later one.
            return enclosing_caps(tuple(caps))
        if projected is None and cap > caps_in_force[slot]:
            projected = usage.before_ageing[slot - 1]
        caps.append(cap)
    raise WorkTooLarge(
        f"best_possible would tell over {MOST_SLOTS} ages apart. Use a longer review_period."
    )


def enclosing_caps(*several: Caps) -> Caps:
    """The smallest caps that are, slot by slot, at least as large as each of these tuples of caps.

    The result never rises from one slot to the next: a cap below a later one is increased to match.
    """
    slots = max(map(len, several))
    caps = np.max([np.pad(one, (0, slots - len(one))) for one in several], axis=0)
    return tuple(np.maximum.accumulate(caps[::-1])[::-1].tolist())


class ProcessSize(NamedTuple):
    """A decision process's bytes, and the multiplications in one step of value iteration."""

    memory: float
    work: float


def _sales_outcomes(timeline: ReviewTimeline, position_cap: int) -> Floats:
    """[items on the shelf]: roughly the nonzero entries in that shelf's row of a sales matrix."""
    numbers_sold = np.arange(1.0, position_cap + 2)  # From none of the items to all of them.
    if not timeline.spoils_at_set_ages:
        return 2 * numbers_sold  # Selling amid spoiling gets a double allowance.
    if 0 < timeline.system.lifo_share < 1:
        # Each number sold can be split in many ways between the oldest and the newest items.
        return numbers_sold * (1 + numbers_sold / 4)
    return numbers_sold


def _row_widths(position_cap: int, outstanding: int) -> Floats:
    """`CappedStates.row_widths` in floats, which cannot overflow."""
    by_room = np.cumsum(vectors_per_total((position_cap,) * outstanding))
    return np.pad(by_room, (0, position_cap + 1 - len(by_room)), "edge")[::-1]


@np.errstate(over="ignore", invalid="ignore")
def estimated_size(timeline: ReviewTimeline, caps: Caps) -> ProcessSize:
    """Roughly how large the process within these caps would be, without building it.

    The arrays here are indexed by the number of items on the shelf. A size may be infinite or NaN.
    """
    shelves = vectors_per_total(caps)
    sales_outcomes = _sales_outcomes(timeline, caps[0])
    memory = _BYTES_PER_SLOT * shelves.sum() * len(caps)
    work = 0.0
    outstanding = len(timeline.due_at_start)
    for event in timeline.events:
        widths = _row_widths(caps[0], outstanding)
        entries = shelves
        arrays = _ARRAYS_PER_EVENT
        match event:
            case ReviewEvent():
                arrays = _ARRAYS_PER_REVIEW
                outstanding += 1
            case DeliveryEvent():
                outstanding -= 1
            case SellingStretch(age, length):
                spoiling = transitions.spoiling_probabilities(timeline, age, length, len(caps))
                spoiling_steps = int(np.count_nonzero(spoiling))
                entries = shelves * (sales_outcomes + spoiling_steps)
                arrays += spoiling_steps
        states = float(shelves @ widths)
        memory += _BYTES_PER_ENTRY * entries.sum() + _BYTES_PER_FLOAT * arrays * states
        work += float(entries @ (widths + WORK_PER_ENTRY))
    return ProcessSize(memory, work)
