"""Signs that daily counts are not what a fit assumes: independent, steady and complete.

Each asks for an effect that is both large and unlikely to be chance, so that it rarely cries wolf.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from perishlib.fitting.common import four_digits, plural
from perishlib.fitting.moments import Moments

FEW_DAYS, FEW_CUSTOMERS = 28, 30
_RARE, _RARE_Z = 1e-3, 3.3


def _at_least(counts: np.ndarray, means: np.ndarray, dispersion: float) -> np.ndarray:
    """The negative binomial probability of at least these counts, each 1 or more."""
    excess = max(dispersion - 1, 1e-6)
    return special.betainc(counts, means / excess, excess / (1 + excess))


def _odd_days(moments: Moments) -> Iterator[str]:
    trading = moments.expected > 0
    counts, means = moments.days.counts[trading], moments.expected[trading]
    expected_zeros = (1 - _at_least(np.ones_like(means), means, moments.dispersion)).sum()
    zeros = int((counts == 0).sum())
    if zeros > 2 * expected_zeros and special.gammainc(zeros, expected_zeros) < _RARE:
        yield (
            f"Nothing was sold on {plural(zeros, 'day')}, far more often than the other days "
            "suggest. If the shop was closed or had no stock, mark those days as closed."
        )
    # An outlier raises the variance enough to hide in it, so judge it by the other days alone.
    odd = moments.residuals.argmax()
    days = moments.days
    rest = replace(days, counts=np.delete(days.counts, odd), numbers=np.delete(days.numbers, odd))
    others = Moments(rest, moments.by_weekday)
    if others.freedom > 1:
        generous = others.dispersion * math.exp(others.log_dispersion_error)
        if _at_least(days.counts[odd], moments.expected[odd], generous) * len(counts) < _RARE:
            yield (
                f"A count of {days.counts[odd]:,.0f} is very unlikely beside the others, and "
                "raises the variance. Check that record."
            )
    at_top = int((counts == counts.max()).sum())
    expected_top = _at_least(np.full_like(means, counts.max()), means, moments.dispersion).sum()
    piled = at_top > max((counts == counts.max() - 1).sum() * 2, len(counts) / 10, 4)
    if piled and expected_top < len(counts) / 2 and not moments.days.sold_out.any():
        yield (
            f"Sales stop at exactly {counts.max():,.0f} on {at_top:,} days. If the product sold "
            "out then, those sales understate demand: mark the days as sold out."
        )


def _memory(moments: Moments) -> Iterator[str]:
    counts, residuals = moments.days.counts, moments.residuals
    if len(counts) < FEW_DAYS or not residuals.any():
        return
    recent = len(counts) // 4
    shift = residuals[-recent:].mean() / residuals.std() * math.sqrt(recent * 4 / 3)
    change = counts[-recent:].sum() / moments.expected[-recent:].sum() - 1
    if abs(shift) > _RARE_Z and abs(change) > 0.1:
        yield (
            f"Demand has shifted: the last {recent:,} open days average "
            f"{four_digits(counts[-recent:].mean())}, against {four_digits(counts.mean())} "
            "overall. The fit assumes a steady level, so consider fitting recent days only."
        )
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    if correlation > max(0.15, _RARE_Z / math.sqrt(len(counts))):
        yield (
            f"Busy days follow busy days (correlation {correlation:.2f}). The fit takes days as "
            "independent, so the intervals are too narrow and a policy may hold too little stock."
        )


def doubts(moments: Moments) -> Iterator[str]:
    """What the user should know about these counts."""
    counts = moments.days.counts
    if len(counts) < FEW_DAYS or counts.sum() < FEW_CUSTOMERS:
        yield (
            f"Only {len(counts):,} open days and {counts.sum():,.0f} customers, so go by the "
            "intervals, not the fit. Extra variance or a weekday pattern could pass unseen."
        )
    yield from _odd_days(moments)
    yield from _memory(moments)
