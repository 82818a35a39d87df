"""How long each policy warms up, how much room it needs, and whether the work can finish.

The time scales here are rough by design. They decide how much is simulated, never what happens.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.model import Policy, System, WorkTooLarge
from perishlib.model.demand import WEEKDAYS, DailyDemand
from perishlib.model.policies import family_of, lot_of
from perishlib.model.system import item_lifetime
from perishlib.model.timing import COINCIDENCE, split_periods
from perishlib.model.weekly import WeeklyPlan, is_weekly
from perishlib.simulation.records import RUN, Records
from perishlib.simulation.streams import MOST_IN_A_DAY
from perishlib.simulation.weeks import Weeks

#: Customers, reviews or items in the run of one policy: about a minute's work.
MOST_STEPS = 2e9
#: The same, summed over all the policies of one call: some minutes' work.
MOST_STEPS_IN_ALL = 2e11
#: Items that a policy may hold, and reviews that an item may be on order or on the shelf.
MOST_HELD = 10_000_000
#: How many steps of the item kernel one step of the event kernel is worth.
EVENT_STEP = 5
#: A warm-up lasts this many times the stock's memory.
WARM_UP_MEMORIES = 10
#: A warm-up may always take this many customers and reviews, however short the horizon.
WARM_UP_STEPS = 5e6
#: Orders that lock into a pattern are taken to need this many trips to leave their first one.
LOCKED_TRIPS = 100

_IN_CASES = "Count in cases instead of items."
_LESS_OFTEN = "Use a longer review_period."
_SHORTER = "The warm-up counts too. Use a shorter horizon."

_SHARES = np.array([1e-9, 0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98])


def week(system: System) -> int:
    """The length of the system's weekly pattern, or 0 if it has none."""
    weekly = system.calendar or getattr(system.demand, "weekday_pattern", None)
    return len(WEEKDAYS) if weekly else 0


def refuse_above(limit: float, amount: float, what: str, cure: str) -> None:
    """Raise `WorkTooLarge` if the amount is over the limit."""
    if not amount <= limit:
        raise WorkTooLarge(
            f"Too much to simulate: {what} comes to {amount:.3g}, and the limit is {limit:,.0f}. "
            f"{cure}"
        )


def check_stay(reviews: float) -> None:
    """Refuse a run whose items stay for more reviews than a ring may count."""
    refuse_above(MOST_HELD, reviews, "the number of reviews in one item's stay", _LESS_OFTEN)


def _power_of_two(least: ArrayLike) -> Ints:
    return 1 << np.frexp(least)[1].astype(np.int64)


