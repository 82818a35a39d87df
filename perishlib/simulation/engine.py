"""Take many runs through the same random streams, in bounded memory and on several threads."""

from collections.abc import Callable, Iterator
from itertools import chain
from threading import Event

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.threads import made_ahead, thread_count, thread_map
from perishlib.model.calendar import DAYS
from perishlib.model.performance import SAMPLED
from perishlib.simulation import kernels
from perishlib.simulation.event_kernel import event_by_event
from perishlib.simulation.planning import MOST_HELD, Plan, check_stay, refuse_above
from perishlib.simulation.records import RUN, SLOT, SPACING, TALLY, Records
from perishlib.simulation.streams import Chunk, chunks
from perishlib.simulation.tallies import summarise
from perishlib.simulation.weeks import Weeks

#: Runs advance together in groups that take about this many bytes. Each draws the streams anew.
GROUP_BYTES = 2**24
#: A thread draws the streams for itself and waits for no other. That pays only if it has this many
#: runs, and this many customers over all of them.
THREAD_RUNS, THREAD_CUSTOMERS = 4, 250_000
#: Looking for twins means drawing the streams twice. That pays with this many policies, however
#: short their runs. It pays with fewer too, if `TWIN_CANDIDATES` of them may be twins and those
#: would meet `TWIN_CUSTOMERS` between them.
TWIN_POLICIES, TWIN_CANDIDATES, TWIN_CUSTOMERS = 500, 20, 2e6
#: Batch means in the result of one call: 280 MB.
MOST_SEGMENTS = 5_000_000

_PADDING = np.full(kernels.LANES, np.inf)


