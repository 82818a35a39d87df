"""Daily counts, sorted into the days when the shop was open and the rest.

A single day may be *closed*, as on a holiday. A weekday is *shut* if the shop does not open on it
as a rule, which `opening` judges.
"""

import reprlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.fitting import common
from perishlib.fitting.common import plural
from perishlib.fitting.opening import WEEK, OpeningDays, opening_days
from perishlib.model.demand import WEEKDAYS

#: A fit needs at least this many open days, and this many customers in all.
FEWEST_DAYS = 7
FEWEST_CUSTOMERS = 5


@dataclass(frozen=True, eq=False)
class Days:
    """The open days, in order.

    Attributes
    ----------
    counts, numbers, sold_out
        For each open day: its count, its number in the calendar, and whether it sold out.
    dated
        Whether the weekdays are known. If so, the numbers that are multiples of 7 are Mondays.
    shut
        For each weekday, whether it is shut.
    closed
        How many days were left out.
    warnings
        What the user should know about the days that were left out or missing.
    """

    counts: Floats
    numbers: Ints
    dated: bool
    shut: Bools
    closed: int
    sold_out: Bools
    warnings: tuple[str, ...]

    @property
    def weekdays(self) -> Ints:
        """Each day's place in the week."""
        return self.numbers % WEEK

    def groups(self, by_weekday: bool) -> Ints:
        """Each day's group, within which days share a mean: its weekday, or else 0 for all."""
        return self.weekdays if by_weekday else np.zeros_like(self.numbers)


def _day_number(index: int, value: object) -> int:
    """The days from 1 January of the year 1, a Monday, to the user's ``dates[index]``."""
    with suppress(ValueError):
        day = value
        if isinstance(day, np.datetime64):
            day = day.astype("datetime64[D]").item()
        if isinstance(day, str):
            day = date.fromisoformat(day)
        if isinstance(day, date):
            return day.toordinal() - 1
    raise ValueError(
        f"dates[{index}] must be a date, or text like '2024-03-31', not {reprlib.repr(value)}."
    )


def _date_of(day_number: int) -> date:
    return date.fromordinal(day_number + 1)


def _consecutive_numbers(days: int, first_weekday: object) -> Ints:
    """The numbers of so many days in a row, from this weekday or else from a Monday."""
    if first_weekday is None:
        first_weekday = WEEKDAYS[0]
    elif isinstance(first_weekday, str):
        first_weekday = first_weekday.capitalize()
    first = checks.one_of("first_weekday", first_weekday, WEEKDAYS)
    return WEEKDAYS.index(first) + np.arange(days)


def _dated_numbers(counts: Floats, dates: object) -> Ints:
    """The number of each count's date. No date may come twice."""
    items = checks.sequence("dates", dates)
    common.check_length("dates", items, "counts", counts)
    numbers = np.array([_day_number(*item) for item in enumerate(items)], dtype=np.int64)
    distinct, repeats = np.unique(numbers, return_counts=True)
    if (repeats > 1).any():
        day = _date_of(distinct[repeats.argmax()])
        raise ValueError(f"dates has {day} more than once. Give one count for each day.")
    return numbers


def _marked(name: str, values: object, counts: Floats) -> Bools:
    """The user's flag for each count, or all false if there is no such list."""
    if values is None:
        return np.zeros(len(counts), dtype=bool)
    marks = common.flags(name, values)
    common.check_length(name, marks, "counts", counts)
    return np.array(marks, dtype=bool)


def _check_informative(counts: Floats) -> None:
    """Refuse open days' counts from which a mean and a variance cannot both be told."""
    if len(counts) < FEWEST_DAYS:
        raise ValueError(
            f"Too little data: {plural(len(counts), 'open day')}, and a fit needs at least "
            f"{FEWEST_DAYS}."
        )
    if not counts.any():
        raise ValueError("Every count is 0, so there is no demand to fit.")
    if counts.sum() < FEWEST_CUSTOMERS:
        raise ValueError(
            f"Too little data: {plural(int(counts.sum()), 'customer')} in all, and a fit needs at "
            f"least {FEWEST_CUSTOMERS}."
        )
    if counts.min() == counts.max():
        raise ValueError(
            f"Every count is {counts[0]:g}, which looks like a fixed supply that always sold out. "
            f"If demand really is constant, use Empirical([{counts[0]:g}]), or demand_counts."
        )


