"""Demand from sales, when some days sold out.

A day that sold out after c sales had a demand of c or more. It adds P(demand ≥ c) to the
likelihood, where another day adds P(demand = c). That holds however the stock was chosen, unless
whoever chose it knew more of the day than its weekday.

Counts are Poisson or negative binomial. Each group of days has its own mean, and all have the same
*dispersion*, which is the variance over the mean. The groups are the weekdays, or else all days are
one group. A *point* holds the logarithm of each group's mean, and last that of the dispersion.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.days import FEWEST_DAYS, WEEK, Days
from perishlib.fitting.moments import SIGNIFICANCE, Moments
from perishlib.model.demand import WEEKDAYS

#: Past this share of sold-out days, the fit would rest on the distribution's shape alone.
MOST_SOLD_OUT = 0.75
#: If a mean this many times the estimate explains the sales about as well, they give no estimate.
#: That happens when most days either sell nothing or sell out, as rare bulk orders would make them.
MOST_DOUBT = 5
#: "About as well" is within this much log-likelihood, the edge of a 95% likelihood interval.
_PLAUSIBLE_DROP = 1.92
#: A greater mean fits best with a greater dispersion. These rises in its logarithm are tried.
_LOG_DISPERSION_RISES = np.arange(0, 4, 0.25)

# The step sizes of the finite differences: two for the gradient, and one for the Hessian.
_LOG_MEAN_STEP = 1e-5
_LOG_DISPERSION_STEP = 1e-3
_CURVATURE_STEP = 5 * _LOG_DISPERSION_STEP
# A negative binomial log dispersion must stay above 0, even after those steps. So the search has a
# lower bound, and an estimate at that bound is read as Poisson counts. The Hessian takes longer
# steps, so the point at which it is evaluated has a higher lower bound.
_LEAST_LOG_DISPERSION = 2e-3
_LEAST_LOG_DISPERSION_FOR_CURVATURE = 0.02
_MOST_LOG_DISPERSION = 12.0
# A tail probability below this is too near to underflow to be trusted.
_SMALLEST_TAIL = 1e-280


class _LogErrors(NamedTuple):
    """The standard errors of the logarithms of the overall mean and of the dispersion."""

    mean: float
    dispersion: float


@dataclass(frozen=True)
class CensoredFit:
    """The most likely means and dispersion. With ``poisson`` the dispersion is held at 1."""

    days: Days
    by_weekday: bool
    poisson: bool

    @cached_property
    def _groups(self) -> Ints:
        """The groups that have any days, in the order of a point's coordinates."""
        return np.unique(self.days.groups(self.by_weekday))

    @cached_property
    def _coordinates(self) -> Ints:
        """[day]: the coordinate of a point that holds that day's log mean."""
        return self._groups.searchsorted(self.days.groups(self.by_weekday))

    def _group_log_likelihoods(self, log_means: Floats, log_dispersion: float) -> Floats:
        """[group]: the sum over its days of log P(demand = c), or log P(demand ≥ c) if sold out."""
        counts = self.days.counts
        sold_out = self.days.sold_out
        means = np.exp(log_means)[self._coordinates]
        if self.poisson:
            terms = special.xlogy(counts, means) - means
            tails = special.gammainc(counts[sold_out], means[sold_out])
        else:
            # P(c) = Γ(c + n) / (Γ(n) c!) qᶜ (1 − q)ⁿ, where 1 − q is 1 over the dispersion.
            n = means / math.expm1(log_dispersion)
            q = -math.expm1(-log_dispersion)
            terms = special.gammaln(counts + n) - special.gammaln(n)
            terms += counts * math.log(q) - n * log_dispersion
            tails = special.betainc(counts[sold_out], n[sold_out], q)
        terms -= special.gammaln(counts + 1)

        tails = np.where(counts[sold_out] > 0, tails, 1)  # Demand is certainly 0 or more.
        log_tails = np.log(np.maximum(tails, _SMALLEST_TAIL))
        # If P(demand ≥ c) underflows, approximate it by its first term, P(demand = c).
        terms[sold_out] = np.where(tails > _SMALLEST_TAIL, log_tails, terms[sold_out])
        return np.bincount(self._coordinates, terms).astype(float)

    def _loss(self, point: Floats) -> float:
        """Minus the log-likelihood."""
        return -self._group_log_likelihoods(point[:-1], point[-1]).sum()

    def _loss_gradient(self, point: Floats) -> Floats:
        """By central differences. No group's mean affects another, so all are stepped at once."""
        log_means = point[:-1]
        log_dispersion = point[-1]
        above = self._group_log_likelihoods(log_means + _LOG_MEAN_STEP, log_dispersion)
        below = self._group_log_likelihoods(log_means - _LOG_MEAN_STEP, log_dispersion)
        by_means = (above - below) / (2 * _LOG_MEAN_STEP)

        above = self._group_log_likelihoods(log_means, log_dispersion + _LOG_DISPERSION_STEP)
        below = self._group_log_likelihoods(log_means, log_dispersion - _LOG_DISPERSION_STEP)
        by_dispersion = (above.sum() - below.sum()) / (2 * _LOG_DISPERSION_STEP)
        return -np.append(by_means, by_dispersion)

    @cached_property
    def _peak(self) -> Floats:
        """The point of greatest likelihood, searched for from the moments of the sales."""
        from scipy.optimize import minimize

        sales = Moments(self.days, self.by_weekday)
        log_means = np.log(np.maximum(sales.means[self._groups], 1e-6))
        log_dispersion = math.log(max(sales.dispersion, 1.2))  # Start clear of the lower bound.
        # Sales understate demand, so a mean has more room above its start than below.
        bounds = [(log_mean - 3, log_mean + 5) for log_mean in log_means]
        bounds.append((_LEAST_LOG_DISPERSION, _MOST_LOG_DISPERSION))
        return minimize(
            self._loss,
            np.append(log_means, log_dispersion),
            jac=self._loss_gradient,
            bounds=bounds,
            options={"ftol": 1e-11, "gtol": 1e-4},
        ).x

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at its maximum."""
        return float(-self._loss(self._peak))

    @property
    def dispersion(self) -> float:
        if self.poisson or self._peak[-1] <= _LEAST_LOG_DISPERSION:
            return 1.0
        return math.exp(self._peak[-1])

    @property
    def means(self) -> Floats:
        """Each group's mean, which is 0 if it has no days."""
        means = np.zeros(WEEK if self.by_weekday else 1)
        means[self._groups] = np.exp(self._peak[:-1])
        return means

    @cached_property
    def bounds_the_mean(self) -> bool:
        """Whether the sales rule out an overall mean that is `MOST_DOUBT` times the estimate.

        The extra demand is tried in all groups in proportion, and in each group alone. Standard
        errors cannot tell this, since the likelihood may be a long ridge with no peak.
        """
        log_means = self._peak[:-1]
        sizes = np.bincount(self._coordinates)
        means = np.exp(log_means)
        extra_demand = (MOST_DOUBT - 1) * (sizes @ means)
        all_raised = log_means + math.log(MOST_DOUBT)
        each_raised = np.log(means + extra_demand / sizes)
        for log_dispersion in self._peak[-1] + _LOG_DISPERSION_RISES:
            as_fitted = self._group_log_likelihoods(log_means, log_dispersion)
            gains = self._group_log_likelihoods(each_raised, log_dispersion) - as_fitted
            in_one_group = as_fitted.sum() + gains.max()
            in_all_groups = self._group_log_likelihoods(all_raised, log_dispersion).sum()
            if max(in_one_group, in_all_groups) > self.log_likelihood - _PLAUSIBLE_DROP:
                return False
        return True

    @cached_property
    def log_errors(self) -> _LogErrors:
        """The standard errors, from the observed information: the loss's curvature at the peak."""
        centre = self._peak.copy()
        centre[-1] = max(centre[-1], _LEAST_LOG_DISPERSION_FOR_CURVATURE)
        steps = _CURVATURE_STEP * np.eye(len(centre))
        changes = [
            self._loss_gradient(centre + step) - self._loss_gradient(centre - step)
            for step in steps
        ]
        information = np.array(changes) / (2 * _CURVATURE_STEP)
        # Keep the information on the log dispersion at 1 or more, which a handful of days would
        # give. Where the likelihood is flat, the standard error would otherwise be enormous.
        information[-1, -1] = max(information[-1, -1], 1.0)
        covariance = np.linalg.pinv(information)

        # The delta method. The derivative of the overall log mean with respect to a group's log
        # mean is that group's share of all demand. With respect to the dispersion it is 0.
        demand_by_group = np.bincount(self._coordinates) * np.exp(centre[:-1])
        slopes = np.append(demand_by_group, 0)
        slopes /= slopes.sum()
        return _LogErrors(
            mean=math.sqrt(abs(slopes @ covariance @ slopes)),
            dispersion=math.sqrt(abs(covariance[-1, -1])),
        )

    def imputed_days(self) -> Days:
        """The days, with each sold-out count c replaced by a plausible demand.

        The imputed demand is a quantile of the fitted distribution, conditional on demand ≥ c. From
        one sold-out day to the next, the quantile's level advances by the golden ratio modulo 1,
        which spreads the levels evenly over (0, 1) without any random numbers.
        """
        from scipy import stats

        sold_out = self.days.sold_out
        sales = self.days.counts[sold_out]
        means = np.exp(self._peak[:-1])[self._coordinates][sold_out]
        excess = self.dispersion - 1 + 1e-6  # Poisson counts are the limit as this falls to 0.
        n = means / excess
        p = 1 / (1 + excess)
        levels = (0.5 + np.arange(len(sales)) * (math.sqrt(5) - 1) / 2) % 1
        tails = np.maximum(stats.nbinom.sf(sales - 1, n, p) * levels, 1e-12)
        counts = self.days.counts.copy()
        counts[sold_out] = np.maximum(stats.nbinom.isf(tails, n, p), sales)
        return replace(self.days, counts=counts)