@dataclass(frozen=True)
class Plan:
    """Policies on one system, as arrays, and their time scales."""

    system: System
    periods: Floats
    reorder_points: Ints
    lots: Ints
    steps: Ints
    #: If the policies are weekly plans, these are their rules, and the rest only their likeness.
    weeks: Weeks | None = None

    def __post_init__(self) -> None:
        shortest = float(self.periods.min())
        for limit, amount, what, cure in (
            (MOST_HELD, self.most_held.max(), "the stock that a policy can hold", _IN_CASES),
            (MOST_HELD, self.lead_time / shortest, "lead_time / review_period", _LESS_OFTEN),
            (
                MOST_STEPS,
                self.system.demand.mean * (self.lead_time + float(self.periods.max())),
                "the demand in one lead time and review period",
                _IN_CASES,
            ),
        ):
            refuse_above(limit, amount, what, cure)

    @classmethod
    def of(cls, system: System, policies: list[Policy]) -> Self:
        """The plan for one or more policies, each of some family or all weekly plans."""
        if is_weekly(policies[0]):
            return cls.weekly(system, Weeks.of(cast(list[WeeklyPlan], policies)))
        rows = (
            (one.review_period, one.reorder_point, lot_of(one), family_of(one).step(lot_of(one)))
            for one in policies
        )
        periods, points, lots, steps = map(np.array, zip(*rows, strict=True))
        return cls(system, periods, points, lots, steps)

    @classmethod
    def weekly(cls, system: System, weeks: Weeks) -> Self:
        points, lots = weeks.likeness()
        return cls(system, np.ones(len(lots)), points, lots, np.ones_like(lots), weeks)

    @property
    def by_events(self) -> bool:
        """Whether the runs need the event kernel."""
        return bool(self.system.lifo_share or self.system.calendar or self.weeks)

    @property
    def week(self) -> int:
        """As `week`, which a weekly plan has too."""
        return len(WEEKDAYS) if self.weeks else week(self.system)

    @cached_property
    def lead_time(self) -> float:
        """The longest lead time, and the longest wait for an order day beyond a review period."""
        periods = np.unique(self.periods).tolist() if self.system.calendar else []
        wait = max((self.system.longest_gap(period) - period for period in periods), default=0)
        return max(self.system.lead_times.values()) + wait

    @cached_property
    def most_held(self) -> Floats:
        """The highest inventory position that each policy can reach."""
        return self.reorder_points.astype(float) + self.lots

    @cached_property
    def _lead(self) -> tuple[Ints, Floats]:
        """The lead time in review periods: its whole part and the rest."""
        periods, places = np.unique(self.periods, return_inverse=True)
        parts = np.array([split_periods(self.system.lead_time, T) for T in periods.tolist()])
        return parts[:, 0].astype(np.int64)[places], (parts[:, 1] / periods)[places]

    @cached_property
    def gaps(self) -> Ints:
        """The fewest reviews from one order to the next."""
        if self.system.calendar:
            return np.ones(len(self.periods), np.int64)
        return 1 + self._lead[0] * self.system.single_order

    @cached_property
    def _ages(self) -> Floats:
        return np.minimum(item_lifetime(self.system).inverse_survival(_SHARES), 1e200)

    def _age(self, share: Floats | float) -> Floats:
        """About the age at which this share of items is still good."""
        return np.asarray(np.interp(share, _SHARES, self._ages))

    @cached_property
    def _supply(self) -> Floats:
        """The most items that each policy can buy per time unit."""
        return np.where(self.steps == 0, self.lots, self.most_held) / (self.gaps * self.periods)

    @cached_property
    def _drift(self) -> Floats:
        """How fast the stock grows while every review orders and nothing spoils."""
        return np.where(self.steps == 0, self._supply - self.system.demand.mean, np.inf)

    @cached_property
    def stay(self) -> Floats:
        """How long an item may well stay on the shelf."""
        demand, lifetime = self.system.demand, self.system.lifetime
        backlog = 3 * demand.variance / np.maximum(-self._drift, 1e-200)
        stock = np.minimum(self.most_held, self.lots + backlog)
        # Shoppers who take the newest leave old items behind, which matters if those can spoil.
        oldest_first = 1 - self.system.lifo_share if np.isfinite(lifetime.mean) else 1
        return np.minimum(self._age(0.01), stock / max(demand.mean * oldest_first, 1e-200))

    @cached_property
    def cycle(self) -> Floats:
        """About the time from one order to the next."""
        lot = np.maximum(self.lots, 1)
        lasts = np.minimum(lot / self.system.demand.mean, self._age(1 - lot / (self.most_held + 1)))
        return np.maximum(self.gaps * self.periods, lasts)

    @cached_property
    def locks(self) -> Bools:
        """Whether each policy's orders may keep to one pattern for a very long time.

        A lot that mostly spoils, all at one age, is ordered again after the same time on every
        trip. With several such lots under way, little but their start decides how they are spaced.
        """
        early, life, late = self._age(np.array([0.9, 0.5, 0.1]))
        wasted = self.lots > max(2 * self.system.demand.mean * life, 3)
        several = (self.reorder_points >= self.lots / 2) & (self._lead[0] >= 2)
        steady = late - early < life / 4 and not self.system.single_order
        return wasted & several & (life > self.periods) & (life < 2 * self.lead_time) & steady

    @cached_property
    def bunching(self) -> Floats:
        """About the time that the first orders, placed all at once, take to spread out evenly.

        Items that spoil together are ordered again together. With each trip through the lead time
        the bunch widens only by the periods that its items survive, which is little if the lead
        time is many lifetimes long. If none survives a review, the first pattern is the lasting
        one.
        """
        (lag, rest), system = self._lead, self.system
        periods, firsts, places = np.unique(self.periods, return_index=True, return_inverse=True)
        ages = periods[:, None] * (np.arange(1, 65) - rest[firsts, None] + COINCIDENCE)
        survived = item_lifetime(system).survival(ages).sum(axis=1)[places]
        trip = self.lead_time + self.periods + np.minimum(self.stay, system.lifetime.mean)
        # One lot at every review is as even as orders can be, and one order at a time is no bunch.
        skips = (self._drift > 0) & (self.most_held < self._supply * trip)
        several = self.reorder_points >= self.lots / 2
        bunched = several & ((self.steps > 0) | skips) & (survived > 1e-9)
        trips = lag * (bunched & (not system.single_order)) / np.maximum(survived, 1e-9)
        trips = np.maximum(trips, LOCKED_TRIPS * (bunched & self.locks))
        return trip * np.where(trips > 0.5, trips, 0.0) / 2

    @cached_property
    def memory(self) -> Floats:
        """About the time that the stock takes to forget where it started."""
        demand = self.system.demand
        # One lot a review moves the stock like a random walk, slowly if supply is close to demand.
        # It ranges up to the reorder point, or to the age at which spoilage takes the surplus.
        drift = self._drift
        age = self._age(np.minimum(demand.mean / self._supply, 1) - 0.02)
        room = np.minimum(self.reorder_points, self._supply * age)
        variance = max(demand.variance, 1e-3 * demand.mean)
        drifting = np.where(drift > 0, room * drift, 2 * variance) / np.maximum(drift**2, 1e-200)
        walk = np.fmin(drifting, room**2 / (4 * variance))
        turn = self.lead_time + self.periods + self.stay
        return turn + np.where(self.steps == 0, walk, 0) + self.bunching

    def warm_up(self, horizon: float) -> Floats:
        """Long enough to leave no trace of the empty shelf that a run starts from.

        Where that takes far more work than the horizon, the horizon is too short to trust anyway.
        """
        affordable = np.maximum(
            WARM_UP_STEPS / (self.system.demand.mean + 1 / self.periods), horizon
        )
        longest = np.maximum(affordable, 4 * (self.lead_time + self.cycle))
        return np.minimum(WARM_UP_MEMORIES * self.memory, longest) + self.week

    def brief_warm_up(self, horizon: float) -> Floats:
        """The same, cut to a share of a short horizon, or to two turns and the `bunching`."""
        supply_time = self.lead_time + self.periods
        turn = supply_time + np.minimum(self.stay, 4 * (horizon + supply_time))
        least = 2 * turn + np.minimum(6 * self.bunching, 3 * horizon)
        enough = np.minimum(self.warm_up(horizon), np.maximum(least, horizon / 8))
        # Few distinct starts, so that policies which act alike have the very same run.
        return horizon * 2 ** np.ceil(np.log2(enough / horizon))

    def check_runs(
        self, duration: Floats, limit: float, cure: str
    ) -> tuple[Floats, Floats, Floats]:
        """The customers, reviews and items of runs of these lengths, if none is over the limit."""
        rate = self.system.demand.mean
        if isinstance(self.system.demand, DailyDemand):
            refuse_above(MOST_IN_A_DAY, rate, "the demand in one time unit", _IN_CASES)
            refuse_above(limit, duration.max(), "the number of days", cure)
        customers, reviews = duration * rate, duration / self.periods
        soonest = min(self.system.lead_times.values())
        turnover = self.most_held / np.maximum(soonest + self._age(0.5), self.periods)
        items = self.lots + duration * np.minimum(self._supply, rate + turnover)
        refuse_above(limit, customers.max(), "horizon × demand", cure)
        refuse_above(limit, reviews.max(), "horizon / review_period", cure)
        refuse_above(limit, items.max(), "the number of items bought", cure)
        return customers, reviews, items

    def check_work(self, duration: Floats, by_events: bool) -> None:
        """Raise `WorkTooLarge` if the kernels would take too long over runs of these lengths."""
        customers, reviews, items = self.check_runs(duration, MOST_STEPS, _SHORTER)
        steps = customers + reviews + items
        if by_events:
            # A review looks over the whole shelf if anything on it may have expired.
            looks = np.minimum(reviews, items) * (self.stay >= self._age(0.98) / 2)
            steps = EVENT_STEP * steps + looks * np.minimum(
                self.most_held, self._supply * self.stay
            )
        cure = "Use a shorter horizon or fewer policies."
        refuse_above(MOST_STEPS_IN_ALL, steps.sum(), "the work for all the policies", cure)

    def runs(self, warm_up: Floats, horizon: float, by_events: bool) -> Records:
        """Each policy at the first review of its warm-up, with no stock and nothing on order."""
        runs = np.zeros(len(self.periods), RUN)
        runs["period"], runs["reorder_point"] = self.periods, self.reorder_points
        runs["lot"], runs["step"] = self.lots, self.steps
        runs["lag"], runs["rest"] = self._lead
        runs["gap"] = self.gaps
        runs["review"] = runs["allowed"] = -np.ceil(warm_up / self.periods - COINCIDENCE)
        runs["end"] = np.ceil(horizon / self.periods - COINCIDENCE)
        runs["week"] = np.arange(len(runs)) if self.weeks else -1
        reach = np.floor(self.lead_time / self.periods + COINCIDENCE) + 2
        if by_events:
            # A weekly plan may hold more than it counts. A run that outgrows its room starts again.
            runs["shelf_size"] = _power_of_two(self.most_held * (3 if self.weeks else 1))
            reach += 14 * bool(self.weeks)
        else:
            # A guess at the longest stay: a run that outgrows its ring starts again.
            selling = (1.5 * self.most_held + 20) / self.system.demand.mean + self.week
            stay = np.minimum(np.minimum(selling, self._ages[0]), warm_up + horizon)
            reach += stay / self.periods
            check_stay(reach.max())
        runs["ring_size"] = _power_of_two(reach)
        return runs
