"""Screen policies by simulation: ever longer runs of ever fewer policies.

**State.** For each cost setting, the policies still in the race, and the latest round's results.
The policies of a round share common random numbers, so differences are far less noisy than costs.

**Equations.** A policy leaves when its cost less the leader's is over t·s + slack, where s is the
standard error of that paired difference and t is Student's quantile at 1 − 10⁻⁴. It also leaves
when it misses the target fill rate by t standard errors.

**Entry.** The first round has a grid over the region and a thin sample of policies beyond it.
Wherever policies were left out, a round also *climbs*: it searches locally from its best ones.

**Stopping.** Each round is `GROWTH` times as long as the last, on new random numbers, until one has
`SCREEN_EVENTS` customers and reviews. Rounds then go on while a rival may be `MARGIN` cheaper than
the leader, as far as `LAST_WORK` allows. Doubt that remains becomes a warning.

**Source.** Elimination by paired differences on common random numbers is that of Kim and Nelson
(2001), "A fully sequential procedure for indifference-zone selection in simulation". The rounds and
thresholds are our own, and do not carry its guarantee.
"""

import math

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.model import WorkTooLarge
from perishlib.search.climbing import centres, climb
from perishlib.search.problem import Problem
from perishlib.search.region import EDGE, Region, longest_cycle
from perishlib.search.sample import Sample
from perishlib.simulation import bunching_time, is_settled, locks

#: Each round is this many times as long as the one before.
GROWTH = 4
#: A round has room for this many policies of each cost setting, however long it is.
FEWEST = 12
#: A simulated winner must reach the target fill rate by this many standard errors. A rival must be
#: ruled out by as many, unless it could save no more than a share MARGIN.
CAUTION, MARGIN = 2.0, 0.01
#: A race is called off if all its policies cost this share more than one that is already known.
FAR = 0.2

# Work is counted in events, customers plus reviews, so that no decision depends on a clock.
FIRST_EVENTS = 1_200
SCREEN_EVENTS = 200_000
GRID_WORK = 8e7
ROUND_WORK = 1.5e8
LAST_WORK = 6e8
MAX_FIRST_EVENTS = 7e6
#: An event costs about this many times more in the event kernel.
EVENT_SLOWDOWN = 5
#: A climb's first step, as a share of a policy's size, and about how many policies it tries.
FIRST_STEP, CLIMB_TRIALS = 0.2, 100


