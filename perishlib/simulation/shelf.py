"""The items that one shop holds, each with the times of its birth and its expiry."""

import itertools
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import NamedTuple

from perishlib.simulation.clock import NEVER, Clock, Instant


class Item(NamedTuple):
    """One unit of stock. Its age counts from ``born``, and it spoils at ``expires``."""

    born: Instant
    expires: Instant = NEVER


class Shelf:
    """Items in order of birth. Of those born together, the first received counts as the oldest.

    A shelf does not know what time it is. Its owner asks for the `next_expiry`, and calls `expire`
    when that time has come. An item keeps its own times, so one that is taken from a shelf can be
    received by another, and goes on ageing.

    >>> shelf = Shelf(Clock(review_period=1.0))
    >>> shelf.receive([Item(born=Instant(0), expires=Instant(3))] * 2)
    >>> shelf.receive([Item(born=Instant(1), expires=Instant(4))] * 5)
    >>> shelf.take_oldest().born.review
    0
    >>> shelf.ages(Instant(2))
    {2.0: 1, 1.0: 5}
    >>> len(shelf.expire(Instant(3))), len(shelf)
    (1, 5)
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._serial_numbers = itertools.count()
        #: The items by serial number, oldest first.
        self._items: OrderedDict[int, Item] = OrderedDict()
        #: A heap of (expiry, serial number). An item that is taken stays here until it is on top.
        self._expiries: list[tuple[Instant, int]] = []
        #: How many of the items were born at each instant, so that `ages` need not visit them all.
        self._births: defaultdict[Instant, int] = defaultdict(int)
        #: When the next item spoils, or `NEVER` if none will.
        self.next_expiry = NEVER

    def __len__(self) -> int:
        return len(self._items)

    def receive(self, items: Iterable[Item]) -> None:
        """Add items of any age. One that is already past its expiry goes at the next `expire`."""
        latest_birth = next(reversed(self._items.values())).born if self._items else None
        in_order = True
        for item in items:
            serial = next(self._serial_numbers)
            self._items[serial] = item
            self._births[item.born] += 1
            if item.expires < NEVER:
                heappush(self._expiries, (item.expires, serial))
            if latest_birth is not None and item.born < latest_birth:
                in_order = False
            latest_birth = item.born
        if not in_order:
            self._items = OrderedDict(sorted(self._items.items(), key=lambda pair: pair[1].born))
        self._find_next_expiry()

    def take_oldest(self) -> Item:
        """Remove the item that was born first. The shelf must not be empty."""
        _, item = self._items.popitem(last=False)
        self._note_removal(item)
        return item

    def take_newest(self) -> Item:
        """Remove the item that was born last. The shelf must not be empty."""
        _, item = self._items.popitem(last=True)
        self._note_removal(item)
        return item

    def expire(self, now: Instant) -> list[Item]:
        """Remove the items that spoil at or before ``now``, and return them in order of expiry."""
        spoiled = []
        while self._expiries and self.next_expiry <= now:
            _, serial = heappop(self._expiries)
            item = self._items.pop(serial)
            self._note_removal(item)
            spoiled.append(item)
        return spoiled

    def ages(self, now: Instant) -> dict[float, int]:
        """The number of items of each age, as in `Stock.ages`. Call `expire` first."""
        counts = Counter[float]()
        for born, count in self._births.items():
            counts[self._clock.between(born, now)] += count
        return dict(counts)

    def _note_removal(self, item: Item) -> None:
        remaining = self._births[item.born] - 1
        if remaining:
            self._births[item.born] = remaining
        else:
            del self._births[item.born]
        if item.expires == self.next_expiry:
            self._find_next_expiry()

    def _find_next_expiry(self) -> None:
        """Clear the top of the heap of items that have been taken, and read what is left there."""
        while self._expiries:
            expiry, serial = self._expiries[0]
            if serial in self._items:
                self.next_expiry = expiry
                return
            heappop(self._expiries)
        self.next_expiry = NEVER