def _calendar_warnings(numbers: Ints, is_closed: Bools, opening: OpeningDays) -> Iterator[str]:
    """The weekdays taken to be shut without the user's saying so, and any missing dates."""
    all_days = np.arange(numbers.min(), numbers.max() + 1)
    not_marked_closed = np.setdiff1d(all_days, numbers[is_closed]) % WEEK
    never_trading = np.flatnonzero(opening.never_trading)
    assumed = [f"{WEEKDAYS[day]}s" for day in never_trading if day in not_marked_closed]
    if assumed:
        yield f"There are no sales on {' or '.join(assumed)}, so the shop is taken to be shut then."
    yield from opening.warnings
    expected = np.setdiff1d(all_days[~opening.shut[all_days % WEEK]], opening.too_early)
    missing = np.setdiff1d(expected, numbers)
    if len(missing):
        yield (
            f"The dates skip {plural(len(missing), 'day')}, starting with "
            f"{_date_of(missing[0])}. If the shop was open and sold nothing, add those "
            "days as 0, or demand is overstated. `perishlib fit --zeros all` does so."
        )


def _lone_weekday_warnings(open_numbers: Ints) -> Iterator[str]:
    """A weekday with a single open day, which keeps the others from having a pattern."""
    days_open = np.bincount(open_numbers % WEEK, minlength=WEEK)
    lone = [WEEKDAYS[day] for day in np.flatnonzero(days_open == 1)]
    if lone and days_open.max() > 2:
        yield (
            f"Only one {lone[0]} was open, so no weekday pattern can be fitted. If the shop is "
            f"shut on {lone[0]}s, mark that day as closed."
        )


def _left_out_warnings(counts: Floats, is_closed: Bools, is_shut: Bools) -> Iterator[str]:
    """The days that are left out although the shop may have been open."""
    blank = int((np.isnan(counts) & ~is_closed & ~is_shut).sum())
    if blank:
        yield f"Left out {plural(blank, 'day')} with no count. Write 0 for no sales."
    closed_with_sales = int((is_closed & (counts > 0)).sum())
    if closed_with_sales:
        yield f"Left out {plural(closed_with_sales, 'day')} marked as closed but with sales."


def checked_days(
    counts: object, dates: object, first_weekday: object, closed: object, sold_out: object
) -> Days:
    """The open days of the user's lists, if a demand distribution can be told from them."""
    values = common.observations("counts", counts)
    not_whole = (values % 1 > 0) | (values > checks.LARGEST_WHOLE)
    if not_whole.any():
        index = not_whole.argmax()
        checks.whole(f"counts[{index}]", values[index])  # It raises, with the usual message.
    if dates is None:
        numbers = _consecutive_numbers(len(values), first_weekday)
    elif first_weekday is None:
        numbers = _dated_numbers(values, dates)
    else:
        raise ValueError("Give dates or first_weekday, not both.")
    dated = dates is not None or first_weekday is not None
    is_closed = _marked("closed", closed, values)
    ran_out = _marked("sold_out", sold_out, values)
    return open_days(values, numbers, dated, is_closed, ran_out)


def open_days(values: Floats, numbers: Ints, dated: bool, is_closed: Bools, ran_out: Bools) -> Days:
    """Keep the open days, in order, if a demand distribution can be told from them.

    The arrays must be valid already. For each day they give its count, which is NaN where there is
    none, its number as in `Days`, whether it is marked as closed, and whether it sold out.
    """
    is_open = ~is_closed & ~np.isnan(values)
    # The median allows for a week whose date was moved by a holiday.
    if is_open.sum() >= FEWEST_DAYS and np.median(np.diff(np.sort(numbers))) >= WEEK:
        raise ValueError(
            "The dates are a week or more apart, so these are not daily counts. Leave the dates "
            "out (--no-dates) to fit demand per period, and give shelf lives and lead times in "
            "that unit too. If the days between them sold nothing, add them as 0 (--zeros all)."
        )
    _check_informative(values[is_open])

    warnings: list[str] = []
    shut = np.zeros(WEEK, dtype=bool)
    if dated:
        opening = opening_days(values, numbers, is_open, ran_out)
        shut = opening.shut
        is_open &= ~shut[numbers % WEEK] & ~np.isin(numbers, opening.too_early)
        _check_informative(values[is_open])
        warnings.extend(_calendar_warnings(numbers, is_closed, opening))
        warnings.extend(_lone_weekday_warnings(numbers[is_open]))
    warnings.extend(_left_out_warnings(values, is_closed, shut[numbers % WEEK]))
    kept = np.flatnonzero(is_open)[np.argsort(numbers[is_open])]
    return Days(
        counts=values[kept],
        numbers=numbers[kept],
        dated=dated,
        shut=shut,
        closed=len(values) - len(kept),
        sold_out=ran_out[kept],
        warnings=tuple(warnings),
    )
