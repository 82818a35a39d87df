"""`best_possible`: check its arguments, solve, and say what the result guarantees."""

import math
import warnings
from dataclasses import dataclass, field

from perishlib._support import checks
from perishlib._support.threads import one_blas_thread
from perishlib.control.caps import CapUsage, cap_error
from perishlib.control.policy import policy_of
from perishlib.control.timeline import ReviewTimeline
from perishlib.control.widening import FINE_TOLERANCE, CapWidener
from perishlib.model import Costs, NoExactMethod, Policy, System, WorkTooLarge
from perishlib.model.costs import weights
from perishlib.model.system import check_system
from perishlib.model.value import Value

#: A result is too rough to judge a policy by if it may be out by more than this share of the cost.
#: Good simple policies are often no further than that from the best.
ROUGHEST_RESULT = 0.01


@dataclass(frozen=True)
class BestPossible(Value):
    """What `best_possible` returns, and describes."""

    cost: float
    interval: tuple[float, float]
    policy: Policy = field(repr=False)
    cap_error: float
    states: int
    guarantee: str


def _checked_timeline(
    system: System, costs: Costs, review_period: float, holding_on: str
) -> ReviewTimeline:
    """The problem's timeline, if the arguments of `best_possible` are sound."""
    check_system(system)
    weights(costs)  # It raises unless these are `Costs`.
    period = checks.positive("review_period", review_period)
    holding_on = checks.one_of("holding_on", holding_on, ("time", "closing"))
    if math.isinf(system.lifetime.mean) and not costs.holding:
        raise ValueError("holding must be above 0 for imperishable goods.")
    if costs.holding == 0 and costs.purchase + costs.outdate == 0:
        raise NoExactMethod("With no holding, purchase or outdate cost, no order is too large.")
    return ReviewTimeline(system, period, holding_on_closing=holding_on == "closing")


def _guarantee(usage: CapUsage, error: float) -> str:
    """The caps, and what they leave out, in words."""
    text = (
        "The interval bounds the least cost among the policies that never raise the inventory "
        f"position above {usage.caps[0]}. The policy found seldom exceeds "
        f"{usage.highest_position(FINE_TOLERANCE)}. "
        "Without that cap the least cost could only be lower, so the cap can only understate "
        "how far another policy is from the best."
    )
    if error:
        limits = ", ".join(map(str, [*usage.caps[1:], 0]))
        text += (
            f" The items that are at least 1, 2, ... periods old are capped at {limits}, and "
            "any more are taken to be a period younger. That can move the cost either way. The "
            f"interval leaves out this error, whose size is estimated at {error:.1g} or less. "
            "The estimate is not a proved bound."
        )
    return text


def _doubt(result: BestPossible, timeline: ReviewTimeline, costs: Costs) -> str:
    """A warning if the result is too rough to judge a policy by, and otherwise empty text."""
    low, high = result.interval
    # A least cost near 0 is measured against the smallest charge on each item demanded.
    charges = (costs.purchase, abs(costs.outdate), costs.lost_sale, costs.holding * timeline.period)
    smallest_charge = min(charge for charge in charges if charge > 0)
    scale = max(abs(result.cost), smallest_charge * timeline.system.demand.mean)
    if high - low + result.cap_error <= ROUGHEST_RESULT * scale:
        return ""
    finding = f"its bounds are {low:.6g} and {high:.6g}"
    if result.cap_error:
        finding += f", and the caps on old items may move it by {result.cap_error:.2g}"
    return (
        f"best_possible found the least cost only roughly: {finding}. The policy may be far from "
        "the best too. This happens when one cost is very much larger than the others, so bring "
        "them closer together."
    )


def _solve(widener: CapWidener) -> BestPossible:
    solution = widener.solve()
    process = solution.process
    with one_blas_thread():
        error = cap_error(process.timeline, process.costs, solution.usage)
    return BestPossible(
        cost=sum(solution.interval) / 2,
        interval=solution.interval,
        policy=policy_of(process),
        cap_error=error,
        states=process.state_count,
        guarantee=_guarantee(solution.usage, error),
    )


def if_cheap(system: System, costs: Costs, period: float, most_work: float) -> BestPossible | None:
    """`best_possible`, or None if it does not apply, is too much work, or gives a rough result.

    ``most_work`` is the most multiplications that one step of value iteration may take.
    """
    try:
        timeline = _checked_timeline(system, costs, period, "time")
        result = _solve(CapWidener(timeline, costs, most_work=most_work))
    except (NoExactMethod, WorkTooLarge):
        return None
    return None if _doubt(result, timeline, costs) else result


def best_possible(
    system: System,
    costs: Costs,
    review_period: float,
    holding_on: str = "time",
    *,
    progress: bool = True,
) -> BestPossible:
    """The least long-run cost of any ordering rule with this review period, and a rule that has it.

    `optimize` searches one family of simple policies. This function allows every rule that sees the
    whole `Stock` at each review, ages included, and may order any number of items. It solves that
    Markov decision process by value iteration, and so shows how much a simple policy gives away.

    It takes any lifetime distribution under Poisson demand, if the oldest item is sold first. With
    a fixed, discrete or infinite lifetime it also takes any ``lifo_share``, and daily demand if all
    times are whole days.

    To keep the states finite, it caps them in two ways, and widens the caps until the policy keeps
    clear of them.

    - No order may raise the inventory position above a cap. This rules out some policies, so it can
      only raise the least cost, and can only understate how far a simple policy is from the best.
    - The numbers of old items are capped, and any more are taken to be a period younger. This
      changes when they spoil, and can move the cost either way.

    Parameters
    ----------
    review_period
        T, the time between two reviews. It is one number, and is not optimised.
    holding_on
        ``"time"`` charges holding on the mean stock, as the paper does. ``"closing"`` charges it on
        the ``closing_stock`` of `Performance`, as most other papers do.
    progress
        Whether a long solve prints a line on the standard error every few seconds.

    Returns
    -------
    BestPossible
        A value with these attributes.

        - ``interval``: a lower and an upper bound on the least cost of the capped problem.
        - ``cost``: the middle of that interval.
        - ``cap_error``: how far the caps on old items may move the cost. It is an estimate, not a
          proved bound, and it does not cover the cap on the inventory position.
        - ``guarantee``: the caps and what they leave out, in words.
        - ``policy``: the rule found, which `simulate` accepts. It may order too little for a stock
          that is larger or older than any that it leads to itself.
        - ``states``: the number of states in which that rule looks up its order.

    Raises
    ------
    NoExactMethod
        For any other system than those above, or one with a ``delivery_cv``.
    WorkTooLarge
        If the states would take over about 1.6 GB, or some minutes' work.

    Warns
    -----
    RuntimeWarning
        If the width of ``interval`` and ``cap_error`` together come to over 1% of the cost.

    Examples
    --------
    The least cost, and the best order with 12 new items and 3 that are one period old:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> costs = pl.Costs(
    ...     order=10, purchase=5, holding=1, outdate=5, lost_sale=20
    ... )
    >>> ideal = pl.best_possible(system, costs, review_period=1)
    >>> round(ideal.cost, 3)
    73.596
    >>> ideal.policy.decide(pl.Stock(ages={0: 12, 1: 3}, due={}))
    11
    """
    timeline = _checked_timeline(system, costs, review_period, holding_on)
    progress = checks.flag("progress", progress)
    result = _solve(CapWidener(timeline, costs, progress))
    if doubt := _doubt(result, timeline, costs):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    return result
