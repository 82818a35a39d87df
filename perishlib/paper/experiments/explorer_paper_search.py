"""The policies with r ≤ Q that can win somewhere on the explorer's sliders.

The explorer offers two searches: the *wide* one allows any reorder point r, and the paper's keeps
to r ≤ Q. The module `explorer` finds the winners of the first, by searching a coarse grid of unit
costs. A second search of that grid would double the time, so we start from those winners instead.
Each is moved into the range r ≤ Q, and neighbours are then added as `explorer` adds them.

As in `explorer`, a *stop* is a value that a slider can take, a *winner* is the cheapest policy at
some combination of stops, and a *pool* maps each candidate policy to its long-run measures.

Only the explorer's page uses this table. It is not among the files of a study's folder.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from perishlib.model import System
from perishlib.paper.experiments import explorer
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.explorer import EXPLORER, Pool, Triple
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


def _in_papers_range(policy: Triple) -> bool:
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
            for period in periods:
                policies.update((period, size, size) for size in range(Q, r + 1))
    return sorted(policies)


def _searched_pool(
    system: System, stops: Mapping[str, Sequence[float]], periods: Sequence[float], seed: int
) -> Pool:
    """The winners and runners-up with r ≤ Q, from the paper's search of the coarse grid."""
    optima = both_searches(system, explorer.coarse_grid(stops), periods, seed)
    pool = explorer.contenders(papers_best for _, papers_best in optima)
    # If the wide optimum has r ≤ Q, `both_searches` returns it for the paper's search too. Its
    # runners-up then come from the wide search, and may have r > Q.
    return {policy: result for policy, result in pool.items() if _in_papers_range(policy)}


def _solve(
    system: System, stops: Mapping[str, Sequence[float]], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """The policies with r ≤ Q that win at some stop: their rates, and any 95% margins.

    ``stops`` holds the values that each unit cost's slider can take.
    """
    inputs = {"system": system, "stops": stops, "periods": periods, "seed": seed}
    # The experiment `EXPLORER` makes this same call, so the result may already be in the cache.
    [wide_winners] = results_of([Call(EXPLORER.solve, inputs)], progress=lambda *_: None)
    starts = _starting_policies(wide_winners, periods)
    pool = explorer.solved_exactly(system, starts)
    if len(pool) < len(starts):
        # Some policies are too large to solve exactly. Fall back on a search, which can simulate.
        pool = _searched_pool(system, stops, periods, seed) | pool
    return explorer.winning_rows(system, pool, stops, allowed=_in_papers_range)


EXPLORER_PAPER_SEARCH = Experiment("explorer_paper_search", _cases, _solve)
