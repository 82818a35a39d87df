"""`optimize` and `optimize_many`: check the arguments, choose a search, and issue its warnings."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from perishlib._support.threads import one_blas_thread
from perishlib.model import Costs, FixedQuantity, NoExactMethod, Policy, System, WeeklyPlan
from perishlib.search.optimum import Optimum, SearchWarning
from perishlib.search.problem import Problem
from perishlib.search.stages import optima_of
from perishlib.search.weekly import best_plan


def optima(
    system: System,
    costs_list: Iterable[Costs],
    review_periods: Iterable[float] | None,
    family: type[Policy],
    case_size: int,
    fill_rate: float | None,
    method: str,
    seed: int,
) -> list[Optimum]:
    """`optimize_many`, but the warnings are only in the results."""
    options = (case_size, fill_rate, method, seed)
    if family is not WeeklyPlan:
        return optima_of(Problem.checked(system, costs_list, review_periods, family, *options))
    # A weekly plan starts from the best constant rules with a daily review.
    problem = Problem.checked(system, costs_list, [1], FixedQuantity, *options)
    if method == "exact":
        raise NoExactMethod("The exact methods need the rule of FixedQuantity, not a WeeklyPlan.")
    with one_blas_thread():
        return [
            best_plan(replace(problem, cost_settings=unit_costs[None]))
            for unit_costs in problem.cost_settings
        ]


def _issue_warnings(results: list[Optimum]) -> None:
    """Issue each distinct warning once, against the line that called `optimize`."""
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        warnings.warn(message, SearchWarning, stacklevel=3)


def optimize(
    system: System,
    costs: Costs,
    review_periods: Iterable[float] | None = None,
    *,
    family: type[Policy] = FixedQuantity,
    case_size: int = 1,
    fill_rate: float | None = None,
    method: str = "auto",
    seed: int = 0,
) -> Optimum:
    """Search one family of policies for the lowest cost per time unit, and return an `Optimum`.

    Where the paper's formulas apply, the cost of every policy in a range is computed. Elsewhere the
    policies are first simulated on common random numbers, in ever longer runs, and those that are
    clearly worse are dropped. The ones that remain are solved exactly if they can be. If they
    cannot, the winner is simulated once more on fresh random numbers, because the run that picked
    it tends to flatter it. A search that uses simulation does not prove its answer optimal.

    The range of r and Q is chosen for you, and the search goes past it wherever that looks cheaper.
    The result's ``guarantee`` says what was done, and a `SearchWarning` says if the search could
    not rule out a much cheaper policy.

    Costs within one part in 10⁹ are tied. A tie goes to the shortest review period, then the
    smallest order, then the lowest reorder point.

    Parameters
    ----------
    review_periods
        The values of T to choose from, such as ``[1, 2, 3]``, or ``[1]`` to fix T. It is
        **required**, except in two cases. If the system has a `Calendar`, the default is a review
        every day. A `WeeklyPlan` always reviews every day, and ignores this argument.
        A `SearchWarning` says if the largest of several periods wins.
    family
        The class of policy: `FixedQuantity`, `MultipleQuantity`, `OrderUpTo` or `WeeklyPlan`.
        A weekly plan has too many numbers for the search above, so it is improved step by step, by
        simulation, from a few good starting plans.
    case_size
        Orders must be whole cases of this many items. It must be 1 for `OrderUpTo`.
    fill_rate
        A target such as 0.95: find the cheapest policy that serves at least this share of
        customers. Set the ``lost_sale`` cost to 0 if you do not know it. If the result is
        simulated, the true fill rate may be just under the target: see `Optimum`.
    method
        ``"auto"`` is described above. ``"exact"`` allows the batch chain as many states as
        `evaluate` does, and never returns a simulated cost. ``"simulate"`` uses simulation alone.
    seed
        The seed of the random numbers. One seed gives one result, whatever the number of threads.

    Raises
    ------
    UnreachableTarget
        If no policy that was tried reaches the ``fill_rate``.
    NoExactMethod
        With ``method="exact"``, if the best policy found cannot be solved exactly.

    Examples
    --------
    >>> import perishlib as pl
    >>> lifetime = pl.Exponential(mean=3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> costs = pl.Costs(
    ...     order=50, purchase=5, holding=1, outdate=5, lost_sale=20
    ... )
    >>> best = pl.optimize(system, costs, review_periods=[1, 2, 3, 4])
    >>> best.policy
    FixedQuantity(review_period=1.0, reorder_point=17, quantity=24)
    >>> round(best.cost, 2)
    141.27
    """
    options = (family, case_size, fill_rate, method, seed)
    results = optima(system, [costs], review_periods, *options)
    _issue_warnings(results)
    return results[0]


def optimize_many(
    system: System,
    costs_list: Iterable[Costs],
    review_periods: Iterable[float] | None = None,
    *,
    family: type[Policy] = FixedQuantity,
    case_size: int = 1,
    fill_rate: float | None = None,
    method: str = "auto",
    seed: int = 0,
) -> list[Optimum]:
    """`optimize` for each `Costs` in ``costs_list``. It returns the results in the same order.

    A policy's measures do not depend on the costs, so each simulation and each exact solution
    serves all the cost settings. That is quicker than calling `optimize` for each, except for a
    `WeeklyPlan`. The other arguments are those of `optimize`.

    Examples
    --------
    The best order quantity rises with the cost of a lost sale:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(mean=3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> settings = [pl.Costs(10, 5, 1, 5, B) for B in (20, 40)]
    >>> optima = pl.optimize_many(system, settings, [3, 4])
    >>> [best.policy.quantity for best in optima]
    [30, 33]
    """
    options = (family, case_size, fill_rate, method, seed)
    results = optima(system, costs_list, review_periods, *options)
    _issue_warnings(results)
    return results
