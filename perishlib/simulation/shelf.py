"""The items that one shop holds, each with the times of its birth and its expiry."""

import itertools
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush

from perishlib.simulation.clock import NEVER, Clock, Instant


@dataclass(slots=True, order=True)
class Item:
    """One unit of stock. Its age counts from ``born``, and it spoils at ``expires``.

    Do not alter one that is on a shelf. It is not frozen, since that makes it slow to create.
    """

    born: Instant
    expires: Instant = NEVER


class Shelf:
    """Items in order of birth. Of those born together, the first received counts as the oldest.

    A shelf does not know what time it is. Its owner asks for the `next_expiry`, and calls `expire`
    when that time has come. An item keeps its own times, so one that is taken from a shelf can be
    received by another, and goes on ageing. Those times count review periods, so both shelves must
    have the same `Clock`.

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
        #: A heap of expiries, as (review, time since, serial number): flat tuples compare fastest.
        #: An item that is taken stays in the heap until it comes to the top.
        self._expiries: list[tuple[int, float, int]] = []
        #: How many of the items were born at each instant, so that `ages` need not visit them all.
        self._births: defaultdict[Instant, int] = defaultdict(int)

    def __len__(self) -> int:
        return len(self._items)

    @property
    def next_expiry(self) -> Instant:
        """When the next item spoils, or `NEVER` if none will."""
        while self._expiries:
            _, _, serial = self._expiries[0]
            if serial in self._items:
                return self._items[serial].expires
            heappop(self._expiries)  # That item has been taken.
        return NEVER

    def receive(self, items: Iterable[Item]) -> None:
        """Add items of any age. One that is already past its expiry goes at the next `expire`."""
        previous = next(reversed(self._items.values()), None)
        in_order = True
        for item, serial in zip(items, self._serial_numbers, strict=False):
            self._items[serial] = item
            self._births[item.born] += 1
            if item.expires < NEVER:
                review, since = item.expires
                heappush(self._expiries, (review, since, serial))
            if previous and item.born < previous.born:
                in_order = False
            previous = item
        if not in_order:
            self._items = OrderedDict(sorted(self._items.items(), key=lambda pair: pair[1].born))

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
        while self._expiries and self._expiries[0][:2] <= now:
            _, _, serial = heappop(self._expiries)
            if serial in self._items:
                item = self._items.pop(serial)
                self._note_removal(item)
                spoiled.append(item)
        return spoiled

    def ages(self, now: Instant) -> dict[float, int]:
        """The number of items of each age, as in `Stock.ages`. Call `expire` first."""
        counts: defaultdict[float, int] = defaultdict(int)
        for born, count in self._births.items():
            counts[self._clock.between(born, now)] += count
        return dict(counts)

    def _note_removal(self, item: Item) -> None:
        remaining = self._births[item.born] - 1
        if remaining:
            self._births[item.born] = remaining
        else:
            del self._births[item.born]