def _poisson_p_value(negative_binomial: CensoredFit, poisson: CensoredFit) -> float:
    """The likelihood ratio test of Poisson counts, against counts that vary more."""
    statistic = max(2 * (negative_binomial.log_likelihood - poisson.log_likelihood), 0)
    return float(special.ndtr(-math.sqrt(statistic)))


@dataclass(frozen=True)
class CensoredMoments(Moments):
    """`Moments` whose estimates are those of the likelihood, and whose ``days`` are imputed.

    The means come from the ``chosen`` fit, which is either ``negative_binomial`` or ``poisson``.
    The dispersion and the standard errors come from the negative binomial fit, in which the
    dispersion is free. If that fit does not bound the mean, they rest on Poisson counts too.
    """

    chosen: CensoredFit
    negative_binomial: CensoredFit
    poisson: CensoredFit

    @property
    def _for_spread(self) -> CensoredFit:
        return self.negative_binomial if self.negative_binomial.bounds_the_mean else self.poisson

    @property
    def means(self) -> Floats:
        return self.chosen.means

    @property
    def dispersion(self) -> float:
        return self._for_spread.dispersion

    @property
    def log_mean_error(self) -> float:
        return self._for_spread.log_errors.mean

    @property
    def log_dispersion_error(self) -> float:
        return self._for_spread.log_errors.dispersion

    @property
    def poisson_p_value(self) -> float:
        return _poisson_p_value(self.negative_binomial, self.poisson)


