"""From daily counts to a demand distribution."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib.fitting import censored, common
from perishlib.fitting.days import WEEK, Days, checked_days
from perishlib.fitting.demand_diagnostics import data_warnings, family_warnings, sold_out_warning
from perishlib.fitting.demand_families import (
    FittedDemand,
    best_family,
    demand_distribution,
    drawn_distributions,
    resampled,
    worth_of_a_day,
)
from perishlib.fitting.moments import SIGNIFICANCE, Moments, weekday_p_value
from perishlib.fitting.plots import plot_demand
from perishlib.model import Empirical, Poisson
from perishlib.model.demand import WEEKDAYS
from perishlib.model.value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAMILIES = ("auto", "poisson", "negative_binomial", "empirical")


@dataclass(frozen=True)
class DemandFit(Value):
    """A fitted demand distribution and how far to trust it, as `analyse_demand` returns them.

    Attributes
    ----------
    law, family
        The fitted distribution, ready for `System`, and the name of its family. With a weekday
        pattern, ``law.mean`` averages the seven weekdays, shut ones included, and ``law.variance``
        is only what the pattern leaves unexplained.
    open_days, closed_days, sold_out_days
        The days used, the days left out, and the days used on which the product sold out.
    mean, dispersion
        The mean count, and its variance divided by its mean, across all open days. Days that sold
        out count at their estimated demand.
    residual_dispersion
        The variance divided by the mean, once the fitted weekday pattern is allowed for. Poisson
        counts give 1.
    mean_interval, residual_dispersion_interval, level
        Confidence intervals, which take the days to be independent, and their level.
    poisson_p_value, poisson_adequate
        The p-value of Fisher's two-sided test that ``residual_dispersion`` is 1, and whether the
        counts pass it at the 1% level. With sold-out days, this and the test of weekdays are
        likelihood ratio tests.
    weekday_pattern, weekday_p_value
        The seven fitted factors, Monday first, and the p-value of the F test that the open weekdays
        are alike. They are None if no pattern was fitted, or no test was made.
    warnings
        What limits the fit. Each is also issued as a `FitWarning`.
    """

    law: FittedDemand
    family: str
    open_days: int
    closed_days: int
    sold_out_days: int
    mean: float
    mean_interval: tuple[float, float]
    dispersion: float
    residual_dispersion: float
    residual_dispersion_interval: tuple[float, float]
    level: float
    poisson_p_value: float
    poisson_adequate: bool
    weekday_pattern: tuple[float, ...] | None
    weekday_p_value: float | None
    warnings: tuple[str, ...]
    _moments: Moments = field(repr=False, compare=False)

    def draw(self, count: int, seed: int = 0) -> list[FittedDemand]:
        """Draw ``count`` distributions that are plausible in the light of the data.

        Try a policy on each, to see how much the fit's uncertainty matters to a decision. Means and
        dispersion vary by their sampling errors, and empirical counts are resampled. The family
        stays as fitted.
        """
        count, rng = common.draw_settings(count, seed)
        if isinstance(self.law, Empirical):
            return [resampled(self.law, self._moments, rng) for _ in range(count)]
        return drawn_distributions(self.family, self._moments, count, rng)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot a histogram of the open days, with the fitted distribution and a plain Poisson one.

        It draws on the Matplotlib axes ``ax``, or on new ones, and returns them.
        """
        return plot_demand(self.law, self.family, self._moments, ax)

    def _rows(self) -> Iterator[tuple[str, object]]:
        """The lines of the table that shows this fit in a notebook."""
        days = f"{self.open_days:,} open, {self.closed_days:,} left out"
        if self.sold_out_days:
            days += f", {self.sold_out_days:,} sold out"
        yield "days", days
        yield f"mean ({self.level:.0%})", common.estimate(self.mean, self.mean_interval)
        residual = common.estimate(self.residual_dispersion, self.residual_dispersion_interval)
        if self._moments.by_weekday:
            yield "variance / mean", common.four_digits(self.dispersion)
            yield f"within weekdays ({self.level:.0%})", residual
        else:
            yield f"variance / mean ({self.level:.0%})", residual
        verdict = "adequate" if self.poisson_adequate else "rejected"
        yield "Poisson counts", f"{verdict} ({common.p_value(self.poisson_p_value)})"
        if self.weekday_p_value is None:
            yield "weekdays", "too few weeks to test" if has_dates(self) else "not given"
        else:
            verdict = "differ" if self.weekday_p_value < SIGNIFICANCE else "no clear difference"
            yield "weekdays", f"{verdict} ({common.p_value(self.weekday_p_value)})"
        if self.weekday_pattern:
            factors = zip(WEEKDAYS, self.weekday_pattern, strict=True)
            yield "pattern", ", ".join(f"{day[:3]} {factor:.2f}" for day, factor in factors)
        mean, variance = map(common.four_digits, (self.law.mean, self.law.variance))
        yield "distribution", f"{self.family.replace('_', ' ')}, mean {mean}, variance {variance}"
        yield from (("warning", message) for message in self.warnings)


