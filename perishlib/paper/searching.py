"""The study's searches: the wide one that `optimize_many` makes, and the paper's own."""

from collections.abc import Sequence
from dataclasses import replace

from perishlib.model import Costs, FixedQuantity, System
from perishlib.search.optimum import Optimum
from perishlib.search.problem import Problem
from perishlib.search.stages import optima_of


def _problem(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> Problem:
    return Problem.checked(system, costs_list, periods, FixedQuantity, 1, None, "auto", seed)


def wide_search(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[Optimum]:
    """The best policy with any r and Q. Warnings are in the results, and are not issued."""
    return optima_of(_problem(system, costs_list, periods, seed))


def both_searches(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[tuple[Optimum, Optimum]]:
    """For each cost setting: the best policy of all, and the best with r ≤ Q.

    Sections 4.3 and 5 of the paper say that their search keeps to r ≤ Q. If the best policy of all
    already has r ≤ Q, it is returned twice. Only the other cost settings are searched again.
    """
    wide = wide_search(system, costs_list, periods, seed)
    past = [
        index
        for index, best in enumerate(wide)
        if best.policy.reorder_point > best.policy.order_size(0)
    ]
    problem = _problem(system, [costs_list[index] for index in past], periods, seed)
    problem = replace(problem, space=replace(problem.space, point_at_most_quantity=True))
    narrow = dict(zip(past, optima_of(problem), strict=True))
    return [(best, narrow.get(index, best)) for index, best in enumerate(wide)]
