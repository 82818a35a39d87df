"""The item kernel: a policy with one reorder point, under FIFO, simulated without an event list.

`item_by_item` is its main loop, and `perishlib.simulation.kernels` says how a kernel is called.

**State.** The next review, the inventory position, the first customer not yet served, and a ring
of *departures*, which counts the items that are sold or spoil just before each later review.

**Equations.** Under FIFO later orders cannot affect an item, so its fate is *settled* when it is
ordered. Delivered at d with the lifetime X, it leaves at min(A, d + X), where A ≥ d is the arrival
of the first customer not yet served. The inventory position at a review is that at the previous
review, plus the previous review's order, less the departures between the two reviews.

**Assigning the lifetimes.** Lifetimes are independent, so they may be assigned to the items by any
rule that does not depend on their values. Here each customer j, who arrives at Aⱼ, brings a
lifetime Xⱼ for the first item that they reach for. That item is good if d > Aⱼ - Xⱼ. The right side
is the customer's *cutoff*, and is the same under every policy, which gives common random numbers.
A *row* of sales, to consecutive customers, is found by one vector comparison of d with the cutoffs,
and is booked from running sums. Only spoiled items are handled one at a time. A customer whose
first item has spoiled reaches for further items, whose lifetimes come from the `LifetimeBlock`.

**Booking.** Events are added to the totals that `perishlib.simulation.tallies` explains. A *closing
time* is one of the times nT + L, at which the closing stock is counted just before any delivery.

**Stopping.** At the horizon, or when the customers, the lifetimes or the ring run out.

**Source.** The project's own recursion, like Lindley's for a queue. Tests hold it to the plain
`Simulation`.
"""

import math
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled
from perishlib.model.timing import COINCIDENCE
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
from perishlib.simulation.scanning import LANES, count_below
from perishlib.simulation.tallies import (
    RunBooks,
    book_delivery,
    book_order,
    book_outdating,
    book_sales,
    segment_of,
    tally_at,
)


class ItemCustomers(NamedTuple):
    """One chunk of customers, as the item kernel reads them. The arrays go by customer.

    After the run's last real customer there is an imaginary one, who arrives at infinity. So every
    item that is still unsold then is found spoiled, with no special case.
    """

    #: The number of real customers.
    total: int
    is_last_chunk: bool
    #: Their times in order, and then `LANES` infinities.
    arrivals: Floats
    #: The lifetime of the first item that each reaches for.
    first_lifetimes: Floats
    #: Arrival less first lifetime, and then `LANES` infinities.
    cutoffs: Floats
    #: The sum of the arrival times of all earlier customers.
    time_sums: Floats
    #: For each tally, the first customer who belongs to a later one.
    segment_stops: Ints


class _ReviewIndex(NamedTuple):
    """Where each customer falls among the reviews, for one review period."""

    #: The first review after the customer's arrival.
    next_reviews: Ints
    #: The first customer to arrive after that next review.
    period_stops: Ints
    #: The sum, over all earlier customers, of the n of their next closing time, nT + L.
    closing_sums: Ints


class _OrderInHand(NamedTuple):
    """The order whose items are being settled."""

    review: int
    delivery_time: float
    #: What multiplies the lifetimes of its items: 1 unless the system has a ``delivery_cv``.
    lifetime_factor: float


@compiled()
def cutoffs_and_time_sums(times: Floats, first_lifetimes: Floats) -> tuple[Floats, Floats]:
    """The ``cutoffs`` and ``time_sums`` of `ItemCustomers`, which all policies share."""
    count = len(times)
    cutoffs = np.empty(count + LANES)
    time_sums = np.empty(count + 1)
    time_sum = 0.0
    for customer in range(count):
        cutoffs[customer] = times[customer] - first_lifetimes[customer]
        time_sums[customer] = time_sum
        time_sum += times[customer]
    cutoffs[count:] = math.inf
    time_sums[count] = time_sum
    return cutoffs, time_sums


@compiled()
def item_by_item(
    runs: Records,
    chosen: Ints,
    tallies: Records,
    segments_per_time: float,
    block: LifetimeBlock,
    customers: ItemCustomers,
    rings: Ints,
) -> None:
    """Take each of ``runs[chosen]`` as far as it can go, an order at a time.

    ``tallies`` is (run, tally), and ``rings`` holds every run's ring of departures.
    """
    index = _ReviewIndex(
        np.empty(customers.total, np.int64),
        np.empty(customers.total, np.int64),
        np.empty(customers.total + 1, np.int64),
    )
    indexed_period = 0.0
    for i in chosen:
        run = runs[i]
        if run.review_period != indexed_period:
            _fill_index(index, customers.arrivals, run)
            indexed_period = run.review_period
        books = RunBooks(tallies[i], segments_per_time, 1 / run.review_period, run.lead_periods)
        departures = rings[run.ring_start : run.ring_start + run.ring_size]
        start_block(run)

        while not run.overflowed:
            # The last call may have stopped in the middle of an order. If not, find the next order.
            if run.unsettled == 0:
                size = _review_until_order(run, departures)
                if size == 0:
                    break  # The horizon.
                _place_order(run, books, size)

            order = _await_delivery(run, customers, block)
            if order.lifetime_factor == NO_FACTOR:
                run.needs_lifetimes = True
                break
            first_buyer = run.customer
            _settle_items(run, departures, books, order, customers, block)
            _add_sales_to_departures(run, departures, index, first_buyer)
            _book_row_of_sales(books, customers, index, first_buyer, run.customer)
            if run.unsettled > 0:
                break  # The run waits for more customers, or for more lifetimes.


