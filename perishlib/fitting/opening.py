"""On which weekdays a shop opens, going by its record.

A weekday is *shut* if a plan should expect no customers on it. The shop may never have opened on
it, may have opened only on the odd occasion, or may have stopped opening. Each of these is told
from chance by comparison with the other weekdays, so a slow seller's zeros shut no day.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model.demand import WEEKDAYS

WEEK = len(WEEKDAYS)
#: Days without sales are not put down to chance if their probability is below this.
UNLIKELY_ZEROS = 1e-3
#: Each weekday may have such a run at either end of the record, so fourteen share that probability.
_UNLIKELY_RUN = UNLIKELY_ZEROS / (2 * WEEK)
#: A weekday on which the shop trades in no more than this share of the weeks is shut.
_SELDOM = 0.25
#: Holidays may close a weekday a few times running. So many weeks show a change of opening days.
_WEEKS_TO_SHOW_A_CHANGE = 4
#: A weekday that traded in so many of the latest weeks is open, however seldom it was before.
_WEEKS_TO_SHOW_A_START = 2


@dataclass(frozen=True)
class OpeningDays:
    """What a record shows of the shop's week.

    Attributes
    ----------
    shut, never_trading
        For each weekday: whether it is shut, and whether that is for having no demand at all.
    too_early
        The numbers of the days before the shop began to open on their weekday.
    warnings
        What was concluded of the weekdays that had sales in only some weeks.
    """

    shut: Bools
    never_trading: Bools
    too_early: list[int]
    warnings: list[str]


class _Weekday(NamedTuple):
    """One weekday's dates in order, and the other weekdays beside it. The first axis is the week.

    Attributes
    ----------
    numbers, is_open, traded
        Each date's number, whether the shop was open, and whether it had any demand.
    other_days, others_idle
        How many other days the week has, on weekdays that ever trade, and how many had no demand.
    """

    numbers: Ints
    is_open: Bools
    traded: Bools
    other_days: Ints
    others_idle: Ints

    def backwards(self) -> "_Weekday":
        return _Weekday(**{name: array[::-1] for name, array in self._asdict().items()})

    def idle_share_of_others(self, weeks: slice) -> float:
        return _share(self.others_idle[weeks].sum(), self.other_days[weeks].sum())


def _share(cases: int, trials: int) -> float:
    """Laplace's rule of succession, which keeps an estimated probability away from 0 and 1."""
    return (cases + 1) / (trials + 2)


def opening_days(counts: Floats, numbers: Ints, is_open: Bools, sold_out: Bools) -> OpeningDays:
    """Judge each weekday. Every argument has an entry for each day of the record."""
    # A day that sold out was a trading day, even if there was nothing to sell.
    traded = is_open & ((counts > 0) | sold_out)
    never_trading = _never_trading(traded, numbers, is_open)
    shut = never_trading.copy()
    too_early: list[int] = []
    warnings = []
    for index in np.unique(numbers[traded] % WEEK):
        name = WEEKDAYS[index]
        weekday = _weekday(index, numbers, is_open, traded)
        mean_if_trading = counts[traded & (numbers % WEEK == index)].mean()
        tally = f"only {weekday.traded.sum():,} of {len(weekday.traded):,} {name}s"

        if _seldom_opens(weekday, mean_if_trading):
            shut[index] = True
            warnings.append(f"There are sales on {tally}, so the shop is taken to be shut then.")
        elif weeks := _weeks_since_it_stopped(weekday):
            shut[index] = True
            warnings.append(
                f"There are no sales on the last {weeks:,} {name}s, so the shop is taken to be "
                f"shut then, and the earlier {name}s are left out."
            )
        elif weeks := _weeks_since_it_stopped(weekday.backwards()):
            too_early += weekday.numbers[:weeks].tolist()
            warnings.append(
                f"There are no sales on the first {weeks:,} {name}s, so they are left out. "
                f"The fit takes every {name} as open."
            )
        elif _is_too_often_absent(weekday, ~weekday.is_open):
            warnings.append(f"There are sales on {tally}, but the fit takes every {name} as open.")
    return OpeningDays(shut, never_trading, too_early, warnings)