class Race:
    """The race of a region's policies, for every cost setting at once.

    Attributes
    ----------
    alive
        For each cost setting, the sorted keys still in the race.
    sample
        The latest round.
    complete
        For each cost setting, whether all the region's policies entered, and left only on evidence.
    """

    def __init__(self, problem: Problem, region: Region, effort: float = 1.0) -> None:
        self.problem, self.region, periods = problem, region, list(region.limits)
        self._effort = effort
        demand, space = problem.system.demand.mean, problem.space
        event_rate = demand + 1 / min(periods)
        by_events = problem.system.lifo_share or problem.system.calendar
        self._work_rate = event_rate * (EVENT_SLOWDOWN if by_events else 1)
        # Enough customers to see the lost sales that a target allows, and two cycles a segment.
        # A cycle with very many customers is so like the next that fewer will do.
        customers = max(200, 0 if problem.fill_rate is None else 40 / (1 - problem.fill_rate))
        cycle = max(longest_cycle(problem, max(periods)), *problem.system.lead_times.values())
        cycles = min(max(3e5 / (cycle * self._work_rate), 8), 32)
        self._first = max(FIRST_EVENTS / event_rate, customers / demand, cycles * cycle)
        if (events := self._first * event_rate) > MAX_FIRST_EVENTS:
            raise WorkTooLarge(
                f"The search would simulate {events:.2g} customers and reviews for each of many "
                "policies. Count demand in larger units, offer fewer or less different "
                "review_periods, or ask for a lower fill_rate."
            )
        self._screen = max(SCREEN_EVENTS / event_rate, GROWTH * self._first)
        room = int(effort * GRID_WORK / (self._first * self._work_rate))
        stride = region.stride(max(room, 80 * len(periods)))
        keys = region.grid(space, stride)
        keys = np.union1d(keys[space.allows(keys)], region.scouts(problem, min(room // 20, 400)))
        self.complete = [stride == 1] * len(problem.weights)
        self.sample = Sample.simulated(problem, keys, self._first, stream=0)
        self._climb_from_grid(stride == 1, min(max(room // CLIMB_TRIALS, 3), 18))
        if len(periods) > 1 and 0 < self.sample.shortfall.min() < 0.2 * demand:
            # The climbs may all have stuck in one period, and the shortest serves best.
            keys = self.sample.keys[space.columns(self.sample.keys)[0] == min(periods)]
            nearest = self.sample.best_first(keys, problem.weights[0])[:1]
            trail = climb(self.sample, nearest, problem.weights[:1], 1, FIRST_STEP)
            self.sample = self.sample.joined(trail)
        self.alive = [self._without_repeats()] * len(problem.weights)
        self._eliminate(list(range(len(self.alive))))

    def _without_repeats(self) -> Ints:
        """The sample's keys, less those past the region that just order one lot at every review."""
        sample, space = self.sample, self.problem.space
        period, _, lot = space.columns(sample.keys)
        flat = sample.always_orders & (space.family.step(lot) == 0)
        repeats = np.append(
            False, flat[1:] & flat[:-1] & (np.diff(lot) == 0) & (np.diff(period) == 0)
        )
        return sample.keys[~repeats | self.region.holds(space, sample.keys)]

    def _climb_from_grid(self, complete: bool, count: int) -> None:
        # Neighbouring cost settings have the same valleys, so a spread of them is enough.
        sample, weights = self.sample, self.problem.weights[:: math.ceil(len(self.complete) / 97)]
        if complete:
            # Only what lies at or past the edge is left to explore, and only if it comes close.
            keys, space = self._without_repeats(), self.problem.space
            # A higher r adds nothing to one lot at nearly every review, and the grid has that lot.
            spent = (sample.order_share[sample.rows(keys)] > 0.9) & (space.family.step(1) == 0)
            spent &= self.region.holds(space, space.at_zero(keys), EDGE)
            outer = keys[~self.region.holds(space, keys, EDGE) & ~spent]
            part = sample.part(outer) if len(outer) else sample
            near = [part.promise(row).min() <= 1.1 * sample.promise(row).min() for row in weights]
            reached = (sample.shortfall <= 0).any()
            sample, weights, count = part, weights[np.array(near) | ~reached], 4
        if len(weights):
            starts = np.concatenate([centres(sample, row, count, math.inf) for row in weights])
            self.sample = self.sample.joined(climb(self.sample, starts, weights, count, FIRST_STEP))

    def screen(self) -> None:
        """Race until the runs are long enough that solving a policy is the cheaper way on."""
        while self.sample.horizon < self._screen * (1 - 1e-9) and not self.is_hopeless():
            self.run(list(range(len(self.alive))))

    def is_outclassed(self, known: Floats) -> bool:
        """Whether the first round shows nothing near these costs, one for each cost setting."""
        return self.problem.fill_rate is None and all(
            self.sample.part(self.alive[setting]).least_possible(row) > (1 + FAR) * known[setting]
            and not self.may_mislead(int(self.best_first(setting)[0]))
            for setting, row in enumerate(self.problem.weights)
        )

    def is_hopeless(self) -> bool:
        """Whether two rounds have shown no policy that comes anywhere near the target."""
        far = self.sample.shortfall > 0.1 * self.problem.system.demand.mean
        return self.sample.stream > 0 and bool((far & self.sample.misses(self.sample.keys)).all())

    def room(self, work: float = ROUND_WORK) -> int:
        """How many policies of each cost setting the next round can afford."""
        leaders = np.concatenate([self.alive[0], self.alive[-1]])
        rows = self.sample.rows(leaders[np.isin(leaders, self.sample.keys)])
        # Items count as work too, where far more are bought than sold.
        bought = np.median(self.sample.rates[rows, 1]) if len(rows) else 0
        return int(
            self._effort * work / (GROWTH * self.sample.horizon * max(self._work_rate, bought / 3))
        )

    def run(self, settings: list[int]) -> None:
        """One more round for these cost settings."""
        room, stream, weights = self.room(), self.sample.stream + 1, self.problem.weights
        steady = self.region.steady(self.problem)
        for setting in settings:
            self.thin(setting, max(room, FEWEST))
            if not self.complete[setting] and stream <= 2:
                self.alive[setting] = np.union1d(self.alive[setting], steady)
        keys = np.unique(np.concatenate([self.alive[setting] for setting in settings]))
        before = self.sample
        self.sample = Sample.simulated(self.problem, keys, GROWTH * before.horizon, stream)
        for setting in settings:
            alive, row = self.alive[setting], weights[setting]
            # A shorter run may have misjudged the target, and dropped the policies that reach it.
            astray = self.sample.sure_leader(alive, row) is None
            self.complete[setting] &= not (astray and before.sure_leader(alive, row) is not None)
            hopeless = self.sample.misses(alive).all() and before.misses(before.keys).all()
            if hopeless or (room < FEWEST and stream > 1 and not astray):
                continue
            if astray or not (self.problem.solvable and self._covered(setting)):
                count = min(max(room // CLIMB_TRIALS, 1), 4)
                step = FIRST_STEP / (4 if astray else 2 ** (stream + 1))
                trail = climb(self.sample, alive, row[None], count, step)
                self.sample, self.alive[setting] = self.sample.joined(trail), trail.keys
        self._eliminate(settings)

    def _covered(self, setting: int) -> bool:
        leader = self.best_first(setting)[:1]
        return self.complete[setting] and self.region.holds(self.problem.space, leader, EDGE)[0]

    def resolve(self, settings: list[int]) -> None:
        """Race on while it is in doubt whether a rival is much cheaper than the leader."""

        def open_to_test(setting: int) -> bool:
            leader = int(self.best_first(setting, CAUTION)[0])
            count = len(self.rivals(setting, leader))
            doubt = count > 0 or not self.is_settled(leader)
            return doubt and min(count + 2, FEWEST) <= self.room(LAST_WORK)

        while not self.is_hopeless() and any(map(open_to_test, settings)):
            self.run(settings)

    def rivals(self, setting: int, leader: int) -> Ints:
        """The survivors that may reach the target and be `MARGIN` cheaper than this one."""
        others = self.alive[setting][self.alive[setting] != leader]
        return self.sample.may_beat(others, leader, self.problem.weights[setting], MARGIN, CAUTION)

    def is_settled(self, key: int) -> bool:
        """Whether the latest round was long enough for this policy to forget its start."""
        return is_settled(self.problem.system, self.problem.space.policy(key), self.sample.horizon)

    def may_mislead(self, key: int) -> bool:
        """Whether the first round, which most policies left, was too short for ones like this."""
        system, policy = self.problem.system, self.problem.space.policy(key)
        return locks(system, policy) or bunching_time(system, policy) > 3 * self._first

    def best_first(self, setting: int, caution: float = 0.0) -> Ints:
        """A cost setting's survivors as the latest round ranks them."""
        return self.sample.best_first(self.alive[setting], self.problem.weights[setting], caution)

    def thin(self, setting: int, room: int) -> None:
        """Keep about ``room`` of the most promising survivors, if there are more."""
        if len(self.alive[setting]) <= room:
            return
        targets = [-CAUTION, 0.0, CAUTION, self.sample.critical]
        cautions = [0.0] if self.problem.fill_rate is None else targets
        each = max(room // len(cautions), 1)
        kept = [self.best_first(setting, caution)[:each] for caution in cautions]
        self.alive[setting] = np.unique(np.concatenate(kept))
        self.complete[setting] = False

    def _eliminate(self, settings: list[int]) -> None:
        # Short runs keep a trace of their start, which their standard errors do not show.
        sample, slack = self.sample, 0.02 * self._first / self.sample.horizon
        for setting in settings:
            keys, row = self.alive[setting], self.problem.weights[setting]
            if (leader := sample.sure_leader(keys, row)) is not None:
                self.alive[setting] = sample.may_beat(keys, leader, row, -slack, sample.critical)
                continue
            possible = keys[~sample.misses(keys)]
            # If none can reach the target, follow the nearest, to report how near it comes.
            self.alive[setting] = possible if len(possible) else self.best_first(setting)[:1]
