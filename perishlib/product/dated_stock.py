"""From a stock count by date to the `Stock` that a policy sees.

A shop counts its items by the date on which they came or are due, or by their expiry date. A policy
wants their ages, and the times until they are delivered, in the product's own time unit.

An item's expiry date is the day during which it spoils. So one that comes as Monday begins, and
keeps for four days, has Friday for its expiry date, and is gone by Friday's review. With a fixed
lifetime, an expiry date therefore gives an age. With a random one it can only say that an item is
gone.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import perishlib as pl
from perishlib.inputs.stock import CountedDelivery
from perishlib.model.calendar import DAYS
from perishlib.model.system import item_lifetime
from perishlib.product.dated_reviews import (
    ROUNDING,
    PossibleDay,
    Timing,
    Trace,
    day_of,
    days_in_unit,
    possible_days,
)
from perishlib.product.product import Product

#: Stock that is less likely than this to be good at its age is taken for a mistake in the count.
_LEAST_SURVIVAL = 1e-6


@dataclass(frozen=True)
class Situation:
    """One way that today may be, and the stock that a policy then sees."""

    day: PossibleDay
    #: An item that is dated longer or shorter than usual is here as if it came later or sooner.
    stock: pl.Stock
    #: Where the items of ``stock`` really are.
    on_shelf: int
    on_order: int
    #: The items that are left out of ``stock`` for their expiry dates.
    expired: int
    #: The items in ``stock`` that are dated shorter than usual, and expire by today's delivery day.
    expiring_early: int


class DatedStock:
    """One product's count on the day ``today``. Times are in days from the start of that day.

    If the product is not known, its time unit is taken to be a day, and its dates are not checked.
    """

    def __init__(
        self,
        rows: Sequence[CountedDelivery],
        today: date,
        product: Product | None,
        policy: pl.Policy,
    ) -> None:
        self._rows = rows
        self._today = today
        self._product = product
        self._timing = Timing.of(product, policy) if product else None
        self._fixed_life = self._timing.fixed_life if self._timing else None
        self._days_in_unit = days_in_unit(product) if product else 1

    def situations(self) -> list[Situation]:
        """Each way that today may be. It raises `ValueError` for a row that cannot be used."""
        traces = {self._trace(row) for row in self._rows}
        if self._product is None or self._timing is None:
            arrivals = {trace: float(trace.day) for trace in traces}
            return [self._situation(PossibleDay(arrivals))]

        days = possible_days(self._timing, traces, self._today)
        for row in self._rows:
            trace = self._trace(row)
            times = [day.arrivals[trace] for day in days]
            self._check_lead_time(row, self._timing, earliest_arrival=min(times))
            self._check_age(row, self._product, latest_arrival=max(times))
        return [self._situation(day) for day in days]

    def _days_until(self, day: date) -> int:
        return (day - self._today).days

    def _trace(self, row: CountedDelivery) -> Trace:
        """What a row shows of its order: its delivery date, or else its expiry date."""
        if row.delivery_date:
            return Trace(self._days_until(row.delivery_date))
        if row.expiry_date and self._fixed_life is not None:
            return Trace(self._days_until(row.expiry_date), self._fixed_life)
        raise ValueError(
            f"Row {row.line}: an expiry date gives an age only if the batch has a fixed shelf life "
            "for the product. Give the delivery date."
        )

    def _check_lead_time(
        self, row: CountedDelivery, timing: Timing, earliest_arrival: float
    ) -> None:
        """Refuse a delivery that is too far off to have been ordered by today."""
        # Unless the period is whole days, one of today's reviews may come late in the day.
        latest_review = 0 if timing.review_period.denominator == 1 else 1
        if earliest_arrival <= latest_review + max(timing.lead_times.values()) + ROUNDING:
            return
        if row.delivery_date:
            raise ValueError(
                f"Row {row.line}: a delivery on {row.delivery_date} is further off than any lead "
                "time."
            )
        raise ValueError(
            f"Row {row.line}: an expiry on {row.expiry_date} is further off than the shelf life "
            "and the lead time together. Correct it, or give the delivery date too."
        )

    def _check_age(self, row: CountedDelivery, product: Product, latest_arrival: float) -> None:
        """Refuse stock that is too old to be still good, or that has no age to count it by."""
        if row.expiry_date:
            is_gone = row.expiry_date <= self._today
            if is_gone or self._fixed_life is not None:
                return  # The expiry date settles it.
            # Of the policies, only a weekly plan goes by ages.
            if product.is_weekly and self._is_short_dated(row, latest_arrival):
                raise ValueError(
                    f"Row {row.line}: the expiry on {row.expiry_date} comes before the mean shelf "
                    "life is over. The plan's shelf life is not fixed, so it cannot tell how old "
                    "to count this stock. To go by the delivery date, empty that cell or "
                    "--ignore its column."
                )
        least_age = (ROUNDING - latest_arrival) / self._days_in_unit
        if least_age > 0 and item_lifetime(product.system).survival(least_age) < _LEAST_SURVIVAL:
            raise ValueError(
                f"Row {row.line}: stock from {row.delivery_date} is past its shelf life. "
                "Correct the date, or throw it out."
            )

    def _is_short_dated(self, row: CountedDelivery, arrival: float) -> bool:
        """Whether a row's expiry date is before the day on which its mean lifetime ends."""
        if row.expiry_date is None or self._product is None:
            return False
        mean_life = self._fixed_life or self._product.system.lifetime.mean * self._days_in_unit
        end_of_expiry_date = self._days_until(row.expiry_date) + 1
        return end_of_expiry_date <= arrival + mean_life + ROUNDING

    def _birth(self, row: CountedDelivery, arrival: float) -> float:
        """The time from which a row's age counts: its arrival, moved to fit its expiry date."""
        if row.expiry_date is None or self._fixed_life is None:
            return arrival
        usual_expiry = day_of(arrival + self._fixed_life)
        return arrival + self._days_until(row.expiry_date) - usual_expiry

    def _has_expired(self, row: CountedDelivery, arrival: float, now: float) -> bool:
        """Whether a row's expiry date has come, or will have when it is delivered."""
        if row.expiry_date is None:
            return False
        if self._fixed_life is None:
            expiry = float(self._days_until(row.expiry_date))
        else:
            expiry = self._birth(row, arrival) + self._fixed_life
        return expiry <= max(now, arrival) + ROUNDING

    def _expires_by(self, row: CountedDelivery, day: int | None) -> bool:
        if row.expiry_date is None or day is None:
            return False
        return self._days_until(row.expiry_date) <= day

    def _situation(self, day: PossibleDay) -> Situation:
        ages = Counter[float]()
        due = Counter[float]()
        on_order = expired = expiring_early = 0
        for row in self._rows:
            arrival = day.arrivals[self._trace(row)]
            if self._has_expired(row, arrival, day.time):
                expired += row.items
                continue
            if arrival > day.time + ROUNDING:
                on_order += row.items
            if self._is_short_dated(row, arrival) and self._expires_by(row, day.delivery):
                expiring_early += row.items

            days_until_birth = self._birth(row, arrival) - day.time
            if days_until_birth > ROUNDING:
                due[days_until_birth / self._days_in_unit] += row.items
            else:
                ages[abs(days_until_birth) / self._days_in_unit] += row.items
        stock = pl.Stock(ages, due, DAYS[self._today.weekday()])
        return Situation(day, stock, stock.position - on_order, on_order, expired, expiring_early)
