"""Take many runs through the same random streams, in bounded memory and on several threads.

A *run* is the simulation of one policy, and a *plan* is the `RunPlan` of all the policies. The
random numbers come in *chunks*, each for one stretch of time: see `streams`.
"""

from threading import Event
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib._support.threads import made_ahead, thread_count, thread_map
from perishlib.model.performance import SAMPLED
from perishlib.simulation.limits import MOST_SEGMENTS, refuse_above
from perishlib.simulation.planning import RunPlan
from perishlib.simulation.records import RUN, SPACING, TALLY, Records
from perishlib.simulation.runs import RunGroup, enlarge_room, guess_room, new_runs
from perishlib.simulation.streams import chunks
from perishlib.simulation.tallies import summarise
from perishlib.simulation.twins import line_up

#: Runs advance together in groups that take about this many bytes. Each group draws the same
#: random numbers again, from the seed.
GROUP_BYTES = 2**24
#: Each thread draws its own copy of the random numbers, so that it never waits for another. A
#: thread is worth that cost only if it has this many runs, and this many customers over those runs.
THREAD_RUNS = 4
THREAD_CUSTOMERS = 250_000


class RunResults(NamedTuple):
    """What was measured in the runs of some policies."""

    #: The batch means: (policy, segment, `SAMPLED`).
    means: Floats
    #: The number of orders that each policy placed in the measured time.
    orders: Ints


def run_plan(
    plan: RunPlan, warm_up: Floats, horizon: float, seed: int, segments: int, by_events: bool
) -> RunResults:
    """Simulate each policy of a plan for its ``warm_up``, and measure it up to the horizon.

    The event kernel is used if ``by_events``, and otherwise the item kernel.
    """
    cure = "Use fewer policies a call."
    refuse_above(MOST_SEGMENTS, len(plan) * segments, "policies × segments", cure)
    durations = warm_up + horizon
    plan.check_kernel_work(durations, by_events)
    runs = new_runs(plan, warm_up, horizon)
    guess_room(runs, plan, durations, by_events)
    runner = _PlanRunner(plan, runs, horizon, seed, segments, by_events)

    # Allocate one large block and free it at once. That raises the size below which glibc's malloc
    # keeps freed memory for reuse. Otherwise each chunk's arrays would go back to the operating
    # system, and the page faults of getting them again would double the time of a single run.
    np.empty(GROUP_BYTES // 2, np.uint8)

    # Among policies that differ only in r, the leader has the highest r, and is simulated first.
    # If the leader never ordered at an inventory position above another policy's r, that policy is
    # its twin: it would place the same orders, so the leader's results are copied. See `twins`.
    rows, leaders = line_up(runs, runner.customers_in_a_run)
    is_leader = rows == leaders
    runner.simulate(rows[is_leader])
    is_twin = ~is_leader & (plan.reorder_points[rows] >= runner.highest_ordered_at[leaders])
    runner.simulate(rows[~is_leader & ~is_twin])
    runner.means[rows[is_twin]] = runner.means[leaders[is_twin]]
    runner.orders[rows[is_twin]] = runner.orders[leaders[is_twin]]
    return RunResults(runner.means, runner.orders)


class _PlanRunner:
    """Simulates any of a plan's runs, and gathers their results in arrays with a row for each."""

    def __init__(
        self,
        plan: RunPlan,
        runs: Records,
        horizon: float,
        seed: int,
        segments: int,
        by_events: bool,
    ) -> None:
        """Each group works on a copy of its ``runs``, so a run that overflows can be restarted."""
        self._plan = plan
        self._runs = runs
        self._horizon = horizon
        self._seed = seed
        self._segments = segments
        self._by_events = by_events
        #: Set after an error or Ctrl-C in one thread, so that the others stop too.
        self._abandoned = Event()
        self._overflowed = np.zeros(len(runs), bool)

        self.customers_in_a_run = horizon * plan.system.demand.mean
        self.means = np.empty((len(runs), segments, len(SAMPLED)))
        self.orders = np.empty(len(runs), np.int64)
        self.highest_ordered_at = np.zeros(len(runs), np.int64)

    def simulate(self, rows: Ints) -> None:
        """Fill in the results of these runs. A run that overflows restarts with larger arrays."""
        while len(rows):
            groups = []
            for share in self._share_between_threads(rows):
                groups += self._split_by_memory(share)
            thread_map(self._simulate_group, groups, self._abandoned)
            rows = rows[self._overflowed[rows]]
            enlarge_room(self._runs, rows)

    def _share_between_threads(self, rows: Ints) -> list[Ints]:
        """Deal the runs out in turn, so that each thread gets its share of the slow ones."""
        customers = len(rows) * self.customers_in_a_run
        useful_threads = min(len(rows) / THREAD_RUNS, customers / THREAD_CUSTOMERS)
        threads = max(min(thread_count(), int(useful_threads)), 1)
        # Copies, since a kernel would be compiled again for an array with strides.
        return [rows[first::threads].copy() for first in range(threads)]

    def _split_by_memory(self, rows: Ints) -> list[Ints]:
        """Cut the runs into groups of about `GROUP_BYTES`."""
        words = (self._runs["ring_size"] + self._runs["shelf_size"])[rows] + 2 * SPACING
        run_bytes = RUN.itemsize + TALLY.itemsize * (self._segments + 2) + 8 * words
        group_numbers = run_bytes.cumsum() // GROUP_BYTES
        return np.split(rows, np.flatnonzero(np.diff(group_numbers)) + 1)

    @np.errstate(all="ignore")
    def _simulate_group(self, rows: Ints) -> None:
        """Take these runs through all the chunks together, and write their rows of the results."""
        runs = self._runs.take(rows)
        group = RunGroup(self._plan, runs, self._horizon, self._segments, self._by_events)
        drawn = chunks(self._plan.system, self._seed, group.start, self._horizon)
        prepared = map(group.prepare, drawn)
        for chunk in made_ahead(prepared) if self._pays_to_draw_ahead() else prepared:
            if self._abandoned.is_set():
                return
            group.advance(chunk)

        segment_length = self._horizon / self._segments
        summarise(runs, group.tallies, group.customers, segment_length, rows, self.means)
        self.orders[rows] = group.tallies["orders"][:, 1:-1].sum(axis=1)
        self.highest_ordered_at[rows] = runs["highest_ordered_at"]
        self._overflowed[rows] = runs["overflowed"]

    def _pays_to_draw_ahead(self) -> bool:
        """For a few long runs, drawing is as much work as running, and a spare thread can do it."""
        has_spare_thread = thread_count() > 1 and len(self._runs) < THREAD_RUNS
        return has_spare_thread and self.customers_in_a_run > THREAD_CUSTOMERS / 2
