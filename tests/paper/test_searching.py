"""The search that keeps to r ≤ Q, against every policy solved one by one."""

import itertools
from contextlib import suppress

import numpy as np
import pytest

import perishlib as pl
from perishlib.paper.searching import both_searches


@pytest.mark.slow
@pytest.mark.parametrize(
    "lifetime", [pl.Exponential(2), pl.Erlang(2, 10), pl.Deterministic(2)], ids=repr
)
@pytest.mark.parametrize("lead_time", [1, 2])
def test_each_search_finds_the_best_in_its_range(lifetime, lead_time):
    rng = np.random.default_rng(lead_time)
    system = pl.System(pl.Poisson(2), lifetime, lead_time)
    settings = [pl.Costs(*rng.uniform([0, 1, 0.3, 0, 8], [K, 3, 2, 8, 40])) for K in (1, 1, 5, 30)]
    every = {}
    for triple in itertools.product([1, 2], range(20), range(1, 16)):
        # The solver refuses a few policies that are grossly overstocked.
        with suppress(pl.NoExactMethod):
            every[triple] = pl.evaluate(system, pl.FixedQuantity(*triple), "exact")
    found = both_searches(system, settings, [1, 2], seed=0)
    for costs, (wide, narrow) in zip(settings, found, strict=True):
        assert wide.cost == pytest.approx(min(one.cost(costs) for one in every.values()), rel=1e-7)
        allowed = [one.cost(costs) for (_, r, Q), one in every.items() if r <= Q]
        assert narrow.cost == pytest.approx(min(allowed), rel=1e-7)
        assert narrow.policy.reorder_point <= narrow.policy.quantity
    assert any(wide.cost < 0.99 * narrow.cost for wide, narrow in found)
