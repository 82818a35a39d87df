"""The policies that can win somewhere on the explorer's sliders.

The explorer is a page of the book with a slider for each of the five unit costs. A policy's cost is
the sum of each unit cost times a long-run rate (see `RATES`), and the rates do not depend on the
costs. So the page needs only the rates of the policies that may be the cheapest.

A *stop* is a value that a slider can take, and a *winner* is a policy that is the cheapest at some
combination of stops. There are too many combinations to run a search for each. Instead:

1. Search a coarse grid of combinations, with any reorder point allowed. The best policies and the
   runners-up form the *pool* of candidates.
2. Compute each candidate's cost at every combination, to find the winners.
3. Add the winners' *neighbours* to the pool: the policies with the same T, whose r and Q each
   differ by at most 1. Repeat from step 2, until there is no neighbour left to try.

This is a local search, so it does not prove that each winner is optimal.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, fields
from typing import TYPE_CHECKING

import numpy as np

from perishlib import exact
from perishlib._support.arrays import Floats, Ints
from perishlib._support.threads import thread_map
from perishlib.model import Costs, FixedQuantity, NoExactMethod, Performance, System, WorkTooLarge
from perishlib.model.performance import RATES, rates_of
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.labels import FIXED, lifetime_label
from perishlib.paper.searching import wide_search
from perishlib.search.budget import BUDGET, TIE
from perishlib.search.optimum import Optimum

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The lifetimes on offer, each by its number of Erlang phases.
LIVES = (FIXED, 1000, 50, 10, 5, 2, 1)
#: How many stops of each slider the coarse grid takes.
_COARSE = {"order": 4, "purchase": 2, "holding": 2, "outdate": 2, "lost_sale": 3}
#: `winners` takes at most this many combinations of stops at a time, to limit its use of memory.
_CHUNK_ROWS = 250

#: A policy as (T, r, Q).
Triple = tuple[float, int, int]
#: The candidate policies, each with its long-run measures.
Pool = dict[Triple, Performance]


def _stops(levels: Sequence[float], from_zero: bool) -> Floats:
    """One slider's stops: up to 21 evenly spaced round numbers, to about twice the highest level.

    ``levels`` are the study's values of this unit cost, lowest first. The stops begin at 0 if
    ``from_zero`` or if the lowest level is less than one step, and otherwise at one step.
    """
    high = levels[-1] * 2
    if high == 0:
        return np.zeros(1)
    # Aim for a step equal to the lowest level, so that this level can be a stop. But divide the
    # range into 8 to 20 steps, as more stops would make the page larger.
    finest = min(max(levels[0], high / 20), high / 8)
    # Round the step up to 1, 2.5, 5 or 10 times a power of ten. Here and below, the 1e-9 and the
    # rounding to 9 or 12 digits only absorb floating-point error.
    unit = 10.0 ** math.floor(math.log10(finest))
    step = next(unit * size for size in (1, 2.5, 5, 10) if finest <= unit * size * (1 + 1e-9))
    first = 0 if from_zero or levels[0] < step else 1
    indices = range(first, math.ceil(round(high / step, 9)) + 1)
    return np.array([float(f"{index * step:.12g}") for index in indices])


def sliders(parameters: StudyParameters) -> dict[str, Floats]:
    """The evenly spaced stops of each unit cost, under the names of the fields of `Costs`.

    >>> from perishlib.paper.parameters import StudyParameters
    >>> sliders(StudyParameters())["holding"].tolist()
    [0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0]
    """
    names = [field.name for field in fields(Costs)]
    levels = [
        [parameters.holding_cost] if name == "holding" else parameters.levels(f"{name}_cost")
        for name in names
    ]
    return {
        name: _stops(values, from_zero=name in ("order", "outdate"))
        for name, values in zip(names, levels, strict=True)
    }


def winners(rates: Floats, unit_costs: Floats) -> Ints:
    """The sorted indices of the policies that are cheapest for at least one row of ``unit_costs``.

    ``rates`` has a row for each policy, and ``unit_costs`` a row for each combination of stops.
    Both have five columns, in the order of `RATES`. A tie goes to the policy that comes first.
    """
    won = set()
    for chunk in np.array_split(unit_costs, math.ceil(len(unit_costs) / _CHUNK_ROWS)):
        costs = chunk @ rates.T  # [combination, policy]
        least = costs.min(axis=1, keepdims=True)
        is_cheapest = costs <= least * (1 + TIE)
        first_cheapest = is_cheapest.argmax(axis=1)
        won.update(first_cheapest.tolist())
    return np.array(sorted(won))


def _exactly(system: System, policy: Triple) -> Performance | None:
    """A policy's exact measures, or None if no exact method applies or its chain is too large."""
    try:
        return exact.solve(system, FixedQuantity(*policy), max_states=BUDGET.most_states)
    except (NoExactMethod, WorkTooLarge):
        return None