def has_dates(fit: DemandFit) -> bool:
    """Whether the counts came with their weekdays, from dates or from a first weekday."""
    return fit._moments.days.dated


def effective_days(fit: DemandFit) -> float:
    """How many days, none of them sold out, would tell as much of the mean as the fit's days do."""
    return fit.open_days * worth_of_a_day(fit._moments)


def log_dispersion_error(fit: DemandFit) -> float:
    """The standard error of the logarithm of the fit's ``residual_dispersion``."""
    return fit._moments.log_dispersion_error


def unfitted_pattern(fit: DemandFit) -> tuple[float, ...] | None:
    """Each weekday's sales over what the fit expects of it, if the weekdays were given one mean.

    It is None if each has its own mean, or if there were too few dated weeks to compare them.
    """
    moments = fit._moments
    if moments.by_weekday or fit.weekday_p_value is None:
        return None
    sold = np.bincount(moments.days.weekdays, moments.days.counts, WEEK)
    expected = np.bincount(moments.days.weekdays, moments.expected, WEEK)
    # Half a customer is added to both, so a shut weekday gets 1, and an open one never gets 0.
    return tuple(((sold + 0.5) / (expected + 0.5)).tolist())


def _test_weekdays(days: Days) -> float | None:
    """The p-value of the test that the open weekdays are alike, or None with too few weeks."""
    p_value = weekday_p_value(days)
    if p_value is not None and days.sold_out.any():
        return censored.weekday_p_value(days)
    return p_value


def _fits_pattern(days: Days, requested: bool | None, p_value: float | None) -> bool:
    """Whether each weekday gets its own mean: as the user requested, or else as the test says."""
    if p_value is None or not days.dated:
        if requested is not None and checks.flag("weekday_pattern", requested):
            raise ValueError(
                "A weekday pattern needs dates, and at least two of each open weekday."
            )
        return False
    if requested is None:
        return p_value < SIGNIFICANCE
    return checks.flag("weekday_pattern", requested)


def demand_fit(
    days: Days, family: str = "auto", weekday_pattern: bool | None = None, level: float = 0.95
) -> DemandFit:
    """`analyse_demand`, with the warnings stored in the result but not issued."""
    checks.one_of("family", family, FAMILIES)
    level = checks.fraction("level", level)
    sold_out_days = int(days.sold_out.sum())
    if sold_out_days:
        censored.check_enough_is_known(days)
    p_value = _test_weekdays(days)
    by_weekday = _fits_pattern(days, weekday_pattern, p_value)

    warnings = list(days.warnings)
    if sold_out_days:
        moments = censored.censored_moments(days, by_weekday, family)
        mean = float(moments.expected.mean())
        warnings.append(sold_out_warning(days, mean))
    else:
        moments = Moments(days, by_weekday)
        mean = float(days.counts.mean())
    if family == "auto":
        family = best_family(moments)
    fitted = demand_distribution(family, moments, moments.means, moments.dispersion)
    low, high = moments.log_interval(moments.dispersion, moments.log_dispersion_error, level)

    if not days.dated and p_value is not None and p_value < SIGNIFICANCE:
        warnings.append(
            "The counts repeat every seven days. Give their dates to fit a weekday pattern."
        )
    warnings.extend(family_warnings(family, moments, highest_dispersion=high))
    warnings.extend(data_warnings(moments))
    return DemandFit(
        law=fitted,
        family=family,
        open_days=len(days.counts),
        closed_days=days.closed,
        sold_out_days=sold_out_days,
        mean=mean,
        mean_interval=moments.log_interval(mean, moments.log_mean_error, level),
        dispersion=float(moments.days.counts.var(ddof=1) / mean),
        residual_dispersion=moments.dispersion,
        residual_dispersion_interval=(low, high),
        level=level,
        poisson_p_value=moments.poisson_p_value,
        poisson_adequate=moments.poisson_adequate,
        weekday_pattern=None if isinstance(fitted, Poisson) else fitted.weekday_pattern,
        weekday_p_value=p_value if days.dated else None,
        warnings=tuple(warnings),
        _moments=moments,
    )


