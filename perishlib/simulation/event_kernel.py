"""The event kernel: reviews, deliveries and customers in order of time.

It does what the item kernel cannot: customers who take the newest, calendars and weekly plans.
`event_by_event` is its main loop, and `perishlib.simulation.kernels` says how a kernel is called.

**State.** The shelf, a ring of expiry times in order of delivery; the orders in transit, soonest
first; and the next review and customer. A weekly plan counts items by their age, so it also keeps
where on the shelf each delivery ends.

**Equations.** An item delivered at d with the lifetime X expires at d + X. A customer takes the
first good item from either end of the shelf. Expiry is not an event: a spoiled item is thrown out
when a customer or a review finds it, and is booked at the time when it expired.

**Policies.** A run follows either a weekly plan or a *constant rule*, which has one reorder point
for all days. ``run.weekly_plan`` is the plan's row in `OrderingRules`, or -1 for a constant rule.

**Units.** Arrivals, expiries and ``now`` are ordinary times. An order's ``due``, a delivery's
``came`` and ``run.time_tolerance`` are in review periods, so that review n is at exactly n.

**Booking.** Events are added to the totals that `perishlib.simulation.tallies` explains. A *closing
time* is one of the times nT + L, at which the closing stock is counted just before any delivery.

**Stopping.** At the horizon, or when the customers, the lifetimes or the array space run out.

**Source.** Next-event simulation of the model of Kouki and Jouini (2015), section 3.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib._support.compiling import compiled
from perishlib.model.timing import AGE_SLACK, COINCIDENCE
from perishlib.simulation.kernels import (
    NO_FACTOR,
    LifetimeBlock,
    delivery_factor,
    inlined,
    order_size,
    ring_index,
    start_block,
)
from perishlib.simulation.records import Records, Run
from perishlib.simulation.tallies import (
    RunBooks,
    book_delivery,
    book_order,
    book_outdating,
    book_sales,
    tally_at,
)

#: A bound on the relative rounding error of a time. Times here count from 0, so their absolute
#: error grows with the length of the run.
ROUNDING_ERROR = 1e-15


class EventCustomers(NamedTuple):
    """One chunk of customers, as the event kernel reads them."""

    #: Their times in order, and then infinity.
    arrivals: Floats
    takes_newest: Bools
    #: For each tally, the first customer who belongs to a later one.
    segment_stops: Ints
    #: The chunk holds all who come before this time. It is infinite for the run's last chunk.
    known_until: float


class EventStorage(NamedTuple):
    """The stock of a group of runs. Each `RUN` record says which part of each array is its own."""

    #: Expiry times.
    shelves: Floats
    #: `ORDER` records.
    orders: Records
    #: `DELIVERY` records.
    deliveries: Records


class OrderingRules(NamedTuple):
    """When the runs may order, and what the weekly plans among them order."""

    #: For each weekday from Monday, its lead time, or -1 if that day may not order.
    lead_times: Floats
    single_order: bool
    #: The two arrays of `WeeklyRules`.
    days: Records
    percents: Ints


@compiled()
def event_by_event(
    runs: Records,
    chosen: Ints,
    tallies: Records,
    segments_per_time: float,
    block: LifetimeBlock,
    customers: EventCustomers,
    storage: EventStorage,
    rules: OrderingRules,
) -> None:
    """Take each of ``runs[chosen]`` as far as it can go. ``tallies`` is (run, tally)."""
    for i in chosen:
        run = runs[i]
        run.time_tolerance = COINCIDENCE + ROUNDING_ERROR * max(run.end_review, -run.review)
        books = RunBooks(tallies[i], segments_per_time, 1 / run.review_period, run.lead_periods)
        shelf = storage.shelves[run.shelf_start : run.shelf_start + run.shelf_size]
        orders = storage.orders[run.ring_start : run.ring_start + run.ring_size]
        deliveries = storage.deliveries[run.ring_start : run.ring_start + run.ring_size]
        start_block(run)
        run.segment = 0

        while run.review <= run.end_review:
            next_order = orders[ring_index(orders, run.orders_start)]
            # An order that is due at the very instant of a review is unpacked just after it. The
            # review counts it all the same, as stock on order.
            delivery_is_next = run.orders_start < run.orders_stop and next_order.due < run.review
            now = (next_order.due if delivery_is_next else run.review) * run.review_period

            _serve_customers(run, shelf, books, customers, now)
            if now > customers.known_until:
                break  # The next chunk may have more customers who come before this event.
            _trim_deliveries(run, deliveries)

            if delivery_is_next:
                _unpack_order(run, shelf, deliveries, books, block, next_order, now)
                if run.needs_lifetimes or run.overflowed:
                    break
            else:
                _discard_spoiled(run, shelf, deliveries, books, now)
                _forget_empty_deliveries(run, deliveries)
                _review(run, orders, deliveries, books, rules, now)


@inlined
def _book_spoiled_item(run: Run, books: RunBooks, expiry: float) -> None:
    # The first closing time without the item is the least n with nT + L ≥ expiry. The tolerance
    # keeps rounding error from breaking a tie.
    first_closing = math.ceil(
        expiry * books.periods_per_time - (books.lead_periods + run.time_tolerance)
    )
    book_outdating(tally_at(books, expiry), 1, expiry, first_closing)


# Customers


@inlined
def _serve_customers(
    run: Run, shelf: Floats, books: RunBooks, customers: EventCustomers, until: float
) -> None:
    """Serve all who come before the time ``until``, and book their sales a segment at a time.

    A lost sale needs no booking: it is a customer who came and is not among the sales.
    """
    arrivals = customers.arrivals
    customer = run.customer
    while arrivals[np.uint64(customer)] < until:
        while customers.segment_stops[np.uint64(run.segment)] <= customer:
            run.segment += 1
        segment_stop = customers.segment_stops[np.uint64(run.segment)]

        sold = 0
        time_sum = 0.0
        closing_sum = 0
        while customer < segment_stop and arrivals[np.uint64(customer)] < until:
            time = arrivals[np.uint64(customer)]
            takes_newest = customers.takes_newest[np.uint64(customer)]
            if _take_good_item(run, shelf, books, time, takes_newest):
                sold += 1
                time_sum += time
                # Add the n of the first closing time after the sale: the least with nT + L > time.
                closing_sum += math.floor(time * books.periods_per_time - books.lead_periods) + 1
            customer += 1
        book_sales(books.tallies[np.uint64(run.segment)], sold, time_sum, closing_sum)
    run.customer = customer


@inlined
def _take_good_item(
    run: Run, shelf: Floats, books: RunBooks, time: float, takes_newest: bool
) -> bool:
    """Take items from one end of the shelf until one is good at this time. False if none is."""
    # The end is chosen by arithmetic on 0 or 1. The choice is random, so the processor would often
    # mispredict an ``if``, and this is the innermost loop.
    from_back = np.int64(takes_newest)
    while run.items_start < run.items_stop:
        oldest = run.items_start
        newest = run.items_stop - 1
        expiry = shelf[ring_index(shelf, oldest + from_back * (newest - oldest))]
        run.items_start += 1 - from_back
        run.items_stop -= from_back
        if expiry > time:
            return True
        _book_spoiled_item(run, books, expiry)
    return False


@inlined
def _trim_deliveries(run: Run, deliveries: Records) -> None:
    """Shorten the deliveries from which customers have taken the newest items."""
    for index in range(run.delivery_count):
        deliveries[index].stop = min(deliveries[index].stop, run.items_stop)


# Deliveries


@inlined
def _unpack_order(
    run: Run,
    shelf: Floats,
    deliveries: Records,
    books: RunBooks,
    block: LifetimeBlock,
    order: Any,
    now: float,
) -> None:
    """Move the items of the first order in transit to the shelf.

    If the block has too few lifetimes, the rest of the order stays in transit, due at this same
    instant, and the run ``needs_lifetimes``. If the shelf or the array of deliveries is too small,
    the run has ``overflowed``, and the engine starts it again with larger arrays.
    """
    factor = 1.0
    if len(block.factors) > 0:  # A random factor multiplies all the lifetimes of a delivery.
        # The next customer's index marks the time in the same way under every policy. Choosing the
        # factor by that index gives deliveries at the same time common random numbers.
        factor = delivery_factor(run, block.factors, run.customer)
        if factor == NO_FACTOR:
            run.needs_lifetimes = True
            return
    items = order.size
    if not block.is_fixed:
        items = min(items, len(block.lifetimes) - run.lifetimes_used)
    on_hand = run.items_stop - run.items_start
    if on_hand + items > len(shelf) or run.delivery_count == len(deliveries):
        run.overflowed = True
        return

    _shelve_items(run, shelf, block, items, factor, now)
    # Find the first closing time whose stock includes this delivery. In review periods, closing
    # time n is at n + L/T, and the delivery is at `order.due`. Stock is counted just before a
    # delivery, so we need the least n with n + L/T > due, which is floor(due - L/T) + 1. Often
    # due - L/T is a whole number, and the tolerance keeps rounding error from putting it below.
    first_closing = math.floor(order.due - books.lead_periods + run.time_tolerance) + 1
    book_delivery(tally_at(books, now), items, now, first_closing)
    if run.weekly_plan >= 0:  # A weekly plan counts stock by age, so it records each delivery.
        deliveries[run.delivery_count].came = order.due
        deliveries[run.delivery_count].stop = run.items_stop
        run.delivery_count += 1

    run.on_order -= items
    order.size -= items
    if order.size > 0:
        run.needs_lifetimes = True
    else:
        run.orders_start += 1
        run.factor = NO_FACTOR


@inlined
def _shelve_items(
    run: Run, shelf: Floats, block: LifetimeBlock, items: int, factor: float, now: float
) -> None:
    """Give so many new items their expiry times, and put them at the back of the shelf."""
    # However short its lifetime, an item must spoil at a later instant than that of its delivery.
    shortest_lifetime = 2 * run.time_tolerance * run.review_period
    soonest_expiry = run.soonest_expiry
    used = run.lifetimes_used
    for item in range(run.items_stop, run.items_stop + items):
        expiry = now + max(factor * block.lifetimes[np.uint64(used)], shortest_lifetime)
        shelf[ring_index(shelf, item)] = expiry
        soonest_expiry = min(soonest_expiry, expiry)
        if not block.is_fixed:
            used += 1
    run.items_stop += items
    run.soonest_expiry = soonest_expiry
    run.lifetimes_used = used


# Reviews


@inlined
def _discard_spoiled(
    run: Run, shelf: Floats, deliveries: Records, books: RunBooks, now: float
) -> None:
    """Throw out all that has spoiled by now, and close the gaps that this leaves on the shelf."""
    deadline = now + run.time_tolerance * run.review_period
    if run.soonest_expiry > deadline:
        return
    run.soonest_expiry = math.inf
    start = kept_stop = run.items_start
    if run.weekly_plan < 0:  # A constant rule keeps no record of deliveries.
        kept_stop = _keep_good_items(run, shelf, books, deadline, start, run.items_stop, kept_stop)
    else:
        # Take a delivery at a time, to record where each delivery ends once the gaps are closed.
        for index in range(run.delivery_count):
            stop = max(deliveries[index].stop, start)
            kept_stop = _keep_good_items(run, shelf, books, deadline, start, stop, kept_stop)
            deliveries[index].stop = kept_stop
            start = stop
    run.items_stop = kept_stop


@inlined
def _keep_good_items(
    run: Run, shelf: Floats, books: RunBooks, deadline: float, start: int, stop: int, free: int
) -> int:
    """Of the items from ``start`` up to ``stop``, outdate those that expire by the ``deadline``.

    The others move forward, in order, to the places from ``free`` on. Return the next free place.
    """
    soonest_expiry = run.soonest_expiry
    for item in range(start, stop):
        expiry = shelf[ring_index(shelf, item)]
        if expiry > deadline:
            shelf[ring_index(shelf, free)] = expiry
            free += 1
            soonest_expiry = min(soonest_expiry, expiry)
        else:
            _book_spoiled_item(run, books, expiry)
    run.soonest_expiry = soonest_expiry
    return free


@inlined
def _forget_empty_deliveries(run: Run, deliveries: Records) -> None:
    """Keep the records of only those deliveries that still have an item on the shelf."""
    kept = 0
    start = run.items_start
    for index in range(run.delivery_count):
        stop = deliveries[index].stop
        if stop > start:
            deliveries[kept].came = deliveries[index].came
            deliveries[kept].stop = stop
            kept += 1
            start = stop
    run.delivery_count = kept


@inlined
def _review(
    run: Run,
    orders: Records,
    deliveries: Records,
    books: RunBooks,
    rules: OrderingRules,
    now: float,
) -> None:
    """Hold the next review, on a shelf that has only good items: order what the policy says."""
    weekday = math.floor(now + COINCIDENCE) % 7
    lead_time = rules.lead_times[weekday]
    inventory_position = run.on_order + run.items_stop - run.items_start

    size = 0
    # A negative lead time marks a weekday that may not order.
    if lead_time >= 0 and run.review >= run.first_review_allowed:
        if run.weekly_plan >= 0:  # The row of a weekly plan. A constant rule has -1.
            day = rules.days[run.weekly_plan, weekday]
            percents = rules.percents[run.weekly_plan]
            size = _weekly_order_size(day, _counted_stock(run, orders, deliveries, day, percents))
        elif inventory_position <= run.reorder_point:
            size = order_size(run, inventory_position)

    if size:
        wait = lead_time * books.periods_per_time
        if abs(wait - np.rint(wait)) <= COINCIDENCE:
            wait = np.rint(wait)  # The delivery falls on a review.
        _insert_order(run, orders, run.review + wait, size)
        book_order(tally_at(books, now), size)
        run.highest_ordered_at = max(run.highest_ordered_at, inventory_position)
        if rules.single_order:
            run.first_review_allowed = run.review + int(wait) + 1
    run.review += 1


@inlined
def _insert_order(run: Run, orders: Records, due: float, size: int) -> None:
    """Add an order to those in transit. Lead times differ by weekday, so it may overtake some."""
    place = run.orders_stop
    while place > run.orders_start and orders[ring_index(orders, place - 1)].due > due:
        overtaken = orders[ring_index(orders, place - 1)]
        orders[ring_index(orders, place)].due = overtaken.due
        orders[ring_index(orders, place)].size = overtaken.size
        place -= 1
    orders[ring_index(orders, place)].due = due
    orders[ring_index(orders, place)].size = size
    run.orders_stop += 1
    run.on_order += size


# Weekly plans. These functions repeat the integer arithmetic of `WeeklyPlan.decide`, so that the
# two always agree. The review period is one day, so times in review periods are also in days.


@inlined
def _counted_stock(run: Run, orders: Records, deliveries: Records, day: Any, percents: Ints) -> int:
    """The inventory position as a weekly plan counts it, on a `DAY_RULE` with these ``percents``.

    An item counts for a percentage that depends on its age when today's order would come.
    """
    delivery_time = run.review + day.lead
    hundredths = 0
    start = run.items_start
    for index in range(run.delivery_count):
        delivery = deliveries[index]
        age = delivery_time - delivery.came
        hundredths += (delivery.stop - start) * _percent_at(percents, age)
        start = delivery.stop
    for index in range(run.orders_start, run.orders_stop):
        order = orders[ring_index(orders, index)]
        hundredths += order.size * _percent_at(percents, delivery_time - order.due)
    return hundredths // 100


@inlined
def _percent_at(percents: Ints, age: float) -> int:
    """The percentage for an age, rounded up to days. The last entry serves all greater ages."""
    days = math.ceil(age - AGE_SLACK)
    return percents[min(max(days, 0), len(percents) - 1)]


@inlined
def _weekly_order_size(day: Any, counted_stock: int) -> int:
    """The items to order under a `DAY_RULE`: none if the stock is above the day's reorder point.

    Otherwise it is the fewest whole cases that raise the stock to the day's level, capped at the
    day's limit.
    """
    if counted_stock > day.point:
        return 0
    cases = (day.level - counted_stock + day.case - 1) // day.case
    return min(cases * day.case, day.limit)
