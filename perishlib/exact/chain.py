"""The batch chain: exact rates for any lifetime distribution, with an estimate of their error.

**State.** Just after a review: for each batch on order or on the shelf, the reviews since it was
ordered and its number of good items. Nothing else matters, whether each item has a lifetime of its
own or the items of a batch share one: all that is known of a good item is that it has reached its
age.

**Equations.** Let G be the survival function. A Poisson stream of customers takes the oldest good
item. With independent lifetimes, each unsold item of age a lasts a period with probability
G(a + T) / G(a). With a shared lifetime the whole batch lasts, or spoils, with that probability, and
its items do not each get a draw. A *sweep* takes a distribution P through one order cycle, P ↦ PM,
and adds up the cycle's totals. At the solution of P = PM, each rate is its total over the cycle's
length τ.

**Stopping.** States less likely than a *floor* are dropped. The error in any rate is estimated as

    κ (d + η) + ε,

where d is the probability that a sweep drops, η the residual of P = PM, κ the sensitivity of the
rates to both, and ε the error of integration. The floor falls until this is under `TARGET`. A chain
whose estimate cannot reach `LIMIT` within its budget is refused. The estimate is not a proved
bound.

**Source.** The method is this project's own. The book's chapter on the exact method has the
argument, and its appendix the estimate. The model is that of Kouki and Jouini (2015), who simulate
this case.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib._support.errors import NoExactMethod
from perishlib.exact import fixed_point, states
from perishlib.exact.quadrature import CUSTOMERS_PER_STEP
from perishlib.exact.timetable import Timetable, timetable
from perishlib.model.policies import FixedQuantity
from perishlib.model.system import System
from perishlib.model.timing import shortest_gap

#: The estimated error that is aimed for, and the largest that is ever returned.
TARGET = 2e-7
LIMIT = 1e-6
#: The default budget of states, and the largest.
MAX_STATES = 200_000
LARGEST_BUDGET = 1_000_000
#: The work allowed for each state of the budget, in updates of one cell over one step.
WORK_PER_STATE = 500
# A budget of fewer states than this is still allowed as much work as this many states.
_LEAST_WORK_BUDGET = 1000
# Even a chain that settles at once takes about this many sweeps.
_FEWEST_SWEEPS = 10
# The part of the distribution's residual that rounding can hide.
_ROUNDING = 1e-14
# A batch is taken to be gone once the probability that fewer than r + Q customers have come since
# its delivery is below this.
_UNSOLD = 1e-17

# The first floor takes little work, and shows how fast the chain grows. The last is far below
# rounding, so a lower one could not help.
_FIRST_FLOOR = 1e-3
_LAST_FLOOR = 1e-20
# A *decade* is a factor of ten. The dropped probability falls a little more slowly than the floor,
# which must fall by about this many decades to lower it by one.
_DECADES_PER_DECADE = 1.2
# Each decade of the floor may multiply the number of states by this.
_GROWTH_PER_DECADE = 3
# The most decades from one floor to the next.
_MOST_DECADES = 5

# The constants of `_is_hopeless` are set so that its forecast falls short on nearly all random
# systems. At floors above this one, the growth of the chain is a poor guide to its later growth.
_EARLY_FLOOR = 2e-6
# Growth slows down as the floor falls, and most of all at first. So the forecast applies the latest
# growth to only this share of the decades to come.
_EARLY_CAUTION = 0.4
_LATE_CAUTION = 0.7
# If most of the probability is dropped, the missing states are forecast as this number times
# d / floor, where d is the probability dropped.
_STATES_BELOW_FLOOR = 25

# A *rhythm* is a repeating pattern of orders. The orders may be locked in one if more than this
# share of the reviews that may order do not, and fewer than this many reviews in a cycle are
# *marginal*, which means that one more sale would have made them order.
_SELDOM = 0.01
# The check for other rhythms starts from up to this many spacings of the orders.
_SPACINGS = 12
# The check tries `_RHYTHM_TRIES` floors, each `_RHYTHM_FLOOR_FACTOR` times lower than the last and
# none above `_RHYTHM_FLOOR`, so that a rare passage from one rhythm to another can show.
_RHYTHM_TRIES = 3
_RHYTHM_FLOOR_FACTOR = 30
_RHYTHM_FLOOR = 1e-11


@dataclass(frozen=True)
class Solution:
    """The `RATES` at one floor, and the three parts of their estimated error."""

    rates: Floats
    floor: float
    states: int
    #: The integration steps in a period, and all the work done so far.
    steps: int
    work: int
    #: d, the probability dropped in an order cycle, and the 1-norm of the distribution's residual.
    dropped: float
    residual: float
    #: κ, the error in a rate that one unit of dropped probability, or of residual, can cause.
    sensitivity: float
    #: The mean number of reviews in an order cycle that would have ordered after one more sale.
    marginal: float
    #: ε. It is infinite until `BatchChain.with_integration_error` has measured it.
    integration: float = math.inf

    @property
    def order_rate(self) -> float:
        return self.rates[0]

    @property
    def pruning(self) -> float:
        """κd, the error from leaving out unlikely states."""
        return self.dropped * self.sensitivity

    @property
    def fixed_point(self) -> float:
        """κη, the error from solving P = PM only approximately."""
        return (self.residual + _ROUNDING) * self.sensitivity

    @property
    def error(self) -> float:
        """The estimate of the largest error in any rate."""
        return self.pruning + self.fixed_point + self.integration


class BatchChain:
    """The chain of one system and policy. It keeps its states from one floor to the next."""

    def __init__(
        self,
        system: System,
        policy: FixedQuantity,
        max_states: int = MAX_STATES,
        customers_per_step: float = CUSTOMERS_PER_STEP,
    ) -> None:
        """Start from an empty shelf, or raise `NoExactMethod` if the chain is plainly too large."""
        self.system = system
        self.policy = policy
        self.max_states = max_states
        self.max_work = WORK_PER_STATE * max(max_states, _LEAST_WORK_BUDGET)
        #: How many times each integration step is halved.
        self.halvings = 0

        r, Q = policy.reorder_point, policy.quantity
        if r + Q > states.MOST_ITEMS:
            raise NoExactMethod(
                f"reorder_point + quantity is {r + Q:,}, and the batch chain stops at "
                f"{states.MOST_ITEMS:,}."
            )
        self._shelf_periods = _shelf_periods(system, policy)
        self._customers_per_step = customers_per_step
        self._tables: dict[int, Timetable] = {}
        table = self._table(halvings=0)
        steps = len(table.response)
        if _FEWEST_SWEEPS * steps * Q > self.max_work:
            raise self.refusal()

        self._space = states.empty_space(
            r, Q, system.single_order, table, max_states, self.max_work
        )
        # The residual of the latest solution, by entry.
        self._residual = np.empty(0)
        # [state, batch]: where the next solution starts. This is one state with no batches.
        self._starts = np.zeros((1, 0), np.int32)

    def restart(self, gaps: list[int]) -> None:
        """Begin again from an even mix of states: for each gap, one with orders that far apart.

        Each state is the shop just before a review, a gap after its last order. Its batches are
        full, and go back until they would probably have spoiled, or the policy could hold no more.
        """
        r, Q = self.policy.reorder_point, self.policy.quantity
        survival_to_slot_end = self._table(halvings=0).survival[1:-1]
        good_slots = int(np.count_nonzero(survival_to_slot_end > 0.5))
        most_batches = min(r // Q + 1, good_slots)
        self._starts = np.zeros((len(gaps), most_batches), np.int32)
        for start, gap in zip(self._starts, gaps, strict=True):
            slots = np.arange(gap - 1, good_slots, gap)[:most_batches]
            items = np.minimum(self._space.most_items[slots + 1], Q)
            start[: len(slots)] = states.pack_batch(slots, items)

    def refusal(self) -> NoExactMethod:
        """The error to raise when the budget does not suffice."""
        return NoExactMethod(
            f"The batch chain cannot reach an estimated error of {LIMIT:g} within its budget of "
            f"{self.max_states:,} states and {self.max_work:,} updates."
        )

    def solve_to(self, floor: float, tolerance: float) -> Solution:
        """Solve with this floor, until the 1-norm of the residual is about ``tolerance``."""
        table = self._table(self.halvings)
        totals, self._residual = self._run(table, floor, tolerance)
        return Solution(
            self._rates(totals),
            floor,
            states=int(self._space.counts[states.N_STATES]),
            steps=len(table.response),
            work=int(self._space.counts[states.WORK]),
            dropped=totals[states.DROPPED],
            residual=float(np.abs(self._residual).sum()),
            sensitivity=self._sensitivity(totals),
            marginal=totals[states.MARGINAL],
        )

    def with_integration_error(self, latest: Solution) -> Solution:
        """Complete the latest solution's error estimate, by one more sweep with halved steps.

        If that changes a rate by up to Δ, and the residual from e to ẽ, ε is 2 (Δ + κ ‖ẽ − e‖₁).
        """
        finer = self._table(self.halvings + 1)
        totals, residual = self._run(finer, floor=math.inf, tolerance=math.inf)
        change_in_rates = np.abs(self._rates(totals) - latest.rates).max()
        change_in_residual = np.abs(residual - self._residual).sum()
        difference = change_in_rates + change_in_residual * latest.sensitivity
        # Where the survival function has a kink, halving removes only part of the error.
        return replace(latest, integration=2 * float(difference))

    def _table(self, halvings: int) -> Timetable:
        if halvings not in self._tables:
            T = self.policy.review_period
            self._tables[halvings] = timetable(
                self.system, T, self._shelf_periods, halvings, self._customers_per_step
            )
        return self._tables[halvings]

    def _run(self, table: Timetable, floor: float, tolerance: float) -> tuple[list[float], Floats]:
        """Solve P = PM, and return a cycle's totals and the residual. Refuse past the budget."""
        counts = self._space.counts
        if counts[states.OVER_BUDGET]:
            raise self.refusal()
        totals, residual = fixed_point.stationary_distribution(
            self._space, table, self._starts, floor, tolerance
        )
        self._starts = self._starts[:0]  # The next run goes on from this one's distribution.
        if counts[states.OVER_BUDGET]:
            raise self.refusal()
        return totals.tolist(), residual

    def _cycle_length(self, totals: list[float]) -> float:
        return totals[states.PERIODS] * self.policy.review_period

    def _rates(self, totals: list[float]) -> Floats:
        """The `RATES`, from the totals of a cycle."""
        cycle_length = self._cycle_length(totals)
        orders = totals[states.ORDERS]
        bought = orders * self.policy.quantity
        lost = self.system.demand.mean * cycle_length - totals[states.SOLD]
        per_cycle = [orders, bought, totals[states.STOCK], totals[states.OUTDATED], lost]
        return np.array(per_cycle) / cycle_length

    def _sensitivity(self, totals: list[float]) -> float:
        """κ = 2 (κ₀ + κ₁ / τ): how far a unit of misplaced probability can move a rate.

        κ₀ is the direct effect. Two states differ by at most r + Q items. That can change the stock
        by as much, the outdating by as much in each cycle, and the lost sales by the whole demand.
        κ₁ is what GMRES has seen, and is larger for a chain that remembers its start for longer.
        """
        r, Q = self.policy.reorder_point, self.policy.quantity
        cycle_length = self._cycle_length(totals)
        direct = max(r + Q, (r + Q) / cycle_length, self.system.demand.mean)
        stock, outdated, sold, orders = self._space.sensitivities.tolist()
        lasting = max(stock, outdated, sold, orders * Q)
        return 2 * (direct + lasting / cycle_length)


