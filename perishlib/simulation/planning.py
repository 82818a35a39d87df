"""Forecasts for each policy's run: its time scales, its warm-up, and whether it can finish.

The time scales are rough by design, and so are the round numbers in them. They decide how much is
simulated, never what happens. The chief time scale is `RunPlan.memory`, the time that the stock
takes to forget its starting state. A warm-up is a multiple of the memory.

A *trip* is the time from an item's order to the order that replaces it. An item's *stay* is its
time on the shelf. In the counts of work, a *step* is one customer, review or item; `RunPlan.steps`
is unrelated, and belongs to the ordering rule.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Policy, System
from perishlib.model.demand import WEEKDAYS, DailyDemand
from perishlib.model.policies import family_of, lot_of
from perishlib.model.system import item_lifetime, lead_times_of, longest_order_gap
from perishlib.model.timing import COINCIDENCE, split_periods
from perishlib.model.weekly import WeeklyPlan, is_weekly
from perishlib.simulation.limits import (
    COUNT_IN_CASES,
    MOST_HELD,
    MOST_IN_A_DAY,
    MOST_STEPS,
    MOST_STEPS_IN_ALL,
    REVIEW_LESS_OFTEN,
    refuse_above,
)
from perishlib.simulation.weeks import WeeklyRules

#: How many steps of the item kernel one step of the event kernel is worth.
EVENT_STEP = 5
#: A warm-up lasts this many times the stock's memory.
WARM_UP_MEMORIES = 10
#: A warm-up is capped at the longest of three times. One is the horizon, and the second is the time
#: for this many customers and reviews.
WARM_UP_STEPS = 5e6
#: The third is this multiple of the lead time plus the order cycle.
WARM_UP_CYCLES = 4
#: The cap on a brief warm-up is at least this share of the horizon.
BRIEF_WARM_UP_SHARE = 1 / 8
#: Orders that lock into a pattern are taken to need this many trips to leave their first pattern.
LOCKED_TRIPS = 100

#: The lifetime's quantiles are found at these survival probabilities, and interpolated between.
_SURVIVALS = np.array([1e-9, 0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98])
#: The reviews that an item survives are counted up to this many.
_REVIEWS_COUNTED = 64
#: An item that survives fewer reviews than this, on average, is taken to survive none.
_NO_REVIEWS = 1e-9
#: Stand-ins for zero and infinity, which keep quotients and products from being NaN.
_TINY = 1e-200
_HUGE = 1e200


def week_length(system: System) -> int:
    """7 if weekdays play a part in the system, and otherwise 0."""
    has_weekdays = system.calendar or getattr(system.demand, "weekday_pattern", None)
    return len(WEEKDAYS) if has_weekdays else 0


class Workload(NamedTuple):
    """About how many of each thing there are in each policy's run."""

    customers: Floats
    reviews: Floats
    items: Floats


class LeadInPeriods(NamedTuple):
    """L / T for each policy, as a whole number and the fraction that is left."""

    whole: Ints
    fraction: Floats


