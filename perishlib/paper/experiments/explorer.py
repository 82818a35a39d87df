"""The policies that can win somewhere on the explorer's sliders.

A policy's cost is linear in its five long-run rates, so those rates are all that the page needs. A
*stop* is a value that a slider can take, and there are too many combinations of stops to search
each. We search a coarse grid of them, with any reorder point allowed, and cost the policies found
there at every combination. We then add the neighbours of the winners, until no winner has a
neighbour that was not tried.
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

#: A policy as (T, r, Q).
Triple = tuple[float, int, int]
#: The policies that take part in the contest, each with its long-run measures.
Pool = dict[Triple, Performance]


def _stops(levels: Sequence[float], from_zero: bool) -> Floats:
    """Up to 21 round numbers that end at twice the highest level."""
    high = levels[-1] * 2
    if high == 0:
        return np.zeros(1)
    # Few stops keep the page small, but the lowest level should be one of them.
    finest = min(max(levels[0], high / 20), high / 8)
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
    """The rows of ``rates`` that are cheapest for some row of unit costs. Ties go to the first."""
    won = set()
    for part in np.array_split(unit_costs, math.ceil(len(unit_costs) / 250)):
        costs = part @ rates.T
        won |= set((costs <= costs.min(axis=1, keepdims=True) * (1 + TIE)).argmax(axis=1).tolist())
    return np.array(sorted(won))


def _exactly(system: System, policy: Triple) -> Performance | None:
    try:
        return exact.solve(system, FixedQuantity(*policy), max_states=BUDGET.most_states)
    except (NoExactMethod, WorkTooLarge):
        return None


def solved_exactly(system: System, policies: Sequence[Triple]) -> Pool:
    """Those of these policies that the exact methods can solve."""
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
    """The winners and the runners-up of some searches."""
    pool: Pool = {}
    for best in optima:
        pool |= {astuple(other.policy): other.performance for other in best.alternatives}
        pool[astuple(best.policy)] = best.performance
    return pool


def _settle(
    system: System, pool: Pool, unit_costs: Floats, allowed: Callable[[Triple], bool]
) -> list[Triple]:
    """Grow the pool around its winners, and return those in the order of the optimiser's ties."""
    tried, rivals = set(pool), list(pool)
    while True:
        policies = sorted(rivals, key=lambda policy: (policy[0], policy[2], policy[1]))
        rates = np.array([rates_of(pool[policy]) for policy in policies])
        best = [policies[index] for index in winners(rates, unit_costs)]
        near = {
            (T, max(r + up, 0), max(Q + more, 1))
            for T, r, Q in best
            if pool[T, r, Q].exact
            for up, more in itertools.product((-1, 0, 1), repeat=2)
        }
        if not (new := sorted(filter(allowed, near - tried))):
            return best
        tried.update(new)
        pool |= solved_exactly(system, new)
        # A policy that has lost at every stop cannot win once more are tried.
        rivals = best + [policy for policy in new if policy in pool]


def winning_rows(
    system: System,
    pool: Pool,
    stops: Mapping[str, Sequence[float]],
    allowed: Callable[[Triple], bool] = lambda _: True,
) -> list[ResultRow]:
    """The policies that win at some stop, of the pool and its ``allowed`` neighbours.

    Each row has a policy's rates, and their 95% margins, which are zero if the rates are exact.
    """
    every = np.stack(np.meshgrid(*stops.values()), axis=-1).reshape(-1, len(stops))
    rows = []
    for policy in _settle(system, pool, every, allowed):
        result = pool[policy]
        rates = {name: getattr(result, name) for name in RATES}
        margins = {f"{name}_margin": result.interval(name)[1] - rates[name] for name in RATES}
        rows.append(asdict(FixedQuantity(*policy)) | rates | margins | {"exact": result.exact})
    return rows


def _cases(parameters: StudyParameters) -> Iterator[Case]:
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