def _shelf_periods(system: System, policy: FixedQuantity) -> int:
    """The periods after which a batch is surely sold, rounded up so that policies share tables.

    At most r + Q items are in the batch or ahead of it, and each customer removes at least one.
    """
    T = policy.review_period
    most_periods = states.MOST_SLOTS // 2  # Half of the slots are for batches in transit.
    if system.lead_time / T > most_periods:
        raise NoExactMethod(
            f"The batch chain takes a lead time of at most {most_periods:,} reviews."
        )
    customers = policy.reorder_point + policy.quantity
    time_to_sell = float(special.gammainccinv(customers, _UNSOLD)) / system.demand.mean
    periods = min(time_to_sell / T + 2, most_periods)  # With a part of a period at each end.
    return 2 ** math.ceil(math.log2(periods))


def solve(system: System, policy: FixedQuantity, max_states: int = MAX_STATES) -> Solution:
    """The rates, with an estimated error of at most `LIMIT`, or else `NoExactMethod`."""
    chain = BatchChain(system, policy, max_states)
    solution = converge(chain)
    if _may_be_locked(system, policy, solution):
        return _confirm_from_other_rhythms(chain, solution)
    return solution


def converge(chain: BatchChain) -> Solution:
    """Lower the floor until the estimated error is below `TARGET`.

    If the budget or the floors run out first, return the best solution that was within `LIMIT`.
    If there was none, raise `NoExactMethod`.
    """
    floor = _FIRST_FLOOR
    tolerance = _FIRST_FLOOR
    best: Solution | None = None
    previous: Solution | None = None
    while floor >= _LAST_FLOOR:
        try:
            latest = chain.solve_to(floor, tolerance)
            # Measuring the integration error takes a sweep, so wait until the rest is small.
            if latest.pruning + latest.fixed_point <= LIMIT:
                latest = chain.with_integration_error(latest)
        except NoExactMethod:
            if best is None:
                raise
            break

        error_to_beat = LIMIT if best is None else best.error
        if latest.error <= error_to_beat:
            best = latest
        if latest.error <= TARGET:
            break
        if best is None and _is_hopeless(chain, previous, latest):
            raise chain.refusal()

        # Integration and pruning may each take half of the target, and the residual a tenth.
        if TARGET / 2 < latest.integration < math.inf:
            chain.halvings += 1
        floor = _next_floor(chain, latest)
        tolerance = max(TARGET / 10 / latest.sensitivity, _ROUNDING / 2)
        previous = latest

    if best is None:
        raise NoExactMethod(
            f"The batch chain cannot reach an estimated error of {LIMIT:g}: the system moves too "
            "slowly between its states for the precision of the arithmetic."
        )
    return best