def _never_trading(traded: Bools, numbers: Ints, is_open: Bools) -> Bools:
    """[weekday]: whether it has no open day in two weeks or more, or too many zeros for chance."""
    weekdays = numbers % WEEK
    days_open = np.bincount(weekdays[is_open], minlength=WEEK)
    days_with_demand = np.bincount(weekdays[traded], minlength=WEEK)
    spans_two_weeks = np.ptp(numbers) + 1 >= 2 * WEEK
    never_open = (days_open == 0) & spans_two_weeks

    # How often an open day has no demand, on the weekdays that ever have any. One imaginary day
    # without demand is added, so that the share is never 0.
    trades = days_with_demand > 0
    zeros = (days_open - days_with_demand)[trades].sum()
    zero_share = (zeros + 1) / (days_open[trades].sum() + 1)
    too_many_zeros = ~trades & (days_open >= 2) & (zero_share**days_open < UNLIKELY_ZEROS)
    return never_open | too_many_zeros


def _weekday(index: int, numbers: Ints, is_open: Bools, traded: Bools) -> _Weekday:
    """The weekday with this index, in the weeks that had any demand.

    A week with none, as in a holiday or out of season, says nothing of one weekday.
    """
    weeks = np.unique(numbers[traded] // WEEK)
    calendar = WEEK * weeks[:, None] + np.arange(WEEK)  # The axes are week and weekday.
    in_record = (numbers.min() <= calendar) & (calendar <= numbers.max())
    has_demand = np.isin(calendar, numbers[traded])
    is_other = in_record & has_demand.any(axis=0) & (np.arange(WEEK) != index)
    own = in_record[:, index]
    return _Weekday(
        numbers=calendar[own, index],
        is_open=np.isin(calendar[own, index], numbers[is_open]),
        traded=has_demand[own, index],
        other_days=is_other[own].sum(axis=1),
        others_idle=(is_other & ~has_demand)[own].sum(axis=1),
    )


def _is_too_often_absent(weekday: _Weekday, absent: Bools) -> bool:
    """The binomial test of these dates, if each were idle as often as the other weekdays are."""
    idle_share = weekday.idle_share_of_others(slice(None))
    at_least_so_many = special.bdtrc(absent.sum() - 1, len(absent), idle_share)
    return bool(at_least_so_many < UNLIKELY_ZEROS)


def _seldom_opens(weekday: _Weekday, mean_if_trading: float) -> bool:
    """Whether the shop opens on this weekday only on the odd occasion."""
    if weekday.traded[-_WEEKS_TO_SHOW_A_START:].all():
        return False
    # A zero may be a quiet day, unless Poisson counts like the weekday's others hardly have any.
    zeros_mean_shut = np.exp(-mean_if_trading) < UNLIKELY_ZEROS
    absent = ~weekday.traded if zeros_mean_shut else ~weekday.is_open
    return bool((~absent).mean() <= _SELDOM) and _is_too_often_absent(weekday, absent)


def _weeks_since_it_stopped(weekday: _Weekday) -> int:
    """The length of a last run without demand, if it is too long for chance. Otherwise 0."""
    start = int(np.flatnonzero(weekday.traded)[-1]) + 1
    weeks = len(weekday.traded) - start
    if weeks < _WEEKS_TO_SHOW_A_CHANGE:
        return 0
    idle_share = weekday.idle_share_of_others(slice(start, None))
    # A weekday that was always quiet has more zeros than the others do.
    traded_if_open = weekday.traded[:start][weekday.is_open[:start]]
    zero_share = max(idle_share, _share((~traded_if_open).sum(), len(traded_if_open)))
    probability = np.where(weekday.is_open[start:], zero_share, idle_share).prod()
    return weeks if probability < _UNLIKELY_RUN else 0
