"""A search with another `Budget`, to bring about what would otherwise need a very large product."""

from dataclasses import replace

import perishlib as pl
from perishlib.search.budget import BUDGET
from perishlib.search.problem import Problem
from perishlib.search.stages import optima_of


def problem_of(
    system, costs, periods, family=pl.FixedQuantity, fill_rate=None, method="auto", seed=0, **budget
):
    problem = Problem.checked(system, [costs], periods, family, 1, fill_rate, method, seed)
    return replace(problem, budget=replace(BUDGET, **budget))


def optimize_with(*arguments, **options):
    """The optimum of `problem_of`. Its warnings are in the result, and are not issued."""
    return optima_of(problem_of(*arguments, **options))[0]
