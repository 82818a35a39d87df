"""The weekly plans that a search may choose, each as a row of numbers.

A row has four parts.

- `LEVELS`: the order-up-to level of each weekday. A level of 0 is no order on that day.
- `GAPS`: how far each day's reorder point is below its default, which is the level less one.
- `LIMITS`: each day's largest order.
- `WEIGHTS`: for each band of ages, the percentage of an item of that age that counts as stock.

The search moves through rows of real numbers, and `WeekSpace.rounded` gives the plan for each.
"""

import math
from functools import cached_property

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.model import FixedQuantity, Policy, System, WeeklyPlan
from perishlib.model.calendar import DAYS
from perishlib.model.policies import lot_of
from perishlib.model.system import item_lifetime, lead_times_of
from perishlib.model.weekly import OLDEST
from perishlib.search.problem import Problem
from perishlib.simulation.records import DAY_RULE
from perishlib.simulation.weeks import WeeklyRules

WEEK = len(DAYS)
LEVELS = slice(0, WEEK)
GAPS = slice(WEEK, 2 * WEEK)
LIMITS = slice(2 * WEEK, 3 * WEEK)
WEIGHTS = slice(3 * WEEK, None)

#: A limit so high is none.
UNLIMITED = 1e9
#: The weight of an item that counts in full. Weights are multiples of `WEIGHT_UNIT`, which staff
#: can count with.
FULL_WEIGHT = 100
WEIGHT_UNIT = 10
#: Lengths of time that differ by less than this are equal.
TIME_TOLERANCE = 1e-9
#: The lead time of a weekday on which one may not order.
_NO_ORDER = -1.0


