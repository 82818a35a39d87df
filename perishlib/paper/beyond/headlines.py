"""The headline numbers that the abstract, the verdict and the README quote, computed once here."""

import pandas as pd

from perishlib.paper.comparison import (
    PAPER_SEARCH,
    WIDE_SEARCH,
    by_lifetime,
    optima_at,
    variant_rows,
)
from perishlib.paper.experiments.counterexamples import NEARLY_FIXED
from perishlib.paper.labels import FIXED
from perishlib.paper.results import Results


def costs_worth_stocking(results: Results) -> pd.DataFrame:
    """The wide search's optimal costs: a row for each cost setting, a column for each lifetime.

    A setting is left out if, with some lifetime, the product is not worth stocking. If that would
    remove every setting, all are kept.
    """
    optima = optima_at(results.parameters.lead_time, WIDE_SEARCH, results.table("optima"))
    costs = by_lifetime(optima)
    pays = by_lifetime(optima, "worth_stocking").all(axis=1)
    return costs[pays] if pays.any() else costs


def simulated_differences(results: Results) -> pd.Series:
    """The per cent by which our cost, with r ≤ Q, exceeds each simulated cost of Table 5."""
    rows = variant_rows(PAPER_SEARCH, results.table("table5"))
    return rows.loc[rows["phases"] > 1, "difference_percent"]


def wide_search_gain(results: Results) -> float:
    """The largest relative saving from allowing r > Q, over the cases of Table 5 with m > 1."""
    rows = results.table("table5").query("phases > 1")
    narrow = variant_rows(PAPER_SEARCH, rows)["cost"]
    wide = variant_rows(WIDE_SEARCH, rows)["cost"]
    return float((1 - wide / narrow).max())


def largest_undercut(results: Results) -> float:
    """The largest share by which an Erlang lifetime costs less than a fixed one, with r ≤ Q."""
    optima = optima_at(results.parameters.lead_time, PAPER_SEARCH, results.table("optima"))
    costs = by_lifetime(optima)
    cheapest = costs.drop(columns=FIXED).min(axis=1)
    return float((1 - cheapest / costs[FIXED]).max())


def upper_bound_excess(results: Results) -> pd.Series:
    """For each counterexample, a nearly fixed lifetime's extra cost over an exponential one."""
    costs = results.table("counterexamples").pivot(index="example", columns="phases", values="cost")
    return costs[NEARLY_FIXED] / costs[1] - 1
