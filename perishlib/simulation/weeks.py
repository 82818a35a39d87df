"""Weekly plans as the arrays that the event kernel reads."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.model import WeeklyPlan
from perishlib.model.calendar import DAYS
from perishlib.model.weekly import reorder_point_on
from perishlib.simulation.records import DAY, Records

NO_LIMIT = 2**60


@dataclass(frozen=True)
class Weeks:
    """For each plan, a `DAY` for each weekday, and the percentage that counts at each whole age."""

    days: Records
    percents: Ints

    @classmethod
    def of(cls, plans: list[WeeklyPlan]) -> Self:
        days = np.zeros((len(plans), len(DAYS)), DAY)
        days["point"], days["case"] = -1, 1
        oldest = max((age for plan in plans for age in plan.shares), default=0)
        percents = np.full((len(plans), oldest + 1), 100)
        for week, percent, plan in zip(days, percents, plans, strict=True):
            for day, level in plan.levels.items():
                limit, lead = plan.limits.get(day, NO_LIMIT), plan.lead_times[day]
                week[DAYS.index(day)] = (
                    level,
                    reorder_point_on(plan, day),
                    limit,
                    plan.case_size,
                    lead,
                )
            for age in plan.shares:
                percent[age:] = plan._percent(age)
        return cls(days, percents)

    def likeness(self) -> tuple[Ints, Ints]:
        """The reorder point and the lot of a constant rule with much the same time scales."""
        point, level = self.days["point"], self.days["level"] * (self.days["point"] >= 0)
        lots = np.minimum(level - point, self.days["limit"]).clip(self.days["case"])
        return point.max(axis=1).clip(0), np.where(point >= 0, lots, 1).max(axis=1)
