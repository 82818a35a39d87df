"""The state of compiled runs: how each starts, and how a group goes through the chunks.

A *chunk* is the random customers of one stretch of time: see `streams`. A run's *room* is the size
of its circular arrays, which are its ring and, in the event kernel, its shelf: see `records`.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support.arrays import Floats, Ints
from perishlib.model.calendar import DAYS
from perishlib.model.lifetimes import is_constant
from perishlib.model.system import lead_times_of
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.event_kernel import (
    EventCustomers,
    EventStorage,
    OrderingRules,
    event_by_event,
)
from perishlib.simulation.item_kernel import ItemCustomers, cutoffs_and_time_sums, item_by_item
from perishlib.simulation.kernels import LifetimeBlock
from perishlib.simulation.limits import MOST_HELD, check_stay, refuse_above
from perishlib.simulation.planning import RunPlan
from perishlib.simulation.records import DELIVERY, ORDER, RUN, SPACING, TALLY, Records
from perishlib.simulation.scanning import LANES
from perishlib.simulation.streams import Chunk
from perishlib.simulation.tallies import segment_stops
from perishlib.simulation.weeks import WeeklyRules

#: The lifetimes in a chunk's first block, for each customer. The event kernel needs one for every
#: item, sold or not. The item kernel needs one only after an item has spoiled.
EVENT_LIFETIMES_PER_CUSTOMER = 1.2
ITEM_LIFETIMES_PER_CUSTOMER = 0.2

#: A weekly plan discounts old items, so its stock may exceed its order-up-to level. Its shelf
#: starts with this many times the forecast size.
WEEKLY_SHELF_FACTOR = 3
#: A weekly plan keeps a record of each delivery on the shelf, and starts with room for this many.
WEEKLY_DELIVERIES = 14
#: A run that outgrows its room starts again, with this many times as much. It is a power of two.
GROWTH = 4

_PADDING = np.full(LANES, np.inf)


def new_runs(plan: RunPlan, warm_up: Floats, horizon: float) -> Records:
    """Each policy's `RUN` at the first review of its warm-up, with no stock and none on order."""
    runs = np.zeros(len(plan), RUN)
    runs["review_period"] = plan.review_periods
    runs["reorder_point"] = plan.reorder_points
    runs["lot"] = plan.lots
    runs["step"] = plan.steps
    runs["weekly_plan"] = np.arange(len(plan)) if plan.weeks else -1
    runs["lead_periods"] = plan.lead.whole + plan.lead.fraction
    runs["order_gap"] = plan.order_gaps
    runs["end_review"] = np.ceil(horizon / plan.review_periods - COINCIDENCE)
    runs["review"] = -np.ceil(warm_up / plan.review_periods - COINCIDENCE)
    runs["first_review_allowed"] = runs["review"]
    return runs


def guess_room(runs: Records, plan: RunPlan, durations: Floats, by_events: bool) -> None:
    """Set the sizes of the runs' rings and shelves. A run that needs more starts again."""
    # A ring entry for each review of a lead time, and two to spare, holds all orders in transit.
    ring_entries = np.floor(plan.longest_wait / plan.review_periods + COINCIDENCE) + 2
    if not by_events:
        # The ring of departures must reach to the end of an item's stay. Allow for the time to
        # sell the most that can be held, and a good deal more, as customers may be slow to come.
        to_sell = (1.5 * plan.most_held + 20) / plan.system.demand.mean + plan.week_length
        longest_stay = np.minimum(np.minimum(to_sell, plan.longest_lifetime), durations)
        ring_entries += longest_stay / plan.review_periods
        check_stay(ring_entries.max())
    elif plan.weeks:
        ring_entries += WEEKLY_DELIVERIES
        runs["shelf_size"] = power_of_two_above(WEEKLY_SHELF_FACTOR * plan.most_held)
    else:
        runs["shelf_size"] = power_of_two_above(plan.most_held)
    runs["ring_size"] = power_of_two_above(ring_entries)


def enlarge_room(runs: Records, rows: Ints) -> None:
    """Give these runs more room for their next try, unless they already had the most allowed."""
    check_stay(runs["ring_size"][rows].max(initial=0))
    largest_shelf = runs["shelf_size"][rows].max(initial=0)
    refuse_above(MOST_HELD, largest_shelf, "the stock on the shelf", "Count old stock for more.")
    runs["ring_size"][rows] *= GROWTH
    runs["shelf_size"][rows] *= GROWTH


def power_of_two_above(numbers: ArrayLike) -> Ints:
    """The least power of two that is greater than each number."""
    _, exponents = np.frexp(numbers)
    return 1 << exponents.astype(np.int64)


class PreparedChunk(NamedTuple):
    """A chunk of random numbers, in the form that a kernel reads."""

    stop: float
    customers: EventCustomers | ItemCustomers
    #: An endless supply. The first block is already drawn, and the rest are drawn when needed.
    blocks: Iterator[LifetimeBlock]