def _next_floor(chain: BatchChain, latest: Solution) -> float:
    """Aim at half of `TARGET` for pruning, by small steps if the chain might outgrow its budget."""
    reduction = max(2 * latest.pruning / TARGET, 2)
    wanted_decades = _DECADES_PER_DECADE * math.log10(reduction)
    if latest.dropped < 0.1:
        # Stay within a quarter of the budget, if one decade does.
        room_to_grow = chain.max_states / 4 / latest.states
        safe_decades = max(math.log(room_to_grow, _GROWTH_PER_DECADE), 1)
    else:
        safe_decades = 1  # So much is missing that the present size says little.
    return latest.floor / 10 ** min(wanted_decades, safe_decades, _MOST_DECADES)


def _is_hopeless(chain: BatchChain, previous: Solution | None, latest: Solution) -> bool:
    """Whether a cautious forecast of the states or the work that `LIMIT` takes is past the budget.

    The forecast carries on the growth between the last two floors, for as many decades as the
    pruning error has yet to fall.
    """
    if latest.dropped > 0.5:
        # Most of the distribution is in states below the floor, and so there are very many of them.
        missing_states = _STATES_BELOW_FLOOR * latest.dropped / latest.floor
        return missing_states > chain.max_states * (1 - latest.dropped)
    if previous is None or latest.floor == previous.floor:
        return False
    if latest.floor > _EARLY_FLOOR or latest.pruning <= LIMIT:
        return False

    last_decades = math.log10(previous.floor / latest.floor)
    growth_per_decade = (latest.states / previous.states) ** (1 / last_decades)
    decades_to_come = math.log10(latest.pruning / LIMIT)
    caution = _EARLY_CAUTION if previous.floor > _EARLY_FLOOR else _LATE_CAUTION
    growth = growth_per_decade ** (caution * decades_to_come)
    final_states = latest.states * growth
    final_work = latest.work + (latest.work - previous.work) * growth
    return final_states > chain.max_states or final_work > chain.max_work


