"""The two kinds of case that several experiments share: one system, searched at many costs.

One search serves all the cost settings, since a policy's measures do not depend on the costs. So
the whole list of cost settings is an input of one case, and any change to the list reruns the case.
"""

from collections.abc import Sequence

from perishlib.model import Costs, System
from perishlib.paper.experiments.experiment import ResultRow
from perishlib.paper.experiments.rows import measured, optimum_row, setting_of
from perishlib.paper.labels import NARROW, POLICY
from perishlib.paper.searching import both_searches, wide_search
from perishlib.search import Optimum


def wide_optima(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """For each cost setting, the best policy of the wide search."""
    found = wide_search(system, costs_list, periods, seed)
    return [optimum_row(costs, best) for costs, best in zip(costs_list, found, strict=True)]


def _all_columns(best: Optimum, costs: Costs) -> ResultRow:
    """An optimum's policy, its cost and every measure, and what the search says of it."""
    return {
        **{name: getattr(best.policy, name) for name in POLICY},
        **measured(best.performance, costs),
        "worth_stocking": best.worth_stocking,
        "exhaustive": best.exhaustive,
        "warnings": " ".join(best.warnings),
    }


def both_optima(
    system: System, costs_list: Sequence[Costs], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """For each cost setting, the best policy of the wide search and that of the paper's.

    The plain columns are the wide search's. Those that begin ``paper_search_`` keep to r ≤ Q.
    """
    rows = []
    found = both_searches(system, costs_list, periods, seed)
    for costs, (wide, narrow) in zip(costs_list, found, strict=True):
        narrow_columns = {
            NARROW + name: value for name, value in _all_columns(narrow, costs).items()
        }
        rows.append(setting_of(costs) | _all_columns(wide, costs) | narrow_columns)
    return rows
