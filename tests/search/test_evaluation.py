import dataclasses

import pytest

import perishlib as pl

SYSTEM = pl.System(pl.Poisson(10), pl.Erlang(3, 50), lead_time=1)
POLICY = pl.FixedQuantity(1, 20, 12)
COSTS = pl.Costs(10, 5, 1, 5, 20)


def test_the_exact_cost_lies_in_the_simulated_interval():
    solved, simulated = pl.evaluate(SYSTEM, POLICY), pl.evaluate(SYSTEM, POLICY, "simulate", seed=3)
    assert (solved.exact, simulated.exact, simulated.seed) == (True, False, 3)
    low, high = simulated.cost_interval(COSTS, level=0.999)
    assert low < solved.cost(COSTS) < high < low + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "policy", "reason"),
    [
        (dataclasses.replace(SYSTEM, demand=pl.NegativeBinomial(10, 20)), POLICY, "Poisson"),
        (dataclasses.replace(SYSTEM, lifo_share=0.3), POLICY, "FIFO|lifo"),
        (SYSTEM, pl.OrderUpTo(1, 20, 30), "FixedQuantity"),
        (pl.System(pl.Poisson(10), pl.Lognormal(30, 1), 9), pl.FixedQuantity(1, 300, 15), "state"),
    ],
)
def test_auto_simulates_and_says_why_where_exact_refuses(system, policy, reason):
    with pytest.raises(pl.NoExactMethod, match=reason) as refusal:
        pl.evaluate(system, policy, method="exact")
    result = pl.evaluate(system, policy, horizon=5_000, seed=1)
    assert (result.exact, result.method) == (False, "simulation")
    assert str(refusal.value) in result.note
    assert dataclasses.replace(result, note="") == pl.simulate(system, policy, 5_000, 1)


@pytest.mark.parametrize(
    ("name", "bad"),
    [("system", 3), ("policy", (1, 2, 3)), ("method", "fast"), ("horizon", -1), ("seed", 0.5)],
)
def test_bad_arguments_are_named(name, bad):
    with pytest.raises(ValueError, match=name):
        pl.evaluate(**{"system": SYSTEM, "policy": POLICY, name: bad})
