"""Evaluate one policy by the best method that applies."""

from dataclasses import replace

from perishlib import exact
from perishlib._support import checks
from perishlib.model import NoExactMethod, Performance, Policy, Stock, System, WorkTooLarge
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system
from perishlib.model.weekly import is_compiled
from perishlib.simulation import orders_may_lock, simulate

METHODS = ("auto", "exact", "simulate")
_LOCKING_NOTE = (
    "These are the results of a very long run. Lots that mostly spoil can keep to the pattern of "
    "their first orders for years, so simulate the policy too."
)
_EMPTY = Stock({}, {}, "Mon")
#: A default run has at least so many customers and reviews, and so many order cycles.
_DEFAULT_EVENTS = 1e6
_DEFAULT_CYCLES = 1_000
#: A policy with a rule of its own runs in plain Python, so its default run is this much shorter.
_OWN_RULE_SHORTENING = 5


def _default_horizon(system: System, policy: Policy) -> float:
    """A round length of time that gives narrow confidence intervals."""
    demand_rate = system.demand.mean
    period = policy.review_period
    size = checks.whole(f"the order that {type(policy).__name__} places", policy.decide(_EMPTY))
    cycle = period + system.lead_time + min(size / demand_rate, system.lifetime.mean)
    horizon = max(_DEFAULT_EVENTS / (demand_rate + 1 / period), _DEFAULT_CYCLES * cycle)
    if not is_compiled(policy):
        horizon /= _OWN_RULE_SHORTENING
    return float(f"{horizon:.1g}")


def evaluate(
    system: System,
    policy: Policy,
    method: str = "auto",
    *,
    horizon: float | None = None,
    seed: int = 0,
) -> Performance:
    """The long-run `Performance` of a policy: exact where that is possible, and else simulated.

    An exact result needs Poisson demand, a `FixedQuantity` policy, no calendar, and the oldest item
    to be sold first. With a ``delivery_cv``, it also needs a `Deterministic` lifetime, so that each
    delivery spoils whole.

    The paper's equations (2)-(25) are used where they apply. Otherwise the result comes from the
    batch chain, a Markov chain on the number of items left from each recent order, provided that
    the chain needs no more than 200,000 states. The chain is solved numerically until the estimated
    error of each rate is at most 10⁻⁶. That is an estimate, and not a proved bound.

    Parameters
    ----------
    method
        ``"auto"`` simulates where no exact method applies, and gives the reason in the result's
        ``note``. ``"exact"`` raises `NoExactMethod` there. ``"simulate"`` always simulates.
    horizon, seed
        As for `simulate`, if there is a simulation. The default horizon covers about a million
        customers, or a fifth of that for a `Policy` subclass with a rule of its own.

    Examples
    --------
    >>> import perishlib as pl
    >>> lifetime = pl.Erlang(mean=3, phases=50)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> policy = pl.FixedQuantity(1, reorder_point=20, quantity=12)
    >>> costs = pl.Costs(
    ...     order=10, purchase=5, holding=1, outdate=5, lost_sale=20
    ... )
    >>> result = pl.evaluate(system, policy)
    >>> result.exact, round(result.cost(costs), 3)
    (True, 74.599)
    """
    check_system(system)
    check_policy(policy)
    checks.one_of("method", method, METHODS)
    seed = checks.seed(seed)
    if horizon is not None:
        horizon = checks.positive("horizon", horizon)

    note = ""
    if method != "simulate":
        try:
            result = exact.solve(system, policy)
            return (
                replace(result, note=_LOCKING_NOTE) if orders_may_lock(system, policy) else result
            )
        except (NoExactMethod, WorkTooLarge) as refusal:
            if method == "exact":
                raise
            note = f"Simulated, because no exact result is available. {refusal}"
    result = simulate(system, policy, horizon or _default_horizon(system, policy), seed)
    return replace(result, note=f"{note} {result.note}".strip())
