"""A rule with its own levels for each order day."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from perishlib._support import checks
from perishlib.model.calendar import DAYS, by_weekday
from perishlib.model.policies import Policy, has_family
from perishlib.model.stock import Stock
from perishlib.model.timing import AGE_SLACK
from perishlib.model.value import acts_as

OLDEST = 10_000


def _shares(name: str, given: object) -> dict[int, float]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be like {{2: 0.5, 3: 0}}, not {reprlib.repr(given)}.")
    ages = {checks.whole(f"each age in {name}", age, 1, OLDEST): age for age in given}
    return {age: abs(round(checks.probability(name, given[ages[age]]), 2)) for age in sorted(ages)}


@dataclass(frozen=True)
class WeeklyPlan(Policy):
    """An order-up-to level for each order day, with old stock counted at less than its number.

    On an order day, the plan works out its order in three steps.

    1. It finds the age that each item, on the shelf or on order, will have when today's order
       arrives. An item that will be old by then counts only as a share of an item.
    2. It adds up the items so counted, and rounds down.
    3. If that count is at or below the day's reorder point, it orders enough to raise the count to
       the day's level. The order is rounded up to whole cases, and cut to the day's limit.

    `optimize` finds a plan if it is given ``family=WeeklyPlan``. Printing a plan gives its table
    of the week.

    Parameters
    ----------
    levels
        For each order day, the level to order up to. Other days order nothing.
    lead_times
        For each order day, the days until its order is delivered, or one number for all. The plan
        uses them only to count the stock: in a simulation the `System` decides when orders arrive.
    shares
        A mapping from an age in days to the share of an item that counts from that age on. Younger
        items count in full.
    points
        For any order day, its reorder point. The default is the day's level less one.
    limits
        For any order day, its largest order. By default there is no limit.
    case_size
        Orders are multiples of this many items.

    Examples
    --------
    Tomorrow, when Thursday's order arrives, the items below will be 1, 2 and 3 days old. They count
    as 12 + 6 × 0.5 + 4 × 0 = 15, so the plan orders 55 − 15:

    >>> import perishlib as pl
    >>> levels, shares = {"Mon": 30, "Thu": 55}, {2: 0.5, 3: 0}
    >>> plan = pl.WeeklyPlan(levels, lead_times=1, shares=shares)
    >>> ages = {0: 12, 1: 6, 2: 4}
    >>> plan.decide(pl.Stock(ages, due={}, weekday="Thu"))
    40
    """

    review_period: float = field(default=1.0, init=False, repr=False)
    reorder_point: int = field(default=0, init=False, repr=False)
    levels: Mapping[str, int]
    lead_times: Mapping[str, float] = 1.0  # type: ignore[assignment]
    shares: Mapping[int, float] = field(default_factory=dict)
    points: Mapping[str, int] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    case_size: int = 1

    def __post_init__(self) -> None:
        self._check("case_size", checks.whole, 1)
        self._check("levels", by_weekday, partial(checks.whole, minimum=1))
        if not isinstance(self.lead_times, Mapping):
            object.__setattr__(self, "lead_times", dict.fromkeys(self.levels, self.lead_times))
        self._check("lead_times", by_weekday, checks.non_negative)
        self._check("shares", _shares)
        self._check("points", by_weekday, checks.whole)
        self._check("limits", by_weekday, partial(checks.whole, minimum=1))
        days = self.levels.keys()
        if not days or days != self.lead_times.keys() or not days >= {*self.points, *self.limits}:
            raise ValueError("levels must name the days of lead_times, points and limits.")
        if any(point >= self.levels[day] for day, point in self.points.items()):
            raise ValueError("points must lie below their levels.")
        if any(limit % self.case_size for limit in self.limits.values()):
            raise ValueError(f"limits must be whole cases of {self.case_size}.")
        object.__setattr__(self, "reorder_point", max(reorder_point_on(self, day) for day in days))

    def __hash__(self) -> int:
        return hash(repr(self))

    def _percent(self, age: float) -> int:
        days = math.ceil(age - AGE_SLACK)
        return round(100 * [1, *(share for at, share in self.shares.items() if at <= days)][-1])

    def decide(self, stock: Stock) -> int:
        """How many items to order. The stock must name its weekday."""
        checks.instance("stock", stock, Stock, "Stock(ages={0: 12}, due={}, weekday='Mon')")
        if (day := stock.weekday) is None:
            raise ValueError("A WeeklyPlan needs a Stock with a weekday.")
        if day not in self.levels or (
            counted := counted_stock(self, stock, day)
        ) > reorder_point_on(self, day):
            return 0
        size = -((counted - self.levels[day]) // self.case_size) * self.case_size
        return min(size, self.limits.get(day, size))

    def __str__(self) -> str:
        rows = ("  ".join(cell.rjust(10) for cell in row) for row in plan_table(self))
        return "\n".join([*rows, counting_rule(self)])

    def _repr_html_(self) -> str:
        head, *body = plan_table(self)
        rows = ["<thead><tr><th>" + "</th><th>".join(head) + "</th></tr></thead>"]
        rows += ["<tr><td>" + "</td><td>".join(row) + "</td></tr>" for row in body]
        return f'<table class="perishlib-value">{"".join(rows)}</table>' + (
            f'<p style="margin-top:.6em">{counting_rule(self)}</p>'
        )


def is_weekly(policy: Policy) -> bool:
    """Whether a policy follows the rule of `WeeklyPlan`, and not a subclass's own."""
    return acts_as(policy, WeeklyPlan)


def is_compiled(policy: Policy) -> bool:
    """Whether a kernel knows this policy's rule."""
    return has_family(policy) or is_weekly(policy)


def reorder_point_on(plan: WeeklyPlan, day: str) -> int:
    return plan.points.get(day, plan.levels[day] - 1)


def counted_stock(plan: WeeklyPlan, stock: Stock, day: str) -> int:
    lead = plan.lead_times[day]
    held = sum(count * plan._percent(age + lead) for age, count in stock.ages.items())
    due = sum(count * plan._percent(lead - wait) for wait, count in stock.due.items())
    return (held + due) // 100


def plan_table(plan: WeeklyPlan) -> list[list[str]]:
    """A row for each order day, under a row of headings."""
    columns = {"Order on": [*plan.levels]}
    columns["Comes on"] = [
        DAYS[math.floor(DAYS.index(day) + lead) % 7] + f" (+{lead:g})" * (lead >= 7)
        for day, lead in plan.lead_times.items()
    ]
    if plan.points:
        columns["If down to"] = [f"{reorder_point_on(plan, day):,}" for day in plan.levels]
    columns["Fill up to"] = [f"{level:,}" for level in plan.levels.values()]
    if plan.limits:
        columns["At most"] = [f"{plan.limits.get(day, 0) or '-'}" for day in plan.levels]
    return [[*columns], *map(list, zip(*columns.values(), strict=True))]


def counting_rule(plan: WeeklyPlan) -> str:
    """How to count the stock, in words."""
    parts, ages = list[str](), [*plan.shares, math.inf]
    for (age, share), later in zip(plan.shares.items(), ages[1:], strict=True):
        span = f"{age}" if later == age + 1 else f"{age} to {later - 1}"
        span = span if later < math.inf else f"{age} or more"
        unit = f" day{'s' * (span != '1')} old when today's order comes" * (not parts)
        parts.append(f"{f'only {share:.0%}' if share else 'none'} of what will be {span}{unit}")
    text = "Count what is on the shelf and on order"
    text += f", but {', and '.join(parts)}" * bool(parts)
    return f"{text}." + f" Round orders up to cases of {plan.case_size}." * (plan.case_size > 1)