class RunGroup:
    """Runs that go through the chunks together, so that each chunk is drawn once for them all.

    Give each chunk in turn to `prepare`, and the result to `advance`. The group alters its
    ``runs``, and fills ``tallies``, which is (run, tally), and ``customers``, the number who came
    in each tally's time.
    """

    def __init__(
        self, plan: RunPlan, runs: Records, horizon: float, segments: int, by_events: bool
    ) -> None:
        self.runs = runs
        self.tallies = np.zeros((len(runs), segments + 2), TALLY)
        self.customers = np.zeros(segments + 2, np.int64)
        self._horizon = horizon
        self._segments_per_time = segments / horizon
        self._by_events = by_events

        runs["ring_start"], all_rings = _lay_end_to_end(runs["ring_size"])
        if by_events:
            runs["shelf_start"], all_shelves = _lay_end_to_end(runs["shelf_size"])
            self._storage = EventStorage(
                shelves=np.empty(all_shelves),
                orders=np.zeros(all_rings, ORDER),
                deliveries=np.zeros(all_rings, DELIVERY),
            )
            self._rules = _ordering_rules(plan)
        else:
            self._departures = np.zeros(all_rings, np.int64)

    @property
    def start(self) -> float:
        """The time of the earliest review that any of the runs has yet to hold."""
        return float((self.runs["review"] * self.runs["review_period"]).min())

    @np.errstate(all="ignore")
    def prepare(self, chunk: Chunk) -> PreparedChunk:
        """Draw the rest of what a chunk needs. It touches no run, so another thread may do it."""
        customers: EventCustomers | ItemCustomers
        stops = segment_stops(chunk.times, self._segments_per_time, len(self.customers) - 1)
        is_last = bool(chunk.stop >= self._horizon)
        if self._by_events:
            customers = _event_customers(chunk, stops, is_last)
            blocks = _blocks(chunk, EVENT_LIFETIMES_PER_CUSTOMER)
        else:
            customers = _item_customers(chunk, stops, is_last)
            blocks = _blocks(chunk, ITEM_LIFETIMES_PER_CUSTOMER)
        first_block = next(blocks)
        return PreparedChunk(chunk.stop, customers, chain([first_block], blocks))

    def advance(self, chunk: PreparedChunk) -> None:
        """Take every run that has started to the end of this chunk, unless it overflows."""
        stops = chunk.customers.segment_stops
        self.customers += stops
        self.customers[1:] -= stops[:-1]

        runs = self.runs
        runs["customer"] = 0
        runs["needs_another_item"] = False
        # Test the last review held, not the next: the item kernel may still have to find the sales
        # and expiries of the order that the last review placed.
        has_started = (runs["review"] - 1) * runs["review_period"] < chunk.stop
        chosen = np.flatnonzero(has_started & ~runs["overflowed"])
        while len(chosen):
            self._call_kernel(chosen, next(chunk.blocks), chunk.customers)
            chosen = chosen[runs["needs_lifetimes"][chosen] & ~runs["overflowed"][chosen]]

    def _call_kernel(
        self, chosen: Ints, block: LifetimeBlock, customers: EventCustomers | ItemCustomers
    ) -> None:
        in_common = (self.runs, chosen, self.tallies, self._segments_per_time, block)
        if isinstance(customers, EventCustomers):
            event_by_event(*in_common, customers, self._storage, self._rules)
        else:
            item_by_item(*in_common, customers, self._departures)


def _lay_end_to_end(sizes: Ints) -> tuple[Ints, int]:
    """Where parts of these sizes start in one array, `SPACING` apart, and that array's length."""
    spaced = sizes + SPACING
    return spaced.cumsum() - spaced, spaced.sum()


def _ordering_rules(plan: RunPlan) -> OrderingRules:
    lead_times = lead_times_of(plan.system)
    weeks = plan.weeks or WeeklyRules.of([])
    return OrderingRules(
        lead_times=np.array([lead_times.get(day, -1.0) for day in DAYS]),
        single_order=plan.system.single_order,
        days=weeks.days,
        percents=weeks.percents,
    )


def _event_customers(chunk: Chunk, stops: Ints, is_last: bool) -> EventCustomers:
    return EventCustomers(
        arrivals=np.concatenate([chunk.times, _PADDING]),
        takes_newest=chunk.takes_newest(),
        segment_stops=stops,
        known_until=math.inf if is_last else chunk.stop,
    )


def _item_customers(chunk: Chunk, stops: Ints, is_last: bool) -> ItemCustomers:
    """The chunk's customers, each with the lifetime of the first item that they reach for."""
    # The extra lifetime is for the imaginary last customer: see `ItemCustomers`.
    first_lifetimes = chunk.lifetimes(len(chunk.times) + 1)
    cutoffs, time_sums = cutoffs_and_time_sums(chunk.times, first_lifetimes)
    return ItemCustomers(
        total=len(chunk.times),
        is_last_chunk=is_last,
        arrivals=np.concatenate([chunk.times, _PADDING]),
        first_lifetimes=first_lifetimes,
        cutoffs=cutoffs,
        time_sums=time_sums,
        segment_stops=stops,
    )


def _blocks(chunk: Chunk, per_customer: float) -> Iterator[LifetimeBlock]:
    is_fixed = is_constant(chunk.system.lifetime)
    pairs = zip(chunk.lifetime_blocks(per_customer), chunk.factor_blocks(), strict=True)
    for lifetimes, factors in pairs:
        yield LifetimeBlock(lifetimes, is_fixed, factors)
