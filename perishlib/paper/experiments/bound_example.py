"""A counterexample to the lower bound: one policy's cost as its lifetime begins to vary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

from perishlib.model import Costs, FixedQuantity, System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.rows import priced
from perishlib.paper.labels import FIXED, lifetime_label
from perishlib.paper.searching import wide_search
from perishlib.search import evaluate
from perishlib.simulation import simulate

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The customers in each simulation that checks the example.
CUSTOMERS = 1e7
#: The least length of such a simulation, in time units.
SHORTEST_HORIZON = 1000.0
#: The lifetimes that are tried: a fixed one, and then more and more variable ones.
PHASES = (FIXED, 10000, 1000, 500, 100)


def example(parameters: StudyParameters) -> tuple[Costs, FixedQuantity]:
    """The example's costs and policy. T is the mean lifetime, and Q is best for a fixed one."""
    costs = parameters.costs(parameters.corner_settings[0])
    T = parameters.mean_life
    (best,) = wide_search(parameters.system(FIXED), [costs], [T], parameters.seed)
    Q = best.policy.order_size(0)
    r = max(Q, best.policy.reorder_point)  # So that a few items left over do not stop an order.
    return costs, FixedQuantity(T, r, Q)


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    costs, policy = example(parameters)
    for phases in PHASES:
        system = parameters.system(phases)
        inputs = {"system": system, "policy": policy, "costs": costs, "seed": parameters.seed}
        yield Case(lifetime_label(phases), inputs, {"phases": phases, "cv": system.lifetime.cv})


def _solve(system: System, policy: FixedQuantity, costs: Costs, seed: int) -> list[ResultRow]:
    """The policy's cost, solved and also simulated."""
    # Where customers are rarer than reviews, it is the reviews that make a run long.
    event_rate = max(system.demand.mean, 1 / policy.review_period)
    horizon = max(CUSTOMERS / event_rate, SHORTEST_HORIZON)
    run = priced(simulate(system, policy, horizon, seed), costs)
    simulated = {"simulated": run["cost"], "simulated_margin": run["margin"], "horizon": horizon}
    solved = priced(evaluate(system, policy, seed=seed), costs)
    return [asdict(policy) | solved | simulated]


BOUND_EXAMPLE = Experiment("bound_example", _cases, _solve)
