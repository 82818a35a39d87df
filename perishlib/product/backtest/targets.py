"""The target fill rate that would have delivered, where a backtest misses the user's own.

A plan allows for the error of its fit, but not for drift in demand, or for busy days that no fitted
distribution foresees. Asking for more is the plain cure. The backtest is run again with higher
targets, so a target is suggested only if it did deliver on these days.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from perishlib._support.arrays import Floats
from perishlib.display.numbers import with_margin
from perishlib.inputs.sales import Sales
from perishlib.model.performance import DEMAND, LOST
from perishlib.product.backtest.results import Backtest, days_before_stock, share_served
from perishlib.product.backtest.running import BacktestSettings, backtest

#: The targets that may be tried. Round numbers are easy to type, and to remember.
_TARGETS = (
    *(0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.975, 0.98),
    *(0.985, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999, 0.9995, 0.9998, 0.9999),
)
#: Each try takes as long as the backtest itself.
_MOST_TRIES = 4
#: No target can win back the sales that are lost before the first delivery. Those days are left out
#: if they alone lose more than this share of what the target allows.
_MOST_LOST_AT_START = 0.5


class JudgedFillRate(NamedTuple):
    """The share of customers served, and whether that is without the days before any stock."""

    share: float
    leaves_out_start: bool

    def __str__(self) -> str:
        return f"{self.share:.2%}" + (
            " from the first delivery on" if self.leaves_out_start else ""
        )


def fill_rate_once_stocked(delivered: Floats) -> JudgedFillRate:
    """The fill rate to hold against a target. The test's empty shelf is no fault of a plan's."""
    start = days_before_stock(delivered)
    return JudgedFillRate(share_served(delivered[start:]), leaves_out_start=start > 0)


def _fill_rate_of_retest(delivered: Floats, target: float) -> JudgedFillRate:
    """The fill rate that a suggested target must lift to the user's own.

    It is that of all the days if it can be, so that a user who tries the suggestion sees it met.
    """
    start = days_before_stock(delivered)
    allowed = (1 - target) * delivered[:, DEMAND].sum()
    if delivered[:start, LOST].sum() > _MOST_LOST_AT_START * allowed:
        return fill_rate_once_stocked(delivered)
    return JudgedFillRate(share_served(delivered), leaves_out_start=False)


@dataclass(frozen=True)
class TargetAdvice:
    """Whether the target was met, in words, and a higher one that would have met it if not."""

    text: str
    suggested: float | None = None


def advice_on_target(
    test: Backtest, given: Mapping[str, Any], sales: Sales, settings: BacktestSettings
) -> TargetAdvice | None:
    """The advice on a test of these arguments, or None if the product has no target."""
    target = test.product.parameters.get("fill_rate_target")
    if target is None:
        return None
    served = fill_rate_once_stocked(test.delivered)
    if served.share >= target:
        return TargetAdvice(f"The target of {_percent(target)} was met: the plan served {served}.")

    missed = f"The target of {_percent(target)} was missed: the plan served {served}."
    whole = test.periods()[-1]
    if whole["fill_rate"] + whole["fill_rate_margin"] >= target:
        missed += " The target is inside that figure's 95% interval, so it may be chance."
    tried = target
    for _ in range(_MOST_TRIES):
        higher = _next_target(tried, served.share, target)
        if higher is None:
            break
        try:
            retest = backtest({**given, "fill_rate_target": higher}, sales, settings)
        except ValueError:  # No policy reaches it, or the search would be too large.
            break
        tried = higher
        served = _fill_rate_of_retest(retest.delivered, target)
        if served.share >= target:
            return TargetAdvice(f"{missed} {_suggestion(higher, served, retest)}", higher)

    if tried == target:
        return TargetAdvice(f"{missed} No higher target could be planned for.")
    return TargetAdvice(
        f"{missed} Even a target of {_percent(tried)} served only {served}. Demand on these days "
        "is unlike the fit: try --refit-every with a --window, or a --forecast."
    )


def _next_target(tried: float, served: float, wanted: float) -> float | None:
    """The next target to try, if the share of customers lost is in proportion to that aimed at."""
    guess = 1 - (1 - tried) * (1 - wanted) / (1 - served)
    higher = [target for target in _TARGETS if target > tried]
    if not higher:
        return None
    return next((target for target in higher if target >= guess), higher[-1])


def _suggestion(target: float, served: JudgedFillRate, retest: Backtest) -> str:
    whole = retest.periods()[-1]
    cost = with_margin(whole["cost"], whole["cost_margin"], digits=4)
    return (
        f"With --fill-rate-target {target:g} it would have served {served}, at a cost of {cost} a "
        "day. That is hindsight on these days, and no promise for others."
    )


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"
