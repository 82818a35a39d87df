"""Each stage of the search on its own, against exact costs or a function whose minimum is known."""

import numpy as np
import pytest

import perishlib as pl
from perishlib.search.confirm import FinalRun
from perishlib.search.local_search import local_search
from perishlib.search.propose import propose
from perishlib.search.race import race
from perishlib.search.ranking import ranked
from perishlib.search.region import Region
from perishlib.search.sample import Sample
from tests.search.budgeted import problem_of

SYSTEM = pl.System(pl.Poisson(3), pl.Exponential(3), lead_time=1)
COSTS = pl.Costs(10, 5, 1, 5, 20)


def policies_of(problem, keys):
    return {problem.space.policy(key) for key in keys}


@pytest.mark.parametrize(("grid_work", "complete"), [(1e8, True), (1, False)])
def test_a_proposal_says_truly_whether_it_has_the_whole_range(grid_work, complete):
    problem = problem_of(SYSTEM, COSTS, [1], grid_work=grid_work)
    candidates = propose(problem, Region.initial(problem, [1.0]))
    cases, point = candidates.region.extents[1]
    whole = {pl.FixedQuantity(1, r, q) for r in range(point + 1) for q in range(1, cases + 1)}
    proposed = policies_of(problem, candidates.keys)
    assert candidates.complete == (whole <= proposed) == complete
    assert max(policy.quantity for policy in proposed) > 2 * cases


@pytest.mark.parametrize("seed", range(8))
def test_a_race_keeps_the_true_optimum_and_drops_most_of_the_rest(seed):
    rng = np.random.default_rng(seed)
    costs = pl.Costs(*rng.uniform([0, 1, 0.3, 0, 15], [30, 5, 2, 8, 40]))
    fill_rate = 0.9 if seed % 2 else None
    truth = pl.optimize(SYSTEM, costs, [1], fill_rate=fill_rate)
    assert truth.exhaustive

    problem = problem_of(SYSTEM, costs, [1], fill_rate=fill_rate, method="simulate", seed=seed)
    candidates = propose(problem, Region.initial(problem, [1.0]))
    (standings,) = race(problem, candidates, lambda now: now.sample.round_number == 3)
    assert truth.policy in policies_of(problem, standings.survivors)
    assert len(standings.survivors) < len(candidates.keys) / 5


@pytest.mark.parametrize(("valley_count", "found"), [(1, (40, 20)), (2, (150, 200))])
def test_a_local_search_needs_a_centre_in_each_valley(valley_count, found):
    problem = problem_of(pl.System(pl.Poisson(100), pl.Exponential(3), 1), COSTS, [1])

    def two_valleys(keys):
        _, r, q = problem.space.columns(keys)
        shallow = 100 + ((r - 40) ** 2 + (q - 20) ** 2) / 100
        deep = 90 + ((r - 150) ** 2 + (q - 200) ** 2) / 100
        rates = np.outer(np.minimum(shallow, deep), [1, 0, 0, 0, 0])
        none = np.zeros(len(keys))
        return Sample(problem, 0, np.inf, keys, rates, np.zeros((len(keys), 0, 5)), none, none)

    # The start in the deep valley is the costlier.
    starts = [pl.FixedQuantity(1, 45, 25), pl.FixedQuantity(1, 120, 170)]
    start = two_valleys(np.concatenate([problem.space.key(policy) for policy in starts]))
    unit_costs = problem.cost_settings[0]
    tried = local_search(start, two_valleys, unit_costs, valley_count, step=0.2)
    best = problem.space.policy(tried.best_first(tried.keys, unit_costs)[0])
    assert (best.reorder_point, best.quantity) == found
    assert len(tried.keys) < 300


def test_the_final_run_passes_over_a_finalist_only_for_missing_the_target():
    scant, ample, lavish = (pl.FixedQuantity(1, size, size) for size in (2, 12, 20))
    groups = [[scant, ample], [lavish]]

    def confirmed(fill_rate):
        final_run = FinalRun(problem_of(SYSTEM, COSTS, [1], fill_rate=fill_rate))
        return [finalist.policy for finalist in final_run.confirm(groups, horizon=20_000)]

    assert confirmed(None) == [scant, ample]
    assert confirmed(0.9) == [ample, scant]
    between = np.mean([pl.evaluate(SYSTEM, policy).fill_rate for policy in (ample, lavish)])
    assert confirmed(between) == [lavish, scant, ample]


@pytest.mark.parametrize("seed", range(20))
def test_ranking_is_by_shortfall_and_then_by_cost_whatever_its_sign(seed):
    rng = np.random.default_rng(seed)
    costs, shortfalls = rng.normal(size=(2, 9))
    expected = sorted(range(9), key=lambda at: (max(shortfalls[at], 0), costs[at]))
    assert ranked(costs, shortfalls).tolist() == expected
