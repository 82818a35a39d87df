"""The mean and the spread of daily counts, with or without a mean for each weekday."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.days import WEEK, Days

#: The level of the tests of Poisson counts and of weekdays. It is strict, since leaving Poisson
#: gives up the exact methods.
SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Moments:
    """Counts whose variance is a constant, the dispersion, times their group's mean.

    That is how `NegativeBinomial` reads a weekday pattern. The groups are the weekdays if
    ``by_weekday``, and otherwise all days are one group.
    """

    days: Days
    by_weekday: bool

    @cached_property
    def _groups(self) -> Ints:
        return self.days.groups(self.by_weekday)

    @cached_property
    def sizes(self) -> Ints:
        """How many days each group has."""
        return np.bincount(self._groups, minlength=WEEK if self.by_weekday else 1)

    @cached_property
    def means(self) -> Floats:
        """Each group's mean, which is 0 if it has no days."""
        totals = np.bincount(self._groups, self.days.counts, len(self.sizes))
        return totals / np.maximum(self.sizes, 1)

    @cached_property
    def expected(self) -> Floats:
        """The mean of each day's group."""
        return self.means[self._groups]

    @cached_property
    def residuals(self) -> Floats:
        """Pearson's residuals, which have variance 1 if the counts are Poisson."""
        return (self.days.counts - self.expected) / np.sqrt(np.maximum(self.expected, 1e-300))

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        return int((self.sizes[self.means > 0] - 1).sum())

    @cached_property
    def dispersion(self) -> float:
        """Variance over mean, within the groups."""
        return float(self.residuals @ self.residuals / self.freedom)

    @property
    def log_mean_error(self) -> float:
        """The standard error of the overall mean's logarithm."""
        return math.sqrt(self.dispersion / self.days.counts.sum())

    @property
    def log_dispersion_error(self) -> float:
        """The standard error of the dispersion's logarithm, by the delta method.

        A short sample tends to understate the tails, so the error is never taken to be less than
        its value for normal data, √(2 / degrees of freedom).
        """
        counts = self.days.counts
        squares = self.residuals**2
        # Each day's influence on log dispersion = log variance − log mean.
        on_log_variance = squares / max(squares.mean(), 1e-300)
        on_log_mean = (counts - self.expected) / counts.mean()
        influence = on_log_variance - on_log_mean
        return math.sqrt(max(influence.var(ddof=1), 2) / self.freedom)

    @property
    def poisson_p_value(self) -> float:
        """Fisher's dispersion test, two-sided: could Poisson counts vary this much, or little?"""
        upper = special.chdtrc(self.freedom, self.dispersion * self.freedom)
        return float(2 * min(upper, 1 - upper))

    @property
    def poisson_adequate(self) -> bool:
        """Whether the counts pass that test."""
        return self.poisson_p_value >= SIGNIFICANCE

    def log_interval(self, value: float, log_error: float, level: float) -> tuple[float, float]:
        """Student's interval on the scale of logarithms, which keeps both ends positive."""
        factor = math.exp(special.stdtrit(self.freedom, (1 + level) / 2) * log_error)
        return value / factor, value * factor


def weekday_p_value(days: Days) -> float | None:
    """The F test that all open weekdays have one mean. None if one has fewer than two days."""
    weekly = Moments(days, by_weekday=True)
    sizes = weekly.sizes[~days.shut]
    means = weekly.means[~days.shut]
    if len(sizes) < 2 or sizes.min() < 2:
        return None
    freedom_between = len(sizes) - 1
    freedom_within = len(days.counts) - len(sizes)
    between = sizes @ (means - days.counts.mean()) ** 2 / freedom_between
    within = ((days.counts - weekly.expected) ** 2).sum() / freedom_within
    if within == 0:
        return 0.0
    return float(special.fdtrc(freedom_between, freedom_within, between / within))
