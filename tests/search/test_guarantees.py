"""What a guarantee says of the final simulation, against what that simulation does."""

from dataclasses import replace

import pytest

import perishlib as pl
from tests.search.budgeted import optimize_with

SYSTEM = pl.System(pl.Poisson(10), pl.Deterministic(3), lead_time=1)
COSTS = pl.Costs(10, 5, 1, 5, 20)


@pytest.mark.slow
@pytest.mark.parametrize("target", [None, 0.9])
@pytest.mark.parametrize("family", [pl.FixedQuantity, pl.WeeklyPlan])
def test_the_final_simulation_chooses_the_winner_only_with_a_target(family, target, monkeypatch):
    def search():
        return pl.optimize(SYSTEM, COSTS, [1], family=family, fill_rate=target, method="simulate")

    best = search()

    def unlucky_for_the_winner(system, policies, horizon, seed):
        results = pl.simulate_many(system, policies, horizon, seed)
        return [
            replace(result, fill_rate=0.5, lost_sales_rate=2.0) if policy == best.policy else result
            for policy, result in zip(policies, results, strict=True)
        ]

    monkeypatch.setattr("perishlib.search.confirm.simulate_many", unlucky_for_the_winner)
    changed = search().policy != best.policy

    assert changed == (target is not None)
    assert ("also helped to choose the winner" in best.guarantee) == changed
    assert ("intervals do not allow for that choice" in best.guarantee) == changed
    assert not (changed and "played no part" in best.guarantee)


def test_an_exact_fill_rate_carries_no_such_caution():
    best = pl.optimize(SYSTEM, COSTS, [3], fill_rate=0.8)
    assert best.performance.exact
    assert "helped to choose" not in best.guarantee


@pytest.mark.slow
def test_it_says_when_an_estimate_was_compared_with_formulas():
    mixed = optimize_with(SYSTEM, COSTS, [1, 3], most_states=3)
    simulated = optimize_with(SYSTEM, COSTS, [1], most_states=3)
    assert not (mixed.performance.exact or simulated.performance.exact)
    assert "compared with the costs by formula" in mixed.guarantee
    assert "compared with the costs by formula" not in simulated.guarantee


def test_review_periods_are_needed_without_a_calendar():
    with pytest.raises(ValueError, match="left out only if the system has a calendar"):
        pl.optimize(SYSTEM, COSTS)
