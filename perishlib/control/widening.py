"""Solve within some caps on the state, and widen them until the policy found stays clear of them.

This is done twice. A rough solution, which allows much larger orders than are likely, shows which
inventory positions and ages matter. A fine solution then follows the ages closely, and caps the
inventory position only a little above what the rough policy used. `perishlib.control.caps` says
which way each cap errs, and what it means for a cap to *misjudge* an item.

A *backup* is one step of value iteration, and *work* is counted in multiplications.
"""

import math
import sys
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from perishlib._support.threads import one_blas_thread
from perishlib.control.caps import (
    CapUsage,
    enclosing_caps,
    estimated_size,
    guessed_usage,
    measured_usage,
    needed_caps,
    position_margin,
)
from perishlib.control.iteration import cost_bounds
from perishlib.control.process import DecisionProcess, ShelfStep
from perishlib.control.states import Caps
from perishlib.control.timeline import ReviewTimeline
from perishlib.model import Costs, WorkTooLarge

#: The share of demand that a cap may misjudge, in the rough solution and in the fine one.
ROUGH_TOLERANCE = 3e-3
FINE_TOLERANCE = 1e-5
#: New caps are chosen for a tolerance this many times stricter, so that they seldom need widening.
HEADROOM = 3
#: The items between the highest inventory position in use and the cap on it. The fine solution
#: starts with `FINE_STARTING_MARGIN`, and is accepted if it ends with at least `FINE_MARGIN`.
FINE_STARTING_MARGIN = 3
FINE_MARGIN = 1
#: A cap on the inventory position grows by at least this factor, so that few solutions are needed.
LEAST_GROWTH = 1.15
#: The long-run distribution only sizes the caps, so it may still change by this much in a round.
DISTRIBUTION_TOLERANCE = 1e-2

#: The budget: the bytes of a process, and the multiplications in one backup.
MOST_BYTES = 1.6e9
MOST_WORK = 5e9
#: A problem is refused early if the fine solution's forecast size is over this many times the
#: budget. A forecast from the first guess is generous and uncertain, so it gets more slack than a
#: forecast from a policy that has been measured.
SLACK_WHEN_GUESSED = 4
SLACK_WHEN_MEASURED = 2
#: Value iteration may do the work of `MOST_LARGE_BACKUPS` backups of the largest size allowed, but
#: never more than `MOST_BACKUPS` backups.
MOST_LARGE_BACKUPS = 150
MOST_BACKUPS = 50_000
#: The overhead of calling one `ShelfStep` in a backup, counted as work.
WORK_PER_STEP = 1e5
#: No age is capped if no item outlives `FEW_SLOTS` slots, and a backup takes at most `LITTLE_WORK`.
FEW_SLOTS = 12
LITTLE_WORK = 1e6

#: The seconds between two lines of progress.
PROGRESS_SECONDS = 4.0


class CappedSolution(NamedTuple):
    """A process that holds its best orders, bounds on their cost, and the room that they take."""

    process: DecisionProcess
    interval: tuple[float, float]
    usage: CapUsage


def _status(process: DecisionProcess, low: float, high: float) -> str:
    return f"{process.state_count:,} states, cost from {low:.7g} to {high:.7g}"


