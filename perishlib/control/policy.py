"""The orders that value iteration found, as a policy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Ints
from perishlib.control.process import DecisionProcess
from perishlib.control.states import CappedStates, tail_sums_of
from perishlib.model import Policy, Stock


@dataclass(frozen=True, eq=False)
class OrderLookup:
    """The order in each state of one review.

    ``waits`` has the time until each order in the pipeline comes, newest first.
    """

    states: CappedStates
    waits: tuple[float, ...]
    orders: Ints

    def order_for(self, shelf: Ints, pipeline: Ints) -> int:
        """The order, given the items in each slot of the shelf and in each order outstanding."""
        row = self.states.shelves.number(tail_sums_of(shelf))
        column = self.states.pipelines.number(tail_sums_of(pipeline))
        return int(self.orders[self.states.row_starts[row] + column])

    def reorder_point(self) -> int:
        """The highest inventory position at which some state orders, or 0 if none does."""
        ordering = np.flatnonzero(self.orders)
        return int(self.states.inventory_positions(ordering).max(initial=0))


@dataclass(frozen=True, eq=False)
class TabledOrders(Policy):
    """A policy that looks its order up by the stock's ages and the orders outstanding.

    If a stock has an age, or a wait for a delivery, that cannot occur in the system that was
    solved, the nearest one that can occur is used. Nothing is ordered when the inventory position
    is above ``reorder_point``.
    """

    #: The age of slot 0 at a review.
    first_age: float = field(repr=False)
    #: The orders of each weekday that may order. If weekdays do not matter, the one key is None.
    tables: Mapping[str | None, OrderLookup] = field(repr=False)

    # The inherited methods would compare only the review period and the reorder point.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def decide(self, stock: Stock) -> int:
        checks.instance("stock", stock, Stock, "Stock(ages={0: 12, 1: 5}, due={1: 10})")
        if None not in self.tables and stock.weekday is None:
            raise ValueError("This policy needs a Stock with a weekday.")
        table = self.tables.get(None) or self.tables.get(stock.weekday)
        if table is None or stock.position > self.reorder_point:
            return 0
        return table.order_for(*self._nearest_state(stock, table))

    def _nearest_state(self, stock: Stock, table: OrderLookup) -> tuple[Ints, Ints]:
        """The stock as counts: of the items in each slot, and in each order outstanding."""
        waits = table.waits
        shelf = np.zeros(len(table.states.shelves.caps), np.int64)
        pipeline = np.zeros(len(waits), np.int64)
        for age, count in stock.ages.items():
            if age == 0 and 0 in waits:
                # Under the single-order rule, what has just come is still in the state's pipeline.
                pipeline[waits.index(0)] += count
            else:
                slot = round((age - self.first_age) / self.review_period)
                shelf[min(max(slot, 0), len(shelf) - 1)] += count
        for wait, count in stock.due.items():
            if waits:
                distances = [abs(known - wait) for known in waits]
                pipeline[distances.index(min(distances))] += count
            else:
                shelf[0] += count  # No review of this system sees an order outstanding.
        return shelf, pipeline


def policy_of(process: DecisionProcess) -> TabledOrders:
    """The policy that places the orders of the process's latest backup."""
    timeline = process.timeline
    tables = {}
    for step in process.order_steps:
        weekday = step.review.weekday if timeline.is_weekly else None
        tables[weekday] = OrderLookup(step.states, step.review.waits, step.orders)
    return TabledOrders(
        review_period=timeline.period,
        reorder_point=max(table.reorder_point() for table in tables.values()),
        first_age=timeline.period - timeline.delivery_time,
        tables=tables,
    )
