"""Weekly plans as the arrays that the event kernel reads."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.model import WeeklyPlan
from perishlib.model.calendar import DAYS
from perishlib.model.weekly import counted_percent, reorder_point_on
from perishlib.simulation.records import DAY_RULE, Records

#: The ``limit`` of a day whose order may have any size.
NO_LIMIT = 2**60


@dataclass(frozen=True)
class WeeklyRules:
    """Many weekly plans, a row for each, so that a search need not build each `WeeklyPlan`."""

    #: (plan, weekday from Monday): that day's rule, as a `DAY_RULE` record.
    days: Records
    #: (plan, age in whole days): the percentage for which an item of that age counts. The last
    #: column serves for all greater ages.
    percents: Ints

    @classmethod
    def of(cls, plans: list[WeeklyPlan]) -> Self:
        """The arrays for these plans, of which there may be none."""
        days = np.zeros((len(plans), len(DAYS)), DAY_RULE)
        days["point"] = -1
        days["case"] = 1
        oldest = max((age for plan in plans for age in plan.shares), default=0)
        percents = np.full((len(plans), oldest + 1), 100)
        for row, plan in enumerate(plans):
            for day, level in plan.levels.items():
                rule = days[row, DAYS.index(day)]
                rule["level"] = level
                rule["point"] = reorder_point_on(plan, day)
                rule["limit"] = plan.limits.get(day, NO_LIMIT)
                rule["case"] = plan.case_size
                rule["lead"] = plan.lead_times[day]
            for age in plan.shares:
                percents[row, age:] = counted_percent(plan, age)
        return cls(days, percents)

    def similar_constant_rules(self) -> tuple[Ints, Ints]:
        """For each plan, the reorder point and lot of a constant rule with similar time scales.

        They are the week's highest reorder point, and the largest order that any day places when
        the stock is exactly at that day's reorder point.
        """
        points = self.days["point"]
        lots = np.minimum(self.days["level"] - points, self.days["limit"])
        lots = np.maximum(lots, self.days["case"])
        is_order_day = points >= 0
        return points.max(axis=1).clip(0), np.where(is_order_day, lots, 1).max(axis=1)
