"""What a review sees."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from perishlib._support import checks
from perishlib.model.demand import weekday_name
from perishlib.model.value import Value


def _checked_counts(name: str, given: object, check_time: Callable[[str, object], float]) -> dict:
    """A mapping from times to numbers of items, in order of time and without the zeros."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be like {{1: 12, 2: 5}}, not {reprlib.repr(given)}.")
    pairs = (
        (check_time(f"each time in {name}", time), checks.whole(f"each count in {name}", count))
        for time, count in given.items()
    )
    return {time: count for time, count in sorted(pairs) if count}


@dataclass(frozen=True)
class Stock(Value):
    """What a review sees: the stock after that instant's delivery and expiry.

    Parameters
    ----------
    ages
        The good items on the shelf, as a mapping from age to number of items. An item delivered at
        this instant has age 0.
    due
        The items on order, as a mapping from the time until delivery to the number of items.
    weekday
        The day of the review, kept as ``"Mon"`` to ``"Sun"``. A simulation counts time in days
        from a Monday.

    Examples
    --------
    Twelve new items and five that are a day old, with ten more due tomorrow:

    >>> import perishlib as pl
    >>> ages = {0: 12, 1: 5}
    >>> stock = pl.Stock(ages, due={1: 10}, weekday="Monday")
    >>> stock.on_hand, stock.position, stock.weekday
    (17, 27, 'Mon')
    """

    ages: Mapping[float, int]
    due: Mapping[float, int]
    weekday: str | None = None

    def __post_init__(self) -> None:
        self._check("ages", _checked_counts, checks.non_negative)
        self._check("due", _checked_counts, checks.positive)
        if self.weekday is not None:
            self._check("weekday", weekday_name)

    def __hash__(self) -> int:
        return hash((tuple(self.ages.items()), tuple(self.due.items()), self.weekday))

    @property
    def on_hand(self) -> int:
        """The items on the shelf."""
        return sum(self.ages.values())

    @property
    def position(self) -> int:
        """The inventory position: the items on the shelf plus those on order."""
        return self.on_hand + sum(self.due.values())
