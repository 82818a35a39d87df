"""Screen policies by simulation: ever longer runs of ever fewer policies.

**State.** For each cost setting, the policies still in the race, and the latest round's results.
In a round every policy meets the same customers, so differences are far less noisy than costs.

**Equations.** A policy leaves when its cost less the leader's is over t·s + slack, where s is the
standard error of that paired difference and t is Student's quantile at 1 − `RISK`. It also leaves
when it misses the target fill rate by t standard errors.

**Stopping.** Each round is `GROWTH` times as long as the last, on new random numbers, until one has
`SCREEN_EVENTS` customers and reviews. `perishlib.search.survivors` takes over from there.

**Source.** Elimination by paired differences on common random numbers is that of Kim and Nelson
(2001), "A fully sequential procedure for indifference-zone selection in simulation". The rounds and
thresholds are our own, and do not carry its guarantee.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.model import Policy, WorkTooLarge
from perishlib.model.performance import DEMAND, LOST, RATES
from perishlib.search.problem import Problem, ranked, shortlist
from perishlib.search.region import Region, longest_cycle
from perishlib.simulation import batch_means

#: The chance that one comparison in one round drops a policy that is in fact no worse.
RISK = 1e-4
#: A run may by luck miss this many lost or spoiled items, and its variance would not show it.
UNSEEN = 5
#: Each round is this many times as long as the one before.
GROWTH = 4
#: A round has room for this many policies of each cost setting, however long it is.
FEWEST = 16

# Work is counted in events, customers plus reviews, so that no decision depends on a clock.
FIRST_EVENTS = 1_200
SCREEN_EVENTS = 200_000
GRID_WORK = 8e7
ROUND_WORK = 1.5e8
MAX_GRID_WORK = 2e10
MAX_FIRST_WORK = 5e6
#: An event costs about this many times more when customers may take the newest item.
LIFO_SLOWDOWN = 5


class Sample:
    """One simulation of many policies on common random numbers."""

    def __init__(self, problem: Problem, keys: Ints, horizon: float, stream: int) -> None:
        self.problem, self.keys, self.horizon = problem, keys, horizon
        count = 16 if len(keys) > 2_000 else 32
        seed = int(np.random.SeedSequence([problem.seed, stream]).generate_state(1, np.uint64)[0])
        space = problem.space
        means = batch_means(problem.system, space.family, space.columns(keys), horizon, seed, count)
        self.critical = float(special.stdtrit(count - 1, 1 - RISK))

        rates = means[:, :, : len(RATES)]
        self.rates = rates.mean(axis=1)
        # Scaled so that the length of a row of costs is the standard error of its mean.
        self.noise = (rates - self.rates[:, None]) / math.sqrt(count * (count - 1))
        excess = problem.shortfall(means[:, :, LOST], means[:, :, DEMAND])
        self.shortfall = excess.mean(axis=1)
        self.shortfall_error = excess.std(axis=1, ddof=1) / math.sqrt(count)
        if problem.fill_rate is not None:
            self.shortfall_error += UNSEEN / horizon / self.critical

    @cached_property
    def _errors(self) -> Floats:
        return np.linalg.norm(self.noise, axis=1)

    def best_first(self, keys: Ints, unit_costs: Floats, caution: float = 0.0) -> Ints:
        """These keys from best to worst, without those that ran exactly like a better one.

        A policy must reach the target by ``caution`` standard errors to count as reaching it.
        """
        rows = np.searchsorted(self.keys, keys)
        rows = rows[np.sort(np.unique(self._behaviour[rows], return_index=True)[1])]
        shortfall = self.shortfall[rows] + caution * self.shortfall_error[rows]
        return self.keys[rows[ranked(self.rates[rows] @ unit_costs, shortfall)]]

    @cached_property
    def _behaviour(self) -> Ints:
        """One number for each set of policies of one period that gave the very same run."""
        described = np.column_stack((self.problem.space.columns(self.keys)[0], self.rates))
        return np.unique(described, axis=0, return_inverse=True)[1].ravel()

    def contenders(self, keys: Ints, unit_costs: Floats, slack: float) -> Ints:
        """The keys that may yet be the best. Any within a share ``slack`` of the leader stay."""
        rows = np.arange(len(keys)) if keys is self.keys else np.searchsorted(self.keys, keys)
        shortfall, doubt = self.shortfall[rows], self.critical * self.shortfall_error[rows]
        possible, sure = shortfall <= doubt, shortfall <= -doubt
        if not sure.any():
            return keys[possible]

        costs = self.rates[rows] @ unit_costs
        leader = np.argmin(np.where(sure, costs, np.inf))
        _, purchase, _, outdate, lost_sale = unit_costs
        unseen = UNSEEN * (purchase + outdate + lost_sale) / self.horizon
        gaps = costs - costs[leader] * (1 + slack) - unseen
        # The triangle inequality bounds a difference's error, and rules most policies out cheaply.
        bounds = self._errors[rows] @ unit_costs
        near = np.flatnonzero(possible & (gaps <= self.critical * (bounds + bounds[leader])))
        paired = self.noise[rows[near]] @ unit_costs - self.noise[rows[leader]] @ unit_costs
        return keys[near[gaps[near] <= self.critical * np.linalg.norm(paired, axis=1)]]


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

    def __init__(self, problem: Problem, region: Region) -> None:
        self.problem, self.region, periods = problem, region, list(region.limits)
        demand = problem.system.demand.mean
        event_rate = demand + 1 / min(periods)
        self._work_rate = event_rate * (LIFO_SLOWDOWN if problem.system.lifo_share else 1)

        # Enough customers to see the lost sales that a target allows, and two cycles a segment.
        customers = max(200, 0 if problem.fill_rate is None else 40 / (1 - problem.fill_rate))
        cycle = max(longest_cycle(problem, max(periods)), problem.system.lead_time)
        self._first = max(FIRST_EVENTS / event_rate, customers / demand, 32 * cycle)
        work = self._first * self._work_rate
        least_rounds = 2 if work < SCREEN_EVENTS else 1
        self._screen = max(SCREEN_EVENTS / event_rate, GROWTH**least_rounds * self._first)

        most = max(int(GRID_WORK / work), 600 * len(periods))
        if work > MAX_FIRST_WORK or min(most, region.size()) * work > MAX_GRID_WORK:
            raise WorkTooLarge(
                f"The search would simulate {work:.2g} customers and reviews for each of "
                f"{min(most, region.size()):,} policies. Count demand in larger units, offer fewer "
                "or less different review_periods, or ask for a lower fill_rate."
            )
        self._stride = region.stride(most)
        self._rounds = 0
        keys = region.grid(problem.space, self._stride)
        self.sample = Sample(problem, keys[problem.space.allows(keys)], self._first, stream=0)
        self.alive = [self.sample.keys] * len(problem.weights)
        self.complete = [self._stride == 1] * len(problem.weights)

    def early_leaders(self) -> list[Policy]:
        """Each period's best policy in the first round, unless it is far behind the best of all."""
        sample, leaders = self.sample, []
        starts = np.flatnonzero(np.diff(self.problem.space.columns(sample.keys)[0])) + 1
        periods = np.split(np.arange(len(sample.keys)), starts)
        # Neighbouring cost settings have the same leaders, so a spread of them is enough.
        for unit_costs in self.problem.weights[:: math.ceil(len(self.alive) / 97)]:
            costs = sample.rates @ unit_costs
            best = np.array([p[shortlist(costs[p], sample.shortfall[p])[0]] for p in periods])
            reached = np.where(sample.shortfall[best] <= 0, costs[best], np.inf)
            leaders.append(sample.keys[best[reached <= 1.1 * reached.min()]])
        return [*map(self.problem.space.policy, np.unique(np.concatenate(leaders)))]

    def screen(self) -> None:
        """Race until the runs are long enough that solving a policy is the cheaper way on."""
        self._refine()
        settings = list(range(len(self.alive)))
        self._eliminate(settings)
        while self.sample.horizon < self._screen * (1 - 1e-9):
            self.run(settings)

    def room(self) -> int:
        """How many policies of each cost setting the next round can afford."""
        return int(ROUND_WORK / (GROWTH * self.sample.horizon * self._work_rate))

    def run(self, settings: list[int]) -> None:
        """One more round for these cost settings."""
        horizon = GROWTH * self.sample.horizon
        room = max(self.room(), FEWEST)
        for setting in settings:
            self.thin(setting, room)
            if not self.complete[setting]:
                self._explore(setting)
        self._rounds += 1
        keys = np.unique(np.concatenate([self.alive[setting] for setting in settings]))
        self.sample = Sample(self.problem, keys, horizon, stream=self._rounds)
        self._eliminate(settings)

    def best_first(self, setting: int, caution: float = 0.0) -> Ints:
        """A cost setting's survivors as the latest round ranks them."""
        return self.sample.best_first(self.alive[setting], self.problem.weights[setting], caution)

    def thin(self, setting: int, room: int) -> None:
        """Keep about ``room`` of the most promising survivors, if there are more."""
        if len(self.alive[setting]) <= room:
            return
        cautions = [0.0] if self.problem.fill_rate is None else [-1.0, 2.0, self.sample.critical]
        each = max(room // len(cautions), 1)
        kept = [self.best_first(setting, caution)[:each] for caution in cautions]
        self.alive[setting] = np.unique(np.concatenate(kept))
        self.complete[setting] = False

    def _eliminate(self, settings: list[int]) -> None:
        # Short runs keep a trace of their start, which their standard errors do not show.
        slack = 0.02 * self._first / self.sample.horizon
        for setting in settings:
            kept = self.sample.contenders(self.alive[setting], self.problem.weights[setting], slack)
            # If none can reach the target, follow the nearest, to report how near it comes.
            self.alive[setting] = kept if len(kept) else self.best_first(setting)[:1]

    def _explore(self, setting: int) -> None:
        """Let in policies at several distances from the leader, since some were never tried."""
        leader = self.best_first(setting)[0]
        reach = max(2 * self._stride // 2**self._rounds, 2)
        steps = 2 ** np.arange(reach.bit_length())
        rings = [self.problem.space.neighbours(leader, [-step, 0, step]) for step in steps]
        self.alive[setting] = np.unique(np.concatenate([self.alive[setting], *rings]))

    def _refine(self) -> None:
        """Halve a coarse grid's spacing around its best policies until it is 1."""
        stride = self._stride
        while stride > 1:
            stride = math.ceil(stride / 2)
            steps = stride * np.arange(-2, 3)
            self.alive = [
                self.problem.space.neighbours(self._centres(setting), steps)
                for setting in range(len(self.alive))
            ]
            keys = np.unique(np.concatenate(self.alive))
            self.sample = Sample(self.problem, keys, self._first, stream=0)

    def _centres(self, setting: int) -> Ints:
        """The best policies, and the best of other periods and sizes: cost has many valleys."""
        order = self.best_first(setting)
        firsts = np.sort(np.unique(self.problem.space.valleys(order), return_index=True)[1])
        return np.concatenate((order[:8], order[firsts[:12]]))