@dataclass
class CapWidener:
    """The search for caps wide enough for one problem. ``most_work`` is its budget for a backup."""

    timeline: ReviewTimeline
    costs: Costs
    progress: bool = False
    most_work: float = MOST_WORK
    last_report_time: float = field(default_factory=time.monotonic)

    def solve(self) -> CappedSolution:
        """The fine solution. A hopeless problem is refused before anything large is built."""
        guess = guessed_usage(self.timeline, self.costs)
        fine_caps = needed_caps(self.timeline, guess, FINE_TOLERANCE, margin=0)
        self._check_size(fine_caps, SLACK_WHEN_GUESSED)
        with one_blas_thread():
            caps = self._starting_fine_caps(self._rough_usage(guess))
            return self._widen_until_clear(caps, FINE_TOLERANCE, FINE_MARGIN)

    def _rough_usage(self, guess: CapUsage) -> CapUsage:
        """The room that the rough solution's policy takes."""
        margin = position_margin(self.timeline, self.costs)
        caps = needed_caps(self.timeline, guess, ROUGH_TOLERANCE, margin)
        return self._widen_until_clear(caps, ROUGH_TOLERANCE, margin).usage

    def _starting_fine_caps(self, rough: CapUsage) -> Caps:
        """Caps that fit the rough policy closely, or that limit no age if the work is small."""
        timeline = self.timeline
        close_caps = needed_caps(timeline, rough, FINE_TOLERANCE / HEADROOM, FINE_STARTING_MARGIN)
        entry_ages = timeline.period * np.arange(FEW_SLOTS + 1.0)
        slots_reached = int(np.count_nonzero(timeline.survival(entry_ages)))
        if slots_reached <= FEW_SLOTS:
            position_cap = max(close_caps[0], rough.caps[0])
            full_caps = (position_cap,) * max(slots_reached, 1)
            if estimated_size(timeline, full_caps).work <= LITTLE_WORK:
                return full_caps
        return close_caps

    def _widen_until_clear(self, caps: Caps, tolerance: float, margin: int) -> CappedSolution:
        """Solve within wider and wider caps, until the policy found needs no more than it has.

        `needed_caps` says what a policy needs, for this ``tolerance`` and ``margin``.
        """
        timeline = self.timeline
        while True:
            # The bounds on the cost are made ten times finer than the caps.
            solution = self.solve_within(caps, tolerance / 10)
            usage = solution.usage
            needed = enclosing_caps(caps, needed_caps(timeline, usage, tolerance, margin))
            if needed == caps:
                return solution
            del solution  # Free its memory before a larger process is built.

            if needed[1:] != caps[1:]:
                # Age caps that are too low treat old items as younger, which makes it pay to order
                # too much. So widen the age caps before the cap on the inventory position.
                age_caps = needed_caps(timeline, usage, tolerance / HEADROOM, margin=0)[1:]
                caps = enclosing_caps(caps, (0, *age_caps))
            else:
                position_cap = max(needed[0], math.ceil(LEAST_GROWTH * caps[0]))
                caps = (position_cap, *caps[1:])
                # Give up at once if the fine solution would be far too large.
                fine_caps = needed_caps(timeline, usage, FINE_TOLERANCE, margin=0)
                self._check_size(enclosing_caps(caps, fine_caps), SLACK_WHEN_MEASURED)

    def solve_within(self, caps: Caps, tolerance: float) -> CappedSolution:
        """Value iteration within these caps, until its bounds differ by this share of the cost."""
        self._check_size(caps)
        process = DecisionProcess(self.timeline, self.costs, caps)
        most_backups = self._most_backups(process)
        # A cost near 0 is a difference of large charges, and can be no finer than their rounding.
        unit_costs = self.costs.purchase + abs(self.costs.outdate) + self.costs.lost_sale
        rounding = 1e-10 * self.timeline.system.demand.mean * unit_costs

        for backups, per_round in enumerate(cost_bounds(process.backup, process.state_count), 1):
            low, high = map(process.cost_rate, per_round)
            if high - low <= tolerance * abs(high) + rounding:
                break
            if backups > most_backups:
                raise WorkTooLarge(
                    f"best_possible did not converge in {backups:,} steps: "
                    f"{_status(process, low, high)}."
                )
            if self.progress:
                self._report(f"step {backups:,}, {_status(process, low, high)}")

        # The distribution should settle in about as many rounds as the values did.
        most_rounds = 2 * backups + 20
        distributions = process.long_run_distributions(DISTRIBUTION_TOLERANCE, most_rounds)
        return CappedSolution(process, (low, high), measured_usage(process, distributions))

    def _most_backups(self, process: DecisionProcess) -> float:
        shelf_steps = [step for step in process.steps if isinstance(step, ShelfStep)]
        work = sum(step.work + WORK_PER_STEP for step in shelf_steps)
        return min(MOST_LARGE_BACKUPS * self.most_work / work, MOST_BACKUPS)

    def _report(self, message: str) -> None:
        """Print a line of progress, unless the last one was recent."""
        if time.monotonic() > self.last_report_time + PROGRESS_SECONDS:
            print(f"best_possible: {message}", file=sys.stderr, flush=True)
            self.last_report_time = time.monotonic()

    def _check_size(self, caps: Caps, slack: float = 1.0) -> None:
        """Refuse caps that would take more than ``slack`` times the budget."""
        size = estimated_size(self.timeline, caps)
        times_budget = max(size.memory / MOST_BYTES, size.work / self.most_work)
        if times_budget <= slack:
            return
        excess = f"about {times_budget:.2g} times" if times_budget < 1e6 else "far more than"
        raise WorkTooLarge(
            f"best_possible would follow {caps[0]:,} items through {len(caps)} ages and "
            f"{len(self.timeline.due_at_start) + 1} orders, which takes {excess} its budget. "
            "Count in cases instead of items, or use a longer review_period."
        )