class WeekSpace:
    """The plans for one problem.

    Attributes
    ----------
    lead_times, may_order
        For each weekday, its lead time, and whether one may order on it.
    days_are_alike
        Whether every weekday has the same demand and the same lead time.
    band_starts
        The age, in whole days, at which each band of `WEIGHTS` begins.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        system = problem.system
        self.case_size = problem.space.case_size
        self.lead_times = np.array([lead_times_of(system).get(day, _NO_ORDER) for day in DAYS])
        self.may_order = self.lead_times >= 0
        has_pattern = bool(getattr(system.demand, "weekday_pattern", None))
        self.days_are_alike = not has_pattern and np.ptp(self.lead_times) == 0
        self.band_starts = _age_bands(system, self.lead_times)

    def row(
        self,
        levels: Floats | float,
        gaps: Floats | float,
        limits: Floats | float,
        weights: Floats | float,
    ) -> Floats:
        """A row from its parts. One number serves for every day, or for every band."""
        row = np.empty(3 * WEEK + len(self.band_starts))
        row[LEVELS] = levels
        row[GAPS] = gaps
        row[LIMITS] = limits
        row[WEIGHTS] = weights
        return row

    def row_of(self, policy: Policy) -> Floats:
        """The row that orders just as this constant rule, with a daily review, does."""
        lot = lot_of(policy)
        point = policy.reorder_point
        # An order is rounded up to whole cases, so to order one case it need only want one item.
        level = point + 1 if lot == self.case_size else point + lot
        limit = lot if isinstance(policy, FixedQuantity) else UNLIMITED
        return self.row(level, level - 1 - point, limit, FULL_WEIGHT)

    def treats_days_alike(self, row: Floats) -> bool:
        """Whether all weekdays are alike, both in the system and in this plan."""
        varies = any(np.ptp(row[part]) for part in (LEVELS, GAPS, LIMITS))
        return bool(self.days_are_alike and not varies)

    def rounded(self, rows: Floats) -> Floats:
        """The rows of the valid plans that are nearest to these rows."""
        rows = np.array(rows, ndmin=2)
        case_size = self.case_size

        levels = np.where(self.may_order, rows[:, LEVELS].clip(0, self._highest_level).round(), 0)
        rows[:, LEVELS] = levels
        rows[:, GAPS] = rows[:, GAPS].round().clip(0, (levels - 1).clip(0))

        limits = case_size * (rows[:, LIMITS] / case_size).round().clip(1)
        largest_order = case_size * np.ceil(levels / case_size)
        rows[:, LIMITS] = np.where(limits >= largest_order, UNLIMITED, limits)

        weights = (WEIGHT_UNIT * (rows[:, WEIGHTS] / WEIGHT_UNIT).round()).clip(0, FULL_WEIGHT)
        rows[:, WEIGHTS] = np.minimum.accumulate(weights, axis=1)  # Older never counts for more.
        return rows

    @cached_property
    def _highest_level(self) -> float:
        system = self.problem.system
        budget = self.problem.budget.weekly
        lifetime = min(system.lifetime.mean, budget.longest_lifetime)
        demand = system.demand.mean * (WEEK + self.lead_times.max() + lifetime)
        # A slow seller needs room for a case and a few items, however small its demand.
        cover = demand + self.case_size + budget.least_cover
        return min(budget.most_cover * cover, budget.highest_level)

    def for_kernel(self, rows: Floats) -> WeeklyRules:
        """The plans of these rows, in the form that the simulation takes."""
        rows = self.rounded(rows)
        days = np.zeros((len(rows), WEEK), DAY_RULE)
        days["level"] = rows[:, LEVELS]
        days["point"] = rows[:, LEVELS] - 1 - rows[:, GAPS]
        days["limit"] = rows[:, LIMITS]
        days["case"] = self.case_size
        days["lead"] = self.lead_times

        # Band 0 is the ages before the first band's start, which count in full.
        by_band = np.column_stack([np.full(len(rows), FULL_WEIGHT), rows[:, WEIGHTS]])
        ages = np.arange(self.band_starts[-1] + 1)
        by_age = by_band[:, np.searchsorted(self.band_starts, ages, side="right")]
        return WeeklyRules(days, np.ascontiguousarray(by_age, np.int64))

    def plan(self, row: Floats) -> WeeklyPlan:
        """The plan of a row, without the entries that only repeat a default."""
        row = self.rounded(row)[0]
        levels, gaps, limits = (row[part].astype(int).tolist() for part in (LEVELS, GAPS, LIMITS))
        days = [day for day in range(WEEK) if levels[day]]
        if not days:
            days = [int(self.may_order.argmax())]  # A plan must order on some day.
        weights = row[WEIGHTS]
        drops = np.flatnonzero(np.diff(weights, prepend=FULL_WEIGHT))
        return WeeklyPlan(
            levels={DAYS[day]: max(levels[day], 1) for day in days},
            lead_times={DAYS[day]: self.lead_times[day] for day in days},
            shares={int(self.band_starts[band]): weights[band] / FULL_WEIGHT for band in drops},
            points={DAYS[day]: levels[day] - 1 - gaps[day] for day in days if gaps[day]},
            limits={DAYS[day]: limits[day] for day in days if limits[day] < UNLIMITED},
            case_size=self.case_size,
        )


def _age_bands(system: System, lead_times: Floats) -> Ints:
    """The ages at which a weight may change. An item's age is counted on the order's arrival.

    Items that last about a week or less get a band for each day. Others get six at most, which
    begin where an item's prospects change.
    """
    lifetime = item_lifetime(system)
    if math.isinf(lifetime.mean):
        return np.array([1])
    lead_time = lead_times.max()
    ages = lifetime.inverse_survival(np.array([0.95, 0.5, 0.02]))
    first_spoil, half_spoiled, nearly_all_spoiled = np.minimum(ages, OLDEST - lead_time - 1)

    # A review counts only good items, so none is older than this when that review's order comes.
    oldest = nearly_all_spoiled + lead_time - 1
    if (lead_times % 1).any():
        oldest += 1  # Part of a day counts as a whole one.
    oldest = max(math.ceil(oldest - TIME_TOLERANCE), 1)
    if oldest <= WEEK:
        return np.arange(1, oldest + 1)

    starts = [
        1,  # It comes before this order.
        lead_time + 1,  # It is on the shelf now.
        0.6 * first_spoil,  # It is past the middle of its safe time.
        first_spoil - 1,
        half_spoiled,
        nearly_all_spoiled,
    ]
    return np.unique(np.ceil(starts).clip(1, oldest)).astype(int)