def solved_exactly(system: System, policies: Sequence[Triple]) -> Pool:
    """A pool of these policies, leaving out any that the exact methods cannot solve."""
    solved = thread_map(lambda policy: _exactly(system, policy), policies)
    return {policy: result for policy, result in zip(policies, solved, strict=True) if result}


def coarse_grid(stops: Mapping[str, Sequence[float]]) -> list[Costs]:
    """The unit costs that are searched in full: a few stops of each slider, with both ends."""
    coarse = [
        np.unique(np.quantile(values, np.linspace(0, 1, _COARSE[name]), method="nearest"))
        for name, values in stops.items()
    ]
    return [Costs(*unit_costs) for unit_costs in itertools.product(*coarse)]


def contenders(optima: Iterable[Optimum]) -> Pool:
    """A pool of the best policy and the runners-up from each of these searches."""
    pool: Pool = {}
    for best in optima:
        pool |= {astuple(other.policy): other.performance for other in best.alternatives}
        pool[astuple(best.policy)] = best.performance
    return pool


def _tie_order(policy: Triple) -> tuple[float, int, int]:
    """The sort key by which the optimiser breaks ties: the smallest T, then Q, then r."""
    T, r, Q = policy
    return T, Q, r


def _neighbours(policy: Triple) -> set[Triple]:
    """The policies with the same T whose r and Q each differ by at most 1, including this one."""
    T, r, Q = policy
    return {
        (T, max(r + r_change, 0), max(Q + Q_change, 1))
        for r_change, Q_change in itertools.product((-1, 0, 1), repeat=2)
    }


def _winners_after_local_search(
    system: System, pool: Pool, unit_costs: Floats, allowed: Callable[[Triple], bool]
) -> list[Triple]:
    """Add the winners' neighbours to ``pool``, in place, until none is left to try.

    ``unit_costs`` has a row for each combination of stops. A neighbour is added only if it is
    ``allowed`` and can be solved exactly, and the neighbours of a simulated winner are not tried.
    Returns the final winners, sorted by `_tie_order`.
    """
    tried = set(pool)
    candidates = list(pool)
    while True:
        candidates.sort(key=_tie_order)
        rates = np.array([rates_of(pool[policy]) for policy in candidates])
        best = [candidates[index] for index in winners(rates, unit_costs)]
        neighbours: set[Triple] = set()
        for policy in best:
            if pool[policy].exact:
                neighbours |= _neighbours(policy)
        untried = sorted(filter(allowed, neighbours - tried))
        if not untried:
            return best
        tried.update(untried)
        pool |= solved_exactly(system, untried)
        # A policy that wins nowhere cannot win after more policies are added, so it is dropped.
        candidates = best + [policy for policy in untried if policy in pool]


def winning_rows(
    system: System,
    pool: Pool,
    stops: Mapping[str, Sequence[float]],
    allowed: Callable[[Triple], bool] = lambda _: True,
) -> list[ResultRow]:
    """A table row for each winner, after a local search from ``pool`` among ``allowed`` policies.

    Each row has a policy's rates, and their 95% margins, which are zero if the rates are exact.
    """
    # A row for each combination of stops, and a column for each slider.
    unit_costs = np.stack(np.meshgrid(*stops.values()), axis=-1).reshape(-1, len(stops))
    rows = []
    for policy in _winners_after_local_search(system, pool, unit_costs, allowed):
        result = pool[policy]
        rates = {name: getattr(result, name) for name in RATES}
        margins = {f"{name}_margin": result.interval(name)[1] - rates[name] for name in RATES}
        rows.append(asdict(FixedQuantity(*policy)) | rates | margins | {"exact": result.exact})
    return rows


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """A case for each lifetime that the explorer offers."""
    stops = {name: values.tolist() for name, values in sliders(parameters).items()}
    for phases in LIVES:
        system = parameters.system(phases)
        inputs = {
            "system": system,
            "stops": stops,
            "periods": parameters.review_periods,
            "seed": parameters.seed,
        }
        yield Case(lifetime_label(phases), inputs, {"phases": phases, "cv": system.lifetime.cv})


def _solve(
    system: System, stops: Mapping[str, Sequence[float]], periods: Sequence[float], seed: int
) -> list[ResultRow]:
    """The policies that win at some stop of the sliders, with any reorder point allowed."""
    pool = contenders(wide_search(system, coarse_grid(stops), periods, seed))
    return winning_rows(system, pool, stops)


EXPLORER = Experiment("explorer", _cases, _solve)
