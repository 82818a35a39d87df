"""A rule with its own levels for each order day."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest

from perishlib._support import checks
from perishlib.model.calendar import DAYS, by_weekday
from perishlib.model.policies import Policy, has_family
from perishlib.model.stock import Stock
from perishlib.model.timing import AGE_SLACK
from perishlib.model.value import acts_as

#: The largest age, in days, that a plan's ``shares`` may name.
OLDEST = 10_000


def _checked_shares(name: str, given: object) -> dict[int, float]:
    """The shares in order of age, each rounded to a whole percent."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must be like {{2: 0.5, 3: 0}}, not {reprlib.repr(given)}.")
    by_age = {
        checks.whole(f"each age in {name}", age, 1, OLDEST): share for age, share in given.items()
    }
    shares = {}
    for age in sorted(by_age):
        share = checks.probability(name, by_age[age])
        shares[age] = abs(round(share, 2))  # abs turns -0.0 into 0.0.
    return shares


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

    # The fields of every Policy. A plan reviews daily, and `reorder_point` is its days' highest.
    review_period: float = field(default=1.0, init=False, repr=False)
    reorder_point: int = field(default=0, init=False, repr=False)
    levels: Mapping[str, int]
    lead_times: Mapping[str, float] = 1.0  # type: ignore[assignment]
    shares: Mapping[int, float] = field(default_factory=dict)
    points: Mapping[str, int] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    case_size: int = 1

    def __post_init__(self) -> None:
        """Check each field, and then that the fields agree with each other."""
        at_least_one = partial(checks.whole, minimum=1)
        self._check("case_size", at_least_one)
        self._check("levels", by_weekday, at_least_one)
        if not isinstance(self.lead_times, Mapping):
            object.__setattr__(self, "lead_times", dict.fromkeys(self.levels, self.lead_times))
        self._check("lead_times", by_weekday, checks.non_negative)
        self._check("shares", _checked_shares)
        self._check("points", by_weekday, checks.whole)
        self._check("limits", by_weekday, at_least_one)

        order_days = set(self.levels)
        stray_days = {*self.points, *self.limits} - order_days
        if not order_days or order_days != set(self.lead_times) or stray_days:
            raise ValueError("levels must name the days of lead_times, points and limits.")
        if any(point >= self.levels[day] for day, point in self.points.items()):
            raise ValueError("points must lie below their levels.")
        if any(limit % self.case_size for limit in self.limits.values()):
            raise ValueError(f"limits must be whole cases of {self.case_size}.")

        highest_point = max(reorder_point_on(self, day) for day in order_days)
        object.__setattr__(self, "reorder_point", highest_point)

    def __hash__(self) -> int:
        return hash(repr(self))  # The fields are dictionaries, which have no hash.

    def decide(self, stock: Stock) -> int:
        """How many items to order. The stock must name its weekday."""
        checks.instance("stock", stock, Stock, "Stock(ages={0: 12}, due={}, weekday='Mon')")
        day = stock.weekday
        if day is None:
            raise ValueError("A WeeklyPlan needs a Stock with a weekday.")
        if day not in self.levels:
            return 0
        counted = counted_stock(self, stock, day)
        if counted > reorder_point_on(self, day):
            return 0

        shortfall = self.levels[day] - counted
        cases = (shortfall + self.case_size - 1) // self.case_size  # Rounded up.
        size = cases * self.case_size
        if day in self.limits:
            return min(size, self.limits[day])
        return size

    def __str__(self) -> str:
        lines = ["  ".join(cell.rjust(10) for cell in row) for row in plan_table(self)]
        return "\n".join([*lines, counting_rule(self)])

    def _repr_html_(self) -> str:
        headings, *days = plan_table(self)
        head = _html_row("th", headings)
        body = "".join(_html_row("td", cells) for cells in days)
        return (
            f'<table class="perishlib-value"><thead>{head}</thead>{body}</table>'
            f'<p style="margin-top:.6em">{counting_rule(self)}</p>'
        )


