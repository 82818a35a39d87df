"""The policies with r ≤ Q that can win somewhere on the explorer's sliders.

The explorer needs these to offer the paper's search. A second search of the coarse grid would take
as long again as the first, so we start from the winners of the wide search instead. Each is moved
into the range r ≤ Q, and neighbours are then added as `explorer` adds them.

Only the explorer's page uses this table. It is not among the files of a study's folder.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from perishlib.model import System
from perishlib.paper.experiments import explorer
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.explorer import EXPLORER, Triple
from perishlib.paper.labels import POLICY
from perishlib.paper.searching import both_searches
from perishlib.storage.calls import Call, results_of

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """Every lifetime but the exponential one, for which the paper's tables allow any r."""
    for case in EXPLORER.cases(parameters):
        if case.labels["phases"] != 1:
            yield replace(case, title=f"r ≤ Q, {case.title}")


def _in_range(policy: Triple) -> bool:
    _, r, Q = policy
    return r <= Q


def _starting_policies(wide_winners: Sequence[ResultRow], periods: Sequence[float]) -> list[Triple]:
    """The winners that have r ≤ Q, and for each of the others some policies with r = Q.

    Where the constraint binds, the best policy tends to lie on its boundary, but it may have
    another review period. So we take the boundary between the winner's Q and its r, for every T.
    """
    policies = set()
    for row in wide_winners:
        T, r, Q = (row[name] for name in POLICY)
        if r <= Q:
            policies.add((T, r, Q))
        else:
            policies |= {(period, size, size) for period in periods for size in range(Q, r + 1)}
    return sorted(policies)


def _solve(
    system: System, stops: Mapping[str, Sequence[float]], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """The policies with r ≤ Q that win at some stop: their rates, and any 95% margins."""
    inputs = {"system": system, "stops": stops, "periods": periods, "seed": seed}
    (wide_winners,) = results_of([Call(EXPLORER.solve, inputs)], progress=lambda *_: None)
    starts = _starting_policies(wide_winners, periods)
    pool = explorer.solved_exactly(system, starts)
    if len(pool) < len(starts):
        # Some policies are too large to solve. Only a search, which can simulate, will cost those.
        found = both_searches(system, explorer.coarse_grid(stops), periods, seed)
        searched = explorer.contenders(narrow for _, narrow in found)
        # Where both searches have one winner, its runners-up are the wide search's.
        pool = {policy: searched[policy] for policy in filter(_in_range, searched)} | pool
    return explorer.winning_rows(system, pool, stops, allowed=_in_range)


EXPLORER_PAPER_SEARCH = Experiment("explorer_paper_search", _cases, _solve)
