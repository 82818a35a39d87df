"""The Markov decision process within some caps, as a sequence of steps through one round.

A *round* is the part of the timeline that repeats: see `perishlib.control.timeline`.

**State.** The items in each age slot of the *shelf*, and in each outstanding order of the
*pipeline*. `perishlib.control.states` says how the states are numbered.

**Equations.** Bellman's equation for the relative values v, and the least cost γ of a round, is

    γ + v(x) = min over q of { c(x, q) + Σ p(x′ | x, q) v(x′) }.

The probabilities p are never formed. Each event of the round has its own steps, and each step does
two things: ``values_before`` takes values backwards through it, and ``distribution_after`` takes a
distribution over the states forwards.

**Costs.** In the long run, items outdated = items bought − demand + sales lost. So no step need
count outdating: an item bought is charged C + W, a sale lost is charged B + W, and W times the
demand comes off at the end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.threads import thread_count, thread_map
from perishlib.control import kernels, transitions
from perishlib.control.states import CappedStates, Caps, CountVectors, tail_sums_of
from perishlib.control.timeline import (
    AgeingEvent,
    DeliveryEvent,
    ReviewEvent,
    ReviewTimeline,
    SellingStretch,
)
from perishlib.control.transitions import ShelfMove
from perishlib.model import Costs

#: *Work* is counted in multiplications. Fetching an entry of a matrix counts as this many more.
WORK_PER_ENTRY = 4
#: A step uses one thread, and one more for each multiple of this much work.
WORK_PER_THREAD = 2e6
#: A state less likely than this is not followed forwards.
PROBABILITY_FLOOR = 1e-11
#: The long-run distribution takes this share of each round's change, so a periodic chain settles.
DISTRIBUTION_DAMPING = 0.7


class ShelfStep:
    """A move of the shelf, with its mean cost from each shelf. The pipeline stays as it is."""

    def __init__(
        self, states: CappedStates, move: ShelfMove, costs: Floats, is_ageing: bool
    ) -> None:
        self.states = states
        self.costs = costs
        self.is_ageing = is_ageing
        self.matrix = move.matrix.indptr, move.matrix.indices, move.matrix.data

        # Each entry of a shelf's row in the matrix is used once for every pipeline of that shelf.
        work_by_shelf = np.diff(move.matrix.indptr) * (np.diff(states.row_starts) + WORK_PER_ENTRY)
        self.work = float(work_by_shelf.sum())
        threads = min(thread_count(), int(self.work / WORK_PER_THREAD) + 1)
        self.shelves_by_thread = _equal_ranges(work_by_shelf, threads)

    def values_before(self, values_after: Floats) -> Floats:
        values = np.empty_like(values_after)

        def fill(shelves: tuple[int, int]) -> None:
            kernels.expected_values(
                self.matrix, self.costs, self.states.row_starts, values_after, values, *shelves
            )

        thread_map(fill, self.shelves_by_thread)
        return values

    def distribution_after(self, before: Floats) -> Floats:
        after = np.zeros(len(before))
        kernels.carry_forward(self.matrix, self.states.row_starts, before, after, PROBABILITY_FLOOR)
        return after


def _equal_ranges(work: Ints, parts: int) -> list[tuple[int, int]]:
    """Cut the indices of ``work`` into so many ranges (start, end) of about equal work."""
    running_total = np.cumsum(work)
    shares = np.linspace(0, running_total[-1], parts + 1)
    cuts = running_total.searchsorted(shares[1:-1]).tolist()
    return list(pairwise([0, *cuts, len(work)]))


@dataclass
class DeliveryStep:
    """The order at this ``place`` leaves the pipeline, and joins slot 0 of the shelf."""

    states: CappedStates
    states_after: CappedStates
    place: int

    @cached_property
    def next_states(self) -> Ints:
        """[state]: the state that the delivery turns it into.

        Adding to slot 0 changes no tail sum of the shelf but its total. So the shelf that was ith
        among those with its old total becomes ith among those with its new one.
        """
        orders = self.states.pipelines.counts  # [pipeline, place]
        delivered = orders[:, self.place]
        still_due = np.delete(orders, self.place, axis=1)
        next_pipeline = self.states_after.pipelines.number(tail_sums_of(still_due))

        first_with_total = self.states.shelves.first_with_total
        blocks = []
        for total, width in enumerate(self.states.row_widths):
            # The shelves with one total have equally wide rows: a block of [shelf, pipeline].
            i = np.arange(first_with_total[total + 1] - first_with_total[total])[:, None]
            next_shelf = first_with_total[total + delivered[:width]] + i
            block = self.states_after.row_starts[next_shelf] + next_pipeline[:width]
            blocks.append(block.astype(np.int32).ravel())
        return np.concatenate(blocks)

    def values_before(self, values_after: Floats) -> Floats:
        return values_after.take(self.next_states)

    def distribution_after(self, before: Floats) -> Floats:
        after = np.bincount(self.next_states, before, len(self.states_after))
        return after.astype(float, copy=False)


@dataclass
class OrderStep:
    """A review, which adds an order to the pipeline. Ordering q items costs ``order_costs[q]``."""

    states: CappedStates
    states_after: CappedStates
    review: ReviewEvent
    order_costs: Floats
    single_order: bool
    #: [state]: the best order, as the latest call of `values_before` found it.
    orders: Ints = field(init=False)

    def values_before(self, values_after: Floats) -> Floats:
        """The value of each state under its best order, which is kept in ``orders``."""
        values = np.empty(len(self.states))
        self.orders = np.empty(len(self.states), np.int32)
        kernels.best_orders(
            self.order_costs,
            self.states.row_starts,
            self.states.pipelines.totals,
            self.single_order,
            self.states_after.row_starts,
            self.states_after.pipelines.first_with_total,
            values_after,
            values,
            self.orders,
        )
        return values

    def distribution_after(self, before: Floats) -> Floats:
        likely = np.flatnonzero(before > PROBABILITY_FLOOR)
        shelf, pipeline = self.states.shelf_and_pipeline(likely)
        # `kernels.best_orders` explains the number of the next pipeline.
        on_order = self.states.pipelines.totals[pipeline] + self.orders[likely]
        next_pipeline = self.states_after.pipelines.first_with_total[on_order] + pipeline
        next_states = self.states_after.row_starts[shelf] + next_pipeline
        after = np.bincount(next_states, before[likely], len(self.states_after))
        return after.astype(float, copy=False)


Step = ShelfStep | DeliveryStep | OrderStep


class DecisionProcess:
    """The steps of one round. The state with nothing on the shelf or on order is number 0."""

    def __init__(self, timeline: ReviewTimeline, costs: Costs, caps: Caps) -> None:
        self.timeline = timeline
        self.costs = costs
        self.caps = caps
        self.shelves = CountVectors(caps)
        self.steps = list(self._steps())
        self.order_steps = [step for step in self.steps if isinstance(step, OrderStep)]
        #: The number of states as a round starts.
        self.state_count = len(self.steps[0].states)

    def _steps(self) -> Iterator[Step]:
        """One step for each event of the timeline, or several for a stretch of selling."""
        timeline = self.timeline
        shelves = self.shelves

        # The state tables and the matrices take most of the memory. Cache them, so that events
        # which are alike share one copy.
        @cache
        def states_with(outstanding: int) -> CappedStates:
            return CappedStates(shelves, outstanding)

        @cache
        def moves_of(stretch: SellingStretch) -> list[ShelfMove]:
            return list(transitions.selling_moves(shelves, timeline, stretch))

        ageing = transitions.ageing_move(shelves)
        order_costs = self._order_costs()
        single_order = timeline.system.single_order
        outstanding = len(timeline.due_at_start)
        for event in timeline.events:
            states = states_with(outstanding)
            match event:
                case ReviewEvent():
                    outstanding += 1
                    after = states_with(outstanding)
                    yield OrderStep(states, after, event, order_costs, single_order)
                case DeliveryEvent(place):
                    outstanding -= 1
                    yield DeliveryStep(states, states_with(outstanding), place)
                case AgeingEvent():
                    yield ShelfStep(states, ageing, self._closing_costs(), is_ageing=True)
                case SellingStretch():
                    for move in moves_of(event):
                        yield ShelfStep(states, move, self._selling_costs(move), is_ageing=False)

    def _order_costs(self) -> Floats:
        """[q]: the charge for an order of q items, which is K + (C + W)q, or 0 for no order."""
        costs = self.costs
        sizes = np.arange(self.caps[0] + 1)
        return np.where(sizes > 0, costs.order + (costs.purchase + costs.outdate) * sizes, 0.0)

    def _closing_costs(self) -> Floats:
        """[shelf]: a whole period's holding cost, if that is charged just before the deliveries."""
        if not self.timeline.holding_on_closing:
            return np.zeros(len(self.shelves))
        return self.costs.holding * (self.timeline.period * self.shelves.totals)

    def _selling_costs(self, move: ShelfMove) -> Floats:
        """[shelf]: the mean charge for a move's lost sales, and for any holding over time."""
        costs = self.costs
        charges = np.zeros(len(self.shelves))
        if not self.timeline.holding_on_closing:
            charges += costs.holding * move.stock_time
        charges += (costs.lost_sale + costs.outdate) * move.lost_sales
        return charges

    def backup(self, values: Floats) -> Floats:
        """Bellman's right-hand side: the least mean of a round's cost plus the value at its end."""
        for step in reversed(self.steps):
            values = step.values_before(values)
        return values

    def cost_rate(self, charge_per_round: float) -> float:
        """The true cost per time unit, if the steps charge this much in a round."""
        timeline = self.timeline
        refund = self.costs.outdate * timeline.system.demand.mean
        return charge_per_round / (timeline.reviews * timeline.period) - refund

    def long_run_distributions(self, tolerance: float, most_rounds: int) -> list[Floats]:
        """[step][state]: the distribution before each step, long after a start with nothing.

        The orders are those of the latest backup. It stops once a round changes the probabilities
        by less than ``tolerance`` in all, or after ``most_rounds``.
        """
        at_start = np.zeros(self.state_count)
        at_start[0] = 1
        for _ in range(most_rounds):
            before_steps = []
            distribution = at_start
            for step in self.steps:
                before_steps.append(distribution)
                distribution = step.distribution_after(distribution)
            change = distribution - at_start
            if np.abs(change).sum() < tolerance:
                break
            at_start = at_start + DISTRIBUTION_DAMPING * change
        return before_steps