def run_plan(
    plan: Plan, warm_up: Floats, horizon: float, seed: int, segments: int, by_events: bool
) -> tuple[Floats, Ints]:
    """Each policy's batch means, and the number of orders that it placed in the measured time."""
    count = len(plan.periods)
    refuse_above(
        MOST_SEGMENTS, count * segments, "policies × segments", "Use fewer policies a call."
    )
    plan.check_work(warm_up + horizon, by_events)
    runs = plan.runs(warm_up, horizon, by_events)
    means, orders = np.empty((count, segments, len(SAMPLED))), np.empty(count, np.int64)
    # Once it has freed one large block, glibc stops handing each chunk's arrays back to the system.
    # Faulting them in again would double the time of a single run.
    np.empty(GROUP_BYTES // 2, np.uint8)

    abandoned = Event()

    @np.errstate(all="ignore")
    def complete(rows: Ints) -> None:
        group = _Group(plan, runs.take(rows), horizon, segments, by_events)
        start = float((group.runs["review"] * group.runs["period"]).min())
        stages = map(group.prepare, chunks(plan.system, seed, start, horizon))
        # For a few runs, drawing the streams is as much work as running through them.
        spare = thread_count() > 1 and count < THREAD_RUNS
        long = horizon * plan.system.demand.mean > THREAD_CUSTOMERS / 2
        for stage in made_ahead(stages) if spare and long else stages:
            if abandoned.is_set():
                return
            group.advance(*stage)
        summarise(group.runs, group.tallies, group.customers, horizon / segments, rows, means)
        orders[rows] = group.tallies["orders"][:, 1:-1].sum(axis=1)
        highest[rows], overflowed[rows] = group.runs["highest"], group.runs["overflowed"]

    def finish(waiting: Ints) -> None:
        while len(waiting):
            shares = _shares(waiting, horizon * plan.system.demand.mean)
            groups = [rows for share in shares for rows in _groups(runs, share, segments)]
            thread_map(complete, groups, abandoned)
            waiting = waiting[overflowed[waiting]]
            check_stay(runs["ring_size"][waiting].max(initial=0))
            most = runs["shelf_size"][waiting].max(initial=0)
            refuse_above(MOST_HELD, most, "the stock on the shelf", "Count old stock for more.")
            runs["ring_size"][waiting] *= 4
            runs["shelf_size"][waiting] *= 4

    # A policy that never orders above some inventory position has the very same run with any
    # reorder point from there up. In a large grid most policies are such twins.
    highest, overflowed = np.zeros(count, np.int64), np.zeros(count, bool)
    order, leaders = _by_reorder_point(runs, horizon * plan.system.demand.mean)
    finish(order[order == leaders])
    twins = (order != leaders) & (plan.reorder_points[order] >= highest[leaders])
    finish(order[(order != leaders) & ~twins])
    means[order[twins]], orders[order[twins]] = means[leaders[twins]], orders[leaders[twins]]
    return means, orders


def _by_reorder_point(runs: Records, customers: float) -> tuple[Ints, Ints]:
    """The runs in order, and for each the leader of those that differ only in their reorder point.

    The order keeps each review period together, as the item kernel indexes the customers anew
    whenever it changes. A leader has the highest reorder point. If too little could be saved, with
    so many ``customers`` in a run, each run is its own leader.
    """
    # Below r, a step of 0 or 1 gives orders that do not depend on r, for one lot or one level.
    size = runs["lot"] + runs["step"] * runs["reorder_point"]
    keys = [size, runs["review"], runs["step"], runs["period"]]
    order = np.lexsort([-runs["reorder_point"], *keys])
    leads = (runs["step"][order] > 1) | (runs["week"][order] >= 0)
    leads[0] = True
    for key in keys:
        leads[1:] |= np.diff(key[order]) != 0
    candidates = np.count_nonzero(~leads)
    many_long_runs = candidates >= TWIN_CANDIDATES and candidates * customers >= TWIN_CUSTOMERS
    if len(runs) < TWIN_POLICIES and not many_long_runs:
        return order, order
    return order, order[leads][leads.cumsum() - 1]


def _groups(runs: Records, rows: Ints, segments: int) -> list[Ints]:
    room = (runs["ring_size"] + runs["shelf_size"])[rows] + 2 * SPACING
    sizes = RUN.itemsize + TALLY.itemsize * (segments + 2) + 8 * room
    cuts = np.flatnonzero(np.diff(sizes.cumsum() // GROUP_BYTES)) + 1
    return np.split(rows, cuts)


class _Group:
    """Runs that go through the chunks together."""

    def __init__(
        self, plan: Plan, runs: Records, horizon: float, segments: int, by_events: bool
    ) -> None:
        self.runs, self.horizon, self.by_events = runs, horizon, by_events
        system, weeks = plan.system, plan.weeks or Weeks.of([])
        self.fixed_life = system.lifetime.is_constant
        leads = np.array([system.lead_times.get(day, -1.0) for day in DAYS])
        self.rules = leads, system.single_order, weeks.days, weeks.percents
        self.per_time = segments / horizon
        self.tallies = np.zeros((len(runs), segments + 2), TALLY)
        self.customers = np.zeros(segments + 2, np.int64)
        rings, shelves = runs["ring_size"] + SPACING, runs["shelf_size"] + SPACING
        runs["ring_start"], runs["shelf_start"] = rings.cumsum() - rings, shelves.cumsum() - shelves
        self.rings, self.shelves = (
            np.zeros(rings.sum(), SLOT if by_events else np.int64),
            np.empty(shelves.sum()),
        )

    @np.errstate(all="ignore")
    def prepare(self, chunk: Chunk) -> tuple:
        """The arguments of `advance`, with the first of all that it draws. No run plays a part."""
        stops = kernels.split_customers(chunk.times, self.per_time, len(self.customers) - 1)
        kernel, inputs, lives = self._kernel(chunk, stops)
        blocks = zip(lives, chunk.factor_blocks(), strict=True)
        return chunk, stops, kernel, inputs, chain([next(blocks)], blocks)

    def advance(
        self, chunk: Chunk, stops: Ints, kernel: Callable, inputs: tuple, blocks: Iterator[tuple]
    ) -> None:
        """Take every run that has started to the end of this chunk."""
        runs, final = self.runs, chunk.stop >= self.horizon
        self.customers += stops
        self.customers[1:] -= stops[:-1]
        runs["customer"], runs["tried"] = 0, False
        # A run may still be busy with the order of its last review.
        started = (runs["review"] - 1) * runs["period"] < chunk.stop
        chosen = np.flatnonzero(started & ~runs["overflowed"])
        while len(chosen):
            state = runs, chosen, self.tallies, self.rings, self.per_time
            kernel(*state, *next(blocks), self.fixed_life, final, *inputs)
            chosen = chosen[runs["hungry"][chosen]]

    def _kernel(
        self, chunk: Chunk, stops: Ints
    ) -> tuple[Callable[..., None], tuple, Iterator[Floats]]:
        """The kernel, the arguments that are its own, and its blocks of lifetimes."""
        arrivals = np.concatenate([chunk.times, _PADDING])
        if self.by_events:
            inputs = arrivals, chunk.takes_newest(), stops, self.shelves, chunk.stop, *self.rules
            return event_by_event, inputs, chunk.life_blocks(share=1.2)
        # One lifetime more than there are customers: the last chunk ends with one who never comes.
        first_lives = chunk.lives(len(chunk.times) + 1)
        own = arrivals, first_lives, *kernels.prepare_customers(chunk.times, first_lives), stops
        return kernels.item_by_item, own, chunk.life_blocks(share=0.2)


def _shares(rows: Ints, customers: float) -> list[Ints]:
    """Deal the runs out in turn, so that each thread gets its share of the slow ones."""
    useful = min(len(rows) / THREAD_RUNS, len(rows) * customers / THREAD_CUSTOMERS)
    threads = max(min(thread_count(), int(useful)), 1)
    return [rows[first::threads].copy() for first in range(threads)]
