"""The weekly plans that a search may choose, each as a row of numbers.

A row has four parts: a level, a slack and a limit for each weekday, and then a percentage for each
band of ages. A day's point is its level less one, less its slack. A row need not be whole.
"""

import math
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import product

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.model import FixedQuantity, Policy, WeeklyPlan
from perishlib.model.calendar import DAYS
from perishlib.model.demand import DailyDemand
from perishlib.model.policies import lot_of
from perishlib.model.system import item_lifetime
from perishlib.model.weekly import OLDEST
from perishlib.search.problem import Problem
from perishlib.simulation.records import DAY
from perishlib.simulation.weeks import Weeks

LEVELS, SLACKS, LIMITS, SHARES = slice(0, 7), slice(7, 14), slice(14, 21), slice(21, None)
#: A limit so high is none. No level is tried that is so many times the demand that it must cover.
UNLIMITED, MOST_COVER = 1e9, 30


class WeekSpace:
    """The plans for one problem. ``ages`` holds the age at which each band begins."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.system, self.case = problem, problem.system, problem.space.case_size
        self.leads = np.array([self.system.lead_times.get(day, -1.0) for day in DAYS])
        self.open = self.leads >= 0
        pattern = getattr(self.system.demand, "weekday_pattern", None)
        self.alike = not pattern and len({*self.leads.tolist()}) == 1
        lead, life = self.leads.max(), item_lifetime(self.system)
        ends = np.minimum(life.inverse_survival(np.array([0.95, 0.5, 0.02])), OLDEST - lead - 1)
        # A review sees no item that has spoiled, so none is older than this when an order comes.
        oldest = max(math.ceil(ends[-1] + lead - 1 - 1e-9 + (self.leads % 1).any()), 1)
        bands = [1, lead + 1, 0.6 * ends[0], ends[0] - 1, ends[1], ends[2]]
        self.ages = np.unique(np.ceil(bands).clip(1, oldest)).astype(int)
        if oldest <= 7 or math.isinf(life.mean):
            self.ages = np.arange(1, 2 if math.isinf(life.mean) else oldest + 1)

    def is_even(self, row: Floats) -> bool:
        """Whether all weekdays are alike, both in the system and in this plan."""
        return self.alike and not any(np.ptp(row[part]) for part in (LEVELS, SLACKS, LIMITS))

    def whole(self, rows: Floats) -> Floats:
        """The rows of the plans that these rows stand for."""
        rows = np.array(rows, ndmin=2)
        rows[:, LEVELS] = rows[:, LEVELS].clip(0, self.highest).round() * self.open
        rows[:, SLACKS] = rows[:, SLACKS].round().clip(0, (rows[:, LEVELS] - 1).clip(0))
        rows[:, LIMITS] = self.case * (rows[:, LIMITS] / self.case).round().clip(1)
        unreached = rows[:, LIMITS] >= self.case * np.ceil(rows[:, LEVELS] / self.case)
        rows[:, LIMITS] = np.where(unreached, UNLIMITED, rows[:, LIMITS])
        rows[:, SHARES] = np.minimum.accumulate(
            10 * (rows[:, SHARES] / 10).round().clip(0, 10), axis=1
        )
        return rows

    def weeks(self, rows: Floats) -> Weeks:
        """What the kernel needs."""
        rows = self.whole(rows)
        days = np.zeros((len(rows), len(DAYS)), DAY)
        days["level"], days["limit"] = rows[:, LEVELS], rows[:, LIMITS]
        days["point"] = rows[:, LEVELS] - 1 - rows[:, SLACKS]
        days["case"], days["lead"] = self.case, self.leads
        bands = np.searchsorted(self.ages, np.arange(self.ages[-1] + 1), side="right")
        percents = np.column_stack([np.full(len(rows), 100), rows[:, SHARES]])[:, bands]
        return Weeks(days, np.ascontiguousarray(percents, np.int64))

    def plan(self, row: Floats) -> WeeklyPlan:
        row = self.whole(row)[0]
        levels, slacks, limits = (
            row[part].astype(int).tolist() for part in (LEVELS, SLACKS, LIMITS)
        )
        # A plan must order on some day, even if it would rather not.
        used = [day for day in range(7) if levels[day]] or [int(self.open.argmax())]
        steps = np.flatnonzero(np.diff(row[SHARES], prepend=100))
        return WeeklyPlan(
            {DAYS[day]: max(levels[day], 1) for day in used},
            {DAYS[day]: self.leads[day] for day in used},
            {int(self.ages[at]): row[SHARES][at] / 100 for at in steps},
            {DAYS[day]: levels[day] - 1 - slacks[day] for day in used if slacks[day]},
            {DAYS[day]: limits[day] for day in used if limits[day] < UNLIMITED},
            self.case,
        )

    @cached_property
    def highest(self) -> float:
        demand, life = self.system.demand, min(self.system.lifetime.mean, 400)
        return min(MOST_COVER * (demand.mean * (7 + self.leads.max() + life) + self.case + 5), 2e6)

    @cached_property
    def _totals(self) -> Ints:
        """The running total of the demand of many weeks, at the start of each day."""
        rng, demand = np.random.default_rng([self.problem.seed, 7]), self.system.demand
        days = 7 * 30_000
        daily = isinstance(demand, DailyDemand)
        counts = demand.sample_counts(rng, 0, days) if daily else rng.poisson(demand.mean, days)  # type: ignore[attr-defined]
        return np.append(0, counts.cumsum())

    def _quantile(self, start: float, length: float, share: float) -> float:
        """Of the demand from a time of the week onwards."""
        first, days = math.floor(start), max(math.ceil(length - 1e-9), 1)
        starts = np.arange(first, len(self._totals) - days, 7)
        sums = (self._totals[starts + days] - self._totals[starts]) * length / days
        return float(np.quantile(sums, share, method="inverted_cdf"))

    def newsvendors(self) -> Iterator[Floats]:
        """For each set of order days, levels that treat each delivery as a newsvendor would.

        Where nothing outlives the next delivery, and a delivery comes at dawn, that is the optimum
        but for the holding cost. Otherwise it is only a start.
        """
        _, purchase, holding, outdate, lost_sale = self.problem.weights[0]
        life, quantile = item_lifetime(self.system), cache(self._quantile)
        shares = 100 * life.survival(self.ages + 0.5)
        for chosen in product(*([True, False] if day else [False] for day in self.open)):
            days, levels = np.flatnonzero(chosen), np.zeros(7)
            comes = days + self.leads[days]
            for day, start in zip(days, comes, strict=True):
                gap = ((comes - start - 1e-9) % 7).min() + 1e-9
                gap, spoils = round(min(gap, life.mean), 6), float(1 - life.survival(gap + 1e-6))
                short, over = (
                    max(lost_sale - purchase, 0),
                    spoils * (purchase + outdate) + holding * gap,
                )
                share = min(self.problem.fill_rate or short / (short + over or 1), 0.995)
                # Stock that counts will also serve the customers who come before the delivery.
                early = self.leads[day] * shares[0] / 100
                levels[day] = quantile(round(start - early, 6) % 7, round(gap + early, 6), share)
            if len(days):
                yield np.concatenate([levels, np.zeros(7), np.full(7, UNLIMITED), shares])

    def constant(self, policy: Policy) -> Floats:
        """The row that orders just as a rule with a daily review does."""
        lot, point = lot_of(policy), policy.reorder_point
        limit = lot if isinstance(policy, FixedQuantity) else UNLIMITED
        level = point + (1 if lot == self.case else lot)
        return np.repeat([level, level - 1 - point, limit, 100.0], [7, 7, 7, len(self.ages)])
