"""The investigations' own tools, each against an independent route."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.performance import RATES
from perishlib.paper.experiments import bound_batch, explorer, runner, shape
from perishlib.paper.labels import FIXED
from perishlib.paper.parameters import StudyParameters

SMALL = StudyParameters(
    demand_rate=2,
    mean_life=2,
    order_costs=(2, 12),
    purchase_costs=(1,),
    lost_sale_costs=(8, 20),
    outdate_costs=(0,),
    review_periods=(1, 2),
)


def test_the_shared_lifetime_gain_matches_a_direct_sample():
    rng = np.random.default_rng(0)
    lifetime = pl.Gamma(3, 0.1)
    shared = np.minimum(rng.poisson(10 * lifetime.sample(rng, 10**6)), 30)
    fixed = np.minimum(rng.poisson(30, 10**6), 30)
    error = (shared - fixed).std() / 1000
    assert bound_batch.shared_lifetime_gain(30, 10, lifetime) == pytest.approx(
        (shared - fixed).mean(), abs=4 * error
    )


@pytest.mark.parametrize("parameters", [SMALL, StudyParameters()], ids=["small", "paper"])
def test_the_first_order_formula_is_the_limit_of_the_solved_gain(own_store, parameters):
    table = runner.run([bound_batch.BOUND_BATCH], parameters)["bound_batch"]
    misses = (table.gain / table.predicted - 1).abs()
    assert misses.is_monotonic_increasing
    # The next term is of second order, so the relative miss is proportional to the cv.
    assert misses[0] / misses[2] == pytest.approx(table.cv[0] / table.cv[2], rel=0.2)
    assert (table.shared_life < 0).all()


@pytest.mark.parametrize("lifetime", [pl.Weibull(3, 0.5), pl.Lognormal(3, 1)])
def test_the_matching_gamma_loses_as_much_of_a_sample_early(lifetime):
    rng = np.random.default_rng(1)
    for distribution in (lifetime, shape.matching_gamma(lifetime, 2)):
        sampled = 1 - np.minimum(distribution.sample(rng, 10**6), 2).mean() / 2
        assert shape.early_loss(lifetime, 2) == pytest.approx(sampled, abs=1e-3)


@pytest.mark.parametrize("levels", [(0,), (3,), (0, 1), (0.07, 0.3), (13, 977), (5, 5.001)])
def test_a_slider_spans_its_levels_in_a_few_even_steps(levels):
    stops = explorer.sliders(StudyParameters(order_costs=levels))["order"]
    assert stops[0] <= levels[0] <= 2 * levels[-1] <= stops[-1]
    assert len(stops) <= 21
    assert np.diff(stops, 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_the_explorer_holds_the_best_of_all_policies_at_every_stop(own_store):
    cases = [one for one in explorer.EXPLORER.cases(SMALL) if one.labels["phases"] in (FIXED, 10)]
    table = runner.run([replace(explorer.EXPLORER, cases=lambda _: cases)], SMALL)["explorer"]
    assert set(table["phases"]) == {FIXED, 10}
    stops = np.array(list(itertools.product(*explorer.sliders(SMALL).values())))
    for phases, shipped in table.groupby("phases"):
        every = []
        for policy in itertools.product((1, 2), range(20), range(1, 25)):
            # The solver refuses a few policies that are grossly overstocked.
            with suppress(pl.NoExactMethod):
                every.append(pl.evaluate(SMALL.system(phases), pl.FixedQuantity(*policy), "exact"))
        rates = np.array([[getattr(result, name) for name in RATES] for result in every])
        found = (stops @ shipped[list(RATES)].to_numpy().T).min(axis=1)
        np.testing.assert_allclose(found, (stops @ rates.T).min(axis=1), rtol=1e-7)