def check_enough_is_known(days: Days) -> None:
    """Refuse sales that say too little of demand."""
    fully_seen = int((~days.sold_out).sum())
    # A day with no stock at all says nothing, so it counts neither way.
    cut_short = int((days.sold_out & (days.counts > 0)).sum())
    if fully_seen < FEWEST_DAYS or cut_short > MOST_SOLD_OUT * (fully_seen + cut_short):
        raise ValueError(
            f"The product sold out on {days.sold_out.sum():,} of {len(days.counts):,} open days, "
            "so too little is known of demand. Stock more for a few weeks, and fit those."
        )


def weekday_p_value(days: Days) -> float:
    """The likelihood ratio test that all open weekdays have one mean.

    For normal data the likelihood ratio is a function of the F statistic, and that relation is used
    here to turn it into one. Unlike the usual chi-squared test, the F test allows for the error in
    the estimated dispersion, which matters in short samples.
    """
    separate = CensoredFit(days, by_weekday=True, poisson=False)
    pooled = CensoredFit(days, by_weekday=False, poisson=False)
    statistic = 2 * max(separate.log_likelihood - pooled.log_likelihood, 0)
    weekdays = int((~days.shut).sum())
    freedom = max(int((~days.sold_out).sum()) - weekdays, 1)
    exponent = min(statistic / (freedom + weekdays), 100)  # The limit prevents an overflow.
    f_statistic = math.expm1(exponent) * freedom / (weekdays - 1)
    return float(special.fdtrc(weekdays - 1, freedom, f_statistic))


def _check_each_weekday_is_seen(days: Days) -> None:
    for weekday in np.flatnonzero(~days.shut):
        if days.sold_out[days.weekdays == weekday].all():
            raise ValueError(
                f"The product sold out on every {WEEKDAYS[weekday]}, so that day's demand is "
                "unknown. Stock more then for a few weeks."
            )


def _check_mean_is_bounded(
    negative_binomial: CensoredFit, poisson: CensoredFit, family: str
) -> None:
    """Refuse sales that leave the mean open, unless the user's choice of family closes it."""
    assumed = poisson if family == "poisson" else negative_binomial
    if assumed.bounds_the_mean:
        return
    days = assumed.days
    cure = "Stock more for a few weeks, and fit those."
    if poisson.bounds_the_mean:
        cure += " If customers come one by one, choose the Poisson family: --demand-family poisson."
    raise ValueError(
        f"The product sold out on {days.sold_out.sum():,} of {len(days.counts):,} open days, and "
        f"the others do not show how high demand goes: its mean could be over {MOST_DOUBT} times "
        f"the sales. {cure}"
    )


def censored_moments(days: Days, by_weekday: bool, family: str) -> Moments:
    """The moments of demand, under this family or, for ``"auto"``, the one that the test picks."""
    if by_weekday:
        _check_each_weekday_is_seen(days)
    negative_binomial = CensoredFit(days, by_weekday, poisson=False)
    poisson = CensoredFit(days, by_weekday, poisson=True)
    _check_mean_is_bounded(negative_binomial, poisson, family)
    if family == "auto":
        is_poisson = _poisson_p_value(negative_binomial, poisson) >= SIGNIFICANCE
    else:
        is_poisson = family == "poisson"
    chosen = poisson if is_poisson else negative_binomial
    return CensoredMoments(chosen.imputed_days(), by_weekday, chosen, negative_binomial, poisson)
