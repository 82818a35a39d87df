"""One shop in plain Python, which stops at each review and is told what to order.

It is slow and general, and it is the check on the compiled kernels.

**State.** A `Shelf` of good items, the orders in transit, and the next review and customer.

**Equations.** An order comes its weekday's lead time after its review: see `ReviewRules`. An item
delivered at d with the lifetime X spoils at d + X. A customer takes the oldest or the newest item,
and is lost if there is none. At one instant the order of events is: deliveries, expiries, the
review, customers. An order with no lead time is delivered straight after its own review.

**Stopping.** At each review, and for good at the horizon. Nothing happens at the horizon itself.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Literal, NamedTuple

from perishlib._support import checks
from perishlib.model import Stock, System
from perishlib.model.system import lead_times_of
from perishlib.model.timing import split_periods
from perishlib.simulation.clock import NEVER, Clock, Instant
from perishlib.simulation.review_rules import ReviewRules
from perishlib.simulation.shelf import Item, Shelf
from perishlib.simulation.streams import Draws


@dataclass(slots=True)
class Event:
    """Something that happened. A sale, an outdating and a lost sale are each of one item."""

    at: Instant
    kind: Literal["order", "delivery", "sale", "outdate", "lost"]
    items: int = 1
    #: At a sale or an outdating, the item's birth. Its age is ``clock.between(born, at)``.
    born: Instant | None = None


class _OrderInTransit(NamedTuple):
    due: Instant
    size: int


class Simulation:
    """A run from an empty shelf at ``first_review`` up to the time ``horizon``.

    Call `run_to_review` and `order` in turn, until the run is `finished`. It stops at every review,
    even one that may not order. Here a baker orders 3 loaves, which keep for a day, and sells one:

    >>> from perishlib.model import Deterministic, Poisson
    >>> system = System(Poisson(1), Deterministic(1), lead_time=0)
    >>> draws = Draws(customers=iter([(0.5, False)]), lifetimes=itertools.repeat(1.0))
    >>> run = Simulation(system, review_period=1, horizon=2, draws=draws)
    >>> run.run_to_review(), run.stock().on_hand
    ([], 0)
    >>> run.order(3).kind
    'order'
    >>> [event.kind for event in run.run_to_review()]
    ['delivery', 'sale', 'outdate', 'outdate']
    """

    def __init__(
        self,
        system: System,
        review_period: float,
        horizon: float,
        draws: Draws,
        first_review: int = 0,
    ) -> None:
        self.clock = Clock(review_period)
        self.shelf = Shelf(self.clock)
        #: The number of the review at which the run has stopped, or else of the next one.
        self.review = first_review
        #: The number of items in transit.
        self.on_order = 0
        #: Whether the run has stopped at a review, and waits for `order`.
        self.at_review = False
        #: Whether the run has reached the horizon.
        self.finished = False

        self._draws = draws
        self._rules = ReviewRules(
            lead_times_of(system), review_period, system.single_order, first_review
        )
        self._end = Instant(*split_periods(horizon, review_period))
        self._duration = horizon - first_review * review_period

        #: A heap, soonest first.
        self._in_transit: list[_OrderInTransit] = []
        self._customers = _on_the_clock(draws.customers, review_period)
        self._next_arrival, self._next_takes_newest = next(self._customers)

    @property
    def weekday(self) -> str:
        """The day of the `review`."""
        return self._rules.weekday(self.review)

    @property
    def may_order(self) -> bool:
        """Whether the calendar and the single-order rule let the `review` order."""
        return self._rules.may_order(self.review)

    @property
    def inventory_position(self) -> int:
        """The items on the shelf and in transit. It is much quicker to find than the `stock`."""
        return len(self.shelf) + self.on_order

    def stock(self) -> Stock:
        """What the review sees."""
        self._require_review()
        now = Instant(self.review)
        due: defaultdict[float, int] = defaultdict(int)
        for order in self._in_transit:
            due[self.clock.between(now, order.due)] += order.size
        return Stock(self.shelf.ages(now), due, self.weekday)

    def order(self, size: int, name: str = "size") -> Event | None:
        """End the review by ordering this many items. Zero is no order, and gives no event.

        If the size is not a whole number from 0 up, the error calls it by this ``name``.
        """
        self._require_review()
        # Most reviews of a slow seller order nothing, and the check would be much of their work.
        if type(size) is not int or size != 0:
            size = checks.whole(name, size)
        event = self._place_order(size) if size else None
        self.review += 1
        self.at_review = False
        return event

    def run_to_review(self) -> list[Event]:
        """Run on to the next review, or to the horizon, and return what happened on the way."""
        return list(self.events_to_review())

    def events_to_review(self) -> Iterator[Event]:
        """`run_to_review`, an event at a time, so that a long review period needs no long list.

        Read it to its end before going on. Items that spoil at one instant leave the shelf
        together, so stopping early would lose their events.
        """
        review = Instant(self.review)
        while True:
            delivery = self._in_transit[0].due if self._in_transit else NEVER
            expiry = self.shelf.next_expiry
            soonest = min(self._end, delivery, expiry, review)
            # These tests follow the order of events at one instant. A customer's turn is last, so
            # only those who come strictly sooner are served.
            if self._next_arrival < soonest:
                yield from self._serve_customers(until=soonest)
            elif soonest == self._end:
                self.finished = True
                return
            elif soonest == delivery:
                yield self._deliver()
            elif soonest == expiry:
                for item in self.shelf.expire(expiry):
                    yield Event(expiry, "outdate", 1, item.born)
            else:
                self.at_review = True
                return

    def _require_review(self) -> None:
        if self.finished:
            raise ValueError("The run has reached its horizon, so there are no more reviews.")
        if not self.at_review:
            raise ValueError("The run is between two reviews. Call run_to_review first.")

    def _place_order(self, size: int) -> Event:
        if not self.may_order:
            raise ValueError(f"Review {self.review} may not order, so size must be 0, not {size}.")
        due = self._rules.due(self.review)
        self._rules.expect_delivery(due)
        heappush(self._in_transit, _OrderInTransit(due, size))
        self.on_order += size
        return Event(Instant(self.review), "order", size)

    def _deliver(self) -> Event:
        """Put the next order on the shelf. Its items are born, and draw their lifetimes, now."""
        now, size = heappop(self._in_transit)
        self.on_order -= size
        factor = next(self._draws.factors)
        items = []
        for own_lifetime in itertools.islice(self._draws.lifetimes, size):
            lifetime = factor * own_lifetime
            # An item that would outlast the run never expires, which covers infinite lifetimes.
            expires = self.clock.after(now, lifetime) if lifetime < self._duration else NEVER
            items.append(Item(now, expires))
        if len(items) < size:
            raise ValueError(f"The draws had lifetimes for only {len(items)} of {size} items.")
        self.shelf.receive(items)
        return Event(now, "delivery", size)

    def _serve_customers(self, until: Instant) -> Iterator[Event]:
        """Serve all who come before ``until``. No item may arrive or spoil before then."""
        shelf = self.shelf
        while self._next_arrival < until:
            now = self._next_arrival
            takes_newest = self._next_takes_newest
            self._next_arrival, self._next_takes_newest = next(self._customers)
            if shelf:
                item = shelf.take_newest() if takes_newest else shelf.take_oldest()
                yield Event(now, "sale", 1, item.born)
            else:
                yield Event(now, "lost")


def _on_the_clock(
    customers: Iterator[tuple[float, bool]], review_period: float
) -> Iterator[tuple[Instant, bool]]:
    """The customers of a `Draws` with their times as instants, and then one who never comes."""
    for time, takes_newest in customers:
        review, since = divmod(time, review_period)
        yield Instant(int(review), since), takes_newest
    yield NEVER, False