@dataclass(frozen=True)
class RunPlan:
    """Many policies on one system, and their time scales. Each array has an entry for each policy.

    At its reorder point a policy orders its *lot*, and it adds a *step* for each step's worth of
    items below that: see `Family`. So a step of 0 is the paper's fixed quantity. A plan that is
    plainly too large to simulate raises `WorkTooLarge` when it is made.
    """

    system: System
    review_periods: Floats
    reorder_points: Ints
    lots: Ints
    steps: Ints
    #: If the policies are weekly plans, these are their rules. The arrays above then describe
    #: similar constant rules, which serve only for the forecasts.
    weeks: WeeklyRules | None = None

    def __post_init__(self) -> None:
        most_held = self.most_held.max()
        reviews_in_transit = self.longest_wait / float(self.review_periods.min())
        time_to_cover = self.longest_wait + float(self.review_periods.max())
        refuse_above(MOST_HELD, most_held, "the stock that a policy can hold", COUNT_IN_CASES)
        refuse_above(MOST_HELD, reviews_in_transit, "lead_time / review_period", REVIEW_LESS_OFTEN)
        refuse_above(
            MOST_STEPS,
            self.system.demand.mean * time_to_cover,
            "the demand in one lead time and review period",
            COUNT_IN_CASES,
        )

    @classmethod
    def of(cls, system: System, policies: list[Policy]) -> Self:
        """The plan for one or more policies, each of some family or all weekly plans."""
        if is_weekly(policies[0]):
            return cls.weekly(system, WeeklyRules.of(cast(list[WeeklyPlan], policies)))
        return cls(
            system,
            review_periods=np.array([policy.review_period for policy in policies]),
            reorder_points=np.array([policy.reorder_point for policy in policies]),
            lots=np.array([lot_of(policy) for policy in policies]),
            steps=np.array([family_of(policy).step(lot_of(policy)) for policy in policies]),
        )

    @classmethod
    def weekly(cls, system: System, weeks: WeeklyRules) -> Self:
        """The plan for weekly plans, which are forecast as daily order-up-to rules."""
        reorder_points, lots = weeks.similar_constant_rules()
        return cls(system, np.ones(len(lots)), reorder_points, lots, np.ones_like(lots), weeks)

    def __len__(self) -> int:
        return len(self.review_periods)

    @property
    def needs_event_kernel(self) -> bool:
        return bool(self.system.lifo_share or self.system.calendar or self.weeks)

    @property
    def week_length(self) -> int:
        """7 if weekdays play a part in the system or the policies, and otherwise 0."""
        return len(WEEKDAYS) if self.weeks else week_length(self.system)

    # Supply

    @cached_property
    def longest_wait(self) -> float:
        """The longest lead time, plus the longest wait for an order day beyond a review period."""
        for_order_day = 0.0
        if self.system.calendar:
            periods = np.unique(self.review_periods).tolist()
            for_order_day = max(
                longest_order_gap(self.system, period) - period for period in periods
            )
        return max(lead_times_of(self.system).values()) + for_order_day

    @cached_property
    def lead(self) -> LeadInPeriods:
        """The system's ``lead_time``, in each policy's review periods."""
        periods, period_of_policy = np.unique(self.review_periods, return_inverse=True)
        parts = [split_periods(self.system.lead_time, period) for period in periods.tolist()]
        whole, time_left = np.array(parts).T
        fraction = time_left / periods
        return LeadInPeriods(whole.astype(np.int64)[period_of_policy], fraction[period_of_policy])

    @cached_property
    def order_gaps(self) -> Ints:
        """The fewest reviews from one order to the next. It is taken as 1 under a calendar."""
        if self.system.single_order and not self.system.calendar:
            return 1 + self.lead.whole
        return np.ones(len(self), np.int64)

    @cached_property
    def most_held(self) -> Floats:
        """The highest inventory position that each policy can reach."""
        return self.reorder_points.astype(float) + self.lots

    @cached_property
    def _has_fixed_quantity(self) -> Bools:
        return self.steps == 0

    @cached_property
    def _orders_overlap(self) -> Bools:
        """Whether the reorder point is high enough for several lots to be under way at once."""
        return self.reorder_points >= self.lots / 2

    @cached_property
    def _supply_rate(self) -> Floats:
        """The most items that each policy can buy per time unit."""
        largest_order = np.where(self._has_fixed_quantity, self.lots, self.most_held)
        return largest_order / (self.order_gaps * self.review_periods)

    @cached_property
    def _surplus_rate(self) -> Floats:
        """How fast the stock grows while every review orders and nothing spoils.

        It is infinite for a policy that makes up any shortfall with one order.
        """
        surplus = self._supply_rate - self.system.demand.mean
        return np.where(self._has_fixed_quantity, surplus, np.inf)

    # Lifetimes

    @cached_property
    def _quantiles(self) -> Floats:
        return np.minimum(item_lifetime(self.system).inverse_survival(_SURVIVALS), _HUGE)

    @property
    def longest_lifetime(self) -> float:
        """An age that only one item in a billion reaches."""
        return self._quantiles[0]

    def _age_at(self, survival: Floats | float) -> Floats:
        """About the age at which this share of the items is still good."""
        return np.asarray(np.interp(survival, _SURVIVALS, self._quantiles))

    @cached_property
    def _reviews_survived(self) -> Floats:
        """The mean number of reviews that an unsold item lives to see, after its delivery."""
        periods, first_policy, period_of_policy = np.unique(
            self.review_periods, return_index=True, return_inverse=True
        )
        # The axes are (distinct review period, review after the delivery).
        reviews = np.arange(1, _REVIEWS_COUNTED + 1)
        ages = periods[:, None] * (reviews - self.lead.fraction[first_policy, None] + COINCIDENCE)
        return item_lifetime(self.system).survival(ages).sum(axis=1)[period_of_policy]

    # Time scales

    @cached_property
    def stay(self) -> Floats:
        """How long an item may well stay on the shelf: until it is sold, or nearly all spoil."""
        demand = self.system.demand
        # If supply falls short of demand, unsold stock is like a queue, whose mean length is about
        # variance / (2 × shortfall). Allow six times that. Otherwise the policy alone limits it.
        shortfall = np.maximum(-self._surplus_rate, _TINY)
        carried_over = 3 * demand.variance / shortfall
        stock = np.minimum(self.most_held, self.lots + carried_over)

        selling_rate = demand.mean
        if np.isfinite(self.system.lifetime.mean):
            # Customers who take the newest leave old items behind, which matters as they can spoil.
            selling_rate *= 1 - self.system.lifo_share
        return np.minimum(self._age_at(0.01), stock / max(selling_rate, _TINY))

    @cached_property
    def cycle(self) -> Floats:
        """About the time between orders: the time for one lot to be sold, or to spoil."""
        lot = np.maximum(self.lots, 1)
        to_sell = lot / self.system.demand.mean
        to_spoil = self._age_at(1 - lot / (self.most_held + 1))
        return np.maximum(self.order_gaps * self.review_periods, np.minimum(to_sell, to_spoil))

    @cached_property
    def orders_may_lock(self) -> Bools:
        """Whether each policy's orders may keep to one pattern for a very long time.

        A lot that mostly spoils, all at one age, is ordered again after the same time on every
        trip. Several such lots in the system then keep the spacing that they had at the start.
        """
        early, median, late = self._age_at(np.array([0.9, 0.5, 0.1]))
        spoils_at_one_age = late - early < median / 4
        if self.system.single_order or not spoils_at_one_age:
            return np.zeros(len(self), bool)
        mostly_spoils = self.lots > max(2 * self.system.demand.mean * median, 3)
        several_under_way = self._orders_overlap & (self.lead.whole >= 2)
        survives_a_review = median > self.review_periods
        lead_time_is_long = median < 2 * self.longest_wait
        return mostly_spoils & several_under_way & survives_a_review & lead_time_is_long

    @cached_property
    def time_to_spread_orders(self) -> Floats:
        """About the time that the first orders, placed all at once, take to spread out evenly.

        Items that spoil together are ordered again together. On each trip, from an item's order to
        the order that replaces it, the bunch of orders widens only by the number of reviews that
        its items survive. The orders are evenly spread once the bunch is a lead time wide, so

            trips ≈ review periods in a lead time / reviews that an item survives.

        If no item survives a review, the first pattern of orders is also the long-run pattern, and
        the time is 0.
        """
        on_shelf = np.minimum(self.stay, self.system.lifetime.mean)
        trip = self.longest_wait + self.review_periods + on_shelf

        # One lot at every review is as even as orders can be. A fixed quantity can bunch only if
        # it skips reviews: it outruns demand, and reaches its highest position within a trip.
        skips_reviews = (self._surplus_rate > 0) & (self.most_held < self._supply_rate * trip)
        orders_unevenly = ~self._has_fixed_quantity | skips_reviews
        bunches = self._orders_overlap & orders_unevenly & (self._reviews_survived > _NO_REVIEWS)
        if self.system.single_order:
            bunches[:] = False  # One order at a time is no bunch.

        periods_to_fill = np.where(bunches, self.lead.whole, 0)
        trips = periods_to_fill / np.maximum(self._reviews_survived, _NO_REVIEWS)
        trips = np.where(bunches & self.orders_may_lock, np.maximum(trips, LOCKED_TRIPS), trips)
        # The bunch is taken to fade over half of those trips. Up to half a trip is ignored.
        return trip * np.where(trips > 0.5, trips, 0.0) / 2

    @cached_property
    def _random_walk_time(self) -> Floats:
        """About the time that the stock takes to cross its range, under a fixed quantity.

        One lot at each review moves the stock like a random walk, whose drift is supply less
        demand. That is slow if the two are close. Other policies restore the stock at once.
        """
        demand = self.system.demand
        # The stock rises to the reorder point, or until items wait so long that the share which
        # spoils equals the surplus share of supply. Adding 2% to that share errs towards a wider
        # range.
        share_sold = np.minimum(demand.mean / self._supply_rate, 1)
        age = self._age_at(share_sold - 0.02)
        span = np.minimum(self.reorder_points, self._supply_rate * age)
        variance = max(demand.variance, 1e-3 * demand.mean)  # Never 0, even for constant demand.

        # An upward drift climbs the range in span / drift. A downward one holds the stock near
        # zero, where it relaxes like a queue, in 2 variance / drift².
        drift = self._surplus_rate
        by_drift = np.where(drift > 0, span * drift, 2 * variance) / np.maximum(drift**2, _TINY)
        by_diffusion = span**2 / (4 * variance)
        return np.where(self._has_fixed_quantity, np.fmin(by_drift, by_diffusion), 0)

    @cached_property
    def memory(self) -> Floats:
        """About the time that the stock takes to forget where it started."""
        trip = self.longest_wait + self.review_periods + self.stay
        return trip + self._random_walk_time + self.time_to_spread_orders

    # Warm-ups

    def warm_up(self, horizon: float) -> Floats:
        """A time long enough to leave no trace of the empty shelf that a run starts from.

        The warm-up is capped if it would take far more work than the horizon. Such a horizon is too
        short to trust anyway.
        """
        steps_per_time = self.system.demand.mean + 1 / self.review_periods
        affordable = np.maximum(WARM_UP_STEPS / steps_per_time, horizon)
        longest = np.maximum(affordable, WARM_UP_CYCLES * (self.longest_wait + self.cycle))
        return np.minimum(WARM_UP_MEMORIES * self.memory, longest) + self.week_length

    def brief_warm_up(self, horizon: float) -> Floats:
        """`warm_up` for a short screening run, which the full one would dwarf.

        The full warm-up is capped at a share of the horizon or, if that is longer, at two trips
        plus the time for the first orders to spread out. The stay within a trip, and the time to
        spread out, are themselves capped at a few horizons.
        """
        supply_time = self.longest_wait + self.review_periods
        trip = supply_time + np.minimum(self.stay, 4 * (horizon + supply_time))
        to_spread_out = np.minimum(6 * self.time_to_spread_orders, 3 * horizon)
        longest = np.maximum(2 * trip + to_spread_out, BRIEF_WARM_UP_SHARE * horizon)
        enough = np.minimum(self.warm_up(horizon), longest)
        # Round up to the horizon times a power of two. Many policies then start at the same time,
        # so those that order alike have identical runs, and `twins` can skip all but one.
        return horizon * 2 ** np.ceil(np.log2(enough / horizon))

    # Work

    def check_each_run(self, durations: Floats, limit: float, cure: str) -> Workload:
        """The work in runs of these lengths. Raise `WorkTooLarge` if a count is over the limit."""
        demand_rate = self.system.demand.mean
        if isinstance(self.system.demand, DailyDemand):
            refuse_above(MOST_IN_A_DAY, demand_rate, "the demand in one time unit", COUNT_IN_CASES)
            refuse_above(limit, durations.max(), "the number of days", cure)

        # Purchases replace what is sold, and at worst the whole stock as often as it spoils.
        time_to_spoil = min(lead_times_of(self.system).values()) + self._age_at(0.5)
        outdate_rate = self.most_held / np.maximum(time_to_spoil, self.review_periods)
        purchase_rate = np.minimum(self._supply_rate, demand_rate + outdate_rate)
        work = Workload(
            customers=durations * demand_rate,
            reviews=durations / self.review_periods,
            items=self.lots + durations * purchase_rate,
        )
        refuse_above(limit, work.customers.max(), "horizon × demand", cure)
        refuse_above(limit, work.reviews.max(), "horizon / review_period", cure)
        refuse_above(limit, work.items.max(), "the number of items bought", cure)
        return work

    def check_kernel_work(self, durations: Floats, by_events: bool) -> None:
        """Raise `WorkTooLarge` if a kernel would take too long over runs of these lengths."""
        cure = "The warm-up counts too. Use a shorter horizon."
        work = self.check_each_run(durations, MOST_STEPS, cure)
        steps = work.customers + work.reviews + work.items
        if by_events:
            # A review looks over the whole shelf if anything on it may have expired.
            items_may_expire = self.stay >= self._age_at(0.98) / 2
            looks = np.where(items_may_expire, np.minimum(work.reviews, work.items), 0)
            on_shelf = np.minimum(self.most_held, self._supply_rate * self.stay)
            steps = EVENT_STEP * steps + looks * on_shelf
        cure = "Use a shorter horizon or fewer policies."
        refuse_above(MOST_STEPS_IN_ALL, steps.sum(), "the work for all the policies", cure)
