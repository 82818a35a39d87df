"""The results of many policies on common random numbers, and how to compare them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Performance
from perishlib.model.performance import DEMAND, LOST, RATES, rates_of
from perishlib.search.problem import Problem
from perishlib.search.ranking import ranked
from perishlib.simulation import screen_policies

#: The fields of a `Sample` that have a row for each policy.
_ROW_FIELDS = ("keys", "rates", "noise", "shortfall", "shortfall_error")
#: No whole-number combination of these is zero, so a sum weighted by them tells rows apart.
_FINGERPRINT_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13])


@dataclass(frozen=True)
class Sample:
    """What one round of a race shows about some policies. Exact results are a round with no noise.

    The measures do not depend on the costs, so one sample serves every cost setting.

    Attributes
    ----------
    round_number, horizon
        Which round, and so which random numbers, and its simulated time.
    keys
        The policies, sorted. Every other array has a row for each.
    rates
        The estimated `RATES`.
    noise
        With the axes (policy, segment, rate): each batch mean less the overall mean, scaled so that
        the Euclidean length of ``noise[policy] @ unit_costs`` is the standard error of the cost.
        The length of the difference of two of those is the standard error of a paired difference.
    shortfall, shortfall_error
        The lost sales per time unit beyond what the target allows, and their standard error. With
        no target, both are 0.
    """

    problem: Problem
    round_number: int
    horizon: float
    keys: Ints
    rates: Floats
    noise: Floats
    shortfall: Floats
    shortfall_error: Floats

    @classmethod
    def simulated(cls, problem: Problem, round_number: int, horizon: float, keys: Ints) -> Self:
        """Simulate these policies, on random numbers that no other round uses."""
        budget = problem.budget
        space = problem.space
        segments = budget.early_segments if round_number < 2 else budget.segments
        stream = np.random.SeedSequence([problem.seed, round_number])
        seed = int(stream.generate_state(1, np.uint64)[0])
        columns = space.columns(keys)
        means = screen_policies(problem.system, space.family, columns, horizon, seed, segments)

        segment_rates = means[:, :, : len(RATES)]
        rates = segment_rates.mean(axis=1)
        noise = (segment_rates - rates[:, None]) / math.sqrt(segments * (segments - 1))

        shortfalls = problem.shortfall(means[:, :, LOST], means[:, :, DEMAND])
        error = shortfalls.std(axis=1, ddof=1) / math.sqrt(segments)
        if problem.fill_rate is not None:
            error += budget.unseen_items / budget.unseen_errors / horizon
        shortfall = shortfalls.mean(axis=1)
        return cls(problem, round_number, horizon, keys, rates, noise, shortfall, error)

    @classmethod
    def exact(cls, problem: Problem, performances: dict[int, Performance]) -> Self:
        """The exact results of some keys, in the form that a local search takes."""
        keys = np.array(sorted(performances), dtype=np.int64)
        rates = np.array([rates_of(performances[key]) for key in keys]).reshape(-1, len(RATES))
        shortfall = problem.shortfall(rates[:, LOST], problem.system.demand.mean)
        no_noise = np.zeros((len(keys), 0, len(RATES)))
        return cls(problem, 0, math.inf, keys, rates, no_noise, shortfall, np.zeros(len(keys)))

    @property
    def purchase_rates(self) -> Floats:
        """The items that each policy buys in a time unit."""
        return self.rates[:, RATES.index("purchase_rate")]

    # Selecting and adding policies.

    def rows(self, keys: Ints) -> Ints:
        """Where these policies, which the sample must have, are in its arrays."""
        if keys is self.keys:
            return np.arange(len(keys))
        return np.searchsorted(self.keys, keys)

    def part(self, keys: Ints) -> Self:
        """The results of some of its policies."""
        rows = self.rows(np.unique(keys))
        arrays: dict[str, Any] = {name: getattr(self, name)[rows] for name in _ROW_FIELDS}
        return replace(self, **arrays)

    def joined(self, other: Self) -> Self:
        """The results of both, which must be of one round."""
        _, rows = np.unique(np.concatenate([self.keys, other.keys]), return_index=True)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])[rows]
            for name in _ROW_FIELDS
        }
        return replace(self, **arrays)

    def results_of(self, keys: Ints) -> Self:
        """The results of any policies in this round. Only those that it lacks are simulated."""
        nearest = self.keys.take(np.searchsorted(self.keys, keys), mode="clip")
        known = nearest == keys
        if known.all():
            return self.part(keys)
        new = self.simulated(self.problem, self.round_number, self.horizon, keys[~known])
        return new.joined(self.part(keys[known]))

    # Ranking.

    def distinct(self, keys: Ints) -> Ints:
        """These sorted keys, less any that ran exactly like a lower one of its review period.

        Once r is so high that a policy orders at every review, all higher r give the same run.
        """
        _, firsts = np.unique(self._fingerprints[self.rows(keys)], return_index=True)
        return keys[np.sort(firsts)]

    @cached_property
    def _fingerprints(self) -> Floats:
        periods, _, _ = self.problem.space.columns(self.keys)
        return (np.column_stack((periods, self.rates)) * _FINGERPRINT_WEIGHTS).sum(axis=1)

    def cautious_shortfall(self, caution: float) -> Floats:
        """The shortfall, if the target must be reached by ``caution`` standard errors."""
        return self.shortfall + caution * self.shortfall_error

    def best_first(self, keys: Ints, unit_costs: Floats, caution: float = 0.0) -> Ints:
        """The `distinct` ones of these sorted keys, from best to worst: see `ranked`."""
        keys = self.distinct(keys)
        rows = self.rows(keys)
        return keys[ranked(self.rates[rows] @ unit_costs, self.cautious_shortfall(caution)[rows])]

    def penalised_costs(self, unit_costs: Floats) -> Floats:
        """A guess at what each policy would cost if it were adjusted to just meet the target.

        One that falls short must buy more, and pay a penalty for the stock that it takes to sell
        that. One that overshoots could buy less, which is a saving if a lost sale costs less than
        an item. Without this credit, a coarse grid would favour whichever valley happens to have a
        point just on the target.
        """
        _, purchase, _, _, lost_sale = unit_costs
        costs = self.rates @ unit_costs + self.shortfall * max(purchase - lost_sale, 0)
        share_missed = np.maximum(self.shortfall, 0) / self.problem.system.demand.mean
        return costs * np.exp(self.problem.budget.service_elasticity * share_missed)

    # Statistical tests.

    @cached_property
    def critical(self) -> float:
        """How many standard errors make a difference clear: Student's quantile at the `risk`."""
        segments = self.noise.shape[1]
        return float(special.stdtrit(segments - 1, 1 - self.problem.budget.risk))

    def clearly_misses(self, keys: Ints) -> Bools:
        """Whether each of these policies is shown to miss the target."""
        return self.cautious_shortfall(-self.critical)[self.rows(keys)] > 0

    def sure_leader(self, keys: Ints, unit_costs: Floats) -> int | None:
        """The cheapest of these policies that is shown to reach the target, if any is."""
        rows = self.rows(keys)
        sure = self.cautious_shortfall(self.critical)[rows] <= 0
        if not sure.any():
            return None
        costs = np.where(sure, self.rates[rows] @ unit_costs, np.inf)
        return int(keys[costs.argmin()])

    def least_possible_cost(self, keys: Ints, unit_costs: Floats) -> float:
        """A cost that each of these policies is shown to exceed."""
        rows = self.rows(keys)
        errors = np.linalg.norm(self.noise[rows] @ unit_costs, axis=1)
        return float((self.rates[rows] @ unit_costs - self.critical * errors).min())

    def may_beat(
        self, keys: Ints, leader: int, unit_costs: Floats, saving: float, errors: float
    ) -> Ints:
        """Those of these policies that may reach the target and be cheaper than the leader.

        To beat the leader is to cost at least the share ``saving`` less. Each policy is given the
        benefit of ``errors`` standard errors, in its fill rate and in its paired difference of
        cost. That makes this a one-sided paired t-test.
        """
        rows = self.rows(keys)
        leader_row = int(np.searchsorted(self.keys, leader))
        costs = self.rates @ unit_costs
        _, purchase, _, outdate, lost_sale = unit_costs
        unseen = self.problem.budget.unseen_items * (purchase + outdate + lost_sale) / self.horizon
        excess = costs[rows] - costs[leader_row] * (1 - saving) - unseen

        # A difference's error is at most the sum of its terms' errors. That bound is quick, and
        # rules out most policies, so that few need the paired error.
        error_bounds = self._rate_errors @ np.abs(unit_costs)
        possible = excess <= errors * (error_bounds[rows] + error_bounds[leader_row])
        possible &= self.cautious_shortfall(-errors)[rows] <= 0
        near = np.flatnonzero(possible)

        paired_noise = self._cost_noise(rows[near], unit_costs)
        paired_noise -= self._cost_noise(np.array([leader_row]), unit_costs)
        paired_errors = np.linalg.norm(paired_noise, axis=1)
        return keys[near[excess[near] <= errors * paired_errors]]

    @cached_property
    def _rate_errors(self) -> Floats:
        """The standard error of each rate of each policy."""
        return np.sqrt(np.einsum("psr,psr->pr", self.noise, self.noise))

    def _cost_noise(self, rows: Ints, unit_costs: Floats) -> Floats:
        """``noise[rows] @ unit_costs``, as one flat product, which is several times as fast."""
        flat = self.noise.take(rows, axis=0).reshape(-1, len(RATES))
        return (flat @ unit_costs).reshape(len(rows), self.noise.shape[1])
