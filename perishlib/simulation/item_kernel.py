"""The item kernel: a constant rule under FIFO, simulated without a list of events.

`item_by_item` is its main loop, and `perishlib.simulation.kernels` says how a kernel is called.

**State.** The next review, the inventory position, the first customer not yet served, and a ring
of *departures*, which counts the items that are sold or spoil just before each later review.

**Equations.** Under FIFO later orders cannot affect an item, so its fate is *settled* when it is
ordered. Delivered at d with the lifetime X, it leaves at min(A, d + X), where A ≥ d is the arrival
of the first customer not yet served. A review's inventory position is the last one's, plus what
that ordered, less the departures between the two.

**Dealing the lifetimes.** They are independent, so they may be dealt to the items in any order that
does not look at them. The first item that customer j reaches for gets a lifetime Xⱼ that belongs to
that customer. It is good if d > Aⱼ - Xⱼ, the customer's *cutoff*, which is the same under every
policy. So a row of sales is found by one vector comparison and booked from running sums, and only
spoiled items cost a step each. It also keeps different policies in step. A customer whose first
item has spoiled reaches for more, and those get their lifetimes from the `LifetimeBlock`.

**Stopping.** At the horizon, or when the customers, the lifetimes or the ring run out.

**Source.** The project's own recursion, like Lindley's for a queue. Tests hold it to the plain
`Simulation`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.compiling import compiled
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.kernels import (
    LifetimeBlock,
    delivery_factor,
    inlined,
    order_size,
    slot,
    start_block,
)
from perishlib.simulation.records import Records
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
    #: The first customer after that review.
    period_stops: Ints
    #: The sum, over all earlier customers, of the n of their next closing time, nT + L.
    closing_sums: Ints


class _OrderInHand(NamedTuple):
    """The order whose items are being settled."""

    review: int
    delivery_time: float
    #: What multiplies the lifetimes of its items.
    factor: float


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
            # The run may have stopped in the middle of an order. If not, it finds the next one.
            if run.unsettled == 0:
                size = _review_until_order(run, departures)
                if size == 0:
                    break  # The horizon.
                _place_order(run, books, size)

            order = _await_delivery(run, customers, block)
            if order.factor == 0:
                run.needs_lifetimes = True
                break
            first_buyer = run.customer
            _settle_items(run, departures, books, order, customers, block)
            _add_sales_to_departures(run, departures, index, first_buyer)
            _book_row_of_sales(books, customers, index, first_buyer, run.customer)
            if run.unsettled > 0:
                break  # It waits for more customers, or for more lifetimes.


@inlined
def _fill_index(index: _ReviewIndex, arrivals: Floats, run: Any) -> None:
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
def _review_until_order(run: Any, departures: Ints) -> int:
    """Hold reviews until one orders, and return the size of its order: 0 if the horizon is first.

    That review is then ``run.review - 1``.
    """
    # A slow seller spends most of its time in this loop, so what it reads is held in variables.
    review = run.review
    end_review = run.end_review
    reorder_point = run.reorder_point
    first_review_allowed = run.first_review_allowed
    inventory_position = run.inventory_position
    size = 0
    while size == 0 and review < end_review:
        inventory_position -= departures[slot(departures, review)]
        departures[slot(departures, review)] = 0
        # One branch, where ``and`` would be two.
        if (inventory_position <= reorder_point) & (review >= first_review_allowed):
            size = order_size(run, inventory_position)
        review += 1
    run.review = review
    run.inventory_position = inventory_position
    return size


@inlined
def _place_order(run: Any, books: RunBooks, size: int) -> None:
    """Make this the order in hand, placed by the latest review, and book it and its delivery."""
    review = run.review - 1
    order_time = review * run.review_period
    delivery_time = (review + run.lead_periods) * run.review_period
    run.highest_ordered_at = max(run.highest_ordered_at, run.inventory_position)
    run.inventory_position += size
    run.first_review_allowed = review + run.order_gap
    run.unsettled = size
    run.factor = 0.0
    book_order(tally_at(books, order_time), size)
    # The closing time of this review comes just before the delivery, so the next one sees it first.
    book_delivery(tally_at(books, delivery_time), size, delivery_time, review + 1)


@inlined
def _await_delivery(run: Any, customers: ItemCustomers, block: LifetimeBlock) -> _OrderInHand:
    """Pass over the customers who come before the latest order does, and describe that order.

    Those customers are lost, since all earlier items have gone. The order's ``factor`` is 0 if the
    block has no factors left.
    """
    review = run.review - 1
    delivery_time = (review + run.lead_periods) * run.review_period
    arrivals = customers.arrivals
    if arrivals[np.uint64(run.customer)] < delivery_time:
        run.customer += count_below(arrivals, run.customer, delivery_time, customers.total)
        run.met_spoiled = False

    factor = 1.0
    if len(block.factors) > 0:
        # Older items may have served some customers who come after this delivery. Go back over
        # those, since the factor is chosen by the first customer to come after the delivery.
        next_to_come = run.customer
        while next_to_come > run.first_free_factor and arrivals[next_to_come - 1] >= delivery_time:
            next_to_come -= 1
        factor = delivery_factor(run, block.factors, next_to_come)
    return _OrderInHand(review, delivery_time, factor)


@inlined
def _settle_items(
    run: Any,
    departures: Ints,
    books: RunBooks,
    order: _OrderInHand,
    customers: ItemCustomers,
    block: LifetimeBlock,
) -> None:
    """Offer the order's items to the customers in turn, until each item is sold or has spoiled.

    Every customer whom ``run.customer`` passes here has bought one, and the caller books those
    sales. Items stay ``unsettled`` only if the chunk's customers or the block's lifetimes run out.
    """
    # This is the innermost loop, so what it changes is held in variables.
    customer = run.customer
    unsettled = run.unsettled
    met_spoiled = run.met_spoiled
    while unsettled > 0:
        if not met_spoiled:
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
                break
            # The row ended at a customer whose first item has spoiled.
            lifetime = order.factor * customers.first_lifetimes[np.uint64(customer)]
            met_spoiled = True
        else:
            # That customer reaches for another item, whose lifetime comes from the block.
            if run.lifetimes_used == len(block.lifetimes):
                run.needs_lifetimes = True
                break
            lifetime = order.factor * block.lifetimes[np.uint64(run.lifetimes_used)]
            if not block.is_fixed:
                run.lifetimes_used += 1
            is_good = customers.arrivals[np.uint64(customer)] - lifetime < order.delivery_time
            if is_good:
                customer += 1
                unsettled -= 1
                met_spoiled = False
                continue

        # With a fixed lifetime, all that is left of the order spoils together.
        spoiled = unsettled if block.is_fixed else 1
        unsettled -= spoiled
        _outdate(run, departures, books, order, spoiled, lifetime)
    run.customer = customer
    run.unsettled = unsettled
    run.met_spoiled = met_spoiled


@inlined
def _count_good_first_items(
    order: _OrderInHand, customers: ItemCustomers, block: LifetimeBlock, start: int, enough: int
) -> int:
    """How many customers in a row, from ``start`` on, find their first item of this order good.

    It gives up once it has counted ``enough``, and then returns that number or more.
    """
    if len(block.factors) == 0:
        return count_below(customers.cutoffs, start, order.delivery_time, enough)
    # The cutoffs know nothing of this delivery's factor, so work them out one by one.
    count = 0
    while count < enough:
        customer = np.uint64(start + count)
        cutoff = customers.arrivals[customer] - order.factor * customers.first_lifetimes[customer]
        if not cutoff < order.delivery_time:
            break
        count += 1
    return count


@inlined
def _outdate(
    run: Any, departures: Ints, books: RunBooks, order: _OrderInHand, items: int, lifetime: float
) -> None:
    """Book so many items of the order as spoiling at this age, unless that is past the horizon."""
    # Reviews are counted from the order, so that coincidences survive however late in the run it
    # is. An item that spoils on a review is gone by then, but none spoils as it is delivered.
    periods = max(lifetime * books.periods_per_time - COINCIDENCE, COINCIDENCE)
    if order.review + periods < run.end_review:
        first_review = order.review + math.ceil(books.lead_periods + periods)
        first_closing = order.review + math.ceil(periods)
        expiry = order.delivery_time + lifetime
        departures[slot(departures, first_review)] += items
        _check_ring_reaches(run, departures, first_review)
        book_outdating(tally_at(books, expiry), items, expiry, first_closing)


@inlined
def _check_ring_reaches(run: Any, departures: Ints, review: int) -> None:
    """Mark the run as ``overflowed`` if this review's slot still belongs to an earlier review."""
    if review - run.review >= len(departures):
        run.overflowed = True


@inlined
def _add_sales_to_departures(
    run: Any, departures: Ints, index: _ReviewIndex, first_buyer: int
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
        departures[slot(departures, review)] += stop - start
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
