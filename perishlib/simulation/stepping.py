"""One shop in plain Python, which stops at each review and is told what to order.

It is slow and general, and it is the check on the compiled kernels.

**State.** A `Shelf` of good items, the orders in transit, and the next review and customer.

**Equations.** An order comes its weekday's lead time after its review. An item delivered at d with
the lifetime X spoils at d + X. A customer takes the oldest or the newest item, and is lost if there
is none. At one instant the order of events is: deliveries, expiries, the review, customers. An
order with no lead time is delivered straight after its own review.

**Stopping.** At each review, and for good at the horizon. Nothing happens at the horizon itself.
"""

import itertools
from collections import Counter, deque
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import Literal, NamedTuple

from perishlib._support import checks
from perishlib.model import Stock, System
from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.timing import split_periods
from perishlib.simulation.clock import NEVER, Clock, Instant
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
        #: The number of items in transit.
        self.on_order = 0
        #: Whether the run has stopped at a review, and waits for `order`.
        self.at_review = False
        #: Whether the run has reached the horizon.
        self.finished = False

        self._draws = draws
        self._single_order = system.single_order
        #: For each weekday that may order, its lead time as whole periods and the time left over.
        self._lead_times = {
            day: split_periods(lead_time, review_period)
            for day, lead_time in system.lead_times.items()
        }
        self._end = Instant(*split_periods(horizon, review_period))
        self._duration = horizon - first_review * review_period

        self._next_review = Instant(first_review)
        self._first_review_allowed = first_review
        #: A heap, soonest first.
        self._in_transit: list[_OrderInTransit] = []
        #: Items that spoiled at one instant, and that `next_event` has yet to report.
        self._unreported: deque[Item] = deque()
        self._await_customer()

    @property
    def review(self) -> int:
        """The number of the review at which the run has stopped, or else of the next one."""
        return self._next_review.review

    @property
    def weekday(self) -> str:
        """The day of that review."""
        return DAYS[weekday_of(self.review, self.clock.review_period)]

    @property
    def may_order(self) -> bool:
        """Whether the calendar and the single-order rule let that review order."""
        return self.review >= self._first_review_allowed and self.weekday in self._lead_times

    @property
    def inventory_position(self) -> int:
        """The items on the shelf and in transit. It is much quicker to find than the `stock`."""
        return len(self.shelf) + self.on_order

    def stock(self) -> Stock:
        """What the review sees."""
        self._require_review()
        now = self._next_review
        due = Counter[float]()
        for order in self._in_transit:
            due[self.clock.between(now, order.due)] += order.size
        return Stock(self.shelf.ages(now), due, self.weekday)

    def order(self, size: int) -> Event | None:
        """End the review by ordering this many items. Zero is no order, and gives no event."""
        self._require_review()
        size = checks.whole("size", size)
        event = self._place_order(size) if size else None
        self._next_review = Instant(self.review + 1)
        self.at_review = False
        return event

    def run_to_review(self) -> list[Event]:
        """Run on to the next review, or to the horizon, and return what happened on the way."""
        return list(iter(self.next_event, None))

    def next_event(self) -> Event | None:
        """Let one thing happen. Return None instead if a review or the horizon comes first."""
        if self._unreported:
            item = self._unreported.popleft()
            return Event(item.expires, "outdate", born=item.born)

        delivery = self._in_transit[0].due if self._in_transit else NEVER
        now = min(delivery, self.shelf.next_expiry, self._next_review, self._next_arrival)
        if now >= self._end:
            self.finished = True
            return None
        # The order of these tests is the order of events at one instant.
        if now == delivery:
            return self._deliver()
        if now == self.shelf.next_expiry:
            self._unreported.extend(self.shelf.expire(now))
            return self.next_event()
        if now == self._next_review:
            self.at_review = True
            return None
        return self._serve_customer()

    def _require_review(self) -> None:
        if self.finished:
            raise ValueError("The run has reached its horizon, so there are no more reviews.")
        if not self.at_review:
            raise ValueError("The run is between two reviews. Call run_to_review first.")

    def _place_order(self, size: int) -> Event:
        if not self.may_order:
            raise ValueError(f"Review {self.review} may not order, so size must be 0, not {size}.")
        whole_periods, left_over = self._lead_times[self.weekday]
        due = Instant(self.review + whole_periods, left_over)
        heappush(self._in_transit, _OrderInTransit(due, size))
        self.on_order += size
        if self._single_order:
            self._first_review_allowed = due.review + 1
        return Event(self._next_review, "order", size)

    def _deliver(self) -> Event:
        """Put the next order on the shelf. Its items are born, and draw their lifetimes, now."""
        now, size = heappop(self._in_transit)
        self.on_order -= size
        factor = next(self._draws.factors)
        lifetimes = itertools.islice(self._draws.lifetimes, size)
        self.shelf.receive([self._new_item(now, factor * lifetime) for lifetime in lifetimes])
        return Event(now, "delivery", size)

    def _new_item(self, born: Instant, lifetime: float) -> Item:
        """An item that would outlast the run never expires, which covers infinite lifetimes."""
        if lifetime < self._duration:
            return Item(born, self.clock.after(born, lifetime))
        return Item(born, NEVER)

    def _serve_customer(self) -> Event:
        now = self._next_arrival
        takes_newest = self._next_takes_newest
        self._await_customer()
        if not self.shelf:
            return Event(now, "lost")
        item = self.shelf.take_newest() if takes_newest else self.shelf.take_oldest()
        return Event(now, "sale", born=item.born)

    def _await_customer(self) -> None:
        """Draw when the next customer comes, and which item they will take."""
        customer = next(self._draws.customers, None)
        if customer is None:
            self._next_arrival = NEVER
            return
        time, self._next_takes_newest = customer
        review, since = divmod(time, self.clock.review_period)
        self._next_arrival = Instant(int(review), since)