@inlined
def _fill_index(index: _ReviewIndex, arrivals: Floats, run: Run) -> None:
    """Index the customers for this run's review period, so that many sales are booked at once."""
    count = len(index.next_reviews)
    periods_per_time = 1 / run.review_period
    lead_periods = run.lead_periods
    closing_sum = 0
    for customer in range(count):
        periods = arrivals[customer] * periods_per_time
        index.next_reviews[customer] = math.floor(periods) + 1
        index.closing_sums[customer] = closing_sum
        closing_sum += math.floor(periods - lead_periods) + 1
    index.closing_sums[count] = closing_sum

    stop = count
    review_of_successor = 0
    for customer in range(count - 1, -1, -1):
        if index.next_reviews[customer] != review_of_successor:
            stop = customer + 1
        index.period_stops[customer] = stop
        review_of_successor = index.next_reviews[customer]


@inlined
def _review_until_order(run: Run, departures: Ints) -> int:
    """Hold reviews until one orders, and return the size of its order: 0 if the horizon is first.

    Afterwards, the review that ordered is ``run.review - 1``.
    """
    # A slow seller spends most of its time in this loop, so copy the run's fields to locals.
    review = run.review
    end_review = run.end_review
    reorder_point = run.reorder_point
    first_review_allowed = run.first_review_allowed
    inventory_position = run.inventory_position
    size = 0
    while size == 0 and review < end_review:
        inventory_position -= departures[ring_index(departures, review)]
        departures[ring_index(departures, review)] = 0
        # One branch, where ``and`` would be two.
        if (inventory_position <= reorder_point) & (review >= first_review_allowed):
            size = order_size(run, inventory_position)
        review += 1
    run.review = review
    run.inventory_position = inventory_position
    return size


@inlined
def _place_order(run: Run, books: RunBooks, size: int) -> None:
    """Make this the order in hand, placed by the latest review, and book it and its delivery."""
    review = run.review - 1
    order_time = review * run.review_period
    delivery_time = (review + run.lead_periods) * run.review_period
    run.highest_ordered_at = max(run.highest_ordered_at, run.inventory_position)
    run.inventory_position += size
    run.first_review_allowed = review + run.order_gap
    run.unsettled = size
    run.factor = NO_FACTOR
    book_order(tally_at(books, order_time), size)
    # The order of review n is delivered just after closing time n, so n + 1 is the first to see it.
    book_delivery(tally_at(books, delivery_time), size, delivery_time, review + 1)


@inlined
def _await_delivery(run: Run, customers: ItemCustomers, block: LifetimeBlock) -> _OrderInHand:
    """Pass over the customers who come before the latest order does, and describe that order.

    Those customers are lost, since the items of all earlier orders have been sold or have spoiled.
    The order's ``lifetime_factor`` is `NO_FACTOR` if the block has no factors left.
    """
    review = run.review - 1
    delivery_time = (review + run.lead_periods) * run.review_period
    arrivals = customers.arrivals
    if arrivals[np.uint64(run.customer)] < delivery_time:
        run.customer += count_below(arrivals, run.customer, delivery_time, customers.total)
        run.needs_another_item = False

    factor = 1.0
    if len(block.factors) > 0:
        # Older items may have served some customers who come after this delivery. Step back over
        # those customers, since `delivery_factor` needs the first to arrive after the delivery.
        next_to_come = run.customer
        while next_to_come > run.first_free_factor and arrivals[next_to_come - 1] >= delivery_time:
            next_to_come -= 1
        factor = delivery_factor(run, block.factors, next_to_come)
    return _OrderInHand(review, delivery_time, factor)