def analyse_demand(
    counts: ArrayLike,
    *,
    dates: Iterable[object] | None = None,
    first_weekday: str | None = None,
    closed: ArrayLike | None = None,
    sold_out: ArrayLike | None = None,
    family: str = "auto",
    weekday_pattern: bool | None = None,
    level: float = 0.95,
) -> DemandFit:
    """`fit_demand`, with its tests, confidence intervals and a plot.

    It returns a `DemandFit`, whose ``law`` is the fitted distribution. ``level`` is the confidence
    level of the intervals, and the other arguments are those of `fit_demand`.

    Examples
    --------
    Six weeks in a shop that is closed on Sundays, so that the last weekday's factor is 0:

    >>> import perishlib as pl
    >>> counts = [2, 6, 8, 7, 7, 14, 0, 7, 3, 3, 5, 14, 23, 0] * 3
    >>> closed = [count == 0 for count in counts]
    >>> fit = pl.analyse_demand(
    ...     counts, first_weekday="Monday", closed=closed
    ... )
    >>> fit.mean, fit.poisson_adequate, fit.weekday_pattern[-1]
    (8.25, True, 0.0)
    """
    days = checked_days(counts, dates, first_weekday, closed, sold_out)
    fit = demand_fit(days, family, weekday_pattern, level)
    common.issue_warnings(fit.warnings)
    return fit


def fit_demand(
    counts: ArrayLike,
    *,
    dates: Iterable[object] | None = None,
    first_weekday: str | None = None,
    closed: ArrayLike | None = None,
    sold_out: ArrayLike | None = None,
    family: str = "auto",
    weekday_pattern: bool | None = None,
) -> FittedDemand:
    """Fit a demand distribution to daily counts, by the method of moments.

    Parameters
    ----------
    counts
        Items asked for on each day. A day with NaN or None is left out.
    dates, first_weekday
        Each count's date, or for days in a row the first one's weekday, such as ``"Monday"``.
        One of them is needed to find a weekday pattern.
    closed
        True for days to leave out. A weekday that is seldom or no longer open gets the factor 0.
    sold_out
        True for days when stock ran out. Their counts are taken as lower bounds on demand, and the
        fit is then by maximum likelihood.
    family
        ``"auto"`` takes ``"poisson"`` unless the dispersion test rejects it at 1%. It then takes
        ``"negative_binomial"`` for counts that vary more, and ``"empirical"`` for steadier ones.
        Poisson counts with a pattern come as a `NegativeBinomial` whose variance is its mean.
    weekday_pattern
        Whether the open weekdays get a factor each. By default they do if they differ at 1%.

    Raises
    ------
    ValueError
        With fewer than seven open days or five customers, if all counts are equal, or if over
        three days in four sold out. Lesser doubts are issued as a `FitWarning`.

    Examples
    --------
    >>> import perishlib as pl
    >>> pl.fit_demand([3, 7, 4, 2, 5, 8, 4, 6, 1, 5] * 4)
    Poisson(rate=4.5)
    """
    days = checked_days(counts, dates, first_weekday, closed, sold_out)
    fit = demand_fit(days, family, weekday_pattern)
    common.issue_warnings(fit.warnings)
    return fit.law