def is_weekly(policy: Policy) -> bool:
    """Whether a policy follows the rule of `WeeklyPlan`, and not a subclass's own."""
    return acts_as(policy, WeeklyPlan)


def is_compiled(policy: Policy) -> bool:
    """Whether the compiled simulators know this policy's rule. Other rules run in plain Python."""
    return has_family(policy) or is_weekly(policy)


def reorder_point_on(plan: WeeklyPlan, day: str) -> int:
    """The highest count at which the plan orders on this order day."""
    return plan.points.get(day, plan.levels[day] - 1)


def counted_percent(plan: WeeklyPlan, age: float) -> int:
    """The percentage of an item that counts, if it will be this old when today's order arrives.

    The age is rounded up to whole days. Whole percentages keep a count free of rounding errors, so
    that the plan and the compiled simulator always agree on it.
    """
    days_old = math.ceil(age - AGE_SLACK)
    for from_age in sorted(plan.shares, reverse=True):
        if days_old >= from_age:
            return round(100 * plan.shares[from_age])
    return 100


def counted_stock(plan: WeeklyPlan, stock: Stock, day: str) -> int:
    """The inventory position as the plan counts it on this order day: steps 1 and 2 of its rule.

    Each item counts by the age that it will have when today's order arrives.
    """
    lead_time = plan.lead_times[day]
    hundredths = 0
    for age, items in stock.ages.items():
        hundredths += items * counted_percent(plan, age + lead_time)
    for time_to_delivery, items in stock.due.items():
        hundredths += items * counted_percent(plan, lead_time - time_to_delivery)
    return hundredths // 100


def plan_table(plan: WeeklyPlan) -> list[list[str]]:
    """The plan as rows of text: the headings, and then a row for each order day.

    The reorder points and the limits have a column only if the plan was given some.
    """
    days = list(plan.levels)
    columns = {"Order on": days}
    columns["Comes on"] = [_delivery_day(day, plan.lead_times[day]) for day in days]
    if plan.points:
        columns["If down to"] = [f"{reorder_point_on(plan, day):,}" for day in days]
    columns["Fill up to"] = [f"{plan.levels[day]:,}" for day in days]
    if plan.limits:
        columns["At most"] = [str(plan.limits.get(day, "-")) for day in days]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [list(columns), *rows]


def _delivery_day(order_day: str, lead_time: float) -> str:
    """The weekday on which an order comes, and its lead time too if that is a week or more."""
    weekday = DAYS[math.floor(DAYS.index(order_day) + lead_time) % len(DAYS)]
    if lead_time >= len(DAYS):
        return f"{weekday} (+{lead_time:g})"
    return weekday


def _html_row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def counting_rule(plan: WeeklyPlan) -> str:
    """How to count the stock and round the order, in words.

    >>> import textwrap
    >>> plan = WeeklyPlan({"Mon": 30}, shares={2: 0.5, 4: 0}, case_size=6)
    >>> print(textwrap.fill(counting_rule(plan), 90))
    Count what is on the shelf and on order, but only 50% of what will be 2 to 3 days old when
    today's order comes, and none of what will be 4 or more. Round orders up to cases of 6.
    """
    text = "Count what is on the shelf and on order"
    if plan.shares:
        text += ", but " + ", and ".join(_share_clauses(plan.shares))
    text += "."
    if plan.case_size > 1:
        text += f" Round orders up to cases of {plan.case_size}."
    return text


def _share_clauses(shares: Mapping[int, float]) -> list[str]:
    """A clause for each share, such as "only 50% of what will be 2 to 3"."""
    clauses: list[str] = []
    ages = list(shares)
    for age, next_age in zip_longest(ages, ages[1:]):
        if next_age is None:
            span = f"{age} or more"
        elif next_age == age + 1:
            span = f"{age}"
        else:
            span = f"{age} to {next_age - 1}"
        amount = f"only {shares[age]:.0%}" if shares[age] else "none"
        clause = f"{amount} of what will be {span}"
        if not clauses:
            # Only the first clause says what its numbers mean.
            unit = "day" if span == "1" else "days"
            clause += f" {unit} old when today's order comes"
        clauses.append(clause)
    return clauses