def _may_be_locked(system: System, policy: FixedQuantity, solution: Solution) -> bool:
    """Whether the orders might repeat in a pattern, or rhythm, that demand almost never disturbs.

    The chain is then nearly decomposable. This needs three things: r ≥ Q, so that two batches can
    be held at once; an order rate below the highest that the reviews allow; and almost no reviews
    whose decision one more sale would have changed.
    """
    T = policy.review_period
    fewest_periods = shortest_gap(system.lead_time, T, system.single_order)
    share_of_most_orders = solution.order_rate * T * fewest_periods
    return (
        policy.reorder_point >= policy.quantity
        and share_of_most_orders < 1 - _SELDOM
        and solution.marginal < _SELDOM
    )


def _confirm_from_other_rhythms(chain: BatchChain, first: Solution) -> Solution:
    """Solve again, starting from other spacings of the orders.

    The first solution may have missed a rhythm that is reached only through states below the floor.
    Returns the second solution if it is accurate and agrees with the first. Otherwise it refuses.
    """
    mean_gap = 1 / (first.order_rate * chain.policy.review_period)
    gaps = sorted({round(gap) for gap in np.linspace(2, 2 * mean_gap, _SPACINGS).tolist()})
    floor = first.floor
    for _ in range(_RHYTHM_TRIES):
        floor = min(floor / _RHYTHM_FLOOR_FACTOR, _RHYTHM_FLOOR)
        chain.restart(gaps)
        second = chain.solve_to(floor, tolerance=max(floor, _ROUNDING / 2))
        second = chain.with_integration_error(second)
        # The solutions could also agree only because pruning drained the probability from another
        # rhythm. That leaves a sensitivity near 1 / floor, which makes this term fail the test.
        vanished_rhythm = 10 * floor * second.sensitivity
        if second.error + vanished_rhythm <= LIMIT:
            if np.abs(second.rates - first.rates).max() <= second.error + first.error:
                return second
            break
    raise NoExactMethod(
        "The orders of this policy lock into one of several rhythms, or repeating patterns, and "
        "almost never pass from one to another. Its rates therefore depend on how it starts."
    )