@inlined
def _settle_items(
    run: Run,
    departures: Ints,
    books: RunBooks,
    order: _OrderInHand,
    customers: ItemCustomers,
    block: LifetimeBlock,
) -> None:
    """Offer the order's items to the customers in turn, until each item is sold or has spoiled.

    ``run.unsettled`` counts the items whose sale or expiry has yet to be found. It stays above 0
    only if the chunk's customers or the block's lifetimes run out, and a later call then resumes.

    Spoiled items are booked here. Sales are left to the caller: ``run.customer`` advances by one
    for each sale, and for no other reason.

    The last chunk ends with an imaginary customer, number ``customers.total``, who arrives at
    infinity. That customer finds every remaining item spoiled, so the end of the run needs no
    special case. `_outdate` ignores the expiries that fall after the horizon.
    """
    # This is the innermost loop, so it works on local copies of the run's fields.
    customer = run.customer
    unsettled = run.unsettled
    needs_another_item = run.needs_another_item
    while unsettled > 0:
        if not needs_another_item:
            # Sell to a whole row of customers whose first item is good.
            sold = _count_good_first_items(order, customers, block, customer, unsettled)
            # A branch, not min(): the processor can then run ahead of the comparison.
            if sold >= unsettled:
                customer += unsettled
                unsettled = 0
                break
            customer += sold
            unsettled -= sold
            if customer == customers.total and not customers.is_last_chunk:
                break  # The next customer is in the next chunk.
            # The row ended at a customer whose first item has spoiled.
            lifetime = order.lifetime_factor * customers.first_lifetimes[np.uint64(customer)]
            needs_another_item = True
        else:
            # That customer reaches for another item, whose lifetime comes from the block.
            if run.lifetimes_used == len(block.lifetimes):
                run.needs_lifetimes = True
                break
            lifetime = order.lifetime_factor * block.lifetimes[np.uint64(run.lifetimes_used)]
            if not block.is_fixed:
                run.lifetimes_used += 1
            is_good = customers.arrivals[np.uint64(customer)] - lifetime < order.delivery_time
            if is_good:
                customer += 1
                unsettled -= 1
                needs_another_item = False
                continue

        # With a fixed lifetime, all that is left of the order spoils together.
        spoiled = unsettled if block.is_fixed else 1
        unsettled -= spoiled
        _outdate(run, departures, books, order, spoiled, lifetime)
    run.customer = customer
    run.unsettled = unsettled
    run.needs_another_item = needs_another_item


@inlined
def _count_good_first_items(
    order: _OrderInHand, customers: ItemCustomers, block: LifetimeBlock, start: int, enough: int
) -> int:
    """How many customers in a row, from ``start`` on, find their first item of this order good.

    The count stops once it reaches ``enough``, which it may overshoot.
    """
    if len(block.factors) == 0:
        return count_below(customers.cutoffs, start, order.delivery_time, enough)
    # The stored cutoffs leave out the delivery's factor, so compute each cutoff afresh.
    count = 0
    while count < enough:
        customer = np.uint64(start + count)
        cutoff = (
            customers.arrivals[customer]
            - order.lifetime_factor * customers.first_lifetimes[customer]
        )
        if not cutoff < order.delivery_time:
            break
        count += 1
    return count


@inlined
def _outdate(
    run: Run, departures: Ints, books: RunBooks, order: _OrderInHand, items: int, lifetime: float
) -> None:
    """Book so many items of the order as spoiling at this age, unless that is past the horizon."""
    # `periods` is the lifetime in review periods. It is shortened a little, so that an item which
    # expires exactly at a review is gone by then, but kept positive, so that no item expires at its
    # delivery. It is rounded up before the order's review number is added, since that number may
    # be large enough to swamp the small adjustment in floating point.
    periods = max(lifetime * books.periods_per_time - COINCIDENCE, COINCIDENCE)
    if order.review + periods < run.end_review:
        first_review = order.review + math.ceil(books.lead_periods + periods)
        first_closing = order.review + math.ceil(periods)
        expiry = order.delivery_time + lifetime
        departures[ring_index(departures, first_review)] += items
        _check_ring_reaches(run, departures, first_review)
        book_outdating(tally_at(books, expiry), items, expiry, first_closing)


@inlined
def _check_ring_reaches(run: Run, departures: Ints, review: int) -> None:
    """Mark the run as ``overflowed`` if this review is so far ahead that the ring wraps round."""
    if review - run.review >= len(departures):
        run.overflowed = True


@inlined
def _add_sales_to_departures(
    run: Run, departures: Ints, index: _ReviewIndex, first_buyer: int
) -> None:
    """Note the sales from ``first_buyer`` up to ``run.customer``, a review period at a time."""
    start = first_buyer
    last_stop = run.customer
    next_review = run.review
    review = next_review
    while start < last_stop:
        stop = min(index.period_stops[np.uint64(start)], last_stop)
        # Rounding must not put a sale before a review that has already been held.
        review = max(index.next_reviews[np.uint64(start)], next_review)
        departures[ring_index(departures, review)] += stop - start
        start = stop
    _check_ring_reaches(run, departures, review)  # The last sale is the furthest ahead.


@inlined
def _book_row_of_sales(
    books: RunBooks, customers: ItemCustomers, index: _ReviewIndex, start: int, last_stop: int
) -> None:
    """Book a sale to each customer from ``start`` up to ``last_stop``, a segment at a time."""
    last_tally = len(books.tallies) - 1
    time_sums = customers.time_sums
    closing_sums = index.closing_sums
    while start < last_stop:
        time = customers.arrivals[np.uint64(start)]
        segment = segment_of(time, books.segments_per_time, last_tally)
        stop = min(customers.segment_stops[segment], last_stop)
        time_sum = time_sums[np.uint64(stop)] - time_sums[np.uint64(start)]
        closing_sum = closing_sums[np.uint64(stop)] - closing_sums[np.uint64(start)]
        book_sales(books.tallies[segment], stop - start, time_sum, closing_sum)
        start = stop
