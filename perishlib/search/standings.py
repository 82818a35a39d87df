"""Where a race stands for one cost setting, after one of its rounds."""

from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.search.pace import Pace
from perishlib.search.problem import Problem
from perishlib.search.region import Region
from perishlib.search.sample import Sample
from perishlib.simulation import horizon_is_long_enough, orders_may_lock, time_to_spread_orders


@dataclass(frozen=True)
class Standings:
    """The policies that are still in one cost setting's race, and what is known of them.

    Attributes
    ----------
    setting
        The row of the problem's ``cost_settings``.
    sample
        The latest round. It has the survivors, and may have other policies too.
    survivors
        Their sorted keys.
    complete
        Whether every policy of the region entered the race, and none left it but by losing a test.
    """

    region: Region
    pace: Pace
    setting: int
    sample: Sample
    survivors: Ints
    complete: bool

    @property
    def problem(self) -> Problem:
        return self.sample.problem

    @property
    def unit_costs(self) -> Floats:
        return self.problem.cost_settings[self.setting]

    def best_first(self, caution: float = 0.0) -> Ints:
        """The survivors in order, if a target must be reached by ``caution`` standard errors."""
        return self.sample.best_first(self.survivors, self.unit_costs, caution)

    def leader(self, caution: float = 0.0) -> int:
        """The first of `best_first`."""
        return int(self.best_first(caution)[0])

    def most_promising(self, room: int) -> Ints:
        """The sorted keys of at most about ``room`` of the best survivors.

        With a target, the best depend on how the noisy fill rates are read. So the room is shared
        among four readings, from one that gives the benefit of the doubt to one that wants proof.
        """
        cautions = [0.0]
        if self.problem.fill_rate is not None:
            caution = self.problem.budget.caution
            cautions = [-caution, 0.0, caution, self.sample.critical]
        each = max(room // len(cautions), 1)
        return np.unique(np.concatenate([self.best_first(caution)[:each] for caution in cautions]))

    def room_in_next_round(self, work: float) -> int:
        """How many policies like the survivors the next round could simulate with this work."""
        purchase_rates = self.sample.purchase_rates[self.sample.rows(self.survivors)]
        return self.pace.room(self.sample.round_number + 1, work, float(np.median(purchase_rates)))

    def rivals(self, leader: int, keys: Ints) -> Ints:
        """Those of these policies that may yet be cheaper than the leader by enough to matter."""
        budget = self.problem.budget
        if self.sample.part(np.array([leader])).rates[0] @ self.unit_costs == 0:
            return keys[:0]  # No share can be saved of a cost of zero.
        others = keys[keys != leader]
        return self.sample.may_beat(
            others, leader, self.unit_costs, budget.indifference, budget.caution
        )

    def has_settled(self, key: int) -> bool:
        """Whether the latest round was long enough for this policy's stock to forget its start."""
        return horizon_is_long_enough(
            self.problem.system, self.problem.space.policy(key), self.sample.horizon
        )

    def first_round_may_mislead(self, key: int) -> bool:
        """Whether the first round, which eliminates most policies, was too short for such a one."""
        system = self.problem.system
        policy = self.problem.space.policy(key)
        too_long = self.problem.budget.misleading_start * self.pace.first_horizon
        return orders_may_lock(system, policy) or time_to_spread_orders(system, policy) > too_long
